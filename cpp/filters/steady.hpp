// What a filter with integrators does in the long run, and what it does on the way there.
#pragma once

#include "filters/fit.hpp"
#include "filters/linear.hpp"

namespace tustin::filters {

// On a constant input such a filter never rests, but settles on a polynomial in time.
struct Steady {
    std::vector<double> state;  // on an input of 1, with every integrator passing through 0 now
    Index integrators = 0;
    std::vector<double> output;  // its backward differences at the last sample, from the 0th

    explicit Steady(const Linear<double>& filter);

    // The terms of the output below degree `terms`, at `t` samples after the next.
    [[nodiscard]] double output_at(double t, Index terms) const;
};

// The outputs on silence at each of `times`, as a row of weights on the state. The times must be
// 0, 1, 2 and so on, with a step that may double from one to the next.
std::vector<Extended> free_responses(const Linear<double>& filter, const std::vector<Index>& times);

}  // namespace tustin::filters
