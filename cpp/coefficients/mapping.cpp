#include "coefficients/mapping.hpp"

#include <stdexcept>

namespace tustin::coefficients {
namespace {

// (exp(root dt) - 1) / root: what (z - exp(root dt)) / (s - root) tends to at low frequency.
Complex low_frequency_ratio(Complex root, double dt) {
    const Complex x = root * dt;
    if (std::abs(x) < epsilon) return dt;
    const double half_sine = std::sin(x.imag() / 2);
    // exp(x) - 1, without cancellation for small x.
    const Complex growth{std::expm1(x.real()) * std::cos(x.imag()) - 2 * half_sine * half_sine,
                         std::exp(x.real()) * std::sin(x.imag())};
    if (std::abs(growth) < 1e-9 * std::min(1.0, std::abs(x))) {
        throw std::domain_error(
            "a root at a multiple of the sampling frequency aliases to z = 1, "
            "so the gain cannot be matched; use a smaller dt");
    }
    return growth / root;
}

Complex logarithm(Complex root, double dt) {
    if (root.imag() == 0 && root.real() <= 0) {
        throw std::domain_error(
            "method 'matched' cannot map a root at z = 0 or on the negative real axis, "
            "which has no real logarithm; use method 'tustin'");
    }
    return std::log(root) / dt;
}

}  // namespace

Zpk substitute(const Zpk& system, double a, double b, double c, double d) {
    // x - root = ((a - root c) y + (b - root d)) / (c y + d)
    Zpk result;
    ScaledProduct gain(system.gain);
    const auto linear_factor = [](Complex slope, Complex offset, Roots& roots) {
        if (slope == 0.0) return offset;
        const Complex root = (DoubleDoubleComplex(-offset) / slope).rounded();
        roots.emplace_back(root.real() + 0.0, root.imag() + 0.0);
        return slope;
    };
    const auto map = [&](Complex root, Roots& roots) {
        const Complex slope = a - root * c;
        const bool to_infinity = std::abs(slope) <= 4 * epsilon * std::abs(a);
        return linear_factor(to_infinity ? 0 : slope, b - root * d, roots);
    };
    for (const Complex zero : system.zeros) gain.multiply(map(zero, result.zeros));
    for (const Complex pole : system.poles) gain.divide(map(pole, result.poles));
    const int excess = system.relative_degree();
    for (int k = 0; k < excess; ++k) gain.multiply(linear_factor(c, d, result.zeros));
    for (int k = 0; k < -excess; ++k) gain.divide(linear_factor(c, d, result.poles));
    result.gain = gain.value();
    return result;
}

Zpk match(const Zpk& continuous, double dt) {
    Zpk result;
    ScaledProduct gain(continuous.gain);
    for (const Complex zero : continuous.zeros) {
        result.zeros.push_back(std::exp(zero * dt));
        gain.divide(low_frequency_ratio(zero, dt));
    }
    for (const Complex pole : continuous.poles) {
        result.poles.push_back(std::exp(pole * dt));
        gain.multiply(low_frequency_ratio(pole, dt));
    }
    while (result.relative_degree() > 1) {
        result.zeros.emplace_back(-1);
        gain.divide(2);
    }
    result.gain = gain.value();
    return result;
}

Zpk unmatch(const Zpk& discrete, double dt) {
    Zpk result;
    ScaledProduct gain(discrete.gain);
    for (const Complex zero : discrete.zeros) {
        if (zero == -1.0) {
            gain.multiply(2);
        } else {
            result.zeros.push_back(logarithm(zero, dt));
            gain.multiply(low_frequency_ratio(result.zeros.back(), dt));
        }
    }
    for (const Complex pole : discrete.poles) {
        result.poles.push_back(logarithm(pole, dt));
        gain.divide(low_frequency_ratio(result.poles.back(), dt));
    }
    result.gain = gain.value();
    return result;
}

}  // namespace tustin::coefficients
