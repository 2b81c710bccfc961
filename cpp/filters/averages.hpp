// The mean or the median of each channel, which `resample_poly` may take for its background.
//
// NumPy's mean rounds according to the strides, and its median copies the whole signal.
#pragma once

#include "filters/upfirdn.hpp"

namespace tustin::filters {

// Each writes one sample of every channel of `result`, and needs at least one of `x`.
void write_means(const ComplexParts& x, Index channels, Index length, const ComplexParts& result,
                 Threads& threads);

// As in NumPy, complex numbers are ordered by their real parts first, and a NaN gives NaN.
void write_medians(const ComplexParts& x, Index channels, Index length, const ComplexParts& result,
                   Threads& threads);

}  // namespace tustin::filters
