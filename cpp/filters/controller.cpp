#include "filters/controller.hpp"

#include <cmath>

namespace tustin::filters {
namespace {

// The state, in the order of docs/states.md. Only a controller with options has the last two.
enum Variable {
    integral,
    integrand,  // ki (r - y) at the previous sample, unless anti-windup discarded it
    filtered,   // the output of the derivative's low pass
    slope,      // and its rate of change
    phase,
    last_output,
    last_measurement,
};

// The values of `phase`, which is 0 before the first sample. While the controller is about to take
// over, `integral` holds the output at which it is to start.
constexpr double running = 1, taking_over = 2;

// The arguments at one sample.
struct Sample {
    double r, y, kp, ki, kd, tf, feedforward, low, high, b, c, half_step;
};

// The multiple of `period` that is nearest to `angle`.
double whole_turns(double angle, double period) {
    return period * std::floor(angle / period + 0.5);
}

// Moves the setpoint to within half a period of the measurement. Where the measurement has wrapped,
// both signals have jumped by whole turns, and the state is shifted so that the output does not.
// Unwrapping the signals would do the same, but lose digits as the turns add up.
void unwrap(double* z, Sample& now, double period) {
    now.r -= whole_turns(now.r - now.y, period);
    const double jump = whole_turns(now.y - z[last_measurement], period);
    if (z[phase] == running && std::abs(jump) > 0) {  // not if the last measurement is NaN
        z[filtered] += (now.c - 1) * jump;
        z[integral] -= now.kp * (now.b - 1) * jump;
    }
    z[last_measurement] = now.y;
}

// s / (tf s + 1) as the slope of a low pass: slope = (input - filtered) / tf. The low pass starts
// in the steady state of its first input, so that there is no derivative kick.
double differentiate(double* z, const Sample& now) {
    const double input = now.c * now.r - now.y;
    if (z[phase] == running && now.tf > 0) {
        const double ahead = z[filtered] + now.half_step * z[slope];
        z[slope] = (input - ahead) / (now.tf + now.half_step);
        z[filtered] = ahead + now.half_step * z[slope];
    } else {
        z[filtered] = input;
        z[slope] = 0;
    }
    return z[slope];
}

// An integrand that anti-windup has discarded is stored as -0, and one that is really 0 as +0.
constexpr double discarded = -0.0;

bool is_discarded(double value) { return value == 0 && std::signbit(value); }

double integrand_of(const Sample& now) { return now.ki * (now.r - now.y) + 0.0; }  // never -0

// Advances the integral, and returns the output. `direct` is the sum of the other terms.
double integrate(double* z, const Sample& now, double direct) {
    const double before = z[integrand];
    // A repeated time stamp must change nothing, so it does not bring back a discarded integrand.
    if (now.half_step > 0 || !is_discarded(before)) z[integrand] = integrand_of(now);
    const double change = now.half_step * (before + z[integrand]);
    const double wanted = direct + z[integral] + change;
    const double output = std::clamp(wanted, now.low, now.high);
    const double excess = wanted - output;

    // Anti-windup by conditional integration: the integral takes the output as far as a limit, and
    // the rest of its change is discarded.
    if (excess * change > 0) {
        z[integrand] = discarded;
        if (std::abs(excess) < std::abs(change)) z[integral] += change - excess;
    } else {
        z[integral] += change;
    }

    // That leaves the integral too far out if another term, or the limit, has moved instead. So it
    // is also clamped, to the further of two values: the one that would hold the limit at zero
    // error, and the one that just reaches it now. Once the error has turned, the second is the
    // further, and the next change leaves the limit. Without ki, the integral is a fixed bias.
    if (excess != 0 && now.ki != 0) {
        const double at_zero_error = now.kp * (now.b - 1) * now.r + now.feedforward;
        z[integral] = excess > 0 ? std::min(z[integral], output - std::min(at_zero_error, direct))
                                 : std::max(z[integral], output - std::max(at_zero_error, direct));
    }
    return output;
}

// Bumpless transfer: the integral takes the value that gives the output that was asked for.
double take_over(double* z, const Sample& now, double direct) {
    const double output = std::clamp(z[integral], now.low, now.high);
    z[integral] = output - direct;
    z[integrand] = integrand_of(now);
    return output;
}

}  // namespace

Controller::Controller(Index options)
    : periodic_((options & periodic) != 0), holding_((options & holding) != 0) {
    size = width = (periodic_ || holding_ ? last_measurement : phase) + 1;
}

void Controller::advance(double* state, double* x, Index count, Arguments p) const {
    for (Index t = 0; t < count; ++t) {
        Sample now{.r = p(setpoint, t),
                   .y = x[t],
                   .kp = p(kp, t),
                   .ki = p(ki, t),
                   .kd = p(kd, t),
                   .tf = p(tf, t),
                   .feedforward = p(feedforward, t),
                   .low = p(low, t),
                   .high = p(high, t),
                   .b = p(b, t),
                   .c = p(c, t),
                   .half_step = p(interval, t) / 2};
        if (holding_ && !(std::isfinite(now.r) && std::isfinite(now.y))) {
            x[t] = std::clamp(state[last_output], now.low, now.high);
            continue;
        }
        if (periodic_) unwrap(state, now, p(period, t));
        const double direct =
            now.kp * (now.b * now.r - now.y) + now.kd * differentiate(state, now) + now.feedforward;
        x[t] = state[phase] == taking_over ? take_over(state, now, direct)
                                           : integrate(state, now, direct);
        state[phase] = running;
        if (holding_) state[last_output] = x[t];
    }
}

void Controller::steady_state(double* level, double* state, Arguments /*p*/) {
    std::fill_n(state, width, 0.0);
    state[integral] = *level;
    state[phase] = taking_over;
    if (holding_) state[last_output] = *level;
}

}  // namespace tustin::filters
