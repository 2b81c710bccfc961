import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import cumulative_trapezoid
from support import assert_close, assert_same_bits, noise
from tustin import Filter, PidController, c2d, pid

DT = 1e-3
gains = st.floats(-5, 5).map(lambda gain: round(gain, 3))


def tustin_form(num, den, x):
    return signal.lfilter(*signal.bilinear(num, den, 1 / DT), x)


@given(gains, gains, gains, st.floats(1e-3, 1), st.tuples(gains, gains))
def test_without_limits_it_is_the_tustin_form_of_its_formula(kp, ki, kd, tf, weights):
    (r, y), (b, c) = noise((2, 3, 400)), weights
    d = c * r - y
    expected = kp * (b * r - y) + ki * tustin_form([1], [1, 0], r - y)
    expected += kd * tustin_form([1, 0], [tf, 1], d - d[:, :1])
    block, single = (PidController(DT, kp, ki, kd, tf, weights=weights) for _ in range(2))
    first, step = block(r[:, :200], y[:, :200]), block.step(r[:, 200], y[:, 200])
    rest = pickle.loads(pickle.dumps(block))(r[:, 201:].T, y[:, 201:].T, axis=0).T
    assert_close(np.column_stack([first, step, rest]), expected, 1e-10)
    assert_close([single.step(*pair) for pair in zip(r[0], y[0], strict=True)], expected[0], 1e-10)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("kp", "b"), [(0, 1), (0.5, 1), (0.1, 0), (30, 1)])
def test_after_a_long_stay_it_leaves_the_limit_as_soon_as_the_error_turns(kp, b, sign):
    c = PidController(DT, sign * kp, sign * 20, limits=(-1, 1), weights=(b, 0))
    assert (c(1, np.zeros(50_000))[1000:] == sign).all()
    assert sign * c.step(1, 1.001) < 1


def test_around_a_saturating_plant_it_overshoots_less_than_a_clipped_pid():
    def peak(control):
        y = highest = 0
        for _ in range(8000):
            y += DT * (np.clip(control(y), -1, 1) - 0.1 * y)
            highest = max(highest, y)
        return highest, y

    ours, plain = PidController(DT, 4, 4, limits=(-1, 1)), Filter(c2d(pid(4, 4), DT, "tustin"))
    (guarded, final), (wound_up, _) = (
        peak(lambda y: ours.step(2, y)),
        peak(lambda y: plain.step(2 - y)),
    )
    assert final == pytest.approx(2, abs=1e-3)
    assert guarded - 2 < (wound_up - 2) / 5


def test_neither_the_first_sample_nor_a_step_of_the_setpoint_kicks_the_derivative():
    assert_same_bits(PidController(DT, 0, 0, 5, 0.01)([3, 3, 9, 9], 7), np.zeros(4))


@pytest.mark.parametrize("output", [0, 0.7, [0.25, -1]])
def test_it_takes_over_at_a_given_output_and_goes_on_from_there(output):
    c = PidController(DT, 3, 10, 1, 0.1, limits=(-1, 1))
    c.step(0, 9)
    c.reset(output=output)
    u = pickle.loads(pickle.dumps(c))(5, np.full((2, 3), 4.0))
    assert_same_bits(u[:, 0], np.zeros(2) + output)
    assert_close(u, u[:, :1] + [0, 0.01, 0.02])
    c.reset()
    assert c.step(0.1, 0) == pytest.approx(0.3 + 0.0005)


def test_gains_move_without_a_bump_and_keep_their_last_value():
    c, ki = PidController(DT, 2), np.linspace(5, 0, 300)
    integral = cumulative_trapezoid(np.r_[0, ki], dx=DT)
    assert_close(c(1, np.zeros(300), ki=ki), 2 + integral)
    assert c.step(1, 0, kp=3) == c.step(1, 0) == pytest.approx(3 + integral[-1])


def test_uneven_sampling_is_the_trapezoid_rule():
    t, e = np.cumsum(np.random.default_rng(0).uniform(0.1, 3, 300)) * DT, noise(300)
    intervals = np.diff(t, prepend=0)
    integral = cumulative_trapezoid(np.r_[0, e], np.r_[0, t])
    assert_close(PidController(DT, 0, 1)(e, 0, dt=intervals), integral)
    slope = PidController(DT, 0, 0, 1, 0.005)(0, -4 * t, dt=intervals)
    assert slope[-1] == pytest.approx(4, 1e-10)


def test_a_nan_measurement_is_not_hidden_by_the_limits():
    assert np.isnan(PidController(DT, 1, 1, limits=(0, 1)).step(0, np.nan))


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda c: PidController(DT, 1, kd=1), ValueError, "kd needs a filter.*tf"),
        (lambda c: PidController(DT, 1, limits=(1, -1)), ValueError, r"limits=\(1, -1\).*order"),
        (lambda c: PidController(DT, 1, limits=(0, np.nan)), ValueError, "limits must be finite"),
        (lambda c: PidController(DT, 1, weights=1), TypeError, "weights must be a pair"),
        (lambda c: PidController(0, 1), ValueError, "dt must be"),
        (lambda c: c(1, [0, 0, 0], kd=[0, 0, 1]), ValueError, "tf is 0 at sample 2"),
        (lambda c: c(1, [0, 0, 0], ki=[0, np.nan, 1]), ValueError, "ki is nan at sample 1"),
        (lambda c: c(1, [0, 0], dt=[DT, -DT]), ValueError, "dt is -0.001 at sample 1.*positive"),
        (lambda c: c([1, 1], [0, 0, 0]), ValueError, "setpoint has shape"),
        (lambda c: c.step(1, 0, kd=1), ValueError, "kd needs a filter"),
        (lambda c: c.step(1, 0, tf=-1), ValueError, "tf is -1, but must not be negative"),
        (lambda c: c.step(1, 0, k=1), TypeError, "k is not a parameter"),
        (lambda c: c.step(1, 1j), TypeError, "measurement must be real"),
        (lambda c: c.step(1, [0, 0]), ValueError, "running on a single channel"),
        (lambda c: c.reset(2), ValueError, "output=2 is beyond the limits"),
    ],
)
def test_bad_input_is_named_and_leaves_the_state(action, error, message):
    c = PidController(DT, 0.1, 1, limits=(-1, 1))
    c.step(1, 0)
    state = c.state
    with pytest.raises(error, match=message):
        action(c)
    assert_same_bits(c.state, state)
