// Guessing the state at which each segment of time starts, before any of them has been filtered.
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

// Calls work(team, first, count) on the pieces, in as many parts as the threads can use.
template <class T, class Work>
void in_lane_batches(const Task<T>& task, Threads& threads, std::span<const Piece> pieces,
                     const Work& work) {
    const Index count = std::ssize(pieces),
                round = std::lcm<Index>(task.kernel.lanes, task.channels);
    const Index part = threads.workers() == 1 || count >= 2 * round * threads.workers()
                           ? round
                           : task.kernel.lanes;
    threads.for_each((count + part - 1) / part, [&](Index k) {
        const Index first = k * part, taken = std::min(part, count - first);
        LaneBatch<T> batch(task, threads, pieces.subspan(first, taken));
        work(batch, first, taken);
    });
}

// Pieces come a batch at a time, in order of time and then of channel. Each gives the start of the
// next in its channel, which is `channels` rows further on. No guess depends on the batches.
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
          rough_(plan.seam == Seam::carried ? most_pieces + channels_ : 0, size_),
          sums_(plan.seam == Seam::carried ? most_pieces : 0, size_),
          levels_(channels_) {
        for (Index c = 0; c < channels_; ++c) {
            task.states.get(c, starts_[c], size_);
            std::fill_n(peaks_[c], task.coefficients.stages, T{0});
            if (plan.seam == Seam::carried) std::copy_n(starts_[c], size_, rough_[c]);
        }
    }

    // Reads the batch's input, so it must come before any output.
    void make(const Pieces& pieces) {
        if (count_ > 0) {
            starts_.lift(count_, channels_);
            peaks_.lift(count_, channels_);
            if (plan_.seam == Seam::carried) rough_.lift(count_, channels_);
        }
        count_ = std::ssize(pieces);
        plan_.seam == Seam::carried ? carry(pieces) : warm_up(pieces);
        for (Index p = 0; p < count_; ++p) {
            for (Index k = 0, n = task_.stage_size; k < task_.coefficients.stages; ++k) {
                const T left = magnitude(ends_[p] + k * n, n);
                peaks_[p + channels_][k] = left > 0 ? left : peaks_[p][k];
            }
        }
    }

    const T* start(Index piece) { return starts_[piece]; }

    // How large the last sound before the piece left each stage, for a kernel that lets silence
    // fade. An earlier, louder sound must not count: it would end a tiny signal's tails too soon.
    const T* peaks(Index piece) { return peaks_[piece]; }

  private:
    // Runs `count` samples of each piece from origin(k) into end(k).
    template <class Origin, class End>
    void run_silently(const Pieces& pieces, Index count, Origin origin, End end) {
        in_lane_batches(task_, threads_, pieces,
                        [&](LaneBatch<T>& batch, Index first, Index taken) {
                            for (Index k = 0; k < taken; ++k) batch.set_state(k, origin(first + k));
                            batch.skip(count);
                            for (Index k = 0; k < taken; ++k) batch.get_state(k, end(first + k));
                        });
    }

    // The last `warm` samples tell nothing of a tail in silence. Then the warm-up runs on the
    // samples before the silence, and the transition matrix spans it.
    void warm_up(const Pieces& pieces) {
        const Index usual = plan_.length - plan_.warm;
        Pieces tails = pieces;
        for (Piece& tail : tails) tail.start += std::max<Index>(0, usual - silence_to_span(tail));
        const auto end = [&](Index p) { return ends_[p]; };
        std::fill_n(ends_[0], count_ * size_, T{0});
        run_silently(tails, plan_.warm, end, end);
        for (Index p = 0; p < count_; ++p) {
            T* guess = starts_[p + channels_];
            std::copy_n(ends_[p], size_, guess);
            const Index from = tails[p].start - pieces[p].start;
            if (from == usual) continue;
            decay(usual - from, guess);
            if (from > 0) continue;
            T before[Transition::max_size];
            std::copy_n(starts_[p], size_, before);
            decay(plan_.length, before);
            for (Index k = 0; k < size_; ++k) guess[k] += before[k];
        }
    }

    // The zeros at the end of the piece. None if they are too few to matter, or so many that any
    // ordinary state has faded to zero.
    Index silence_to_span(Piece piece) {
        if (plan_.seam != Seam::forgetful || task_.inputs.size() > 1) return 0;
        const View& x = task_.inputs[0];
        char* last = x.at(piece.channel, piece.start + plan_.length - 1);
        if (size_ > Transition::max_size || (x.holds<T>() && *reinterpret_cast<T*>(last) != 0))
            return 0;
        const View backwards(last, x.dtype, -x.stride);
        if (first_outside(backwards, 0, 0, 1, 0, 0) == 0) return 0;
        const Index faded = (std::ilogb(faint<T>) / std::ilogb(forgotten<T>) + 2) * plan_.warm;
        const Index zeros = first_outside(backwards, 0, 0, std::min(faded, plan_.length), 0, 0);
        if (zeros == faded || zeros < plan_.warm / 8) return 0;
        return transition_of(task_, *plan_.cache).reach(plan_.warm, plan_.warm, max_growth<T>)
                   ? zeros
                   : 0;
    }

    // In strides short enough that no matrix underflows, even where the state is huge.
    void decay(Index steps, T* state) const {
        const auto stride =
            static_cast<Index>(std::bit_floor(static_cast<std::size_t>(plan_.warm)));
        for (; steps > 0 && magnitude(state, size_) > 0; steps -= stride) {
            transition().decay(std::min(steps, stride), state);
        }
    }

    void carry(const Pieces& pieces) {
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
        // the recurrence, from a rough idea of their state.
        Pieces again;
        SmallVector<Index, max_lanes> rows;
        for (Index p = 0; p < count_; ++p) {
            T* next = rough_[p + channels_];
            transition().template carry<T>(nullptr, ends_[p], rough_[p], next);
            // A state is now and then small by chance, so the seams before it count too.
            double& level = levels_[p % channels_];
            level = std::max({0.75 * level, effect(rough_[p]), effect(next)});
            if (std::max(effect(ends_[p]), effect(sums_[p])) > ringing * level) {
                again.push_back(pieces[p]);
                rows.push_back(p);
            }
        }
        run_silently(
            again, plan_.length, [&](Index k) { return rough_[rows[k]]; },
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
