#include "filters/decimate.hpp"

#include "filters/zero_phase.hpp"

namespace tustin::filters {
namespace {

// Of the full-rate signal that exists at a time.
constexpr Index block_bytes = 10'000'000;
// More channels are filtered in groups, since a block of each must be long beside its state. Even
// a third of this many fill every vector, so a channel's bits do not depend on its group.
constexpr Index max_channels = 1024;

// The views from `first` to `first + count` along one of their axes of channels.
Signals slice(const Signals& signals, std::size_t axis, Index first, Index count) {
    Signals part = with_views(signals, [&](View& view) {
        if (view.axes.empty()) return;
        view.data += first * view.axes[axis].stride;
        view.axes[axis].extent = count;
    });
    part.channels = signals.channels / signals.inputs[0].axes[axis].extent * count;
    return part;
}

// Copies the samples to keep from the outputs of a block that starts at time `start`.
template <class T>
void keep_samples(const Signals& block, Index start, Index factor, const Signals& target) {
    constexpr Index chunk = 256;  // neighbouring channels may share these cache lines
    const Index first = (start + factor - 1) / factor,
                end = (start + block.length - 1) / factor + 1;
    T samples[chunk];
    for (Index stream = 0; stream < std::ssize(block.outputs) && first < end; ++stream) {
        View kept = block.outputs[stream];
        kept.data += (first * factor - start) * kept.stride;
        kept.stride *= factor;
        kept.origin = first;
        for (Index m = first; m < end; m += chunk) {
            const Index count = std::min(chunk, end - m);
            for (Index c = 0; c < block.channels; ++c) {
                read(kept, c, m, count, samples);
                write(samples, target.outputs[stream], c, m, count);
            }
        }
    }
}

}  // namespace

template <class T>
void decimate(Cascade<T>& cascade, const Signals& signals, Index factor, bool zero_phase,
              Index padlen, Threads& threads) {
    if (signals.samples() == 0) return;
    if (signals.channels > max_channels) {
        const auto& axes = signals.inputs[0].axes;
        std::size_t axis = 0;
        while (axes[axis].extent == 1) ++axis;
        const Index half = axes[axis].extent / 2, rest = axes[axis].extent - half;
        for (const Signals& part :
             {slice(signals, axis, 0, half), slice(signals, axis, half, rest)}) {
            decimate(cascade, part, factor, zero_phase, padlen, threads);
        }
        return;
    }

    Block source = Block::of({signals.channels}, 1);
    source.inputs = signals.inputs;
    source.length = signals.length;
    const Index block_samples = block_bytes / (std::ssize(signals.inputs) * Index{sizeof(T)});
    const auto keep = [&](const Signals& block, Index start) {
        keep_samples<T>(block, start, factor, signals);
    };
    if (zero_phase) {
        ZeroPhase<T> both_ways(cascade, PadType::odd, padlen, threads);
        both_ways.deliver_to(keep, block_samples);
        return both_ways.run(source, Gaps::propagate);
    }
    std::vector<T> states(source.channels * cascade.width);
    source.states.view = source.rows(states.data(), cascade.width);
    Buffer<T> buffer;
    const Index length = steps_in_cache(source.channels, block_samples);
    for (Index start = 0; start < source.length; start += length) {
        Signals block = during(source, start, std::min(length, source.length - start));
        block.outputs = buffer.like(block, block.length);
        cascade.run(block, threads);
        keep(block, start);
        threads.checkpoint();
    }
}

template void decimate(Cascade<double>&, const Signals&, Index, bool, Index, Threads&);
template void decimate(Cascade<long double>&, const Signals&, Index, bool, Index, Threads&);

}  // namespace tustin::filters
