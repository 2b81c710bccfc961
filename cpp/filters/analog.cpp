#include "filters/analog.hpp"

#include <cmath>

#include "coefficients/conditioning.hpp"
#include "engine/cpu.hpp"
#include "engine/engine.hpp"
#include "filters/steady_state.hpp"
#include "kernels/state_variable.hpp"
#include "kernels/varying.hpp"

namespace tustin::filters {
namespace {

// One lane, for the templates that the kernels use on many.
struct Real {
    double v;

    Real() = default;
    explicit Real(double value) : v(value) {}
    friend Real operator+(Real p, Real q) { return Real(p.v + q.v); }
    friend Real operator-(Real p, Real q) { return Real(p.v - q.v); }
    friend Real operator*(Real p, Real q) { return Real(p.v * q.v); }
    friend Real operator/(Real p, Real q) { return Real(p.v / q.v); }
    friend Real operator-(Real p) { return Real(-p.v); }
    friend Real multiply_add(Real p, Real q, Real r) { return p * q + r; }
};

// Solves the equations of the state-variable filter for any half step g:
//   sum den[k] v[k] = gain x      v[k] = ahead[k-1] + g v[k-1]
// `svf` solves for v[0] and integrates from there, which cancels digits after a long gap, when g is
// huge. Here the unknown is the v[k] whose term den[k] g^k is largest. The others follow from it by
// integrating upwards and differentiating downwards. Returns the output.
double solve(const Analog<Real>& c, double g, const double* ahead, double x, double* v) {
    const int n = c.order;
    int pivot = 0;
    double power = 1;  // g to the power k - pivot
    for (int k = 1; k <= n; ++k) {
        power *= std::abs(g);
        if (std::abs(c.den[k].v) * power <= std::abs(c.den[pivot].v)) continue;
        pivot = k;
        power = 1;
    }
    double slope[max_analog_order + 1];  // each v[k] is first v[k] + slope[k] v[pivot]
    v[pivot] = 0;
    slope[pivot] = 1;
    for (int k = pivot + 1; k <= n; ++k) {
        v[k] = ahead[k - 1] + g * v[k - 1];
        slope[k] = g * slope[k - 1];
    }
    for (int k = pivot; k > 0; --k) {
        v[k - 1] = (v[k] - ahead[k - 1]) / g;
        slope[k - 1] = slope[k] / g;
    }
    double drive = c.gain.v * x, weight = 0, y = 0;
    for (int k = 0; k <= n; ++k) {
        drive -= c.den[k].v * v[k];
        weight += c.den[k].v * slope[k];
    }
    for (int k = 0; k <= n; ++k) {
        v[k] += slope[k] * (drive / weight);
        y += c.num[k].v * v[k];
    }
    return y;
}

// In svf the state z is half a step ahead of the integrators v. The hidden variables are that
// lead, z - v, which a sample that comes early or late must stretch to its own half step.
// `Order` is 0 if only `order_` knows it.
template <int Order>
class AnalogSection : public Stage<double> {
  public:
    AnalogSection(int order, Sampling sampling, Prewarp prewarp)
        : order_(order), sampling_(sampling), prewarp_(prewarp) {
        size = sampling.form == Form::df1 ? 2 * order : order;
        hidden = sampling.form == Form::svf ? order : 0;
        width = size + hidden;
    }

    void advance(double* state, double* x, Index count, Arguments given) const override {
        for (Index t = 0; t < count; ++t) {
            Real p[most_fields];
            const Analog<Real> c = gather(p, [&](int k) { return given(k, t); });
            x[t] = one_sample(c, given(fields(), t), state, x[t]);
        }
    }

    void run(Signals& signals, Threads& threads) override {
        const View& interval = signals.inputs.back();
        if (!is_constant(interval) || sample_of(interval, 0, 0) != sampling_.dt) {
            return run_serially(signals);
        }
        // The kernels know nothing of the lead, so the last sample is taken here.
        const Index last = signals.length - 1, left = hidden > 0 ? 1 : 0;
        Signals moving = signals;
        moving.inputs.resize(1);
        moving.length -= left;
        double constants[most_fields];
        Coefficients<double> section{
            .b = constants, .order = order_, .dt = sampling_.dt, .prewarp = prewarp_};
        for (int k = 0; k < fields(); ++k) {
            const View& field = signals.inputs[k + 1];
            constants[k] = sample_of(field, 0, 0);
            if (is_constant(field)) continue;
            section.moving |= 1ULL << k;
            moving.inputs.push_back(field);
        }
        run_varying(sampling_.form, section, moving, threads);
        for (Index channel = 0; channel < signals.channels && left > 0; ++channel) {
            const auto input = [&](int k) { return sample_of(signals.inputs[k], channel, last); };
            Real p[most_fields];
            const double y =
                one_sample(gather(p, [&](int k) { return input(k + 1); }), sampling_.dt,
                           row_of<double>(signals.states.view, channel), input(0));
            write(&y, signals.outputs[0], channel, last, 1);
        }
    }
    [[nodiscard]] bool has_kernel() const override { return true; }

    // Half a step backwards from z gives v, and with it the lead. That step is ill-conditioned
    // where a pole lies near z = 0, so there the rates of the step forwards serve instead.
    void estimate_hidden(double* state, double* x, Arguments given) const override {
        if (hidden == 0) return;
        Real p[most_fields];
        const Analog<Real> c = gather(p, given);
        const Real g = half_step(c.w, sampling_.dt);
        constexpr double most_magnification = 16;
        const bool back =
            std::abs(warp(c, -g).scale.v) <= most_magnification * std::abs(warp(c, g).scale.v);
        double v[max_analog_order + 1];
        *x = solve(c, back ? -g.v : g.v, state, *x, v);
        for (int k = 0; k < c.order; ++k) state[size + k] = g.v * v[k];
    }

    void steady_state(double* level, double* state, Arguments given) override {
        std::fill_n(state, width, 0.0);
        Real p[most_fields];
        const Analog<Real> c = gather(p, given);
        const Real x(*level);
        const int n = c.order;
        *level = 0;
        if (x.v == 0 || c.gain.v == 0) {
            if (sampling_.form == Form::df1) std::fill_n(state, n, x.v);
            return;
        }
        // A pole at s = 0 does no harm if a zero cancels it, as in a PID controller without ki.
        int m = n;
        while (m > 0 && c.den[m].v == 0 && c.num[m].v == 0) --m;
        if (c.den[m].v == 0) throw NoSteadyState();
        const Real inner = c.gain * x / c.den[m], y = c.num[m] * inner;
        *level = y.v;
        if (sampling_.form == Form::svf) {
            if (m > 0) state[m - 1] = inner.v;  // the integrators before it hold nothing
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
        Real p[most_fields];
        const Analog<Real> c = gather(p, given);
        const Real g = half_step(c.w, sampling_.dt);
        Real lanes[max_analog_order + 1];
        substitute(c.den, c.order, g, lanes);
        std::vector<double> a(c.order + 1);
        std::ranges::transform(lanes, lanes + a.size(), a.begin(), &Real::v);
        const double at_one = std::abs(c.den[c.order].v * std::pow(2 * g.v, c.order) / a[0]);
        return at_one > 0 && coefficients::is_sensitive_to_rounding(a, at_one);
    }

  private:
    static constexpr int most_order = Order == 0 ? max_analog_order : Order;
    static constexpr int most_fields = 2 * most_order + 4;

    [[nodiscard]] int degree() const { return Order == 0 ? order_ : Order; }
    [[nodiscard]] int fields() const { return 2 * degree() + 4; }

    // The section, with its fields copied into `p`.
    template <class Field>
    Analog<Real> gather(Real* p, const Field& field) const {
        for (int k = 2; k < fields(); ++k) p[k] = Real(field(k));
        return {degree(), Real(field(0)), Real(field(1)), p + 2, p + 3 + degree()};
    }

    [[nodiscard]] Real half_step(Real w, double interval) const {
        const Real g = w * Real(interval / 2);
        const bool warps = prewarp_ == Prewarp::always ||
                           (prewarp_ == Prewarp::below_nyquist && std::abs(g.v) < nyquist_angle);
        return warps ? tan_of_twice(w * Real(interval / 4)) : g;
    }

    // Inlined, so that a `step` keeps the section in registers.
    TUSTIN_INLINE double one_sample(const Analog<Real>& c, double interval, double* state,
                                    double x) const {
        auto* z = reinterpret_cast<Real*>(state);
        const Real g = half_step(c.w, sampling_.dt);
        if (sampling_.form == Form::df1) {
            return tustin::advance<Form::df1, most_order>(c, warp(c, g), z, Real(x)).v;
        }
        if (sampling_.form == Form::df2t) {
            return tustin::advance<Form::df2t, most_order>(c, warp(c, g), z, Real(x)).v;
        }
        if (interval != sampling_.dt) return one_uneven_sample(c, g.v, interval, state, x);
        double before[most_order];
        for (int k = 0; k < degree(); ++k) before[k] = state[k];
        const double y = svf(c, warp(c, g), z, Real(x)).v;
        for (int k = 0; k < degree(); ++k) state[degree() + k] = (state[k] - before[k]) / 2;
        return y;
    }

    TUSTIN_NOINLINE double one_uneven_sample(Analog<Real> c, double usual, double interval,
                                             double* z, double x) const {
        double* lead = z + size;
        const double g = half_step(c.w, interval).v;
        const double stretch = usual == 0 ? interval / sampling_.dt : g / usual;
        double ahead[max_analog_order]{}, v[max_analog_order + 1];
        for (int k = 0; k < c.order; ++k) ahead[k] = z[k] - lead[k] + stretch * lead[k];
        const double y = solve(c, g, ahead, x, v);
        for (int k = 0; k < c.order; ++k) {
            lead[k] = usual * v[k];
            z[k] = v[k + 1] + lead[k];
        }
        return y;
    }

    int order_;
    Sampling sampling_;
    Prewarp prewarp_;
};

}  // namespace

void Multiplier::run(Signals& signals, Threads& /*threads*/) {
    const auto is_row = [](const View& v) {
        return v.holds<double>() && v.stride == sizeof(double);
    };
    const View &x = signals.inputs[0], &factor = signals.inputs[1], &y = signals.outputs[0];
    if (!is_row(x) || !is_row(y)) return run_serially(signals);
    constexpr Index chunk = 512;
    double converted[chunk];
    for (Index c = 0; c < signals.channels; ++c) {
        for (Index t = 0; t < signals.length; t += chunk) {
            const Index count = std::min(chunk, signals.length - t);
            const double* p = is_row(factor) ? row_of<double>(factor, c) + t : converted;
            if (p == converted && (t == 0 || factor.stride != 0))
                read(factor, c, t, count, converted);
            kernels().varying->apply(Operation::multiply, row_of<double>(x, c) + t, p, p,
                                     row_of<double>(y, c) + t, count);
        }
    }
}

std::unique_ptr<Stage<double>> analog_section(Index arguments, Sampling sampling, Prewarp prewarp) {
    if (arguments % 2 == 0 || arguments < 7 || arguments > max_arguments) return nullptr;
    const auto order = static_cast<int>(arguments - 5) / 2;
    if (order == 1) return std::make_unique<AnalogSection<1>>(order, sampling, prewarp);
    if (order == 2) return std::make_unique<AnalogSection<2>>(order, sampling, prewarp);
    return std::make_unique<AnalogSection<0>>(order, sampling, prewarp);
}

}  // namespace tustin::filters
