// Stages in series.
#pragma once

#include <cmath>
#include <span>

#include "engine/tuning.hpp"
#include "filters/linear.hpp"

namespace tustin::filters {

// A channel's state is that of each stage in turn, and then its last input. The last input tells a
// retune the level of the signal, and is NaN within a gap.
//
// Its variables are those that users see, then the hidden ones, and then the last input.
template <class T>
class Cascade {
  public:
    std::vector<std::unique_ptr<Stage<T>>> stages;
    Index size = 0, hidden = 0, width = 1;

    void add(std::unique_ptr<Stage<T>> stage) {
        size += stage->size;
        hidden += stage->hidden;
        width += stage->width;
        stages.push_back(std::move(stage));
    }

    // Variables that are always 0, after those of the stages. They set a state's length apart.
    void pad(Index count) { size += count; }

    [[nodiscard]] Index order() const {
        Index order = 0;
        for (const auto& stage : stages) order += stage->order();
        return order;
    }

    // The only stage, if it has constant coefficients.
    [[nodiscard]] Linear<T>* linear() const {
        return stages.size() == 1 ? dynamic_cast<Linear<T>*>(stages[0].get()) : nullptr;
    }

    [[nodiscard]] Linear<T>* sections() const {
        Linear<T>* only = linear();
        return only != nullptr && only->structure == Structure::sections ? only : nullptr;
    }

    // `registers` are those of the model's program, here and below, if there is one.
    T step(T* state, T x, const double* registers = nullptr) const {
        state[width - 1] = x;
        for (const auto& stage : stages) {
            stage->advance(state, &x, 1, {registers, stage->arguments.data()});
            state += stage->width;
        }
        return x;
    }

    // `level` is overwritten.
    void steady_state(T* level, T* state, const double* registers = nullptr) {
        state[width - 1] = *level;
        for (const auto& stage : stages) {
            stage->steady_state(level, state, {registers, stage->arguments.data()});
            state += stage->width;
        }
    }

    void estimate_hidden(T* state, T* x, const double* registers) const {
        for (const auto& stage : stages) {
            stage->estimate_hidden(state, x, {registers, stage->arguments.data()});
            state += stage->width;
        }
    }

    // Whether constant coefficients have a steady state on a level other than 0.
    bool has_steady_state() {
        return std::ranges::all_of(stages,
                                   [](const auto& stage) { return stage->has_steady_state(); });
    }

    void to_state(const T* variables, T* state) const {
        state[width - 1] = variables[size + hidden];
        const T* next_hidden = variables + size;
        std::vector<T> own;
        for (const auto& stage : stages) {
            own.assign(variables, variables + stage->size);
            own.insert(own.end(), next_hidden, next_hidden + stage->hidden);
            stage->to_state(own.data(), state);
            variables += stage->size;
            next_hidden += stage->hidden;
            state += stage->width;
        }
    }

    void to_variables(const T* state, T* variables) const {
        std::fill_n(variables, size, T{0});
        variables[size + hidden] = state[width - 1];
        T* next_hidden = variables + size;
        std::vector<T> own;
        for (const auto& stage : stages) {
            own.resize(stage->size + stage->hidden);
            stage->to_variables(state, own.data());
            variables = std::copy_n(own.begin(), stage->size, variables);
            next_hidden = std::copy_n(own.begin() + stage->size, stage->hidden, next_hidden);
            state += stage->width;
        }
    }

    // The signals' `states.view` has a state in each row. They begin at sample `first` of the
    // registers.
    void run(const Signals& signals, Threads& threads, std::span<const View> registers = {},
             Index first = 0) {
        if (signals.samples() == 0) return;
        note_last_inputs(signals, width);
        if (stages.size() == 1 && stages[0]->has_kernel()) {
            return run_stage(*stages[0], signals, threads, registers, first);
        }
        // Samples pass through all stages while they are in the cache. A model's stages are planned
        // afresh for each block, so theirs are longer.
        Index steps = steps_in_cache(
            signals.channels, registers.empty() ? tuning::cascade_block : tuning::model_block);
        for (const auto& stage : stages) {
            if (stage->copies_state())
                steps = std::max(steps, tuning::steps_per_state_variable * stage->size);
        }
        for (Index start = 0; start < signals.length; start += steps) {
            if (start > 0) threads.checkpoint();
            const Signals block = during(signals, start, std::min(steps, signals.length - start));
            Signals part = block;
            for (std::size_t k = 0; k < stages.size(); ++k) {
                const bool last = k + 1 == stages.size();
                part.outputs = last ? block.outputs : buffers_[k % 2].like(block, block.length);
                part.in_place = block.in_place && stages.size() == 1;
                run_stage(*stages[k], part, threads, registers, first + start);
                part = again(part);
                part.states.view.data += stages[k]->width * sizeof(T);
            }
        }
    }

    static void note_last_inputs(const Signals& signals, Index width) {
        for (Index c = 0; c < signals.channels; ++c) {
            row_of<T>(signals.states.view, c)[width - 1] =
                sample_of<T>(signals.inputs[0], c, signals.length - 1);
        }
    }

    // For the engine, which takes states in any layout.
    static void set_offsets(States& states, Index count) {
        states.offsets.reserve(count);
        for (Index k = 0; k < count; ++k) states.offsets.push_back(k * Index{sizeof(T)});
    }

  private:
    static void run_stage(Stage<T>& stage, Signals signals, Threads& threads,
                          std::span<const View> registers, Index start) {
        if (stage.run_nested(signals, threads, registers, start)) return;
        const bool real = signals.inputs.size() == 1;
        for (const int k : stage.arguments) {
            signals.inputs.push_back(registers[k]);
            signals.inputs.back().data += start * registers[k].stride;
        }
        if (real && (signals.samples() <= tuning::max_serial_samples || !stage.has_kernel())) {
            return stage.run_serially(signals);
        }
        if (stage.copies_state()) set_offsets(signals.states, stage.size);
        stage.run(signals, threads);
    }

    Buffer<T> buffers_[2];
};

}  // namespace tustin::filters
