// The kernels of time-varying filters: analog sections that are discretised afresh at every sample,
// and the arithmetic of a model's program.
#include "kernels/arithmetic.hpp"
#include "kernels/modulation.hpp"

namespace tustin::TUSTIN_ISA {
namespace {

constexpr int any_order = 0;

// A section whose fields p are w, gain, num and den, as in `Analog`. If it is `normalised`, den
// starts and ends with 1, which spares a quarter of the arithmetic.
template <class Lane, Form form, int Order, bool normalised>
class SectionKernel {
  public:
    static constexpr int most_order = Order == any_order ? max_analog_order : Order;
    static constexpr int most_fields = 2 * most_order + 4;
    static constexpr int most_variables = form == Form::df1 ? 2 * most_order : most_order;

    TUSTIN_INLINE explicit SectionKernel(const Coefficients<double>& c)
        : half_step_(c.dt / 2),
          quarter_step_(c.dt / 4),
          order_(static_cast<int>(c.order)),
          prewarp_(c.prewarp) {}

    [[nodiscard]] TUSTIN_INLINE int order() const { return Order == any_order ? order_ : Order; }
    [[nodiscard]] TUSTIN_INLINE int fields() const { return 2 * order() + 4; }

    [[nodiscard]] TUSTIN_INLINE Warp<Lane> prepare(const Lane* p) const {
        Lane g = p[0] * half_step_;
        if (prewarp_ != Prewarp::none) {
            const Lane tangent = tan_of_twice(p[0] * quarter_step_);
            g = prewarp_ == Prewarp::always
                    ? tangent
                    : select(absolute(g).v < Lane(nyquist_angle).v, tangent, g);
        }
        Lane den[most_order + 1];
        return warp(section(p, den), g);
    }

    TUSTIN_INLINE Lane step(const Lane* p, Warp<Lane> warp, Lane* z, Lane x) const {
        Lane den[most_order + 1];
        return advance<form, most_order>(section(p, den), warp, z, x);
    }

  private:
    // `den` is room for a denominator whose ends the compiler knows.
    [[nodiscard]] TUSTIN_INLINE Analog<Lane> section(const Lane* p, Lane* den) const {
        if constexpr (!normalised) return {order(), p[0], p[1], p + 2, p + 3 + order()};
        den[0] = Lane(1);
        den[Order] = Lane(1);
        TUSTIN_UNROLL
        for (int k = 1; k < Order; ++k) den[k] = p[3 + Order + k];
        return {Order, p[0], p[1], p + 2, den};
    }

    Lane half_step_, quarter_step_;
    int order_;
    Prewarp prewarp_;
};

// Each lane is a signal of its own.
template <class Lane, Form form, int Order, bool normalised>
void in_lanes(const KernelCall<double>& call) {
    const SectionKernel<Lane, form, Order, normalised> section(*call.coefficients);
    if constexpr (Order == any_order && Lane::width == 1) {
        sweep_single(call, 0, section, state_of<Lane>(call));
    } else if constexpr (Order == any_order) {
        sweep_chunks<Lane, tile_steps<Lane>>(call, 0, section, state_of<Lane>(call));
    } else {
        constexpr int size = decltype(section)::most_variables;
        Lane z[size];  // in registers
        for (int k = 0; k < size; ++k) z[k] = state_of<Lane>(call)[k];
        if constexpr (Lane::width == 1) {
            sweep_single(call, 0, section, z);
        } else if constexpr (form == Form::svf) {
            const Index done = call.coefficients->moving == 0 ? sweep_constant(call, section, z)
                                                              : sweep_frequency(call, section, z);
            sweep_chunks<Lane, chunk_steps>(call, done, section, z);
        } else {
            sweep_chunks<Lane, chunk_steps>(call, 0, section, z);
        }
        for (int k = 0; k < size; ++k) state_of<Lane>(call)[k] = z[k];
    }
}

// One signal in svf, with all the lanes to itself.
template <int Order, bool normalised>
void alone(const KernelCall<double>& call) {
    const SectionKernel<Simd<double>, Form::svf, Order, normalised> wide(*call.coefficients);
    const SectionKernel<Single<double>, Form::svf, Order, normalised> single(*call.coefficients);
    const Index done = sweep_superposed<Simd<double>, Order>(call, wide);
    sweep_single(call, done, single, state_of<Single<double>>(call));
}

template <Form form, int Order, bool normalised = false>
Kernel<double> kernel() {
    Kernel<double> kernel{in_lanes<Simd<double>, form, Order, normalised>,
                          in_lanes<Single<double>, form, Order, normalised>, Simd<double>::width};
    if constexpr (form == Form::svf && Order != any_order && Simd<double>::width > 1) {
        kernel.alone = alone<Order, normalised>;
    }
    return kernel;
}

template <Form form>
Kernel<double> kernel_in(const Coefficients<double>& c) {
    if (c.order > 2) return kernel<form, any_order>();
    const auto is_one = [&](Index k) { return (c.moving >> k & 1U) == 0 && c.b[k] == 1; };
    if (is_one(3 + c.order) && is_one(3 + 2 * c.order)) {
        return c.order == 1 ? kernel<form, 1, true>() : kernel<form, 2, true>();
    }
    return c.order == 1 ? kernel<form, 1>() : kernel<form, 2>();
}

Kernel<double> section_kernel(Form form, const Coefficients<double>& c) {
    if (form == Form::svf) return kernel_in<Form::svf>(c);
    return form == Form::df1 ? kernel_in<Form::df1>(c) : kernel_in<Form::df2t>(c);
}

}  // namespace

extern const VaryingKernels varying;
const VaryingKernels varying = {section_kernel, apply, widen};

}  // namespace tustin::TUSTIN_ISA
