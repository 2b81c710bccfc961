// The lane type: N independent numbers that take every operation together.
// All that depends on the instruction set is in this file.
#pragma once

#include <cmath>
#include <cstring>
#include <type_traits>
#include <utility>

#include "simd/hints.hpp"
#include "simd/layout.hpp"

#if TUSTIN_VECTOR_BYTES >= 32
#include <immintrin.h>
#elif TUSTIN_VECTOR_BYTES > 0 && defined(__aarch64__)
#define TUSTIN_NEON
#include <arm_neon.h>
#elif TUSTIN_VECTOR_BYTES > 0
#include <emmintrin.h>
#endif

namespace tustin::TUSTIN_ISA {

template <class T, int N>
struct Register;

template <class T>
struct Register<T, 1> {
    using Type = T;
};

#if TUSTIN_VECTOR_BYTES > 0
template <class T, int N>
struct Register {
    using Type [[gnu::vector_size(N * sizeof(T))]] = T;
};
#endif

template <class T, int N>
struct Lanes {
    using Scalar = T;
    using Native = typename Register<T, N>::Type;
    static constexpr int width = N;

    Native v;

    Lanes() = default;
    TUSTIN_INLINE explicit Lanes(T value) : v(value - Native{}) {}

    TUSTIN_INLINE static Lanes of(Native native) {
        Lanes result;
        result.v = native;
        return result;
    }
    TUSTIN_INLINE static Lanes load(const T* from) {
        Native native;
        std::memcpy(&native, from, sizeof native);
        return of(native);
    }
    TUSTIN_INLINE void store(T* to) const { std::memcpy(to, &v, sizeof v); }

    // value(0) ... value(N - 1)
    template <class Value>
    TUSTIN_INLINE static Lanes gather(Value value) {
        return gather(value, std::make_integer_sequence<int, N>{});
    }
    template <class Value, int... I>
    TUSTIN_INLINE static Lanes gather(Value value, std::integer_sequence<int, I...> /*lanes*/) {
        return of(Native{value(I)...});
    }
    TUSTIN_INLINE T operator[]([[maybe_unused]] int lane) const {
        if constexpr (N == 1) {
            return v;
        } else {
            return v[lane];
        }
    }

    TUSTIN_INLINE friend Lanes operator+(Lanes p, Lanes q) { return of(p.v + q.v); }
    TUSTIN_INLINE friend Lanes operator-(Lanes p, Lanes q) { return of(p.v - q.v); }
    TUSTIN_INLINE friend Lanes operator*(Lanes p, Lanes q) { return of(p.v * q.v); }
    TUSTIN_INLINE friend Lanes operator/(Lanes p, Lanes q) { return of(p.v / q.v); }
    TUSTIN_INLINE friend Lanes operator-(Lanes p) { return of(-p.v); }
    // p, or q in the lanes where `test` is zero.
    TUSTIN_INLINE friend Lanes unless_zero(Lanes test, Lanes p, Lanes q) {
        return of(test.v == Native{} ? q.v : p.v);
    }
};

template <class T>
constexpr bool vectorised =
    TUSTIN_VECTOR_BYTES > 0 && (std::is_same_v<T, float> || std::is_same_v<T, double>);

template <class T>
using Single = Lanes<T, 1>;
template <class T>
using Simd = Lanes<T, vectorised<T> ? TUSTIN_VECTOR_BYTES / int{sizeof(T)} : 1>;

// p q + r, rounded once where the hardware can. The compiler is told never to fuse by itself,
// so that a sample gets the same bits in a vector and alone.
template <class Lane>
TUSTIN_INLINE Lane multiply_add(Lane p, Lane q, Lane r) {
    return p * q + r;
}

#define TUSTIN_FUSED(Lane, intrinsic) \
    TUSTIN_INLINE Lane multiply_add(Lane p, Lane q, Lane r) { return Lane::of(intrinsic); }

#if defined(TUSTIN_NEON)
TUSTIN_FUSED(Simd<float>, vfmaq_f32(r.v, p.v, q.v))
TUSTIN_FUSED(Simd<double>, vfmaq_f64(r.v, p.v, q.v))
#elif TUSTIN_VECTOR_BYTES == 64
TUSTIN_FUSED(Simd<float>, _mm512_fmadd_ps(p.v, q.v, r.v))
TUSTIN_FUSED(Simd<double>, _mm512_fmadd_pd(p.v, q.v, r.v))
#elif TUSTIN_VECTOR_BYTES == 32
TUSTIN_FUSED(Simd<float>, _mm256_fmadd_ps(p.v, q.v, r.v))
TUSTIN_FUSED(Simd<double>, _mm256_fmadd_pd(p.v, q.v, r.v))
#endif

#if defined(TUSTIN_NEON) || TUSTIN_VECTOR_BYTES >= 32
#define TUSTIN_FUSES
TUSTIN_FUSED(Single<float>, __builtin_fmaf(p.v, q.v, r.v))
TUSTIN_FUSED(Single<double>, __builtin_fma(p.v, q.v, r.v))
#endif

// p in the lanes where a comparison holds, and q in the others.
template <class Mask, class Lane>
TUSTIN_INLINE Lane select(Mask holds, Lane p, Lane q) {
    return Lane::of(holds ? p.v : q.v);
}

// Whether a comparison holds in every lane.
TUSTIN_INLINE bool all_of(bool holds) { return holds; }
template <class Mask>
TUSTIN_INLINE bool all_of(Mask holds) {
#if TUSTIN_VECTOR_BYTES == 32
    return _mm256_movemask_epi8(reinterpret_cast<__m256i>(holds)) == -1;
#else
    long long words[sizeof holds / 8], all = -1;
    std::memcpy(words, &holds, sizeof holds);
    for (const long long word : words) all &= word;
    return all == -1;
#endif
}

template <class T, int N>
TUSTIN_INLINE Lanes<T, N> absolute(Lanes<T, N> p) {
    using Word = std::conditional_t<sizeof(T) == 4, unsigned, unsigned long long>;
    typename Register<Word, N>::Type bits;
    std::memcpy(&bits, &p.v, sizeof bits);
    bits &= ~Word{0} >> 1;
    std::memcpy(&p.v, &bits, sizeof bits);
    return p;
}

template <class Lane>
TUSTIN_INLINE Lane larger(Lane p, Lane q) {
    return select(p.v > q.v, p, q);
}

// p with another number in its first lane.
template <class T, int N>
TUSTIN_INLINE Lanes<T, N> with_first(Lanes<T, N> p, T first) {
    const auto index = Lanes<T, N>::gather([](int i) { return static_cast<T>(i); });
    return unless_zero(index, p, Lanes<T, N>(first));
}

// The rounding error of a product, exactly: p q = product + product_error(p, q, product).
template <class Lane>
TUSTIN_INLINE Lane product_error(Lane p, Lane q, Lane product) {
#ifdef TUSTIN_FUSES
    return multiply_add(p, q, -product);
#else
    // Dekker's product: each factor is split into two halves, whose products are exact.
    const auto upper_half = [](Lane x) {
        const Lane spread = x * Lane(sizeof(typename Lane::Scalar) == 4 ? 4097 : 134217729);
        return spread - (spread - x);
    };
    const Lane p1 = upper_half(p), q1 = upper_half(q), p2 = p - p1, q2 = q - q1;
    return p1 * q1 - product + p1 * q2 + p2 * q1 + p2 * q2;
#endif
}

TUSTIN_INLINE Single<double> square_root(Single<double> p) {
    return Single<double>(std::sqrt(p.v));
}

#if TUSTIN_VECTOR_BYTES > 0
TUSTIN_INLINE Simd<double> square_root(Simd<double> p) {
#if defined(TUSTIN_NEON)
    return Simd<double>::of(vsqrtq_f64(p.v));
#elif TUSTIN_VECTOR_BYTES == 64
    return Simd<double>::of(_mm512_maskz_sqrt_pd(0xff, p.v));  // GCC 12 warns of the plain one
#elif TUSTIN_VECTOR_BYTES == 32
    return Simd<double>::of(_mm256_sqrt_pd(p.v));
#else
    return Simd<double>::of(_mm_sqrt_pd(p.v));
#endif
}
#endif

// Each lane of a vector as another type. GCC would widen 32 bytes of result in two halves.
template <class To, class From, int N>
Lanes<To, N> converted(Lanes<From, N> from);

#if TUSTIN_VECTOR_BYTES > 0
template <class To, class From, int N>
TUSTIN_INLINE Lanes<To, N> converted(Lanes<From, N> from) {
    using Result = Lanes<To, N>;
    if constexpr (sizeof(From) == 2 && !std::is_same_v<To, int>) {
        return converted<To>(converted<int>(from));
#if TUSTIN_VECTOR_BYTES == 32
    } else if constexpr (sizeof(From) == 2) {
        __m128i packed;
        if constexpr (N == 8) packed = reinterpret_cast<__m128i>(from.v);
        if constexpr (N == 4) packed = _mm_cvtsi64_si128(reinterpret_cast<long long>(from.v));
        const __m256i wide =
            std::is_signed_v<From> ? _mm256_cvtepi16_epi32(packed) : _mm256_cvtepu16_epi32(packed);
        return Result::load(reinterpret_cast<const int*>(&wide));
    } else if constexpr (std::is_same_v<To, double> && std::is_same_v<From, int>) {
        return Result::of(_mm256_cvtepi32_pd(reinterpret_cast<__m128i>(from.v)));
    } else if constexpr (std::is_same_v<To, double>) {
        return Result::of(_mm256_cvtps_pd(from.v));
#endif
    } else {
        return Result::of(__builtin_convertvector(from.v, typename Result::Native));
    }
}
#endif

// AVX2 shuffles slowly between the halves of a vector, but moves each to or from memory cheaply.
// Transposing that way makes a filter of low order a fifth faster.
template <class Lane>
constexpr bool moves_in_halves = TUSTIN_VECTOR_BYTES == 32 && Lane::width > 1;

#if TUSTIN_VECTOR_BYTES == 32
template <class T>
TUSTIN_INLINE void load_halves(Simd<T>& both, const T* low, const T* high) {
    both.v = reinterpret_cast<typename Simd<T>::Native>(_mm256_loadu2_m128d(
        reinterpret_cast<const double*>(high), reinterpret_cast<const double*>(low)));
}

template <class T>
TUSTIN_INLINE void store_halves(Simd<T> both, T* low, T* high) {
    _mm256_storeu2_m128d(reinterpret_cast<double*>(high), reinterpret_cast<double*>(low),
                         reinterpret_cast<__m256d>(both.v));
}
#endif

}  // namespace tustin::TUSTIN_ISA
