// What a filter does where samples are missing.
#pragma once

#include "filters/cascade.hpp"
#include "filters/ranges.hpp"

namespace tustin::filters {

enum class Gaps {
    propagate,  // no treatment: a NaN spreads to the outputs that follow
    omit,       // a NaN gives NaN, and the state waits for the next sample
    raise,      // a NaN is an error
    split,      // each run of finite samples is a signal of its own
};

// The largest magnitude that counts as a sample. Only `split` takes an infinity for a gap.
inline double bound_of(Gaps gaps) { return gaps == Gaps::split ? largest : HUGE_VAL; }

inline bool has_gap(const View& x, Index channels, Index length, Gaps gaps) {
    return gaps != Gaps::propagate && x.dtype.kind == 'f' &&
           any_outside(x, channels, length, -bound_of(gaps), bound_of(gaps));
}

inline bool has_gap(const Signals& signals, Gaps gaps) {
    return std::ranges::any_of(signals.inputs, [&](const View& x) {
        return has_gap(x, signals.channels, signals.length, gaps);
    });
}

// Calls run(), which knows nothing of gaps, and returns true if there was none. Otherwise it
// returns false, and the states are as they were.
//
// Searching a long signal first would read it twice. But a NaN or an infinity that enters a
// recursive filter stays in its state, and so shows in the last output. Such a filter is therefore
// run speculatively, and the input is searched only if that output is not finite. The start is
// searched in any case, since a signal with many gaps would waste the whole run.
template <class T, class Run>
bool run_unless_gap(const Cascade<T>& cascade, const Signals& signals, Gaps gaps, const Run& run) {
    constexpr Index searched_first = 1 << 15;  // samples, which the run then finds in the cache
    const Index head = steps_in_cache(signals.channels, searched_first), width = cascade.width;
    const Linear<T>* linear = cascade.linear();
    const bool speculates = !signals.in_place && signals.length > head && linear != nullptr &&
                            linear->structure != Structure::taps;
    if (has_gap(speculates ? during(signals, 0, head) : signals, gaps)) return false;
    std::vector<T> before;
    for (Index c = 0; c < signals.channels && speculates; ++c) {
        const T* state = row_of<T>(signals.states.view, c);
        before.insert(before.end(), state, state + width);
    }
    run();
    if (!speculates || !has_gap(during(again(signals), signals.length - 1, 1), Gaps::split) ||
        !has_gap(signals, gaps)) {
        return true;
    }
    for (Index c = 0; c < signals.channels; ++c) {
        std::copy_n(&before[c * width], width, row_of<T>(signals.states.view, c));
    }
    return false;
}

// For Gaps::raise.
inline void refuse_nan(const Block& block) {
    for (const View& x : block.inputs) {
        if (x.dtype.kind != 'f') continue;
        const auto place = find_outside(x, block, -HUGE_VAL, HUGE_VAL);
        if (!place) continue;
        Shape index = block.index(place->channel);
        index.insert(index.begin() + block.axis, place->sample);
        throw std::invalid_argument(
            "x is NaN at index " + (index.size() == 1 ? std::to_string(index[0]) : to_text(index)) +
            ", and nan_policy is 'raise'");
    }
}

// Calls visit(first, last) on each run of samples, between `from` and `to`, in which none of the
// `rows` has a gap. read(row, start, count, values) fetches samples. A visit may overwrite those
// before `last`.
template <class Read, class Visit>
void for_each_run(Index rows, Index from, Index to, Gaps gaps, const Read& read,
                  const Visit& visit) {
    constexpr Index chunk = 512;
    const double bound = bound_of(gaps);
    Index first = from;
    for (Index start = from; start < to; start += chunk) {
        const Index count = std::min(chunk, to - start);
        double values[chunk];
        bool missing[chunk] = {};
        for (Index row = 0; row < rows; ++row) {
            read(row, start, count, values);
            for (Index t = 0; t < count; ++t) missing[t] |= !(std::abs(values[t]) <= bound);
        }
        for (Index t = start; t < start + count; ++t) {
            if (!missing[t - start]) continue;
            if (first < t) visit(first, t);
            first = t + 1;
        }
    }
    if (first < to) visit(first, to);
}

inline void write_nan(const Signals& signals, Index from, Index to) {
    constexpr Index chunk = 64;
    double values[chunk];
    std::fill_n(values, std::clamp<Index>(to - from, 0, chunk), NAN);
    for (const View& y : signals.outputs) {
        for (Index c = 0; c < signals.channels; ++c) {
            for (Index t = from; t < to; t += chunk)
                write(values, y, c, t, std::min(chunk, to - t));
        }
    }
}

// Filters one of the user's channels causally, run by run. Under `split`, a run after a gap starts
// in the steady state of its first sample, or from zeros if the filter has an integrator. A block
// that ends within a gap leaves a state of NaN, which tells the next block to do the same.
inline void run_around_gaps(Cascade<double>& cascade, const Signals& signals, Gaps gaps,
                            Threads& threads) {
    constexpr Index runs_between_checkpoints = 1024;
    const View& x = signals.inputs[0];
    const auto state = [&](Index part) { return row_of<double>(signals.states.view, part); };
    const auto restart = [&](Index t) {
        for (Index part = 0; part < signals.channels; ++part) {
            double level = sample_of(x, part, t);
            if (cascade.has_steady_state()) {
                cascade.steady_state(&level, state(part));
            } else {
                std::fill_n(state(part), cascade.width, 0.0);
            }
        }
    };
    Index done = 0, runs = 0;
    for_each_run(
        signals.channels, 0, signals.length, gaps,
        [&](Index row, Index start, Index count, double* to) { read(x, row, start, count, to); },
        [&](Index first, Index last) {
            const bool after_gap = first > 0 || std::isnan(state(0)[cascade.width - 1]);
            if (gaps == Gaps::split && after_gap) restart(first);
            write_nan(signals, done, first);
            cascade.run(during(signals, first, last - first), threads);
            done = last;
            if (++runs % runs_between_checkpoints == 0) threads.checkpoint();
        });
    write_nan(signals, done, signals.length);
    if (gaps != Gaps::split || done == signals.length) return;
    const std::vector<double> all_nan(cascade.size + cascade.hidden + 1, NAN);
    for (Index part = 0; part < signals.channels; ++part)
        cascade.to_state(all_nan.data(), state(part));
}

// Whether the last block ended in a gap, after which a run must restart.
inline bool starts_in_gap(const Signals& signals, Index width, Gaps gaps) {
    for (Index c = 0; c < signals.channels && gaps == Gaps::split; ++c) {
        if (std::isnan(row_of<double>(signals.states.view, c)[width - 1])) return true;
    }
    return false;
}

// Causal filtering under any policy. For `raise`, the caller has already refused a NaN.
inline void run_forwards(Cascade<double>& cascade, const Signals& signals, int parts, Gaps gaps,
                         Threads& threads) {
    const auto run = [&] { cascade.run(signals, threads); };
    if (gaps == Gaps::propagate || gaps == Gaps::raise) return run();
    if (!starts_in_gap(signals, cascade.width, gaps) && run_unless_gap(cascade, signals, gaps, run))
        return;
    for (Index c = 0; c < signals.channels; c += parts) {
        run_around_gaps(cascade, only(signals, c, parts), gaps, threads);
        threads.checkpoint();
    }
}

}  // namespace tustin::filters
