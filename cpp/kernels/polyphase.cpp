// Polyphase FIR kernels; polyphase.hpp has the equation. Compiled once for each instruction set.
#include "kernels/polyphase.hpp"

#include "kernels/interleaving.hpp"

namespace tustin::TUSTIN_ISA {
namespace {

// Where the inputs and the outputs of some periods start.
template <class T>
struct PeriodBatch {
    const T* x[polyphase_batch];
    T* y[polyphase_batch];
};

// One strip in each period of a batch. The lanes are consecutive outputs, and each input is
// broadcast to them, so that nothing is transposed and no sum crosses lanes. An output adds its
// terms oldest first. Returns whether all outputs are finite.
//
// The zeros outside the band change no finite sum, but they would carry a NaN or an infinity to
// outputs that it does not reach. `Masked` leaves them out, at about half the speed.
template <bool Masked, class T>
TUSTIN_INLINE bool multiply_strip(const BandStrip<T>& strip, Index phase_length,
                                  const PeriodBatch<T>& batch) {
    using Vector = Simd<T>;
    const Vector zero(0), skew = Vector::load(strip.skew);
    const Vector end = skew + Vector(static_cast<T>(phase_length));
    const Index first_input = strip.first_input, first_output = strip.first_output;
    Vector sum[polyphase_batch];
    TUSTIN_UNROLL
    for (int i = 0; i < polyphase_batch; ++i) sum[i] = zero;
    const T* row = strip.matrix;
    for (Index t = first_input; t < first_input + strip.rows; ++t, row += Vector::width) {
        const Vector taps = Vector::load(row);
        TUSTIN_UNROLL
        for (int i = 0; i < polyphase_batch; ++i) {
            Vector input(batch.x[i][t]);
            if constexpr (Masked) {
                const Vector here(static_cast<T>(t - first_input));
                input = select((skew.v <= here.v) & (here.v < end.v), input, zero);
            }
            sum[i] = multiply_add(taps, input, sum[i]);
        }
    }
    Vector total = zero;
    TUSTIN_UNROLL
    for (int i = 0; i < polyphase_batch; ++i) {
        sum[i].store(batch.y[i] + first_output);
        total = total + sum[i];
    }
    return all_of((total * zero).v == zero.v);
}

// The inputs and outputs of a strip, one batch later. A period of many strips is walked in
// `polyphase_batch` places at once, which the hardware's prefetcher does not follow.
template <class T>
TUSTIN_INLINE void prefetch_strip(const BandStrip<T>& strip, PhasePeriod period,
                                  const PeriodBatch<T>& batch) {
    TUSTIN_UNROLL
    for (int i = 0; i < polyphase_batch; ++i) {
        prefetch(batch.x[i], strip.first_input + polyphase_batch * period.inputs);
        prefetch(batch.y[i], strip.first_output + polyphase_batch * period.outputs);
    }
}

// A last batch that is not full repeats its last period, which takes no longer than one sum alone.
template <class T>
void band_product(const BandProduct<T>& call) {
    const SignalRows<T>& signals = call.signals;
    Index signal = 0, period = 0;
    while (signal < signals.count) {
        PeriodBatch<T> batch;
        const T* x = nullptr;
        T* y = nullptr;
        for (int i = 0; i < polyphase_batch; ++i) {
            if (signal < signals.count) {
                x = signals.x + signal * signals.x_pitch + period * call.period.inputs;
                y = signals.y + signal * signals.y_pitch + period * call.period.outputs;
                if (++period == call.periods) {
                    period = 0;
                    ++signal;
                }
            }
            batch.x[i] = x;
            batch.y[i] = y;
        }
        for (Index k = 0; k < call.strip_count; ++k) {
            if (call.strip_count > polyphase_batch)
                prefetch_strip(call.strips[k], call.period, batch);
            if (!multiply_strip<false>(call.strips[k], call.phase_length, batch)) {
                multiply_strip<true>(call.strips[k], call.phase_length, batch);
            }
        }
    }
}

// Lanes `First` to `First + Count`, added pairwise.
template <int First, int Count, class Vector>
TUSTIN_INLINE auto sum_of_lanes(Vector vector) {
    if constexpr (Count == 1) {
        return vector[First];
    } else {
        return sum_of_lanes<First, Count / 2>(vector) +
               sum_of_lanes<First + Count / 2, Count / 2>(vector);
    }
}

// The lanes are consecutive taps, and `Batch` outputs share each load of them. Returns the first
// output that is left over.
template <int Batch, class T>
Index dot_batches(const DotProducts<T>& call, Index output) {
    using Vector = Simd<T>;
    const Index whole = call.phase_length - call.phase_length % Vector::width;
    const Vector zero(0), lane = Vector::gather([](int i) { return static_cast<T>(i); });
    const auto in_phase = lane.v < Vector(static_cast<T>(call.phase_length - whole)).v;
    for (; output + Batch <= call.count; output += Batch) {
        const T* x[Batch];
        Vector sum[Batch];
        TUSTIN_UNROLL
        for (int i = 0; i < Batch; ++i) {
            x[i] = call.x + (output + i) * call.period.inputs;
            sum[i] = zero;
        }
        for (Index k = 0; k < whole; k += Vector::width) {
            const Vector taps = Vector::load(call.taps + k);
            TUSTIN_UNROLL
            for (int i = 0; i < Batch; ++i) {
                sum[i] = multiply_add(taps, Vector::load(x[i] + k), sum[i]);
            }
        }
        TUSTIN_UNROLL
        for (int i = 0; i < Batch; ++i) {
            if (whole < call.phase_length) {  // inputs past the last tap may be NaN
                const Vector inputs = select(in_phase, Vector::load(x[i] + whole), zero);
                sum[i] = multiply_add(Vector::load(call.taps + whole), inputs, sum[i]);
            }
            call.y[(output + i) * call.period.outputs] = sum_of_lanes<0, Vector::width>(sum[i]);
        }
    }
    return output;
}

template <class T>
void dot_products(const DotProducts<T>& call) {
    dot_batches<1>(call, dot_batches<polyphase_batch>(call, 0));
}

template <class T>
constexpr PolyphaseKernelsOf<T> polyphase_of = {Simd<T>::width, band_product<T>, dot_products<T>,
                                                interleaver<T>};

}  // namespace

extern const PolyphaseKernels polyphase;
const PolyphaseKernels polyphase = {polyphase_of<float>, polyphase_of<double>,
                                    polyphase_of<long double>};

}  // namespace tustin::TUSTIN_ISA
