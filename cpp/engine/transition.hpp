// What a constant filter does to its state over many samples of silence.
#pragma once

#include <vector>

#include "kernels/interface.hpp"

namespace tustin {

// The state matrix raised to 1, 2, 4 ... samples. In double precision those would lose the very
// digits that tell slow poles apart, so they are computed and applied in twice that.
class Transition {
  public:
    // Beyond this many state variables, the matrices are dearer than the filtering.
    static constexpr Index max_size = 64;

    template <class T>
    explicit Transition(const Coefficients<T>& coefficients);

    // Makes ready for up to `steps` samples at once. False if a stage is unstable within `horizon`
    // samples, or can magnify its state by more than `max_growth` within `steps`.
    bool reach(Index steps, Index horizon, double max_growth);

    // Where silence takes the state, in that many samples of those reached.
    template <class T>
    void decay(Index steps, T* state) const;

    // Sets the samples that `carry` spans, of those reached.
    void span(Index steps);

    // Some input took the state from `origin` to `reached`. Where does it take `state`?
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
    StateRows struck_;               // the state that an impulse leaves
    std::vector<double> to_output_;  // what each variable adds to the next output
    std::vector<Power> powers_;
    Index spanned_ = -1;
    StateRows span_;  // the matrix for `spanned_` samples
};

}  // namespace tustin
