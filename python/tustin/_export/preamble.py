"""What stands before the functions of a C header: guards on the compiler, and helpers.

A header must be right under any options, or stop the build. Not every option shows in a macro:
g++ hides `#pragma GCC optimize("Ofast")`, and Clang `-fassociative-math`. So the two things that
such options would remove, compensated summation and tests for NaN, are written to survive them.

In the C text, REAL is the type of number and NAME the header's name.
"""

import re
from collections.abc import Iterable

_NO_FAST_MATH = """\
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__)
#error "NAME needs its arithmetic as written: compile this file with -fno-fast-math"
#endif"""
# Under this option Clang may take every argument to be finite, and drop even a test of its bits.
_NO_FINITE_MATH = """\
#if defined(__clang__) && defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "NAME tests for NaN: compile this file with -fno-finite-math-only"
#endif"""
_FULL_DOUBLE = """\
#if DBL_MANT_DIG < 53
#error "NAME needs a double of 64 bits, which this compiler lacks: export it with dtype='float32'"
#endif
/* If this size is negative, compile this file with -fno-single-precision-constant. */
typedef char NAME_needs_double_constants[sizeof 1.0 == sizeof(double) ? 1 : -1];"""

# Each helper stands after those that it calls.
_HELPERS = {
    "magnitude_bits": """\
/* The bits of |x|. Unlike isnan and isfinite, a test of them is never optimised away. */
static inline BITS NAME_magnitude_bits(REAL x)
{
    BITS bits;
    memcpy(&bits, &x, sizeof bits);
    return bits << 1 >> 1;
}""",
    "isnan": """\
static inline int NAME_isnan(REAL x)
{
    return NAME_magnitude_bits(x) > INFINITE;
}""",
    "isfinite": """\
static inline int NAME_isfinite(REAL x)
{
    return NAME_magnitude_bits(x) < INFINITE;
}""",
    "barrier": """\
/* x, rounded to a float. The compiler cannot rearrange arithmetic across it. */
static inline float NAME_barrier(float x)
{
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)
    __asm__("" : "+t"(x));
#elif defined(__GNUC__) && defined(__SSE_MATH__)
    __asm__("" : "+x"(x));
#else
    volatile float stored = x;
    x = stored;
#endif
    return x;
}""",
    "add": """\
/*
 * Kahan's compensated summation. The remainder is the rounding error of the last addition, and
 * joins the next one, so that no change is too small to count.
 */
typedef struct {
    REAL value, remainder;
} NAME_sum;

static inline void NAME_add(NAME_sum *sum, REAL change)
{
    const REAL before = sum->value;
    const REAL wanted = NAME_barrier(change) + sum->remainder;
    sum->value = NAME_barrier(before + wanted);
    sum->remainder = wanted - NAME_barrier(sum->value - before);
}""",
    "minimum": """\
static inline REAL NAME_minimum(REAL a, REAL b)
{
    return NAME_isnan(a) || (!NAME_isnan(b) && a < b) ? a : b;
}""",
    "maximum": """\
static inline REAL NAME_maximum(REAL a, REAL b)
{
    return NAME_isnan(a) || (!NAME_isnan(b) && a > b) ? a : b;
}""",
    "interp": """\
/* Straight lines between n points. The table holds their x, their y, and y below and above them. */
static inline REAL NAME_interp(const REAL *table, long n, REAL x)
{
    const REAL *y = table + n;
    long low = 0, high = n - 1;
    if (NAME_isnan(x)) return x;
    if (x < table[low]) return y[n];
    if (x > table[high]) return y[n + 1];
    if (!(x < table[high])) return y[high];
    while (high - low > 1) {
        const long middle = (low + high) / 2;
        if (x < table[middle]) high = middle;
        else low = middle;
    }
    return y[low] + (y[high] - y[low]) / (table[high] - table[low]) * (x - table[low]);
}""",
}
# The type, an unsigned integer of its size, and the bits of infinity.
_TYPES = {
    "float32": {"REAL": "float", "BITS": "uint32_t", "INFINITE": "0x7f800000u"},
    "float64": {"REAL": "double", "BITS": "uint64_t", "INFINITE": "(uint64_t)0x7ff << 52"},
}


def write(name: str, dtype: str, helpers: Iterable[str]) -> list[list[str]]:
    """The includes, the guards, and those helpers with all that they call, as blocks of lines."""
    needed = set(helpers)
    for helper in reversed(_HELPERS):
        if helper in needed:
            needed.update(re.findall(r"NAME_(\w+)\(", _HELPERS[helper]))
    is_double, tests_bits = dtype == "float64", "magnitude_bits" in needed
    libraries = ["float"] * is_double + ["math"] + ["stdint"] * tests_bits + ["string"]
    blocks = [_NO_FAST_MATH] + [_NO_FINITE_MATH] * tests_bits + [_FULL_DOUBLE] * is_double
    blocks += [code for helper, code in _HELPERS.items() if helper in needed]
    words = _TYPES[dtype] | {"NAME": name}
    return [
        [f"#include <{library}.h>" for library in libraries],
        *([re.sub("|".join(words), lambda word: words[word[0]], code)] for code in blocks),
    ]
