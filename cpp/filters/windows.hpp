// Stages that only keep a window of past inputs. Their cost per sample does not grow with its
// length.
#pragma once

#include "filters/stage.hpp"

namespace tustin::filters {

// The variables are the past inputs, newest first. The state is the position of the oldest and
// then a circular buffer of `length` inputs, so that a new sample moves none of the others.
class Window : public Stage<double> {
  public:
    const Index length;

    void steady_state(double* level, double* state, Arguments p) override;
    void to_state(const double* variables, double* state) const override;
    void to_variables(const double* state, double* variables) const override;

  protected:
    Window(Index length, Index variables, Index extra);
    [[nodiscard]] Index phase_of(const double* state) const;
};

// y[t] = x[t - length]
class Delay : public Window {
  public:
    explicit Delay(Index samples) : Window(samples, samples, 0) {}
    void advance(double* state, double* x, Index count, Arguments p) const override;
};

// y[t] = (x[t] + ... + x[t - length + 1]) / length
//
// A running sum would drift, and would keep a spike or a NaN after it has left the window. Here
// nothing is ever subtracted: the window is a prefix sum plus a suffix sum. sums[0] is the sum of
// the inputs since the buffer last wrapped round, and sums[k] that of the older ones from position
// k on, worked out at each wrap. These length + 1 sums follow the buffer in the state; the last is
// zero.
class MovingAverage : public Window {
  public:
    explicit MovingAverage(Index length) : Window(length, length - 1, length + 1) {}
    void advance(double* state, double* x, Index count, Arguments p) const override;
    void to_state(const double* variables, double* state) const override;
};

// A fractional delay by Lagrange interpolation of order 3. Its argument is the delay in samples,
// from 0 to `longest`. The output is the cubic through the two samples on either side of that
// moment or, below one sample, through the newest four.
class MovingDelay : public Window {
  public:
    explicit MovingDelay(Index longest) : Window(longest + 4, longest + 3, 0) {}
    void advance(double* state, double* x, Index count, Arguments p) const override;
};

}  // namespace tustin::filters
