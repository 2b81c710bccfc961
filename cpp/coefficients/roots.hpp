// Roots of polynomials to the last bit, by root polishing.
//
// 1. Estimate: the eigenvalues of the companion matrix, from numpy.roots. That sees only rounded
//    coefficients, which cannot tell apart roots that crowd round z = 1.
// 2. Polish: the Aberth-Ehrlich iteration, on the polynomial in the form in which it arose (a sum
//    of two products, or Newton's form), evaluated in double-double arithmetic.
// 3. Verify: every function here throws rather than return roots whose product is not that
//    polynomial.
#pragma once

#include <functional>

#include "coefficients/polynomial.hpp"

namespace tustin::coefficients {

// Estimates the roots from coefficients in descending powers: numpy.roots.
using Estimator = std::function<Roots(const std::vector<double>&)>;

enum class Plane { s, z };

// A polynomial in Newton's form: sum over j of weights[j] * prod over i < j of (x - nodes[i]).
// With all nodes equal to c, the weights are its coefficients in ascending powers of (x - c).
struct NewtonForm {
    DoubleDoubleVector weights;
    DoubleDoubleVector nodes;

    // The coefficients in descending powers of (x - centre).
    [[nodiscard]] DoubleDoubleVector expand_about(double centre) const;
};

// The leading coefficient must not be zero. In the z-plane, a root that only the rounding of the
// coefficients keeps from 1 or -1 is put there.
Roots roots_of(const std::vector<double>& coefficients, Plane plane, const Estimator& estimate);

// The last weight must not be zero.
Roots roots_of(const NewtonForm& p, Plane plane, const Estimator& estimate);

// p + q. Roots that only the rounding of p and q keeps from infinity, or from zero frequency, are
// put there.
RootForm add(const RootForm& p, const RootForm& q, Plane plane, const Estimator& estimate);

}  // namespace tustin::coefficients
