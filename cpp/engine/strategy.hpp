// The ways in which the engine can run a filter, and a log of those that it chose.
#pragma once

#include <array>

namespace tustin {

enum class Strategy {
    // Each channel runs whole, in a lane of its own.
    channels,
    // The same, and each lane has its own sections.
    bank,

    // The next four cut each channel into segments of time. They differ in how they estimate the
    // state at the start of a segment, and in how they check that estimate.

    // No feedback: a warm-up over the last `order` samples before the segment gives the true state.
    fir_segments,
    // Fast poles: a warm-up so long that its initial state decays to `negligible_ratio`. That is
    // enough unless the true state shrank by more than `max_shrinkage` meanwhile, as after a spike
    // or in a decaying tail. There the estimate must equal it to within the plan's `tolerance`.
    warm_up,
    // The same for a varying filter, whose rate of decay is only sampled. So every estimate must
    // equal the true state to within the plan's `tolerance`.
    varying_warm_up,
    // Slow poles: the block state-space method of kernels/projection.hpp. It is as accurate as the
    // recurrence unless the response from a zero state is `max_ringing` times the true one.
    state_space,

    // One varying signal with slow poles: short chunks run from zeros and from each unit state.
    superposition,
    // A long FIR filter by FFT.
    overlap_add,
    // Long polynomials with few nonzero coefficients, term by term.
    sparse,
    // No choice of the planner's: the outputs of a segment were corrected for a wrong estimate.
    correction,
};

constexpr std::array strategy_names = {
    "channels",    "bank",          "fir_segments", "warm_up", "varying_warm_up",
    "state_space", "superposition", "overlap_add",  "sparse",  "correction",
};
static_assert(strategy_names.size() == static_cast<unsigned>(Strategy::correction) + 1);

// Tests read this log to make sure that they reach the code that they mean to. Each thread has its
// own, with a bit for each strategy that its calls have used.
void log_strategy(Strategy strategy);
// Returns the log and clears it.
unsigned take_strategy_log();

}  // namespace tustin
