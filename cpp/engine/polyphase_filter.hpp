// An FIR filter between an upsampler and a downsampler, split into phases and laid out for one of
// the two polyphase kernels. kernels/polyphase.hpp has the equation.
#pragma once

#include <vector>

#include "engine/cpu.hpp"
#include "engine/view.hpp"
#include "kernels/polyphase.hpp"

namespace tustin {

template <class T>
const PolyphaseKernelsOf<T>& polyphase_kernels() {
    const PolyphaseKernels& all = *kernels().polyphase;
    if constexpr (std::is_same_v<T, float>) {
        return all.floats;
    } else if constexpr (std::is_same_v<T, double>) {
        return all.doubles;
    } else {
        return all.extended;
    }
}

// Output m is sample (first + m) * down of the upsampled and filtered signal.
struct RateChange {
    Index up, down;
    Index first;
};

// T is float, double or long double.
template <class T>
class PolyphaseFilter {
  public:
    // `taps` is a view of `tap_count` real numbers. The kernel is chosen for about `outputs`
    // outputs in all, and never by threads or strides: the bits of a result depend on it.
    PolyphaseFilter(const View& taps, Index tap_count, RateChange rate, Index outputs);
    PolyphaseFilter(const PolyphaseFilter&) = delete;  // the strips point into the table
    PolyphaseFilter& operator=(const PolyphaseFilter&) = delete;

    // Taps in each phase. As in SciPy, zeros make the shorter phases as long as the others.
    [[nodiscard]] Index phase_length() const { return phase_length_; }

    // The first and the last input that take part in an output. Both may lie outside the signal.
    [[nodiscard]] Index oldest_input(Index output) const {
        return newest_input(output) - (phase_length_ - 1);
    }
    [[nodiscard]] Index newest_input(Index output) const { return position(output) / rate_.up; }

    // How many inputs `apply` may read for so many outputs. The last few have no effect.
    [[nodiscard]] Index inputs_read(Index outputs) const {
        return (outputs - 1) * rate_.down / rate_.up + 1 + phase_length_ + max_lanes;
    }

    // `apply` takes a multiple of so many outputs, from such a multiple on.
    [[nodiscard]] Index granule() const { return strips_.empty() ? 1 : period_.outputs; }

    // The fewest outputs of each of so many signals that keep the kernel at full speed.
    [[nodiscard]] Index full_batch(Index signals) const;

    // `count` outputs of each signal from `first` on. Inputs start at oldest_input(first).
    void apply(Index first, Index count, const SignalRows<T>& signals) const;

  private:
    [[nodiscard]] Index position(Index output) const { return (rate_.first + output) * rate_.down; }
    [[nodiscard]] Index phase(Index output) const { return position(output) % rate_.up; }

    void lay_out_band(const View& taps, Index tap_count, Index rows);
    void lay_out_phases(const View& taps, Index tap_count);
    void read_phase(const View& taps, Index tap_count, Index phase, T* to) const;
    T* allocate_table(Index size);

    const PolyphaseKernelsOf<T>& kernels_;
    RateChange rate_;
    Index phase_length_;
    PhasePeriod period_;
    std::vector<T> table_;
    std::vector<BandStrip<T>> strips_;  // for the band product; without them, dot products
    const T* phases_ = nullptr;         // for dot products: one after the other, `pitch_` apart
    Index pitch_ = 0, phase_count_ = 0;
};

constexpr Index divide_up(Index count, Index divisor) { return (count + divisor - 1) / divisor; }
constexpr Index round_up(Index count, Index unit) { return divide_up(count, unit) * unit; }

}  // namespace tustin
