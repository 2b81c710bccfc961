// A state space for n(s) / prod(s - p[i]) that stays accurate with repeated and with slow poles.
//
// Write the numerator in Newton's form on the poles, which are then called nodes:
//
//   n(s) = c[0] + c[1] (s - p[0]) + c[2] (s - p[0]) (s - p[1]) + ...
//
// The system is then a chain of first-order lags, tapped with the weights c:
//
//   c (sI - J)^-1 e,   J = bidiagonal(p on the diagonal, ones above it),   e = last unit vector.
//
// By Opitz's formula, entry (i, j) of exp(J t) is the divided difference of exp(s t) on p[i..j].
// It is computed without dividing by a difference of poles, as partial fractions would.
#pragma once

#include "coefficients/polynomial.hpp"

namespace tustin::coefficients {

// Taylor's series of exp(x) is used while the real and imaginary parts of x are below
// `max_taylor_step`. There `taylor_terms` terms give 32 digits: 0.36^24 / 24! is 4e-35.
inline constexpr double max_taylor_step = 0.25;
inline constexpr size_t taylor_terms = 24;

// An upper triangular matrix, by rows.
using Triangular = std::vector<DoubleDoubleVector>;

// row * (J - shift I), where J has `nodes` on its diagonal and ones above it.
DoubleDoubleVector times_bidiagonal(DoubleDoubleVector row, const DoubleDoubleVector& nodes,
                                    const DoubleDoubleComplex& shift);

// row * m
DoubleDoubleVector times(const DoubleDoubleVector& row, const Triangular& m);

Triangular squared(const Triangular& m);

// The weights c of prod(x - root * scale). With as many roots as nodes or more, they are those of
// the remainder after division by prod(x - node).
DoubleDoubleVector newton_weights(const Roots& roots, double scale,
                                  const DoubleDoubleVector& nodes);

// exp(J time), by scaling and squaring: Taylor's series for time / 2^k, and then k squarings.
Triangular exponential(const DoubleDoubleVector& nodes, double time);

}  // namespace tustin::coefficients
