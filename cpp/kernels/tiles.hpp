// Moving samples between memory and lanes.
//
// A tile is a cache line's worth of each lane, turned so that tile[i] holds step i of every lane.
// A square is as many steps as there are lanes.
#pragma once

#include <cstdint>

#include "kernels/transpose.hpp"

namespace tustin::TUSTIN_ISA {

template <class Lane>
constexpr int tile_steps = cache_line / sizeof(typename Lane::Scalar);

template <class Lane>
using StreamOf = Stream<typename Lane::Scalar>;

// The hardware's own prefetcher loses track of this many streams. Asking for the lines to be
// written as well proved faster than stores that bypass the cache.
template <class T>
TUSTIN_INLINE void prefetch(const T* sample, Index ahead) {
    // The address may lie outside the array, which pointer arithmetic does not allow.
    const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(sample) + ahead * sizeof(T);
    TUSTIN_PREFETCH(reinterpret_cast<const char*>(address));  // NOLINT(performance-no-int-to-ptr)
}
constexpr Index tiles_ahead = 6;
constexpr Index rows_ahead = 12;  // where each step is in another line

template <class Lane>
TUSTIN_INLINE void prefetch_lanes(const StreamOf<Lane>& stream, Index t) {
    Index ahead = (t + tiles_ahead * tile_steps<Lane>)*stream.stride;
    TUSTIN_OPAQUE(ahead);  // or the compiler keeps a running pointer for each lane, in memory
    TUSTIN_UNROLL
    for (int lane = 0; lane < Lane::width; ++lane) prefetch(stream.lane[lane], ahead);
}

// Whether each lane's samples are neighbours, forwards or backwards.
template <class T>
TUSTIN_INLINE bool is_contiguous(const Stream<T>& stream) {
    return stream.stride == 1 || stream.stride == -1;
}

template <class Lane>
TUSTIN_INLINE void reverse(Lane* square) {
    TUSTIN_UNROLL
    for (int i = 0; i < Lane::width / 2; ++i) {
        const Lane first = square[i];
        square[i] = square[Lane::width - 1 - i];
        square[Lane::width - 1 - i] = first;
    }
}

// These two need a contiguous stream.
template <class Lane>
TUSTIN_INLINE void load_square(const StreamOf<Lane>& in, Index t, Lane* square) {
    constexpr int side = moves_in_halves<Lane> ? Lane::width / 2 : Lane::width;
    const Index first = in.stride > 0 ? t : 1 - Lane::width - t;
    TUSTIN_UNROLL
    for (int i = 0; i < Lane::width; ++i) {
        const Index at = first + i / side * side;
        if constexpr (moves_in_halves<Lane>) {
            load_halves(square[i], in.lane[i % side] + at, in.lane[i % side + side] + at);
        } else {
            square[i] = Lane::load(in.lane[i] + at);
        }
    }
    transpose<side>(square);
    if (!TUSTIN_LIKELY(in.stride > 0)) reverse(square);
}

template <class Lane>
TUSTIN_INLINE void store_square(const StreamOf<Lane>& out, Index t, Lane* square) {
    constexpr int side = moves_in_halves<Lane> ? Lane::width / 2 : Lane::width;
    const Index first = out.stride > 0 ? t : 1 - Lane::width - t;
    if (!TUSTIN_LIKELY(out.stride > 0)) reverse(square);
    transpose<side>(square);
    TUSTIN_UNROLL
    for (int i = 0; i < Lane::width; ++i) {
        const Index at = first + i / side * side;
        if constexpr (moves_in_halves<Lane>) {
            store_halves(square[i], out.lane[i % side] + at, out.lane[i % side + side] + at);
        } else {
            square[i].store(out.lane[i] + at);
        }
    }
}

// A whole tile of `Run` interleaved channels, as in a stereo or complex signal. One vector of
// memory then holds several steps of `Run` lanes. Returns false if the stream is not of that kind.
template <bool Store, class Lane, int Run = 2>
TUSTIN_INLINE bool move_interleaved(const StreamOf<Lane>& stream, Index t, Lane* tile) {
    if constexpr (Run >= Lane::width) {
        return false;
    } else {
        if (stream.run != Run || stream.stride != Run) {
            return move_interleaved<Store, Lane, 2 * Run>(stream, t, tile);
        }
        constexpr int side = Lane::width / Run;
        for (int i = 0; i < tile_steps<Lane>; i += side) {
            Lane part[side];
            TUSTIN_UNROLL
            for (int k = 0; k < side; ++k) {
                const auto* memory = stream.lane[k * Run] + (t + i) * Run;
                prefetch(memory, tiles_ahead * tile_steps<Lane> * Run);
                part[k] = Store ? tile[i + k] : Lane::load(memory);
            }
            transpose_runs<Run>(part);
            TUSTIN_UNROLL
            for (int k = 0; k < side; ++k) {
                if constexpr (Store) part[k].store(stream.lane[k * Run] + (t + i) * Run);
                if constexpr (!Store) tile[i + k] = part[k];
            }
        }
        return true;
    }
}

// Any layout, and up to a whole tile.
template <class Lane>
TUSTIN_NOINLINE void load_tile(const StreamOf<Lane>& in, Index t, int count, Lane* tile) {
    constexpr int width = Lane::width;
    const bool whole = width > 1 && count == tile_steps<Lane>;
    if (whole && is_contiguous(in)) {
        prefetch_lanes<Lane>(in, t);
        for (int i = 0; i < tile_steps<Lane>; i += width) {
            Lane square[width];
            load_square(in, t + i, square);
            TUSTIN_UNROLL
            for (int k = 0; k < width; ++k) tile[i + k] = square[k];
        }
    } else if (width == 1 || in.run == width) {
        for (int i = 0; i < count; ++i) tile[i] = Lane::load(in.lane[0] + (t + i) * in.stride);
    } else if (!whole || !move_interleaved<false>(in, t, tile)) {
        prefetch_lanes<Lane>(in, t);
        for (int i = 0; i < count; ++i) {
            typename Lane::Scalar step[width];
            TUSTIN_UNROLL
            for (int lane = 0; lane < width; ++lane)
                step[lane] = in.lane[lane][(t + i) * in.stride];
            tile[i] = Lane::load(step);
        }
    }
}

template <class Lane>
TUSTIN_NOINLINE void store_tile(const StreamOf<Lane>& out, Index t, int count, Lane* tile) {
    constexpr int width = Lane::width;
    const bool whole = width > 1 && count == tile_steps<Lane>;
    if (whole && is_contiguous(out)) {
        prefetch_lanes<Lane>(out, t);
        for (int i = 0; i < tile_steps<Lane>; i += width) {
            Lane square[width];
            TUSTIN_UNROLL
            for (int k = 0; k < width; ++k) square[k] = tile[i + k];
            store_square(out, t + i, square);
        }
    } else if (width == 1 || out.run == width) {
        for (int i = 0; i < count; ++i) tile[i].store(out.lane[0] + (t + i) * out.stride);
    } else if (!whole || !move_interleaved<true>(out, t, tile)) {
        prefetch_lanes<Lane>(out, t);
        for (int i = 0; i < count; ++i) {
            typename Lane::Scalar step[width];
            tile[i].store(step);
            const Index at = (t + i) * out.stride;
            TUSTIN_UNROLL
            for (int lane = 0; lane < width; ++lane) out.lane[lane][at] = step[lane];
        }
    }
}

// Any number of steps.
template <class Lane>
TUSTIN_NOINLINE void load_tiles(const StreamOf<Lane>& stream, Index t, int count, Lane* steps) {
    const auto in = stream;
    int i = 0;
    for (; is_contiguous(in) && i + Lane::width <= count; i += Lane::width) {
        Lane square[Lane::width];
        load_square(in, t + i, square);
        TUSTIN_UNROLL
        for (int k = 0; k < Lane::width; ++k) steps[i + k] = square[k];
    }
    TUSTIN_NO_UNROLL
    for (; i < count; ++i) {
        steps[i] = Lane::gather([&](int lane) { return in.lane[lane][(t + i) * in.stride]; });
    }
}

template <class Lane>
TUSTIN_NOINLINE void store_tiles(const StreamOf<Lane>& stream, Index t, int count,
                                 const Lane* steps) {
    const auto out = stream;
    int i = 0;
    for (; is_contiguous(out) && i + Lane::width <= count; i += Lane::width) {
        Lane square[Lane::width];
        TUSTIN_UNROLL
        for (int k = 0; k < Lane::width; ++k) square[k] = steps[i + k];
        store_square(out, t + i, square);
    }
    TUSTIN_NO_UNROLL
    for (; i < count; ++i) {
        TUSTIN_UNROLL
        for (int lane = 0; lane < Lane::width; ++lane)
            out.lane[lane][(t + i) * out.stride] = steps[i][lane];
    }
}

// With `apart`, the first lane again and again, each time that many samples later.
template <class Lane>
TUSTIN_INLINE StreamOf<Lane> spread(const StreamOf<Lane>& stream, Index apart) {
    StreamOf<Lane> lanes;
    for (int i = 0; i < Lane::width; ++i) {
        lanes.lane[i] = apart == 0 ? stream.lane[i] : stream.lane[0] + i * apart * stream.stride;
    }
    lanes.stride = stream.stride;
    lanes.run = apart == 0 ? stream.run : 1;
    return lanes;
}

}  // namespace tustin::TUSTIN_ISA
