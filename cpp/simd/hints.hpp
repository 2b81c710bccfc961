// Compiler hints. A state stays in registers only if every loop over it is inlined and unrolled.
// Under a sanitizer that would take minutes to compile, for nothing.
#pragma once

#if (defined(__GNUC__) || defined(__clang__)) && !defined(TUSTIN_SANITIZED)
#define TUSTIN_INLINE inline __attribute__((always_inline))
#define TUSTIN_INLINED __attribute__((always_inline))  // for a lambda
#define TUSTIN_NOINLINE __attribute__((noinline))
#define TUSTIN_PREFETCH(address) __builtin_prefetch(address)
#define TUSTIN_OPAQUE(value) __asm__("" : "+r"(value))  // hides how it was computed
#else
#define TUSTIN_INLINE inline
#define TUSTIN_INLINED
#define TUSTIN_NOINLINE
#define TUSTIN_PREFETCH(address) static_cast<void>(address)
#define TUSTIN_OPAQUE(value) static_cast<void>(value)
#endif

// Keeps a loaded vector in a register. The compiler would load it again for each use.
#if defined(TUSTIN_SANITIZED) || !(defined(__GNUC__) || defined(__clang__)) || !defined(__AVX2__)
#define TUSTIN_IN_REGISTER(vector) static_cast<void>(vector)
#else
#define TUSTIN_IN_REGISTER(vector) __asm__("" : "+v"(vector))
#endif

// For loops of constant length.
#if defined(__clang__)
#define TUSTIN_UNROLL  // it needs no asking
#define TUSTIN_NO_UNROLL _Pragma("nounroll")
#elif defined(__GNUC__) && !defined(TUSTIN_SANITIZED)
#define TUSTIN_UNROLL _Pragma("GCC unroll 16")
#define TUSTIN_NO_UNROLL _Pragma("GCC unroll 1")
#else
#define TUSTIN_UNROLL
#define TUSTIN_NO_UNROLL
#endif
