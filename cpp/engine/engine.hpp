// The engine's entry points. Every recurrence reaches its kernel through one of these.
#pragma once

#include "engine/plan_cache.hpp"
#include "engine/task.hpp"
#include "engine/threads.hpp"

namespace tustin {

// A filter with constant coefficients. T is float, double or long double.
template <class T>
struct Fixed {
    Structure structure;
    Coefficients<T> coefficients;
    bool complex = false;
};

// How many of `workers` threads this much work repays.
int useful_workers(Index samples, Index state_size, int workers);

// With `exact`, in SciPy's order of operations.
template <class T>
void run_fixed(const Fixed<T>& filter, const Signals& signals, bool exact, Threads& threads,
               PlanCache<T>* cache = nullptr);

// Each channel through sections of its own: the `6 * sections` doubles at sos.at(channel, 0).
void run_bank(const View& sos, Index sections, const Signals& signals, Threads& threads);

void run_tabulated(const Coefficients<double>& table, Form form, const Signals& signals,
                   Threads& threads);

// One analog section. The signals' inputs are x, then the fields that move.
void run_varying(Form form, const Coefficients<double>& section, const Signals& signals,
                 Threads& threads);

// The first of `count` samples from `start` that is NaN or outside the range, or start + count.
Index first_outside(const View& values, Index channel, Index start, Index count, double lowest,
                    double highest);

// Advances each row of `states` over `steps` samples by the block state-space method. The same row
// of `reached` is the state to which those samples take a state of zeros. Returns false, with
// nothing changed, unless that is as accurate as filtering on to `horizon` samples would be.
bool carry_states(const Coefficients<double>& coefficients, Index steps, Index horizon, Index rows,
                  const double* reached, double* states);

}  // namespace tustin
