// Flushing subnormal states to zero, once the input of a filter has fallen silent.
//
// Left alone, the state decays into the subnormal numbers, where rounding sustains a limit cycle
// and many processors are a hundred times slower. The processor's flush-to-zero mode would cost a
// tiny signal its digits. So the kernel is stopped now and then for a check, which sets the state z
// of a stage to zero if
//
//   x = 0,   |z| < flush_level   and   |z| < negligible_ratio * peak,
//
// where `peak` is the largest |z| since the input was last nonzero. The scratch space has a row of
// peaks for each stage, and then a row that is 1 in the lanes that are being watched.
#pragma once

#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

// Samples between two regular checks. They count from the start of a lane, so that the result does
// not depend on how its samples are divided among kernel calls.
template <class T>
constexpr Index check_interval = 64 * sizeof(T);
// A silent lane whose state is below `watch_level` could become subnormal before the next regular
// check. It is watched, which means that it is checked this often.
constexpr Index watch_interval = 64;
template <class T>
constexpr T watch_level = static_cast<T>(sizeof(T) == 4 ? 0x1p100 : 0x1p-500);

// One check. `x` is the next input. Masks are held as lanes of 1 and 0.
template <class Lane, class T>
TUSTIN_INLINE void check_and_flush(const Coefficients<T>& c, bool is_regular, Lane x, Lane* z,
                                   Lane* scratch) {
    const Lane zero(0), one(1), near(watch_level<T>);
    const Lane silent = unless_zero(x, zero, is_regular ? one : scratch[c.stages]);
    Lane watched = zero;
    for (Index stage = 0; stage < c.stages; ++stage, z += c.order) {
        Lane level = absolute(z[0]), &peak = scratch[stage];
        for (Index k = 1; k < c.order; ++k) level = level + absolute(z[k]);
        if (is_regular) peak = unless_zero(x, level, unless_zero(level, larger(level, peak), zero));
        const Lane decaying = select(level.v < near.v, unless_zero(level, silent, zero), zero);
        if (all_of(decaying.v == zero.v)) continue;
        const Lane negligible =
            select((level * Lane(1 / negligible_ratio<T>)).v < peak.v, decaying, zero);
        const Lane flushed = select(level.v < Lane(flush_level<T>).v, negligible, zero);
        for (Index k = 0; k < c.order; ++k) z[k] = unless_zero(flushed, zero, z[k]);
        peak = unless_zero(flushed, zero, peak);
        watched = larger(watched, decaying - flushed);
    }
    scratch[c.stages] = watched;
}

// The kernel, stopped at intervals for `check_and_flush`.
template <class Lane, void (*kernel)(const KernelCall<typename Lane::Scalar>&)>
void flushing_subnormals(const KernelCall<typename Lane::Scalar>& call) {
    constexpr Index interval = check_interval<typename Lane::Scalar>;
    const auto& c = *call.coefficients;
    const LanePointersOf<Lane>& in = *call.in;
    const auto is_nonzero = [&](Index t) TUSTIN_INLINED {
        bool nonzero = t < call.count;
        for (Index v = 0; v < call.vectors && nonzero; ++v) {
            nonzero = all_of(load_step<Lane>(in, t * in.stride + v * call.in_apart).v != Lane(0).v);
        }
        return nonzero;
    };
    for (Index t = 0; t < call.count;) {
        const Index phase = (call.done + t) % interval;
        bool watches = false;
        for (Index v = 0; v < call.vectors; ++v) {
            auto* scratch = reinterpret_cast<Lane*>(call.scratch + v * call.pitch);
            const auto is_watched = [&] { return !all_of(scratch[c.stages].v == Lane(0).v); };
            if (phase == 0 || (phase % watch_interval == 0 && is_watched())) {
                const Index at = t * in.stride + v * call.in_apart;
                check_and_flush(c, phase == 0, load_step<Lane>(in, at),
                                reinterpret_cast<Lane*>(call.state + v * call.pitch), scratch);
            }
            watches = watches || is_watched();
        }
        Index unchecked = watches ? watch_interval - phase % watch_interval : interval - phase;
        // Skip a check when the input is nonzero both there and at the next check, which overwrites
        // the stored peak anyway. Each check stops the kernel, and that costs time.
        while (!watches && call.vectors <= 2 && is_nonzero(t + unchecked) &&
               is_nonzero(t + unchecked + interval)) {
            unchecked += interval;
        }
        const Index count = unchecked < call.count - t ? unchecked : call.count - t;
        run_part<Lane>(call, t, count, kernel);
        t += count;
    }
}

}  // namespace tustin::TUSTIN_ISA
