// What the engine and the kernels know of each other: plain data and function pointers.
//
// This file is compiled for every instruction set, so it defines no functions: the linker could
// hand an AVX-512 copy of one to every caller.
#pragma once

#include <cstddef>

namespace tustin {

using Index = std::ptrdiff_t;

constexpr int cache_line = 64;        // bytes
constexpr int max_lanes = 16;         // floats in the widest vector
constexpr int max_analog_order = 16;  // of one section of a user's varying model

// One signal in each lane: sample t of lane i is lane[i][t * stride].
template <class T>
struct Stream {
    T* lane[max_lanes];
    Index stride;
    int run;  // the lanes come in runs of this many that are neighbours in memory
};

// A cascade of `stages` ratios b / a, with a[0] == 1. Stage k starts at 2 k (order + 1), which
// is the layout of SciPy's `sos`.
template <class T>
struct Coefficients {
    const T* b = nullptr;
    const T* a = nullptr;
    Index order = 0;
    Index stages = 1;
    // Tables: row r starts at b + r * b_row and a + r * a_row, and serves `hold` samples.
    Index b_row = 0, a_row = 0, hold = 1;
    Index b_order = 0, a_order = 0;
    // Varying models have no b and a: their parameters arrive as streams.
    T dt = 0;
    bool prewarp = false;
};

// Advance every lane by `count` samples.
template <class T>
struct Job {
    const Coefficients<T>* coefficients;
    const Stream<T>* in;   // the signal, then its imaginary part or a model's parameters
    const Stream<T>* out;  // null when only the final state is wanted
    T* state;              // [variable][lane], on a cache line
    Index start;           // of the first sample within the signal, for tables
    Index count;
};

// One recurrence on a vector of lanes and on a single lane. Both give a lane the same bits.
template <class T>
struct Kernel {
    void (*wide)(const Job<T>&);
    void (*single)(const Job<T>&);
    int lanes;
};

enum class Structure { sections, polynomial, taps };
enum class Form { df2t, df1, svf };

struct Recurrence {
    Structure structure;
    bool complex;  // coefficients and state are (real, imaginary) pairs
    bool fused;    // otherwise SciPy's operations, in SciPy's order
};

struct Model {
    int entry;  // position in catalogue::Entries, or `general`
    Form form;
    // Parameters w, gain, num..., den... as in catalogue::Analog.
    static constexpr int general = -1;
};

// On each element, as in NumPy. Comparisons give 1 or 0, and `where` is p != 0 ? q : r.
enum class Operation {
    add,
    subtract,
    multiply,
    divide,
    negate,
    absolute,
    sqrt,
    minimum,
    maximum,
    less,
    less_equal,
    equal,
    where
};

// The kernels of one instruction set.
struct Kernels {
    const char* name;
    Kernel<float> (*fixed_float)(Recurrence);
    Kernel<double> (*fixed_double)(Recurrence);
    Kernel<long double> (*fixed_extended)(Recurrence);
    Kernel<double> (*tabulated)(Form);
    Kernel<double> (*varying)(Model);
    Index (*first_float_outside)(const float*, Index count, float lowest, float highest);
    Index (*first_double_outside)(const double*, Index count, double lowest, double highest);
    void (*apply)(Operation, const double*, const double*, const double*, double*, Index count);
};

}  // namespace tustin
