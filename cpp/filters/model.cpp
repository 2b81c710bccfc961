#include "filters/model.hpp"

#include <utility>

namespace tustin::filters {

const double* Model::latest_registers(const Shape& channels, Index position) {
    const std::vector<double> values = parameters.latest(channels, position);
    const double* inputs = source != nullptr ? source->at(values) : values.data();
    return program->evaluate(inputs);
}

State Model::started(const State& state, Systems& systems) {
    build();
    if (!program || state.kind != State::Kind::level) return state.started(systems, {});
    const bool spreads = state.given.any() && state.given.shape.empty();
    const Shape channels = spreads ? parameters.channels() : state.given.shape;
    // All are worked out first, since a source may rebuild the stages.
    std::vector<std::vector<double>> registers;
    const bool differ = channels == parameters.channels();
    for (Index k = 0; k < (differ ? product(channels) : 1); ++k) {
        const double* values = latest_registers(channels, k);
        registers.emplace_back(values, values + program->registers());
    }
    const auto at = [&](Index c) { return registers[differ ? c / state.given.parts : 0].data(); };
    return state.started(systems, at, channels);
}

const char* Model::take_ringing_warning(bool latest) {
    if (!program) return nullptr;
    if (latest && source == nullptr) program->listen(latest_registers({}, 0));
    if (!std::exchange(program->alarmed, false) || std::exchange(warned_, true)) return nullptr;
    return "the model has a derivative with no filter, so Tustin's method gives it a pole at "
           "z = -1, which rings at the Nyquist frequency for ever; filter the derivative, as with "
           "tf above 0";
}

// A source is not called for this.
const char* Model::take_conditioning_warning(const Systems& systems) {
    if (!program || std::exchange(examined_, true) || source != nullptr) return nullptr;
    const double* registers = latest_registers({}, 0);
    const auto is_ill_conditioned = [&](const auto& stage) {
        return stage->is_ill_conditioned({registers, stage->arguments.data()});
    };
    if (std::ranges::none_of(systems.cascades[0].stages, is_ill_conditioned)) return nullptr;
    return "a section of this model is ill-conditioned in a direct form, so the result may be far "
           "off; use form='svf', or write the model as factors of order 1 and 2";
}

}  // namespace tustin::filters
