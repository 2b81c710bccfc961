// Which poles and zeros of one cascade of sections have become which of another.
#pragma once

#include "coefficients/sections.hpp"

namespace tustin::filters {

using Sections = std::vector<coefficients::SosRow>;

inline constexpr coefficients::SosRow idle_section{1, 0, 0, 1, 0, 0};

// The old system, written as the new one is: its roots in the sections where the nearest new ones
// are, and its gain shared out alike. Sections correspond from the last backwards, since the old
// system may have more.
struct MatchedSections {
    Sections sections;
    // If no root had to move, what each old section's output is multiplied by. Otherwise empty.
    std::vector<double> scales;
};

// No sections are returned if the numbers of sections differ and the systems are not alike.
MatchedSections match_sections(const Sections& old, const Sections& next);

// The two poles of each section.
coefficients::Roots poles_of(const Sections& sections);

}  // namespace tustin::filters
