// The terms of a model's sum, side by side. Each has its own state, so none disturbs another.
#pragma once

#include "filters/cascade.hpp"

namespace tustin::filters {

// Its variables are those of each term in turn. Its stages read the model's registers themselves,
// so its Arguments must be those registers.
class Parallel : public Stage<double> {
  public:
    explicit Parallel(std::vector<Cascade<double>> terms);

    void advance(double* state, double* x, Index count, Arguments p) const override;
    bool run_nested(const Signals& signals, Threads& threads, std::span<const View> registers,
                    Index start) override;
    void estimate_hidden(double* state, double* x, Arguments p) const override;
    void steady_state(double* level, double* state, Arguments p) override;
    void to_state(const double* variables, double* state) const override;
    void to_variables(const double* state, double* variables) const override;

  private:
    std::vector<Cascade<double>> terms_;
    Buffer<double> term_, sum_;
};

}  // namespace tustin::filters
