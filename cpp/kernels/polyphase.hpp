// What the engine and the polyphase kernels know of each other. Like interface.hpp, this file is
// compiled for every instruction set, so it holds plain data and no functions.
//
// Upsampling by `up`, filtering with h and downsampling by `down` gives
//   y[m] = h[p] x[i] + h[p + up] x[i - 1] + h[p + 2 up] x[i - 2] + ...,  m down = i up + p.
// The taps h[p], h[p + up], ... are phase p of the filter. The phases recur with a period: some
// number of outputs later, the same taps meet inputs that lie a fixed distance further on.
#pragma once

#include "simd/layout.hpp"

namespace tustin {

// The distance between two outputs of one phase, and between their inputs.
struct PhasePeriod {
    Index outputs, inputs;
};

// Contiguous signals: input k starts at x + k * x_pitch, and its outputs at y + k * y_pitch.
template <class T>
struct SignalRows {
    const T* x;
    Index x_pitch;
    T* y;
    Index y_pitch;
    Index count;
};

// The part of a period's banded matrix that gives one vector of consecutive outputs. Row k holds
// the tap by which each output multiplies input `first_input + k`, or 0 outside the band.
template <class T>
struct BandStrip {
    const T* matrix;  // [row][lane]
    const T* skew;    // [lane]: the row of the output's first tap
    Index rows;
    Index first_input, first_output;  // counted from the start of the period
};

// Whole periods of outputs, as the product of a banded matrix with the inputs.
template <class T>
struct BandProduct {
    const BandStrip<T>* strips;
    Index strip_count;
    Index phase_length;
    PhasePeriod period;
    Index periods;  // of each signal
    SignalRows<T> signals;
};

// `count` outputs of one phase, a period apart, each as a dot product. The taps are in the order
// of their inputs, oldest first. Both are read in whole vectors, and the taps padded with zeros.
template <class T>
struct DotProducts {
    const T* taps;
    Index phase_length;
    PhasePeriod period;
    Index count;
    const T* x;
    T* y;
};

// A frame is one sample of each of some channels, which are neighbours in an array. In a buffer,
// each of those channels is a row.
template <class T>
struct Interleaving {
    char* frames;
    Index stride;  // bytes from one frame to the next
    T* rows;
    Index pitch;
    Index channels, count;
};
template <class T>
using Interleaver = void (*)(const Interleaving<T>&);

// Each kernel takes this many periods at a time. Eight independent sums hide the latency of a
// multiply-add, and their pointers still fit in registers.
constexpr int polyphase_batch = 8;

// With either kernel, the bits of an output do not depend on its place in a call.
template <class T>
struct PolyphaseKernelsOf {
    int lanes;
    void (*band_product)(const BandProduct<T>&);
    void (*dot_products)(const DotProducts<T>&);
    // For an aligned array of NumPy's `kind` and `size`, or null if there is none.
    Interleaver<T> (*interleaver)(char kind, int size, bool to_frames);
};

struct PolyphaseKernels {
    PolyphaseKernelsOf<float> floats;
    PolyphaseKernelsOf<double> doubles;
    PolyphaseKernelsOf<long double> extended;
};

}  // namespace tustin
