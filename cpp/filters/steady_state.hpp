// The steady state of the transposed direct form II.
#pragma once

#include "simd/layout.hpp"

namespace tustin::filters {

// On a constant input x with the constant output y, the recurrence z[k-1] = b[k] x - a[k] y + z[k]
// no longer changes anything, so each variable is the sum of the later terms:
//   z[j-1] = sum over k >= j of (b[k] x - a[k] y)
// a[0] is 1, and `Number` needs + - and *.
template <class Number>
void df2t_steady_state(const Number* b, const Number* a, Index order, const Number& x,
                       const Number& y, Number* z) {
    for (Index k = order; k > 0; --k) {
        const Number term = b[k] * x - a[k] * y;
        z[k - 1] = k == order ? term : z[k] + term;
    }
}

template <class Number>
Number sum_of(const Number* p, Index order) {
    Number sum = p[0];
    for (Index k = 1; k <= order; ++k) sum = sum + p[k];
    return sum;
}

// The same for `ratios` of them in series, whose coefficients lie row after row. Returns the last
// output. The sum of `a` nearly cancels for a low cut-off, so `Number` should be a wide type.
template <class Number>
Number df2t_steady_state(const Number* b, const Number* a, Index order, Index ratios, Number x,
                         Number* z) {
    for (Index k = 0; k < ratios; ++k, b += order + 1, a += order + 1, z += order) {
        const Number y = x * (sum_of(b, order) / sum_of(a, order));
        df2t_steady_state(b, a, order, x, y, z);
        x = y;
    }
    return x;
}

}  // namespace tustin::filters
