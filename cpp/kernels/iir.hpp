// Recursive filters with constant coefficients: sections, or one ratio of polynomials.
#pragma once

#include "kernels/recurrences.hpp"
#include "kernels/sweep.hpp"
#include "kernels/wavefront.hpp"

namespace tustin::TUSTIN_ISA {

// Up to this many sections, or this order, the state fits in registers.
constexpr int most_sections = 4;
constexpr int highest_order = 8;

// How many rows each vector of a band takes in its turn. More would save moving the state, but
// the processor follows few streams of memory, and rows 4 kB apart share one set of the cache.
template <class T>
TUSTIN_INLINE Index rows_in_turn(const KernelCall<T>& call) {
    if (call.vectors == 1) return call.count;
    const auto crowded = [](const LanePointers<T>* s) {
        return s != nullptr && s->stride * Index{sizeof(T)} % 4096 == 0;
    };
    if (crowded(call.in) || crowded(call.out)) return 2;
    return call.vectors <= 16 ? 8 : 4;
}

// A small filter is bound by latency: from z0 through y to the next z0 are two multiply-adds in a
// row. So it runs two vectors of lanes in turn. With AVX2 in double precision that made one
// section 1.7 times as fast, and two 1.2 times. Vectors of eight lanes gain nothing, since their
// pointers no longer fit the registers.
template <class Lane, Rounding rounding>
constexpr bool runs_in_pairs(Index state_size) {
    return Lane::width > 1 && Lane::width <= 4 && rounding == Rounding::fused && state_size <= 4;
}

// A cascade of transposed direct forms II whose coefficients and state stay in registers. With
// `Unit`, each stage after the first is a `unit_section`.
template <class Lane, Rounding rounding, int Stages, int Order, bool Unit>
struct SmallCascade {
    using T = typename Lane::Scalar;
    static constexpr int stages = Stages;

    struct State {
        Lane z[Stages][Order];

        TUSTIN_INLINE explicit State(const T* rows) {
            TUSTIN_UNROLL
            for (int k = 0; k < Stages * Order; ++k) {
                z[k / Order][k % Order] = Lane::load(rows + k * Lane::width);
            }
        }
        TUSTIN_INLINE void store(T* rows) const {
            TUSTIN_UNROLL
            for (int k = 0; k < Stages * Order; ++k) {
                reinterpret_cast<Lane*>(rows)[k] = z[k / Order][k % Order];
            }
        }
    };

    Lane b[Stages][Order + 1], a[Stages][Order + 1];

    TUSTIN_INLINE explicit SmallCascade(const Coefficients<T>& c) {
        const auto each_coefficient = [&](auto take) TUSTIN_INLINED {
            TUSTIN_UNROLL
            for (int k = 0; k < Stages * (Order + 1); ++k) {
                const int stage = k / (Order + 1), power = k % (Order + 1);
                b[stage][power] = take(c.b, stage * 2 * (Order + 1) + power);
                a[stage][power] = take(c.a, stage * 2 * (Order + 1) + power);
            }
        };
        if (Order == 2 && c.per_lane) {
            each_coefficient([](const T* p, int k) { return Lane::load(p + k * Lane::width); });
        } else {
            each_coefficient([](const T* p, int k) { return Lane(p[k]); });
        }
    }

    TUSTIN_INLINE Lane stage(int k, State& state, Lane x) const {
        return Unit && k > 0 ? unit_section(b[k], a[k], state.z[k], x)
                             : df2t<rounding>(b[k], a[k], Order, state.z[k], x);
    }

    TUSTIN_INLINE Lane step(State& state, Lane x) const {
        TUSTIN_UNROLL
        for (int k = 0; k < Stages; ++k) x = stage(k, state, x);
        return x;
    }
};

// Software pipelining: stage k runs k samples behind the first, so that within a step no stage
// waits for another. That makes four sections an eighth faster. It is a function of its own because
// beside the other loops GCC spills the state, which costs them a third. Returns the samples done.
template <class Lane, class Cascade, int Stride>
TUSTIN_NOINLINE Index pipelined_cascade(const KernelCall<typename Lane::Scalar>& call) {
    constexpr int lag = Cascade::stages - 1;
    if (call.count < lag + tile_steps<Lane> || !is_plain<Stride>(call)) return 0;
    const Cascade cascade(*call.coefficients);
    typename Cascade::State z(call.state);
    Lane inputs[lag + 2];  // of each stage, and then the output
    const auto advance = [&](int first, int last) TUSTIN_INLINED {
        TUSTIN_UNROLL
        for (int k = last; k >= first; --k) inputs[k + 1] = cascade.stage(k, z, inputs[k]);
    };
    const auto &in = *call.in, *out = call.out;
    TUSTIN_UNROLL
    for (int t = 0; t < lag; ++t) {
        inputs[0] = Lane::gather([&](int i) { return in.lane[i][t * Stride]; });
        advance(0, t);
    }
    const Index done = sweep_squares<Lane, Stride>(from_sample<Lane>(in, lag), out,
                                                   call.count - lag, [&](Lane x) TUSTIN_INLINED {
                                                       inputs[0] = x;
                                                       advance(0, lag);
                                                       return inputs[lag + 1];
                                                   });
    TUSTIN_UNROLL
    for (int t = 0; t < lag; ++t) {
        advance(t + 1, lag);
        if (out != nullptr) store_step(*out, (done + t) * Stride, inputs[lag + 1]);
    }
    z.store(call.state);
    return done + lag;
}

template <class Lane, class Cascade>
TUSTIN_NOINLINE void paired_cascade(const KernelCall<typename Lane::Scalar>& call) {
    using State = typename Cascade::State;
    const Cascade cascade(*call.coefficients);
    State states[2] = {State(call.state), State(call.state + call.pitch)};
    const auto step = [&](Lane x, int v) TUSTIN_INLINED { return cascade.step(states[v], x); };
    call.in->stride > 0 ? sweep_pair<Lane, 1>(call, step) : sweep_pair<Lane, -1>(call, step);
    states[0].store(call.state);
    states[1].store(call.state + call.pitch);
}

template <class Lane, Rounding rounding, int Stages, int Order, bool Unit = false>
void small_cascade(const KernelCall<typename Lane::Scalar>& call) {
    using T = typename Lane::Scalar;
    using Cascade = SmallCascade<Lane, rounding, Stages, Order, Unit>;
    const bool in_rows = lies_in_rows<Lane>(call);
    if constexpr (runs_in_pairs<Lane, rounding>(Stages * Order)) {
        if (!in_rows && call.vectors == 2) return paired_cascade<Lane, Cascade>(call);
    }
    // Squares make much code, so only the rounding that is used most gets them.
    constexpr bool has_squares = Lane::width > 1 && rounding == Rounding::fused;
    Index done = 0;
    if constexpr (has_squares) {
        if (!in_rows)
            done = call.in->stride > 0 ? pipelined_cascade<Lane, Cascade, 1>(call)
                                       : pipelined_cascade<Lane, Cascade, -1>(call);
        if (done == call.count) return;
    }
    const Cascade cascade(*call.coefficients);
    typename Cascade::State z(call.state);
    const auto step = [&](Lane x) TUSTIN_INLINED { return cascade.step(z, x); };
    if (!in_rows) {
        if constexpr (has_squares) {
            // Copies, which no store can change, stay in registers.
            const LanePointersOf<Lane> in = *call.in, out = call.out != nullptr ? *call.out : in;
            sweep_scattered<Lane>(in, out, call.out != nullptr, done, call.count, step);
        } else {
            sweep_across<Lane>(call, step);
        }
        return z.store(call.state);
    }
    // The vectors of a band take turns on a few rows, so that memory is read in its own order.
    const T* const from = call.in->lane[0];
    T* const to = call.out != nullptr ? call.out->lane[0] : nullptr;
    T* const state = call.state;
    const Index from_stride = call.in->stride, to_stride = to != nullptr ? call.out->stride : 0;
    const Index vectors = Lane::width > 1 ? call.vectors : 1, pitch = call.pitch, end = call.count;
    const Index in_apart = call.in_apart, out_apart = call.out_apart;
    const Index rows = rows_in_turn(call), ahead = vectors < 16 ? 2 * rows_ahead : rows;
    for (Index t = 0; t < end; t += rows) {
        for (Index v = 0; v < vectors; ++v) {
            z = typename Cascade::State(state + v * pitch);
            sweep_rows<Lane>(from + t * from_stride + v * in_apart, from_stride,
                             to != nullptr ? to + t * to_stride + v * out_apart : nullptr,
                             to_stride, end - t < rows ? end - t : rows, ahead, step);
            z.store(state + v * pitch);
        }
    }
}

// A cascade of any size, with its state in memory.
template <class Lane, Rounding rounding>
void large_cascade(const KernelCall<typename Lane::Scalar>& call) {
    const auto c = *call.coefficients;
    Lane* z = state_of<Lane>(call);
    sweep<Lane>(call, [&](Lane x) TUSTIN_INLINED {
        for (Index stage = 0; stage < c.stages; ++stage) {
            const Index first = stage * 2 * (c.order + 1);
            x = df2t<rounding>(c.b + first, c.a + first, c.order, z + stage * c.order, x);
        }
        return x;
    });
}

// One ratio of polynomials.
template <class Lane, Rounding rounding, int Order = highest_order>
void polynomial(const KernelCall<typename Lane::Scalar>& call) {
    if constexpr (Order > 1) {
        if (call.coefficients->order < Order) return polynomial<Lane, rounding, Order - 1>(call);
    }
    if (call.coefficients->order == Order) return small_cascade<Lane, rounding, 1, Order>(call);
    large_cascade<Lane, rounding>(call);
}

// The classical designs (Butterworth, Chebyshev, elliptic, Bessel) have their zeros on the unit
// circle and, as SciPy makes them, their gain in the first section. The rest are unit sections.
template <class Lane, Rounding rounding, int Stages = most_sections>
void few_sections(const KernelCall<typename Lane::Scalar>& call) {
    const auto& c = *call.coefficients;
    if constexpr (Stages > 1) {
        if (c.stages < Stages) return few_sections<Lane, rounding, Stages - 1>(call);
        if constexpr (rounding == Rounding::fused && Lane::width > 1) {
            bool unit = true;
            for (Index k = 1, lanes = c.per_lane ? Lane::width : 1; k < Stages; ++k) {
                for (Index i = 0; i < lanes; ++i) {
                    unit = unit && c.b[6 * k * lanes + i] == 1 && c.b[(6 * k + 2) * lanes + i] == 1;
                }
            }
            if (unit) return small_cascade<Lane, rounding, Stages, 2, true>(call);
        }
    }
    small_cascade<Lane, rounding, Stages, 2>(call);
}

// Any number of sections, in passes of up to `most` sections by kernel(call). Between two passes
// the samples wait in a buffer that stays in the first-level cache.
template <class Lane, class Run>
TUSTIN_INLINE void in_passes(const KernelCall<typename Lane::Scalar>& call, Index most,
                             Run kernel) {
    using T = typename Lane::Scalar;
    const Coefficients<T>& all = *call.coefficients;
    // Half of a 32 kB cache, less a line for each lane, so that the lanes use different sets.
    constexpr Index room = 16384 / sizeof(Lane) - tile_steps<Lane>;
    alignas(cache_line) T buffer[Lane::width * room];
    const bool rows = lies_in_rows<Lane>(call);
    const Index steps = call.vectors == 1 ? room : room / call.vectors / 4 * 4;
    LanePointers<T> between{{}, rows ? call.vectors * Lane::width : 1, rows ? Lane::width : 1, 0};
    for (int i = 0; i < Lane::width; ++i) between.lane[i] = buffer + i * (rows ? 1 : room);
    const Index passes = (all.stages - 1) / most + 1, row = all.per_lane ? 6 * Lane::width : 6;
    Coefficients<T> few = all;
    for (Index t = 0; t < call.count; t += steps) {
        run_part<Lane>(call, t, call.count - t < steps ? call.count - t : steps,
                       [&](const KernelCall<T>& part) {
                           for (Index pass = 0, first = 0; pass < passes;
                                ++pass, first += few.stages) {
                               few.b = all.b + row * first;
                               few.a = all.a + row * first;
                               few.stages = (all.stages - first) / (passes - pass);
                               KernelCall<T> some = part;
                               some.coefficients = &few;
                               some.state += 2 * first * Lane::width;
                               if (pass > 0) some.in = &between, some.in_apart = Lane::width;
                               if (pass < passes - 1)
                                   some.out = &between, some.out_apart = Lane::width;
                               kernel(some);
                           }
                       });
    }
}

template <class Lane, Rounding rounding>
void sections(const KernelCall<typename Lane::Scalar>& call) {
    using T = typename Lane::Scalar;
    const Index stages = call.coefficients->stages;
    if constexpr (Lane::width == 1 && Simd<T>::width > 1) {
        // Up to two sections are bound by latency, which a wavefront does not shorten. With vectors
        // of two lanes, it gains nothing on up to four.
        if (stages > (Simd<T>::width > 2 ? 2 : 4) && call.count >= shortest_wave) {
            if (stages <= wave_sections<T>) return wavefront<T, rounding>(call);
            return in_passes<Lane>(call, wave_sections<T>, wavefront<T, rounding>);
        }
    }
    if (stages <= most_sections) return few_sections<Lane, rounding>(call);
    in_passes<Lane>(call, most_sections, few_sections<Lane, rounding>);
}

}  // namespace tustin::TUSTIN_ISA
