// Running segments of time side by side: guess the state at which each starts, filter them all,
// then check each guess against the true state and mend the segments where it was wrong.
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
          truth_(channels_, size_),
          earlier_(channels_, size_),
          starts_(batch_ * channels_, size_),
          middles_(batch_ * channels_, size_),
          ends_(batch_ * channels_, size_) {}

    // Filters the plan's segments and the samples after them.
    void run() {
        for (Index c = 0; c < channels_; ++c) task_.states.get(c, truth_[c], size_);
        Index next = 0;
        while (next < plan_.segments && !all_lost()) {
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
        constexpr Index bytes_a_thread = Index{8} << 20;
        const Index round = task_.kernel.lanes / std::gcd<Index>(task_.kernel.lanes, channels_);
        if (threads_.workers() == 1) return round;
        const Index bytes = round * channels_ * plan_.length * sizeof(T) * task_.outputs.size();
        const Index rounds = std::max<Index>(1, bytes_a_thread / bytes) * threads_.workers();
        return std::min(round * rounds, plan_.segments);
    }

    // Where the state is noted on the way: at the start of the next segment's warm-up or, for a
    // varying filter, where a guess that was nearly right has become right.
    [[nodiscard]] Index middle() const {
        if (plan_.seam == Seam::compared) return plan_.warm;
        return plan_.seam == Seam::forgetful ? plan_.length - plan_.warm : 0;
    }

    // The rows of notes in which a kernel that lets silence fade keeps its peaks.
    [[nodiscard]] Index peak_rows() const {
        return plan_.seam == Seam::finite || task_.kernel.scratch == 0 ? 0
                                                                       : task_.coefficients.stages;
    }

    // From `starts_` through `middles_` to `ends_`.
    void filter(LaneBatch<T>& batch, Index first, Index count) {
        for (Index k = 0; k < count; ++k) {
            // A NaN that should not be there could not be mended.
            const T* guess = estimates_.start(first + k);
            const bool usable =
                plan_.seam == Seam::finite || pieces_[first + k].start == 0 || is_finite(guess);
            for (Index j = 0; j < size_; ++j) starts_[first + k][j] = usable ? guess[j] : 0;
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
            if (start > 0 && !is_good(estimates_.start(p), truth_[channel], earlier_[channel])) {
                mend(p, truth_[channel]);
            }
            std::copy_n(ends_[p], size_, truth_[channel]);
            std::copy_n(middles_[p], size_, earlier_[channel]);
        }
    }

    // The filter is linear, so what the outputs lack is its response to the error of the guess, in
    // silence. That needs no input, which filtering in place has overwritten.
    void mend(Index piece, const T* truth) {
        constexpr Index block = 1024;
        const Index parts = std::ssize(task_.outputs);
        std::vector<T> error(size_), lacking(parts * block), outputs(block);
        for (Index k = 0; k < size_; ++k) error[k] = truth[k] - starts_[piece][k];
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
        if (plan_.seam == Seam::compared && is_finite(middles_[piece]) &&
            !exceeds(error.data(), plan_.agreement, middles_[piece])) {
            return;
        }
        run(start + middle(), start + plan_.length, ends_[piece]);
    }

    // Whether some stage of `state` is more than `factor` times as large as that of `other`.
    bool exceeds(const T* state, T factor, const T* other) const {
        for (Index k = 0, n = task_.stage_size; k < size_; k += n) {
            if (magnitude(state + k, n) > factor * magnitude(other + k, n) + faint<T>) return true;
        }
        return false;
    }

    bool is_finite(const T* state) const { return std::isfinite(magnitude(state, size_)); }

    // See `Seam`.
    bool is_good(const T* guess, const T* truth, const T* earlier) const {
        if (plan_.seam == Seam::finite) return true;
        if (!is_finite(guess) || !is_finite(truth)) return false;
        if (plan_.seam == Seam::carried) return true;
        if (plan_.seam == Seam::forgetful && !exceeds(earlier, T{shrinkage}, truth)) return true;
        SmallVector<T, 64> error(size_);
        for (Index k = 0; k < size_; ++k) error[k] = guess[k] - truth[k];
        return !exceeds(error.data(), plan_.agreement, truth);
    }

    // Feedback keeps a NaN for ever, so that every later guess would be wasted. An infinity, or a
    // stage that is still finite, would get other bits on another number of threads.
    bool all_lost() {
        for (Index c = 0; c < channels_; ++c) {
            if (!std::all_of(truth_[c], truth_[c] + size_, [](T z) { return std::isnan(z); }))
                return false;
        }
        return plan_.seam != Seam::finite;
    }

    void finish(Index start) {
        pieces_.clear();
        for (Index c = 0; c < channels_; ++c) pieces_.push_back({c, start});
        LaneBatch<T> batch(task_, threads_, pieces_);
        for (Index c = 0; c < channels_; ++c) batch.set_state(c, truth_[c]);
        batch.filter(task_.length - start);
        for (Index c = 0; c < channels_; ++c) {
            batch.get_state(c, truth_[c]);
            task_.states.set(c, truth_[c]);
        }
    }

    const Task<T>& task_;
    const Plan<T>& plan_;
    Threads& threads_;
    Index size_, channels_, batch_;
    Pieces pieces_;  // of this batch
    InitialStates<T> estimates_;
    StateMatrix<T> truth_, earlier_;          // a row a channel
    StateMatrix<T> starts_, middles_, ends_;  // a row a piece
};

}  // namespace tustin
