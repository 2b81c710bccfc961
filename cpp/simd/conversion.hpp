// Converting the types that recordings come in, a vector at a time.
#pragma once

#include <cstdint>

#include "simd/tiles.hpp"

namespace tustin::TUSTIN_ISA {

#if TUSTIN_VECTOR_BYTES > 0

template <class Stored, class T, bool ToArray>
void convert(const Conversion& conversion) {
    constexpr int width = Simd<T>::width;
    using Narrow = Lanes<Stored, width>;
    T* buffer = static_cast<T*>(conversion.buffer);
    const Index stride = conversion.stride / Index{sizeof(Stored)}, rows = conversion.rows,
                columns = conversion.columns;
    if (columns == 0) {
        Stored* lanes[width];
        for (int i = 0; i < width; ++i) lanes[i] = reinterpret_cast<Stored*>(conversion.lanes[i]);
        for (Index t = 0; t < rows; ++t, buffer += width) {
            Index at = t * stride;
            TUSTIN_OPAQUE(at);  // or the compiler keeps a running pointer for each lane
            if constexpr (ToArray) {
                const Narrow values = converted<Stored>(Simd<T>::load(buffer));
                TUSTIN_UNROLL
                for (int i = 0; i < width; ++i) lanes[i][at] = values[i];
            } else {
                converted<T>(Narrow::gather([&](int i) { return lanes[i][at]; })).store(buffer);
            }
        }
        return;
    }
    auto* const array = reinterpret_cast<Stored*>(conversion.lanes[0]);
    // To the same place in the next transfer.
    const Index ahead = rows * stride;
    for (Index t = 0; t < rows; ++t, buffer += columns) {
        Stored* row = array + t * stride;
        Index k = 0;
        TUSTIN_NO_UNROLL
        for (; k + width <= columns; k += width) {
            prefetch(row + k, ahead);
            if constexpr (ToArray) converted<Stored>(Simd<T>::load(buffer + k)).store(row + k);
            if constexpr (!ToArray) converted<T>(Narrow::load(row + k)).store(buffer + k);
        }
        TUSTIN_NO_UNROLL
        for (; k < columns; ++k) {
            if constexpr (ToArray) row[k] = static_cast<Stored>(buffer[k]);
            if constexpr (!ToArray) buffer[k] = static_cast<T>(row[k]);
        }
    }
}

#endif

template <class T>
Converter converter([[maybe_unused]] char kind, [[maybe_unused]] int size,
                    [[maybe_unused]] bool to_array) {
#if TUSTIN_VECTOR_BYTES > 0
    if constexpr (std::is_same_v<T, double>) {
        if (kind == 'f' && size == 4)
            return to_array ? convert<float, T, true> : convert<float, T, false>;
    }
    if (kind == 'i' && size == 2) return convert<std::int16_t, T, false>;
    if (kind == 'u' && size == 2) return convert<std::uint16_t, T, false>;
    if (kind == 'i' && size == 4) return convert<std::int32_t, T, false>;
#endif
    return nullptr;
}

}  // namespace tustin::TUSTIN_ISA
