#include "engine/engine.hpp"

#include "engine/channels.hpp"
#include "engine/cpu.hpp"
#include "engine/segments.hpp"
#include "engine/transforms.hpp"
#include "kernels/varying.hpp"

namespace tustin {
namespace {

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
    log_strategy(plan.segments > 0 ? plan.strategy : Strategy::channels);
    if (plan.segments > 0) return Segments<T>(task, plan, threads).run();
    run_channels(task, threads);
}

template <class T>
void run_taps(Task<T>& task, bool complex, bool exact, Threads& threads, PlanCache<T>& cache,
              bool cached) {
    if (!exact && use_transforms(task, complex, cache, cached)) {
        log_strategy(Strategy::overlap_add);
        return run(task, Planner<T>(task, threads).for_transforms(), threads);
    }
    const bool planned = task.kernel.lanes > 1 && task.samples() >= tuning::min_planned_samples;
    run(task, planned ? Planner<T>(task, threads).for_taps() : Plan<T>{}, threads);
}

template <class T>
void run_recursive(const Fixed<T>& filter, Task<T>& task, Threads& threads, PlanCache<T>& cache,
                   bool cached) {
    const Kernel<T> as_scipy = std::exchange(task.kernel, kernel_for(filter, true));
    const Plan<T> plan = Planner<T>(task, threads).for_recursive(filter.complex, cache, cached);
    if (!plan.fused || filter.complex || has_cancelling_stage(filter.coefficients))
        task.kernel = as_scipy;
    run(task, plan, threads);
}

}  // namespace

int useful_workers(Index samples, Index state_size, int workers) {
    const double work = static_cast<double>(samples) * (1 + static_cast<double>(state_size) / 8);
    return static_cast<int>(
        std::clamp(work / tuning::work_per_thread, 1.0, static_cast<double>(workers)));
}

template <class T>
void run_fixed(const Fixed<T>& filter, const Signals& signals, bool exact, Threads& threads,
               [[maybe_unused]] PlanCache<T>* cache) {
    if (signals.samples() == 0) return;
    const Index stage_size = filter.coefficients.order * (filter.complex ? 2 : 1);
    Task<T> task{signals, filter.coefficients, kernel_for(filter, false), stage_size};
    if constexpr (!std::is_same_v<T, long double>) {
        const bool cached = cache != nullptr;
        PlanCache<T> own;
        if (filter.structure == Structure::taps) {
            return run_taps(task, filter.complex, exact, threads, cached ? *cache : own, cached);
        }
        if (!exact && task.kernel.lanes > 1 &&
            task.samples() >=
                (cached ? tuning::min_planned_samples_cached : tuning::min_planned_samples)) {
            return run_recursive(filter, task, threads, cached ? *cache : own, cached);
        }
    }
    log_strategy(Strategy::channels);
    run_channels(task, threads);
}

template void run_fixed(const Fixed<float>&, const Signals&, bool, Threads&, PlanCache<float>*);
template void run_fixed(const Fixed<double>&, const Signals&, bool, Threads&, PlanCache<double>*);
template void run_fixed(const Fixed<long double>&, const Signals&, bool, Threads&,
                        PlanCache<long double>*);

void run_bank(const View& sos, Index sections, const Signals& signals, Threads& threads) {
    if (signals.samples() == 0) return;
    bool fused = signals.length >= tuning::min_planned_samples_cached;
    for (Index channel = 0; channel < signals.channels && fused; ++channel) {
        const auto* rows = reinterpret_cast<const double*>(sos.at(channel, 0));
        const Coefficients<double> c{rows, rows + 3, 2, sections};
        fused = has_stable_sections(c) && !has_cancelling_stage(c);
    }
    const Fixed<double> shape{Structure::sections, {.order = 2, .stages = sections}};
    Task<double> task{signals, shape.coefficients, kernel_for(shape, fused), 2};
    task.bank = &sos;
    task.kernel.takes_bands = task.kernel.takes_pairs = false;  // one vector of coefficients
    log_strategy(Strategy::bank);
    run_channels(task, threads);
}

void run_tabulated(const Coefficients<double>& table, Form form, const Signals& signals,
                   Threads& threads) {
    if (signals.samples() == 0) return;
    if (form == Form::df1 || table.order != 2 || table.a_order != 2) {
        const Index stage_size = form == Form::df1 ? table.b_order + table.a_order : table.order;
        return run<double>({signals, table, kernels().tabulated(form), stage_size}, {}, threads);
    }
    const Task<double> task{signals, table, kernels().tabulated_sections, 2};
    if (task.samples() < tuning::min_planned_table_samples) return run(task, {}, threads);
    const Index limit = task.length / tuning::signal_per_varying_warm_up;
    run(task, Planner<double>(task, threads).for_varying(tuning::table_tolerance, limit), threads);
}

void run_varying(Form form, const Coefficients<double>& section, const Signals& signals,
                 Threads& threads) {
    if (signals.samples() == 0) return;
    Task<double> task{signals, section, kernels().varying->section(form, section),
                      (form == Form::df1 ? 2 : 1) * section.order};
    Kernel<double>& kernel = task.kernel;
    const bool can_superpose = kernel.alone != nullptr && 2 * task.channels <= kernel.lanes;
    // If the poles are fast, segments are faster than superposition, and threads can share them.
    if (task.samples() >= (can_superpose ? tuning::min_planned_superposable_samples
                                         : tuning::min_planned_varying_samples)) {
        const Index limit =
            can_superpose ? task.length / tuning::signal_per_varying_warm_up : task.length;
        const Plan<double> plan =
            Planner<double>(task, threads).for_varying(tuning::varying_tolerance, limit);
        if (plan.segments > 0) return run(task, plan, threads);
    }
    if (!can_superpose) return run(task, {}, threads);
    kernel = {.wide = kernel.alone,
              .single = kernel.alone,
              .lanes = 1,
              .block = tuning::superposed_block};
    log_strategy(Strategy::superposition);
    run_channels(task, threads);
}

bool carry_states(const Coefficients<double>& coefficients, Index steps, Index horizon, Index rows,
                  const double* reached, double* states) {
    const Index order = coefficients.order, size = coefficients.stages * order;
    if (size > Transition::max_size) return false;
    Transition transition(coefficients);
    if (!transition.reach(steps, horizon, tuning::max_growth<double>)) return false;
    transition.span(steps);
    std::vector<double> carried(rows * size);
    for (Index k = 0; k < rows * size; k += size) {
        transition.carry<double>(nullptr, reached + k, states + k, &carried[k]);
    }
    for (Index k = 0; k < rows * size; k += order) {
        const double true_size =
            std::max(magnitude(&carried[k], order), magnitude(states + k, order));
        if (!std::isfinite(true_size) ||
            magnitude(reached + k, order) > tuning::max_ringing * true_size) {
            return false;
        }
    }
    std::ranges::copy(carried, states);
    return true;
}

}  // namespace tustin
