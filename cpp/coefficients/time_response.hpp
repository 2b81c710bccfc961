// The impulse response of a continuous system, at any times.
#pragma once

#include <span>

#include "coefficients/polynomial.hpp"

namespace tustin::coefficients {

// The inverse Laplace transform of `system` at times `t`, in seconds and in any order. It is 0
// before t = 0 and continuous from the right, and leaves out the impulses at t = 0 of a system that
// is not strictly proper. Throws if a value is outside the range of a double.
std::vector<double> impulse_response(const Zpk& system, std::span<const double> t);

}  // namespace tustin::coefficients
