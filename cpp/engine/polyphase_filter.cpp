#include "engine/polyphase_filter.hpp"

#include <algorithm>
#include <memory>
#include <numeric>

namespace tustin {
namespace {

// The two kernels are compared by their time for one output, counted in multiply-adds of the band
// product. A dot product needs no broadcasts, but at its end it must sum its lanes. The costs are
// fitted to the times of both with AVX2, on phases of 21 to 2,001 taps.
constexpr double dot_cost_per_vector = 0.9;
constexpr double dot_cost_per_lane = 0.6;
// Laying out one entry of the banded matrix, which a short signal does not repay.
constexpr double band_cost_per_entry = 2;
// The banded matrix of a pure decimation is `lanes` times the size of the filter.
constexpr Index max_band_table_bytes = Index{12} << 20;

// The shortest multiple of a period that leaves at most a sixteenth of its lanes idle.
PhasePeriod filling_vectors(PhasePeriod shortest, Index lanes) {
    PhasePeriod period = shortest;
    while (16 * (round_up(period.outputs, lanes) - period.outputs) > period.outputs) {
        period.outputs += shortest.outputs;
        period.inputs += shortest.inputs;
    }
    return period;
}

}  // namespace

template <class T>
PolyphaseFilter<T>::PolyphaseFilter(const View& taps, Index tap_count, RateChange rate,
                                    Index outputs)
    : kernels_(polyphase_kernels<T>()),
      rate_(rate),
      phase_length_(divide_up(tap_count, rate.up)),
      period_{rate.up / std::gcd(rate.up, rate.down), rate.down / std::gcd(rate.up, rate.down)} {
    const Index lanes = kernels_.lanes;
    const PhasePeriod band_period = filling_vectors(period_, lanes);
    const Index rows = phase_length_ + divide_up((lanes - 1) * rate.down, rate.up);
    const auto real = [](Index count) { return static_cast<double>(count); };
    const double entries = real(band_period.outputs) * real(rows);
    const double band_cost = real(rows) / real(lanes) * real(outputs + band_period.outputs) +
                             band_cost_per_entry * entries;
    const double dot_cost = (dot_cost_per_vector * real(divide_up(phase_length_, lanes)) +
                             dot_cost_per_lane * real(lanes)) *
                            real(outputs);
    if (band_cost < dot_cost && entries * sizeof(T) <= max_band_table_bytes) {
        period_ = band_period;
        lay_out_band(taps, tap_count, rows);
    } else {
        lay_out_phases(taps, tap_count);
    }
}

// If the period does not fill whole vectors, its last strip overlaps the one before. Both give
// the outputs that they share the same bits.
template <class T>
void PolyphaseFilter<T>::lay_out_band(const View& taps, Index tap_count, Index rows) {
    const Index lanes = kernels_.lanes, strip_size = (1 + rows) * lanes;
    T* skew = allocate_table(divide_up(period_.outputs, lanes) * strip_size);
    std::vector<T> column(phase_length_);
    for (Index next = 0; next < period_.outputs; next += lanes, skew += strip_size) {
        const Index first = std::min(next, period_.outputs - lanes);
        T* matrix = skew + lanes;
        Index first_row = 0;
        for (Index lane = 0; lane < lanes; ++lane) {
            first_row = oldest_input(first + lane) - oldest_input(first);
            skew[lane] = static_cast<T>(first_row);
            read_phase(taps, tap_count, phase(first + lane), column.data());
            for (Index k = 0; k < phase_length_; ++k) {
                matrix[(first_row + k) * lanes + lane] = column[k];
            }
        }
        strips_.push_back({matrix, skew, first_row + phase_length_,
                           oldest_input(first) - oldest_input(0), first});
    }
}

// If `up` exceeds the filter's length, one phase of zeros stands for all that have no tap.
template <class T>
void PolyphaseFilter<T>::lay_out_phases(const View& taps, Index tap_count) {
    pitch_ = round_up(phase_length_, kernels_.lanes);
    phase_count_ = std::min(rate_.up, tap_count + 1);
    T* phases = allocate_table(phase_count_ * pitch_);
    for (Index p = 0; p < phase_count_; ++p) read_phase(taps, tap_count, p, phases + p * pitch_);
    phases_ = phases;
}

// In the order of the inputs that they multiply, so the last tap comes first.
template <class T>
void PolyphaseFilter<T>::read_phase(const View& taps, Index tap_count, Index phase, T* to) const {
    const Index count = divide_up(tap_count - phase, rate_.up);
    to[0] = 0;
    if (count == 0) return;
    const View reversed(taps.at(0, phase + (count - 1) * rate_.up), taps.dtype,
                        -rate_.up * taps.stride);
    read(reversed, 0, 0, count, to + phase_length_ - count);
}

// Zeros, from the start of a cache line.
template <class T>
T* PolyphaseFilter<T>::allocate_table(Index size) {
    table_.resize(size + cache_line);
    void* start = table_.data();
    std::size_t room = table_.size() * sizeof(T);
    return static_cast<T*>(std::align(cache_line, size * sizeof(T), start, room));
}

// The band product fills a batch with periods of several signals, and dot products do not.
template <class T>
Index PolyphaseFilter<T>::full_batch(Index signals) const {
    return period_.outputs * divide_up(polyphase_batch, strips_.empty() ? 1 : signals);
}

template <class T>
void PolyphaseFilter<T>::apply(Index first, Index count, const SignalRows<T>& signals) const {
    if (!strips_.empty()) {
        return kernels_.band_product({strips_.data(), std::ssize(strips_), phase_length_, period_,
                                      count / period_.outputs, signals});
    }
    for (Index k = 0; k < signals.count; ++k) {
        for (Index m = 0; m < std::min(count, period_.outputs); ++m) {
            const Index input = oldest_input(first + m) - oldest_input(first);
            kernels_.dot_products({phases_ + std::min(phase(first + m), phase_count_ - 1) * pitch_,
                                   phase_length_, period_, divide_up(count - m, period_.outputs),
                                   signals.x + k * signals.x_pitch + input,
                                   signals.y + k * signals.y_pitch + m});
        }
    }
}

template class PolyphaseFilter<float>;
template class PolyphaseFilter<double>;
template class PolyphaseFilter<long double>;

}  // namespace tustin
