// The kernels of recursive filters with constant coefficients, for one instruction set.
#include "kernels/iir.hpp"

#include "kernels/complex.hpp"
#include "kernels/subnormals.hpp"
#include "kernels/units.hpp"

namespace tustin::TUSTIN_ISA {
namespace {

template <class Lane, Structure structure, Rounding rounding>
constexpr auto cascade() {
    if constexpr (structure == Structure::sections) {
        return sections<Lane, rounding>;
    } else {
        return polynomial<Lane, rounding>;
    }
}

template <class T, Structure structure, Rounding rounding>
Kernel<T> real_cascade(Index order, Index stages) {
    if constexpr (std::is_same_v<T, long double>) {
        return TUSTIN_KERNEL(T, large_cascade, rounding);
    } else {
        constexpr auto wide = cascade<Simd<T>, structure, rounding>();
        constexpr auto single = cascade<Single<T>, structure, rounding>();
        Kernel<T> kernel{wide, single, Simd<T>::width, order <= highest_order};
        if constexpr (rounding == Rounding::fused) {  // SciPy's bits include its subnormal ones
            kernel.wide = flushing_subnormals<Simd<T>, wide>;
            kernel.single = flushing_subnormals<Single<T>, single>;
            kernel.takes_narrow = widens<Simd<T>> && order <= highest_order;
            kernel.takes_pairs = runs_in_pairs<Simd<T>, rounding>(order * stages);
            kernel.scratch = stages + 1;
        }
        return kernel;
    }
}

template <class T, Structure structure, Rounding scipy>
Kernel<T> recursive(Recurrence r) {
    if (r.complex) return TUSTIN_KERNEL(T, complex_cascade, structure);
    if (r.fused) return real_cascade<T, structure, Rounding::fused>(r.order, r.stages);
    return real_cascade<T, structure, scipy>(r.order, r.stages);
}

}  // namespace

template <class T>
Kernel<T> recursive_kernel(Recurrence recurrence) {
    return recurrence.structure == Structure::sections
               ? recursive<T, Structure::sections, Rounding::as_sosfilt>(recurrence)
               : recursive<T, Structure::polynomial, Rounding::as_lfilter>(recurrence);
}

template Kernel<float> recursive_kernel(Recurrence);
template Kernel<double> recursive_kernel(Recurrence);
template Kernel<long double> recursive_kernel(Recurrence);

}  // namespace tustin::TUSTIN_ISA
