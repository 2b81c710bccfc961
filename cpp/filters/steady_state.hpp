// The steady state of the transposed direct form II.
#pragma once

#include <optional>
#include <vector>

#include "coefficients/double_double.hpp"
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
// output.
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

// The sum of `a` nearly cancels for a low cut-off, so floating-point numbers are widened to
// double-double, which is the same on every platform. A caller's own long double stays as it is.
template <class Number>
auto widened(Number x) {
    using Real = decltype(std::abs(x));
    if constexpr (std::is_same_v<Real, long double>) {
        return x;
    } else if constexpr (std::is_same_v<Real, Number>) {
        return coefficients::DoubleDouble(x);
    } else {
        return coefficients::DoubleDoubleComplex(coefficients::Complex(x));
    }
}

inline double narrowed(coefficients::DoubleDouble x) { return x.high; }
inline coefficients::Complex narrowed(const coefficients::DoubleDoubleComplex& x) {
    return x.rounded();
}
inline long double narrowed(long double x) { return x; }
inline std::complex<long double> narrowed(std::complex<long double> x) { return x; }

// The polynomial in 1/z at z = 1, with no digits lost to cancellation.
template <class Number>
auto value_at_one(const Number* p, Index order) {
    auto sum = widened(p[0]);
    for (Index k = 1; k <= order; ++k) {
        if (p[k] != Number{0}) sum = sum + widened(p[k]);
    }
    return narrowed(sum);
}

// Fills z with the steady state on an input of 1, and returns the output. There is none, and z is
// left alone, if a ratio has a pole at exactly z = 1.
template <class Number>
std::optional<Number> unit_steady_state(const Number* b, const Number* a, Index order, Index ratios,
                                        Number* z) {
    for (Index k = 0; k < ratios; ++k) {
        if (std::abs(value_at_one(a + k * (order + 1), order)) == 0) return {};
    }
    auto level = widened(Number{1});
    std::vector<Index> delays;
    std::vector<decltype(level)> num, den, state;
    for (Index k = 0; k < ratios; ++k, b += order + 1, a += order + 1, z += order) {
        // Only the terms that are not zero take part, and in a comb those are few. From one of them
        // to the next, the variables are equal.
        delays.clear();
        num.clear();
        den.clear();
        for (Index j = 0; j <= order; ++j) {
            if (j > 0 && j < order && b[j] == Number{0} && a[j] == Number{0}) continue;
            delays.push_back(j);
            num.push_back(widened(b[j]));
            den.push_back(widened(a[j]));
        }
        const Index last = std::ssize(delays) - 1;
        state.resize(last);
        level = df2t_steady_state(num.data(), den.data(), last, 1, level, state.data());
        for (Index n = 0; n < last; ++n) {
            std::fill(z + delays[n], z + delays[n + 1], static_cast<Number>(narrowed(state[n])));
        }
    }
    return static_cast<Number>(narrowed(level));
}

}  // namespace tustin::filters
