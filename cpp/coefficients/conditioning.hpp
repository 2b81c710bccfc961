// Whether a discrete filter survives being written as one pair of polynomials.
//
// Rounding the coefficients of a changes A(z) by up to epsilon / 2 * sum |a[k]|, and so changes the
// response by that over |A|. A filter is ruined where this reaches a percent. Rounding b adds no
// more than that, measured against the peak of the response.
//
// At a pole on the unit circle any change is infinitely large, but takes time to show. Such a pole
// is judged by a run of 1 / (3 cbrt(epsilon)) samples, which is 55,000 in float64.
#pragma once

#include <span>

#include "coefficients/roots.hpp"

namespace tustin::coefficients {

// That relative change in float64, at the frequencies of the roots that are off the unit circle.
double expansion_error(const Roots& roots);

// Whether rounding `a` in float64 ruins a filter whose |A / a[0]| falls as low as `least`.
bool is_sensitive_to_rounding(std::span<const double> a, double least);

// Whether multiplying out these poles in float64 ruins the filter.
bool expansion_is_ill_conditioned(const Roots& poles);

// Whether rounding to a relative precision `epsilon` has ruined this (b, a). Never true for a
// single section, or for coefficients so short that nothing was rounded. It does not throw, and
// calls `estimate` only for a filter of order 3 to 64 that cheaper bounds cannot clear: one that is
// near ruin, unstable, or an oscillator.
bool is_ill_conditioned(std::span<const double> b, std::span<const double> a, double epsilon,
                        const Estimator& estimate);

}  // namespace tustin::coefficients
