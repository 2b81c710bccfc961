// Whether and how to cut a signal into segments of time, so that few channels fill a vector.
//
// A plan depends on the filter, the number of channels and their length, and never on threads or
// on the layout in memory. That is why the bits of a result do not either.
#pragma once

#include "engine/decay.hpp"
#include "engine/poles.hpp"
#include "engine/strategy.hpp"
#include "engine/tuning.hpp"

namespace tustin {

template <class T>
struct Plan {
    bool fused = false;  // whether the kernel may round otherwise than SciPy does
    // The rest applies only if there are segments.
    Strategy strategy = Strategy::channels;
    Index segments = 0;             // of each channel; what follows them runs in one piece
    Index length = 0;               // of a segment
    Index warm_up = 0;              // samples
    PlanCache<T>* cache = nullptr;  // for a recursive filter with constant coefficients
    T tolerance = 0;                // of an estimated state, relative to the true one
};

template <class T>
Transition& transition_of(const Task<T>& task, PlanCache<T>& cache) {
    return cache.transition ? *cache.transition : cache.transition.emplace(task.coefficients);
}

template <class T>
class Planner {
  public:
    Planner(const Task<T>& task, Threads& threads)
        : task_(task),
          threads_(threads),
          lanes_(task.kernel.lanes),
          round_(task.round(lanes_)),
          idle_lanes_(2 * task.channels <= lanes_),
          // With the lanes nearly full, segments only serve to give threads something to share.
          for_threads_(task.channels < tuning::max_vectors_cut_for_threads * lanes_ &&
                       task.samples() >= tuning::min_samples_cut_for_threads) {}

    [[nodiscard]] Plan<T> for_taps() const {
        return cut({.fused = true,
                    .strategy = Strategy::fir_segments,
                    .warm_up = task_.coefficients.order});
    }

    // A segment is several whole transforms, since its warm-up takes one more.
    [[nodiscard]] Plan<T> for_transforms() const {
        const Index length = tuning::transforms_per_segment * task_.kernel.block,
                    segments = task_.length / length;
        if (!for_threads_ || segments < 2) return {};
        return {true, Strategy::fir_segments, segments, length, task_.coefficients.order};
    }

    // The task's kernel must be the fused one. With `cached`, later calls will share the cache.
    [[nodiscard]] Plan<T> for_recursive(bool complex, PlanCache<T>& cache, bool cached) const {
        const Coefficients<T>& c = task_.coefficients;
        const Plan<T> uncut{.fused = !complex && has_stable_sections(c)};
        const Index size = task_.state_size();
        if (uncut.fused && !idle_lanes_ && !for_threads_) return uncut;
        // A wavefront fills the lanes nearly as well as segments do, at no cost to set up.
        const bool has_wavefront = uncut.fused && c.stages > tuning::max_sections_without_wavefront;
        if (task_.samples() < tuning::min_samples_to_measure_decay(size, has_wavefront, cached))
            return uncut;

        const bool may_project = idle_lanes_ && !complex && size <= Transition::max_size &&
                                 task_.length >= tuning::min_state_space_length(size, cached) &&
                                 (for_threads_ || !has_wavefront ||
                                  size <= tuning::max_state_per_lane_beside_wavefront * lanes_);

        // The first choice is a warm-up, if the state decays within a fraction of a segment.
        const Index ratio =
            tuning::segment_per_warm_up(idle_lanes_, may_project || has_wavefront, cached);
        const Index affordable = std::min(task_.samples() / (ratio * lanes_), tuning::max_warm_up);
        const bool too_slow = !complex && least_decay_steps(c) > static_cast<double>(affordable);
        // The search goes somewhat further, since giving up would waste the steps taken.
        const Index limit = affordable + affordable / 2;
        if (const auto decay = too_slow ? std::nullopt : cached_decay(limit, cache)) {
            if (decay->growth > tuning::max_growth<T>) return {};
            Plan<T> plan = cut({true, Strategy::warm_up, 0, 0, decay->steps, &cache});
            // The rounding errors that a decaying tail gathers over a segment, as a random walk.
            const double noise =
                tuning::tail_noise * decay->growth * std::sqrt(static_cast<double>(plan.length));
            plan.tolerance = static_cast<T>(noise) * std::numeric_limits<T>::epsilon();
            return plan;
        }

        // The second is the block state-space method.
        if (!may_project) return uncut;
        const Plan<T> plan =
            cut({.fused = true, .strategy = Strategy::state_space, .cache = &cache});
        Transition& transition = transition_of(task_, cache);
        if (plan.segments == 0 ||
            !transition.reach(plan.length, task_.length, tuning::max_growth<T>))
            return uncut;
        transition.span(plan.length);
        if (cache.projection.empty()) cache.projection = transition.projection<T>();
        return plan;
    }

    // The decay is measured at as many places as there are lanes, for up to `limit` samples.
    [[nodiscard]] Plan<T> for_varying(T tolerance, Index limit) const {
        if (!idle_lanes_) return {};
        limit = std::min({limit, task_.length / round_, tuning::max_varying_warm_up});
        const Task<T> silent = with_input(task_, zero<T>, 1);
        Index warm_up = 0;
        for (Index channel = 0; channel < task_.channels; ++channel) {
            std::vector<Piece> pieces(lanes_);
            for (Index k = 0; k < lanes_; ++k) {
                pieces[k] = {channel, (task_.length - limit) / (lanes_ - 1) * k};
            }
            const auto decay = measure_decay<T>(
                silent, threads_, pieces, generic_state<T>(lanes_ * task_.state_size()),
                tolerance / tuning::varying_decay_margin, limit, true);
            if (!decay) return {};
            warm_up = std::max(warm_up, decay->steps);
        }
        return cut({.fused = true,
                    .strategy = Strategy::varying_warm_up,
                    .warm_up = warm_up,
                    .tolerance = tolerance});
    }

  private:
    static constexpr Index line = cache_line / sizeof(T);
    static constexpr T one = 1;

    // What a search of up to `limit` steps would find, whatever the cache holds.
    [[nodiscard]] std::optional<Decay> cached_decay(Index limit, PlanCache<T>& cache) const {
        if (!cache.decay && cache.searched < limit) {
            cache.decay = search_decay(limit);
            cache.searched = limit;
        }
        return cache.decay && cache.decay->measured <= limit ? cache.decay : std::nullopt;
    }

    // From two states: the one that an impulse leaves, whose shifted copies make up whatever any
    // signal leaves, and a generic one, which stands for `zi` and for rounding errors.
    [[nodiscard]] std::optional<Decay> search_decay(Index limit) const {
        const Index size = task_.state_size(), parts = std::ssize(task_.inputs);
        const Piece pieces[2] = {};
        std::vector<T> states = generic_state<T>(size);
        states.resize(2 * size);
        T* after_impulse = &states[size];
        const Task<T> impulse = with_input(task_, one, parts);
        LaneGroup<T> group(impulse, threads_, {pieces, 1});
        group.set_state(0, after_impulse);
        group.skip(1);
        group.get_state(0, after_impulse);
        const T scale = magnitude(after_impulse, size);
        for (Index k = 0; k < size && scale > 0; ++k) after_impulse[k] /= scale;
        return measure_decay<T>(with_input(task_, zero<T>, parts), threads_, pieces,
                                std::move(states), negligible_ratio<T>, limit, false);
    }

    // Segments come in rounds that fill whole vectors. They are long beside the warm-up, and
    // otherwise short enough for a round to stay in the second-level cache.
    [[nodiscard]] Plan<T> cut(Plan<T> plan) const {
        if (!idle_lanes_ && !for_threads_) return plan;
        const Index wanted = std::max(tuning::preferred_warm_ups_per_segment * plan.warm_up,
                                      tuning::segment_bytes / Index{sizeof(T)});
        // A pair of vectors needs twice the segments, and so twice the warm-ups.
        const Index paired_length = task_.length / task_.round(task_.full_lanes());
        const bool in_pairs =
            paired_length >=
            std::max(tuning::min_paired_length, tuning::warm_ups_per_paired_segment * plan.warm_up);
        const Index lanes = in_pairs ? task_.full_lanes() : lanes_, round = task_.round(lanes);
        const Index segments = round * ((task_.length - 1) / (round * wanted) + 1);
        Index lines = task_.length / segments / line;
        // Lanes a multiple of 4 kB apart would crowd into one set of the cache, and many lanes
        // nearly that far apart into a few.
        const auto crowded = [&] { return lines % 2 == 0 || (lanes > 4 && (lines + 4) % 32 < 8); };
        while (lines > 32 && crowded()) --lines;
        Index length = lines * line;
        // Lanes then change the rows of a table together.
        if (const Index hold = task_.coefficients.hold; hold <= length / 64)
            length -= length % hold;
        const Index ratio = idle_lanes_ ? 1 : tuning::segment_per_warm_up(false, false, false);
        if (length < std::max(2 * line, ratio * plan.warm_up)) return plan;
        plan.segments = segments;
        plan.length = length;
        return plan;
    }

    const Task<T>& task_;
    Threads& threads_;
    Index lanes_;
    Index round_;      // the fewest segments a channel that fill whole vectors
    bool idle_lanes_;  // the channels alone would leave half of a vector empty
    bool for_threads_;
};

}  // namespace tustin
