// Zero-phase filtering: forwards and then backwards, which gives H(z) H(1/z). As in SciPy's
// `filtfilt`, both ends are padded, and each pass starts in the steady state of its first sample.
#pragma once

#include <functional>
#include <utility>

#include "filters/gaps.hpp"

namespace tustin::filters {

enum class PadType { odd, even, constant };

// A block may be part of a longer signal. It then comes with up to padlen + 1 samples from either
// side, and with the states in which the two passes reach it.
struct Surroundings {
    View before, after;
    Index lead = 0, trail = 0;  // their lengths; 0 at an end of the signal
};

template <class T>
class ZeroPhase {
  public:
    // Takes a finished block of the result, in its outputs, and the time of its first sample.
    using Sink = std::function<void(const Signals&, Index)>;

    ZeroPhase(Cascade<T>& cascade, PadType type, Index padlen, Threads& threads)
        : cascade_(cascade), type_(type), padlen_(padlen), threads_(threads) {}

    // Gives the result to `sink` instead of the outputs, in blocks of about so many samples and
    // from the last to the first. It does not go with Gaps::split.
    void deliver_to(Sink sink, Index block_samples) {
        sink_ = std::move(sink);
        block_samples_ = block_samples;
    }

    // A whole signal.
    void run(Block& block, Gaps gaps) {
        if (gaps == Gaps::raise) refuse_nan(block);
        const Index size = block.channels * cascade_.width;
        std::vector<T> states(2 * size + 1);
        block.states.view = block.rows(states.data(), cascade_.width);
        const auto with = [&](Gaps policy) {
            run(block, block.rows(&states[size], cascade_.width), policy, {});
        };
        if (gaps == Gaps::split &&
            run_unless_gap(cascade_, block, gaps, [&] { with(Gaps::propagate); }))
            return;
        with(gaps);
    }

    // Part of one. The block's states are those of the forward pass, and `backward` those of the
    // other. Without outputs, only the first are advanced.
    void run(const Block& block, const View& backward, Gaps gaps, const Surroundings& around) {
        if (block.samples() == 0) return;
        if (gaps != Gaps::split ||
            !(has_gap(block, gaps) || has_gap(around.before, block.channels, around.lead, gaps) ||
              has_gap(around.after, block.channels, around.trail, gaps))) {
            return filter({block, backward, around}, -around.lead, block.length + around.trail);
        }
        for (Index c = 0; c < block.channels; c += block.parts) {
            Stretch one{only(block, c, block.parts), backward, around};
            for (View* view : {&one.backward, &one.around.before, &one.around.after}) {
                narrow(*view, c, block.parts);
            }
            filter_runs(one);
            threads_.checkpoint();
        }
    }

  private:
    // Checkpoints take about this many numbers, but come at least this many at a time.
    static constexpr Index checkpoint_numbers = Index{1} << 19, min_checkpoints = 32;

    // How the backward pass comes in: with these states, or through the padding at the signal's
    // end.
    struct BackwardEntry {
        const View& states;
        const Signals* padding;
    };

    // A block with its surroundings, and the states of the backward pass.
    struct Stretch {
        Signals signals;
        View backward;
        Surroundings around;

        // Sample 0 is the first of `signals`.
        template <class Value>
        void fetch(Index stream, Index channel, Index start, Index count, Value* to) const {
            const auto take = [&](const View& view, Index origin, Index length) {
                const Index first = std::max(start, origin);
                const Index n = std::min(start + count, origin + length) - first;
                if (n > 0) read(view, channel, first - origin, n, to + (first - start));
            };
            take(around.before, -around.lead, around.lead);
            take(signals.inputs[stream], 0, signals.length);
            take(around.after, signals.length, around.trail);
        }
    };

    // One of the user's channels, which has gaps. The backward pass comes in by the last run and
    // goes out by the first, so each run works on a copy of its state.
    void filter_runs(Stretch one) {
        const Signals& signals = one.signals;
        const Index parts = signals.channels, width = cascade_.width;
        const Index rows = signals.outputs.empty() ? 0 : parts;
        std::vector<T> entry(parts * width + 1), copy = entry;
        const View backward =
            std::exchange(one.backward, Block::of({parts}, 1).rows(copy.data(), width));
        for (Index c = 0; c < rows; ++c)
            std::copy_n(row_of<T>(backward, c), width, &entry[c * width]);
        Index done = 0, runs = 0;
        for_each_run(
            parts * std::ssize(signals.inputs), -one.around.lead, signals.length + one.around.trail,
            Gaps::split,
            [&](Index row, Index start, Index count, double* values) {
                one.fetch(row / parts, row % parts, start, count, values);
            },
            [&](Index first, Index last) {
                if (last <= 0 || first >= signals.length) return;
                std::ranges::copy(entry, copy.begin());
                filter(one, first, last);
                for (Index c = 0; c < rows && first < 0; ++c) {
                    std::copy_n(&copy[c * width], width, row_of<T>(backward, c));
                }
                write_nan(signals, std::exchange(done, last), first);
                if (++runs % 1024 == 0) threads_.checkpoint();
            });
        write_nan(signals, done, signals.length);
    }

    // The part of the run from `first` to `last` that lies in the block.
    void filter(const Stretch& stretch, Index first, Index last) {
        const Index length = stretch.signals.length, begin = std::max<Index>(first, 0);
        const Signals signals = during(stretch.signals, begin, std::min(last, length) - begin);
        const Index count = std::min(padlen_, last - first - 1);
        if (first >= 0) enter(pad(stretch, first, count, false), signals.states.view);
        if (signals.outputs.empty() && !sink_) return advance(signals);

        const bool ends = last <= length;
        const Signals padding = ends ? pad(stretch, last - 1 - count, count, true) : Signals{};
        const BackwardEntry back{stretch.backward, ends ? &padding : nullptr};
        if (sink_ || signals.outputs[0].dtype.size < Index{sizeof(T)}) {
            return filter_from_checkpoints(signals, 0, back);
        }
        cascade_.run(signals, threads_);
        filter_backwards(signals, signals, back);
    }

    // Checkpointing, for a result that cannot hold the forward pass. A first pass stores only its
    // state at the start of each block. The blocks are then filtered both ways, from the last to
    // the first. If the states would take too much memory, they are stored for longer pieces, and
    // each of those is treated in the same way. `start` is the time of the first sample.
    void filter_from_checkpoints(const Signals& signals, Index start, BackwardEntry back) {
        Index piece = block_length(signals);
        if (signals.length <= piece) {
            const Signals forward = filter_into_buffer(signals);
            filter_backwards(forward, sink_ ? forward : signals, back);
            if (sink_) sink_(forward, start);
            return;
        }
        const Index width = cascade_.width, size = signals.channels * width;
        const Index most = std::max<Index>(min_checkpoints, checkpoint_numbers / size);
        while (signals.length > most * piece) piece *= most;
        const Index last = (signals.length - 1) / piece;
        std::vector<T> checkpoints(last * size);
        for (Index k = 0; k < last; ++k) {
            for (Index c = 0; c < signals.channels; ++c) {
                std::copy_n(row_of<T>(signals.states.view, c), width,
                            &checkpoints[k * size + c * width]);
            }
            advance(during(signals, k * piece, piece));
        }
        for (Index k = last; k >= 0; --k, back.padding = nullptr) {
            for (Index c = 0; c < signals.channels && k < last; ++c) {
                std::copy_n(&checkpoints[k * size + c * width], width,
                            row_of<T>(signals.states.view, c));
            }
            const Index count = std::min(piece, signals.length - k * piece);
            filter_from_checkpoints(during(signals, k * piece, count), start + k * piece, back);
        }
    }

    // Long beside the state, which each block loads and stores.
    [[nodiscard]] Index block_length(const Signals& signals) const {
        return std::max(steps_in_cache(signals.channels, block_samples_), 32 * cascade_.width);
    }

    // The forward pass of one block.
    Signals filter_into_buffer(Signals block) {
        block.outputs = forward_.like(block, block.length);
        block.in_place = false;
        cascade_.run(block, threads_);
        threads_.checkpoint();
        return block;
    }

    // The forward pass, for the sake of its final state.
    void advance(const Signals& signals) {
        const Index length = block_length(signals);
        for (Index start = 0; start < signals.length; start += length) {
            filter_into_buffer(during(signals, start, std::min(length, signals.length - start)));
        }
    }

    // From the outputs of `forward` to those of `result`, which may be the same object.
    void filter_backwards(const Signals& forward, const Signals& result,
                          const BackwardEntry& back) {
        if (back.padding != nullptr) turn(*back.padding, forward, back.states);
        Signals pass = again(forward);
        pass.outputs = result.outputs;
        pass.in_place = &forward == &result;
        pass.states.view = back.states;
        cascade_.run(backwards(pass), threads_);
    }

    // From the `count` + 1 samples at `start`, the padding of their first or of their last: the
    // outermost sample first, and the edge of the signal itself last.
    Signals pad(const Stretch& stretch, Index start, Index count, bool at_end) {
        Signals pad = stretch.signals;
        pad.outputs = pads_[at_end ? 1 : 0].like(pad, pad.length = count + 1);
        T* values = edge_.reserve(count + 1);
        for (Index stream = 0; stream < std::ssize(pad.inputs); ++stream) {
            const Dtype dtype = pad.inputs[stream].dtype;
            for (Index c = 0; c < pad.channels; ++c) {
                stretch.fetch(stream, c, start, count + 1, values);
                if (!at_end) std::reverse(values, values + count + 1);
                const T edge = values[count];
                for (Index t = 0; t < count && type_ != PadType::even; ++t) {
                    values[t] =
                        type_ == PadType::odd ? rounded_to(2 * edge - values[t], dtype) : edge;
                }
                write(values, pad.outputs[stream], c, 0, count + 1);
            }
        }
        return again(pad);
    }

    // SciPy reflects a signal in its own precision.
    static T rounded_to(T value, Dtype dtype) {
        if (dtype.kind != 'f' || dtype.size >= Index{sizeof(T)} || !std::isfinite(value))
            return value;
        const int digits = dtype.size == 2 ? 11 : (dtype.size == 4 ? 24 : 53);
        int exponent = 0;
        const T fraction = std::frexp(value, &exponent);
        return std::ldexp(std::nearbyint(std::ldexp(fraction, digits)), exponent - digits);
    }

    // Through the padding, from the steady state of its outermost sample.
    void enter(Signals pad, const View& states) {
        for (Index c = 0; c < pad.channels; ++c) {
            T level[2];
            for (Index k = 0; k < std::ssize(pad.inputs); ++k) {
                level[k] = sample_of<T>(pad.inputs[k], c, 0);
            }
            cascade_.steady_state(level, row_of<T>(states, c));
        }
        pad.states.view = states;
        cascade_.run(during(pad, 0, pad.length - 1), threads_);
    }

    // From the end of the forward pass, whose outputs are given, to the start of the backward one.
    void turn(const Signals& pad, const Signals& forward, const View& backward) {
        cascade_.run(backwards(during(pad, 0, pad.length - 1)), threads_);
        for (Index k = 0; k < std::ssize(pad.inputs); ++k) {
            for (Index c = 0; c < pad.channels; ++c) {
                const T edge = sample_of<T>(forward.outputs[k], c, forward.length - 1);
                write(&edge, pad.outputs[k], c, pad.length - 1, 1);
            }
        }
        enter(pad, backward);
    }

    Cascade<T>& cascade_;
    PadType type_;
    Index padlen_;
    Threads& threads_;
    Sink sink_;
    Index block_samples_ = Index{1} << 18;
    Buffer<T> pads_[2], edge_, forward_;
};

}  // namespace tustin::filters
