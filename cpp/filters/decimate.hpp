// Filtering recursively and keeping every q-th sample, without ever holding all the others.
#pragma once

#include "filters/cascade.hpp"

namespace tustin::filters {

// The outputs of `signals` get samples 0, `factor`, 2 `factor`, ... of the filtered inputs, and
// must not overlap them. A causal filter starts from zeros. With `zero_phase`, the filtering is
// that of `sosfiltfilt` with odd padding of `padlen` samples. T is double or long double.
template <class T>
void decimate(Cascade<T>& cascade, const Signals& signals, Index factor, bool zero_phase,
              Index padlen, Threads& threads);

}  // namespace tustin::filters
