// Filters with complex coefficients.
#pragma once

#include "kernels/recurrences.hpp"
#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

template <class Part>
struct Complex {
    Part real, imaginary;

    Complex(Part re, Part im) : real(re), imaginary(im) {}
    template <class T>
    explicit Complex(const T (&pair)[2]) : real(pair[0]), imaginary(pair[1]) {}

    friend Complex operator+(Complex p, Complex q) {
        return {p.real + q.real, p.imaginary + q.imaginary};
    }
    friend Complex operator-(Complex p, Complex q) {
        return {p.real - q.real, p.imaginary - q.imaginary};
    }
    friend Complex operator*(Complex p, Complex q) {
        return {p.real * q.real - p.imaginary * q.imaginary,
                p.real * q.imaginary + p.imaginary * q.real};
    }
};

// Complex coefficients. The imaginary parts of input and output are the call's second streams.
// (With real coefficients, a complex signal is simply two channels.)
template <class Lane, Structure structure>
void complex_cascade(const KernelCall<typename Lane::Scalar>& call) {
    constexpr auto rounding =
        structure == Structure::sections ? Rounding::as_sosfilt : Rounding::as_lfilter;
    using Pair = typename Lane::Scalar[2];
    const auto c = *call.coefficients;
    const auto* b = reinterpret_cast<const Pair*>(c.b);
    const auto* a = reinterpret_cast<const Pair*>(c.a);
    auto* z = reinterpret_cast<Complex<Lane>*>(call.state);
    Lane imaginary[tile_steps<Lane>];
    sweep_tiles<Lane>(call, 0, [&](Lane* real, Index t, int count) {
        load_tile(call.in[1], t, count, imaginary);
        for (int i = 0; i < count; ++i) {
            Complex<Lane> x(real[i], imaginary[i]);
            for (Index stage = 0; stage < c.stages; ++stage) {
                const Index first = stage * 2 * (c.order + 1);
                x = structure == Structure::taps
                        ? feed_forward(b, c.order, z, x)
                        : df2t<rounding>(b + first, a + first, c.order, z + stage * c.order, x);
            }
            real[i] = x.real;
            imaginary[i] = x.imaginary;
        }
        if (call.out != nullptr) store_tile(call.out[1], t, count, imaginary);
    });
}

}  // namespace tustin::TUSTIN_ISA
