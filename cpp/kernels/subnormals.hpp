// Ending the tail of a filter whose input has fallen silent.
//
// Left alone, the state sinks into the subnormal numbers, where rounding keeps it ringing for
// ever and many processors are a hundred times slower. Flushing all of those would cost a tiny
// signal its digits. So a stage is set to zero only when it is `faint`, and has also fallen to
// `forgotten` of its peak since the last sound. The job's notes hold those peaks, a row for each
// stage.
#pragma once

#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

// Samples between two looks at a lane. They count from its start, whatever the jobs are.
template <class T>
constexpr Index look_interval = 64 * sizeof(T);
// A silent lane that could become faint before the next look is watched this closely.
constexpr Index watch_interval = 64;

// `x` is the next input. The notes end in a row that is 1 for the lanes being watched.
template <class Lane, class T>
TUSTIN_INLINE void fade(const Coefficients<T>& c, bool is_look, Lane x, Lane* z, Lane* scratch) {
    const Lane zero(0), one(1), near(static_cast<T>(sizeof(T) == 4 ? 0x1p100 : 0x1p-500));
    const Lane silent = unless_zero(x, zero, is_look ? one : scratch[c.stages]);
    Lane watched = zero;
    for (Index stage = 0; stage < c.stages; ++stage, z += c.order) {
        Lane level = absolute(z[0]), &peak = scratch[stage];
        for (Index k = 1; k < c.order; ++k) level = level + absolute(z[k]);
        if (is_look) peak = unless_zero(x, level, unless_zero(level, larger(level, peak), zero));
        const Lane flushing_subnormals =
            select(level.v < near.v, unless_zero(level, silent, zero), zero);
        if (all_of(flushing_subnormals.v == zero.v)) continue;
        const Lane fallen =
            select((level * Lane(1 / forgotten<T>)).v < peak.v, flushing_subnormals, zero);
        const Lane faded = select(level.v < Lane(faint<T>).v, fallen, zero);
        for (Index k = 0; k < c.order; ++k) z[k] = unless_zero(faded, zero, z[k]);
        peak = unless_zero(faded, zero, peak);
        watched = larger(watched, flushing_subnormals - faded);
    }
    scratch[c.stages] = watched;
}

// The kernel, stopped now and then for `fade`.
template <class Lane, void (*kernel)(const KernelCall<typename Lane::Scalar>&)>
void flushing_subnormals(const KernelCall<typename Lane::Scalar>& call) {
    constexpr Index interval = look_interval<typename Lane::Scalar>;
    const auto& c = *call.coefficients;
    const LanePointersOf<Lane>& in = *call.in;
    const auto sounds = [&](Index t) TUSTIN_INLINED {
        return t < call.count && all_of(load_step<Lane>(in, t * in.stride).v != Lane(0).v);
    };
    for (Index t = 0; t < call.count;) {
        const Index phase = (call.done + t) % interval;
        bool watches = false;
        for (Index v = 0; v < call.vectors; ++v) {
            auto* scratch = reinterpret_cast<Lane*>(call.scratch + v * call.pitch);
            const auto is_watched = [&] { return !all_of(scratch[c.stages].v == Lane(0).v); };
            if (phase == 0 || (phase % watch_interval == 0 && is_watched())) {
                const Index at = t * in.stride + v * Lane::width;
                fade(c, phase == 0, load_step<Lane>(in, at),
                     reinterpret_cast<Lane*>(call.state + v * call.pitch), scratch);
            }
            watches = watches || is_watched();
        }
        Index free = watches ? watch_interval - phase % watch_interval : interval - phase;
        // A look at sound leaves no trace if the next meets sound too, and stopping has its cost.
        while (!watches && call.vectors == 1 && sounds(t + free) && sounds(t + free + interval)) {
            free += interval;
        }
        const Index count = free < call.count - t ? free : call.count - t;
        run_part<Lane>(call, t, count, kernel);
        t += count;
    }
}

}  // namespace tustin::TUSTIN_ISA
