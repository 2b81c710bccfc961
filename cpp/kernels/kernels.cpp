// The table of kernels. This file is compiled once for each instruction set, which the build
// names in TUSTIN_ISA, with vectors of TUSTIN_VECTOR_BYTES.
#include "kernels/elementwise.hpp"
#include "kernels/projection.hpp"
#include "kernels/sparse.hpp"
#include "kernels/tabulated.hpp"
#include "kernels/units.hpp"
#include "kernels/varying.hpp"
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
                                     sparse<T>,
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
