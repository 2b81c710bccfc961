// Whether and how to cut a signal into segments of time, so that few channels fill a vector.
//
// A plan depends on the filter, the number of channels and their length, and never on threads or
// on the layout in memory. That is why the bits of a result do not either.
#pragma once

#include <numeric>

#include "engine/decay.hpp"
#include "engine/poles.hpp"

namespace tustin {

// How the state at the start of a segment is guessed, and what shows that the guess is good.
enum class Seam {
    // No feedback. Running over the last `warm` samples before the seam gives the true state.
    finite,
    // The same run, long enough to forget all but `forgotten` of what went before. It fails where
    // the true state has shrunk across it by more than `shrinkage`: after a spike, or in a tail,
    // unless it equals the true state to within the plan's `agreement`.
    forgetful,
    // The same for a varying filter, whose memory is an estimate. The guess must equal the true
    // state to within the plan's `agreement`.
    compared,
    // A long memory. A projection finds where each segment takes a state of zeros, and a transition
    // matrix adds the past. That is as good as the true state unless the response from zeros is
    // `ringing` times the larger.
    carried,
};

constexpr double shrinkage = 0x1p12;
constexpr double ringing = 4;

// A filter that magnifies its state by more than this has lost most of its digits whatever we do.
// It runs as SciPy runs it, and so loses the same ones.
template <class T>
constexpr double max_growth = std::is_same_v<T, float> ? 0x1p14 : 0x1p31;

template <class T>
struct Plan {
    bool fused = false;
    Seam seam = Seam::finite;
    Index segments = 0;  // of each channel; what follows them runs in one piece
    Index length = 0;    // of a segment
    Index warm = 0;
    PlanCache<T>* cache = nullptr;  // for a recursive filter with constant coefficients
    T agreement = 0;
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
          round_(lanes_ / std::gcd(lanes_, task.channels)),
          idle_lanes_(2 * task.channels <= lanes_),
          // With the lanes nearly full, segments only serve to give threads something to share.
          for_threads_(task.channels < 4 * lanes_ && task.samples() >= (1 << 19)) {}

    [[nodiscard]] Plan<T> for_taps() const {
        return cut({.fused = true, .seam = Seam::finite, .warm = task_.coefficients.order});
    }

    // A segment is several whole transforms, since its warm-up takes one more.
    [[nodiscard]] Plan<T> for_transforms() const {
        const Index length = 16 * task_.kernel.block, segments = task_.length / length;
        if (!for_threads_ || segments < 2) return {};
        return {true, Seam::finite, segments, length, task_.coefficients.order};
    }

    // The task's kernel must be the fused one. With `again`, more calls will use what is kept.
    [[nodiscard]] Plan<T> for_recursive(bool complex, PlanCache<T>& cache, bool again) const {
        const Coefficients<T>& c = task_.coefficients;
        const Plan<T> uncut{.fused = !complex && has_tame_stages(c)};
        const Index size = task_.state_size();
        if (uncut.fused && !idle_lanes_ && !for_threads_) return uncut;
        // A wavefront fills the lanes nearly as well as segments do, at no cost to set up.
        const bool has_wave = uncut.fused && c.stages > 4;
        const Index worth_measuring = has_wave ? 1024 * size : 1024 + 256 * size;
        if (task_.samples() < (again ? worth_measuring / 4 : worth_measuring)) return uncut;

        const Index worth_carrying = 4096 + std::min<Index>(64 * size, 768) * size * size;
        const bool may_carry =
            idle_lanes_ && !complex && size <= Transition::max_size &&
            task_.length >= (again ? 2048 + worth_carrying / 32 : worth_carrying) &&
            (for_threads_ || !has_wave || size <= 3 * lanes_);
        // A warm-up may take this share of a segment. Unless kept, it costs as much to measure.
        const Index share = !idle_lanes_ ? 8 : (may_carry || has_wave ? 5 : 2) / (again ? 2 : 1);
        const Index affordable = std::min(task_.samples() / (share * lanes_), longest_warm);
        const bool hopeless = !complex && least_memory(c) > static_cast<double>(affordable);
        // Once begun, a search had better be finished than wasted.
        const Index limit = affordable + affordable / 2;
        if (const auto memory = hopeless ? std::nullopt : constant_memory(limit, cache)) {
            if (memory->growth > max_growth<T>) return {};
            Plan<T> plan = cut({true, Seam::forgetful, 0, 0, memory->steps, &cache});
            // The rounding errors that a tail gathers over a segment.
            const double noise = 32 * memory->growth * std::sqrt(static_cast<double>(plan.length));
            plan.agreement = static_cast<T>(noise) * std::numeric_limits<T>::epsilon();
            return plan;
        }
        if (!may_carry) return uncut;
        const Plan<T> plan = cut({.fused = true, .seam = Seam::carried, .cache = &cache});
        Transition& transition = transition_of(task_, cache);
        if (plan.segments == 0 || !transition.reach(plan.length, task_.length, max_growth<T>))
            return uncut;
        transition.span(plan.length);
        if (cache.projection.empty()) cache.projection = transition.projection<T>();
        return plan;
    }

    // The memory is measured at as many places as there are lanes, for up to `limit` samples.
    [[nodiscard]] Plan<T> for_varying(T agreement, Index limit) const {
        if (!idle_lanes_) return {};
        limit = std::min({limit, task_.length / round_, Index{1} << 17});
        const Task<T> silent = with_input(task_, zero<T>, 1);
        Index warm = 0;
        for (Index channel = 0; channel < task_.channels; ++channel) {
            std::vector<Piece> pieces(lanes_);
            for (Index k = 0; k < lanes_; ++k) {
                pieces[k] = {channel, (task_.length - limit) / (lanes_ - 1) * k};
            }
            const auto memory = measure_decay<T>(silent, threads_, pieces,
                                                 generic_state<T>(lanes_ * task_.state_size()),
                                                 agreement / 256, limit, true);
            if (!memory) return {};
            warm = std::max(warm, memory->steps);
        }
        return cut({.fused = true, .seam = Seam::compared, .warm = warm, .agreement = agreement});
    }

  private:
    static constexpr Index line = cache_line / sizeof(T);
    static constexpr Index longest_warm = 16384;  // beyond it, a projection is no dearer
    static constexpr Index segment_bytes = 65536;
    static constexpr T one = 1;

    // What a search of up to `limit` steps would find.
    [[nodiscard]] std::optional<Decay> constant_memory(Index limit, PlanCache<T>& cache) const {
        if (!cache.memory && cache.searched < limit) {
            cache.memory = search_memory(limit);
            cache.searched = limit;
        }
        return cache.memory && cache.memory->measured <= limit ? cache.memory : std::nullopt;
    }

    // From two states: the one that an impulse leaves, whose shifted copies make up whatever any
    // signal leaves, and a generic one, which stands for `zi` and for rounding errors.
    [[nodiscard]] std::optional<Decay> search_memory(Index limit) const {
        const Index size = task_.state_size(), parts = std::ssize(task_.inputs);
        const Piece pieces[2] = {};
        std::vector<T> states = generic_state<T>(size);
        states.resize(2 * size);
        T* struck = &states[size];
        const Task<T> impulse = with_input(task_, one, parts);
        LaneGroup<T> group(impulse, threads_, {pieces, 1});
        group.set_state(0, struck);
        group.skip(1);
        group.get_state(0, struck);
        const T scale = magnitude(struck, size);
        for (Index k = 0; k < size && scale > 0; ++k) struck[k] /= scale;
        return measure_decay<T>(with_input(task_, zero<T>, parts), threads_, pieces,
                                std::move(states), forgotten<T>, limit, false);
    }

    // Segments come in rounds that fill whole vectors. They are long beside the warm-up, and
    // otherwise short enough for a round to stay in the second-level cache.
    [[nodiscard]] Plan<T> cut(Plan<T> plan) const {
        if (!idle_lanes_ && !for_threads_) return plan;
        const Index wanted = std::max(16 * plan.warm, segment_bytes / Index{sizeof(T)});
        const Index segments = round_ * ((task_.length - 1) / (round_ * wanted) + 1);
        Index lines = task_.length / segments / line;
        // Lanes a multiple of 4 kB apart would crowd into one set of the cache, and many lanes
        // nearly that far apart into a few.
        const auto crowded = [&] { return lines % 2 == 0 || (lanes_ > 4 && (lines + 4) % 32 < 8); };
        while (lines > 32 && crowded()) --lines;
        Index length = lines * line;
        // Lanes then change the rows of a table together.
        if (const Index hold = task_.coefficients.hold; hold <= length / 64)
            length -= length % hold;
        if (length < std::max(2 * line, idle_lanes_ ? plan.warm : 8 * plan.warm)) return plan;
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
