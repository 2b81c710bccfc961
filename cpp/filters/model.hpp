// What steers the stages of a time-varying filter: its parameters, and the program that turns them
// into the stages' arguments.
#pragma once

#include "filters/parameters.hpp"
#include "filters/program.hpp"
#include "filters/state.hpp"

namespace tustin::filters {

// A function outside the core that stands between the user's parameters and the program's. Its
// results are valid until its next call. It may rebuild the filter's stages and program.
class CoefficientSource {
  public:
    virtual ~CoefficientSource() = default;

    // Over a block whose first sample is number `start`.
    virtual std::span<const View> over(std::span<const View> parameters, const Block& block,
                                       Index start) = 0;
    virtual const double* at(std::span<const double> parameters) = 0;
};

class Model {
  public:
    Parameters parameters;
    std::unique_ptr<Program> program;  // with a source, there is none until its first call
    CoefficientSource* source = nullptr;

    // False for a filter with constant coefficients.
    explicit operator bool() const { return parameters.size() > 0; }

    // Only a call shows what stages a source needs.
    void build() {
        if (source != nullptr && !program) latest_registers({}, 0);
    }

    // `state` as it runs on the channels that it suggests. A steady state is that of the latest
    // values of the parameters.
    State started(const State& state, Systems& systems);

    // For the latest values of the parameters, or those of the first channel.
    std::vector<double> registers() {
        const double* values = latest_registers({}, 0);
        return {values, values + program->registers()};
    }

    // A warning that is due, or null. Each is given once. `latest` judges the held parameters too.
    const char* take_ringing_warning(bool latest);
    const char* take_conditioning_warning(const Systems& systems);
    [[nodiscard]] bool may_warn() const { return program && (!examined_ || program->alarmed); }

  private:
    const double* latest_registers(const Shape& channels, Index position);

    bool warned_ = false, examined_ = false;
};

}  // namespace tustin::filters
