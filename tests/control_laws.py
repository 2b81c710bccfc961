"""What a PID controller must do, whether it runs in Python or as exported C.

Each check takes ``run(r, y, start=None, **arguments)``, which gives the outputs of a new controller
with the sample time DT. `start` is the output to take over, and `arguments` are PidController's.
"""

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, noise

DT = 0.125
SETTLING = 100  # samples, in which the derivative's filter decays by 1e-22 at the longest tf


def numbers(low, high):
    """Multiples of 1/16, which are exact in float32."""
    return st.integers(round(16 * low), round(16 * high)).map(lambda k: k / 16)


@st.composite
def gains(draw):
    """Of one sign, with integral action."""
    sign = draw(st.sampled_from([1, -1]))
    kp, kd = (draw(st.just(0) | numbers(0, 10)) for _ in range(2))
    ki, tf = draw(numbers(0.125, 10)), draw(numbers(0.0625, 0.25))
    return {"kp": sign * kp, "ki": sign * ki, "kd": sign * kd, "tf": tf}


def limits():
    return st.builds(lambda low, span: (low, low + span), numbers(-20, 20), numbers(0.5, 20))


def tustin_form(num, den, x):
    return signal.lfilter(*signal.bilinear(num, den, 1 / DT), x)


def formula(r, y, kp, ki, kd, tf, weights, feedforward=0):
    """The output without limits, by SciPy."""
    b, c = weights
    differentiated = c * r - y
    slope = tustin_form([1, 0], [tf, 1], differentiated - differentiated[..., :1])
    return kp * (b * r - y) + ki * tustin_form([1], [1, 0], r - y) + kd * slope + feedforward


def check_tustin_form(run, draw, weights, tolerance):
    """Without limits, it is the Tustin form of its formula."""
    arguments = {name: draw(numbers(-5, 5)) for name in ("kp", "ki", "kd")}
    r, y, feedforward = noise((3, 400), draw(st.integers(0, 99)), np.float32).astype(float)
    arguments |= {"tf": draw(numbers(0.0625, 2)), "weights": weights, "feedforward": feedforward}
    assert_close(run(r, y, limits=(None, None), **arguments), formula(r, y, **arguments), tolerance)


def check_leaves_a_limit(run, draw, weights):
    """Within two samples of the error turning, whatever came before and whatever moves with it."""
    tuning, side = draw(gains()), draw(st.sampled_from([1, -1]))
    outwards = side * np.sign(tuning["ki"])  # the sign of an error that pushes towards that limit
    # Four stretches of constant inputs: two of any error, one that pushes, and one that has turned.
    lengths = [draw(st.integers(1, 40)), draw(st.integers(1, 40)), 300, SETTLING + 10]
    errors = [draw(numbers(-50, 50)), draw(numbers(-50, 50)), outwards * draw(numbers(2, 50))]
    errors.append(-outwards * draw(numbers(0.125, 5)))

    def stretches(values):
        return np.repeat([draw(values) for _ in lengths], lengths, axis=0).T

    y, feedforward, (low, high) = map(stretches, [numbers(-50, 50), numbers(-50, 50), limits()])
    turn = sum(lengths[:3])
    if draw(st.booleans()):  # the setpoint alone turns the error
        y[turn:] = y[turn - 1]
    r = y + np.repeat(errors, lengths)
    start = draw(st.none() | st.sampled_from([low[0], high[0], (low[0] + high[0]) / 2]))
    u = run(r, y, start, weights=weights, feedforward=feedforward, limits=(low, high), **tuning)

    limit = high if side > 0 else low
    assert ((low <= u) & (u <= high)).all()
    assume(u[turn - 1] == limit[turn - 1])
    differentiated = weights[1] * r - y
    kicked = tuning["kd"] != 0 and differentiated[turn] != differentiated[turn - 1]
    free = turn + kicked * SETTLING + 2
    assert (u[free:] != limit[free:]).all()


def check_period(run, draw, weights, tolerance):
    """With a period of 360, it equals a controller without one on the unwrapped angle."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    y = np.cumsum(rng.integers(-100, 100, 300) + draw(st.integers(-70, 70))) + 0.0
    y -= y[0] - draw(numbers(0, 179))
    r = y + rng.integers(-179, 180, 300)
    lowest = draw(st.sampled_from([0, -180]))
    wrapped = r + 360 * rng.integers(-2, 3, 300), (y - lowest) % 360 + lowest
    arguments = draw(gains()) | {"weights": weights}
    unlimited = run(*wrapped, period=360, limits=(None, None), **arguments)
    assert_close(unlimited, formula(r, y, **arguments), tolerance)

    bound, start = float(np.round(np.abs(unlimited).max() / 4)), draw(st.none() | numbers(-1, 1))
    arguments["limits"] = -bound - 1, bound + 1
    plain = run(r, y, start, **arguments)
    assert_close(run(*wrapped, start, period=360, **arguments), plain, 30 * tolerance)


def check_hold(run, draw, weights):
    """Samples with a missing signal repeat the last output, and the others run as without them."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    signals = rng.integers(-400, 400, (2, 300)) / 2
    missing = rng.random((2, 300)) < 0.15
    missing[0, 0] = draw(st.booleans())
    signals[missing] = rng.choice([np.nan, np.nan, np.inf, -np.inf], missing.sum())
    present = ~missing.any(axis=0)
    low, high = (100 * limit for limit in draw(limits()))
    start = draw(st.sampled_from([None, low, (low + high) / 2]))
    arguments = draw(gains()) | {"weights": weights, "limits": (low, high)}
    arguments["period"] = draw(st.sampled_from([None, 360]))

    first = np.clip(start or 0, low, high)
    outputs = np.r_[first, run(*signals[:, present], start, **arguments)]
    u = run(*signals, start, nan_policy="hold", **arguments)
    np.testing.assert_array_equal(u, outputs[np.cumsum(present)])
