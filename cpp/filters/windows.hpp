// Stages that only keep a window of past inputs, at a constant cost a sample however long it is.
#pragma once

#include "filters/stage.hpp"

namespace tustin::filters {

// The variables are the past inputs, newest first. The state is the position of the oldest and
// then a ring of `length` inputs, so that no sample moves them all.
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

class Delay : public Window {
  public:
    explicit Delay(Index samples) : Window(samples, samples, 0) {}
    void advance(double* state, double* x, Index count, Arguments p) const override;
};

// A running sum would drift, and would keep a spike or a NaN after it has left the window. Here
// a window is the sum of two parts that are only ever added to: sums[phase + 1], over the inputs
// left from the ring's last turn, and sums[0], over those of this turn. The sums follow the ring.
// There are length + 1, and the last is zero.
class MovingAverage : public Window {
  public:
    explicit MovingAverage(Index length) : Window(length, length - 1, length + 1) {}
    void advance(double* state, double* x, Index count, Arguments p) const override;
    void to_state(const double* variables, double* state) const override;
};

// Its argument is the delay in samples, from 0 to `longest`. The output is the cubic through the
// two samples on either side of that moment or, below one sample, through the newest four.
class MovingDelay : public Window {
  public:
    explicit MovingDelay(Index longest) : Window(longest + 4, longest + 3, 0) {}
    void advance(double* state, double* x, Index count, Arguments p) const override;
};

}  // namespace tustin::filters
