// A running filter: its stages, the model that steers them, its state and its policy for gaps.
#pragma once

#include "filters/gaps.hpp"
#include "filters/model.hpp"

namespace tustin::filters {

// A call that throws leaves the state as it was. Bad values are found before any output is written.
class Filter {
  public:
    Systems systems;
    Model model;
    State state;
    Gaps gaps = Gaps::propagate;

    // Other stages for the same state. Throws if that would not fit them.
    void rebuild(Cascade<double> cascade, Program steering, Index sample);

    // Whether a call on so many samples may be interrupted. It then works on a copy of the state.
    [[nodiscard]] bool is_long(Index samples) const {
        return samples > std::max<Index>(4096, std::ssize(state.rows));
    }

    // About the work for one sample, in state variables.
    [[nodiscard]] Index weight() const { return systems.size * (model ? 4 : 1); }

    // How x must be repeated for a bank, or for parameters of these shapes, if it must be.
    [[nodiscard]] std::optional<Repeated> repeats(
        const Array& x, int axis, bool time_first,
        std::span<const std::span<const Index>> shapes) const;

    // `spare_outputs` says that the outputs are the user's, and must be left alone after an error.
    void run(Block& block, const ParameterValues& values, bool spare_outputs, Threads& threads);

    // Whether `step` may be called on `x`: the filter runs on one real channel, and no gap is near.
    [[nodiscard]] bool can_step(double x) const {
        return state.kind == State::Kind::running && state.channels.empty() && state.parts == 1 &&
               (gaps == Gaps::propagate || (std::isfinite(x) && !std::isnan(state.rows.back())));
    }

    // The parameters must lie within their ranges.
    double step(double x, const double* parameters) {
        if (live_) adopt_live_sections();
        const double* registers = nullptr;
        if (model) {
            const double* inputs = parameters;
            if (model.source != nullptr)
                inputs = model.source->at({inputs, model.parameters.size()});
            registers = model.program->evaluate_checked(inputs);
            if (model.program->is_uneven(inputs)) state.uneven = true;
            model.parameters.hold_scalars(parameters);
        }
        return systems.cascades[0].step(state.rows.data(), x, registers);
    }

    // The steady state on a constant input, from the next sample. Throws if there is none.
    void reset(Numbers level);

    // The state as users see it and assign it.
    Numbers shown_state();
    void assign(Numbers variables);
    [[nodiscard]] bool showing_state_runs_model() const {
        return model && (state.kind == State::Kind::level || !model.program);
    }

    // For pickles: all the variables of a running state, or else the level or the assigned array.
    Numbers whole_state();
    void restore(State::Kind kind, Numbers whole, Index axis, bool uneven);

    // Other constant coefficients, with the state adapted so that the output does not jump.
    void retune(Systems next);

    // The sections of all systems, for the user to write to at any time. Each call reads them.
    std::shared_ptr<std::vector<double>> live_sections();
    void adopt_live_sections();
    [[nodiscard]] bool has_live_sections() const { return live_ != nullptr; }

  private:
    State started(const Block& block, std::span<const View> registers);
    void run_bank(Block& block, State& running, Threads& threads);
    [[nodiscard]] std::vector<double> all_sections() const;

    std::shared_ptr<std::vector<double>> live_;
    std::vector<double> bank_;  // the sections of all systems, if they run one a lane
};

}  // namespace tustin::filters
