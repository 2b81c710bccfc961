// One call of a filter: the arrays, and the recurrence to run over them.
#pragma once

#include <algorithm>
#include <cstring>
#include <numeric>
#include <vector>

#include "engine/view.hpp"

namespace tustin {

// Where each channel's state variables lie. Without data, the filter starts from zeros.
struct States {
    View view;
    SmallVector<Index, 16> offsets;  // bytes, one for each variable

    template <class T>
    void get(Index channel, T* state, Index size) const {
        if (view.data == nullptr) return void(std::fill_n(state, size, T{0}));
        const char* base = view.at(channel, 0);
        for (Index k = 0; k < size; ++k) std::memcpy(state + k, base + offsets[k], sizeof(T));
    }

    template <class T>
    void set(Index channel, const T* state) const {
        if (view.data == nullptr) return;
        char* base = view.at(channel, 0);
        for (const Index offset : offsets) std::memcpy(base + offset, state++, sizeof(T));
    }
};

// All views number the channels alike.
struct Signals {
    SmallVector<View, 6> inputs;   // as KernelCall::in
    SmallVector<View, 2> outputs;  // as KernelCall::out
    States states;                 // read at the start, written at the end
    Index channels = 1;
    Index length = 0;
    bool in_place = false;  // outputs[k] is inputs[k]; nothing else may overlap

    [[nodiscard]] Index samples() const { return channels * length; }
};

template <class T>
struct Task : Signals {
    Task(const Signals& signals, const Coefficients<T>& coefficients, const Kernel<T>& kernel,
         Index stage_size)
        : Signals(signals), coefficients(coefficients), kernel(kernel), stage_size(stage_size) {}

    Coefficients<T> coefficients;
    Kernel<T> kernel;
    Index stage_size;            // state variables in each stage of the cascade
    const View* bank = nullptr;  // each channel's own sections, in place of `b` and `a`

    [[nodiscard]] Index state_size() const { return coefficients.stages * stage_size; }
    // The lanes that the kernel needs for its full speed.
    [[nodiscard]] Index full_lanes() const { return kernel.lanes * (kernel.takes_pairs ? 2 : 1); }
    // The fewest segments of each channel that make a multiple of that many lanes.
    [[nodiscard]] Index round(Index lanes) const { return lanes / std::gcd(lanes, channels); }
};

template <class T>
constexpr T zero = 0;

// The task with no outputs, and a constant in place of each of its first `streams` inputs.
template <class T>
Task<T> with_input(Task<T> task, const T& value, Index streams) {
    task.outputs.clear();
    std::fill_n(task.inputs.begin(), streams, constant(value));
    return task;
}

}  // namespace tustin
