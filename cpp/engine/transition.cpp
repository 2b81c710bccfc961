#include "engine/transition.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "coefficients/double_double.hpp"
#include "engine/cpu.hpp"
#include "kernels/recurrences.hpp"

namespace tustin {
namespace {

using coefficients::DoubleDouble;

// Squaring costs the square of the growth in relative error, and the filter then magnifies that
// error once more. 106 bits leave room for this much.
constexpr double growth_within_precision = 1e6;

// Entries this small add nothing, and arithmetic on subnormal numbers is slow.
constexpr double negligible = 1e-250;

int highest_bit(Index steps) { return 63 - std::countl_zero(static_cast<std::uint64_t>(steps)); }

}  // namespace

template <class T>
Transition::Transition(const Coefficients<T>& coefficients)
    : order_(coefficients.order),
      size_(coefficients.stages * order_),
      pitch_((size_ + kernels().lanes - 1) / kernels().lanes * kernels().lanes),
      from_input_(2 * pitch_),
      to_output_(size_) {
    // One step of the recurrence from a unit in that variable, or in the input.
    const auto step = [&](Index variable, double* row) {
        DoubleDouble z[max_size], x(variable < 0 ? 1 : 0);
        if (variable >= 0) z[variable] = DoubleDouble(1);
        for (Index stage = std::max<Index>(variable, 0) / order_; stage < coefficients.stages;
             ++stage) {
            const Index offset = stage * 2 * (order_ + 1);
            x = df2t<Rounding::as_lfilter>(coefficients.b + offset, coefficients.a + offset, order_,
                                           z + stage * order_, x);
        }
        for (Index k = 0; k < size_; ++k) {
            row[k] = z[k].high;
            row[pitch_ + k] = z[k].low;
        }
        return x.high;
    };
    StateRows matrix(2 * size_ * pitch_);
    for (Index k = 0; k < size_; ++k) to_output_[k] = step(k, &matrix[2 * k * pitch_]);
    step(-1, from_input_.data());
    powers_.reserve(24);
    append(std::move(matrix));
}

void Transition::add_product(const double* rows, Index count, const StateRows& matrix,
                             double* sums) const {
    kernels().multiply({rows, matrix.data(), sums, count, size_, pitch_});
}

// The trace of a stage's n-th power is the sum of its poles' n-th powers, so it exceeds the order
// only if a pole lies outside the unit circle. Integrators and oscillators pass.
void Transition::append(StateRows matrix) {
    for (double& entry : matrix) entry = std::abs(entry) < negligible ? 0 : entry;
    Power next{std::move(matrix),
               powers_.empty() ? StateRows(size_ / order_) : powers_.back().weights};
    const double root_of_steps = std::sqrt(std::ldexp(1.0, static_cast<int>(powers_.size())));
    for (Index first = 0; first < size_; first += order_) {
        double trace = 0, &weight = next.weights[first / order_];
        for (Index k = first; k < first + order_; ++k) {
            const double* row = &next.matrix[2 * k * pitch_];
            trace += row[k];
            for (Index j = first; j < first + order_; ++j) {
                next.growth = std::max(next.growth, std::abs(row[j]));
            }
            double output = 0;
            for (Index j = first; j < size_; ++j) output += row[j] * to_output_[j];
            weight = std::max({weight, std::abs(to_output_[k]), std::abs(output) * root_of_steps});
        }
        next.stable = next.stable && std::abs(trace) <= 1.25 * static_cast<double>(order_);
    }
    powers_.push_back(std::move(next));
}

const Transition::Power& Transition::power(int exponent) {
    while (std::ssize(powers_) <= exponent) {
        const StateRows& last = powers_.back().matrix;
        StateRows square(last.size());
        add_product(last.data(), size_, last, square.data());
        append(std::move(square));
    }
    return powers_[exponent];
}

bool Transition::reach(Index steps, Index horizon, double max_growth) {
    max_growth = std::min(max_growth, growth_within_precision);
    for (Index n = 1; n / 2 < horizon; n *= 2) {
        const Power& next = power(highest_bit(n));
        if (!next.stable || (n <= steps && !(next.growth <= max_growth))) return false;
    }
    return true;
}

void Transition::advance(Index steps, Index count, StateRows& rows) const {
    StateRows next;
    for (int exponent = 0; steps > 0; steps /= 2, ++exponent) {
        if (steps % 2 == 0) continue;
        next.assign(rows.size(), 0);
        add_product(rows.data(), count, powers_[exponent].matrix, next.data());
        rows.swap(next);
    }
}

template <class T>
void Transition::decay(Index steps, T* state) const {
    StateRows row(2 * pitch_);
    std::copy_n(state, size_, row.begin());
    advance(steps, 1, row);
    for (Index k = 0; k < size_; ++k) state[k] = static_cast<T>(row[k]);
}

void Transition::span(Index steps) {
    if (steps == spanned_) return;
    StateRows matrix(2 * size_ * pitch_);
    for (Index k = 0; k < size_; ++k) matrix[2 * k * pitch_ + k] = 1;
    advance(steps, size_, matrix);
    span_ = std::move(matrix);
    spanned_ = steps;
}

template <class T>
void Transition::carry(const T* origin, const T* reached, const T* state, T* result) const {
    double row[2 * max_size], sums[2 * max_size];
    std::fill_n(sums, 2 * pitch_, 0);
    for (Index k = 0; k < size_; ++k) {
        const DoubleDouble change =
            coefficients::exact_sum(state[k], origin != nullptr ? -origin[k] : 0);
        row[k] = change.high;
        row[pitch_ + k] = change.low;
        sums[k] = reached[k];
    }
    add_product(row, 1, span_, sums);
    for (Index k = 0; k < size_; ++k) result[k] = static_cast<T>(sums[k]);
}

const double* Transition::weights(Index steps) const {
    return powers_[highest_bit(steps)].weights.data();
}

template <class T>
std::vector<T> Transition::projection() {
    constexpr Index block = projection_block;
    static_assert(std::has_single_bit(std::size_t{block - 1}));
    constexpr int far = 14;
    const double steps_far = std::ldexp(1.0, far),
                 growth_far = std::max(power(far).growth, negligible);

    StateRows states = from_input_, matrix = powers_[0].matrix;
    states.resize(2 * block * pitch_);
    for (Index n = 1; n < block; n *= 2) {
        add_product(states.data(), std::min(n, block - n), powers_[highest_bit(n)].matrix,
                    &states[2 * n * pitch_]);
    }
    advance(block - 1, size_, matrix);

    constexpr Index span = projection_span<T>;
    const Index weights = (size_ + span - 1) / span * span * block;
    std::vector<T> prepared(weights + 2 * size_ * size_ + 1);
    for (Index k = 0; k < size_; ++k) {
        double peak = 0;
        for (Index age = 0; age < block; ++age) {
            const double value = states[2 * age * pitch_ + k];
            peak = std::max(peak, std::abs(value));
            // What has died away would only be slow.
            if (std::abs(value) <= peak * negligible_ratio<T> * negligible_ratio<T>) continue;
            prepared[(k / span * block + block - 1 - age) * span + k % span] =
                static_cast<T>(value);
        }
        for (Index row = 0; row < size_; ++row) {
            const double* entry = &matrix[2 * k * pitch_ + row];
            T* pair = &prepared[weights + 2 * (row * size_ + k)];
            pair[0] = static_cast<T>(entry[0]);
            pair[1] = static_cast<T>(entry[0] - pair[0] + entry[pitch_]);
        }
    }
    prepared.back() = static_cast<T>(std::min(1.0, std::pow(growth_far, block / steps_far)));
    return prepared;
}

template Transition::Transition(const Coefficients<float>&);
template Transition::Transition(const Coefficients<double>&);
template void Transition::carry(const float*, const float*, const float*, float*) const;
template void Transition::carry(const double*, const double*, const double*, double*) const;
template void Transition::decay(Index, float*) const;
template void Transition::decay(Index, double*) const;
template std::vector<float> Transition::projection();
template std::vector<double> Transition::projection();

}  // namespace tustin
