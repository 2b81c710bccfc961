// The stage with constant coefficients: sections, one ratio of polynomials, or FIR taps.
#pragma once

#include <complex>
#include <limits>

#include "engine/engine.hpp"
#include "engine/sparse.hpp"
#include "filters/stage.hpp"
#include "filters/steady_state.hpp"
#include "kernels/recurrences.hpp"

namespace tustin::filters {

// Whether the polynomial in 1/z has a root at z = 1, but for the rounding of its coefficients.
template <class Number>
bool vanishes_at_one(const Number* a, Index order) {
    double size = 0;
    for (Index k = 0; k <= order; ++k) size += static_cast<double>(std::abs(a[k]));
    return std::abs(value_at_one(a, order)) <= std::numeric_limits<double>::epsilon() * size;
}

// SciPy's tests match the opening words.
[[noreturn]] inline void refuse_leading(Index section, const std::string& value) {
    throw std::invalid_argument("sos[:, 3] should be all ones, but sos[" + std::to_string(section) +
                                ", 3] is " + value + "; divide each row by it");
}

// The variables are SciPy's, ratio after ratio. So is the state, except that a sparse ratio keeps a
// ring. With complex coefficients a signal is two streams, and every coefficient, level and
// variable is a pair.
template <class T>
class Linear : public Stage<T> {
  public:
    using Complex = std::complex<T>;

    const Structure structure;
    const Index ratios, degree;
    const int parts;
    bool exact = false;     // round as SciPy does
    bool as_scipy = false;  // take only a sum of exactly 0 for an integrator
    bool repeated = true;   // it will run again, so its plans are worth caching

    // `values` has b and then a, of `degree` + 1 coefficients each, for each ratio. a[0] is 1.
    Linear(Structure structure, Index degree, std::vector<T> values, int parts = 1)
        : structure(structure),
          ratios(std::ssize(values) / (2 * (degree + 1) * parts)),
          degree(degree),
          parts(parts),
          values_(std::move(values)) {
        this->size = this->width = ratios * degree * parts;
        if (structure == Structure::sections || parts == 2) return;
        sparse_ = SparseRatio<T>::of(coefficients(), structure == Structure::polynomial);
        if (sparse_) this->width = sparse_->width();
    }
    Linear(const Linear&) = delete;  // `sparse_` refers to `values_`
    Linear& operator=(const Linear&) = delete;

    [[nodiscard]] const std::vector<T>& values() const { return values_; }
    [[nodiscard]] const T* b(Index k) const { return &values_[2 * k * (degree + 1) * parts]; }
    [[nodiscard]] const T* a(Index k) const { return b(k) + (degree + 1) * parts; }
    [[nodiscard]] Coefficients<T> coefficients() const { return {b(0), a(0), degree, ratios}; }

    // New coefficients for as many sections.
    void assign(const T* values) {
        std::copy_n(values, values_.size(), values_.begin());
        cache_ = {};
        steady_state_known_ = false;
    }

    void advance(T* state, T* x, Index count, Arguments /*p*/) const override {
        if (sparse_) return sparse_->advance(state, x, count);
        for (T* end = x + count; x < end; ++x) {
            if (structure == Structure::sections) {
                T y = *x;
                for (Index k = 0; k < ratios; ++k) {
                    const T* row = &values_[6 * k];
                    y = df2t<Rounding::as_sosfilt>(row, row + 3, 2, state + 2 * k, y);
                }
                *x = y;
            } else if (structure == Structure::polynomial) {
                *x = df2t<Rounding::as_lfilter>(b(0), a(0), degree, state, *x);
            } else {
                *x = feed_forward(b(0), degree, state, *x);
            }
        }
    }

    void run(Signals& signals, Threads& threads) override {
        if (sparse_) return sparse_->run(signals, threads);
        run_fixed<T>({structure, coefficients(), parts == 2}, signals, exact, threads,
                     repeated ? &cache_ : nullptr);
    }
    [[nodiscard]] bool has_kernel() const override { return true; }
    [[nodiscard]] bool copies_state() const override { return !sparse_; }

    void to_state(const T* variables, T* state) const override {
        sparse_ ? sparse_->to_ring(variables, state) : Stage<T>::to_state(variables, state);
    }
    void to_variables(const T* state, T* variables) const override {
        sparse_ ? sparse_->from_ring(state, variables) : Stage<T>::to_variables(state, variables);
    }

    void steady_state(T* level, T* state, Arguments /*p*/) override {
        if (!has_steady_state()) throw NoSteadyState();
        const Complex input = at(level, 0);
        const auto scale = [&](Complex unit, T* to) {
            to[0] = parts == 2 ? (input * unit).real() : input.real() * unit.real();
            if (parts == 2) to[1] = (input * unit).imag();
        };
        for (Index k = 0; k < ratios * degree; ++k) scale(unit_[k], state + k * parts);
        if (sparse_) sparse_->to_ring(state, state);
        scale(unit_.back(), level);
    }

    bool has_steady_state() override {
        if (!steady_state_known_) {
            unit_ = parts == 2 ? find_unit_steady_state<Complex>() : find_unit_steady_state<T>();
        }
        steady_state_known_ = true;
        return !unit_.empty();
    }

    // In place of the closed form: the variables on an input of 1, and then the output.
    void set_unit_steady_state(std::vector<Complex> unit) {
        if (std::ssize(unit) != ratios * degree + 1) throw std::invalid_argument("not a state");
        unit_ = std::move(unit);
        steady_state_known_ = true;
    }

    // SciPy does not count a missing second order in sections.
    [[nodiscard]] Index order() const override {
        if (structure != Structure::sections) return degree;
        Index short_b = 0, short_a = 0;
        for (Index k = 0; k < ratios; ++k) {
            short_b += at(b(k), 2) == T{0} ? 1 : 0;
            short_a += at(a(k), 2) == T{0} ? 1 : 0;
        }
        return 2 * ratios - std::min(short_b, short_a);
    }

  private:
    [[nodiscard]] Complex at(const T* p, Index k) const {
        return {p[k * parts], parts == 2 ? p[2 * k + 1] : 0};
    }

    // `Number` is T, or Complex for complex coefficients.
    template <class Number>
    [[nodiscard]] std::vector<Complex> find_unit_steady_state() const {
        std::vector<Number> num, den, unit(ratios * degree);
        for (Index k = 0; k < ratios; ++k) {
            const auto* row = reinterpret_cast<const Number*>(b(k));
            num.insert(num.end(), row, row + degree + 1);
            den.insert(den.end(), row + degree + 1, row + 2 * (degree + 1));
            if (!as_scipy && vanishes_at_one(row + degree + 1, degree)) return {};
        }
        const auto output = unit_steady_state(num.data(), den.data(), degree, ratios, unit.data());
        if (!output) return {};
        unit.push_back(*output);
        return std::vector<Complex>(unit.begin(), unit.end());
    }

    std::vector<T> values_;
    std::optional<SparseRatio<T>> sparse_;
    PlanCache<T> cache_;
    bool steady_state_known_ = false;
    std::vector<Complex> unit_;  // the steady state on 1, then the output; or empty
};

}  // namespace tustin::filters
