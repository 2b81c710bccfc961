// The loops over time for a section whose fields move.
//
// A `Section` gives prepare(p), which is slow but does not wait for the state, and then
// step(p, prepared, z, x), where p holds the fields at that sample. Each loop prepares a chunk
// ahead: steps that waited for their own divisions would fill the processor's queues.
#pragma once

#include "kernels/state_variable.hpp"
#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

constexpr int chunk_steps = 32;

// Calls constant(k, value) or moving(k, stream) on each field of the section.
template <class Section, class Constant, class Moving>
TUSTIN_INLINE void for_each_field(const KernelCall<double>& call, const Section& section,
                                  Constant constant, Moving moving) {
    const LanePointers<double>* stream = call.in + 1;
    const int fields = section.fields();
    TUSTIN_UNROLL
    for (int k = 0; k < fields; ++k) {
        if ((call.coefficients->moving >> k & 1U) != 0) {
            moving(k, *stream++);
        } else {
            constant(k, call.coefficients->b[k]);
        }
    }
}

// One lane, from sample `t` on.
template <class Section>
TUSTIN_INLINE void sweep_single(const KernelCall<double>& call, Index t, const Section& section,
                                Single<double>* z) {
    using Lane = Single<double>;
    Lane p[Section::most_fields]{};
    for (; t < call.count; ++t) {
        const auto value = [&](const LanePointers<double>& stream)
                               TUSTIN_INLINED { return Lane(stream.lane[0][t * stream.stride]); };
        for_each_field(
            call, section, [&](int k, double constant) TUSTIN_INLINED { p[k] = Lane(constant); },
            [&](int k, const LanePointers<double>& stream)
                TUSTIN_INLINED { p[k] = value(stream); });
        const double y = section.step(p, section.prepare(p), z, value(call.in[0])).v;
        if (call.out != nullptr) call.out->lane[0][t * call.out->stride] = y;
    }
}

// A factor of a model in which nothing moves, on contiguous samples. Returns the samples done.
template <class Lane, class Section>
TUSTIN_INLINE Index sweep_constant(const KernelCall<double>& call, const Section& section,
                                   Lane* z) {
    if (!is_plain<1>(call)) return 0;
    Lane p[Section::most_fields];
    TUSTIN_UNROLL
    for (int k = 0; k < Section::most_fields; ++k) p[k] = Lane(call.coefficients->b[k]);
    const Warp<Lane> warp = section.prepare(p);
    return sweep_squares<Lane, 1>(*call.in, call.out, call.count, [&](Lane x) TUSTIN_INLINED {
        return section.step(p, warp, z, x);
    });
}

// The usual case, in which all is contiguous and only the first field moves: the frequency. The
// others, and what is made of them alone, are then worked out once. Returns the samples done.
template <class Lane, class Section>
TUSTIN_INLINE Index sweep_frequency(const KernelCall<double>& call, const Section& section,
                                    Lane* z) {
    constexpr int side = square_steps<Lane>;
    constexpr int steps = tile_steps<Lane>;
    const bool writes = call.out != nullptr;
    if ((call.coefficients->moving & 1U) == 0) return 0;
    LanePointers<double> in = call.in[0], moving = call.in[1], out = writes ? *call.out : in;
    if (in.stride != 1 || moving.stride != 1 || out.stride != 1) return 0;
    in.stride = moving.stride = out.stride = 1;
    Lane p[Section::most_fields];
    bool others_move = false;
    for_each_field(
        call, section, [&](int k, double constant) TUSTIN_INLINED { p[k] = Lane(constant); },
        [&](int k, const LanePointers<double>& stream) TUSTIN_INLINED {
            others_move = others_move || (k > 0 && stream.stride != 0);
            p[k] = Lane::gather([&](int i) { return *stream.lane[i]; });
        });
    if (others_move) return 0;
    Lane values[chunk_steps];
    Warp<Lane> warps[chunk_steps];
    const Index end = call.count / chunk_steps * chunk_steps;
    const auto prepare = [&](Index t, int at) TUSTIN_INLINED {
        Lane square[side];
        load_square(moving, true, t, square);
        TUSTIN_UNROLL
        for (int i = 0; i < side; ++i) {
            values[at + i] = p[0] = square[i];
            warps[at + i] = section.prepare(p);
        }
    };
    TUSTIN_NO_UNROLL
    for (int at = 0; at < chunk_steps && end > 0; at += side) prepare(at, at);
    for (Index first = 0; first < end; first += chunk_steps) {
        const Index ahead = first + chunk_steps < end ? chunk_steps : 0;
        TUSTIN_NO_UNROLL
        for (int tile = 0; tile < chunk_steps; tile += steps) {
            prefetch_lanes<Lane>(in, first + tile);
            prefetch_lanes<Lane>(out, first + tile);
            prefetch_lanes<Lane>(moving, first + tile + chunk_steps);
            TUSTIN_NO_UNROLL
            for (int at = tile; at < tile + steps; at += side) {
                Index t = first + at;
                TUSTIN_OPAQUE(t);  // or the compiler keeps a running pointer for each lane
                Lane square[side];
                load_square(in, true, t, square);
                TUSTIN_UNROLL
                for (int i = 0; i < side; ++i) {
                    p[0] = values[at + i];
                    square[i] = section.step(p, warps[at + i], z, square[i]);
                }
                if (writes) store_square(out, true, t, square);
                prepare(t + ahead, at);  // while the recurrence waits on itself
            }
        }
    }
    return end;
}

// Up to `Steps` samples of the signal and of the section's fields, in any layout.
template <class Lane, class Section, int Steps>
class Chunk {
  public:
    Lane x[Steps];

    // The constant fields are filled in once.
    TUSTIN_INLINE Chunk(const KernelCall<double>& call, const Section& section) {
        const Index count = call.count < Steps ? call.count : Steps;
        for_each_field(
            call, section,
            [&](int k, double constant) TUSTIN_INLINED {
                for (Index i = 0; i < count; ++i) values_[k][i] = Lane(constant);
            },
            [&](int k, const LanePointers<double>& /*stream*/)
                TUSTIN_INLINED { moving_[streams_++] = k; });
    }

    // Takes `count` samples from `t`, with each lane `apart` samples later than the one before if
    // the call has only one.
    TUSTIN_INLINE void load(const KernelCall<double>& call, const Section& section, Index t,
                            int count, Index apart) {
        TUSTIN_NO_UNROLL
        for (int k = 0; k <= streams_; ++k) {
            load_tiles(spread<Lane>(call.in[k], apart), t, count,
                       k == 0 ? x : values_[moving_[k - 1]]);
        }
        TUSTIN_NO_UNROLL
        for (int i = 0; i < count; ++i) warps_[i] = section.prepare(fields(section, i).p);
    }

    TUSTIN_INLINE Lane step(const Section& section, int i, Lane* z, Lane input) const {
        return section.step(fields(section, i).p, warps_[i], z, input);
    }

    // How many of the call's inputs are fields.
    [[nodiscard]] TUSTIN_INLINE int streams() const { return streams_; }

  private:
    struct Fields {
        Lane p[Section::most_fields];
    };

    [[nodiscard]] TUSTIN_INLINE Fields fields(const Section& section, int i) const {
        Fields found;
        const int count = section.fields();
        TUSTIN_UNROLL
        for (int k = 0; k < count; ++k) found.p[k] = values_[k][i];
        return found;
    }

    Lane values_[Section::most_fields]
                [Steps + 1];  // rows a power of 2 apart would share cache sets
    Warp<Lane> warps_[Steps];
    int moving_[Section::most_fields], streams_ = 0;
};

// A chunk is fetched all at once, so the one before it asks for its memory, a little at each step.
// This asks for sample `t` of one lane: in the signal, in that many fields, and in the output.
TUSTIN_INLINE void look_ahead(const KernelCall<double>& call, int fields, int lane, Index t) {
    TUSTIN_NO_UNROLL
    for (int k = 0; k <= fields; ++k) prefetch(call.in[k].lane[lane], t * call.in[k].stride);
    if (call.out != nullptr) prefetch(call.out->lane[lane], t * call.out->stride);
}

// Any lanes, from sample `t` on.
template <class Lane, int Steps, class Section>
TUSTIN_INLINE void sweep_chunks(const KernelCall<double>& call, Index t, const Section& section,
                                Lane* z) {
    if (t == call.count) return;
    Chunk<Lane, Section, Steps> chunk(call, section);
    for (; t < call.count; t += Steps) {
        const int count = call.count - t < Steps ? static_cast<int>(call.count - t) : Steps;
        chunk.load(call, section, t, count, 0);
        TUSTIN_NO_UNROLL
        for (int i = 0; i < count; ++i) {
            if (const int lane = i % tile_steps<Lane>; lane < Lane::width)
                look_ahead(call, chunk.streams(), lane, t + 2 * Steps + i - lane);
            chunk.x[i] = chunk.step(section, i, z, chunk.x[i]);
        }
        if (call.out != nullptr) store_tiles(*call.out, t, count, chunk.x);
    }
}

// One signal, whose consecutive chunks fill the lanes, by superposition. It needs no estimate of an
// initial state, however slow the poles.
//
// Each lane runs its input from zeros, and silence from each unit state. A short scalar chain then
// finds the state at which each chunk really starts, and the responses to that are added. This
// keeps its digits only in a form whose state variables are well apart, as in `svf`.
// Returns the samples done.
template <class Lane, int Size, class Section>
TUSTIN_INLINE Index sweep_superposed(const KernelCall<double>& call, const Section& section) {
    constexpr int width = Lane::width, steps = 2 * chunk_steps;
    Chunk<Lane, Section, steps> chunk(call, section);
    Lane responses[steps][Size];
    Index t = 0;
    while (call.count - t >= 2 * width) {
        const int count =
            call.count - t < width * steps ? static_cast<int>(call.count - t) / width : steps;
        chunk.load(call, section, t, count, count);
        Lane forced[Size], free[Size][Size];
        TUSTIN_UNROLL
        for (int k = 0; k < Size * Size; ++k) {
            forced[k % Size] = Lane(0);
            free[k / Size][k % Size] = Lane(k / Size == k % Size ? 1 : 0);
        }
        TUSTIN_NO_UNROLL
        for (int i = 0; i < count; ++i) {
            if (i * width % tile_steps<Lane> == 0)
                look_ahead(call, chunk.streams(), 0, t + width * (count + i));
            const Lane y = chunk.step(section, i, forced, chunk.x[i]);
            TUSTIN_UNROLL
            for (int k = 0; k < Size; ++k)
                responses[i][k] = chunk.step(section, i, free[k], Lane(-0.0));
            chunk.x[i] = y;
        }
        double starts[width + 1][Size];
        for (int k = 0; k < Size; ++k) starts[0][k] = call.state[k];
        TUSTIN_UNROLL
        for (int lane = 0; lane < width; ++lane) {
            for (int k = 0; k < Size; ++k) {
                Single<double> sum(forced[k][lane]);
                for (int j = 0; j < Size; ++j) {
                    sum = multiply_add(Single<double>(free[j][k][lane]),
                                       Single<double>(starts[lane][j]), sum);
                }
                starts[lane + 1][k] = sum.v;
            }
        }
        Lane start[Size];
        for (int k = 0; k < Size; ++k) {
            start[k] = Lane::gather([&](int lane) { return starts[lane][k]; });
            call.state[k] = starts[width][k];
        }
        TUSTIN_NO_UNROLL
        for (int i = 0; i < count; ++i) {
            for (int k = 0; k < Size; ++k)
                chunk.x[i] = multiply_add(responses[i][k], start[k], chunk.x[i]);
        }
        if (call.out != nullptr) store_tiles(spread<Lane>(*call.out, count), t, count, chunk.x);
        t += width * count;
    }
    return t;
}

}  // namespace tustin::TUSTIN_ISA
