// The table of kernels. This file is compiled once for each instruction set, which the build
// names in TUSTIN_ISA, with vectors of TUSTIN_VECTOR_BYTES.
#include "kernels/complex.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/fir.hpp"
#include "kernels/iir.hpp"
#include "kernels/overlap_add.hpp"
#include "kernels/projection.hpp"
#include "kernels/subnormals.hpp"
#include "kernels/tabulated.hpp"
#include "kernels/varying.hpp"
#include "simd/conversion.hpp"

#define TUSTIN_QUOTE(text) #text
#define TUSTIN_NAME(macro) TUSTIN_QUOTE(macro)

// A kernel template, on vectors of T and on single values.
#define TUSTIN_KERNEL(T, name, ...)                                                           \
    Kernel<T> {                                                                               \
        name<Simd<T> __VA_OPT__(, ) __VA_ARGS__>, name<Single<T> __VA_OPT__(, ) __VA_ARGS__>, \
            Simd<T>::width                                                                    \
    }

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

template <class T>
Kernel<T> fixed(Recurrence r) {
    if (r.structure == Structure::sections) {
        return recursive<T, Structure::sections, Rounding::as_sosfilt>(r);
    }
    if (r.structure == Structure::polynomial) {
        return recursive<T, Structure::polynomial, Rounding::as_lfilter>(r);
    }
    return r.complex ? TUSTIN_KERNEL(T, complex_cascade, Structure::taps) : TUSTIN_KERNEL(T, taps);
}

Kernel<double> table(Form form) {
    if (form == Form::df1) return TUSTIN_KERNEL(double, tabulated, Form::df1);
    return TUSTIN_KERNEL(double, tabulated, Form::df2t);
}

template <Form form, class Entry>
constexpr Kernel<double> entry_in() {
    auto kernel = TUSTIN_KERNEL(double, catalogue_model, Entry, form);
    if constexpr (form == Form::svf && Simd<double>::width > 1)
        kernel.alone = catalogue_alone<Entry>;
    return kernel;
}

template <Form form, class... Entry>
Kernel<double> model_in(VaryingSection model, catalogue::List<Entry...> /*entries*/) {
    if (model.entry == VaryingSection::general) return TUSTIN_KERNEL(double, general_model, form);
    static constexpr Kernel<double> entries[] = {entry_in<form, Entry>()...};
    return entries[model.entry];
}

Kernel<double> varying(VaryingSection model) {
    if (model.form == Form::svf) return model_in<Form::svf>(model, catalogue::Entries{});
    if (model.form == Form::df1) return model_in<Form::df1>(model, catalogue::Entries{});
    return model_in<Form::df2t>(model, catalogue::Entries{});
}

template <class T>
constexpr KernelsOf<T> kernels_of = {{projection<Simd<T>>, projection<Single<T>>, Simd<T>::width},
                                     long_taps<T>,
                                     prepare_taps<T>,
                                     converter<T>,
                                     first_outside<T>};

}  // namespace

extern const PolyphaseKernels polyphase;  // in polyphase.cpp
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
                         varying,
                         apply,
                         multiply,
                         &polyphase};

}  // namespace tustin::TUSTIN_ISA
