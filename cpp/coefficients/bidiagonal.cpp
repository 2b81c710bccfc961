#include "coefficients/bidiagonal.hpp"

#include <stdexcept>

namespace tustin::coefficients {

DoubleDoubleVector times_bidiagonal(DoubleDoubleVector row, const DoubleDoubleVector& nodes,
                                    const DoubleDoubleComplex& shift) {
    for (size_t j = row.size(); j-- > 0;) {
        row[j] = row[j] * (nodes[j] - shift);
        if (j > 0) row[j] = row[j] + row[j - 1];
    }
    return row;
}

DoubleDoubleVector times(const DoubleDoubleVector& row, const Triangular& m) {
    DoubleDoubleVector result(row.size());
    for (size_t i = 0; i < row.size(); ++i) {
        if (row[i].magnitude() == 0) continue;
        for (size_t j = i; j < row.size(); ++j) result[j] = result[j] + row[i] * m[i][j];
    }
    return result;
}

Triangular squared(const Triangular& m) {
    Triangular result;
    for (const DoubleDoubleVector& row : m) result.push_back(times(row, m));
    return result;
}

DoubleDoubleVector newton_weights(const Roots& roots, double scale,
                                  const DoubleDoubleVector& nodes) {
    DoubleDoubleVector weights(nodes.size());
    weights[0] = 1.0;
    for (const Complex root : roots) {
        weights = times_bidiagonal(weights, nodes, DoubleDoubleComplex(root) * scale);
    }
    return weights;
}

Triangular exponential(const DoubleDoubleVector& nodes, double time) {
    double fastest = 0;
    for (const DoubleDoubleComplex& node : nodes)
        fastest = std::max(fastest, node.magnitude() * time);
    if (!(fastest <= 1e15)) {
        throw std::range_error("a pole is too fast to sample: |pole| * dt is above 1e15");
    }
    const int squarings = fastest < max_taylor_step ? 0 : std::ilogb(fastest) + 3;
    const DoubleDouble step{std::ldexp(time, -squarings)};
    const size_t n = nodes.size();

    Triangular result(n, DoubleDoubleVector(n));
    for (size_t i = 0; i < n; ++i) {
        result[i][i] = 1.0;
        DoubleDoubleVector term = result[i];
        // The last entry of the row starts at term n - i.
        for (size_t k = 1; k < n - i + taylor_terms; ++k) {
            term = times_bidiagonal(term, nodes, 0.0);
            const DoubleDoubleComplex weight = step / DoubleDouble{static_cast<double>(k)};
            for (size_t j = i; j < n; ++j) {
                term[j] = term[j] * weight;
                result[i][j] = result[i][j] + term[j];
            }
        }
    }
    for (int k = 0; k < squarings; ++k) result = squared(result);
    return result;
}

}  // namespace tustin::coefficients
