// Running one channel in several lanes, as consecutive segments of time.
//
//   1. Estimate the state at which each segment starts (`InitialStates`).
//   2. Filter all the segments side by side.
//   3. Check each estimate against the state in which the segment before it really ended,
//      and correct the outputs where it was wrong.
#pragma once

#include "engine/initial_states.hpp"

namespace tustin {

template <class T>
class Segments {
  public:
    Segments(const Task<T>& task, const Plan<T>& plan, Threads& threads)
        : task_(task),
          plan_(plan),
          threads_(threads),
          size_(task.state_size()),
          channels_(task.channels),
          batch_(batch_size()),
          estimates_(task, plan, threads, batch_ * channels_),
          true_states_(channels_, size_),
          earlier_(channels_, size_),
          starts_(batch_ * channels_, size_),
          middles_(batch_ * channels_, size_),
          ends_(batch_ * channels_, size_) {}

    // Filters the plan's segments and the samples after them.
    void run() {
        for (Index c = 0; c < channels_; ++c) task_.states.get(c, true_states_[c], size_);
        Index next = 0;
        while (next < plan_.segments && !all_nan()) {
            pieces_.clear();
            for (const Index end = std::min(next + batch_, plan_.segments); next < end; ++next) {
                for (Index c = 0; c < channels_; ++c) pieces_.push_back({c, next * plan_.length});
            }
            estimates_.make(pieces_);
            in_lane_batches(task_, threads_, pieces_,
                            [&](LaneBatch<T>& batch, Index first, Index count) {
                                filter(batch, first, count);
                            });
            check();
        }
        finish(next * plan_.length);
    }

  private:
    // One thread takes a round at a time, which stays in its cache between the passes. Several
    // take enough to repay their start.
    [[nodiscard]] Index batch_size() const {
        const Index round = task_.round(task_.full_lanes());
        if (threads_.workers() == 1) return std::min(round, plan_.segments);
        const Index bytes = round * channels_ * plan_.length * sizeof(T) * task_.outputs.size();
        const Index rounds =
            std::max<Index>(1, tuning::batch_bytes_per_thread / bytes) * threads_.workers();
        return std::min(round * rounds, plan_.segments);
    }

    // Where in a segment the state is saved: at the start of the next segment's warm-up or, for a
    // varying filter, where an estimate that was nearly right has converged.
    [[nodiscard]] Index middle() const {
        if (plan_.strategy == Strategy::varying_warm_up) return plan_.warm_up;
        return plan_.strategy == Strategy::warm_up ? plan_.length - plan_.warm_up : 0;
    }

    // The scratch rows in which a kernel that flushes subnormals keeps its peaks.
    [[nodiscard]] Index peak_rows() const {
        return plan_.strategy == Strategy::fir_segments || task_.kernel.scratch == 0
                   ? 0
                   : task_.coefficients.stages;
    }

    // From `starts_` through `middles_` to `ends_`.
    void filter(LaneBatch<T>& batch, Index first, Index count) {
        for (Index k = 0; k < count; ++k) {
            // A NaN that should not be there could not be corrected.
            const T* estimate = estimates_.start(first + k);
            const bool usable = plan_.strategy == Strategy::fir_segments ||
                                pieces_[first + k].start == 0 || is_finite(estimate);
            for (Index j = 0; j < size_; ++j) starts_[first + k][j] = usable ? estimate[j] : 0;
            batch.set_state(k, starts_[first + k]);
            batch.set_scratch(k, estimates_.peaks(first + k), peak_rows());
        }
        batch.filter(middle());
        for (Index k = 0; k < count; ++k) batch.get_state(k, middles_[first + k]);
        batch.filter(plan_.length - middle());
        for (Index k = 0; k < count; ++k) batch.get_state(k, ends_[first + k]);
    }

    void check() {
        for (Index p = 0; p < std::ssize(pieces_); ++p) {
            const auto [channel, start] = pieces_[p];
            if (start > 0 &&
                !is_good(estimates_.start(p), true_states_[channel], earlier_[channel])) {
                correct(p, true_states_[channel]);
            }
            std::copy_n(ends_[p], size_, true_states_[channel]);
            std::copy_n(middles_[p], size_, earlier_[channel]);
        }
    }

    // Superposition: the outputs lack the zero-input response to the error of the estimate, so it
    // is added to them. That needs no input, which filtering in place has overwritten.
    void correct(Index piece, const T* true_state) {
        log_strategy(Strategy::correction);
        constexpr Index block = 1024;
        const Index parts = std::ssize(task_.outputs);
        std::vector<T> error(size_), lacking(parts * block), outputs(block);
        for (Index k = 0; k < size_; ++k) error[k] = true_state[k] - starts_[piece][k];
        Task<T> silent = with_input(task_, zero<T>, parts);
        for (Index part = 0; part < parts; ++part) {
            silent.outputs.push_back(
                {reinterpret_cast<char*>(&lacking[part * block]), dtype_of<T>, sizeof(T), {}});
        }
        LaneGroup<T> group(silent, threads_, {&pieces_[piece], 1});
        group.set_state(0, error.data());
        group.set_scratch(0, estimates_.peaks(piece), peak_rows());
        const auto [channel, start] = pieces_[piece];
        const auto run = [&, channel = channel](Index t, Index end, T* state) {
            for (; t < end && magnitude(error.data(), size_) != 0; t += block) {
                const Index count = std::min(block, end - t);
                for (View& view : silent.outputs) view.origin = t;
                group.filter(count);
                group.get_state(0, error.data());
                for (Index part = 0; part < parts; ++part) {
                    read(task_.outputs[part], channel, t, count, outputs.data());
                    for (Index k = 0; k < count; ++k) outputs[k] += lacking[part * block + k];
                    write(outputs.data(), task_.outputs[part], channel, t, count);
                }
            }
            for (Index k = 0; k < size_; ++k) state[k] += error[k];
        };
        run(start, start + middle(), middles_[piece]);
        if (plan_.strategy == Strategy::varying_warm_up && is_finite(middles_[piece]) &&
            !exceeds(error.data(), plan_.tolerance, middles_[piece])) {
            return;
        }
        run(start + middle(), start + plan_.length, ends_[piece]);
    }

    // Whether some stage of `state` is more than `factor` times as large as that of `other`.
    bool exceeds(const T* state, T factor, const T* other) const {
        for (Index k = 0, n = task_.stage_size; k < size_; k += n) {
            if (magnitude(state + k, n) > factor * magnitude(other + k, n) + flush_level<T>)
                return true;
        }
        return false;
    }

    bool is_finite(const T* state) const { return std::isfinite(magnitude(state, size_)); }

    // Whether an estimate needs no correction. `earlier` is the state where its warm-up began.
    bool is_good(const T* estimate, const T* true_state, const T* earlier) const {
        if (plan_.strategy == Strategy::fir_segments) return true;
        if (!is_finite(estimate) || !is_finite(true_state)) return false;
        if (plan_.strategy == Strategy::state_space) return true;
        if (plan_.strategy == Strategy::warm_up &&
            !exceeds(earlier, T{tuning::max_shrinkage}, true_state))
            return true;
        SmallVector<T, 64> error(size_);
        for (Index k = 0; k < size_; ++k) error[k] = estimate[k] - true_state[k];
        return !exceeds(error.data(), plan_.tolerance, true_state);
    }

    // Feedback keeps a NaN for ever, so that every later estimate would be wasted. An infinity, or
    // a stage that is still finite, would get other bits on another number of threads.
    bool all_nan() {
        for (Index c = 0; c < channels_; ++c) {
            if (!std::all_of(true_states_[c], true_states_[c] + size_,
                             [](T z) { return std::isnan(z); }))
                return false;
        }
        return plan_.strategy != Strategy::fir_segments;
    }

    void finish(Index start) {
        pieces_.clear();
        for (Index c = 0; c < channels_; ++c) pieces_.push_back({c, start});
        LaneBatch<T> batch(task_, threads_, pieces_);
        for (Index c = 0; c < channels_; ++c) batch.set_state(c, true_states_[c]);
        batch.filter(task_.length - start);
        for (Index c = 0; c < channels_; ++c) {
            batch.get_state(c, true_states_[c]);
            task_.states.set(c, true_states_[c]);
        }
    }

    const Task<T>& task_;
    const Plan<T>& plan_;
    Threads& threads_;
    Index size_, channels_, batch_;
    Pieces pieces_;  // of this batch
    InitialStates<T> estimates_;
    StateMatrix<T> true_states_, earlier_;    // a row a channel
    StateMatrix<T> starts_, middles_, ends_;  // a row a piece
};

}  // namespace tustin
