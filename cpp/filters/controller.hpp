// A PID controller with limits. Its signal is the measurement.
#pragma once

#include <cmath>

#include "filters/stage.hpp"

namespace tustin::filters {

// With the setpoint r and the measurement y, by the trapezoid rule:
//   u = kp (b r - y) + integral of ki (r - y) + kd s / (tf s + 1) (c r - y),  within the limits.
class Controller : public Stage<double> {
  public:
    enum Argument { setpoint, kp, ki, kd, tf, low, high, b, c, interval, arity };
    enum Variable { integral, integrand, filtered, slope, phase, variables };
    // Before the first sample; running; before a first sample that is to give `integral`.
    static constexpr double fresh = 0, running = 1, taking_over = 2;

    explicit Controller(Index /*options*/ = 0) { size = width = variables; }

    void advance(double* z, double* x, Index count, Arguments p) const override {
        for (Index t = 0; t < count; ++t) {
            const double r = p(setpoint, t), y = x[t], half = p(interval, t) / 2;

            // The derivative is the slope of a low pass, which starts at rest.
            const double input = p(c, t) * r - y;
            if (z[phase] == running && p(tf, t) > 0) {
                const double ahead = z[filtered] + half * z[slope];
                z[slope] = (input - ahead) / (p(tf, t) + half);
                z[filtered] = ahead + half * z[slope];
            } else {
                z[filtered] = input;
                z[slope] = 0;
            }
            const double direct = p(kp, t) * (p(b, t) * r - y) + p(kd, t) * z[slope];
            const double before = z[integrand];
            z[integrand] = p(ki, t) * (r - y);

            if (z[phase] == taking_over) {
                x[t] = z[integral];
                z[integral] -= direct;
            } else {
                const double change = half * (before + z[integrand]);
                const double wanted = direct + z[integral] + change;
                x[t] = std::clamp(wanted, p(low, t), p(high, t));
                // The integral goes as far as a limit, and never further out. What it was denied
                // is forgotten, so that the output leaves the limit as soon as the error turns.
                const double excess = wanted - x[t];
                const bool held = excess * change > 0;
                if (held) z[integrand] = 0;
                if (!held || std::abs(excess) < std::abs(change)) {
                    z[integral] += held ? change - excess : change;
                }
            }
            z[phase] = running;
        }
    }

    // The level is the next output.
    void steady_state(double* level, double* z, Arguments /*p*/) override {
        std::fill_n(z, width, 0.0);
        z[integral] = *level;
        z[phase] = taking_over;
    }
};

}  // namespace tustin::filters
