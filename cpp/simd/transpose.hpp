// Transposing vectors in registers, in rounds of one shuffle a vector.
#pragma once

#include <utility>

#include "simd/lanes.hpp"

namespace tustin::TUSTIN_ISA {

template <int Side, class T>
TUSTIN_INLINE void transpose(Single<T>* /*square*/) {}

#if TUSTIN_VECTOR_BYTES > 0

// Shuffles are cheapest within 16 bytes, so small squares of that side are transposed first.
template <class Lane>
constexpr int small_side = 16 / sizeof(typename Lane::Scalar);

// p0 q0 p1 q1 ... from the first or second half of every 16 bytes.
template <int Half, class Lane, int... I>
TUSTIN_INLINE Lane interleave(Lane p, Lane q, std::integer_sequence<int, I...> /*elements*/) {
    constexpr int side = small_side<Lane>;
    return Lane::of(__builtin_shufflevector(
        p.v, q.v, (I / side * side + Half * side / 2 + I % side / 2 + I % 2 * Lane::width)...));
}

// The even (Half = 0) or odd (Half = 1) runs of `Run` elements, from p and q in turn.
template <int Half, int Run, class Lane, int... I>
TUSTIN_INLINE Lane alternate(Lane p, Lane q, std::integer_sequence<int, I...> /*elements*/) {
    return Lane::of(__builtin_shufflevector(
        p.v, q.v, ((I & ~Run) + Half * Run + ((I & Run) != 0 ? Lane::width : 0))...));
}

// Exchanges runs of `Run` elements between vectors that are `Apart`, then twice both, and so on
// for runs shorter than `End`.
template <int Run, int End, int Count, int Apart, class Lane>
TUSTIN_INLINE void swap_runs(Lane* vectors) {
    if constexpr (Run < End) {
        constexpr std::make_integer_sequence<int, Lane::width> elements;
        TUSTIN_UNROLL
        for (int i = 0; i < Count; ++i) {
            if ((i & Apart) != 0) continue;
            const Lane p = vectors[i], q = vectors[i + Apart];
            vectors[i] = alternate<0, Run>(p, q, elements);
            vectors[i + Apart] = alternate<1, Run>(p, q, elements);
        }
        swap_runs<2 * Run, End, Count, 2 * Apart>(vectors);
    }
}

// Of `Side` vectors of N numbers, each square where it lies.
template <int Side, class T, int N>
TUSTIN_INLINE void transpose(Lanes<T, N>* square) {
    using Lane = Lanes<T, N>;
    constexpr int side = small_side<Lane>;
    constexpr std::make_integer_sequence<int, N> elements;
    TUSTIN_UNROLL
    for (int round = 1; round < side; round *= 2) {
        Lane mixed[Side];
        TUSTIN_UNROLL
        for (int i = 0; i < Side; i += 2) {
            const int first = i / side * side + i % side / 2;
            mixed[i] = interleave<0>(square[first], square[first + side / 2], elements);
            mixed[i + 1] = interleave<1>(square[first], square[first + side / 2], elements);
        }
        TUSTIN_UNROLL
        for (int i = 0; i < Side; ++i) square[i] = mixed[i];
    }
    swap_runs<side, Side, Side, side>(square);
}

#endif

// The same for N / Run vectors, as if each run of `Run` elements were one.
template <int Run, class Lane>
TUSTIN_INLINE void transpose_runs([[maybe_unused]] Lane* vectors) {
#if TUSTIN_VECTOR_BYTES > 0
    swap_runs<Run, Lane::width, Lane::width / Run, 1>(vectors);
#endif
}

}  // namespace tustin::TUSTIN_ISA
