// Circular convolution by FFT, in polyphase form so that it needs no shuffles.
//
// Contiguous samples are read as vectors of W lanes, so lane j holds the phase x[W m + j]. Each
// lane is transformed on its own, with scalar twiddle factors, by a Cooley-Tukey FFT of radix 4:
// decimation in frequency forwards, and in time backwards, so the bins are never put in order. Only
// the product mixes the lanes. In each bin,
//
//   Y[i] = sum over j of H[i - j] X[j],
//
// where H[d] is the transform of the taps h[W m + d], for d from 1 - W to W - 1.
#pragma once

#include "kernels/interface.hpp"
#include "simd/lanes.hpp"

namespace tustin::TUSTIN_ISA {

template <class T>
class Fft {
    using Vector = Simd<T>;
    static constexpr int width = Vector::width;

  public:
    // `points` is a power of two, of at least 16 vectors. `tables` is as `prepare` leaves it.
    Fft(Index points, const T* tables, T* real, T* imaginary)
        : bins_(points / width), tables_(tables), real_(real), imaginary_(imaginary) {}

    // Replaces the signal by its convolution with the taps.
    void convolve() const { descend<true>(0, bins_, twiddles()); }

    // Fills the tables for `count` taps: real numbers, or pairs if `complex`.
    void prepare(const T* taps, Index count, bool complex, T* tables) const {
        make_twiddles(tables + 4 * width * bins_);
        const T scale = 1 / static_cast<T>(bins_);
        // Lane differences from -width to -1, and from 0 on.
        for (int half = 0; half < 2; ++half) {
            std::memset(real_, 0, bins_ * sizeof(Vector));
            std::memset(imaginary_, 0, bins_ * sizeof(Vector));
            for (Index k = 0, at = half == 0 ? width : 0; k < count; ++k, ++at) {
                real_[at] = taps[complex ? 2 * k : k];
                if (complex) imaginary_[at] = taps[2 * k + 1];
            }
            descend<false>(0, bins_, twiddles());
            for (Index bin = 0; bin < bins_; ++bin) {
                const Point value = load(bin);
                (value.re * Vector(scale)).store(tables + (4 * bin + half) * width);
                (value.im * Vector(scale)).store(tables + (4 * bin + half + 2) * width);
            }
        }
    }

  private:
    struct Point {
        Vector re, im;
        TUSTIN_INLINE Point operator+(Point q) const { return {re + q.re, im + q.im}; }
        TUSTIN_INLINE Point operator-(Point q) const { return {re - q.re, im - q.im}; }
    };

    [[nodiscard]] const T* twiddles() const { return tables_ + 4 * width * bins_; }
    // A transform of n points splits in four, but in two first if n is no power of four.
    static int radix(Index n) { return (n & 0x5555555555555555) != 0 ? 4 : 2; }

    [[nodiscard]] TUSTIN_INLINE Point load(Index k) const {
        return {Vector::load(real_ + k * width), Vector::load(imaginary_ + k * width)};
    }
    TUSTIN_INLINE void store(Index k, Point p) const {
        p.re.store(real_ + k * width);
        p.im.store(imaginary_ + k * width);
    }

    // Times the twiddle, or its conjugate on the way back.
    template <bool Back>
    TUSTIN_INLINE static Point times_twiddle(Point p, const T* twiddle) {
        const Vector cosine(twiddle[0]), sine(twiddle[1]);
        const Vector re = p.re * cosine, im = p.im * cosine;
        if constexpr (Back) return {multiply_add(p.im, sine, re), multiply_add(-p.re, sine, im)};
        return {multiply_add(-p.im, sine, re), multiply_add(p.re, sine, im)};
    }

    template <bool Back, int Radix>
    TUSTIN_INLINE static void butterfly(Point* p) {
        if constexpr (Radix == 2) {
            const Point sum = p[0] + p[1];
            p[1] = p[0] - p[1];
            p[0] = sum;
        } else {
            const Point even = p[0] + p[2], odd = p[1] + p[3], u = p[0] - p[2], v = p[1] - p[3];
            p[0] = even + odd;
            p[2] = even - odd;
            p[Back ? 3 : 1] = {u.re + v.im, u.im - v.re};
            p[Back ? 1 : 3] = {u.re - v.im, u.im + v.re};
        }
    }

    // Splits n points from `first` into `Radix` shorter transforms, or joins those again.
    template <bool Back, int Radix>
    TUSTIN_INLINE void pass(Index first, Index n, const T* twiddle) const {
        const Index part = n / Radix;
        TUSTIN_NO_UNROLL
        for (Index k = first; k < first + part; ++k, twiddle += 2 * (Radix - 1)) {
            Point p[Radix];
            TUSTIN_UNROLL
            for (int r = 0; r < Radix; ++r) {
                p[r] = load(k + r * part);
                if (Back && r > 0) p[r] = times_twiddle<true>(p[r], twiddle + 2 * (r - 1));
            }
            butterfly<Back, Radix>(p);
            TUSTIN_UNROLL
            for (int r = 0; r < Radix; ++r) {
                store(k + r * part,
                      !Back && r > 0 ? times_twiddle<false>(p[r], twiddle + 2 * (r - 1)) : p[r]);
            }
        }
    }

    // The last pass, whose twiddles are all 1.
    template <bool Back>
    TUSTIN_INLINE void last_pass(Index first, Index n) const {
        TUSTIN_NO_UNROLL
        for (Index k = first; k < first + n; k += 4) {
            Point p[4] = {load(k), load(k + 1), load(k + 2), load(k + 3)};
            butterfly<Back, 4>(p);
            TUSTIN_UNROLL
            for (int r = 0; r < 4; ++r) store(k + r, p[r]);
        }
    }

    TUSTIN_INLINE void product(Index first, Index n) const {
        TUSTIN_NO_UNROLL
        for (Index bin = first; bin < first + n; ++bin) {
            const T* taps = tables_ + (4 * bin + 1) * width;
            Point direct{}, crossed{};
            TUSTIN_UNROLL
            for (int j = 0; j < width; ++j) {
                const Vector re(real_[bin * width + j]), im(imaginary_[bin * width + j]);
                const Point h{Vector::load(taps - j), Vector::load(taps + 2 * width - j)};
                direct = {multiply_add(re, h.re, direct.re), multiply_add(re, h.im, direct.im)};
                crossed = {multiply_add(-im, h.im, crossed.re), multiply_add(im, h.re, crossed.im)};
            }
            store(bin, direct + crossed);
        }
    }

    // Depth first, so that a part goes forward and, with `Whole`, back while it is in the cache.
    template <bool Whole>
    void descend(Index first, Index n, const T* twiddle) const {
        const Fft self = *this;  // a copy, which no store can change, stays in registers
        if (n == 16 || n == 64) {
            const T* lower = twiddle + (n == 64 ? 96 : 0);
            if (n == 64) self.pass<false, 4>(first, 64, twiddle);
            for (Index k = first; k < first + n; k += 16) self.pass<false, 4>(k, 16, lower);
            self.last_pass<false>(first, n);
            if constexpr (Whole) {
                self.product(first, n);
                self.last_pass<true>(first, n);
                for (Index k = first; k < first + n; k += 16) self.pass<true, 4>(k, 16, lower);
                if (n == 64) self.pass<true, 4>(first, 64, twiddle);
            }
            return;
        }
        const Index parts = radix(n), part = n / parts;
        parts == 4 ? self.pass<false, 4>(first, n, twiddle)
                   : self.pass<false, 2>(first, n, twiddle);
        for (Index r = 0; r < parts; ++r) {
            descend<Whole>(first + r * part, part, twiddle + 2 * (n - part));
        }
        if constexpr (Whole) {
            parts == 4 ? self.pass<true, 4>(first, n, twiddle)
                       : self.pass<true, 2>(first, n, twiddle);
        }
    }

    // For each pass in turn, exp(-2 pi i r k / n) for every k and every r from 1.
    void make_twiddles(T* twiddle) const {
        const Index quarter = bins_ / 4;
        const double unit = 6.283185307179586 / static_cast<double>(bins_);
        T* cosines = real_;
        for (Index k = 0; 2 * k <= quarter; ++k) {
            cosines[k] = static_cast<T>(std::cos(unit * static_cast<double>(k)));
            cosines[quarter - k] = static_cast<T>(std::sin(unit * static_cast<double>(k)));
        }
        const auto cosine = [&](Index k) {
            k &= bins_ - 1;
            if (k > 2 * quarter) k = bins_ - k;
            return k > quarter ? -cosines[2 * quarter - k] : cosines[k];
        };
        for (Index n = bins_; n > 4; n /= radix(n)) {
            const Index parts = radix(n), step = bins_ / n;
            for (Index k = 0; k < n / parts; ++k) {
                for (Index r = 1; r < parts; ++r) {
                    *twiddle++ = cosine(r * k * step);
                    *twiddle++ = cosine(r * k * step + quarter);
                }
            }
        }
    }

    Index bins_;
    const T* tables_;  // for each bin the real parts of two vectors and their imaginary; twiddles
    T *real_, *imaginary_;
};

}  // namespace tustin::TUSTIN_ISA
