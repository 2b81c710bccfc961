// Finding values that are out of range, and saying where.
#pragma once

#include <limits>
#include <optional>
#include <span>
#include <string>

#include "filters/block.hpp"

namespace tustin::filters {

constexpr double largest = std::numeric_limits<double>::max();

// Whether any value is NaN or beyond these bounds. It reads them in the order of their addresses.
bool any_outside(const View& values, Index channels, Index length, double lowest, double highest);

// Bounds on finite values. If nothing is known, they are NaN, so that no comparison holds.
struct Interval {
    double low = std::numeric_limits<double>::quiet_NaN(), high = low;

    [[nodiscard]] bool lies_within(double lowest, double highest) const {
        return lowest <= low && high <= highest;
    }
};

// Those of each view, over a block that is not empty.
using Extremes = SmallVector<Interval, 8>;
Extremes extremes_of(std::span<const View> values, const Block& block);

struct Place {
    Index sample, channel;
};

// The earliest such value.
std::optional<Place> find_outside(const View& values, const Block& block, double lowest,
                                  double highest);

// The range of one register of a model's program. With a name the error reads "wn is -1 at sample
// 5, but must be positive", where `too_low` or `too_high` are the last words. Without, it reads
// "<too_low> at sample 5". NaN is refused, unless both bounds are infinite: then nothing is.
struct Check {
    int index = 0;
    std::string name;
    double lowest = -largest, highest = largest;
    std::string too_low, too_high;
    bool only_uneven = false;  // it cannot fail while the sample time is the filter's own

    [[nodiscard]] bool admits_all() const { return lowest < -largest && highest > largest; }
    [[nodiscard]] bool admits(double value) const {
        return (lowest <= value && value <= highest) || admits_all();
    }
    [[noreturn]] void refuse(double value, const std::string& where = "") const;
};

// Throws for the earliest value that fails. The block's first sample is number `start`.
void enforce(std::span<const Check> checks, std::span<const View> registers, const Block& block,
             Index start, bool uneven = true);

}  // namespace tustin::filters
