// The loops over time that every kernel is built on. Each applies a recurrence to every sample of
// every lane, and they differ in the memory layout that they suit.
#pragma once

#include "kernels/interface.hpp"
#include "simd/tiles.hpp"

namespace tustin::TUSTIN_ISA {

// Calls filter(tile, t, count) on samples `t` to `end`, in any layout. It replaces inputs by
// outputs. Tiles are small so that the processor overlaps the loads and shuffles of one with the
// recurrence of the one before: tiles four times as long ran half again as slowly.
template <class Lane, class Filter>
TUSTIN_INLINE void sweep_tiles(const KernelCall<typename Lane::Scalar>& call, Index t,
                               Filter filter) {
    constexpr int steps = tile_steps<Lane>;
    Lane tile[steps];
    for (const Index end = call.count; t < end; t += steps) {
        const int count = end - t < steps ? static_cast<int>(end - t) : steps;
        load_tile(*call.in, t, count, tile);
        filter(tile, t, count);
        if (call.out != nullptr) store_tile(*call.out, t, count, tile);
    }
}

// Whether the input and the output hold the lanes' own type, and have this `Stride`, 1 or -1.
template <int Stride, class T>
TUSTIN_INLINE bool is_plain(const KernelCall<T>& call) {
    const auto fits = [](const LanePointers<T>& s) { return s.stride == Stride && s.narrow == 0; };
    return fits(*call.in) && (call.out == nullptr || fits(*call.out));
}

// Replaces x by step(x) in such lanes, and returns how many of the `count` samples it has done. A
// square stays in registers from load to store, which is much faster than tiles but makes more
// code. A branch on the direction within the loop would cost four sections a quarter.
template <class Lane, int Stride, class Step>
TUSTIN_INLINE Index sweep_squares(LanePointersOf<Lane> in, const LanePointersOf<Lane>* output,
                                  Index count, Step step) {
    const bool writes = output != nullptr;
    LanePointersOf<Lane> out = writes ? *output : in;
    in.stride = out.stride = Stride;
    constexpr int steps = tile_steps<Lane>;
    const Index end = count / steps * steps;
    for (Index tile = 0; tile < end; tile += steps) {
        prefetch_lanes<Lane>(in, tile);
        prefetch_lanes<Lane>(out, tile);
        TUSTIN_NO_UNROLL
        for (Index t = tile; t < tile + steps; t += square_steps<Lane>) {
            Index at = t;
            TUSTIN_OPAQUE(at);  // or the compiler keeps a running pointer for each lane
            Lane square[square_steps<Lane>];
            load_square(in, Stride > 0, at, square);
            TUSTIN_UNROLL
            for (Lane& x : square) x = step(x);
            if (writes) store_square(out, Stride > 0, at, square);
        }
    }
    return end;
}

// The same for a pair of vectors, by step(x, 0) and step(x, 1), for all samples. Each recurrence
// runs while the other waits for its last result.
template <class Lane, int Stride, class Step>
TUSTIN_INLINE void sweep_pair(const KernelCall<typename Lane::Scalar>& call, Step step) {
    constexpr int steps = tile_steps<Lane>, side = square_steps<Lane>;
    const bool writes = call.out != nullptr;
    LanePointersOf<Lane> in = *call.in, out = writes ? *call.out : in;
    in.stride = out.stride = Stride;
    in.narrow = out.narrow = 0;
    // In steps of time, as the other offsets are.
    const Index in_apart = call.in_apart * Stride;
    const Index out_apart = writes ? call.out_apart * Stride : in_apart;
    const Index count = call.count, end = count / steps * steps;
    for (Index tile = 0; tile < end; tile += steps) {
        TUSTIN_UNROLL
        for (int v = 0; v < 2; ++v) {
            prefetch_lanes<Lane>(in, tile + v * in_apart);
            prefetch_lanes<Lane>(out, tile + v * out_apart);
        }
        TUSTIN_NO_UNROLL
        for (Index t = tile; t < tile + steps; t += side) {
            TUSTIN_UNROLL
            for (int v = 0; v < 2; ++v) {
                Index from = t + v * in_apart, to = t + v * out_apart;
                TUSTIN_OPAQUE(from);  // or the compiler keeps a running pointer for each lane
                TUSTIN_OPAQUE(to);
                Lane square[side];
                load_square(in, Stride > 0, from, square);
                TUSTIN_UNROLL
                for (Lane& x : square) x = step(x, v);
                if (writes) store_square(out, Stride > 0, to, square);
            }
        }
    }
    TUSTIN_NO_UNROLL
    for (Index t = end; t < count; ++t) {
        TUSTIN_UNROLL
        for (int v = 0; v < 2; ++v) {
            const Lane y = step(load_step<Lane>(in, (t + v * in_apart) * Stride), v);
            if (writes) store_step(out, (t + v * out_apart) * Stride, y);
        }
    }
}

// Whether a step of all lanes is one vector in memory, so that there is nothing to transpose.
template <class Lane>
TUSTIN_INLINE bool lies_in_rows(const KernelCall<typename Lane::Scalar>& call) {
    return Lane::width == 1 ||
           (call.in->run == Lane::width && (call.out == nullptr || call.out->run == Lane::width));
}

// Replaces x by step(x) in `count` such rows. `to` is null if the outputs are not wanted.
template <class Lane, class T, class Step>
TUSTIN_INLINE void sweep_rows(const T* from, Index from_stride, T* to, Index to_stride, Index count,
                              Index ahead, Step step) {
    TUSTIN_NO_UNROLL
    for (Index t = 0; t < count; ++t) {
        if (Lane::width > 1) prefetch(from, (t + ahead) * from_stride);
        const Lane y = step(Lane::load(from + t * from_stride));
        if (to == nullptr) continue;
        if (Lane::width > 1) prefetch(to, (t + ahead) * to_stride);
        y.store(to + t * to_stride);
    }
}

// The same for samples `t` to `end` in any layout, moved and converted one by one. That work hides
// in the latency of the recurrence, where a separate pass over a tile would add to the time.
template <class Lane, class Step>
TUSTIN_INLINE void sweep_scattered(const LanePointersOf<Lane>& in, const LanePointersOf<Lane>& out,
                                   bool writes, Index t, Index end, Step step) {
    TUSTIN_NO_UNROLL
    for (; t < end; ++t) {
        Index from = t * in.stride, to = t * out.stride;
        TUSTIN_OPAQUE(from);  // or the compiler keeps a running pointer for each lane
        TUSTIN_OPAQUE(to);
        const Lane y = step(load_step<Lane>(in, from));
        if (writes) store_step(out, to, y);
    }
}

// Replaces every sample x by step(x), where the lanes do not lie in rows.
template <class Lane, class Step>
TUSTIN_INLINE void sweep_across(const KernelCall<typename Lane::Scalar>& call, Step step) {
    if constexpr (Lane::width > 1) {
        sweep_tiles<Lane>(call, 0, [&](Lane* tile, Index /*t*/, int count) TUSTIN_INLINED {
            TUSTIN_NO_UNROLL
            for (int i = 0; i < count; ++i) tile[i] = step(tile[i]);
        });
    }
}

// The same in any layout.
template <class Lane, class Step>
TUSTIN_INLINE void sweep(const KernelCall<typename Lane::Scalar>& call, Step step) {
    if (!lies_in_rows<Lane>(call)) return sweep_across<Lane>(call, step);
    const bool writes = call.out != nullptr;
    sweep_rows<Lane>(call.in->lane[0], call.in->stride, writes ? call.out->lane[0] : nullptr,
                     writes ? call.out->stride : 0, call.count, rows_ahead, step);
}

// The same stream from sample t on.
template <class Lane>
TUSTIN_INLINE LanePointersOf<Lane> from_sample(const LanePointersOf<Lane>& stream, Index t) {
    LanePointersOf<Lane> later;
    using T = typename Lane::Scalar;
    const Index bytes = t * stream.stride * (stream.narrow != 0 ? stream.narrow : Index{sizeof(T)});
    for (int i = 0; i < Lane::width; ++i) {
        later.lane[i] = reinterpret_cast<T*>(reinterpret_cast<char*>(stream.lane[i]) + bytes);
    }
    later.narrow = stream.narrow;
    later.stride = stream.stride;
    later.run = stream.run;
    return later;
}

// Calls kernel(part) on `count` samples from `t` of a call with that many inputs.
template <class Lane, int Inputs = 1, class Run>
TUSTIN_INLINE void run_part(const KernelCall<typename Lane::Scalar>& call, Index t, Index count,
                            Run kernel) {
    LanePointersOf<Lane> in[Inputs];
    for (int k = 0; k < Inputs; ++k) in[k] = from_sample<Lane>(call.in[k], t);
    const auto out = from_sample<Lane>(call.out != nullptr ? *call.out : *call.in, t);
    auto part = call;
    part.in = in;
    part.out = call.out != nullptr ? &out : nullptr;
    part.count = count;
    part.done += t;
    kernel(part);
}

// The call's state where it lies, for recurrences too large for registers.
template <class Lane>
TUSTIN_INLINE Lane* state_of(const KernelCall<typename Lane::Scalar>& call) {
    return reinterpret_cast<Lane*>(call.state);
}

}  // namespace tustin::TUSTIN_ISA
