#include "filters/equivalent_state.hpp"

#include <numbers>

namespace tustin::filters {
namespace {

using coefficients::Complex;
using Vector = std::vector<double>;

// A pole this close to the unit circle is undamped. Rounding moves a double one almost as far.
constexpr double undamped = 1e-7;

// The bounds on how far outside the unit circle Y is taken, so that it is finite for those poles.
constexpr double least_margin = 1e-6, widest_margin = 1e-2;

// A variable whose response differs from those of the others by less than this share stays 0.
constexpr double rank_tolerance = 1e-14;

struct Point {
    Complex z;
    double weight;
};

// Further out, slow poles would blur into each other. Closer in, Y would show the rounding error
// that is left of an integrator which zeros cancel.
double margin_for(const coefficients::Roots& poles) {
    double margin = widest_margin;
    for (const Complex pole : poles) {
        const double damping = std::abs(1 - std::abs(pole)), frequency = std::abs(1.0 - pole);
        if (frequency <= undamped) continue;  // an integrator has no time scale
        margin = std::min(margin, damping > undamped ? damping : widest_margin * frequency);
    }
    return std::max(margin, least_margin);
}

// As many points on the upper half of the circle as there are poles, at equal steps in the phase of
// the all-pass filter with those poles. They crowd round each resonance as closely as it is sharp,
// and more of them go to a repeated pole. Each stands for the arc of its own step.
std::vector<Point> points_for(coefficients::Roots poles) {
    const double margin = margin_for(poles);
    for (Complex& pole : poles) {
        const double radius = std::abs(pole);
        if (radius > 1) pole /= radius * radius;
        pole *= 1 - margin;
    }
    // In half turns. It rises from 0 at DC to the number of poles at the Nyquist frequency.
    const auto phase_lag = [&](double angle) {
        const Complex delay = std::polar(1.0, -angle);
        double lag = 0;
        for (const Complex pole : poles) lag += angle + 2 * std::arg(1.0 - pole * delay);
        return lag / std::numbers::pi;
    };
    // By bisection, and only roughly: other points would do as well.
    const auto angle_at = [&](double lag, double low) {
        constexpr double accuracy = 0.1;
        double high = std::numbers::pi, angle = low;
        for (int step = 0; step < std::numeric_limits<double>::digits; ++step) {
            angle = (low + high) / 2;
            const double excess = phase_lag(angle) - lag;
            if (std::abs(excess) < accuracy) break;
            (excess > 0 ? high : low) = angle;
        }
        return angle;
    };
    std::vector<Point> points;
    double angle = 0;
    for (std::size_t k = 0; k < poles.size(); ++k) {
        angle = angle_at(static_cast<double>(k) + 0.5, angle);
        const Complex z = std::polar(1.0, angle);
        double group_delay = 0;
        for (const Complex pole : poles) group_delay += (1 - std::norm(pole)) / std::norm(z - pole);
        points.push_back({(1 + margin) * z, 1 / std::sqrt(group_delay)});
    }
    return points;
}

// In double-double arithmetic, since the terms cancel near a root.
Complex quadratic_at(const double* c, Complex point) {
    const coefficients::DoubleDoubleComplex z = point;
    return ((z * c[0] + c[1]) * z + c[2]).rounded();
}

// For each variable, the real and imaginary parts of its weighted Y / z at the points. The last
// section comes first, so that where a mode is cancelled, the fit leaves out its own variable.
std::vector<Vector> responses_of(const Sections& sections, const std::vector<Point>& points) {
    std::vector<Vector> responses(2 * sections.size());
    for (const auto& [z, weight] : points) {
        Complex later = weight;
        auto response = responses.begin();
        for (auto row = sections.rbegin(); row != sections.rend(); ++row) {
            later /= quadratic_at(row->data() + 3, z);
            for (const Complex y : {z * later, later}) {
                response->insert(response->end(), {y.real(), y.imag()});
                ++response;
            }
            later *= quadratic_at(row->data(), z);
        }
    }
    return responses;
}

// Where the k-th of those responses has its variable.
std::size_t variable_of(std::size_t k, std::size_t count) { return count - 2 - k / 2 * 2 + k % 2; }

}  // namespace

EquivalentState::EquivalentState(const Sections& from, const Sections& to) {
    const std::vector<Point> points = points_for(poles_of(to));
    responses_ = responses_of(from, points);
    solver_ = LeastSquares(responses_of(to, points), rank_tolerance);
}

void EquivalentState::convert(const double* from, double* to) const {
    Vector y(responses_[0].size());
    for (std::size_t k = 0; k < responses_.size(); ++k) {
        const double variable = from[variable_of(k, responses_.size())];
        for (std::size_t m = 0; m < y.size(); ++m) y[m] += variable * responses_[k][m];
    }
    const Vector solution = solver_.solve(std::move(y));
    for (std::size_t k = 0; k < solution.size(); ++k)
        to[variable_of(k, solution.size())] = solution[k];
}

}  // namespace tustin::filters
