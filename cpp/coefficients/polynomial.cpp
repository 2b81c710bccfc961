#include "coefficients/polynomial.hpp"

#include <stdexcept>

namespace tustin::coefficients {

void ScaledProduct::multiply(Complex factor) {
    mantissa_ *= factor;
    rescale();
}

void ScaledProduct::divide(Complex factor) {
    mantissa_ /= factor;
    rescale();
}

void ScaledProduct::rescale() {
    const double size = DoubleDoubleComplex(mantissa_).magnitude();
    if (!std::isnormal(size)) return;
    const int shift = std::ilogb(size) + 1;
    mantissa_ *= std::ldexp(1.0, -shift);
    exponent_ += shift;
}

double ScaledProduct::value() const {
    const double result = std::ldexp(mantissa_.real(), exponent_);
    if (mantissa_ != 0.0 && !std::isnormal(result)) {
        throw std::range_error(
            "the gain of the result is outside the range of float64; "
            "lower the order, or change the unit of time");
    }
    return result;
}

void multiply_by_root(DoubleDoubleVector& p, const DoubleDoubleComplex& root) {
    p.emplace_back();
    for (size_t k = p.size() - 1; k > 0; --k) p[k] = p[k] - root * p[k - 1];
}

DoubleDoubleVector expand_about(const RootForm& p, double centre) {
    // Leja ordering: the next root is the one with the largest product of distances to those taken
    // so far. Neighbours on a circle would multiply to huge coefficients that later cancel.
    Roots left = p.roots;
    std::vector<double> distance(left.size());
    DoubleDoubleVector result{p.gain};
    while (!left.empty()) {
        const auto next = std::ranges::max_element(distance) - distance.begin();
        const Complex root = left[next];
        left.erase(left.begin() + next);
        distance.erase(distance.begin() + next);
        for (size_t i = 0; i < left.size(); ++i) distance[i] += std::log(std::norm(left[i] - root));
        multiply_by_root(result, DoubleDoubleComplex(root) - centre);
    }
    return result;
}

std::vector<double> expand(const RootForm& p) {
    std::vector<double> result;
    for (const DoubleDoubleComplex& c : expand_about(p, 0)) result.push_back(c.re.high);
    return result;
}

}  // namespace tustin::coefficients
