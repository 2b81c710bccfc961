// Estimating the state at which each segment of time starts, before any of them has been filtered.
// `Strategy` describes the methods.
#pragma once

#include "engine/engine.hpp"
#include "engine/lane_batch.hpp"
#include "engine/plan.hpp"

namespace tustin {

// A state in each row.
template <class T>
class StateMatrix {
  public:
    // The values are not set.
    StateMatrix(Index rows, Index size) : size_(size) { values_.resize_for_overwrite(rows * size); }
    T* operator[](Index row) { return values_.data() + row * size_; }
    // Moves `count` rows from `first` to the top.
    void lift(Index first, Index count) { std::copy_n((*this)[first], count * size_, (*this)[0]); }

  private:
    Index size_;
    SmallVector<T, 128> values_;
};

using Pieces = SmallVector<Piece, max_lanes>;

// Calls work(batch, first, count) on the pieces, in as many parts as the threads can use.
template <class T, class Work>
void in_lane_batches(const Task<T>& task, Threads& threads, std::span<const Piece> pieces,
                     const Work& work) {
    const Index count = std::ssize(pieces), round = task.round(task.full_lanes()) * task.channels;
    const Index part = threads.workers() == 1 || count >= 2 * round * threads.workers()
                           ? round
                           : task.kernel.lanes;
    threads.for_each((count + part - 1) / part, [&](Index k) {
        const Index first = k * part, taken = std::min(part, count - first);
        LaneBatch<T> batch(task, threads, pieces.subspan(first, taken));
        work(batch, first, taken);
    });
}

// Pieces come a batch at a time, in order of time and then of channel. Each gives the initial state
// of the next in its channel, which is `channels` rows further on. No estimate depends on the size
// of the batches, and so none depends on the number of threads.
template <class T>
class InitialStates {
  public:
    InitialStates(const Task<T>& task, const Plan<T>& plan, Threads& threads, Index most_pieces)
        : task_(task),
          plan_(plan),
          threads_(threads),
          size_(task.state_size()),
          channels_(task.channels),
          starts_(most_pieces + channels_, size_),
          peaks_(most_pieces + channels_, task.coefficients.stages),
          ends_(most_pieces, size_),
          rough_(plan.strategy == Strategy::state_space ? most_pieces + channels_ : 0, size_),
          sums_(plan.strategy == Strategy::state_space ? most_pieces : 0, size_),
          levels_(channels_) {
        for (Index c = 0; c < channels_; ++c) {
            task.states.get(c, starts_[c], size_);
            std::fill_n(peaks_[c], task.coefficients.stages, T{0});
            if (plan.strategy == Strategy::state_space) std::copy_n(starts_[c], size_, rough_[c]);
        }
    }

    // Reads the batch's input, so it must come before any output.
    void make(const Pieces& pieces) {
        if (count_ > 0) {
            starts_.lift(count_, channels_);
            peaks_.lift(count_, channels_);
            if (plan_.strategy == Strategy::state_space) rough_.lift(count_, channels_);
        }
        count_ = std::ssize(pieces);
        plan_.strategy == Strategy::state_space ? by_state_space(pieces) : by_warm_up(pieces);
        for (Index p = 0; p < count_; ++p) {
            for (Index k = 0, n = task_.stage_size; k < task_.coefficients.stages; ++k) {
                const T left = magnitude(ends_[p] + k * n, n);
                peaks_[p + channels_][k] = left > 0 ? left : peaks_[p][k];
            }
        }
    }

    const T* start(Index piece) { return starts_[piece]; }

    // The size of each stage after the last nonzero input before the piece, for a kernel that
    // flushes subnormals. An earlier, louder input must not count: the tails of a tiny signal would
    // be flushed too soon.
    const T* peaks(Index piece) { return peaks_[piece]; }

  private:
    // Runs `count` samples of each piece without outputs, from the state origin(k) into end(k).
    template <class Origin, class End>
    void advance_states(const Pieces& pieces, Index count, Origin origin, End end) {
        in_lane_batches(task_, threads_, pieces,
                        [&](LaneBatch<T>& batch, Index first, Index taken) {
                            for (Index k = 0; k < taken; ++k) batch.set_state(k, origin(first + k));
                            batch.skip(count);
                            for (Index k = 0; k < taken; ++k) batch.get_state(k, end(first + k));
                        });
    }

    // Runs the last `warm_up` samples of each piece from a state of zeros. If the piece ends in
    // silence, those tell nothing of the decaying tail. The warm-up then runs on the samples before
    // the silence, and the transition matrix spans the silence.
    void by_warm_up(const Pieces& pieces) {
        const Index usual = plan_.length - plan_.warm_up;
        Pieces tails = pieces;
        for (Piece& tail : tails) tail.start += std::max<Index>(0, usual - silence_to_span(tail));
        const auto end = [&](Index p) { return ends_[p]; };
        std::fill_n(ends_[0], count_ * size_, T{0});
        advance_states(tails, plan_.warm_up, end, end);
        for (Index p = 0; p < count_; ++p) {
            T* estimate = starts_[p + channels_];
            std::copy_n(ends_[p], size_, estimate);
            const Index from = tails[p].start - pieces[p].start;
            if (from == usual) continue;
            decay(usual - from, estimate);
            if (from > 0) continue;
            T before[Transition::max_size];
            std::copy_n(starts_[p], size_, before);
            decay(plan_.length, before);
            for (Index k = 0; k < size_; ++k) estimate[k] += before[k];
        }
    }

    // The zeros at the end of the piece. None if they are too few to matter, or so many that any
    // ordinary state has been flushed to zero.
    Index silence_to_span(Piece piece) {
        if (plan_.strategy != Strategy::warm_up || task_.inputs.size() > 1) return 0;
        const View& x = task_.inputs[0];
        char* last = x.at(piece.channel, piece.start + plan_.length - 1);
        if (size_ > Transition::max_size || (x.holds<T>() && *reinterpret_cast<T*>(last) != 0))
            return 0;
        const View backwards(last, x.dtype, -x.stride);
        if (first_outside(backwards, 0, 0, 1, 0, 0) == 0) return 0;
        const Index flushed =
            (std::ilogb(flush_level<T>) / std::ilogb(negligible_ratio<T>) + 2) * plan_.warm_up;
        const Index zeros = first_outside(backwards, 0, 0, std::min(flushed, plan_.length), 0, 0);
        if (zeros == flushed || zeros < plan_.warm_up / 8) return 0;
        return transition_of(task_, *plan_.cache)
                       .reach(plan_.warm_up, plan_.warm_up, tuning::max_growth<T>)
                   ? zeros
                   : 0;
    }

    // In strides short enough that no matrix underflows, even where the state is huge.
    void decay(Index steps, T* state) const {
        const auto stride =
            static_cast<Index>(std::bit_floor(static_cast<std::size_t>(plan_.warm_up)));
        for (; steps > 0 && magnitude(state, size_) > 0; steps -= stride) {
            transition().decay(std::min(steps, stride), state);
        }
    }

    // The block state-space method: start[k + 1] = A^length start[k] + (the state to which segment
    // k takes a state of zeros). The projection kernel gives the last term for all segments at
    // once.
    void by_state_space(const Pieces& pieces) {
        Task<T> projecting = task_;
        projecting.coefficients.prepared = plan_.cache->projection.data();
        projecting.kernel = kernels_of<T>().projection;
        projecting.kernel.block = projection_block;
        projecting.kernel.scratch = 2 * size_;
        std::fill_n(ends_[0], count_ * size_, T{0});
        in_lane_batches(projecting, threads_, pieces,
                        [&](LaneBatch<T>& batch, Index first, Index taken) {
                            for (Index k = 0; k < taken; ++k) batch.set_state(k, ends_[first + k]);
                            batch.skip(plan_.length % projection_block);
                            batch.skip(plan_.length - plan_.length % projection_block);
                            for (Index k = 0; k < taken; ++k) {
                                batch.get_state(k, ends_[first + k]);
                                batch.get_scratch(k, sums_[first + k], size_);
                            }
                        });
        // A start from zeros can ring far above the true signal (a strong tone in the stop band,
        // say), and its rounding errors would be as much too large. Such pieces are run again by
        // the recurrence, from a rough estimate of their state.
        Pieces rerun;
        SmallVector<Index, max_lanes> rows;
        for (Index p = 0; p < count_; ++p) {
            T* next = rough_[p + channels_];
            transition().template carry<T>(nullptr, ends_[p], rough_[p], next);
            // A state is now and then small by chance, so those of earlier segments count too.
            double& level = levels_[p % channels_];
            level = std::max({tuning::level_retention * level, effect(rough_[p]), effect(next)});
            if (std::max(effect(ends_[p]), effect(sums_[p])) > tuning::max_ringing * level) {
                rerun.push_back(pieces[p]);
                rows.push_back(p);
            }
        }
        advance_states(
            rerun, plan_.length, [&](Index k) { return rough_[rows[k]]; },
            [&](Index k) { return ends_[rows[k]]; });
        for (Index p = 0; p < count_; ++p) {
            const T* origin = std::ranges::binary_search(rows, p) ? rough_[p] : nullptr;
            transition().carry(origin, ends_[p], starts_[p], starts_[p + channels_]);
        }
    }

    // How much the rounding errors in a state of this size would show in the output.
    [[nodiscard]] double effect(const T* state) const {
        const double* weights = transition().weights(task_.length);
        double sum = 0;
        for (Index k = 0, n = task_.stage_size; k < task_.coefficients.stages; ++k) {
            sum += weights[k] * magnitude(state + k * n, n);
        }
        return sum;
    }

    [[nodiscard]] const Transition& transition() const {
        return transition_of(task_, *plan_.cache);
    }

    const Task<T>& task_;
    const Plan<T>& plan_;
    Threads& threads_;
    Index size_, channels_, count_ = 0;
    StateMatrix<T> starts_, peaks_, ends_, rough_, sums_;
    SmallVector<double, max_lanes> levels_;  // the effect of each channel's recent states
};

}  // namespace tustin
