// The operations of a model's program, on contiguous numbers.
#pragma once

#include "coefficients/trapezoid.hpp"
#include "kernels/varying.hpp"
#include "simd/lanes.hpp"

namespace tustin::TUSTIN_ISA {

template <class Function>
TUSTIN_INLINE void map(const double* p, const double* q, const double* r, double* result,
                       Index count, Function function) {
    const auto at = [&]<class Lane>(Lane /*type*/, Index t) TUSTIN_INLINED {
        function(Lane::load(p + t), Lane::load(q + t), Lane::load(r + t)).store(result + t);
    };
    constexpr int width = Simd<double>::width;
    Index t = 0;
    for (; t + width <= count; t += width) at(Simd<double>{}, t);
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
        TUSTIN_OPERATION(tangent, tan_of_twice(p * Lane(0.5)));
        TUSTIN_OPERATION(where, unless_zero(p, q, r));
    }
#undef TUSTIN_OPERATION
}

inline bool widen(const double* values, Index count, double& lowest, double& highest) {
    using Vector = Simd<double>;
    constexpr Index width = Vector::width, parts = 4;  // read in several places, memory is faster
    Vector low[parts], high[parts], zero[parts];       // `zero` turns NaN on what is not finite
    for (int k = 0; k < parts; ++k) {
        low[k] = Vector(lowest);
        high[k] = Vector(highest);
        zero[k] = Vector(0);
    }
    const auto take = [&](int k, Vector v) TUSTIN_INLINED {
        low[k] = select(v.v < low[k].v, v, low[k]);
        high[k] = select(v.v > high[k].v, v, high[k]);
        zero[k] = multiply_add(v, Vector(0), zero[k]);
    };
    const Index part = count / (parts * width) * width;
    for (Index t = 0; t < part; t += width) {
        TUSTIN_UNROLL
        for (int k = 0; k < parts; ++k) take(k, Vector::load(values + k * part + t));
    }
    for (Index t = parts * part; t < count; ++t) take(0, Vector(values[t]));
    bool finite = true;
    for (int k = 0; k < parts; ++k) {
        for (int lane = 0; lane < width; ++lane) {
            lowest = low[k][lane] < lowest ? low[k][lane] : lowest;
            highest = high[k][lane] > highest ? high[k][lane] : highest;
            finite = finite && zero[k][lane] == 0;
        }
    }
    return finite;
}

}  // namespace tustin::TUSTIN_ISA
