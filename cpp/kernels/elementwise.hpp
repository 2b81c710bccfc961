// Work on contiguous numbers that has no recurrence in it.
#pragma once

#include "kernels/interface.hpp"
#include "simd/lanes.hpp"

namespace tustin::TUSTIN_ISA {

// The first of `count` values that is NaN or outside the range, or `count`.
template <class T>
Index first_outside(const T* values, Index stride, Index count, T lowest, T highest) {
    using Vector = Simd<T>;
    constexpr Index width = Vector::width, parts = 4, pair = 2 * width;
    const auto low = Vector(lowest).v, high = Vector(highest).v;
    Index t = 0;
    const auto skip_inside = [&](auto load) TUSTIN_INLINED {
        const auto is_inside = [&](Index apart) TUSTIN_INLINED {
            auto inside = low <= high;
            TUSTIN_UNROLL
            for (int k = 0; k < 2 * parts; ++k) {
                const auto v = load(values + (t + k / 2 * apart + k % 2 * width) * stride).v;
                inside &= (low <= v) & (v <= high);
            }
            return all_of(inside);
        };
        // Read in several places at once, memory comes nearly twice as fast.
        const Index part = count / (parts * pair) * pair;
        while (t < part && is_inside(part)) t += pair;
        if (t == part) t = parts * part;
        while (t + parts * pair <= count && is_inside(pair)) t += parts * pair;
    };
    if (stride == 1 || stride == -1) {
        skip_inside(
            [&](const T* first) { return Vector::load(stride > 0 ? first : first + 1 - width); });
    } else {
        skip_inside([&](const T* first) {
            return Vector::gather([&](int i) { return first[i * stride]; });
        });
    }
    while (t < count && lowest <= values[t * stride] && values[t * stride] <= highest) ++t;
    return t;
}

}  // namespace tustin::TUSTIN_ISA
