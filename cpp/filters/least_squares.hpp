// Small dense least-squares problems.
#pragma once

#include <numeric>
#include <vector>

namespace tustin::filters {

// Minimises || M x - y || for one matrix M and any number of y.
//
// M = Q R by modified Gram-Schmidt with reorthogonalisation. The columns of Q are orthogonal but
// not normalised, so R has a unit diagonal. Then R x = (Q' Q)^-1 Q' y by back substitution.
class LeastSquares {
  public:
    using Vector = std::vector<double>;

    LeastSquares() = default;

    // A column that the earlier ones explain, but for `tolerance` times its norm, gets an x of 0.
    LeastSquares(std::vector<Vector> columns, double tolerance) {
        for (Vector& column : columns) {
            const double before = dot(column, column);
            Vector shares = take_out_projections(column);
            add(shares, 1, take_out_projections(column));
            const double after = dot(column, column);
            const bool is_independent = after > tolerance * tolerance * before;
            factors_.push_back({std::move(column), is_independent ? after : 0, std::move(shares)});
        }
    }

    [[nodiscard]] Vector solve(Vector y) const {
        Vector x = take_out_projections(y);
        for (std::size_t k = x.size(); k-- > 0;) add(x, -x[k], factors_[k].r);
        return x;
    }

  private:
    // One column of Q, and the same column of R above its diagonal.
    struct Column {
        Vector q;
        double squared_norm;  // 0 if the column is left out
        Vector r;
    };

    static double dot(const Vector& p, const Vector& q) {
        return std::inner_product(p.begin(), p.end(), q.begin(), 0.0);
    }

    static void add(Vector& p, double factor, const Vector& q) {
        for (std::size_t k = 0; k < q.size(); ++k) p[k] += factor * q[k];
    }

    // Leaves `y` orthogonal to Q, and returns how much of each column it held.
    Vector take_out_projections(Vector& y) const {
        Vector shares(factors_.size());
        for (std::size_t k = 0; k < factors_.size(); ++k) {
            const Column& column = factors_[k];
            if (column.squared_norm == 0) continue;
            shares[k] = dot(y, column.q) / column.squared_norm;
            add(y, -shares[k], column.q);
        }
        return shares;
    }

    std::vector<Column> factors_;
};

}  // namespace tustin::filters
