// The stages of a model: analog sections that are discretised afresh at every sample, and gains.
#pragma once

#include <string_view>

#include "filters/stage.hpp"

namespace tustin::filters {

struct Sampling {
    double dt;
    Form form;
    bool prewarp;  // at the section's own w
};

// `kind` names an entry of the catalogue, whose `arity` parameters are the arguments. Or it is
// "general", with the fields of catalogue::Analog. One more argument is the time since the sample
// before.
std::unique_ptr<Stage<double>> analog_section(std::string_view kind, int arity, Sampling sampling);

// Its argument is the factor.
class Multiplier : public Stage<double> {
  public:
    void advance(double* /*state*/, double* x, Index count, Arguments p) const override {
        for (Index t = 0; t < count; ++t) x[t] *= p(0, t);
    }
    void steady_state(double* level, double* /*state*/, Arguments p) override { *level *= p(0); }
};

}  // namespace tustin::filters
