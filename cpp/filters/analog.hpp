// The stages of a model: analog sections that are discretised afresh at every sample, and gains.
#pragma once

#include "filters/stage.hpp"

namespace tustin::filters {

struct Sampling {
    double dt;
    Form form;
};

// Its arguments are the fields of an `Analog` (w, gain, num and den), and then the time since the
// sample before. Returns null if no section has that many.
std::unique_ptr<Stage<double>> analog_section(Index arguments, Sampling sampling, Prewarp prewarp);

// Its argument is the factor.
class Multiplier : public Stage<double> {
  public:
    void advance(double* /*state*/, double* x, Index count, Arguments p) const override {
        for (Index t = 0; t < count; ++t) x[t] *= p(0, t);
    }
    void run(Signals& signals, Threads& threads) override;
    [[nodiscard]] bool has_kernel() const override { return true; }
    void estimate_hidden(double* /*state*/, double* x, Arguments p) const override { *x *= p(0); }
    void steady_state(double* level, double* /*state*/, Arguments p) override { *level *= p(0); }
};

}  // namespace tustin::filters
