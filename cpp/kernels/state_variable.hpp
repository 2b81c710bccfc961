// One sample through an analog section that is discretised on the spot.
//
// `Lane` is a scalar or a vector of independent signals. It needs + - * /, a constructor from a
// number, and a `multiply_add` that argument-dependent lookup finds.
#pragma once

#include "coefficients/trapezoid.hpp"
#include "kernels/recurrences.hpp"

namespace tustin {

// gain num(s / w) / den(s / w), in descending powers.
//
// How a transfer function is split among these fields decides what the state means while they move:
// `w` is the gain of each integrator, `gain` acts before the integrators and `num` after them.
template <class Lane>
struct Analog {
    int order;
    Lane w, gain;
    const Lane* num;
    const Lane* den;
};

// What is slow to compute for a sample, and does not wait for the state.
template <class Lane>
struct Warp {
    Lane g;      // w dt / 2, or its tangent
    Lane scale;  // 1 / sum den[k] g^k
};

template <class Lane>
TUSTIN_INLINE Warp<Lane> warp(const Analog<Lane>& c, Lane g) {
    Lane sum = c.den[c.order];
    for (int k = c.order; k > 0; --k) sum = multiply_add(g, sum, c.den[k - 1]);
    return {g, Lane(1) / sum};
}

// The state-variable filter, in its trapezoidal or "topology-preserving" form: a chain of n
// integrators v[1] ... v[n], fed by v[0].
//   dv[k]/dt = w v[k-1]      sum den[k] v[k] = gain x      y = sum num[k] v[k]
// By the trapezoid rule, with z[k] the value of v[k] half a step ahead:
//   v[k] = z[k] + g v[k-1]      z[k] <- z[k] + 2 g v[k-1]
// Put into the second equation, that gives  v[0] = scale (gain x - sum weight[k] z[k]),  where
// weight[k] = den[k] + g weight[k+1].
template <class Lane>
TUSTIN_INLINE Lane svf(const Analog<Lane>& c, Warp<Lane> warp, Lane* z, Lane x) {
    const auto [g, scale] = warp;
    Lane weight = c.den[c.order];
    Lane v = c.gain * x - c.den[c.order] * z[c.order - 1];  // becomes v[0] / scale
    for (int k = c.order - 1; k > 0; --k) {
        weight = multiply_add(g, weight, c.den[k]);
        v = multiply_add(-weight, z[k - 1], v);
    }
    if (c.order == 2) {
        // The same with v[1] and v[2] written out, so that nothing waits on them.
        const Lane step = g * scale, z0 = z[0], z1 = z[1];
        z[0] = multiply_add(step + step, v, z0);
        z[1] = multiply_add((g + g) * step, v, multiply_add(g + g, z0, z1));
        const Lane of_z0 = multiply_add(g, c.num[2], c.num[1]);
        const Lane of_v = multiply_add(g, of_z0, c.num[0]) * scale;
        return multiply_add(of_v, v, multiply_add(of_z0, z0, c.num[2] * z1));
    }
    Lane y = (c.num[0] * scale) * v;
    for (int k = 0; k < c.order; ++k) {
        const Lane rate = v, step = k == 0 ? g * scale : g;
        v = multiply_add(step, rate, z[k]);
        z[k] = multiply_add(step + step, rate, z[k]);
        y = multiply_add(c.num[k + 1], v, y);
    }
    return y;
}

// One sample through one section.
template <Form form, int MaxOrder, class Lane>
TUSTIN_INLINE Lane advance(const Analog<Lane>& c, Warp<Lane> warp, Lane* z, Lane x) {
    if constexpr (form == Form::svf) {
        return svf(c, warp, z, x);
    } else {
        Lane b[MaxOrder + 1], a[MaxOrder + 1];
        substitute(c.num, c.order, warp.g, b);
        substitute(c.den, c.order, warp.g, a);
        for (int k = 0; k <= c.order; ++k) {
            b[k] = b[k] * (c.gain * warp.scale);
            a[k] = a[k] * warp.scale;
        }
        if constexpr (form == Form::df1) return df1(b, c.order, a, c.order, z, x);
        return df2t<Rounding::fused>(b, a, c.order, z, x);
    }
}

}  // namespace tustin
