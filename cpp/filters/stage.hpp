// One step on a signal's way through a filter. Each kind of filter is a kind of stage.
#pragma once

#include <numeric>
#include <span>
#include <stdexcept>

#include "engine/threads.hpp"
#include "filters/block.hpp"

namespace tustin::filters {

// An integrator has no steady state on a constant input other than 0.
struct NoSteadyState : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
    NoSteadyState()
        : NoSteadyState(
              "level must be 0: this filter has an integrator, which has no steady state on any "
              "other input. If a zero at z = 1 cancels that pole, remove both with the system's "
              "minreal()") {}
};

// The values that a model has worked out for a stage: p(k, t) is argument k at sample t.
struct Arguments {
    const double* values = nullptr;
    const int* rows = nullptr;
    Index pitch = 1;

    double operator()(Index k, Index t = 0) const { return values[rows[k] * pitch + t]; }
};

constexpr int max_arguments = 2 * max_analog_order + 5;

// A stage owns no state: it is given a row of `width` numbers for each channel, laid out as suits
// it. Users see `size` variables in a documented layout, which `to_variables` and `to_state`
// convert. Some stages have `hidden` further variables, which only pickles keep.
template <class T>
class Stage {
  public:
    Index size = 0, hidden = 0, width = 0;
    std::vector<int> arguments;  // registers of the model's program

    virtual ~Stage() = default;

    // Filters `count` samples of one channel where they lie.
    virtual void advance(T* state, T* x, Index count, Arguments p) const = 0;

    // Filters every channel. The inputs are x and then the arguments. Stages that have a kernel
    // send them to the engine, and say so with `has_kernel`. They may modify `signals`.
    virtual void run(Signals& signals, Threads& /*threads*/) { run_serially(signals); }
    [[nodiscard]] virtual bool has_kernel() const { return false; }
    // Whether that kernel works on a copy of the `size` variables, which each call pays for.
    // Otherwise it works on the rows where they lie.
    [[nodiscard]] virtual bool copies_state() const { return has_kernel(); }

    // A stage that holds others runs them here, on the registers from sample `start`, and returns
    // true.
    virtual bool run_nested(const Signals& /*signals*/, Threads& /*threads*/,
                            std::span<const View> /*registers*/, Index /*start*/) {
        return false;
    }

    // Fills in the hidden variables of a state that came without them, as if the last input had
    // been `x`, which is replaced by the last output.
    virtual void estimate_hidden(T* /*state*/, T* /*x*/, Arguments /*p*/) const {}

    // The steady state on a constant input of `level`, which is replaced by the steady output.
    virtual void steady_state(T* level, T* state, Arguments p) = 0;

    // False if `steady_state` throws NoSteadyState whatever the arguments.
    virtual bool has_steady_state() { return true; }

    // Whether rounding its coefficients could change its response by a percent.
    [[nodiscard]] virtual bool is_ill_conditioned(Arguments /*p*/) const { return false; }

    // Both hold `size` and then `hidden` variables.
    virtual void to_state(const T* variables, T* state) const {
        std::copy_n(variables, width, state);
    }
    virtual void to_variables(const T* state, T* variables) const {
        std::copy_n(state, width, variables);
    }

    // The filter order, which sets the padding of zero-phase filtering.
    [[nodiscard]] virtual Index order() const { return size; }

    // Filters every channel with `advance`, in chunks that are converted to T.
    void run_serially(const Signals& signals) const {
        constexpr Index chunk = 128;
        const Index count = std::ssize(signals.inputs) - 1;
        double values[max_arguments][chunk];
        int rows[max_arguments];
        std::iota(rows, rows + count, 0);
        T x[chunk];
        for (Index c = 0; c < signals.channels; ++c) {
            for (Index t = 0; t < signals.length; t += chunk) {
                const Index steps = std::min(chunk, signals.length - t);
                fetch(signals.inputs[0], c, t, steps, x);
                for (Index k = 0; k < count; ++k) {
                    const View& argument = signals.inputs[k + 1];
                    if (c + t == 0 || !is_constant(argument))
                        fetch(argument, c, t, steps, values[k]);
                }
                advance(row_of<T>(signals.states.view, c), x, steps, {values[0], rows, chunk});
                write(x, signals.outputs[0], c, t, steps);
            }
        }
    }

  private:
    template <class Value>
    static void fetch(const View& from, Index channel, Index start, Index count, Value* to) {
        if (count > 1) return read(from, channel, start, count, to);
        *to = sample_of<Value>(from, channel, start);
    }
};

}  // namespace tustin::filters
