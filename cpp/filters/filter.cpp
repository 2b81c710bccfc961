#include "filters/filter.hpp"

namespace tustin::filters {
namespace {

// Calls visit(piece, its parameters, its first sample). A model's results then need little room.
template <class Visit>
void in_pieces(Block& block, std::span<const View> parameters, Index steps, Threads& threads,
               const Visit& visit) {
    if (steps >= block.length) return visit(block, parameters, 0);
    Block piece = block;
    std::vector<View> shifted(parameters.begin(), parameters.end());
    for (Index start = 0; start < block.length; start += steps) {
        static_cast<Signals&>(piece) = during(block, start, std::min(steps, block.length - start));
        for (std::size_t k = 0; k < shifted.size(); ++k) {
            shifted[k].data = parameters[k].data + start * parameters[k].stride;
        }
        visit(piece, std::span<const View>(shifted), start);
        threads.checkpoint();
    }
}

}  // namespace

void Filter::rebuild(Cascade<double> cascade, Program steering, Index sample) {
    const auto size_of = [](const auto& stage) { return stage->size; };
    if (model.program &&
        !std::ranges::equal(cascade.stages, systems.cascades[0].stages, {}, size_of, size_of)) {
        throw std::invalid_argument("model changed the number or order of its sections at sample " +
                                    std::to_string(sample));
    }
    std::vector<Cascade<double>> one;
    one.push_back(std::move(cascade));
    systems = Systems(std::move(one), false);
    model.program = std::make_unique<Program>(std::move(steering));
}

std::optional<Repeated> Filter::repeats(const Array& x, int axis, bool time_first,
                                        std::span<const std::span<const Index>> shapes) const {
    const std::size_t along_time = axis == Layout::no_time ? 0 : 1;
    const auto may_widen = [&](std::span<const Index> shape) {
        return shape.size() > along_time && !std::ranges::equal(shape, x.shape);
    };
    if (!systems.bank && std::ranges::none_of(shapes, may_widen)) return std::nullopt;
    Repeated repeated(x, axis);
    if (systems.bank) repeated.for_bank(std::ssize(systems.cascades), time_first);
    for (const auto shape : shapes) repeated.for_parameter(shape);
    if (std::ranges::equal(repeated.shape, x.shape)) return std::nullopt;
    return repeated;
}

void Filter::run(Block& block, const ParameterValues& values, bool spare_outputs,
                 Threads& threads) {
    if (block.axis == Layout::no_time) {
        block.axis = std::max<Index>(0, state.axis + std::ssize(block.shape) + 1);
    }
    const Extremes extremes = model.parameters.check(values, block);
    if (live_) adopt_live_sections();
    if (gaps == Gaps::raise) refuse_nan(block);
    if (model && block.samples() == 0) return state.check_channels(block);

    const std::span<const View> parameters = values.views;
    const std::unique_ptr<Program>& program = model.program;
    CoefficientSource* source = model.source;
    if (model && source == nullptr) program->plan(parameters, extremes);
    const Index steps = source != nullptr ? steps_in_cache(block.channels, 1 << 15)
                        : model           ? program->longest_block(block.channels)
                                          : block.length;
    const auto evaluate = [&](std::span<const View> inputs, const Block& piece, Index start,
                              bool checked) {
        if (source != nullptr) {
            inputs = source->over(inputs, piece, start);
            program->plan(inputs, extremes_of(inputs, piece));
        }
        return program->evaluate(inputs, piece, start, checked);
    };
    const bool whole = steps >= block.length;
    const bool in_place = state.fits(block) && !is_long(block.samples()) && (whole || !source);
    // An error must be found before the first piece is written, if that cannot be taken back.
    const bool checked_first =
        !whole && (spare_outputs || in_place) && (source || program->can_fail());
    if (checked_first) {
        const Index few = source ? steps : std::min(steps, steps_in_cache(block.channels, 4096));
        in_pieces(block, parameters, few, threads, [&](Block& piece, auto inputs, Index start) {
            evaluate(inputs, piece, start, true);
        });
    }

    std::optional<State> next;
    in_pieces(block, parameters, steps, threads, [&](Block& piece, auto inputs, Index start) {
        std::span<const View> registers;
        if (model) registers = evaluate(inputs, piece, start, source || !checked_first);
        if (start == 0 && !in_place) next = started(piece, registers);
        State& running = next ? *next : state;
        running.rows.reserve(1);  // so that no channels have an address too
        if (systems.bank) return run_bank(piece, running, threads);
        piece.states.view = piece.rows(running.rows.data(), systems.cascades[0].width);
        if (!model) return run_forwards(systems.cascades[0], piece, piece.parts, gaps, threads);
        systems.cascades[0].run(piece, threads, registers);
        running.uneven = running.uneven || program->is_uneven(inputs);
    });
    if (next) state = std::move(*next);
    state.axis = block.axis - std::ssize(block.shape) - 1;
}

// A steady state is that of the registers at the first sample.
State Filter::started(const Block& block, std::span<const View> registers) {
    if (registers.empty()) return state.started(systems, block, {});
    std::vector<double> values(registers.size());
    const auto at_first_sample = [&](Index channel) {
        for (const auto& stage : systems.cascades[0].stages) {
            for (const int k : stage->arguments) values[k] = sample_of(registers[k], channel, 0);
        }
        return values.data();
    };
    State next = state.started(systems, block, at_first_sample);
    if (state.kind != State::Kind::assigned || next.uneven || systems.hidden == 0) return next;
    const View rows = block.rows(next.rows.data(), systems.cascades[0].width);
    for (Index c = 0; c < block.channels; ++c) {
        double x = sample_of(block.inputs[0], c, 0);
        systems.cascades[0].estimate_hidden(row_of<double>(rows, c), &x, at_first_sample(c));
    }
    return next;
}

// Systems of equally many sections run one a lane. Others, or with gaps, run one after another.
void Filter::run_bank(Block& block, State& running, Threads& threads) {
    if (block.samples() == 0) return;
    const Index channels = product(block.shape), count = std::ssize(systems.cascades);
    const Index width = systems.cascades[0].width;
    if (systems.sections > 0) block.states.view = block.rows(running.rows.data(), width);
    if (systems.sections == 0 || starts_in_gap(block, width, gaps) ||
        (gaps != Gaps::raise && has_gap(block, gaps))) {
        const Block parts = Block::of({block.parts}, 1);
        for (Index c = 0; c < block.channels; c += block.parts) {
            const Index row = block.position(c) * block.parts;
            Cascade<double>& cascade = systems.of(row, block.channels);
            Signals one = only(block, c, block.parts);
            one.states.view =
                parts.rows(&running.rows[systems.offset(row, block.channels)], cascade.width);
            run_forwards(cascade, one, block.parts, gaps, threads);
        }
        return;
    }
    if (bank_.empty()) bank_ = all_sections();
    View sos = block.table(bank_.data(), 0, 0, 0);
    for (std::size_t d = 0; d < block.numbering.size() && count > 1; ++d) {
        if (block.numbering[d].stride * count != channels) continue;
        sos.axes[d].stride = 6 * systems.sections * Index{sizeof(double)};
    }
    Signals signals = block;
    Cascade<double>::note_last_inputs(signals, width);
    Cascade<double>::set_offsets(signals.states, systems.size);
    tustin::run_bank(sos, systems.sections, signals, threads);
}

void Filter::reset(Numbers level) {
    if (!std::ranges::all_of(level.values, [](double value) { return std::isfinite(value); })) {
        throw std::invalid_argument("level must be finite, but it holds NaN or infinity");
    }
    State next;
    next.axis = state.axis;
    next.reset(std::move(level));
    adopt_live_sections();
    if (next.given.any()) model.started(next, systems);  // which throws without a steady state
    state = std::move(next);
}

Numbers Filter::shown_state() {
    if (state.kind == State::Kind::assigned && state.earlier.empty()) return state.given;
    if (state.kind == State::Kind::running) return state.as_zi(systems);
    return model.started(state, systems).as_zi(systems);
}

void Filter::assign(Numbers variables) {
    model.build();
    state.assign(systems, std::move(variables));
}

Numbers Filter::whole_state() {
    if (state.kind != State::Kind::running) return state.given;
    return state.whole(systems);
}

void Filter::restore(State::Kind kind, Numbers whole, Index axis, bool uneven) {
    constexpr Index most_dimensions = 64;  // of a NumPy array
    if (axis >= 0 || axis < -most_dimensions) throw std::invalid_argument("axis is out of range");
    state.axis = axis;
    if (kind == State::Kind::running) {
        model.build();
        state.resume(systems, whole);
        state.uneven = uneven;
    } else if (kind == State::Kind::assigned) {
        assign(std::move(whole));
    } else if (kind == State::Kind::level) {
        state.reset(std::move(whole));
    }
}

void Filter::retune(Systems next) {
    if (model || next.cascades.size() != systems.cascades.size()) {
        throw std::invalid_argument("a bank of " + std::to_string(systems.cascades.size()) +
                                    " systems must be retuned to as many, not to " +
                                    std::to_string(next.cascades.size()));
    }
    if (live_) adopt_live_sections();
    const bool alike = next.sections == systems.sections;
    state.retune(systems, next);
    systems = std::move(next);
    bank_.clear();
    if (live_ && alike) std::ranges::copy(all_sections(), live_->begin());
    if (!alike) live_.reset();
}

std::vector<double> Filter::all_sections() const {
    std::vector<double> all;
    for (const Cascade<double>& cascade : systems.cascades) {
        const std::vector<double>& own = cascade.sections()->values();
        all.insert(all.end(), own.begin(), own.end());
    }
    return all;
}

std::shared_ptr<std::vector<double>> Filter::live_sections() {
    if (systems.sections == 0) {
        throw std::invalid_argument(
            "this filter does not run wholly as sections: it was given as (b, a), or has a "
            "delay, an average or taps. So it has no sos; "
            "change it with retune(), or build it from an array of sections");
    }
    if (!live_) live_ = std::make_shared<std::vector<double>>(all_sections());
    return live_;
}

void Filter::adopt_live_sections() {
    if (!live_) return;
    const double* sos = live_->data();
    for (const Cascade<double>& cascade : systems.cascades) {
        auto& own = static_cast<Linear<double>&>(*cascade.stages[0]);  // NOLINT: it was checked
        if (std::memcmp(sos, own.b(0), own.values().size() * sizeof(double)) != 0) {
            for (Index k = 0; k < own.ratios; ++k) {
                if (sos[6 * k + 3] != 1) refuse_leading(k, to_text(sos[6 * k + 3]));
            }
            own.assign(sos);
            bank_.clear();
        }
        sos += own.values().size();
    }
}

}  // namespace tustin::filters
