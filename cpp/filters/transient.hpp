// Carrying a transient over from a stage to one of its kind with other coefficients.
#pragma once

#include <optional>

#include "filters/equivalent_state.hpp"
#include "filters/linear.hpp"

namespace tustin::filters {

// From one cascade of sections to another, in two steps. The first is exact: the old system is
// written as the new one is, with an equivalent state. Each section then differs from its successor
// only by as much as the roots have moved, and hands over its own two variables.
class SectionTransient {
  public:
    SectionTransient(const Linear<double>& old, const Linear<double>& next);

    // Whether both are one system, but for rounding. `add` is then right for a whole state.
    [[nodiscard]] bool is_same_system() const { return is_same_system_; }

    // Adds what becomes of the old `transient` to the new variables `z`.
    void add(const double* transient, double* z) const;

  private:
    Sections next_;
    MatchedSections old_;
    std::optional<EquivalentState> equivalent_;  // if roots have changed sections
    std::vector<double> gain_ratios_;
    bool is_same_system_ = false;
};

// Whether a ratio of polynomials can go on with the other's transient as it is, without ringing.
bool is_slight_change(const Linear<double>& old, const Linear<double>& next);

}  // namespace tustin::filters
