// The thresholds by which the planner chooses a strategy.
//
// Those of speed change no result beyond its rounding, and each marks where one method overtakes
// another on x86-64 with AVX2. After moving one, run bench/sweep.py, which has points on both
// sides. `cached` means that later calls will reuse the plan, as those of a `Filter` do.
#pragma once

#include <algorithm>
#include <type_traits>

#include "kernels/interface.hpp"

namespace tustin::tuning {

// ---- Whether a call is planned at all

// Up to here a stage's scalar loop is done before a kernel call could be set up.
constexpr Index max_serial_samples = 24;
// Shorter calls run each channel whole, since a plan would cost more than it saves. The more a
// plan has to measure, the longer the call must be.
constexpr Index min_planned_samples = 1024;
constexpr Index min_planned_samples_cached = 128;
constexpr Index min_planned_table_samples = 8192;
constexpr Index min_planned_varying_samples = 2048;
constexpr Index min_planned_superposable_samples = 16384;

// ---- Warm-up

// Measuring the decay of `size` state variables must be a small part of the call. A wavefront is
// nearly as fast as segments, so beside it there is less to gain.
constexpr Index min_samples_to_measure_decay(Index size, bool has_wavefront, bool cached) {
    return (has_wavefront ? 1024 * size : 1024 + 256 * size) / (cached ? 4 : 1);
}
constexpr Index max_sections_without_wavefront = 4;
// The shortest segment, in warm-ups. With idle lanes even a long warm-up pays, unless there is
// another way to fill them. Without a cache, measuring it costs as much again as running it.
constexpr Index segment_per_warm_up(bool has_idle_lanes, bool has_alternative, bool cached) {
    return has_idle_lanes ? (has_alternative ? 5 : 2) / (cached ? 2 : 1) : 8;
}
// Beyond this, the block state-space method costs no more.
constexpr Index max_warm_up = 16384;
// A varying filter's decay is measured at every call, so the search for it is kept short.
constexpr Index max_varying_warm_up = Index{1} << 17;
constexpr Index signal_per_varying_warm_up = 16;

// ---- Block state-space

// The signal must repay the powers of the transition matrix, which take size^3 operations in
// double-double arithmetic.
constexpr Index min_state_space_length(Index size, bool cached) {
    const Index uncached = 4096 + std::min<Index>(64 * size, 768) * size * size;
    return cached ? 2048 + uncached / 32 : uncached;
}
// The projection is a second pass over the input, which a wavefront does not need.
constexpr Index max_state_per_lane_beside_wavefront = 3;

// ---- The length of a segment

// The inputs and outputs of four such segments fill a second-level cache of 512 kB.
constexpr Index segment_bytes = 65536;
// A warm-up, or the extra transform of an FFT segment, then adds a sixteenth to the work.
constexpr Index preferred_warm_ups_per_segment = 16;
constexpr Index transforms_per_segment = 16;
// A pair of vectors takes twice the segments. With segments of 512 samples, their set-up and
// warm-ups made one section 1.2 times as slow as with a single vector.
constexpr Index min_paired_length = 2048;
constexpr Index warm_ups_per_paired_segment = 4;
// The samples in one call of the superposing kernel. Its rounding depends on this.
constexpr Index superposed_block = 2048;

// ---- FFT

constexpr Index min_fft_order = 32;
// At 64 taps on Zen 1, the direct sums take 1.1 times as long as the FFT in double precision, and
// 0.8 times in single.
template <class T>
constexpr double min_fft_taps = std::is_same_v<T, float> ? 72 : 60;
constexpr Index max_fft_points_per_tap = 32;
// The cost of a point after so many doublings from 1,024 points. Each adds a pass, and from 4,096
// points the data no longer fit the first-level cache.
constexpr double fft_slowdown(double doublings) {
    return 1 + 0.08 * doublings + 0.12 * std::max(0.0, doublings - 2);
}
// Preparing the tables and the spectrum of the taps, counted in transforms.
constexpr double spectrum_cost(bool cached) { return cached ? 0.5 : 3; }

// ---- Sparse polynomials

// Up to order 64 the block state-space method applies, and it needs SciPy's layout of the state.
constexpr Index min_sparse_order = 65;
// The time for a sample, where one order of a dense recursive filter takes 1. A chunk makes a pass
// for each term of the tail and two more, each with a fixed cost. The head runs sample by sample.
constexpr Index sparse_cost(Index tail_size, Index head, Index chunk) {
    return (tail_size + 2) * (chunk < 8 ? 12 : 1 + 48 / chunk) + 12 * head;
}
// Without feedback the FFT takes about the same time at any order.
constexpr Index dense_cost(Index order, bool feedback) { return feedback ? order : 26; }
// Fewer samples do not fill a vector, and run one by one.
constexpr Index min_sparse_chunk = 8;
// Samples that are converted at a time, within the first-level cache.
constexpr Index sparse_block = 1024;

// ---- Threads

// Samples of a small filter. They take a few times as long as starting a thread.
constexpr double work_per_thread = 0x1p18;
// Channels that already fill a few vectors are cut only if there is work for two threads.
constexpr Index min_samples_cut_for_threads = Index{1} << 19;
constexpr Index max_vectors_cut_for_threads = 4;
// Threads are started for each batch of segments, so a batch must repay that.
constexpr Index batch_bytes_per_thread = Index{8} << 20;

// ---- Cascades of stages

// Samples that pass through all the stages while they are in the cache. A model's stages are
// planned afresh for each block, so theirs are longer.
constexpr Index cascade_block = Index{1} << 16;
constexpr Index model_block = Index{1} << 18;
// Each block copies a stage's state in and out, so it must be long beside that.
constexpr Index steps_per_state_variable = 32;

// ---- Accuracy. `Strategy` says how these are used, and tests/engine holds the errors.

// A filter that magnifies its state by more than this is ill-conditioned, and loses most of its
// digits by any method. It runs as SciPy runs it, and so loses the same ones.
template <class T>
constexpr double max_growth = std::is_same_v<T, float> ? 0x1p14 : 0x1p31;
// The bits that `negligible_ratio` has to spare.
constexpr double max_shrinkage = 0x1p12;
// A response from zeros this much larger than the true one would cost two bits.
constexpr double max_ringing = 4;
// How much of one segment's level counts for the next, whose state may be small by chance.
constexpr double level_retention = 0.75;
// The margin on the rounding errors of a decaying tail, which add up as a random walk.
constexpr double tail_noise = 32;
// The largest relative error of an estimated state that is left uncorrected. A varying filter's
// warm-up is measured to a much lower level, since its decay is only sampled.
constexpr double table_tolerance = 0x1p-48;
constexpr double varying_tolerance = 0x1p-43;
constexpr double varying_decay_margin = 256;

}  // namespace tustin::tuning
