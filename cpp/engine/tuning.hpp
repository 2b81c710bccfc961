// The thresholds by which the planner chooses a strategy.
#pragma once

#include <algorithm>
#include <type_traits>

#include "kernels/interface.hpp"

namespace tustin::tuning {

// ---- Whether a call is planned at all

constexpr Index max_serial_samples = 24;
constexpr Index min_planned_samples = 1024;
constexpr Index min_planned_samples_cached = 128;
constexpr Index min_planned_table_samples = 8192;
constexpr Index min_planned_varying_samples = 2048;
constexpr Index min_planned_superposable_samples = 16384;

// ---- Warm-up

constexpr Index min_samples_to_measure_decay(Index size, bool has_wavefront, bool cached) {
    return (has_wavefront ? 1024 * size : 1024 + 256 * size) / (cached ? 4 : 1);
}
constexpr Index max_sections_without_wavefront = 4;
constexpr Index segment_per_warm_up(bool has_idle_lanes, bool has_alternative, bool cached) {
    return has_idle_lanes ? (has_alternative ? 5 : 2) / (cached ? 2 : 1) : 8;
}
constexpr Index max_warm_up = 16384;
constexpr Index max_varying_warm_up = Index{1} << 17;
constexpr Index signal_per_varying_warm_up = 16;

// ---- Block state-space

constexpr Index min_state_space_length(Index size, bool cached) {
    const Index uncached = 4096 + std::min<Index>(64 * size, 768) * size * size;
    return cached ? 2048 + uncached / 32 : uncached;
}
constexpr Index max_state_per_lane_beside_wavefront = 3;

// ---- The length of a segment

constexpr Index segment_bytes = 65536;
constexpr Index preferred_warm_ups_per_segment = 16;
constexpr Index min_paired_length = 512;
constexpr Index warm_ups_per_paired_segment = 4;
constexpr Index transforms_per_segment = 16;
constexpr Index superposed_block = 2048;

// ---- FFT

constexpr Index min_fft_order = 32;
constexpr double min_fft_taps = 72;
constexpr Index max_fft_points_per_tap = 32;
constexpr double fft_slowdown(double doublings) {
    return 1 + 0.08 * doublings + 0.12 * std::max(0.0, doublings - 2);
}
constexpr double spectrum_cost(bool cached) { return cached ? 0.5 : 3; }

// ---- Sparse polynomials

constexpr Index min_sparse_order = 65;
constexpr Index sparse_cost(Index tail_size, Index head, Index chunk) {
    return (tail_size + 2) * (chunk < 8 ? 12 : 1 + 48 / chunk) + 12 * head;
}
constexpr Index dense_cost(Index order, bool feedback) { return feedback ? order : 26; }
constexpr Index min_sparse_chunk = 8;
constexpr Index sparse_block = 1024;

// ---- Threads

constexpr double work_per_thread = 0x1p18;
constexpr Index min_samples_cut_for_threads = Index{1} << 19;
constexpr Index max_vectors_cut_for_threads = 4;
constexpr Index batch_bytes_per_thread = Index{8} << 20;

// ---- Cascades of stages

constexpr Index cascade_block = Index{1} << 16;
constexpr Index model_block = Index{1} << 18;
constexpr Index steps_per_state_variable = 32;

// ---- Accuracy

template <class T>
constexpr double max_growth = std::is_same_v<T, float> ? 0x1p14 : 0x1p31;
constexpr double max_shrinkage = 0x1p12;
constexpr double max_ringing = 4;
constexpr double level_retention = 0.75;
constexpr double tail_noise = 32;
constexpr double table_tolerance = 0x1p-48;
constexpr double varying_tolerance = 0x1p-43;
constexpr double varying_decay_margin = 256;

}  // namespace tustin::tuning
