// Polynomials with real coefficients, as roots or as coefficients in descending powers.
#pragma once

#include <limits>
#include <vector>

#include "coefficients/double_double.hpp"

namespace tustin::coefficients {

inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

// Complex roots come with their exact conjugates.
using Roots = std::vector<Complex>;
using DoubleDoubleVector = std::vector<DoubleDoubleComplex>;

// gain * prod(x - root)
struct RootForm {
    Roots roots;
    double gain;
};

// gain * prod(x - zero) / prod(x - pole)
struct Zpk {
    Roots zeros;
    Roots poles;
    double gain;

    [[nodiscard]] int relative_degree() const {
        return static_cast<int>(poles.size()) - static_cast<int>(zeros.size());
    }
};

// A running product, held as mantissa * 2^exponent so that partial results may leave the range of
// a double. The gain of a system of high order is such a product over its roots.
class ScaledProduct {
  public:
    explicit ScaledProduct(double start) { multiply(start); }
    void multiply(Complex factor);
    void divide(Complex factor);
    // The real part. Throws if that is too large or too small for a double.
    [[nodiscard]] double value() const;

  private:
    void rescale();
    Complex mantissa_ = 1;
    int exponent_ = 0;
};

// p *= (x - root)
void multiply_by_root(DoubleDoubleVector& p, const DoubleDoubleComplex& root);

// The coefficients of `p` in powers of (x - centre).
DoubleDoubleVector expand_about(const RootForm& p, double centre);

// The coefficients of `p`, each rounded once.
std::vector<double> expand(const RootForm& p);

}  // namespace tustin::coefficients
