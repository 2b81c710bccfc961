// How long the state of a filter takes to decay, measured by running it on zero input.
#pragma once

#include <cmath>
#include <limits>
#include <optional>

#include "engine/lane_group.hpp"
#include "engine/plan_cache.hpp"

namespace tustin {

// The largest magnitude, or NaN if there is one.
template <class T>
T magnitude(const T* values, Index count) {
    T largest = 0;
    for (Index k = 0; k < count; ++k) {
        if (std::isnan(values[k])) return values[k];
        largest = std::max(largest, std::abs(values[k]));
    }
    return largest;
}

// A state of size about 1 with no pattern, and so with a share in every mode of the filter.
template <class T>
std::vector<T> generic_state(Index size) {
    std::vector<T> state(size);
    // A linear congruential generator gives the same numbers on every platform.
    std::uint32_t random = 1;
    for (T& value : state) {
        random = random * 1664525U + 1013904223U;
        value = static_cast<T>((0.5 + random * 0x1p-33) * ((random & 0x10000U) != 0 ? 1 : -1));
    }
    return state;
}

// Runs the task, whose input must be zero, from one state for each piece, until every stage has
// fallen to `threshold` times its peak. Gives up after `limit` steps. With `give_up_early`, also
// after an eighth of them, if the state decays at under a quarter of the rate needed.
template <class T>
std::optional<Decay> measure_decay(const Task<T>& task, Threads& threads,
                                   std::span<const Piece> pieces, std::vector<T> states,
                                   T threshold, Index limit, bool give_up_early) {
    const Index size = task.state_size(), stage_size = task.stage_size;
    const auto count = static_cast<int>(pieces.size());
    std::vector<T> peaks(count * task.coefficients.stages);
    LaneGroup<T> group(task, threads, pieces);
    const T lagging = std::pow(threshold, T{1} / 32);
    // A ringing state passes through zero, so it must be found small twice in a row.
    Index small_since = 0;
    for (Index steps = 0, stride = 0; steps <= limit; steps += stride) {
        bool small = true;
        for (Index stage = 0; stage < std::ssize(peaks); ++stage) {
            T* z = &states[stage * stage_size];
            const T level = magnitude(z, stage_size);
            if (!std::isfinite(level)) return std::nullopt;
            peaks[stage] = std::max(peaks[stage], level);
            const T floor = std::max(threshold * peaks[stage], std::numeric_limits<T>::min());
            if (give_up_early && steps > limit / 8 && level > lagging * peaks[stage])
                return std::nullopt;
            small = small && level <= floor;
            if (level <= floor / 1024) std::fill_n(z, stage_size, T{0});  // avoid subnormals
        }
        if (small && small_since > 0)
            return Decay{small_since, static_cast<double>(peaks[0]), steps};
        small_since = small ? steps : 0;
        stride = (steps / 128 + 1) * 16;
        if (steps + stride > limit) break;
        for (int piece = 0; piece < count; ++piece) group.set_state(piece, &states[piece * size]);
        group.skip(stride);
        for (int piece = 0; piece < count; ++piece) group.get_state(piece, &states[piece * size]);
    }
    return std::nullopt;
}

}  // namespace tustin
