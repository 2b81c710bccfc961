// Where the samples of each SIMD lane lie in memory.
//
// This file is compiled for every instruction set, so it holds plain data and no functions.
#pragma once

#include <cstddef>

namespace tustin {

using Index = std::ptrdiff_t;

constexpr int cache_line = 64;  // bytes
constexpr int max_lanes = 16;   // floats in the widest vector

// One signal in each lane: sample t of lane i is lane[i][t * stride].
template <class T>
struct LanePointers {
    T* lane[max_lanes];
    Index stride;
    int run;  // the lanes come in runs of this many that are neighbours in memory
    // 0, or the size of the type that the lanes really point to: 2 for int16 and 4 for float. The
    // kernel then converts each sample itself, and `run` is 1. See `Kernel::takes_narrow`.
    int narrow;
};

// Samples that change their type on the way between an array and a buffer.
struct Conversion {
    char* const* lanes;  // in the array: one for each lane of a vector, or one for all `columns`
    Index stride;        // bytes from a row of the array to the next
    Index rows;
    Index columns;  // that are neighbours in the array; 0 for the lanes of a vector
    void* buffer;   // [row][column or lane]
};
using Converter = void (*)(const Conversion&);

}  // namespace tustin
