// A state that gives wanted outputs, as nearly as any does.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "kernels/interface.hpp"

namespace tustin::filters {

using Extended = std::vector<long double>;

// Least squares by Gram-Schmidt, done twice. A row holds the weight of each variable in one
// output. A variable that adds nothing new stays 0.
class Fit {
  public:
    explicit Fit(const std::vector<Extended>& rows) {
        for (const Extended& row : rows) {
            // The next output counts the most, and a growing one no more than the rest.
            const long double size = std::sqrt(dot(row, row));
            weights_.push_back(std::isnormal(size) ? (weights_.empty() ? 1e6 : 1) / size : 0);
        }
        for (std::size_t j = 0; j < rows[0].size(); ++j) {
            Extended column, mix(rows[0].size());
            for (const Extended& row : rows) column.push_back(row[j]);
            column = weighted(column);
            mix[j] = 1;
            const long double before = dot(column, column);
            for (std::size_t k = 0; k < 2 * basis_.size(); ++k) {
                const auto& [other, other_mix] = basis_[k % basis_.size()];
                const long double share = dot(column, other) / dot(other, other);
                add(column, -share, other);
                add(mix, -share, other_mix);
            }
            if (dot(column, column) > 1e-30L * before) basis_.emplace_back(column, mix);
        }
    }

    void add_solution(Extended targets, double* z, Index size) const {
        targets = weighted(targets);
        Extended solution(z, z + size);
        for (const auto& [column, mix] : basis_) {
            const long double share = dot(targets, column) / dot(column, column);
            add(targets, -share, column);
            add(solution, share, mix);
        }
        std::ranges::transform(solution, z, [](long double v) { return static_cast<double>(v); });
    }

  private:
    static long double dot(const Extended& p, const Extended& q) {
        return std::inner_product(p.begin(), p.end(), q.begin(), 0.0L);
    }
    static void add(Extended& p, long double factor, const Extended& q) {
        for (std::size_t k = 0; k < p.size(); ++k) p[k] += factor * q[k];
    }
    [[nodiscard]] Extended weighted(Extended values) const {
        for (std::size_t k = 0; k < values.size(); ++k) {
            values[k] = weights_[k] == 0 ? 0 : weights_[k] * values[k];
        }
        return values;
    }

    Extended weights_;
    std::vector<std::pair<Extended, Extended>> basis_;  // orthogonal columns, and their makings
};

}  // namespace tustin::filters
