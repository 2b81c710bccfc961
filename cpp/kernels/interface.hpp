// What the engine and the kernels know of each other: plain data and function pointers.
//
// This file is compiled for every instruction set, so it defines no functions: the linker could
// hand an AVX-512 copy of one to every caller.
#pragma once

#include "simd/layout.hpp"

namespace tustin {

constexpr int max_band_bytes = 3584;  // of a row of channels in one kernel call
constexpr int max_analog_order = 16;  // of one section of a user's varying model

// Where Tustin's method is made exact for an analog section: nowhere, at its frequency w, or at w
// for as long as that is below the Nyquist frequency.
enum class Prewarp { none, always, below_nyquist };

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
    // An analog section has its fields in b. Those with a bit in `moving` arrive as streams
    // instead.
    unsigned long long moving = 0;
    T dt = 0;
    Prewarp prewarp = Prewarp::none;
    // Each lane has its own: coefficient k of lane i is b[k * lanes + i].
    bool per_lane = false;
    // What was worked out beforehand for a projection, or for an FFT of `points` samples.
    const T* prepared = nullptr;
    Index points = 0;
};

// Advance every lane by `count` samples.
template <class T>
struct KernelCall {
    const Coefficients<T>* coefficients;
    const LanePointers<T>* in;   // the signal, then its imaginary part or a model's parameters
    const LanePointers<T>* out;  // null when only the final state is wanted
    T* state;                    // [variable][lane], on a cache line
    Index count;
    Index done = 0;                 // samples since the lanes started
    const Index* starts = nullptr;  // where in the signal each lane started, for tables
    T* scratch = nullptr;           // [row][lane]: kept between calls, and zeros at first
    // A call may have several vectors of lanes: a band, whose channels are all neighbours in
    // memory, or a pair, whose lanes are each contiguous. From one vector to the next, the state
    // and scratch rows lie `pitch` further on, the inputs `in_apart` and the outputs `out_apart`.
    Index vectors = 1, pitch = 0, in_apart = 0, out_apart = 0;
};

// One recurrence on a vector of lanes and on a single lane. Both give a lane the same bits.
template <class T>
struct Kernel {
    void (*wide)(const KernelCall<T>&);
    void (*single)(const KernelCall<T>&);
    int lanes;
    bool takes_bands = false;       // see `KernelCall::vectors`
    bool takes_narrow = false;      // see `LanePointers::narrow`; for `wide` and one vector only
    bool needs_contiguous = false;  // every stream must have a stride of 1
    // If the rounding depends on where calls begin and end, each call must have this many samples,
    // or all that are left. Otherwise 0.
    Index block = 0;
    // Runs one signal in all the lanes by superposition, or is null. Its rounding depends on where
    // calls begin and end.
    void (*alone)(const KernelCall<T>&) = nullptr;
    Index scratch = 0;         // rows of `KernelCall::scratch`
    bool takes_pairs = false;  // see `KernelCall::vectors`
};

// A matrix product in double-double arithmetic: sums += rows * matrix. Each row is `pitch` high
// parts and then as many low parts, and `pitch` fills whole vectors. `rows` and `sums` have `count`
// rows, and the matrix has `size`.
struct LongProduct {
    const double *rows, *matrix;
    double* sums;
    Index count, size, pitch;
};

// The projection kernel takes this many samples at a time. It is a prime, so that no common tone
// repeats in every block, which would make the rounding errors of the blocks add up.
constexpr Index projection_block = 257;
// It sums this many state variables at a time, which fill the widest vector.
template <class T>
constexpr int projection_span = cache_line / sizeof(T);

// A state below this level, 1,024 times the smallest normal number, may be flushed to zero.
template <class T>
constexpr T flush_level = static_cast<T>(sizeof(T) == 4 ? 0x1p-116 : 0x1p-1012);
// A term that is this much smaller than another is lost in rounding, with 11 or 12 bits to spare.
template <class T>
constexpr T negligible_ratio = static_cast<T>(sizeof(T) == 4 ? 0x1p-35 : 0x1p-64);

enum class Structure { sections, polynomial, taps };
enum class Form { df2t, df1, svf };

struct Recurrence {
    Structure structure;
    bool complex;  // coefficients and state are (real, imaginary) pairs
    bool fused;    // otherwise SciPy's operations, in SciPy's order
    Index order = 0, stages = 1;
};

// One ratio b / a with few nonzero coefficients. Its terms of delays 1 to `head` all count, and
// beyond those only the terms whose delays are listed in `tail`, longest first.
template <class T>
struct SparseCoefficients {
    const T *b, *a;
    Index order;
    Index head;  // 0, or a power of two up to `max_sparse_head`
    const Index* tail;
    Index tail_size;
};
constexpr int max_sparse_head = 8;
constexpr Index max_sparse_chunk = 256;

// The kernels of one instruction set that exist for both float and double.
template <class T>
struct KernelsOf {
    Kernel<T> projection;
    // FIR filters by FFT, and what makes their `prepared` numbers: `fft_tables * points` of them.
    Kernel<T> (*long_taps)(bool complex, Index points, Index order);
    void (*prepare_taps)(const Coefficients<T>&, bool complex, T* prepared, T* scratch);
    // Filters one chunk of `count` contiguous samples, where `count + head` is at most the shortest
    // delay of the tail. Returns false, with nothing changed, if an output is not finite.
    bool (*sparse)(const SparseCoefficients<T>&, T* ring, Index position, const T* x, T* y,
                   Index count);
    // For an array of NumPy's `kind` and `size`, or null if there is none.
    Converter (*converter)(char kind, int size, bool to_array);
    Index (*first_outside)(const T*, Index stride, Index count, T lowest, T highest);
};
constexpr Index fft_tables = 7;
// A transform there and back costs about as much as this many direct multiply-adds a point.
constexpr Index fft_cost = 48;

struct PolyphaseKernels;  // in polyphase.hpp
struct VaryingKernels;    // in varying.hpp

// The kernels of one instruction set.
struct Kernels {
    const char* name;
    int lanes;  // of double
    KernelsOf<float> floats;
    KernelsOf<double> doubles;
    Kernel<float> (*fixed_float)(Recurrence);
    Kernel<double> (*fixed_double)(Recurrence);
    Kernel<long double> (*fixed_extended)(Recurrence);
    Kernel<double> (*tabulated)(Form);
    Kernel<double> tabulated_sections;  // in df2t, and with lanes at different samples
    const VaryingKernels* varying;
    void (*multiply)(const LongProduct&);
    const PolyphaseKernels* polyphase;
};

}  // namespace tustin
