// Moving samples between memory and lanes.
//
// Memory holds each signal along time, but a recurrence needs one time step of all signals in a
// vector. So blocks of samples are transposed:
//
//    in memory                        in vectors
//    lane 0:  a0 a1 a2 a3             step 0:  a0 b0 c0 d0
//    lane 1:  b0 b1 b2 b3     <=>     step 1:  a1 b1 c1 d1
//    lane 2:  c0 c1 c2 c3             step 2:  a2 b2 c2 d2
//    lane 3:  d0 d1 d2 d3             step 3:  a3 b3 c3 d3
//
// A square is as many steps as are transposed at once, in registers. A tile is a cache line of each
// lane, which is a few squares. A stream is the `LanePointers` of one input or output.
#pragma once

#include <cstdint>

#include "simd/transpose.hpp"

namespace tustin::TUSTIN_ISA {

template <class Lane>
constexpr int tile_steps = cache_line / sizeof(typename Lane::Scalar);

// Longer squares leave a cascade too few registers.
template <class Lane>
constexpr int square_steps = moves_in_halves<Lane> ? Lane::width / 2 : Lane::width;

template <class Lane>
using LanePointersOf = LanePointers<typename Lane::Scalar>;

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
TUSTIN_INLINE void prefetch_lanes(const LanePointersOf<Lane>& stream, Index t) {
    Index ahead = (t + tiles_ahead * tile_steps<Lane>)*stream.stride;
    TUSTIN_OPAQUE(ahead);  // or the compiler keeps a running pointer for each lane, in memory
    TUSTIN_UNROLL
    for (int lane = 0; lane < Lane::width; ++lane) prefetch(stream.lane[lane], ahead);
}

// Whether each lane's samples are neighbours, forwards or backwards.
template <class T>
TUSTIN_INLINE bool is_contiguous(const LanePointers<T>& stream) {
    return stream.stride == 1 || stream.stride == -1;
}

template <class Lane>
TUSTIN_INLINE void reverse(Lane* square) {
    TUSTIN_UNROLL
    for (int i = 0; i < square_steps<Lane> / 2; ++i) {
        const Lane first = square[i];
        square[i] = square[square_steps<Lane> - 1 - i];
        square[square_steps<Lane> - 1 - i] = first;
    }
}

// These two need a contiguous stream, and to be told whether it runs forwards.
template <class Lane>
TUSTIN_INLINE void load_square(const LanePointersOf<Lane>& in, bool forwards, Index t,
                               Lane* square) {
    constexpr int side = square_steps<Lane>;
    const Index first = forwards ? t : 1 - side - t;
    TUSTIN_UNROLL
    for (int i = 0; i < side; ++i) {
        if constexpr (moves_in_halves<Lane>) {
            load_halves(square[i], in.lane[i] + first, in.lane[i + side] + first);
        } else {
            square[i] = Lane::load(in.lane[i] + first);
        }
    }
    transpose<side>(square);
    if (!forwards) reverse(square);
}

template <class Lane>
TUSTIN_INLINE void store_square(const LanePointersOf<Lane>& out, bool forwards, Index t,
                                Lane* square) {
    constexpr int side = square_steps<Lane>;
    const Index first = forwards ? t : 1 - side - t;
    if (!forwards) reverse(square);
    transpose<side>(square);
    TUSTIN_UNROLL
    for (int i = 0; i < side; ++i) {
        if constexpr (moves_in_halves<Lane>) {
            store_halves(square[i], out.lane[i] + first, out.lane[i + side] + first);
        } else {
            square[i].store(out.lane[i] + first);
        }
    }
}

// A whole tile of `Run` interleaved channels, as in a stereo or complex signal. One vector of
// memory then holds several steps of `Run` lanes. Returns false if the stream is not of that kind.
template <bool Store, class Lane, int Run = 2>
TUSTIN_INLINE bool move_interleaved(const LanePointersOf<Lane>& stream, Index t, Lane* tile) {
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

// Whether streams for these lanes may be `narrow`.
template <class Lane>
constexpr bool widens = Lane::width > 1 && std::is_same_v<typename Lane::Scalar, double>;

// One sample of each lane, `at` that many from its start.
template <class Lane>
TUSTIN_INLINE Lane load_step(const LanePointersOf<Lane>& in, Index at) {
    const auto as = [&]<class Stored>(Stored) TUSTIN_INLINED {
        return Lanes<Stored, Lane::width>::gather(
            [&](int i) TUSTIN_INLINED { return reinterpret_cast<const Stored*>(in.lane[i])[at]; });
    };
    if constexpr (widens<Lane>) {
        if (in.narrow == 2) return converted<double>(as(std::int16_t{}));
        if (in.narrow == 4) return converted<double>(as(float{}));
    }
    return as(typename Lane::Scalar{});
}

template <class Lane>
TUSTIN_INLINE void store_step(const LanePointersOf<Lane>& out, Index at, Lane step) {
    const auto put = [&]<class Stored>(Lanes<Stored, Lane::width> values) TUSTIN_INLINED {
        TUSTIN_UNROLL
        for (int i = 0; i < Lane::width; ++i)
            reinterpret_cast<Stored*>(out.lane[i])[at] = values[i];
    };
    if constexpr (widens<Lane>) {
        if (out.narrow != 0) return put(converted<float>(step));
    }
    put(step);
}

// Any layout, and up to a whole tile.
template <class Lane>
TUSTIN_NOINLINE void load_tile(const LanePointersOf<Lane>& in, Index t, int count, Lane* tile) {
    constexpr int width = Lane::width;
    const bool whole = width > 1 && count == tile_steps<Lane>;
    if (whole && is_contiguous(in)) {
        prefetch_lanes<Lane>(in, t);
        for (int i = 0; i < tile_steps<Lane>; i += square_steps<Lane>) {
            Lane square[square_steps<Lane>];
            load_square(in, in.stride > 0, t + i, square);
            TUSTIN_UNROLL
            for (int k = 0; k < square_steps<Lane>; ++k) tile[i + k] = square[k];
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
TUSTIN_NOINLINE void store_tile(const LanePointersOf<Lane>& out, Index t, int count, Lane* tile) {
    constexpr int width = Lane::width;
    const bool whole = width > 1 && count == tile_steps<Lane>;
    if (whole && is_contiguous(out)) {
        prefetch_lanes<Lane>(out, t);
        for (int i = 0; i < tile_steps<Lane>; i += square_steps<Lane>) {
            Lane square[square_steps<Lane>];
            TUSTIN_UNROLL
            for (int k = 0; k < square_steps<Lane>; ++k) square[k] = tile[i + k];
            store_square(out, out.stride > 0, t + i, square);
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
TUSTIN_NOINLINE void load_tiles(const LanePointersOf<Lane>& stream, Index t, int count,
                                Lane* steps) {
    const auto in = stream;
    int i = 0;
    for (; is_contiguous(in) && i + square_steps<Lane> <= count; i += square_steps<Lane>) {
        Lane square[square_steps<Lane>];
        load_square(in, in.stride > 0, t + i, square);
        TUSTIN_UNROLL
        for (int k = 0; k < square_steps<Lane>; ++k) steps[i + k] = square[k];
    }
    TUSTIN_NO_UNROLL
    for (; i < count; ++i) {
        steps[i] = Lane::gather([&](int lane) { return in.lane[lane][(t + i) * in.stride]; });
    }
}

template <class Lane>
TUSTIN_NOINLINE void store_tiles(const LanePointersOf<Lane>& stream, Index t, int count,
                                 const Lane* steps) {
    const auto out = stream;
    int i = 0;
    for (; is_contiguous(out) && i + square_steps<Lane> <= count; i += square_steps<Lane>) {
        Lane square[square_steps<Lane>];
        TUSTIN_UNROLL
        for (int k = 0; k < square_steps<Lane>; ++k) square[k] = steps[i + k];
        store_square(out, out.stride > 0, t + i, square);
    }
    TUSTIN_NO_UNROLL
    for (; i < count; ++i) {
        TUSTIN_UNROLL
        for (int lane = 0; lane < Lane::width; ++lane)
            out.lane[lane][(t + i) * out.stride] = steps[i][lane];
    }
}

// Splits the first lane of a stream over all the lanes, each `apart` samples after the one before.
// If `apart` is 0, it returns the stream as it is.
template <class Lane>
TUSTIN_INLINE LanePointersOf<Lane> spread(const LanePointersOf<Lane>& stream, Index apart) {
    LanePointersOf<Lane> lanes;
    for (int i = 0; i < Lane::width; ++i) {
        lanes.lane[i] = apart == 0 ? stream.lane[i] : stream.lane[0] + i * apart * stream.stride;
    }
    lanes.stride = stream.stride;
    lanes.narrow = 0;
    lanes.run = apart == 0 ? stream.run : 1;
    return lanes;
}

}  // namespace tustin::TUSTIN_ISA
