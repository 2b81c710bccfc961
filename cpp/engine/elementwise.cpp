#include <cmath>
#include <limits>

#include "engine/cpu.hpp"
#include "engine/engine.hpp"

namespace tustin {
namespace {

// The least float that is not below `bound`.
float rounded_up(double bound) {
    constexpr float largest = std::numeric_limits<float>::max();
    constexpr float infinity = std::numeric_limits<float>::infinity();
    if (bound > largest) return infinity;
    if (bound < -largest) return std::isinf(bound) ? -infinity : -largest;
    const auto nearest = static_cast<float>(bound);
    return nearest < bound ? std::nextafter(nearest, infinity) : nearest;
}

// Calls search(values, stride, count) on stretches, until it stops short of the end of one.
template <class T, class Search>
Index search_as(const View& values, Index channel, Index start, Index end, Search search) {
    if (values.holds<T>()) {
        const auto* first = reinterpret_cast<const T*>(values.at(channel, start));
        return start + search(first, values.stride / Index{sizeof(T)}, end - start);
    }
    constexpr Index block = 512;
    T converted[block];
    for (; start < end; start += block) {
        const Index count = std::min(block, end - start);
        read(values, channel, start, count, converted);
        if (const Index found = search(converted, 1, count); found < count) return start + found;
    }
    return end;
}

}  // namespace

Index first_outside(const View& values, Index channel, Index start, Index count, double lowest,
                    double highest) {
    const Index end = start + count;
    if (values.stride == 0 && count > 1) {
        return first_outside(values, channel, start, 1, lowest, highest) == start ? start : end;
    }
    if (values.dtype.size > int{sizeof(double)}) {
        return search_as<long double>(
            values, channel, start, end, [&](const auto* v, Index stride, Index n) {
                Index t = 0;
                while (t < n && lowest <= v[t * stride] && v[t * stride] <= highest) ++t;
                return t;
            });
    }
    if (values.dtype.size <= (values.dtype.kind == 'f' ? 4 : 2)) {  // exact as float
        const float low = rounded_up(lowest), high = -rounded_up(-highest);
        return search_as<float>(values, channel, start, end,
                                [&](const float* v, Index stride, Index n) {
                                    return kernels().floats.first_outside(v, stride, n, low, high);
                                });
    }
    return search_as<double>(
        values, channel, start, end, [&](const double* v, Index stride, Index n) {
            return kernels().doubles.first_outside(v, stride, n, lowest, highest);
        });
}

}  // namespace tustin
