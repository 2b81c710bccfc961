// Whether an FIR filter runs by FFT, and of what size.
#pragma once

#include <bit>
#include <cmath>

#include "engine/decay.hpp"
#include "engine/plan_cache.hpp"
#include "engine/tuning.hpp"

namespace tustin {

// The points of the cheapest transform, or 0 if direct sums are cheaper still. With `cached`, more
// calls will use the spectrum.
template <class T>
Index cheapest_transform(const Signals& signals, Index order, Index lanes, bool complex,
                         bool cached) {
    // In direct multiply-adds. The complex kernel has four for a tap, and no vectors along time.
    const auto taps = static_cast<double>(order * (complex ? 4 * lanes : 1));
    if (order < tuning::min_fft_order || taps < tuning::min_fft_taps<T>) return 0;
    const auto channels = static_cast<double>(signals.channels);
    double least = taps * static_cast<double>(signals.samples());
    Index best = 0;
    const auto smallest =
        std::bit_ceil(static_cast<std::size_t>(order + order / 8 + 16 * max_lanes));
    for (auto points = static_cast<Index>(smallest);
         points <= tuning::max_fft_points_per_tap * order; points *= 2) {
        const Index block = (complex ? 1 : 2) * (points - order),
                    blocks = (signals.length - 1) / block + 1;
        const double doublings = std::log2(static_cast<double>(points) / 1024);
        const double slowdown = tuning::fft_slowdown(doublings);
        const double transforms =
            channels * static_cast<double>(blocks) + tuning::spectrum_cost(cached);
        const double cost = transforms * 2 * fft_cost * slowdown * static_cast<double>(points);
        if (cost < least) best = points;
        least = std::min(least, cost);
    }
    return best;
}

// Gives the task the FFT kernel and its spectrum, if that is the faster.
template <class T>
bool use_transforms(Task<T>& task, bool complex, PlanCache<T>& cache, bool cached) {
    Coefficients<T>& c = task.coefficients;
    const Index points = cheapest_transform<T>(task, c.order, task.kernel.lanes, complex, cached);
    if (points == 0 || !std::isfinite(magnitude(c.b, (c.order + 1) * (complex ? 2 : 1))))
        return false;
    c.points = points;
    task.kernel = kernels_of<T>().long_taps(complex, points, c.order);
    if (!cache.spectra.contains(points)) {
        std::vector<T> prepared(fft_tables * points), scratch(task.kernel.scratch + cache_line);
        kernels_of<T>().prepare_taps(c, complex, prepared.data(), aligned_to_line(scratch.data()));
        cache.spectra.emplace(points, std::move(prepared));
    }
    c.prepared = cache.spectra[points].data();
    return true;
}

}  // namespace tustin
