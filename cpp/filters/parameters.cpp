#include "filters/parameters.hpp"

#include <numeric>
#include <stdexcept>

namespace tustin::filters {

Parameters::Parameters(std::vector<Check> ranges, double dt)
    : held_(ranges.size()), ranges_(std::move(ranges)) {
    if (ranges_.empty()) throw std::invalid_argument("a model needs a range for dt");
    for (int k = 0; k < std::ssize(ranges_); ++k) ranges_[k].index = k;
    held_.back().kind = Kind::scalar;
    held_.back().scalar = dt;
}

void Parameters::set(Index k, Numbers array, Kind kind) {
    if (k + 1 == std::ssize(held_)) throw std::invalid_argument("dt serves one call only");
    Shape channels = array.shape;
    if (!channels.empty()) channels.pop_back();
    Block block = Block::of(channels, 1);
    block.length = array.shape.empty() ? 1 : array.shape.back();
    if (kind == Kind::by_channel && block.length != 1) {
        throw std::invalid_argument(name(k) + " is not one sample");
    }
    array.values.reserve(1);
    View view = block.table(array.values.data(), block.length, 0, array.shape.empty() ? 0 : 1);
    if (channels.empty()) view.axes = {};
    Check range = ranges_[k];
    range.index = 0;
    enforce({&range, 1}, {&view, 1}, block, 0);

    Held& held = held_[k];
    held.kind = array.shape.empty() ? Kind::scalar : kind;
    held.scalar = array.values.empty() ? 1 : array.values[0];
    held.strides.resize(array.shape.size());
    std::exclusive_scan(array.shape.rbegin(), array.shape.rend(), held.strides.rbegin(),
                        Index{sizeof(double)}, std::multiplies<>());
    held.array = std::move(array);
}

void Parameters::give(Index k, const Array& array, const Layout& layout,
                      ParameterValues& values) const {
    values.views[k] = layout.parameter(name(k), array);
    const bool is_single = std::ranges::all_of(array.shape, [](Index n) { return n == 1; });
    if (is_single) values.set_scalar(k, sample_of(values.views[k], 0, 0));
}

void Parameters::complete(const Layout& layout, const Block& block, ParameterValues& values) const {
    for (Index k = 0; k < std::ssize(held_); ++k) {
        const Held& held = held_[k];
        const Shape& shape = held.array.shape;
        if (values.views[k].data != nullptr) continue;
        if (held.kind == Kind::scalar) {
            values.set_scalar(k, held.scalar);
        } else if (held.kind == Kind::waiting) {
            char* data = constant(*held.array.values.data()).data;
            give(k, {data, dtype_of<double>, false, shape, held.strides}, layout, values);
        } else if (held.kind == Kind::by_channel &&
                   Shape(shape.begin(), shape.end() - 1) == block.shape) {
            values.views[k] = block.table(held.array.values.data(), 1, 0, 0);
        } else {
            throw std::invalid_argument(name(k) +
                                        " was last given for other channels; give it again");
        }
    }
}

Extremes Parameters::check(const ParameterValues& values, const Block& block) const {
    if (block.samples() == 0) {
        for (const Check& range : ranges_) {
            const double scalar = values.scalars[range.index];
            if (values.is_scalar(range.index) && !range.admits(scalar)) range.refuse(scalar);
        }
        return {};
    }
    Extremes extremes = extremes_of(values.views, block);
    const auto holds = [&](const Check& range) {
        return extremes[range.index].lies_within(range.lowest, range.highest);
    };
    if (!std::ranges::all_of(ranges_, holds)) enforce(ranges_, values.views, block, 0);
    return extremes;
}

void Parameters::hold(const ParameterValues& values, const Block& block) {
    for (Index k = 0; k + 1 < std::ssize(held_); ++k) {
        Held& held = held_[k];
        const View& view = values.views[k];
        if (!values.is_scalar(k) && block.samples() == 0) continue;
        held.scalar =
            values.is_scalar(k) ? values.scalars[k] : sample_of(view, 0, block.length - 1);
        held.kind = view.axes.empty() || block.shape.empty() ? Kind::scalar : Kind::by_channel;
        if (held.kind == Kind::scalar) continue;
        std::vector<double> last(block.channels / block.parts);
        for (Index c = 0; c < block.channels; c += block.parts) {
            last[block.position(c)] = sample_of(view, c, block.length - 1);
        }
        held.array = {block.shape, 1, std::move(last)};
        held.array.shape.push_back(1);
    }
}

std::vector<double> Parameters::latest(const Shape& channels, Index position) const {
    std::vector<double> values;
    for (const Held& held : held_) {
        const Shape& shape = held.array.shape;
        const bool own =
            held.kind > Kind::scalar && !held.array.values.empty() &&
            std::equal(shape.begin(), shape.end() - 1, channels.begin(), channels.end());
        values.push_back(own ? held.array.values[position * shape.back()]
                             : (held.kind == Kind::missing ? 1 : held.scalar));
    }
    return values;
}

Shape Parameters::channels() const {
    for (const Held& held : held_) {
        const Shape& shape = held.array.shape;
        if (held.kind > Kind::scalar && shape.size() > 1) return {shape.begin(), shape.end() - 1};
    }
    return {};
}

}  // namespace tustin::filters
