// Strided arrays as the engine sees them: numbered channels, each a row of samples.
#pragma once

#include <concepts>
#include <cstdint>
#include <type_traits>

#include "engine/small_vector.hpp"
#include "kernels/interface.hpp"

namespace tustin {

// Real numbers only: the parts of a complex array are two views, or two channels.
struct Dtype {
    char kind;             // NumPy's: 'b', 'i', 'u' or 'f'
    int size;              // bytes
    bool swapped = false;  // not in this processor's byte order

    bool operator==(const Dtype&) const = default;
};

template <class T>
constexpr Dtype dtype_of{'f', sizeof(T)};

struct Axis {
    Index extent;
    Index stride;  // bytes
};

struct View {
    View() = default;
    // As an aggregate it would be cleared before it was filled, which a short call notices.
    View(char* data, Dtype dtype, Index stride = 0, std::initializer_list<Axis> axes = {},
         Index origin = 0)
        : data(data), dtype(dtype), stride(stride), axes(axes), origin(origin) {}
    View(char* data, Dtype dtype, Index stride, std::same_as<SmallVector<Axis, 2>> auto const& axes,
         Index origin = 0)
        : data(data), dtype(dtype), stride(stride), axes(axes), origin(origin) {}

    char* data = nullptr;
    Dtype dtype{};
    Index stride = 0;           // bytes from one sample to the next
    SmallVector<Axis, 2> axes;  // those of the channels; the last counts fastest
    Index origin = 0;           // the sample that `data` points to

    [[nodiscard]] char* at(Index channel, Index sample) const {
        Index offset = (sample - origin) * stride;
        for (auto axis = axes.size(); axis > 1; --axis) {
            offset += channel % axes[axis - 1].extent * axes[axis - 1].stride;
            channel /= axes[axis - 1].extent;
        }
        return data + offset + (axes.empty() ? 0 : channel * axes[0].stride);
    }

    // Whether every sample lies on a multiple of its size, and that is a power of two.
    [[nodiscard]] bool is_aligned() const {
        auto bits = reinterpret_cast<std::uintptr_t>(data) | static_cast<std::uintptr_t>(stride);
        for (const Axis& axis : axes) bits |= static_cast<std::uintptr_t>(axis.stride);
        return (dtype.size & (dtype.size - 1)) == 0 && (bits & (dtype.size - 1)) == 0;
    }

    // Whether a kernel can use the memory as it is.
    template <class T>
    [[nodiscard]] bool holds() const {
        return dtype == dtype_of<T> && is_aligned();
    }
};

// The same value at every sample of every channel. It must outlive the view.
template <class T>
View constant(const T& value) {
    return {const_cast<char*>(reinterpret_cast<const char*>(&value)), dtype_of<T>, 0, {}};
}

// Convert `count` samples of one channel, whatever their type, alignment and byte order.
template <class T>
void read(const View& from, Index channel, Index start, Index count, T* to);

// The reverse, into a floating-point type of four bytes or more.
template <class T>
void write(const T* from, const View& to, Index channel, Index start, Index count);

}  // namespace tustin
