"""Samples that come at uneven times."""

import pickle

import mpmath
import numpy as np
import pytest
import tustin
from model_factors import FACTORS
from scipy import signal
from support import assert_close, noise
from tustin import VaryingFilter, hz, lowpass1, notch

DT = 1e-3


def trapezoid_rule(num, den, x, intervals):
    a, b, c, d = signal.tf2ss(num, den)
    state, before, eye, y = np.zeros(len(a)), 0, np.eye(len(a)), []
    for u, h in zip(x, intervals, strict=True):
        right = (eye + h / 2 * a) @ state + h / 2 * b[:, 0] * (before + u)
        state, before = np.linalg.solve(eye - h / 2 * a, right), u
        y.append((c @ state + d * u).item())
    return y


@pytest.mark.parametrize(
    ("model", "num", "den"),
    [
        *((factor, *ratio(70)) for factor, ratio in FACTORS),
        (lambda w: ([w], [1, 3, w]), [70], [1, 3, 70]),
        (lambda w: tustin.pid(2, w, 1, 0.5), [2, 37, 70], [0.5, 1, 0]),
        (lambda w: tustin.butterworth(3, w), [70**3], [1, 140, 9800, 70**3]),
    ],
)
def test_uneven_sampling_is_the_trapezoid_rule_on_the_state_equations(model, num, den):
    x, intervals = noise(900), DT * np.random.default_rng(0).uniform(0.1, 5, 900)
    intervals[:200] = intervals[500:600] = DT
    v, fresh = (VaryingFilter(model, DT, w=70) for _ in range(2))
    y = [*v(x[:200]), *v(x[200:400], dt=intervals[200:400])]
    fresh.state = v.state
    y += [fresh.step(x[k], dt=intervals[k]) for k in range(400, 500)]
    y += [*fresh(x[500:600])]
    if "[" not in str(model(70))[:2]:  # a function that returns coefficients must be importable
        fresh = pickle.loads(pickle.dumps(fresh))
    y += [*fresh(x[600:], dt=intervals[600:])]
    assert_close(y, trapezoid_rule(num, den, x, intervals), 1e-10)


def test_a_prewarped_notch_keeps_its_null_on_an_uneven_grid():
    stamps = np.cumsum(np.random.default_rng(0).integers(500, 1500, 4000)).astype("m8[us]")
    t = stamps / np.timedelta64(1, "s")
    v = VaryingFilter(notch, DT, prewarp=True, wn=hz(200), xi=0.1, gc=0)
    assert np.abs(v(np.sin(hz(200) * t[1:]), dt=np.diff(stamps))[2000:]).max() < 1e-9


def test_uneven_sampling_needs_the_svf_form_and_no_other_unit():
    class Quantity(np.ndarray):
        unit = "ms"

    with pytest.raises(ValueError, match="form='svf'"):
        VaryingFilter(lowpass1, DT, form="df1", wn=1).step(1.0, dt=DT)
    with pytest.raises(TypeError, match="dt has a unit"):
        VaryingFilter(lowpass1, DT, wn=1)([1.0], dt=np.ones(1).view(Quantity))


def exact_trapezoid_rule(num, den, x, intervals):
    with mpmath.workdps(60):
        a, b, c, d = map(mpmath.matrix, signal.tf2ss(num, den))
        state, before, eye, y = b * 0, 0, mpmath.eye(a.rows), []
        for u, h in zip(map(mpmath.mpf, x), map(mpmath.mpf, intervals), strict=True):
            right = (eye + h / 2 * a) * state + h / 2 * b * (before + u)
            state, before = mpmath.lu_solve(eye - h / 2 * a, right), u
            y.append(float((c * state + d * u)[0]))
    return y


@pytest.mark.parametrize("interval", [0, 1e-12, 86400])
@pytest.mark.parametrize(
    ("model", "dt", "num", "den"),
    [
        (lambda: lowpass1(0.3), 1, [0.3], [1, 0.3]),
        (lambda: tustin.lowpass2(1000, 0.7), DT, [1e6], [1, 1400, 1e6]),
    ],
)
def test_a_repeated_stamp_a_tiny_interval_and_a_long_gap_keep_their_digits(
    model, dt, num, den, interval
):
    x, intervals = 1e5 + np.sin(np.arange(60)), np.full(60, float(dt))
    intervals[40] = interval
    y = VaryingFilter(model, dt)(x, dt=intervals)
    assert_close(y, exact_trapezoid_rule(num, den, x, intervals), 1e-13)


def test_no_time_may_pass_unless_a_derivative_has_no_filter():
    v = VaryingFilter(tustin.derivative, DT, k=1, tf=0.1)
    first = v.step(1.0)
    assert v.step(2.0, dt=0) == pytest.approx(first + 10)
    with pytest.raises(ValueError, match="dt cannot be 0"):
        v.step(1.0, dt=0, tf=0)


def test_a_state_that_goes_to_a_twin_before_an_uneven_sample_keeps_its_meaning():
    v, twin = (VaryingFilter(tustin.integrator, DT) for _ in range(2))
    v(np.ones(5))
    twin.state = v.state
    assert (v.step(1, dt=1), twin.step(1, dt=1)) == pytest.approx((1.0045, 1.0045))
