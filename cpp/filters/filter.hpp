// A running filter: its stages, the program that steers them, its state and its policy for gaps.
#pragma once

#include "filters/gaps.hpp"
#include "filters/program.hpp"
#include "filters/state.hpp"

namespace tustin::filters {

// A call that throws leaves the state as it was. Bad values are found before any output is written.
class Filter {
  public:
    // What stands between the user's parameters and the program's, if anything does. It is given
    // the first over a block that starts at some sample, returns the second, and may call
    // `rebuild`.
    using Source = std::function<std::span<const View>(std::span<const View>, const Block&, Index)>;

    Systems systems;
    std::unique_ptr<Program> program;  // if it has a model
    State state;
    Gaps gaps = Gaps::propagate;

    // Other stages for the same state. Throws if that would not fit them.
    void rebuild(Cascade<double> cascade, Program steering, Index sample);

    // Whether a call on so many samples may be interrupted. It then works on a copy of the state.
    [[nodiscard]] bool is_long(Index samples) const {
        return samples > std::max<Index>(4096, std::ssize(state.rows));
    }

    // `spare_outputs` says that the outputs are the user's, and must be left alone after an error.
    void run(Block& block, std::span<const View> parameters, const Source& source,
             bool spare_outputs, Threads& threads);

    // Whether `step` may be called on `x`: the filter runs on one real channel, and no gap is near.
    [[nodiscard]] bool can_step(double x) const {
        return state.kind == State::Kind::running && state.channels.empty() && state.parts == 1 &&
               (gaps == Gaps::propagate || (std::isfinite(x) && !std::isnan(state.rows.back())));
    }

    double step(double x, const double* parameters) {
        if (live_) adopt_live_sections();
        const double* registers = program ? program->evaluate_checked(parameters) : nullptr;
        if (program && program->is_uneven(parameters)) state.uneven = true;
        return systems.cascades[0].step(state.rows.data(), x, registers);
    }

    // Other constant coefficients, with the state adapted so that the output does not jump.
    void retune(Systems next);

    // The sections of all systems, for the user to write to at any time. Each call looks at them.
    std::shared_ptr<std::vector<double>> live_sections();
    void adopt_live_sections();

  private:
    State started(const Block& block, std::span<const View> registers);
    void run_bank(const Block& block, Threads& threads);
    [[nodiscard]] std::vector<double> all_sections() const;

    std::shared_ptr<std::vector<double>> live_;
    std::vector<double> bank_;  // the sections of all systems, if they run one a lane
};

}  // namespace tustin::filters
