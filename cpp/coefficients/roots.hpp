// Roots to the last bit, refined from the estimates of an eigenvalue solver.
//
// An eigenvalue solver sees only rounded coefficients, and those cannot tell apart roots that
// crowd round z = 1. So its estimates are refined against the polynomial in the form in which it
// arose, evaluated in wide arithmetic. Every function here throws rather than return roots whose
// product is not that polynomial.
#pragma once

#include <functional>

#include "coefficients/polynomial.hpp"

namespace tustin::coefficients {

// Estimates the roots from coefficients in descending powers: numpy.roots.
using Estimator = std::function<Roots(const std::vector<double>&)>;

enum class Plane { s, z };

// sum over j of weights[j] * prod over i < j of (x - nodes[i])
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
Factored add(const Factored& p, const Factored& q, Plane plane, const Estimator& estimate);

}  // namespace tustin::coefficients
