#include "engine/view.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <stdexcept>

namespace tustin {
namespace {

struct Bool {
    std::uint8_t byte;
    explicit operator float() const { return byte != 0 ? 1.0F : 0.0F; }
};

// IEEE binary16: a sign, five bits of exponent and ten of fraction.
struct Half {
    std::uint16_t bits;
    explicit operator float() const {
        const std::uint32_t magnitude = bits & 0x7fffU;
        const std::uint32_t rebias = magnitude >= 0x7c00 ? 255 - 31 : 127 - 15;
        const float value = magnitude < 0x400
                                ? static_cast<float>(magnitude) * 0x1p-24F
                                : std::bit_cast<float>((magnitude << 13U) + (rebias << 23U));
        return (bits & 0x8000U) != 0 ? -value : value;
    }
};

template <class Stored, class T>
T load(const char* from) {
    Stored value;
    std::memcpy(&value, from, sizeof value);
    return static_cast<T>(
        static_cast<std::conditional_t<std::is_class_v<Stored>, float, Stored>>(value));
}

// Constant strides have loops of their own, which the compiler vectorises.
template <class Stored, class T>
void read_as(const char* from, Index stride, bool swapped, Index count, T* to) {
    constexpr Index size = sizeof(Stored);
    if (swapped) {
        for (Index t = 0; t < count; ++t) {
            char bytes[size];
            for (Index k = 0; k < size; ++k) bytes[k] = from[t * stride + size - 1 - k];
            to[t] = load<Stored, T>(bytes);
        }
    } else if (stride == size) {
        for (Index t = 0; t < count; ++t) to[t] = load<Stored, T>(from + t * size);
    } else if (stride == -size) {
        for (Index t = 0; t < count; ++t) to[t] = load<Stored, T>(from - t * size);
    } else {
        for (Index t = 0; t < count; ++t) to[t] = load<Stored, T>(from + t * stride);
    }
}

template <class Stored, class T>
void write_as(const T* from, Index count, char* to, Index stride, bool swapped) {
    constexpr Index size = sizeof(Stored);
    const auto store = [&](Index t, char* place) {
        const auto value = static_cast<Stored>(from[t]);
        std::memcpy(place, &value, size);
    };
    if (stride == size && !swapped) {
        for (Index t = 0; t < count; ++t) store(t, to + t * size);
        return;
    }
    if (stride == -size && !swapped) {
        for (Index t = 0; t < count; ++t) store(t, to - t * size);
        return;
    }
    for (Index t = 0; t < count; ++t) {
        store(t, to + t * stride);
        if (swapped) std::reverse(to + t * stride, to + t * stride + size);
    }
}

// Calls visit(Stored{}) with the first of the types that has the given size.
template <class... Stored, class Visit>
void with_size(int size, Visit visit) {
    if (!((size == sizeof(Stored) && (visit(Stored{}), true)) || ...)) {
        throw std::invalid_argument("unsupported dtype");
    }
}

}  // namespace

template <class T>
void read(const View& from, Index channel, Index start, Index count, T* to) {
    using namespace std;
    const auto convert = [&]<class Stored>(Stored) {
        read_as<Stored>(from.at(channel, start), from.stride, from.dtype.swapped, count, to);
    };
    const auto [kind, size, swapped] = from.dtype;
    if (kind == 'f') return with_size<double, float, Half, long double>(size, convert);
    if (kind == 'i') return with_size<int8_t, int16_t, int32_t, int64_t>(size, convert);
    if (kind == 'u') return with_size<uint8_t, uint16_t, uint32_t, uint64_t>(size, convert);
    with_size<Bool>(size, convert);
}

template <class T>
void write(const T* from, const View& to, Index channel, Index start, Index count) {
    with_size<double, float, long double>(to.dtype.size, [&]<class Stored>(Stored) {
        write_as<Stored>(from, count, to.at(channel, start), to.stride, to.dtype.swapped);
    });
}

template void read(const View&, Index, Index, Index, float*);
template void read(const View&, Index, Index, Index, double*);
template void read(const View&, Index, Index, Index, long double*);
template void write(const float*, const View&, Index, Index, Index);
template void write(const double*, const View&, Index, Index, Index);
template void write(const long double*, const View&, Index, Index, Index);

}  // namespace tustin
