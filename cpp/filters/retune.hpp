// Carrying a state over to other coefficients without a jump in the output.
#pragma once

#include "filters/cascade.hpp"

namespace tustin::filters {

// Each has the states of `channels` channels, one after another. The systems of a bank may begin
// with idle sections, which count for nothing.
void carry_over(Cascade<double>& old, const double* old_states, Cascade<double>& next,
                double* next_states, Index channels, bool in_bank);

}  // namespace tustin::filters
