// Work on contiguous numbers that has no recurrence in it.
#pragma once

#include "kernels/lanes.hpp"

namespace tustin::TUSTIN_ISA {

// The first of `count` values that is NaN or outside the range, or `count`.
template <class T>
Index first_outside(const T* values, Index count, T lowest, T highest) {
    Index t = 0;
    if constexpr (Wide<T>::width > 1) {
        constexpr int width = Wide<T>::width, batch = 16;
        const auto low = Wide<T>(lowest).v, high = Wide<T>(highest).v;
        for (; t + batch * width <= count; t += batch * width) {
            auto inside = low <= high;
            TUSTIN_UNROLL
            for (int k = 0; k < batch; ++k) {
                const auto v = Wide<T>::load(values + t + k * width).v;
                inside &= (low <= v) & (v <= high);
            }
            if (!all_of(inside)) break;
        }
    }
    while (t < count && lowest <= values[t] && values[t] <= highest) ++t;
    return t;
}

template <class Function>
TUSTIN_INLINE void map(const double* p, const double* q, const double* r, double* result,
                       Index count, Function function) {
    const auto at = [&]<class Lane>(Lane /*type*/, Index t) TUSTIN_INLINED {
        function(Lane::load(p + t), Lane::load(q + t), Lane::load(r + t)).store(result + t);
    };
    constexpr int width = Wide<double>::width;
    Index t = 0;
    for (; t + width <= count; t += width) at(Wide<double>{}, t);
    for (; t < count; ++t) at(Single<double>{}, t);
}

inline void apply(Operation operation, const double* ps, const double* qs, const double* rs,
                  double* result, Index count) {
#define TUSTIN_OPERATION(name, value)                                                       \
    case Operation::name:                                                                   \
        return map(ps, qs, rs, result, count,                                               \
                   []<class Lane>(Lane p, [[maybe_unused]] Lane q, [[maybe_unused]] Lane r) \
                       TUSTIN_INLINED { return value; })
    switch (operation) {
        TUSTIN_OPERATION(add, p + q);
        TUSTIN_OPERATION(subtract, p - q);
        TUSTIN_OPERATION(multiply, p * q);
        TUSTIN_OPERATION(divide, p / q);
        TUSTIN_OPERATION(negate, -p);
        TUSTIN_OPERATION(absolute, absolute(p));
        TUSTIN_OPERATION(sqrt, square_root(p));
        TUSTIN_OPERATION(minimum, select((p.v < q.v) | (p.v != p.v), p, q));
        TUSTIN_OPERATION(maximum, select((p.v > q.v) | (p.v != p.v), p, q));
        TUSTIN_OPERATION(less, select(p.v < q.v, Lane(1), Lane(0)));
        TUSTIN_OPERATION(less_equal, select(p.v <= q.v, Lane(1), Lane(0)));
        TUSTIN_OPERATION(equal, select(p.v == q.v, Lane(1), Lane(0)));
        TUSTIN_OPERATION(where, unless_zero(p, q, r));
    }
#undef TUSTIN_OPERATION
}

}  // namespace tustin::TUSTIN_ISA
