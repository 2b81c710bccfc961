// Retuning where no variable has a successor: in a filter with integrators, which has no steady
// state on an input other than 0, and between sections and a ratio of polynomials.
#pragma once

#include "filters/least_squares.hpp"
#include "filters/linear.hpp"

namespace tustin::filters {

// The response to an endless constant input, without transients. It is a polynomial in time, of as
// high a degree as there are integrators. Of all such, this one has every integrator at 0 now.
struct ForcedResponse {
    std::vector<double> state;
    Index integrators = 0;
    std::vector<double> output;  // its backward differences at the last sample, from the 0th

    ForcedResponse(const Linear<double>& filter, double level);

    // The terms of the output below degree `terms`, at `t` samples after the next.
    [[nodiscard]] double output_at(double t, Index terms) const;
};

// A weighted least-squares fit of the zero-input response.
//
// A state is level * (that of the forced response) + a deviation d, which here holds the integrals.
// With state-space matrices A and C, and primes for the new filter, the new deviation d' minimises
//
//   sum over t of  w(t)^2 (C' A'^t d' - C A^t d - level * (f(t) - f'(t)))^2.
//
// f and f' are the outputs of the forced responses, in as many terms as the new filter has
// integrators. So a PI controller keeps its output and takes the new slope. The weight is
// w(t) = 1 / (the largest || C' A'^t || so far). So an output that grows counts no more than the
// others, and the rounding error that is left of a cancelled integrator counts for nothing.
class ResponseFit {
  public:
    // The time to set up grows as the cube of the number of variables.
    static constexpr Index max_variables = 64;

    // Both forced responses are to what reaches the stage at a level of 1.
    ResponseFit(const Linear<double>& old, const ForcedResponse& old_forced,
                const Linear<double>& next, const ForcedResponse& next_forced);

    // Adds d' to the new filter's variables `z`.
    void add_deviation(const double* old_deviation, double level, double* z) const;

  private:
    // One entry for each t.
    std::vector<std::vector<double>> old_responses_;  // C A^t
    std::vector<double> weights_;                     // w(t)
    std::vector<double> forced_difference_;           // f(t) - f'(t)
    LeastSquares solver_;
};

}  // namespace tustin::filters
