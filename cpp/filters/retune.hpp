// Carrying a state over to other coefficients without a jump in the output.
#pragma once

#include "filters/cascade.hpp"

namespace tustin::filters {

// Both states have a row for each of `count` channels, `pitch` numbers apart.
void carry_over(Cascade<double>& old, const double* old_states, Index old_pitch,
                Cascade<double>& next, double* next_states, Index next_pitch, Index count);

}  // namespace tustin::filters
