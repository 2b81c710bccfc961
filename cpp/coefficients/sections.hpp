// Pairing roots into second-order sections.
#pragma once

#include <array>

#include "coefficients/polynomial.hpp"

namespace tustin::coefficients {

// b0 b1 b2 1 a1 a2
using SosRow = std::array<double, 6>;

// At least one section, whose product is
//
//   gain * z^-lag * prod(1 - zero / z) / prod(1 - pole / z).
//
// Each pole shares its section with the nearest zeros, and the gain is spread in powers of two so
// that the response up to any section but the last peaks near 1 (L-infinity scaling).
std::vector<SosRow> to_sections(const Zpk& system, size_t lag);

}  // namespace tustin::coefficients
