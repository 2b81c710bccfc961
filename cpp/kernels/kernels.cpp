// The table of kernels. This file is compiled once for each instruction set, which the build
// names in TUSTIN_ISA, with vectors of TUSTIN_VECTOR_BYTES.
#include "kernels/elementwise.hpp"
#include "kernels/projection.hpp"
#include "kernels/sparse.hpp"
#include "kernels/tabulated.hpp"
#include "kernels/units.hpp"
#include "simd/conversion.hpp"

#define TUSTIN_QUOTE(text) #text
#define TUSTIN_NAME(macro) TUSTIN_QUOTE(macro)

namespace tustin::TUSTIN_ISA {
namespace {

template <class T>
Kernel<T> fixed(Recurrence r) {
    return r.structure == Structure::taps ? taps_kernel<T>(r.complex) : recursive_kernel<T>(r);
}

Kernel<double> table(Form form) {
    if (form == Form::df1) return TUSTIN_KERNEL(double, tabulated, Form::df1);
    return TUSTIN_KERNEL(double, tabulated, Form::df2t);
}

template <class T>
constexpr KernelsOf<T> kernels_of = {{projection<Simd<T>>, projection<Single<T>>, Simd<T>::width},
                                     long_taps<T>,
                                     prepare_taps<T>,
                                     sparse<T>,
                                     converter<T>,
                                     first_outside<T>};

}  // namespace

extern const PolyphaseKernels polyphase;  // in polyphase.cpp
extern const VaryingKernels varying;      // in varying.cpp
extern const Kernels kernels;
const Kernels kernels = {TUSTIN_NAME(TUSTIN_ISA),
                         Simd<double>::width,
                         kernels_of<float>,
                         kernels_of<double>,
                         fixed<float>,
                         fixed<double>,
                         fixed<long double>,
                         table,
                         TUSTIN_KERNEL(double, tabulated_sections),
                         &varying,
                         multiply,
                         &polyphase};

}  // namespace tustin::TUSTIN_ISA
