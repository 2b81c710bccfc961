// Filters whose physical parameters move. Coefficients are made afresh at every sample.
#pragma once

#include "coefficients/catalogue.hpp"
#include "kernels/modulation.hpp"

namespace tustin::TUSTIN_ISA {

// An entry of the catalogue. Those that can be prewarped have w = wn.
template <class Lane, class Entry, Form form>
class CatalogueSection {
    static constexpr int order = catalogue::order_of<Entry>;
    // In svf a PID is three parallel terms, so that its first state is the integral of ki times
    // the error. Its section is then the last term's.
    static constexpr bool in_terms = form == Form::svf && std::is_same_v<Entry, catalogue::Pid>;

  public:
    static constexpr int most_parameters = Entry::arity,
                         size = form == Form::df1 ? 2 * order : order;
    static constexpr int arity() { return Entry::arity; }

    TUSTIN_INLINE explicit CatalogueSection(const Coefficients<double>& c)
        : half_step_(c.dt / 2), quarter_step_(c.dt / 4), prewarp_(c.prewarp) {}

    [[nodiscard]] TUSTIN_INLINE Warp<Lane> prepare(const Lane* p) const {
        const auto c = section(p);
        return warp(c, prewarp_ ? tan_of_twice(c.w * quarter_step_) : c.w * half_step_);
    }

    TUSTIN_INLINE Lane step(const Lane* p, Warp<Lane> warp, Lane* z, Lane x) const {
        if constexpr (in_terms) {
            return p[0] * x + svf(catalogue::Integrator::section(p + 1), {warp.g, Lane(1)}, z, x) +
                   svf(section(p), warp, z + 1, x);
        } else {
            return advance<form, order>(section(p), warp, z, x);
        }
    }

  private:
    [[nodiscard]] TUSTIN_INLINE auto section(const Lane* p) const {
        if constexpr (in_terms ||
                      (form == Form::svf && std::is_same_v<Entry, catalogue::Derivative>)) {
            // With no gain and no filter, the state would ring up unseen and kick once there was a
            // gain. With tf = dt / 2 it follows the input.
            const Lane k = p[Entry::arity - 2], tf = p[Entry::arity - 1];
            const Lane tamed[] = {k, unless_zero(k * k + tf, tf, half_step_)};
            return catalogue::Derivative::section(tamed);
        } else {
            return Entry::section(p);
        }
    }

    Lane half_step_, quarter_step_;
    bool prewarp_;
};

template <class Lane, class Entry, Form form>
TUSTIN_NOINLINE void catalogue_model(const KernelCall<double>& call) {
    const CatalogueSection<Lane, Entry, form> section(*call.coefficients);
    constexpr int size = decltype(section)::size;
    Lane z[size];
    for (int k = 0; k < size; ++k) z[k] = state_of<Lane>(call)[k];
    if constexpr (Lane::width == 1) {
        sweep_single(call, section, z);
    } else if constexpr (form == Form::svf) {
        sweep_chunks<Lane, chunk_steps>(call, sweep_frequency(call, section, z), section, z);
    } else {
        sweep_chunks<Lane, chunk_steps>(call, 0, section, z);
    }
    for (int k = 0; k < size; ++k) state_of<Lane>(call)[k] = z[k];
}

// One signal in svf, with all the lanes to itself.
template <class Entry>
void catalogue_alone(const KernelCall<double>& call) {
    const CatalogueSection<Simd<double>, Entry, Form::svf> section(*call.coefficients);
    const Index done = sweep_superposed<Simd<double>, decltype(section)::size>(call, section);
    if (done == call.count) return;
    run_part<Single<double>, Entry::arity + 1>(call, done, call.count - done,
                                               catalogue_model<Single<double>, Entry, Form::svf>);
}

// A section of the user's model, whose fields are the parameters. Any prewarp is already in `w`.
template <class Lane, Form form>
class GeneralSection {
  public:
    static constexpr int most_parameters = 2 * max_analog_order + 4;
    [[nodiscard]] int arity() const { return 2 * order_ + 4; }

    explicit GeneralSection(const Coefficients<double>& c)
        : half_step_(c.dt / 2), order_(static_cast<int>(c.order)) {}

    [[nodiscard]] TUSTIN_INLINE Warp<Lane> prepare(const Lane* p) const {
        return warp(section(p), p[0] * half_step_);
    }

    TUSTIN_INLINE Lane step(const Lane* p, Warp<Lane> warp, Lane* z, Lane x) const {
        return advance<form, max_analog_order>(section(p), warp, z, x);
    }

  private:
    [[nodiscard]] AnyAnalog<Lane> section(const Lane* p) const {
        return {order_, p[0], p[1], p + 2, p + 3 + order_};
    }

    Lane half_step_;
    int order_;
};

template <class Lane, Form form>
void general_model(const KernelCall<double>& call) {
    const GeneralSection<Lane, form> section(*call.coefficients);
    if constexpr (Lane::width == 1) {
        sweep_single(call, section, state_of<Lane>(call));
    } else {
        sweep_chunks<Lane, tile_steps<Lane>>(call, 0, section, state_of<Lane>(call));
    }
}

}  // namespace tustin::TUSTIN_ISA
