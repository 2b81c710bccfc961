// The kernels of FIR filters, for one instruction set.
#include "kernels/fir.hpp"

#include "kernels/complex.hpp"
#include "kernels/overlap_add.hpp"
#include "kernels/units.hpp"

namespace tustin::TUSTIN_ISA {

template <class T>
Kernel<T> taps_kernel(bool complex) {
    return complex ? TUSTIN_KERNEL(T, complex_cascade, Structure::taps) : TUSTIN_KERNEL(T, taps);
}

template <class T>
Kernel<T> long_taps(bool complex, Index points, Index order) {
    const auto real_run = [](const KernelCall<T>& call) { OverlapAdd<T, false>(call).run(); };
    const auto complex_run = [](const KernelCall<T>& call) { OverlapAdd<T, true>(call).run(); };
    const auto run = complex ? +complex_run : +real_run;
    return {.wide = run,
            .single = run,
            .lanes = 1,
            .needs_contiguous = true,
            .block = (complex ? 1 : 2) * (points - order),
            .scratch = imaginary_offset<T>(points) + points + cache_line};
}

// `scratch` is as large as the kernel's scratch space. The range of safe levels ends the tables.
template <class T>
void prepare_taps(const Coefficients<T>& c, bool complex, T* prepared, T* scratch) {
    Fft<T>(c.points, prepared, scratch, scratch + imaginary_offset<T>(c.points))
        .prepare(c.b, c.order + 1, complex, prepared);
    const T tap = peak_of(c.b, (c.order + 1) * (complex ? 2 : 1)),
            points = static_cast<T>(c.points);
    T* range = prepared + fft_tables * c.points - 2;
    range[0] = flush_level<T> * 16 / (tap < 1 ? tap : 1);
    range[1] = 1 / flush_level<T> / points / points / (tap > 1 ? tap : 1);
}

template Kernel<float> taps_kernel(bool);
template Kernel<double> taps_kernel(bool);
template Kernel<long double> taps_kernel(bool);
template Kernel<float> long_taps(bool, Index, Index);
template Kernel<double> long_taps(bool, Index, Index);
template void prepare_taps(const Coefficients<float>&, bool, float*, float*);
template void prepare_taps(const Coefficients<double>&, bool, double*, double*);

}  // namespace tustin::TUSTIN_ISA
