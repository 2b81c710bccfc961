// Whether a discrete filter is ill-conditioned as one pair of polynomials (b, a).
//
// Rounding the coefficients of a changes A(z) by up to epsilon / 2 * sum |a[k]|, so the relative
// error of the frequency response is at most
//
//   epsilon / 2 * sum |a[k]| / min |A(exp(j w))|.
//
// A filter is called ill-conditioned where this reaches 1%. Rounding b adds no more than that,
// measured against the peak of the response.
//
// With a pole on the unit circle the bound is infinite, but the error takes time to show. Such a
// pole is treated as if it lay 3 cbrt(epsilon) inside the circle, which judges it over a run of
// 55,000 samples in float64.
#pragma once

#include <span>

#include "coefficients/roots.hpp"

namespace tustin::coefficients {

// That relative error in float64, at the frequencies of the roots that are off the unit circle.
double expansion_error(const Roots& roots);

// Whether `a` is ill-conditioned in float64, given that |A / a[0]| falls as low as `least`.
bool is_sensitive_to_rounding(std::span<const double> a, double least);

// Whether the polynomial with these poles is ill-conditioned in float64.
bool expansion_is_ill_conditioned(const Roots& poles);

// Whether this (b, a) is ill-conditioned at a relative precision `epsilon`. Never true for a
// single section, or for coefficients so short that nothing was rounded. It does not throw, and
// calls `estimate` only for a filter of order 3 to 64 that cheaper bounds cannot clear: one that is
// near the threshold, unstable, or an oscillator.
bool is_ill_conditioned(std::span<const double> b, std::span<const double> a, double epsilon,
                        const Estimator& estimate);

}  // namespace tustin::coefficients
