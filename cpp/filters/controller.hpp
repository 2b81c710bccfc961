// The stage of a PidController. Its input signal is the measurement.
#pragma once

#include "filters/stage.hpp"

namespace tustin::filters {

// A PID controller with two degrees of freedom. With the setpoint r and the measurement y,
//   u = kp (b r - y) + ki / s (r - y) + kd s / (tf s + 1) (c r - y) + feedforward,
// discretised by the trapezoid rule (Tustin's method) and clipped to [low, high].
//
// python/tustin/_export/controller.py writes the same algorithm as C. Change the two together.
class Controller : public Stage<double> {
  public:
    // `interval` is the time since the previous sample.
    enum Argument {
        setpoint,
        kp,
        ki,
        kd,
        tf,
        feedforward,
        low,
        high,
        b,
        c,
        period,
        interval,
        arity
    };

    // Bits of the constructor's `options`. With `periodic`, both signals are angles modulo
    // `period`. With `holding`, a sample in which either is not finite is skipped.
    enum Option { periodic = 1, holding = 2 };

    explicit Controller(Index options = 0);

    void advance(double* state, double* x, Index count, Arguments p) const override;

    // Prepares a bumpless transfer: `level` is to be the next output.
    void steady_state(double* level, double* state, Arguments p) override;

  private:
    bool periodic_, holding_;
};

}  // namespace tustin::filters
