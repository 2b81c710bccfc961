// The direct forms, one sample at a time.
//
// `Lane` is a scalar or a vector of independent signals, real or complex; the engine also runs
// these in extra precision, and the bindings on Python objects. a[0] is 1.
#pragma once

#include "kernels/interface.hpp"
#include "simd/hints.hpp"

namespace tustin {

// How a sum of products is rounded. SciPy's two functions add their terms in different orders.
enum class Rounding { fused, as_lfilter, as_sosfilt };

// Transposed direct form II, of order n >= 1:
//   y      = b[0] x + z[0]
//   z[k-1] = b[k] x - a[k] y + z[k]      for k = 1 ... n, without the last term for k = n
template <Rounding rounding, class Lane, class Coefficient>
TUSTIN_INLINE Lane df2t(const Coefficient* b, const Coefficient* a, Index n, Lane* z, Lane x) {
    if constexpr (rounding == Rounding::fused) {
        const Lane y = multiply_add(Lane(b[0]), x, z[0]);
        for (Index k = 1; k < n; ++k) {
            z[k - 1] = multiply_add(-Lane(a[k]), y, multiply_add(Lane(b[k]), x, z[k]));
        }
        z[n - 1] = multiply_add(-Lane(a[n]), y, Lane(b[n]) * x);
        return y;
    } else {
        Lane y = Lane(b[0]) * x + z[0];
        for (Index k = 1; k < n; ++k) {
            if constexpr (rounding == Rounding::as_lfilter) {
                z[k - 1] = z[k] + Lane(b[k]) * x - Lane(a[k]) * y;
            } else {
                z[k - 1] = Lane(b[k]) * x - Lane(a[k]) * y + z[k];
            }
        }
        z[n - 1] = Lane(b[n]) * x - Lane(a[n]) * y;
        return y;
    }
}

// The fused form of a section with b[0] = b[2] = 1. It gives the same bits with three
// multiplications in place of five:
//   y = x + z0,   z0 = b1 x - a1 y + z1,   z1 = x - a2 y
template <class Lane>
TUSTIN_INLINE Lane unit_section(const Lane* b, const Lane* a, Lane* z, Lane x) {
    const Lane y = x + z[0];
    z[0] = multiply_add(-a[1], y, multiply_add(b[1], x, z[1]));
    z[1] = multiply_add(-a[2], y, x);
    return y;
}

// Transposed direct form II without feedback, of order n >= 0. A NaN leaves it after n samples,
// where zeros for `a` would keep it for ever.
template <class Lane, class Coefficient>
TUSTIN_INLINE Lane feed_forward(const Coefficient* b, Index n, Lane* z, Lane x) {
    if (n == 0) return Lane(b[0]) * x;
    Lane y = Lane(b[0]) * x + z[0];
    for (Index k = 1; k < n; ++k) z[k - 1] = z[k] + Lane(b[k]) * x;
    z[n - 1] = Lane(b[n]) * x;
    return y;
}

// Direct form I, the difference equation itself:
//   y = b[0] x + b[1] x1 + ... + b[m] xm - a[1] y1 - ... - a[n] yn
// z holds x1 ... xm, then y1 ... yn.
template <class Lane, class Coefficient>
TUSTIN_INLINE Lane df1(const Coefficient* b, Index m, const Coefficient* a, Index n, Lane* z,
                       Lane x) {
    Lane y = Lane(b[0]) * x;
    for (Index k = m; k > 0; --k) {
        y = y + Lane(b[k]) * z[k - 1];
        z[k - 1] = k > 1 ? z[k - 2] : x;
    }
    Lane* past = z + m;
    for (Index k = n; k > 0; --k) {
        y = y - Lane(a[k]) * past[k - 1];
        past[k - 1] = k > 1 ? past[k - 2] : y;
    }
    return y;
}

}  // namespace tustin
