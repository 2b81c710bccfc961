#include "filters/ranges.hpp"

#include <cmath>
#include <stdexcept>
#include <utility>

#include "engine/cpu.hpp"
#include "engine/engine.hpp"
#include "kernels/varying.hpp"

namespace tustin::filters {

namespace {

// The same values as rows that are as long as they can be: axes that are contiguous in memory are
// merged, and those that only repeat are left out.
struct MergedRows {
    View view;
    Index count = 1, length;

    MergedRows(const View& values, Index samples)
        : view(values.data, values.dtype, values.stride), length(values.stride == 0 ? 1 : samples) {
        if (values.axes.empty()) return;
        std::vector<Axis> axes(values.axes.begin(), values.axes.end());
        axes.push_back({samples, values.stride});
        std::erase_if(axes, [](Axis axis) { return axis.stride == 0 || axis.extent == 1; });
        std::ranges::sort(axes, {}, [](Axis axis) { return -std::abs(axis.stride); });
        view.stride = axes.empty() ? 0 : axes.back().stride;
        for (length = 1; !axes.empty() && axes.back().stride == length * view.stride;
             axes.pop_back()) {
            length *= axes.back().extent;
        }
        for (const Axis& axis : axes) {
            view.axes.push_back(axis);
            count *= axis.extent;
        }
    }
};

Interval extremes_of_one(const View& values, Index length) {
    if (is_constant(values)) return {sample_of(values, 0, 0), sample_of(values, 0, 0)};
    constexpr Index chunk = 512;
    const MergedRows rows(values, length);
    const bool in_place = rows.view.holds<double>() && rows.view.stride == sizeof(double);
    Interval found{largest, -largest};
    double converted[chunk];
    for (Index k = 0; k < rows.count; ++k) {
        for (Index t = 0, count = 0; t < rows.length; t += count) {
            count = in_place ? rows.length : std::min(chunk, rows.length - t);
            if (!in_place) read(rows.view, k, t, count, converted);
            const double* first = in_place ? row_of<double>(rows.view, k) : converted;
            if (!kernels().varying->widen(first, count, found.low, found.high)) return {};
        }
    }
    return found;
}

}  // namespace

bool any_outside(const View& values, Index channels, Index length, double lowest, double highest) {
    if (channels == 0 || length == 0) return false;
    const MergedRows rows(values, length);
    for (Index k = 0; k < rows.count; ++k) {
        if (first_outside(rows.view, k, 0, rows.length, lowest, highest) < rows.length) return true;
    }
    return false;
}

Extremes extremes_of(std::span<const View> values, const Block& block) {
    Extremes extremes;
    for (const View& view : values) extremes.push_back(extremes_of_one(view, block.length));
    return extremes;
}

std::optional<Place> find_outside(const View& values, const Block& block, double lowest,
                                  double highest) {
    if (!any_outside(values, block.channels, block.length, lowest, highest)) return std::nullopt;
    // Of the channels that fail at the earliest sample, name the first in C order.
    Place first{block.length, 0};
    for (Index c = 0; c < (values.axes.empty() ? 1 : block.channels); ++c) {
        const Index end = std::min(first.sample + 1, block.length);
        const Index t = first_outside(values, c, 0, end, lowest, highest);
        if (t < first.sample || (t < end && block.position(c) < block.position(first.channel))) {
            first = {t, c};
        }
    }
    return first;
}

void Check::refuse(double value, const std::string& where) const {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    if (name.empty()) throw std::invalid_argument(too_low + where);
    std::string rule = value < lowest ? too_low : too_high;
    if (!std::isfinite(value)) {
        rule = "be finite";
        if (admits(-infinity)) rule += " or -inf";
        if (admits(infinity)) rule += " or inf";
    }
    throw std::invalid_argument(name + " is " + to_text(value) + where + ", but must " + rule);
}

void enforce(std::span<const Check> checks, std::span<const View> registers, const Block& block,
             Index start, bool uneven) {
    const Check* failed = nullptr;
    Place first{};
    for (const Check& check : checks) {
        if ((check.only_uneven && !uneven) || check.admits_all()) continue;
        const View& values = registers[check.index];
        if (is_constant(values)) {
            const double value = sample_of(values, 0, 0);
            if (!check.admits(value)) check.refuse(value);
            continue;
        }
        const auto place = find_outside(values, block, check.lowest, check.highest);
        if (place && (failed == nullptr || place->sample < first.sample)) {
            failed = &check;
            first = *place;
        }
    }
    if (failed == nullptr) return;
    const View& values = registers[failed->index];
    std::string where = " at sample " + std::to_string(start + first.sample);
    if (!values.axes.empty() && !block.shape.empty() && !failed->name.empty()) {
        const char* separator = " of channel [";
        for (const Index k : block.index(first.channel)) {
            where += std::exchange(separator, ", ") + std::to_string(k);
        }
        where += ']';
    }
    failed->refuse(sample_of(values, first.channel, first.sample), where);
}

}  // namespace tustin::filters
