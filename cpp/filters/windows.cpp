#include "filters/windows.hpp"

#include <cmath>

namespace tustin::filters {

Window::Window(Index length, Index variables, Index extra) : length(length) {
    size = variables;
    width = 1 + length + extra;
}

Index Window::phase_of(const double* state) const {
    if (*state >= 0 && *state < static_cast<double>(length)) return static_cast<Index>(*state);
    throw std::invalid_argument("the state of a window is damaged");
}

void Window::steady_state(double* level, double* state, Arguments /*p*/) {
    to_state(std::vector<double>(size, *level).data(), state);
}

void Window::to_state(const double* variables, double* state) const {
    std::fill_n(state, width, 0.0);
    std::reverse_copy(variables, variables + size, state + 1 + length - size);
}

void Window::to_variables(const double* state, double* variables) const {
    const Index newest = phase_of(state) + length - 1;
    for (Index k = 0; k < size; ++k) variables[k] = state[1 + (newest - k) % length];
}

void Delay::advance(double* state, double* x, Index count, Arguments /*p*/) const {
    double* ring = state + 1;
    Index phase = phase_of(state);
    for (const double* end = x + count; x < end;) {
        const Index run = std::min(length - phase, end - x);
        x = std::swap_ranges(ring + phase, ring + phase + run, x);
        phase = phase + run == length ? 0 : phase + run;
    }
    *state = static_cast<double>(phase);
}

void MovingAverage::advance(double* state, double* x, Index count, Arguments /*p*/) const {
    double *ring = state + 1, *sums = ring + length;
    Index phase = phase_of(state);
    double recent = sums[0];
    for (Index t = 0; t < count; ++t) {
        ring[phase++] = x[t];
        recent += x[t];
        x[t] = (sums[phase] + recent) / static_cast<double>(length);
        if (phase < length) continue;
        double older = 0;
        while (--phase > 0) sums[phase] = older += ring[phase];
        recent = 0;
    }
    sums[0] = recent;
    *state = static_cast<double>(phase);
}

void MovingAverage::to_state(const double* variables, double* state) const {
    Window::to_state(variables, state);
    std::partial_sum(variables, variables + size, std::reverse_iterator(state + 1 + 2 * length));
}

void MovingDelay::advance(double* state, double* x, Index count, Arguments p) const {
    constexpr double whole_tolerance = 1e-9;  // so that 0.07 / 0.01 is exactly 7 samples
    double* ring = state + 1;
    Index phase = phase_of(state);
    const auto past = [&](Index age) { return ring[phase - age + (age > phase ? length : 0)]; };
    for (Index t = 0; t < count; ++t) {
        ring[phase] = x[t];
        const double delay = std::fmin(std::fmax(p(0, t), 0), static_cast<double>(length - 4));
        const auto nearest = static_cast<Index>(std::lround(delay));
        if (std::abs(delay - static_cast<double>(nearest)) <= whole_tolerance) {
            x[t] = past(nearest);
        } else {
            const Index first = std::max<Index>(static_cast<Index>(delay) - 1, 0);
            const double d0 = delay - static_cast<double>(first);
            const double d1 = d0 - 1, d2 = d0 - 2, d3 = d0 - 3;
            x[t] = d0 * d3 * (d2 * past(first + 1) - d1 * past(first + 2)) / 2 +
                   d1 * d2 * (d0 * past(first + 3) - d3 * past(first)) / 6;
        }
        phase = phase + 1 == length ? 0 : phase + 1;
    }
    *state = static_cast<double>(phase);
}

}  // namespace tustin::filters
