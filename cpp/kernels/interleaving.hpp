// Copying between interleaved channels in an array and a buffer with a row for each channel.
#pragma once

#include <cstdint>

#include "kernels/polyphase.hpp"
#include "simd/tiles.hpp"

namespace tustin::TUSTIN_ISA {

// Channels `first` to `end` of the frames from `start` on, a sample at a time. With a constant
// stride and a constant number of channels, the compiler makes vector shuffles of it.
template <bool ToFrames, class Stored, class T>
TUSTIN_INLINE void copy_samples(const Interleaving<T>& call, Index stride, Index first, Index end,
                                Index start) {
    auto* const frames = reinterpret_cast<Stored*>(call.frames);
    T* const rows = call.rows;
    const Index pitch = call.pitch, count = call.count;
    for (Index t = start; t < count; ++t) {
        for (Index c = first; c < end; ++c) {
            if constexpr (ToFrames) frames[t * stride + c] = rows[c * pitch + t];
            if constexpr (!ToFrames) rows[c * pitch + t] = static_cast<T>(frames[t * stride + c]);
        }
    }
}

// A square of as many frames and channels as a vector has lanes, transposed in registers.
template <bool ToFrames, class Stored, class T>
TUSTIN_INLINE void copy_square(Stored* frames, Index stride, T* rows, Index pitch) {
    // Only part of each frame may be copied, which the hardware's prefetcher does not foresee.
    constexpr Index frames_ahead = 32;
    constexpr int width = Simd<T>::width;
    Simd<T> square[width];
    TUSTIN_UNROLL
    for (int i = 0; i < width; ++i) {
        prefetch(frames + i * stride, frames_ahead * stride);
        if constexpr (std::is_same_v<Stored, T>) {
            square[i] = Simd<T>::load(ToFrames ? rows + i * pitch : frames + i * stride);
        } else {
            square[i] = converted<T>(Lanes<Stored, width>::load(frames + i * stride));
        }
    }
    transpose<width>(square);
    TUSTIN_UNROLL
    for (int i = 0; i < width; ++i) {
        if constexpr (ToFrames) square[i].store(frames + i * stride);
        if constexpr (!ToFrames) square[i].store(rows + i * pitch);
    }
}

template <bool ToFrames, class Stored, class T>
void copy_interleaved(const Interleaving<T>& call) {
    constexpr int width = Simd<T>::width;
    const Index stride = call.stride / Index{sizeof(Stored)};
    if (stride == 2 && call.channels == 2) return copy_samples<ToFrames, Stored>(call, 2, 0, 2, 0);
    const Index channels = call.channels - call.channels % width;
    const Index count = call.count - call.count % width, pitch = call.pitch;
    auto* const frames = reinterpret_cast<Stored*>(call.frames);
    T* const rows = call.rows;
    for (Index t = 0; t < count && channels > 0; t += width) {
        for (Index c = 0; c < channels; c += width) {
            copy_square<ToFrames>(frames + t * stride + c, stride, rows + c * pitch + t, pitch);
        }
    }
    copy_samples<ToFrames, Stored>(call, stride, 0, channels, count);
    for (Index c = channels; c < call.channels; ++c) {
        copy_samples<ToFrames, Stored>(call, stride, c, c + 1, 0);
    }
}

// Results are written in the type of the arithmetic. Recordings are also read in their own.
template <class T>
Interleaver<T> interleaver([[maybe_unused]] char kind, [[maybe_unused]] int size,
                           [[maybe_unused]] bool to_frames) {
    if constexpr (vectorised<T>) {
        if (kind == 'f' && size == sizeof(T)) {
            return to_frames ? copy_interleaved<true, T, T> : copy_interleaved<false, T, T>;
        }
        if (to_frames) return nullptr;
        if (kind == 'f' && size == 4) return copy_interleaved<false, float, T>;
        if (kind == 'i' && size == 2) return copy_interleaved<false, std::int16_t, T>;
        if (kind == 'u' && size == 2) return copy_interleaved<false, std::uint16_t, T>;
        if (kind == 'i' && size == 4) return copy_interleaved<false, std::int32_t, T>;
    }
    return nullptr;
}

}  // namespace tustin::TUSTIN_ISA
