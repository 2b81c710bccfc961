// Ending the tail of a filter whose input has fallen silent.
//
// Left alone, the state sinks into the subnormal numbers, where rounding keeps it ringing for
// ever and many processors are a hundred times slower. Flushing all of those would cost a tiny
// signal its digits. So a stage is set to zero only when it is `faint`, and has also fallen to
// `forgotten` of its peak in this silence. Those peaks are the job's notes, a row for each stage.
#pragma once

#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

// Samples between two looks at a lane. They count from its start, whatever the jobs are.
constexpr Index fading_interval = 64;

// `x` is the next input.
template <class Lane, class T>
TUSTIN_INLINE void fade(const Coefficients<T>& c, Lane x, Lane* z, Lane* peaks) {
    const Lane zero(0);
    for (Index stage = 0; stage < c.stages; ++stage, z += c.order) {
        Lane level = absolute(z[0]);
        for (Index k = 1; k < c.order; ++k) level = level + absolute(z[k]);
        peaks[stage] = unless_zero(x, zero, larger(level, peaks[stage]));
        const auto faded = (level.v < Lane(faint<T>).v) & (level.v > zero.v) &
                           ((level * Lane(1 / forgotten<T>)).v < peaks[stage].v);
        if (all_of(faded == 0)) continue;
        for (Index k = 0; k < c.order; ++k) z[k] = select(faded, zero, z[k]);
        peaks[stage] = select(faded, zero, peaks[stage]);
    }
}

// The kernel, stopped for `fade` wherever a look finds a lane silent, and once after.
template <class Lane, void (*kernel)(const Job<typename Lane::Scalar>&)>
void fading(const Job<typename Lane::Scalar>& job) {
    constexpr Index longest_stretch = 16 * fading_interval;
    const StreamOf<Lane>& in = *job.in;
    const auto input = [&](Index t, Index vector) TUSTIN_INLINED {
        return Lane::gather(
            [&](int i) { return in.lane[i][t * in.stride + vector * Lane::width]; });
    };
    const auto sounds = [](Lane x) TUSTIN_INLINED { return all_of(x.v != Lane(0).v); };
    Index look = -job.done & (fading_interval - 1);
    bool has_peaks = true;
    for (Index t = 0; t < job.count;) {
        if (t == look) {
            has_peaks = job.vectors > 1;  // a band is not worth searching ahead
            for (Index v = 0; v < job.vectors; ++v) {
                const Lane x = input(t, v);
                has_peaks = has_peaks || !sounds(x);
                fade(*job.coefficients, x, reinterpret_cast<Lane*>(job.state + v * job.pitch),
                     reinterpret_cast<Lane*>(job.notes + v * job.pitch));
            }
            look += fading_interval;
        }
        while (!has_peaks && look < job.count && look < t + longest_stretch &&
               sounds(input(look, 0))) {
            for (int i = 0; i < Lane::width; ++i) {
                prefetch(in.lane[i], (look + longest_stretch) * in.stride);
            }
            look += fading_interval;
        }
        const Index end = look < job.count ? look : job.count;
        run_part<Lane>(job, t, end - t, kernel);
        t = end;
    }
}

}  // namespace tustin::TUSTIN_ISA
