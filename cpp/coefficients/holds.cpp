// A hold keeps the samples of the response to the input 1 / s^m. With time counted in samples, and
// Z{F} for the z-transform of the samples of F's impulse response:
//
//   impulse invariance (m = 0)   Gz = dt Z{G}
//   zero-order hold    (m = 1)   Gz = (z - 1) / z Z{G / s}
//   triangle hold      (m = 2)   Gz = (z - 1)^2 / z Z{G / s^2}
//
// G / s^m is realised as c (sI - J)^-1 e, with J bidiagonal (see bidiagonal.hpp), so that
//
//   Z{G / s^m} = z c (zI - exp J)^-1 e.
//
// One triangular change of basis T makes exp J bidiagonal again. Then c T is the discrete numerator
// in Newton's form on the discrete poles, and solving with T goes back. Nothing is expanded in
// powers of z, so slow poles keep their digits.
#include "coefficients/holds.hpp"

#include <numbers>
#include <stdexcept>

#include "coefficients/bidiagonal.hpp"

namespace tustin::coefficients {
namespace {

// The row that `times` turns into `product`, by forward substitution.
DoubleDoubleVector solve(DoubleDoubleVector product, const Triangular& m) {
    for (size_t j = 0; j < product.size(); ++j) {
        for (size_t i = 0; i < j; ++i) product[j] = product[j] - product[i] * m[i][j];
        product[j] = product[j] / m[j][j];
    }
    return product;
}

// The poles in s and in z, slowest first, and the change of basis between their Newton forms.
struct NewtonBases {
    DoubleDoubleVector s, z;
    Triangular change;

    NewtonBases(const Roots& poles, double dt, Input input) : s(static_cast<size_t>(input)) {
        for (const Complex pole : poles) s.push_back(DoubleDoubleComplex(pole) * dt);
        std::ranges::stable_sort(s, {}, &DoubleDoubleComplex::magnitude);
        const Triangular e = exponential(s, 1);
        const size_t n = s.size();
        for (size_t i = 0; i < n; ++i) z.push_back(e[i][i]);

        // Column j - 1 is (exp J - z[j] I) times column j.
        change.assign(n, DoubleDoubleVector(n));
        change[n - 1][n - 1] = 1.0;
        for (size_t j = n - 1; j > 0; --j) {
            for (size_t i = 0; i < j; ++i) {
                DoubleDoubleComplex sum = (z[i] - z[j]) * change[i][j];
                for (size_t k = i + 1; k <= j; ++k) sum = sum + e[i][k] * change[k][j];
                change[i][j - 1] = sum;
            }
        }
    }
};

// Drops the highest terms while, at |x| = radius, they are below `tolerance` of the largest.
void drop_negligible(DoubleDoubleVector& ascending, double radius, double tolerance) {
    const auto term = [&](size_t k) {
        return ascending[k].magnitude() * std::pow(radius, static_cast<double>(k));
    };
    double largest = 0;
    for (size_t k = 0; k < ascending.size(); ++k) {
        if (!std::isfinite(term(k))) {
            throw std::range_error(
                "the converted system is outside the range of float64: "
                "a root is too far from the origin for this dt");
        }
        largest = std::max(largest, term(k));
    }
    while (ascending.size() > 1 && term(ascending.size() - 1) <= tolerance * largest) {
        ascending.pop_back();
    }
}

// gain * lead * dt^power
double rescaled(double gain, double lead, double dt, int power) {
    ScaledProduct result(gain);
    result.multiply(lead);
    for (int k = 0; k < power; ++k) result.multiply(dt);
    for (int k = 0; k < -power; ++k) result.divide(dt);
    return result.value();
}

}  // namespace

Zpk sample(const Zpk& continuous, double dt, Input input, double advance,
           const Estimator& estimate) {
    if (continuous.relative_degree() < (input == Input::impulse ? 1 : 0)) {
        throw std::invalid_argument("the system has too many zeros for its response to be sampled");
    }
    const NewtonBases bases(continuous.poles, dt, input);
    DoubleDoubleVector weights = newton_weights(continuous.zeros, dt, bases.s);
    if (advance > 0) weights = times(weights, exponential(bases.s, advance));
    NewtonForm numerator{times(weights, bases.change), bases.z};
    drop_negligible(numerator.weights, 1, 1e-60);

    // A hold's own transform cancels the input's poles at z = 1, and the factor z.
    Zpk result;
    const double lead = numerator.weights.back().re.high;
    result.zeros = roots_of(numerator, Plane::z, estimate);
    if (input == Input::impulse) result.zeros.emplace_back(0);
    for (const Complex pole : continuous.poles) result.poles.push_back(std::exp(pole * dt));
    result.gain = rescaled(continuous.gain, lead, dt, continuous.relative_degree());
    return result;
}

Zpk interpolate(const Zpk& discrete, double dt, Input input, const Estimator& estimate) {
    if (input == Input::impulse || discrete.relative_degree() < 0 ||
        std::ranges::count(discrete.poles, Complex(0)) > 0) {
        throw std::invalid_argument("only a causal system with no pole at z = 0 comes from a hold");
    }
    Zpk result;
    Roots mirrors;
    for (const Complex pole : discrete.poles) {
        result.poles.push_back(std::log(pole));
        if (pole.imag() == 0 && pole.real() < 0) {
            result.poles.back().imag(std::numbers::pi);
            mirrors.push_back(std::conj(result.poles.back()));
        }
    }
    const NewtonBases bases(result.poles, 1, input);
    const DoubleDoubleVector weights =
        solve(newton_weights(discrete.zeros, 1, bases.z), bases.change);

    // A negative pole has left the system complex. Its real part has the same samples.
    DoubleDoubleVector descending = NewtonForm{weights, bases.s}.expand_about(0);
    for (const Complex mirror : mirrors) {
        multiply_by_root(descending, mirror);
        result.poles.push_back(mirror);
    }
    NewtonForm numerator{{descending.rbegin(), descending.rend()},
                         DoubleDoubleVector(descending.size())};
    for (DoubleDoubleComplex& weight : numerator.weights) weight.im = {};
    // Rounding in the discrete zeros shows as zeros far above the Nyquist frequency.
    drop_negligible(numerator.weights, std::numbers::pi, 1e-11);

    const double lead = numerator.weights.back().re.high;
    result.zeros = roots_of(numerator, Plane::s, estimate);
    for (Complex& zero : result.zeros) zero /= dt;
    for (Complex& pole : result.poles) pole /= dt;
    result.gain = rescaled(discrete.gain, lead, dt, -result.relative_degree());
    return result;
}

}  // namespace tustin::coefficients
