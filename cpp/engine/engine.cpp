#include "engine/engine.hpp"

#include "engine/cpu.hpp"
#include "engine/segments.hpp"
#include "kernels/recurrences.hpp"

namespace tustin {
namespace {

// Shorter signals are filtered sooner than a plan is made. A recursive filter's plan takes
// longer with its order.
constexpr Index worth_planning = 1024;

template <class T>
Kernel<T> kernel_for(const Fixed<T>& filter, bool fused) {
    const Recurrence recurrence{filter.structure, filter.complex, fused};
    if constexpr (std::is_same_v<T, float>) {
        return kernels().fixed_float(recurrence);
    } else if constexpr (std::is_same_v<T, double>) {
        return kernels().fixed_double(recurrence);
    } else {
        return kernels().fixed_extended(recurrence);
    }
}

// Whether some stage's zeros cancel its poles exactly, as in an equaliser band at 0 dB. SciPy's
// two roundings then cancel too, where a fused one would leave a residue for the poles to magnify.
template <class T>
bool has_dormant_stage(const Coefficients<T>& c) {
    for (Index stage = 0; stage < c.stages; ++stage) {
        const T* b = c.b + stage * 2 * (c.order + 1);
        const T* a = c.a + stage * 2 * (c.order + 1);
        const auto cancels = [&](T p, T q) { return p == b[0] * q; };
        if (magnitude(a + 1, c.order) > 0 && std::equal(b, b + c.order + 1, a, cancels))
            return true;
    }
    return false;
}

template <class T>
Plan plan_fixed(const Fixed<T>& filter, const Task<T>& task, bool exact, Crew& crew) {
    if (task.kernel.lanes == 1 || task.samples() < worth_planning) return {};
    const Planner<T> planner(task, crew);
    if (filter.structure == Structure::taps) return planner.for_taps();
    if (exact || task.samples() < worth_planning + 256 * task.stage_size) return {};
    Plan plan = planner.for_recursive(filter.complex);
    plan.fused = plan.fused && !filter.complex && !has_dormant_stage(filter.coefficients);
    return plan;
}

template <class T>
void run(const Task<T>& task, const Plan& plan, Crew& crew) {
    if (plan.segments > 0) return Segments<T>(task, plan, crew).run();
    run_channels(task, crew);
}

}  // namespace

int useful_workers(Index samples, Index state_size, int workers) {
    // Starting a thread costs as much as some fifty thousand samples through one section.
    const double work = static_cast<double>(samples) * (1 + static_cast<double>(state_size) / 8);
    return static_cast<int>(std::clamp(work / 0x1p18, 1.0, static_cast<double>(workers)));
}

template <class T>
void run_fixed(const Fixed<T>& filter, const Signals& signals, bool exact, Crew& crew,
               Kept<T>* /*kept*/) {
    if (signals.samples() == 0) return;
    const Index stage_size = filter.coefficients.order * (filter.complex ? 2 : 1);
    Task<T> task{signals, filter.coefficients, kernel_for(filter, true), stage_size};
    if constexpr (std::is_same_v<T, long double>) {
        task.kernel = kernel_for(filter, false);
        run_channels(task, crew);
    } else {
        const Plan plan = plan_fixed(filter, task, exact, crew);
        if (!plan.fused) task.kernel = kernel_for(filter, false);
        run(task, plan, crew);
    }
}

template void run_fixed(const Fixed<float>&, const Signals&, bool, Crew&, Kept<float>*);
template void run_fixed(const Fixed<double>&, const Signals&, bool, Crew&, Kept<double>*);
template void run_fixed(const Fixed<long double>&, const Signals&, bool, Crew&, Kept<long double>*);

void run_bank(const View& sos, Index sections, const Signals& signals, Crew& crew) {
    for (Index channel = 0; channel < signals.channels; ++channel) {
        Signals one = signals;
        one.channels = 1;
        for (View* view : {&one.inputs[0], &one.outputs[0], &one.states.view}) {
            if (view->data != nullptr) view->data = view->at(channel, view->origin);
        }
        const auto* rows = reinterpret_cast<const double*>(sos.at(channel, 0));
        run_fixed<double>({Structure::sections, {rows, rows + 3, 2, sections}}, one, false, crew);
    }
}

void run_tabulated(const Coefficients<double>& table, Form form, const Signals& signals,
                   Crew& crew) {
    if (signals.samples() == 0) return;
    const Index stage_size = form == Form::df1 ? table.b_order + table.a_order : table.order;
    run_channels<double>({signals, table, kernels().tabulated(form), stage_size}, crew);
}

void run_varying(Model model, const Coefficients<double>& section, const Signals& signals,
                 Crew& crew) {
    if (signals.samples() == 0) return;
    const Task<double> task{signals, section, kernels().varying(model),
                            (model.form == Form::df1 ? 2 : 1) * section.order};
    const bool planned = task.samples() >= worth_planning;
    run(task, planned ? Planner<double>(task, crew).for_varying() : Plan{}, crew);
}

double step_sections(const double* sos, Index sections, double* state, double x) {
    for (Index k = 0; k < sections; ++k) {
        x = df2t<Rounding::as_sosfilt>(sos + 6 * k, sos + 6 * k + 3, 2, state + 2 * k, x);
    }
    return x;
}

bool carry_states(const Coefficients<double>& coefficients, Index steps, Index horizon, Index rows,
                  const double* reached, double* states) {
    const auto transition = Transition::over(coefficients, steps, horizon, max_growth<double>);
    if (!transition) return false;
    const Index order = coefficients.order, size = coefficients.stages * order;
    const std::vector<double> zeros(size);
    std::vector<double> carried(rows * size);
    for (Index k = 0; k < rows * size; k += size) {
        transition->carry(zeros.data(), reached + k, states + k, &carried[k]);
    }
    for (Index k = 0; k < rows * size; k += order) {
        const double true_size =
            std::max(magnitude(&carried[k], order), magnitude(states + k, order));
        if (!std::isfinite(true_size) || magnitude(reached + k, order) > ringing * true_size) {
            return false;
        }
    }
    std::ranges::copy(carried, states);
    return true;
}

}  // namespace tustin
