#include "engine/engine.hpp"

#include "engine/channels.hpp"
#include "engine/cpu.hpp"
#include "engine/segments.hpp"
#include "engine/transforms.hpp"

namespace tustin {
namespace {

// Shorter signals are filtered sooner than a plan is made, unless it is kept.
constexpr Index worth_planning = 1024, worth_a_cached_plan = 128;

template <class T>
Kernel<T> kernel_for(const Fixed<T>& filter, bool fused) {
    const Recurrence recurrence{filter.structure, filter.complex, fused, filter.coefficients.order,
                                filter.coefficients.stages};
    if constexpr (std::is_same_v<T, float>) {
        return kernels().fixed_float(recurrence);
    } else if constexpr (std::is_same_v<T, double>) {
        return kernels().fixed_double(recurrence);
    } else {
        return kernels().fixed_extended(recurrence);
    }
}

template <class T>
void run(const Task<T>& task, const Plan<T>& plan, Threads& threads) {
    if (plan.segments > 0) return Segments<T>(task, plan, threads).run();
    run_channels(task, threads);
}

template <class T>
void run_taps(Task<T>& task, bool complex, bool exact, Threads& threads, PlanCache<T>& cache,
              bool again) {
    if (!exact && use_transforms(task, complex, cache, again)) {
        return run(task, Planner<T>(task, threads).for_transforms(), threads);
    }
    const bool planned = task.kernel.lanes > 1 && task.samples() >= worth_planning;
    run(task, planned ? Planner<T>(task, threads).for_taps() : Plan<T>{}, threads);
}

template <class T>
void run_recursive(const Fixed<T>& filter, Task<T>& task, Threads& threads, PlanCache<T>& cache,
                   bool again) {
    const Kernel<T> as_scipy = std::exchange(task.kernel, kernel_for(filter, true));
    const Plan<T> plan = Planner<T>(task, threads).for_recursive(filter.complex, cache, again);
    if (!plan.fused || filter.complex || has_dormant_stage(filter.coefficients))
        task.kernel = as_scipy;
    run(task, plan, threads);
}

}  // namespace

int useful_workers(Index samples, Index state_size, int workers) {
    // Starting a thread costs as much as some fifty thousand samples through one section.
    const double work = static_cast<double>(samples) * (1 + static_cast<double>(state_size) / 8);
    return static_cast<int>(std::clamp(work / 0x1p18, 1.0, static_cast<double>(workers)));
}

template <class T>
void run_fixed(const Fixed<T>& filter, const Signals& signals, bool exact, Threads& threads,
               [[maybe_unused]] PlanCache<T>* cache) {
    if (signals.samples() == 0) return;
    const Index stage_size = filter.coefficients.order * (filter.complex ? 2 : 1);
    Task<T> task{signals, filter.coefficients, kernel_for(filter, false), stage_size};
    if constexpr (!std::is_same_v<T, long double>) {
        const bool again = cache != nullptr;
        PlanCache<T> own;
        if (filter.structure == Structure::taps) {
            return run_taps(task, filter.complex, exact, threads, again ? *cache : own, again);
        }
        if (!exact && task.kernel.lanes > 1 &&
            task.samples() >= (again ? worth_a_cached_plan : worth_planning)) {
            return run_recursive(filter, task, threads, again ? *cache : own, again);
        }
    }
    run_channels(task, threads);
}

template void run_fixed(const Fixed<float>&, const Signals&, bool, Threads&, PlanCache<float>*);
template void run_fixed(const Fixed<double>&, const Signals&, bool, Threads&, PlanCache<double>*);
template void run_fixed(const Fixed<long double>&, const Signals&, bool, Threads&,
                        PlanCache<long double>*);

void run_bank(const View& sos, Index sections, const Signals& signals, Threads& threads) {
    if (signals.samples() == 0) return;
    bool fused = signals.length >= worth_a_cached_plan;
    for (Index channel = 0; channel < signals.channels && fused; ++channel) {
        const auto* rows = reinterpret_cast<const double*>(sos.at(channel, 0));
        const Coefficients<double> c{rows, rows + 3, 2, sections};
        fused = has_tame_stages(c) && !has_dormant_stage(c);
    }
    const Fixed<double> shape{Structure::sections, {.order = 2, .stages = sections}};
    Task<double> task{signals, shape.coefficients, kernel_for(shape, fused), 2};
    task.bank = &sos;
    task.kernel.takes_bands = false;
    run_channels(task, threads);
}

void run_tabulated(const Coefficients<double>& table, Form form, const Signals& signals,
                   Threads& threads) {
    if (signals.samples() == 0) return;
    if (form == Form::df1 || table.order != 2 || table.a_order != 2) {
        const Index stage_size = form == Form::df1 ? table.b_order + table.a_order : table.order;
        return run_channels<double>({signals, table, kernels().tabulated(form), stage_size},
                                    threads);
    }
    const Task<double> task{signals, table, kernels().tabulated_sections, 2};
    if (task.samples() < 8 * worth_planning) return run_channels(task, threads);
    // A table promises the accuracy of SciPy's own loop, so guesses must agree to a few roundings.
    run(task, Planner<double>(task, threads).for_varying(0x1p-48, task.length / 16), threads);
}

void run_varying(VaryingSection model, const Coefficients<double>& section, const Signals& signals,
                 Threads& threads) {
    if (signals.samples() == 0) return;
    Task<double> task{signals, section, kernels().varying(model),
                      (model.form == Form::df1 ? 2 : 1) * section.order};
    Kernel<double>& kernel = task.kernel;
    const bool can_go_alone = kernel.alone != nullptr && 2 * task.channels <= kernel.lanes;
    // Segments are faster than going alone, and serve threads, if the memory is short.
    if (task.samples() >= (can_go_alone ? 16 : 2) * worth_planning) {
        const Index limit = can_go_alone ? task.length / 16 : task.length;
        const Plan<double> plan = Planner<double>(task, threads).for_varying(0x1p-43, limit);
        if (plan.segments > 0) return run(task, plan, threads);
    }
    if (can_go_alone)
        kernel = {.wide = kernel.alone, .single = kernel.alone, .lanes = 1, .block = 2048};
    run_channels(task, threads);
}

bool carry_states(const Coefficients<double>& coefficients, Index steps, Index horizon, Index rows,
                  const double* reached, double* states) {
    const Index order = coefficients.order, size = coefficients.stages * order;
    if (size > Transition::max_size) return false;
    Transition transition(coefficients);
    if (!transition.reach(steps, horizon, max_growth<double>)) return false;
    transition.span(steps);
    std::vector<double> carried(rows * size);
    for (Index k = 0; k < rows * size; k += size) {
        transition.carry<double>(nullptr, reached + k, states + k, &carried[k]);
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
