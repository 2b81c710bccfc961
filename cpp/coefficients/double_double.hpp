// Double-double arithmetic: real and complex numbers of about 32 digits.
//
// A number is the unevaluated sum high + low of two doubles, where `high` is that sum rounded to a
// double. Everything rests on two error-free transformations, which return a rounded result and
// its exact rounding error:
//
//   TwoSum       s = a + b,   v = s - a,   error = (a - (s - v)) + (b - v)
//   TwoProduct   p = a * b,                error = fma(a, b, -p)
//
// They need IEEE arithmetic as written: under -ffast-math a compiler simplifies the errors to 0.
// `long double` cannot do this job, because it is plain `double` on Windows and Apple silicon.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>

namespace tustin::coefficients {

using Complex = std::complex<double>;

// NOLINTBEGIN(misc-explicit-constructor): widening loses nothing.
struct DoubleDouble {
    double high = 0;
    double low = 0;

    DoubleDouble() = default;
    DoubleDouble(double large, double small = 0) : high(large), low(small) {}
};

// TwoSum: a + b, with nothing lost.
inline DoubleDouble exact_sum(double a, double b) {
    const double sum = a + b;
    const double b_taken = sum - a;
    return {sum, (a - (sum - b_taken)) + (b - b_taken)};
}

inline DoubleDouble operator-(DoubleDouble a) { return {-a.high, -a.low}; }

// The low parts get a TwoSum of their own, so the sum stays accurate when the high parts cancel.
inline DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
    const DoubleDouble high = exact_sum(a.high, b.high), low = exact_sum(a.low, b.low);
    const DoubleDouble partial = exact_sum(high.high, high.low + low.high);
    return exact_sum(partial.high, partial.low + low.low);
}

inline DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }

// TwoProduct of the high parts, plus the cross terms. a.low * b.low is below the precision.
inline DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
    const double product = a.high * b.high;
    const double cross = a.high * b.low + a.low * b.high;
    return exact_sum(product, std::fma(a.high, b.high, -product) + cross);
}

// Long division with two digits: q = a.high / b.high, and then (a - b q) / b.high.
inline DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
    const double first = a.high / b.high;
    return exact_sum(first, (a - b * DoubleDouble{first}).high / b.high);
}

// a * 2^exponent
inline DoubleDouble shifted(DoubleDouble a, int exponent) {
    return {std::ldexp(a.high, exponent), std::ldexp(a.low, exponent)};
}

struct DoubleDoubleComplex {
    DoubleDouble re, im;

    DoubleDoubleComplex() = default;
    DoubleDoubleComplex(DoubleDouble real, DoubleDouble imag = {}) : re(real), im(imag) {}
    DoubleDoubleComplex(double x) : re{x} {}
    DoubleDoubleComplex(Complex x) : re{x.real()}, im{x.imag()} {}

    [[nodiscard]] Complex rounded() const { return {re.high, im.high}; }
    // The modulus to within a factor of sqrt(2).
    [[nodiscard]] double magnitude() const {
        return std::max(std::abs(re.high), std::abs(im.high));
    }
};

// NOLINTEND(misc-explicit-constructor)

inline DoubleDoubleComplex operator+(const DoubleDoubleComplex& a, const DoubleDoubleComplex& b) {
    return {a.re + b.re, a.im + b.im};
}

inline DoubleDoubleComplex operator-(const DoubleDoubleComplex& a, const DoubleDoubleComplex& b) {
    return {a.re - b.re, a.im - b.im};
}

inline DoubleDoubleComplex operator*(const DoubleDoubleComplex& a, const DoubleDoubleComplex& b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

inline DoubleDoubleComplex operator/(const DoubleDoubleComplex& a, const DoubleDoubleComplex& b) {
    const Complex first = a.rounded() / b.rounded();
    return DoubleDoubleComplex(first) + (a - b * first).rounded() / b.rounded();
}

// a * 2^exponent
inline DoubleDoubleComplex shifted(const DoubleDoubleComplex& a, int exponent) {
    return {shifted(a.re, exponent), shifted(a.im, exponent)};
}

}  // namespace tustin::coefficients
