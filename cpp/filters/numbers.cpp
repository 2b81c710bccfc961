#include "filters/numbers.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <stdexcept>

namespace tustin::filters {
namespace {

Shape strides_of(const Shape& shape) {
    Shape strides(shape.size());
    std::exclusive_scan(shape.rbegin(), shape.rend(), strides.rbegin(), Index{1},
                        std::multiplies<>());
    return strides;
}

Numbers gather(const Numbers& from, const Shape& shape, const Shape& strides) {
    const Index count = product(shape);
    Numbers result{shape, from.parts, std::vector<double>(count * from.parts)};
    for (Index k = 0; k < count; ++k) {
        Index source = 0;
        for (Index d = std::ssize(shape), left = k; d-- > 0; left /= shape[d]) {
            source += left % shape[d] * strides[d];
        }
        std::copy_n(&from.values[source * from.parts], from.parts, &result.values[k * from.parts]);
    }
    return result;
}

}  // namespace

Index product(const Shape& shape) {
    return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

std::string to_text(const Shape& shape) {
    std::string text = "(";
    for (const Index n : shape) text += (text.size() > 1 ? ", " : "") + std::to_string(n);
    return text + (shape.size() == 1 ? ",)" : ")");
}

std::string to_text(double value) {
    char text[32];
    std::snprintf(text, sizeof text, "%g", std::isnan(value) ? std::abs(value) : value);
    return text;
}

bool Numbers::any() const {
    return std::ranges::any_of(values, [](double value) { return value != 0; });
}

Numbers Numbers::moved(Index from, Index to) const {
    Shape extents = shape, strides = strides_of(shape);
    for (Shape* list : {&extents, &strides}) {
        const Index entry = (*list)[from];
        list->erase(list->begin() + from);
        list->insert(list->begin() + to, entry);
    }
    return gather(*this, extents, strides);
}

Numbers Numbers::spread(const Shape& wanted, const char* name) const {
    const Shape own = strides_of(shape);
    Shape strides(wanted.size());
    const Index lead = std::ssize(wanted) - ndim();
    for (Index d = 0; d < ndim(); ++d) {
        if (lead < 0 || (shape[d] != 1 && shape[d] != wanted[lead + d])) {
            throw std::invalid_argument(std::string(name) + " has shape " + to_text(shape) +
                                        ", but the channels of x need " + to_text(wanted));
        }
        strides[lead + d] = shape[d] == 1 ? 0 : own[d];
    }
    return gather(*this, wanted, strides);
}

}  // namespace tustin::filters
