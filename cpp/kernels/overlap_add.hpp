// Long FIR filters on one contiguous signal, by overlap-add.
//
// A block of n inputs is convolved with the taps by FFT, which gives n + order sums s. With SciPy's
// state z as the overlap, and z[k] = 0 from k = order on,
//
//   y[k] = z[k] + s[k]   for k < n,      and then      z[k] = z[n + k] + s[n + k].
//
// The direct kernel has the same state, so the two can take turns freely. They must, because an FFT
// spreads the rounding error of its largest sample over all its outputs. It only gets stretches of
// even level, so a NaN, a spike or the edge of a silence affects only the outputs that it reaches.
#pragma once

#include "kernels/complex.hpp"
#include "kernels/fft.hpp"
#include "kernels/fir.hpp"

namespace tustin::TUSTIN_ISA {

// Numbers from the real parts of a transform to the imaginary, which use other sets of the cache.
template <class T>
constexpr Index imaginary_offset(Index points) {
    return points + 17 * cache_line / Index{sizeof(T)};
}

// The largest magnitude, or NaN unless all are finite.
template <class T>
T peak_of(const T* x, Index count) {
    using Vector = Simd<T>;
    constexpr int width = Vector::width, batch = 4;
    Vector peaks[batch]{}, nans[batch]{};
    Index t = 0;
    for (; t + batch * width <= count; t += batch * width) {
        TUSTIN_UNROLL
        for (int k = 0; k < batch; ++k) {
            const Vector v = Vector::load(x + t + k * width);
            peaks[k] = larger(absolute(v), peaks[k]);
            nans[k] = multiply_add(v, Vector(0), nans[k]);
        }
    }
    const Vector most = larger(larger(peaks[0], peaks[1]), larger(peaks[2], peaks[3]));
    const Vector any = (nans[0] + nans[1]) + (nans[2] + nans[3]);
    Single<T> peak(0), nan(0);
    TUSTIN_UNROLL
    for (int i = 0; i < width; ++i) {
        peak = larger(Single<T>(most[i]), peak);
        nan.v += any[i];
    }
    for (; t < count; ++t) {
        peak = larger(absolute(Single<T>(x[t])), peak);
        nan.v += x[t] * 0;
    }
    return peak.v + nan.v;
}

// A real signal goes through the transform as two halves, one of them as the imaginary part.
template <class T, bool IsComplex>
class OverlapAdd {
    static constexpr int parts = IsComplex ? 2 : 1;
    // The largest ratio between the peaks of two windows that go into one transform.
    static constexpr T dynamic_range = 256;

  public:
    explicit OverlapAdd(const KernelCall<T>& call)
        : call_(call),
          order_(call.coefficients->order),
          points_(call.coefficients->points),
          buffers_{aligned(call.scratch), aligned(call.scratch) + imaginary_offset<T>(points_)} {}

    // The call must fit one transform. It is cut into stretches of even level.
    void run() {
        // Peaks are taken over windows so short that a whole one contributes to every output.
        const Index window = order_ / 2 / 16 * 16 > 16 ? order_ / 2 / 16 * 16 : 16;
        Index first = 0;
        T lowest = 0, highest = 0;
        for (Index t = 0, end = 0; t < call_.count; t = end) {
            end = call_.count - t < window + window / 2 ? call_.count : t + window;
            const T level = peak(t, end - t);
            if (t > first &&
                !(level <= dynamic_range * lowest && highest <= dynamic_range * level)) {
                filter_even(first, t, highest, t - first > 2 * window);
                first = t;
            }
            lowest = t == first || level < lowest ? level : lowest;
            highest = t == first || level > highest ? level : highest;
        }
        filter_even(first, call_.count, highest, first == 0 || call_.count - first > 2 * window);
    }

  private:
    // The scratch space follows a state of any size, so it must be aligned here.
    static T* aligned(T* scratch) {
        const auto gap = -reinterpret_cast<std::uintptr_t>(scratch) % cache_line;
        return reinterpret_cast<T*>(reinterpret_cast<char*>(scratch) + gap);
    }

    [[nodiscard]] T peak(Index t, Index count) const {
        const T real = peak_of(call_.in[0].lane[0] + t, count);
        if constexpr (IsComplex) return real + peak_of(call_.in[1].lane[0] + t, count);
        return real;
    }

    // The first sample from `t` towards `end` whose magnitude is not at most `limit`, or `end`.
    [[nodiscard]] Index skip_quiet(Index t, Index end, T limit) const {
        const auto quiet = [&](int part) {
            const T x = call_.in[part].lane[0][t];
            return -limit <= x && x <= limit;
        };
        for (const Index step = t < end ? 1 : -1; t != end && quiet(0) && quiet(parts - 1);)
            t += step;
        return t;
    }

    // A stretch whose windows all peak near `level`. One that is not `broad` may be a lone spike.
    void filter_even(Index first, Index end, T level, bool broad) {
        if (level == 0) return add<false>(first, end - first, nullptr);
        // The levels at which a transform neither overflows nor loses digits to underflow.
        const T* range = call_.coefficients->prepared + fft_tables * points_ - 2;
        if (!broad || !(range[0] <= level && level <= range[1])) return filter_directly(first, end);
        const Index from = skip_quiet(first, end, level / (4 * dynamic_range));
        const Index to = skip_quiet(end - 1, from, level / (4 * dynamic_range)) + 1;
        if ((to - from) * order_ * parts * parts < fft_cost * points_)
            return filter_directly(first, end);
        filter_directly(first, from);
        transform(from, to - from);
        filter_directly(to, end);
    }

    // By the direct kernel. Stretches of zeros only shift the state.
    void filter_directly(Index t, Index end) {
        constexpr Index least_gap = 16;
        while (t < end) {
            Index gap = t, next = skip_quiet(t, end, 0);
            while (next < end && next - gap < least_gap) {
                gap = next + 1;
                next = skip_quiet(gap, end, 0);
            }
            LanePointers<T> in[parts], out[parts];
            for (int part = 0; part < parts; ++part) {
                in[part] = from_sample<Single<T>>(call_.in[part], t);
                if (call_.out != nullptr) out[part] = from_sample<Single<T>>(call_.out[part], t);
            }
            const KernelCall<T> some{call_.coefficients, in, call_.out != nullptr ? out : nullptr,
                                     call_.state, gap - t};
            if constexpr (IsComplex) complex_cascade<Single<T>, Structure::taps>(some);
            if constexpr (!IsComplex) taps_by_tiles<Single<T>>(some);
            if (next > gap) add<false>(gap, next - gap, nullptr);
            t = next;
        }
    }

    void transform(Index t, Index count) {
        const Index half = IsComplex ? count : (count + 1) / 2;
        const Index counts[2] = {half, IsComplex ? count : count - half};
        const T* sources[2] = {call_.in[0].lane[0] + t,
                               call_.in[parts - 1].lane[0] + t + (IsComplex ? 0 : half)};
        for (int k = 0; k < 2; ++k) {
            std::memcpy(buffers_[k], sources[k], counts[k] * sizeof(T));
            std::memset(buffers_[k] + counts[k], 0, (points_ - counts[k]) * sizeof(T));
        }
        Fft<T>(points_, call_.coefficients->prepared, buffers_[0], buffers_[1]).convolve();
        add<true>(t, half, buffers_);
        if constexpr (!IsComplex) add<true>(t + half, count - half, buffers_ + 1);
    }

    // The overlap and add: `count` outputs from the state and from the `full` convolution of their
    // inputs, which without `HasInput` are zeros.
    template <bool HasInput>
    void add(Index t, Index count, T* const* full) {
        const Index order = order_, overlap = count < order ? count : order;
        for (int part = 0; part < parts; ++part) {
            T* z = call_.state + part;
            const T* sums = HasInput ? full[part] : nullptr;
            const auto fresh = [&](Index k) { return HasInput ? sums[k] : T{0}; };
            if (call_.out != nullptr) {
                T* y = call_.out[part].lane[0] + t;
                for (Index k = 0; k < overlap; ++k) y[k] = z[k * parts] + fresh(k);
                for (Index k = overlap; k < count; ++k) y[k] = fresh(k);
            }
            for (Index k = 0; k < order - overlap; ++k) {
                z[k * parts] = z[(k + count) * parts] + fresh(count + k);
            }
            for (Index k = order - overlap; k < order; ++k) z[k * parts] = fresh(count + k);
        }
    }

    const KernelCall<T>& call_;
    Index order_, points_;
    T* buffers_[2];
};

}  // namespace tustin::TUSTIN_ISA
