#include "filters/steady.hpp"

#include "coefficients/double_double.hpp"

namespace tustin::filters {
namespace {

// A polynomial in the delay q, in ascending powers of the difference 1 - q. The same change of
// variable turns backward differences into past samples.
Extended in_differences(Extended p) {
    const Index degree = std::ssize(p) - 1;
    for (Index done = 0; done < degree; ++done) {
        for (Index k = degree; k > done; --k) p[k - 1] += p[k];
    }
    for (Index k = 1; k <= degree; k += 2) p[k] = -p[k];
    return p;
}

Index roots_at_one(const double* coefficients, Index degree) {
    Extended p(coefficients, coefficients + degree + 1);
    while (p.size() > 1 && vanishes_at_one(p.data(), std::ssize(p) - 1)) {
        std::partial_sum(p.begin(), p.end(), p.begin());
        p.pop_back();
    }
    return degree + 1 - std::ssize(p);
}

// The last `count` samples of a polynomial signal, newest first.
Extended past_of(Extended differences, Index count) {
    Extended past;
    for (Index k = 0; k < count; ++k) {
        past.push_back(differences[0]);
        for (std::size_t j = 0; j + 1 < differences.size(); ++j)
            differences[j] -= differences[j + 1];
    }
    return past;
}

}  // namespace

// With signals as their backward differences X and Y, and b and a in powers of the difference,
//   sum over i of a[i] Y[j + i] = sum over i of b[i] X[j + i]      for every j.
// With m integrators the first m of `a` are 0, and the first m of Y are free.
Steady::Steady(const Linear<double>& filter) {
    const Index n = filter.degree;
    Extended x{1};
    for (Index k = 0; k < filter.ratios; ++k) {
        const double *num = filter.b(k), *den = filter.a(k);
        const Extended b = in_differences({num, num + n + 1});
        const Extended a = in_differences({den, den + n + 1});
        const Index m = roots_at_one(den, n), terms = std::ssize(x);
        Extended y(terms + m);
        for (Index j = terms - 1; j >= 0; --j) {
            long double sum = 0;
            for (Index i = 0; i <= n && j + i < terms; ++i) sum += b[i] * x[j + i];
            for (Index i = m + 1; i <= n && j + i < terms + m; ++i) sum -= a[i] * y[j + i];
            y[j + m] = sum / a[m];
        }
        const Extended inputs = past_of(x, n), outputs = past_of(y, n);
        for (Index j = 0; j < n; ++j) {
            long double z = 0;
            for (Index i = j + 1; i <= n; ++i) {
                z += num[i] * inputs[i - j - 1] - den[i] * outputs[i - j - 1];
            }
            state.push_back(static_cast<double>(z));
        }
        integrators += m;
        x = y;
    }
    output.assign(x.begin(), x.end());
}

double Steady::output_at(double t, Index terms) const {
    double sum = 0, weight = 1;
    for (Index j = 0; j < std::min(terms, std::ssize(output)); ++j) {
        sum += weight * output[j];
        weight *= (t + 1 + static_cast<double>(j)) / static_cast<double>(j + 1);
    }
    return sum;
}

std::vector<Extended> free_responses(const Linear<double>& filter,
                                     const std::vector<Index>& times) {
    using DoubleDouble = coefficients::DoubleDouble;  // slow poles lie close together
    using Row = std::vector<DoubleDouble>;
    const Index n = filter.size;
    std::vector<Row> power(n, Row(n));
    Row weights(n);
    for (Index column = 0; column < n; ++column) {
        Row z(n);
        z[column] = 1;
        for (Index k = 0; k < filter.ratios; ++k) {
            weights[column] = df2t<Rounding::as_lfilter>(filter.b(k), filter.a(k), filter.degree,
                                                         &z[k * filter.degree], weights[column]);
        }
        for (Index row = 0; row < n; ++row) power[row][column] = z[row];
    }
    const auto times_power = [&](const Row& row) {
        Row result(n);
        for (Index k = 0; k < n; ++k) {
            for (Index j = 0; j < n && row[k].high != 0; ++j) {
                result[j] = result[j] + row[k] * power[k][j];
            }
        }
        return result;
    };
    std::vector<Extended> rows;
    Index now = 0, step = 1;
    for (const Index t : times) {
        if (t - now > step) {
            std::vector<Row> squared(n);
            std::ranges::transform(power, squared.begin(), times_power);
            power = squared;
            step *= 2;
        }
        if (t > now) weights = times_power(weights);
        now = t;
        rows.emplace_back();
        for (const DoubleDouble weight : weights)
            rows.back().push_back(0.0L + weight.high + weight.low);
    }
    return rows;
}

}  // namespace tustin::filters
