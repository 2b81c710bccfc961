// What the translation units of one instruction set give to its table in kernels.cpp. They are
// separate so that they compile in parallel, and an edit rebuilds only one.
#pragma once

#include "kernels/interface.hpp"
#include "simd/lanes.hpp"

// A kernel template, on vectors of T and on single values.
#define TUSTIN_KERNEL(T, name, ...)                                                           \
    Kernel<T> {                                                                               \
        name<Simd<T> __VA_OPT__(, ) __VA_ARGS__>, name<Single<T> __VA_OPT__(, ) __VA_ARGS__>, \
            Simd<T>::width                                                                    \
    }

namespace tustin::TUSTIN_ISA {

// iir.cpp
template <class T>
Kernel<T> recursive_kernel(Recurrence recurrence);

// fir.cpp
template <class T>
Kernel<T> taps_kernel(bool complex);
template <class T>
Kernel<T> long_taps(bool complex, Index points, Index order);
template <class T>
void prepare_taps(const Coefficients<T>& c, bool complex, T* prepared, T* scratch);

}  // namespace tustin::TUSTIN_ISA
