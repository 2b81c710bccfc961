#include "filters/response_fit.hpp"

#include <complex>
#include <optional>

#include "coefficients/double_double.hpp"

namespace tustin::filters {
namespace {

using coefficients::DoubleDouble;
using Vector = std::vector<double>;
using Extended = std::vector<DoubleDouble>;  // sums of coefficients cancel where poles are slow

// The fit looks this many samples ahead.
constexpr Index horizon = Index{1} << 22;

// The next output counts this much more than a later one, so that it does not jump.
constexpr double next_output_weight = 1e6;

// A variable whose response differs from those of the others by less than this share stays 0.
constexpr double rank_tolerance = 1e-14;

// A resonance is followed through a change of this share of its frequency, if it moves by more than
// `decay_share` of its distance from the unit circle.
constexpr double followed_change = 0.5, decay_share = 0.25;

// A polynomial in the delay q, in ascending powers of the difference 1 - q. The same change of
// variable turns backward differences into past samples.
Extended in_differences(Extended p) {
    const Index degree = std::ssize(p) - 1;
    for (Index done = 0; done < degree; ++done) {
        for (Index k = degree; k > done; --k) p[k - 1] = p[k - 1] + p[k];
    }
    for (Index k = 1; k <= degree; k += 2) p[k] = -p[k];
    return p;
}

// How often the polynomial can be divided by 1 - q, but for the rounding of its coefficients.
Index roots_at_one(const double* coefficients, Index degree) {
    Extended p(coefficients, coefficients + degree + 1);
    for (; p.size() > 1; p.pop_back()) {
        double size = 0;
        for (const DoubleDouble c : p) size += std::abs(c.high);
        std::partial_sum(p.begin(), p.end(), p.begin());  // the quotient, and then the remainder
        if (std::abs(p.back().high) > std::numeric_limits<double>::epsilon() * size) break;
    }
    return degree + 1 - std::ssize(p);
}

// The last `count` samples of a polynomial signal, newest first.
Extended past_of(Extended differences, Index count) {
    Extended past;
    for (Index k = 0; k < count; ++k) {
        past.push_back(differences[0]);
        for (std::size_t j = 0; j + 1 < differences.size(); ++j)
            differences[j] = differences[j] - differences[j + 1];
    }
    return past;
}

// Every sample at first, and then four in each octave of time.
std::vector<Index> fitted_times(Index variables) {
    std::vector<Index> times;
    for (Index t = 0, step = 1; t < horizon; t += step) {
        times.push_back(t);
        if (t >= std::max(2 * variables, 8 * step)) step *= 2;
    }
    return times;
}

// The rows C A^t of the filter's state-space form, at each of `times`. The step between those may
// only stay or double, so that repeated squaring gives each power of A.
std::vector<Vector> zero_input_responses(const Linear<double>& filter,
                                         const std::vector<Index>& times) {
    const Index n = filter.size;
    std::vector<Extended> power(n, Extended(n));
    Extended weights(n);
    for (Index column = 0; column < n; ++column) {
        Extended z(n);
        z[column] = 1;
        for (Index k = 0; k < filter.ratios; ++k) {
            weights[column] = df2t<Rounding::as_lfilter>(filter.b(k), filter.a(k), filter.degree,
                                                         &z[k * filter.degree], weights[column]);
        }
        for (Index row = 0; row < n; ++row) power[row][column] = z[row];
    }
    const auto times_power = [&](const Extended& row) {
        Extended result(n);
        for (Index k = 0; k < n; ++k) {
            for (Index j = 0; j < n && row[k].high != 0; ++j) {
                result[j] = result[j] + row[k] * power[k][j];
            }
        }
        return result;
    };
    std::vector<Vector> rows;
    Index now = 0, step = 1;
    for (const Index t : times) {
        if (t - now > step) {
            std::vector<Extended> squared(n);
            std::ranges::transform(power, squared.begin(), times_power);
            power = squared;
            step *= 2;
        }
        if (t > now) weights = times_power(weights);
        now = t;
        rows.emplace_back();
        for (const DoubleDouble weight : weights) rows.back().push_back(weight.high);
    }
    return rows;
}

// The upper one of a section's poles, if they are complex.
std::optional<std::complex<double>> resonance_of(const Linear<double>& filter, Index section) {
    const double* a = filter.a(section);
    if (filter.degree != 2 || a[1] * a[1] >= 4 * a[2] || roots_at_one(a, 2) > 0) return {};
    return std::complex(-a[1] / 2, std::sqrt(a[2] - a[1] * a[1] / 4));
}

// An oscillation whose frequency changes drifts out of phase with the old one. If that happens
// before it has decayed, a fit would take it for gone. So the old one goes on at the new frequency.
Linear<double> with_resonances_of(const Linear<double>& next, const Linear<double>& old) {
    Vector values = old.values();
    for (Index k = 0; k < old.ratios; ++k) {
        const auto pole = resonance_of(old, k);
        if (!pole) continue;
        double nearest = followed_change * std::abs(1.0 - *pole);
        const double* successor = nullptr;
        for (Index j = 0; j < next.ratios; ++j) {
            if (const auto other = resonance_of(next, j);
                other && std::abs(*other - *pole) < nearest) {
                nearest = std::abs(*other - *pole);
                successor = next.a(j);
            }
        }
        if (successor != nullptr && nearest > decay_share * (1 - std::abs(*pole))) {
            std::copy_n(successor, 3, &values[6 * k + 3]);
        }
    }
    return {old.structure, old.degree, values};
}

}  // namespace

// With signals as their backward differences X and Y, and b and a in powers of the difference,
//   sum over i of a[i] Y[j + i] = sum over i of b[i] X[j + i]      for every j.
// With m integrators the first m of `a` are 0, and the first m of Y are free.
ForcedResponse::ForcedResponse(const Linear<double>& filter, double level) {
    const Index n = filter.degree;
    Extended x{level};
    for (Index k = 0; k < filter.ratios; ++k) {
        const double *num = filter.b(k), *den = filter.a(k);
        const Extended b = in_differences({num, num + n + 1});
        const Extended a = in_differences({den, den + n + 1});
        const Index m = roots_at_one(den, n), terms = std::ssize(x);
        Extended y(terms + m);
        for (Index j = terms - 1; j >= 0; --j) {
            DoubleDouble sum;
            for (Index i = 0; i <= n && j + i < terms; ++i) sum = sum + b[i] * x[j + i];
            for (Index i = m + 1; i <= n && j + i < terms + m; ++i) sum = sum - a[i] * y[j + i];
            y[j + m] = sum / a[m];
        }
        const Extended inputs = past_of(x, n), outputs = past_of(y, n);
        for (Index j = 0; j < n; ++j) {
            DoubleDouble z;
            for (Index i = j + 1; i <= n; ++i) {
                z = z + num[i] * inputs[i - j - 1] - den[i] * outputs[i - j - 1];
            }
            state.push_back(z.high);
        }
        integrators += m;
        x = y;
    }
    for (const DoubleDouble difference : x) output.push_back(difference.high);
}

// Newton's backward difference formula.
double ForcedResponse::output_at(double t, Index terms) const {
    double sum = 0, weight = 1;
    for (Index j = 0; j < std::min(terms, std::ssize(output)); ++j) {
        sum += weight * output[j];
        weight *= (t + 1 + static_cast<double>(j)) / static_cast<double>(j + 1);
    }
    return sum;
}

ResponseFit::ResponseFit(const Linear<double>& old, const ForcedResponse& old_forced,
                         const Linear<double>& next, const ForcedResponse& next_forced) {
    const std::vector<Index> times = fitted_times(std::max(old.size, next.size));
    old_responses_ = zero_input_responses(with_resonances_of(next, old), times);
    const std::vector<Vector> responses = zero_input_responses(next, times);
    std::vector<Vector> columns(next.size);
    double peak = 0;
    for (std::size_t k = 0; k < times.size(); ++k) {
        const Vector& row = responses[k];
        const double norm = std::sqrt(std::inner_product(row.begin(), row.end(), row.begin(), 0.0));
        peak = std::max(peak, norm);
        const double weight = std::isfinite(norm) ? (k == 0 ? next_output_weight : 1) / peak : 0;
        weights_.push_back(weight);
        for (Index j = 0; j < next.size; ++j)
            columns[j].push_back(weight == 0 ? 0 : weight * row[j]);
        const auto t = static_cast<double>(times[k]);
        forced_difference_.push_back(old_forced.output_at(t, next_forced.integrators) -
                                     next_forced.output_at(t, next_forced.integrators));
    }
    solver_ = LeastSquares(std::move(columns), rank_tolerance);
}

void ResponseFit::add_deviation(const double* old_deviation, double level, double* z) const {
    Vector targets(weights_.size());
    for (std::size_t k = 0; k < targets.size(); ++k) {
        if (weights_[k] == 0) continue;
        const Vector& row = old_responses_[k];
        targets[k] = weights_[k] * std::inner_product(row.begin(), row.end(), old_deviation,
                                                      level * forced_difference_[k]);
    }
    for (const double deviation : solver_.solve(targets)) *z++ += deviation;
}

}  // namespace tustin::filters
