// Filters whose physical parameters move. Coefficients are made in registers at every sample.
#pragma once

#include "coefficients/catalogue.hpp"
#include "kernels/state_variable.hpp"
#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

// The usual case of `sweep_parameters`, in which only the first moves: the frequency. The others,
// and what is made of them alone, are then worked out once. Returns the samples done.
template <class Lane, int Arity, class Prepare, class Step>
TUSTIN_INLINE Index sweep_frequency(const Job<double>& job, Prepare prepare, Step step) {
    const Stream<double> moving = job.in[1];
    if (!is_contiguous(moving)) return 0;
    Lane p[Arity];
    TUSTIN_UNROLL
    for (int k = 1; k < Arity; ++k) {
        if (job.in[k + 1].stride != 0) return 0;
        Lane first;
        load_tile(job.in[k + 1], 0, 1, &first);
        p[k] = first;
    }
    return sweep_squares<Lane>(job, [&](Lane* square, Index t) TUSTIN_INLINED {
        if (t % tile_steps<Lane> == 0) prefetch_lanes<Lane>(moving, t);
        Lane values[Lane::width];
        load_square(moving, t, values);
        Warp<Lane> warps[Lane::width];
        TUSTIN_UNROLL
        for (int i = 0; i < Lane::width; ++i) {
            p[0] = values[i];
            warps[i] = prepare(p);
        }
        TUSTIN_UNROLL
        for (int i = 0; i < Lane::width; ++i) {
            p[0] = values[i];
            square[i] = step(p, warps[i], square[i]);
        }
    });
}

// Calls step(p, prepare(p), x) on every sample from `start`, where p holds the `arity` parameters
// of that sample. A tile is prepared first, so that its divisions overlap.
template <class Lane, int MaxArity, class Prepare, class Step>
TUSTIN_INLINE void sweep_parameters(const Job<double>& job, Index start, int arity, Prepare prepare,
                                    Step step) {
    constexpr int steps = tile_steps<Lane>;
    const Stream<double>* streams = job.in + 1;
    Lane tiles[MaxArity][steps], p[MaxArity]{};
    for (int k = 0; k < arity; ++k) {
        if (streams[k].stride == 0) load_tile(streams[k], 0, steps, tiles[k]);
    }
    const auto parameters = [&](int i) TUSTIN_INLINED {
        for (int k = 0; k < arity; ++k) p[k] = tiles[k][i];
        return p;
    };
    sweep_tiles<Lane>(job, start, [&](Lane* tile, Index t, int count) TUSTIN_INLINED {
        for (int k = 0; k < arity; ++k) {
            if (streams[k].stride != 0) load_tile(streams[k], t, count, tiles[k]);
        }
        Warp<Lane> warps[steps];
        TUSTIN_NO_UNROLL
        for (int i = 0; i < count; ++i) warps[i] = prepare(parameters(i));
        TUSTIN_NO_UNROLL
        for (int i = 0; i < count; ++i) tile[i] = step(parameters(i), warps[i], tile[i]);
    });
}

// An entry of the catalogue. Those that can be prewarped have w = wn.
template <class Lane, class Entry, Form form>
void catalogue_model(const Job<double>& job) {
    constexpr int order = catalogue::order_of<Entry>, size = form == Form::df1 ? 2 * order : order;
    const Lane half_step(job.coefficients->dt / 2), quarter_step(job.coefficients->dt / 4);
    const bool prewarp = job.coefficients->prewarp;
    Lane z[size];
    for (int k = 0; k < size; ++k) z[k] = state_of<Lane>(job)[k];
    // In svf a PID is three parallel terms, so that its first state is the integral of ki times
    // the error. Its section is then the last term's.
    constexpr bool in_terms = form == Form::svf && std::is_same_v<Entry, catalogue::Pid>;
    const auto section = [&](const Lane* p) TUSTIN_INLINED {
        if constexpr (in_terms ||
                      (form == Form::svf && std::is_same_v<Entry, catalogue::Derivative>)) {
            // With no gain and no filter, the state would ring up unseen and kick once there was a
            // gain. With tf = dt / 2 it follows the input.
            const Lane k = p[Entry::arity - 2], tf = p[Entry::arity - 1];
            const Lane tamed[] = {k, unless_zero(k * k + tf, tf, half_step)};
            return catalogue::Derivative::section(tamed);
        } else {
            return Entry::section(p);
        }
    };
    const auto prepare = [&](const Lane* p) TUSTIN_INLINED {
        const auto c = section(p);
        return warp(c, prewarp ? tan_of_twice(c.w * quarter_step) : c.w * half_step);
    };
    const auto step = [&](const Lane* p, Warp<Lane> warp, Lane x) TUSTIN_INLINED {
        if constexpr (in_terms) {
            return p[0] * x + svf(catalogue::Integrator::section(p + 1), {warp.g, Lane(1)}, z, x) +
                   svf(section(p), warp, z + 1, x);
        } else {
            return advance<form, order>(section(p), warp, z, x);
        }
    };
    Index done = 0;
    if constexpr (form == Form::svf && Lane::width > 1) {
        done = sweep_frequency<Lane, Entry::arity>(job, prepare, step);
    }
    sweep_parameters<Lane, Entry::arity>(job, done, Entry::arity, prepare, step);
    for (int k = 0; k < size; ++k) state_of<Lane>(job)[k] = z[k];
}

// A section of the user's model, whose fields are the parameters. Any prewarp is already in `w`.
template <class Lane, Form form>
void general_model(const Job<double>& job) {
    const auto order = static_cast<int>(job.coefficients->order);
    const Lane half_step(job.coefficients->dt / 2);
    const auto section = [&](const Lane* p) {
        return AnyAnalog<Lane>{order, p[0], p[1], p + 2, p + 3 + order};
    };
    const auto prepare = [&](const Lane* p) { return warp(section(p), p[0] * half_step); };
    const auto step = [&](const Lane* p, Warp<Lane> warp, Lane x) {
        return advance<form, max_analog_order>(section(p), warp, state_of<Lane>(job), x);
    };
    sweep_parameters<Lane, 2 * max_analog_order + 4>(job, 0, 2 * order + 4, prepare, step);
}

}  // namespace tustin::TUSTIN_ISA
