#include "coefficients/roots.hpp"

#include <stdexcept>

namespace tustin::coefficients {
namespace {

// Roots are rejected if their product differs from the polynomial by more than this, relatively.
constexpr double max_residual = 1e-7;
// The relative change of the response that moving a root to zero frequency or infinity may cause.
constexpr double max_snap_error = 1e-9;
// The relative size of the offsets that make the starting points of the iteration distinct.
constexpr double start_offset = 1e-9;

// A polynomial's value and derivative at one point, both times 2^exponent.
struct Evaluation {
    DoubleDoubleComplex value;
    DoubleDoubleComplex slope = {};
    int exponent = 0;
    // The part of the value, on the same scale, that the rounding of the inputs leaves uncertain.
    double noise = 0;

    // Multiplies by (x - root), given that difference: (f d)' = f' d + f.
    void multiply(const DoubleDoubleComplex& difference) {
        slope = slope * difference + value;
        value = value * difference;
        const double size = std::max(value.magnitude(), slope.magnitude());
        if (std::isnormal(size) && (size > 1e30 || size < 1e-30)) {
            *this = with_exponent(exponent + std::ilogb(size));
        }
    }

    [[nodiscard]] Evaluation with_exponent(int to) const {
        if (to == exponent) return *this;
        return {shifted(value, exponent - to), shifted(slope, exponent - to), to};
    }
};

Evaluation operator+(const Evaluation& p, const Evaluation& q) {
    if (q.value.magnitude() == 0 && q.slope.magnitude() == 0) return p;
    const int exponent = std::max(p.exponent, q.exponent);
    const Evaluation a = p.with_exponent(exponent), b = q.with_exponent(exponent);
    return {a.value + b.value, a.slope + b.slope, exponent};
}

Evaluation evaluate(const RootForm& p, const DoubleDoubleComplex& x) {
    Evaluation result{p.gain};
    for (const Complex root : p.roots) result.multiply(x - root);
    return result;
}

Evaluation evaluate(const NewtonForm& p, const DoubleDoubleComplex& x) {
    Evaluation result{p.weights.back()};
    for (size_t j = p.weights.size() - 1; j-- > 0;) {
        result.multiply(x - p.nodes[j]);
        result = result + Evaluation{p.weights[j]};
    }
    return result;
}

using Evaluator = std::function<Evaluation(const DoubleDoubleComplex&)>;

[[noreturn]] void throw_inaccurate() {
    throw std::range_error(
        "the roots of a polynomial in this system cannot be found accurately in float64; "
        "build the system from factors of lower order, or change the unit of time");
}

// The estimator's roots of `p`, with the variable scaled so that they lie round the unit circle.
Roots estimate_scaled(const DoubleDoubleVector& p, const Estimator& estimate) {
    const int degree = static_cast<int>(p.size()) - 1;
    if (degree == 0) return {};
    const double first = p.front().re.high, last = p.back().re.high;
    if (!std::isfinite(first) || !std::isfinite(last) || first == 0) throw_inaccurate();
    const int top = std::ilogb(first), shift = (std::ilogb(last) - top) / degree;
    std::vector<double> scaled;
    for (int k = 0; k <= degree; ++k) {
        scaled.push_back(std::ldexp(p[k].re.high, -top - k * shift));
        if (!std::isfinite(scaled.back())) throw_inaccurate();
    }
    Roots roots = estimate(scaled);
    if (std::ssize(roots) != degree) throw_inaccurate();
    for (Complex& root : roots) root *= std::ldexp(1.0, shift);
    return roots;
}

// The Aberth-Ehrlich iteration, which is Newton's with each root repelled by the others:
//
//   x[i] <- x[i] - 1 / (f'(x[i]) / f(x[i]) - sum over j != i of 1 / (x[i] - x[j]))
//
// It converges cubically to simple roots. Only the first `count` roots move.
void polish(DoubleDoubleVector& roots, size_t count, const Evaluator& f) {
    constexpr int max_sweeps = 300;
    std::vector<char> converged(count);
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
        for (size_t i = 0; i < count; ++i) {
            if (converged[i]) continue;
            const Evaluation at = f(roots[i]);
            Complex repulsion = 0;
            for (size_t j = 0; j < roots.size(); ++j) {
                if (j != i) repulsion += 1.0 / (roots[i] - roots[j]).rounded();
            }
            const Complex step = 1.0 / (at.slope.rounded() / at.value.rounded() - repulsion);
            const bool usable = std::isfinite(std::abs(step));
            if (usable) roots[i] = roots[i] - step;
            converged[i] = !usable || std::abs(step) <= epsilon / 256 * roots[i].magnitude();
        }
    }
}

// Rounds, making each root real or the exact conjugate of another, whichever is nearer.
Roots round_symmetrically(DoubleDoubleVector roots) {
    Roots result;
    while (!roots.empty()) {
        const Complex root = roots.front().rounded();
        const auto mirror =
            std::ranges::min_element(roots, {}, [&](const DoubleDoubleComplex& other) {
                return std::abs(other.rounded() - std::conj(root));
            });
        if (mirror == roots.begin() || std::abs(root.imag()) <= epsilon * std::abs(root.real())) {
            result.emplace_back(root.real());
        } else {
            const bool undamped = std::abs(root.real()) <= 1e-24 * std::abs(root.imag());
            result.emplace_back(undamped ? 0 : root.real(), std::abs(root.imag()));
            result.push_back(std::conj(result.back()));
            roots.erase(mirror);
        }
        roots.erase(roots.begin());
    }
    return result;
}

// The largest relative difference between `p` and `f`, probed on the scale of each root, on the
// unstable side of the frequency axis. What the rounding of the roots explains does not count.
double residual(const RootForm& p, const Evaluator& f, Plane plane) {
    const double dc = plane == Plane::z ? 1 : 0;
    double worst = 0;
    for (const Complex root : p.roots) {
        const double distance = std::abs(root - dc);
        if (!std::isfinite(distance)) return HUGE_VAL;
        const double radius = plane == Plane::z ? std::clamp(distance, 1e-6, 2.0) : distance;
        if (radius == 0) continue;
        const Complex x = dc + std::polar(radius, 1.1);
        const Evaluation want = f(x), got = evaluate(p, x).with_exponent(want.exponent);
        const double error =
            ((got.value - want.value).magnitude() - want.noise) / want.value.magnitude();
        if (!std::isfinite(error)) return HUGE_VAL;
        double rounding = 0;
        for (const Complex other : p.roots) rounding += epsilon * std::abs(other / (x - other));
        worst = std::max(worst, error - rounding);
    }
    return worst;
}

// The roots of `f`, whose coefficients in powers of (x - centre) are `p`.
Roots solve(const Evaluator& f, DoubleDoubleVector p, double centre, Plane plane,
            const Estimator& estimate) {
    const size_t degree = p.size() - 1;
    const double gain = p.front().re.high;
    while (p.size() > 1 && p.back().re.high == 0) p.pop_back();

    RootForm estimated{estimate_scaled(p, estimate), gain};
    DoubleDoubleVector roots;
    for (Complex& root : estimated.roots) {
        // The iteration cannot separate equal estimates, nor turn two real ones into a complex
        // pair or back. Offsets in different directions (2.4 rad is the golden angle) let it.
        const Complex nudge = std::polar(start_offset, 1 + 2.4 * static_cast<double>(roots.size()));
        roots.push_back(DoubleDoubleComplex(root + nudge * (root == 0.0 ? start_offset : root)) +
                        centre);
        root += centre;
    }
    roots.resize(degree, centre);
    estimated.roots.resize(degree, centre);
    polish(roots, p.size() - 1, f);
    const RootForm polished{round_symmetrically(roots), gain};

    // An exactly repeated root cannot be polished: each copy stalls with an error of its own,
    // where the errors of the estimates cancel in the product.
    const double estimated_residual = residual(estimated, f, plane),
                 polished_residual = residual(polished, f, plane);
    if (std::min(estimated_residual, polished_residual) > max_residual) throw_inaccurate();
    return polished_residual <= 4 * (estimated_residual + epsilon) ? polished.roots
                                                                   : estimated.roots;
}

// The point about which a polynomial is expanded for the estimates. Powers of (z - 1) resolve slow
// roots, but cost up to two bits for each of the others, so 24 roots can use up a double.
double centre_for(size_t degree, Plane plane) {
    constexpr size_t max_degree_about_one = 24;
    return plane == Plane::z && degree <= max_degree_about_one ? 1 : 0;
}

// Deflation by synthetic division: divides `p` by (x - root), where root is 1 or -1, for as long as
// the remainder is no more than the rounding of the coefficients explains.
void deflate(DoubleDoubleVector& p, double root, Roots& found) {
    std::vector<double> bound;
    for (const DoubleDoubleComplex& c : p) bound.push_back(c.magnitude());
    while (p.size() > 1) {
        DoubleDoubleVector quotient = p;
        for (size_t k = 1; k < p.size(); ++k) {
            quotient[k] = p[k] + quotient[k - 1] * root;
            bound[k] += bound[k - 1];
        }
        if (!(quotient.back().magnitude() < epsilon * bound[p.size() - 1])) return;
        p.assign(quotient.begin(), quotient.end() - 1);
        found.emplace_back(root);
    }
}

// The larger real root comes from the quadratic formula and the smaller from their product, c / a,
// which avoids cancellation.
Roots quadratic_roots(DoubleDouble a, DoubleDouble b, DoubleDouble c) {
    const DoubleDouble mean = -(b / shifted(a, 1)), product = c / a;
    const double discriminant = (mean * mean - product).high;
    const double spread = std::sqrt(std::abs(discriminant));
    if (discriminant <= 0) return {{mean.high, spread}, {mean.high, 0 - spread}};
    const DoubleDouble larger = mean + DoubleDouble{std::copysign(spread, mean.high)};
    return {larger.high, (product / larger).high};
}

// A bound on the rounding in each coefficient of `p` about `centre`. It comes from the gain, and
// from each root that is not the centre itself: near z = 1, that is large beside their distance.
DoubleDoubleVector uncertainty(const RootForm& p, double centre) {
    std::vector<double> size{std::abs(p.gain)}, error{epsilon * size[0]};
    for (const Complex root : p.roots) {
        const double distance = std::abs(root - centre);
        const double rounding = distance == 0 ? 0 : epsilon * std::max(std::abs(root), distance);
        size.push_back(0);
        error.push_back(0);
        for (size_t k = size.size() - 1; k > 0; --k) {
            error[k] += distance * error[k - 1] + rounding * size[k - 1];
            size[k] += distance * size[k - 1];
        }
    }
    return {error.begin(), error.end()};
}

// How many of the first `count` points, which are sorted by modulus, can be replaced by 0. They can
// if prod(x - point) changes by less than `max_snap_error` where |x| is the modulus of the next
// point, or `limit` if that is smaller.
size_t count_negligible(const Roots& points, size_t count, double limit) {
    for (count = std::min(count, points.size()); count > 0; --count) {
        const double next =
            count < points.size() ? std::min(std::abs(points[count]), limit) : limit;
        if (next == 0) continue;
        RootForm cluster{{}, 1};
        for (size_t k = 0; k < count; ++k) cluster.roots.push_back(points[k] / next);
        const auto is_small = [](const DoubleDoubleComplex& c) {
            return c.magnitude() < max_snap_error;
        };
        const DoubleDoubleVector terms = expand_about(cluster, 0);
        if (std::all_of(terms.begin() + 1, terms.end(), is_small)) break;
    }
    return count;
}

// Moves up to `at_dc` roots to `dc`, and removes up to `at_infinity` of the farthest, provided that
// the polynomial changes negligibly within `scale` of `dc`.
void snap_roots(RootForm& p, size_t at_dc, size_t at_infinity, double dc, double scale) {
    if (at_dc + at_infinity == 0) return;
    std::ranges::stable_sort(p.roots, {}, [&](Complex root) { return std::abs(root - dc); });
    Roots offsets, inverses;
    for (const Complex root : p.roots) offsets.push_back(root - dc);
    for (size_t k = offsets.size(); k-- > 0 && offsets[k] != 0.0;) {
        inverses.push_back(1.0 / offsets[k]);
    }
    std::fill_n(p.roots.begin(), count_negligible(offsets, at_dc, scale), dc);
    ScaledProduct gain(p.gain);
    for (size_t k = count_negligible(inverses, at_infinity, 1 / scale); k > 0; --k) {
        gain.multiply(dc - p.roots.back());
        p.roots.pop_back();
    }
    p.gain = gain.value();
}

DoubleDoubleVector add_aligned(DoubleDoubleVector p, DoubleDoubleVector q) {
    if (p.size() < q.size()) p.swap(q);
    const size_t offset = p.size() - q.size();
    for (size_t k = 0; k < q.size(); ++k) p[offset + k] = p[offset + k] + q[k];
    return p;
}

}  // namespace

DoubleDoubleVector NewtonForm::expand_about(double centre) const {
    DoubleDoubleVector p{weights.back()};
    for (size_t j = weights.size() - 1; j-- > 0;) {
        multiply_by_root(p, nodes[j] - centre);
        p.back() = p.back() + weights[j];
    }
    return p;
}

Roots roots_of(const std::vector<double>& coefficients, Plane plane, const Estimator& estimate) {
    DoubleDoubleVector p(coefficients.begin(), coefficients.end());
    Roots roots, others;
    if (plane == Plane::z) {
        deflate(p, 1, roots);
        deflate(p, -1, roots);
    }
    if (p.size() == 2) others = {-(p[1].re / p[0].re).high};
    if (p.size() == 3) others = quadratic_roots(p[0].re, p[1].re, p[2].re);
    if (p.size() > 3) {
        others = roots_of(NewtonForm{{p.rbegin(), p.rend()}, DoubleDoubleVector(p.size())}, plane,
                          estimate);
    }
    for (const Complex root : others) {
        if (!std::isfinite(std::abs(root))) throw_inaccurate();
        roots.push_back(root);
    }
    return roots;
}

Roots roots_of(const NewtonForm& p, Plane plane, const Estimator& estimate) {
    const double centre = centre_for(p.weights.size() - 1, plane);
    const auto f = [&](const DoubleDoubleComplex& x) { return evaluate(p, x); };
    return solve(f, p.expand_about(centre), centre, plane, estimate);
}

RootForm add(const RootForm& p, const RootForm& q, Plane plane, const Estimator& estimate) {
    const size_t degree = std::max(p.roots.size(), q.roots.size());
    const double centre = centre_for(degree, plane), dc = plane == Plane::z ? 1 : 0;
    // How many coefficients about x, from either end, are within `fraction` of their uncertainty.
    const auto cancelled = [&](const DoubleDoubleVector& sum, double x, double fraction) {
        const DoubleDoubleVector rounding = add_aligned(uncertainty(p, x), uncertainty(q, x));
        const auto cancels = [&](size_t k) {
            return sum[k].magnitude() <= fraction * rounding[k].magnitude();
        };
        size_t leading = 0, trailing = 0;
        while (leading <= degree && cancels(leading)) ++leading;
        while (trailing <= degree && cancels(degree - trailing)) ++trailing;
        return std::pair(leading, trailing);
    };
    DoubleDoubleVector sum = add_aligned(expand_about(p, dc), expand_about(q, dc));
    const auto [at_infinity, at_dc] = cancelled(sum, dc, 2);
    if (at_infinity > degree) return {{}, 0};

    // The sum is solved as it stands, rounding and all: one that had lost a term would no longer be
    // the function against which its roots are polished.
    if (centre != dc) sum = add_aligned(expand_about(p, centre), expand_about(q, centre));
    const size_t absent = std::min(cancelled(sum, centre, 1e-6).first, at_infinity);
    sum.erase(sum.begin(), sum.begin() + static_cast<std::ptrdiff_t>(absent));
    double scale = plane == Plane::z ? 2 : 0;
    for (const RootForm* term : {&p, &q}) {
        for (const Complex root : term->roots) scale = std::max(scale, std::abs(root - dc));
    }
    const NewtonForm expanded{{sum.rbegin(), sum.rend()}, DoubleDoubleVector(sum.size(), centre)};
    const auto f = [&](const DoubleDoubleComplex& x) {
        // Far from all their roots, p and q can cancel in more digits than are carried.
        if (x.magnitude() > 4 * scale) return evaluate(expanded, x);
        const Evaluation part = evaluate(p, x);
        Evaluation total = part + evaluate(q, x);
        total.noise = 4 * static_cast<double>(degree + 1) * epsilon *
                      part.with_exponent(total.exponent).value.magnitude();
        return total;
    };
    RootForm result{solve(f, sum, centre, plane, estimate), sum.front().re.high};
    snap_roots(result, at_dc, at_infinity - absent, dc, scale);
    return result;
}

}  // namespace tustin::coefficients
