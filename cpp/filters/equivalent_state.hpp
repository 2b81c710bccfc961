// The state of one cascade of sections that equals a given state of another.
#pragma once

#include "filters/least_squares.hpp"
#include "filters/matching.hpp"

namespace tustin::filters {

// Two realisations of one system give the same outputs for ever if their zero-input responses are
// equal. That of a cascade H_k = B_k / A_k with the variables u_k, v_k has the z-transform
//
//   Y(z) = z * sum over k of  (u_k z + v_k) / A_k(z) * H_k+1(z) ... H_n(z).
//
// This is linear in the variables, so the new ones are a least-squares fit of Y on the unit circle.
// The fit is exact to rounding, whatever the order, pairing and scaling of the sections. A mode
// that later zeros cancel does not show in Y, and gets no state.
class EquivalentState {
  public:
    EquivalentState(const Sections& from, const Sections& to);

    // Both have two variables for each section.
    void convert(const double* from, double* to) const;

  private:
    std::vector<std::vector<double>> responses_;  // Y for each old variable
    LeastSquares solver_;
};

}  // namespace tustin::filters
