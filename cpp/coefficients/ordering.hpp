// The order in which second-order sections add the least roundoff noise.
#pragma once

#include "coefficients/sections.hpp"

namespace tustin::coefficients {

// The indices of `sections` in a good order. That is 0, 1, 2, ... if the given order is accurate,
// or if no much better one is found.
std::vector<size_t> low_noise_order(const std::vector<SosRow>& sections);

// The sections in that order, or none if it is the given one. The gain is spread again in powers of
// two, so that the response up to any section but the last peaks near 1.
std::vector<SosRow> reordered(const std::vector<SosRow>& sections);

}  // namespace tustin::coefficients
