// The state-transition matrix of a constant filter over many samples.
//
// In state-space form the filter is z[t + 1] = A z[t] + B x[t], y[t] = C z[t] + D x[t]. On zero
// input, n samples take the state z to A^n z.
#pragma once

#include <vector>

#include "kernels/interface.hpp"

namespace tustin {

// A, A^2, A^4 and so on, by repeated squaring. In double precision those would lose the very digits
// that tell slow poles apart, so they are computed and applied in double-double arithmetic.
class Transition {
  public:
    // Beyond this many state variables, the matrices cost more than the filtering.
    static constexpr Index max_size = 64;

    template <class T>
    explicit Transition(const Coefficients<T>& coefficients);

    // Computes the powers for up to `steps` samples at once. Returns false if a stage is unstable
    // within `horizon` samples, or can magnify its state by more than `max_growth` within `steps`.
    bool reach(Index steps, Index horizon, double max_growth);

    // state = A^steps state, for at most as many steps as `reach` was given.
    template <class T>
    void decay(Index steps, T* state) const;

    // Sets the number n of samples that `carry` spans, at most as many as `reach` was given.
    void span(Index steps);

    // By linearity, an input that takes the state from `origin` to `reached` takes `state` to
    //   result = reached + A^n (state - origin).
    // A null `origin` stands for zeros.
    template <class T>
    void carry(const T* origin, const T* reached, const T* state, T* result) const;

    // For each stage, roughly the root of the energy that a unit of its state gives the output
    // within the samples reached: how much an error there matters.
    [[nodiscard]] const double* weights(Index steps) const;

    // The `prepared` numbers of the projection kernel.
    template <class T>
    [[nodiscard]] std::vector<T> projection();

  private:
    // As in `LongProduct`. States are rows, so row k of a matrix is what becomes of variable k.
    using StateRows = std::vector<double>;

    struct Power {
        StateRows matrix;
        std::vector<double> weights;
        double growth = 0;  // of a stage on its own
        bool stable = true;
    };

    void advance(Index steps, Index count, StateRows& rows) const;
    const Power& power(int exponent);
    void append(StateRows matrix);
    void add_product(const double* rows, Index count, const StateRows& matrix, double* sums) const;

    Index order_, size_, pitch_;
    StateRows from_input_;           // B
    std::vector<double> to_output_;  // C
    std::vector<Power> powers_;
    Index spanned_ = -1;
    StateRows span_;  // the matrix for `spanned_` samples
};

}  // namespace tustin
