// In the state space of bidiagonal.hpp, the impulse response is y(t) = c exp(J t) e.
//
// A matrix exponential for each time would be slow, and stepping from one time to the next would
// gather rounding errors. So each time is split as t = m h + r, where h is a power of two that is
// short beside the fastest pole, m is whole, and 0 <= r < h:
//
//   c exp(J m h)   is c times exp(J 2^k h) for each bit k of m (binary exponentiation);
//   exp(J r) e     is Taylor's series, which makes y a polynomial in r for each m.
//
// Times are taken in ascending order, so that neighbours share the products for their leading bits.
// A value does not depend on that sharing, and all arithmetic is double-double.
#include "coefficients/time_response.hpp"

#include <bit>
#include <cstdint>
#include <numeric>
#include <stdexcept>

#include "coefficients/bidiagonal.hpp"

namespace tustin::coefficients {
namespace {

// The largest |pole| * t. It keeps m within 64 bits.
constexpr double max_phase = 1e18;

// c exp(J m h), for one m after another.
class Propagator {
  public:
    Propagator(const DoubleDoubleVector& weights, const DoubleDoubleVector& nodes, double step,
               std::uint64_t last)
        : partial_(static_cast<size_t>(std::bit_width(last)) + 1, weights) {
        while (powers_.size() + 1 < partial_.size()) {
            powers_.push_back(powers_.empty() ? exponential(nodes, step) : squared(powers_.back()));
        }
    }

    const DoubleDoubleVector& at(std::uint64_t m) {
        for (auto k = static_cast<size_t>(std::bit_width(m ^ m_)); k-- > 0;) {
            partial_[k] = (m >> k & 1) != 0 ? times(partial_[k + 1], powers_[k]) : partial_[k + 1];
        }
        m_ = m;
        return partial_[0];
    }

  private:
    std::vector<Triangular> powers_;           // [k] is exp(J 2^k h)
    std::vector<DoubleDoubleVector> partial_;  // [k] is c times the powers for bits k and up of m_
    std::uint64_t m_ = 0;
};

// The columns (J h)^k e / k! of Taylor's series for exp(J r) e, in powers of r / h.
std::vector<DoubleDoubleVector> taylor_columns(const DoubleDoubleVector& nodes, double step) {
    const size_t n = nodes.size();
    std::vector<DoubleDoubleVector> columns(n + taylor_terms, DoubleDoubleVector(n));
    columns[0].back() = 1.0;
    for (size_t k = 1; k < columns.size(); ++k) {
        const DoubleDoubleComplex weight = step / DoubleDouble{static_cast<double>(k)};
        for (size_t i = 0; i < n; ++i) {
            const DoubleDoubleComplex next = i + 1 < n ? columns[k - 1][i + 1] : 0.0;
            columns[k][i] = (nodes[i] * columns[k - 1][i] + next) * weight;
        }
    }
    return columns;
}

DoubleDouble real_dot(const DoubleDoubleVector& row, const DoubleDoubleVector& column) {
    DoubleDouble sum;
    for (size_t i = 0; i < row.size(); ++i) {
        sum = sum + (row[i].re * column[i].re - row[i].im * column[i].im);
    }
    return sum;
}

// The exponent of a unit of time in which products of many poles stay in range: the geometric mean
// of the time constants, none taken as longer than `horizon`.
int time_unit_exponent(const Roots& poles, double horizon) {
    double sum = 0;
    for (const Complex pole : poles) sum += std::log2(std::min(1 / std::abs(pole), horizon));
    return static_cast<int>(std::lround(sum / static_cast<double>(poles.size())));
}

}  // namespace

std::vector<double> impulse_response(const Zpk& system, std::span<const double> t) {
    std::vector<double> y(t.size());
    if (system.poles.empty() || t.empty()) return y;
    std::vector<size_t> ascending(t.size());
    std::iota(ascending.begin(), ascending.end(), size_t{0});
    std::ranges::sort(ascending, {}, [&](size_t i) { return t[i]; });

    double fastest = 0;
    for (const Complex pole : system.poles) fastest = std::max(fastest, std::abs(pole));
    const double last = std::max(t[ascending.back()], 0.0);
    if (!(fastest * last <= max_phase)) {
        throw std::range_error("t is too long for the fastest pole: |pole| * t is above 1e18");
    }
    const double horizon = last > 0 ? last : 1;
    const int unit_exponent = time_unit_exponent(system.poles, horizon);
    const int step_exponent = std::ilogb(std::min(max_taylor_step / fastest, horizon));
    const auto in_steps = [&](double time) { return std::ldexp(time, -step_exponent); };

    // From here on, time is counted in that unit.
    const double unit = std::ldexp(1.0, unit_exponent);
    const double step = std::ldexp(1.0, step_exponent - unit_exponent);
    DoubleDoubleVector nodes;
    for (const Complex pole : system.poles) nodes.emplace_back(pole * unit);
    std::ranges::stable_sort(nodes, {}, &DoubleDoubleComplex::magnitude);
    int gain_exponent = 0;
    const double gain = std::frexp(system.gain, &gain_exponent);
    gain_exponent += unit_exponent * (system.relative_degree() - 1);

    Propagator propagator(newton_weights(system.zeros, unit, nodes), nodes, step,
                          static_cast<std::uint64_t>(in_steps(last)));
    const std::vector<DoubleDoubleVector> columns = taylor_columns(nodes, step);
    std::vector<DoubleDouble> polynomial(columns.size());
    double expanded_at = -1;
    for (const size_t i : ascending) {
        if (t[i] < 0) continue;
        const double m = std::floor(in_steps(t[i])), fraction = in_steps(t[i]) - m;
        if (m != expanded_at) {
            const DoubleDoubleVector& row = propagator.at(static_cast<std::uint64_t>(m));
            for (size_t k = 0; k < columns.size(); ++k) polynomial[k] = real_dot(row, columns[k]);
            expanded_at = m;
        }
        DoubleDouble sum;
        for (size_t k = polynomial.size(); k-- > 0;) sum = sum * fraction + polynomial[k];
        y[i] = std::ldexp(gain * sum.high, gain_exponent) + 0.0;
        if (!std::isfinite(y[i])) {
            throw std::range_error("the response is outside the range of float64 at some of t");
        }
    }
    return y;
}

}  // namespace tustin::coefficients
