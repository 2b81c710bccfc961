#include "coefficients/conditioning.hpp"

#include <array>
#include <exception>
#include <numbers>
#include <numeric>

namespace tustin::coefficients {
namespace {

using CoefficientSpan = std::span<const double>;

// The relative error of the response from which a filter counts as ill-conditioned.
constexpr double max_response_error = 0.01;
// Above this order, |A| is sampled on a grid, because finding the roots would cost too much.
constexpr size_t max_order_for_roots = 64;
using ShortPolynomial = std::array<double, max_order_for_roots + 1>;

// The distance from the unit circle that is assumed for a pole on it.
double assumed_margin(double precision) { return 3 * std::cbrt(precision); }

// sum |a[k] / a[0]|
double normalised_sum(CoefficientSpan a) {
    double sum = 0;
    for (const double c : a) sum += std::abs(c);
    return sum / std::abs(a[0]);
}

// Whether every coefficient leaves the lower half of its digits unused.
bool is_exact(CoefficientSpan a, double precision) {
    const int bits = -std::ilogb(precision) / 2;
    return std::ranges::all_of(a, [&](double c) {
        int exponent = 0;
        const double digits = std::ldexp(std::frexp(c, &exponent), bits);
        return digits == std::floor(digits);
    });
}

// The least of prod |z - root| at the roots' frequencies. A root within `tolerance` of the unit
// circle counts as `assumed` away from it.
double least_at_roots(const Roots& roots, double tolerance, double assumed) {
    double least = HUGE_VAL;
    for (const Complex root : roots) {
        if (root.imag() < 0) continue;
        const double margin = std::abs(1 - std::abs(root));
        const double nearest = margin > tolerance ? std::min(margin, 1.0) : assumed;
        const Complex z = std::polar(1.0, std::arg(root));
        double level = 0;
        for (const Complex other : roots) level += std::log(std::max(std::abs(z - other), nearest));
        least = std::min(least, level);
    }
    return std::exp(least);
}

// The least of |A / a[0]| at evenly spaced frequencies, for when the roots are not to be had.
double least_on_grid(CoefficientSpan a) {
    constexpr int points = 128;
    double least = HUGE_VAL;
    for (int k = 0; k < points; ++k) {
        // The irrational offset keeps clear of the poles of a comb.
        const Complex z = std::polar(1.0, (k + std::numbers::inv_pi) * std::numbers::pi / points);
        Complex value = 0;
        for (const double c : a) value = value * z + c;
        least = std::min(least, std::abs(value / a[0]));
    }
    return least;
}

// True only if the monic `a` has its roots within r = 1 - margin, and |A| > level on the unit
// circle. The Schur-Cohn (step-down) recursion gives the reflection coefficients k of A(r z):
//
//   k = p[n],   p[i] <- (p[i] - k p[n - i]) / (1 - k^2),   for n from the order down to 1.
//
// The roots lie within r if every |k| < 1. The impulse response h of 1 / A then has
// sum (h[n] / r^n)^2 = 1 / prod(1 - k^2), and by the Cauchy-Schwarz inequality
//
//   1 / |A|^2 <= (sum |h[n]|)^2 <= 1 / ((1 - r^2) prod(1 - k^2)).
bool schur_cohn_bound_exceeds(CoefficientSpan a, double level, double margin) {
    ShortPolynomial p;
    const double growth = 1 / (1 - margin);
    double power = 1, bound = margin;
    for (size_t i = 0; i < a.size(); ++i, power *= growth) p[i] = a[i] * power;
    for (size_t n = a.size() - 1; n > 0; --n) {
        // Slow poles have k near 1 or -1, and only its distance from there keeps its digits.
        const double sign = std::copysign(1.0, p[n]), slack = 1 - std::abs(p[n]);
        if (!(slack > 0)) return false;
        const double shrink = slack * (2 - slack), scale = 1 / shrink;
        for (size_t i = 1, j = n - 1; i <= j; ++i, --j) {
            const double front = p[i], back = p[j];
            p[i] = (front - sign * back + sign * slack * back) * scale;
            p[j] = (back - sign * front + sign * slack * front) * scale;
        }
        bound *= shrink;
    }
    return bound > level * level;
}

// Whether |A / a[0]| > level for certain, without finding roots. Integrators are divided out
// first, and each counts as a factor of `assumed_margin`.
bool is_provably_above(CoefficientSpan a, double level, double precision) {
    ShortPolynomial monic;
    const double scale = 1 / a[0];
    for (size_t i = 0; i < a.size(); ++i) monic[i] = a[i] * scale;
    std::span<double> p(monic.data(), a.size());
    while (p.size() > 1 && std::abs(std::accumulate(p.begin(), p.end(), 0.0)) <=
                               2 * precision * normalised_sum(p)) {
        std::partial_sum(p.begin(), p.end(), p.begin());
        p = p.first(p.size() - 1);
        level /= assumed_margin(precision);
    }
    return schur_cohn_bound_exceeds(p, level, 1e-3) || schur_cohn_bound_exceeds(p, level, 1e-6);
}

}  // namespace

double expansion_error(const Roots& roots) {
    return epsilon / 2 * normalised_sum(expand({roots, 1})) / least_at_roots(roots, 4 * epsilon, 1);
}

bool is_sensitive_to_rounding(std::span<const double> a, double least) {
    return epsilon / 2 * normalised_sum(a) > max_response_error * least;
}

bool expansion_is_ill_conditioned(const Roots& poles) {
    if (poles.size() <= 2) return false;
    const std::vector<double> a = expand({poles, 1});
    const double least = least_at_roots(poles, 4 * epsilon, assumed_margin(epsilon));
    return is_sensitive_to_rounding(a, least) && !is_exact(a, epsilon);
}

bool is_ill_conditioned(std::span<const double> b, std::span<const double> a, double epsilon,
                        const Estimator& estimate) {
    while (!a.empty() && a.back() == 0) a = a.first(a.size() - 1);
    if (a.size() <= 3 || a[0] == 0) return false;
    const size_t order = a.size() - 1;
    const double size = normalised_sum(a), level = epsilon / 2 * size / max_response_error;
    // Crowded poles make large coefficients, so a long polynomial with small ones is a comb.
    constexpr size_t min_comb_order = 17;
    constexpr double max_comb_sum = 64;
    if (size <= 2 || (order >= min_comb_order && size <= max_comb_sum)) return false;
    if (order <= max_order_for_roots && is_provably_above(a, level, epsilon)) return false;
    if (is_exact(a, epsilon) || std::ranges::all_of(b, [](double c) { return c == 0; })) {
        return false;
    }
    if (order > max_order_for_roots) return least_on_grid(a) < level;
    try {
        const double assumed = assumed_margin(epsilon);
        const Roots poles = roots_of(std::vector(a.begin(), a.end()), Plane::z, estimate);
        return least_at_roots(poles, assumed / 100, assumed) < level;
    } catch (const std::exception&) {
        return least_on_grid(a) < level;
    }
}

}  // namespace tustin::coefficients
