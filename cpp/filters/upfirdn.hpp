// Upsampling, FIR filtering and downsampling of whole arrays, a tile at a time.
#pragma once

#include "engine/polyphase_filter.hpp"
#include "engine/threads.hpp"
#include "filters/extension.hpp"

namespace tustin::filters {

// The real part of an array, and the imaginary part if it has one.
using ComplexParts = SmallVector<View, 2>;

// All views but those of the taps number the channels alike.
struct Upfirdn {
    ComplexParts taps;
    Index tap_count;
    RateChange rate;
    Extension extension;
    ComplexParts x;
    ComplexParts levels;  // one sample of each channel of `x`: the constant of its extension
    ComplexParts y;       // complex if `x` or the taps are; it must not overlap them
    Index channels, input_length, output_length;
};

// Computes in T, which is float, double or long double.
template <class T>
void upfirdn(const Upfirdn& call, Threads& threads);

}  // namespace tustin::filters
