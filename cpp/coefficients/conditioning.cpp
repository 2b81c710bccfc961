#include "coefficients/conditioning.hpp"

#include <array>
#include <exception>
#include <numbers>
#include <numeric>

namespace tustin::coefficients {
namespace {

using CoefficientSpan = std::span<const double>;

constexpr double ruin = 0.01;
constexpr size_t max_rooted_order = 64;
using Scratch = std::array<double, max_rooted_order + 1>;

// The distance from the unit circle at which a pole on it is judged.
double reach_for(double precision) { return 3 * std::cbrt(precision); }

// sum |a[k] / a[0]|
double size_of(CoefficientSpan a) {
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
// circle counts as `reach` away from it.
double least_at_roots(const Roots& roots, double tolerance, double reach) {
    double least = HUGE_VAL;
    for (const Complex root : roots) {
        if (root.imag() < 0) continue;
        const double margin = std::abs(1 - std::abs(root));
        const double nearest = margin > tolerance ? std::min(margin, 1.0) : reach;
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

// A proof, if one is found, that the monic `a` has its roots within r = 1 - margin and that
// |A| > level on the unit circle. With the reflection coefficients k of A(r z), the impulse
// response h of 1 / A has sum (h[n] / r^n)^2 = 1 / prod(1 - k^2), and by Cauchy and Schwarz
//
//   1 / |A|^2 <= (sum |h[n]|)^2 <= 1 / ((1 - r^2) prod(1 - k^2)).
bool stays_above(CoefficientSpan a, double level, double margin) {
    Scratch p;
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

// Whether |A / a[0]| > level for certain, apart from integrators, which are judged at their reach.
bool is_clear(CoefficientSpan a, double level, double precision) {
    Scratch monic;
    const double scale = 1 / a[0];
    for (size_t i = 0; i < a.size(); ++i) monic[i] = a[i] * scale;
    std::span<double> p(monic.data(), a.size());
    while (p.size() > 1 &&
           std::abs(std::accumulate(p.begin(), p.end(), 0.0)) <= 2 * precision * size_of(p)) {
        std::partial_sum(p.begin(), p.end(), p.begin());
        p = p.first(p.size() - 1);
        level /= reach_for(precision);
    }
    return stays_above(p, level, 1e-3) || stays_above(p, level, 1e-6);
}

}  // namespace

double expansion_error(const Roots& roots) {
    return epsilon / 2 * size_of(expand({roots, 1})) / least_at_roots(roots, 4 * epsilon, 1);
}

bool is_sensitive_to_rounding(std::span<const double> a, double least) {
    return epsilon / 2 * size_of(a) > ruin * least;
}

bool expansion_is_ill_conditioned(const Roots& poles) {
    if (poles.size() <= 2) return false;
    const std::vector<double> a = expand({poles, 1});
    const double least = least_at_roots(poles, 4 * epsilon, reach_for(epsilon));
    return is_sensitive_to_rounding(a, least) && !is_exact(a, epsilon);
}

bool is_ill_conditioned(std::span<const double> b, std::span<const double> a, double epsilon,
                        const Estimator& estimate) {
    while (!a.empty() && a.back() == 0) a = a.first(a.size() - 1);
    if (a.size() <= 3 || a[0] == 0) return false;
    const size_t order = a.size() - 1;
    const double size = size_of(a), level = epsilon / 2 * size / ruin;
    // Crowded poles make large coefficients, so a long polynomial with small ones is a comb.
    if (size <= 2 || (order > 16 && size <= 64)) return false;
    if (order <= max_rooted_order && is_clear(a, level, epsilon)) return false;
    if (is_exact(a, epsilon) || std::ranges::all_of(b, [](double c) { return c == 0; })) {
        return false;
    }
    if (order > max_rooted_order) return least_on_grid(a) < level;
    try {
        const double reach = reach_for(epsilon);
        const Roots poles = roots_of(std::vector(a.begin(), a.end()), Plane::z, estimate);
        return least_at_roots(poles, reach / 100, reach) < level;
    } catch (const std::exception&) {
        return least_on_grid(a) < level;
    }
}

}  // namespace tustin::coefficients
