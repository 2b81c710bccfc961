// Time is counted in samples here. Write n(s) / prod(s - p[i]), the system times its input, with
// the numerator in Newton's form on the poles. Its weights c give the state-space model
//
//   c (sI - J)^-1 e,   J = bidiagonal(p on the diagonal, ones above it),   e = last unit vector.
//
// The samples of its impulse response then have the z-transform z c (zI - exp J)^-1 e. One
// triangular change of basis T makes exp J bidiagonal again, so c T is the discrete numerator in
// Newton's form on the discrete poles, and solving with T goes back.
//
// Nothing divides by a difference of poles, so repeated poles need no care. Nothing is expanded
// in powers of z, so slow poles keep their digits.
#include "coefficients/holds.hpp"

#include <numbers>
#include <stdexcept>

namespace tustin::coefficients {
namespace {

// An upper triangular matrix, by rows.
using Matrix = std::vector<DoubleDoubleVector>;

// row * (J - shift I), where J has `nodes` on its diagonal and ones above it.
DoubleDoubleVector times_bidiagonal(DoubleDoubleVector row, const DoubleDoubleVector& nodes,
                                    const DoubleDoubleComplex& shift) {
    for (size_t j = row.size(); j-- > 0;) {
        row[j] = row[j] * (nodes[j] - shift);
        if (j > 0) row[j] = row[j] + row[j - 1];
    }
    return row;
}

DoubleDoubleVector times(const DoubleDoubleVector& row, const Matrix& m) {
    DoubleDoubleVector result(row.size());
    for (size_t i = 0; i < row.size(); ++i) {
        if (row[i].size() == 0) continue;
        for (size_t j = i; j < row.size(); ++j) result[j] = result[j] + row[i] * m[i][j];
    }
    return result;
}

// The row that `times` turns into `product`.
DoubleDoubleVector solve(DoubleDoubleVector product, const Matrix& m) {
    for (size_t j = 0; j < product.size(); ++j) {
        for (size_t i = 0; i < j; ++i) product[j] = product[j] - product[i] * m[i][j];
        product[j] = product[j] / m[j][j];
    }
    return product;
}

// exp(J time), by Taylor's series over a short step and repeated squaring.
Matrix exponential(const DoubleDoubleVector& nodes, double time) {
    double fastest = 0;
    for (const DoubleDoubleComplex& node : nodes) fastest = std::max(fastest, node.size() * time);
    if (!(fastest <= 1e15)) {
        throw std::range_error("a pole is too fast to sample: |pole| * dt is above 1e15");
    }
    const int squarings = fastest < 0.25 ? 0 : std::ilogb(fastest) + 3;
    const DoubleDouble step{std::ldexp(time, -squarings)};
    const size_t n = nodes.size();

    Matrix result(n, DoubleDoubleVector(n));
    for (size_t i = 0; i < n; ++i) {
        result[i][i] = 1.0;
        DoubleDoubleVector term = result[i];
        // The last entry of the row starts at term n - i, and needs 24 more for 32 digits.
        for (size_t k = 1; k < n - i + 24; ++k) {
            term = times_bidiagonal(term, nodes, 0.0);
            const DoubleDoubleComplex weight = step / DoubleDouble{static_cast<double>(k)};
            for (size_t j = i; j < n; ++j) {
                term[j] = term[j] * weight;
                result[i][j] = result[i][j] + term[j];
            }
        }
    }
    for (int k = 0; k < squarings; ++k) {
        const Matrix half = result;
        for (DoubleDoubleVector& row : result) row = times(row, half);
    }
    return result;
}

// The poles in s and in z, slowest first, and the change of basis between their Newton forms.
struct Bases {
    DoubleDoubleVector s, z;
    Matrix change;

    Bases(const Roots& poles, double dt, Input input) : s(static_cast<size_t>(input)) {
        for (const Complex pole : poles) s.push_back(DoubleDoubleComplex(pole) * dt);
        std::ranges::stable_sort(s, {}, &DoubleDoubleComplex::size);
        const Matrix e = exponential(s, 1);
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

// The weights of prod(x - root * scale) in Newton's form on `nodes`.
DoubleDoubleVector newton_weights(const Roots& roots, double scale,
                                  const DoubleDoubleVector& nodes) {
    DoubleDoubleVector weights(nodes.size());
    weights[0] = 1.0;
    for (const Complex root : roots) {
        weights = times_bidiagonal(weights, nodes, DoubleDoubleComplex(root) * scale);
    }
    return weights;
}

// Drops the highest terms while, at |x| = radius, they are below `tolerance` of the largest.
void drop_negligible(DoubleDoubleVector& ascending, double radius, double tolerance) {
    const auto term = [&](size_t k) {
        return ascending[k].size() * std::pow(radius, static_cast<double>(k));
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
    Gain result(gain);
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
    const Bases bases(continuous.poles, dt, input);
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
    const Bases bases(result.poles, 1, input);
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
