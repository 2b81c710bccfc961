// A running filter on pieces of a signal that is never whole in memory, as for files and Dask.
// A causal filter needs nothing more than Filter::run. Zero phase and parallel chunks need these.
#pragma once

#include "filters/array.hpp"
#include "filters/filter.hpp"
#include "filters/zero_phase.hpp"

namespace tustin::filters {

// The filter's one cascade. Throws if it is a bank or has a model.
Cascade<double>& fixed_cascade(Filter& filter);

// SciPy's default: three times the number of coefficients in the whole numerator or denominator.
inline Index default_padlen(Index order) { return 3 * (1 + order); }

// The margins of x, which must be like it but for their length.
Surroundings surroundings(const Layout& layout, const Array& x, const Array& before,
                          const Array& after);

// One piece of zero-phase filtering, with odd padding of the default length. The two filters have
// the same stages. `forward` enters the block at its start and `backward` at its end, and each is
// left in the state in which it comes out. Without `backward`, the block needs no outputs.
void run_both_ways(Filter& forward, Filter* backward, Block& block, const Surroundings& around,
                   Threads& threads);

// Advances the state over `steps` samples without filtering them, by superposition:
//   state = A^steps state + reached,
// where A is the state transition matrix and those samples took `reached` there from zeros.
// Returns false, with nothing changed, unless that is as accurate as filtering `horizon` samples.
bool carry(Filter& filter, Filter& reached, Index steps, Index horizon);

}  // namespace tustin::filters
