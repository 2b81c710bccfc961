#include "filters/analog.hpp"

#include <cmath>

#include "coefficients/catalogue.hpp"
#include "coefficients/conditioning.hpp"
#include "engine/engine.hpp"
#include "filters/steady_state.hpp"
#include "kernels/state_variable.hpp"

namespace tustin::filters {
namespace {

// One lane, for the templates that the kernels use on many.
struct Real {
    double v = 0;

    Real() = default;
    explicit Real(double value) : v(value) {}
    friend Real operator+(Real p, Real q) { return Real(p.v + q.v); }
    friend Real operator-(Real p, Real q) { return Real(p.v - q.v); }
    friend Real operator*(Real p, Real q) { return Real(p.v * q.v); }
    friend Real operator/(Real p, Real q) { return Real(p.v / q.v); }
    friend Real operator-(Real p) { return Real(-p.v); }
    friend Real multiply_add(Real p, Real q, Real r) { return p * q + r; }
};

struct General {
    static constexpr int arity = max_arguments - 1;
};

// In svf the state z is half a step ahead of the integrators v. The hidden variables are that
// lead, z - v, which a sample that comes early or late must stretch to its own half step.
template <class Entry>
class AnalogSection : public Stage<double> {
  public:
    AnalogSection(int entry, int order, Sampling sampling)
        : entry_(entry), order_(order), sampling_(sampling) {
        size = sampling.form == Form::df1 ? 2 * order : order;
        hidden = sampling.form == Form::svf ? order : 0;
        width = size + hidden;
    }

    void advance(double* state, double* x, Index count, Arguments given) const override {
        auto* z = reinterpret_cast<Real*>(state);
        for (Index t = 0; t < count; ++t) {
            Real p[Entry::arity];
            gather(given, t, p);
            if (sampling_.form == Form::svf) {
                x[t] = integrate(p, given(arity(), t), z, Real(x[t])).v;
                continue;
            }
            const auto c = section(p);
            const Warp<Real> w = warp(c, half_step(c.w, sampling_.dt));
            x[t] = sampling_.form == Form::df1
                       ? tustin::advance<Form::df1, max_analog_order>(c, w, z, Real(x[t])).v
                       : tustin::advance<Form::df2t, max_analog_order>(c, w, z, Real(x[t])).v;
        }
    }

    // The kernels know nothing of the lead, so the last sample is taken here.
    void run(Signals& signals, Threads& threads) override {
        const View& given = signals.inputs.back();
        if (!is_constant(given) || sample_of(given, 0, 0) != sampling_.dt)
            return run_serially(signals);
        const Index last = signals.length - 1, left = hidden > 0 ? 1 : 0;
        signals.inputs.pop_back();
        signals.length -= left;
        run_varying({entry_, sampling_.form},
                    {.order = order_, .dt = sampling_.dt, .prewarp = sampling_.prewarp}, signals,
                    threads);
        for (Index c = 0; c < signals.channels && left > 0; ++c) {
            Real p[Entry::arity];
            for (int k = 0; k < arity(); ++k)
                p[k] = Real(sample_of(signals.inputs[k + 1], c, last));
            const Real x(sample_of(signals.inputs[0], c, last));
            const Real y = integrate(p, sampling_.dt, row_of<Real>(signals.states.view, c), x);
            write(&y.v, signals.outputs[0], c, last, 1);
        }
    }
    [[nodiscard]] bool has_kernel() const override { return true; }

    void steady_state(double* level, double* state, Arguments given) override {
        std::fill_n(state, width, 0.0);
        if (*level == 0) return;
        Real p[Entry::arity];
        gather(given, 0, p);
        const auto c = section(p);
        const int n = c.order;
        const Real x(*level);
        Real inner = c.gain * x / c.den[n], y = c.num[n] * inner;
        if (c.den[n].v == 0) {
            if (!is_pid || p[is_pid ? 1 : 0].v != 0) throw NoSteadyState();
            inner = x;  // without ki it has no integrator after all
            y = p[0] * x;
        }
        *level = y.v;
        if (sampling_.form == Form::svf) {
            state[n - 1] = inner.v;  // only the last integrator holds anything
        } else if (sampling_.form == Form::df1) {
            std::fill_n(std::fill_n(state, n, x.v), n, y.v);
        } else {
            Real b[max_analog_order + 1], a[max_analog_order + 1];
            substitute(c.num, n, half_step(c.w, sampling_.dt), b);
            substitute(c.den, n, half_step(c.w, sampling_.dt), a);
            df2t_steady_state(b, a, n, c.gain * x / a[0], y / a[0], reinterpret_cast<Real*>(state));
        }
    }

    // Judged only at z = 1, where the slow poles crowd.
    [[nodiscard]] bool is_ill_conditioned(Arguments given) const override {
        if (sampling_.form == Form::svf || order_ <= 2) return false;
        Real p[Entry::arity];
        gather(given, 0, p);
        const auto c = section(p);
        const Real g = half_step(c.w, sampling_.dt);
        Real lanes[max_analog_order + 1];
        substitute(c.den, c.order, g, lanes);
        std::vector<double> a(c.order + 1);
        std::ranges::transform(lanes, lanes + a.size(), a.begin(), &Real::v);
        const double at_one = std::abs(c.den[c.order].v * std::pow(2 * g.v, c.order) / a[0]);
        return at_one > 0 && coefficients::is_sensitive_to_rounding(a, at_one);
    }

  private:
    static constexpr bool is_general = std::is_same_v<Entry, General>;
    static constexpr bool is_pid = std::is_same_v<Entry, catalogue::Pid>;

    [[nodiscard]] int arity() const { return is_general ? 2 * order_ + 4 : Entry::arity; }

    void gather(Arguments given, Index t, Real* p) const {
        for (int k = 0; k < arity(); ++k) p[k] = Real(given(k, t));
    }

    [[nodiscard]] auto section(const Real* p) const {
        if constexpr (is_general) {
            return AnyAnalog<Real>{order_, p[0], p[1], p + 2, p + 3 + order_};
        } else {
            return Entry::section(p);
        }
    }

    [[nodiscard]] Real half_step(Real w, double interval) const {
        return sampling_.prewarp ? tan_of_twice(w * Real(interval / 4)) : w * Real(interval / 2);
    }

    // One sample in svf. As in the kernels, a PID is three parallel terms, and a derivative with
    // neither gain nor filter follows its input.
    Real integrate(const Real* p, double interval, Real* z, Real x) const {
        if constexpr (is_pid || std::is_same_v<Entry, catalogue::Derivative>) {
            const Real k = p[Entry::arity - 2], tf = p[Entry::arity - 1];
            const Real tamed[] = {k, k.v == 0 && tf.v == 0 ? Real(interval / 2) : tf};
            const Real rate =
                trapezoid(catalogue::Derivative::section(tamed), interval, z + size - 1, x);
            if constexpr (!is_pid) return rate;
            return p[0] * x + trapezoid(catalogue::Integrator::section(p + 1), interval, z, x) +
                   rate;
        } else {
            return trapezoid(section(p), interval, z, x);
        }
    }

    template <class Analog>
    Real trapezoid(const Analog& c, double interval, Real* z, Real x) const {
        Real* lead = z + size;
        const Real g = half_step(c.w, interval);
        const bool even = interval == sampling_.dt;
        const Real stretch = even ? Real(1) : g / half_step(c.w, sampling_.dt);
        for (int k = 0; k < c.order; ++k) {
            if (!even) z[k] = z[k] + (stretch - Real(1)) * lead[k];
            lead[k] = z[k];
        }
        const Real y = svf(c, warp(c, g), z, x);
        for (int k = 0; k < c.order; ++k) {
            const Real ahead = (z[k] - lead[k]) * Real(0.5);
            lead[k] = even ? ahead : ahead / stretch;
            if (!even) z[k] = z[k] - (ahead - lead[k]);
        }
        return y;
    }

    int entry_, order_;
    Sampling sampling_;
};

}  // namespace

std::unique_ptr<Stage<double>> analog_section(std::string_view kind, int arity, Sampling sampling) {
    std::unique_ptr<Stage<double>> stage;
    if (kind == "general" && arity % 2 == 0 && arity >= 6 && arity <= General::arity &&
        !sampling.prewarp) {
        stage = std::make_unique<AnalogSection<General>>(VaryingSection::general, arity / 2 - 2,
                                                         sampling);
    }
    catalogue::with_entry(kind, arity, [&]<class Entry>(Entry, int position) {
        stage =
            std::make_unique<AnalogSection<Entry>>(position, catalogue::order_of<Entry>, sampling);
    });
    if (!stage) throw std::invalid_argument("unknown entry, or the wrong number of parameters");
    return stage;
}

}  // namespace tustin::filters
