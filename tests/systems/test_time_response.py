"""Step and impulse responses at given times."""

import exact
import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, special
from strategies import decades, roots
from support import assert_close
from tustin import c2d, delay, s, tf, zpk


@st.composite
def poles_and_zeros(draw):
    """Stable, undamped and slightly unstable poles, repeated, and integrators."""
    distinct = draw(roots(draw(st.integers(1, 3)), decades(-2, 3), st.integers(0, 157)))
    extra = draw(st.sampled_from([[], [0], [0, 0, 0], [2j, -2j] * 2, [0.05]]))
    poles = distinct * draw(st.integers(1, 3)) + extra
    count = draw(st.integers(0, len(poles) - 1))
    return draw(roots(count, decades(-2, 3), st.integers(0, 314))), poles


@settings(max_examples=settings().max_examples // 2)
@given(
    poles_and_zeros(),
    st.sampled_from([0, 0.003, 1.7]),
    st.lists(decades(-5, 2), min_size=1, max_size=5),
)
def test_continuous_responses_equal_mpmaths_at_uneven_times(system, seconds, times):
    zeros, poles = system
    G, t = zpk(zeros, poles, -2.5, delay=seconds), np.array([*times, 0.1, 0, 30]) + seconds
    assert_close(
        G.impulse_response(t=t), exact.impulse_response(zeros, poles, -2.5, t - seconds), 1e-9
    )
    assert_close(
        G.step_response(t=t), exact.impulse_response(zeros, [*poles, 0], -2.5, t - seconds), 1e-9
    )


@pytest.mark.parametrize("order", [1, 2, 12, 64])
@pytest.mark.parametrize("rate", [1e-3, 1, 1e4])
def test_equal_lags_step_as_the_incomplete_gamma_function(order, rate):
    t = np.geomspace(1e-2, 300, 200)
    got = (tustin.lowpass1(rate) ** order).step_response(t=t / rate)
    assert_allclose(got, special.gammainc(order, t), rtol=1e-11)


def test_repeated_poles_that_came_as_coefficients_are_as_accurate():
    t = np.linspace(0, 300, 50)
    assert_close(tf(1e-6, np.poly([-0.1] * 6)).step_response(t=t), special.gammainc(6, t / 10))


def test_a_butterworth_filter_of_order_forty_and_a_stiff_system():
    design, t = signal.butter(40, 300, analog=True, output="zpk"), np.linspace(0, 1, 9)
    assert_close(zpk(*design).impulse_response(t=t), exact.impulse_response(*design, t))
    t = np.geomspace(1e-9, 1e7, 17)
    want = (np.expm1(-1e9 * t) * 1e-6 - np.expm1(-1e-6 * t) * 1e9) / (1e9 - 1e-6)
    assert_allclose(zpk([], [-1e9, -1e-6], 1e3).step_response(t=t), want, rtol=1e-13)


def test_an_undamped_oscillation_keeps_its_phase_over_many_times():
    t = np.random.default_rng(0).uniform(0, 1e9, 20_000)
    assert_close((1 / (s**2 + 1)).impulse_response(t=t), np.sin(t), 1e-15)


def test_nothing_comes_before_the_delay_and_a_jump_counts_from_its_instant():
    G = (2 * s + 1) / (s + 1) * delay(0.5)
    got = G.step_response(t=[[-1, 0], [0.4999, 0.5], [1.5, 1e9]])
    assert_close(got, np.array([[0, 0], [0, 2], [1 + np.exp(-1), 1]]))
    assert G.step_response(t=0.5) == 2
    assert G.step_response(t=[]).shape == (0,)
    assert tf(3, 1).step_response(t=[-1, 0, 1]).tolist() == [0, 3, 3]
    assert tf(0, 1).impulse_response(t=[0, 1]).tolist() == [0, 0]


def test_a_dirac_impulse_is_left_out_with_a_warning():
    t = np.array([0, 0.5, 2])
    with pytest.warns(RuntimeWarning, match="impulse response has a Dirac impulse at t = 0 s"):
        assert_close((s / (s + 1)).impulse_response(t=t), -np.exp(-t))
    with pytest.warns(RuntimeWarning, match="step response has a Dirac"):
        assert_close(tustin.pid(2, 3, 4).step_response(t=t), 2 + 3 * t)


def test_an_unstable_pole_under_a_zero_does_not_show():
    L = 3 / (s - 1)
    assert_close((L / (1 + L)).step_response(t=[1, 900]), -1.5 * np.expm1([-2, -1800]))


def test_a_discrete_system_takes_the_times_of_its_samples():
    Gz, t = c2d(1 / (s + 1), 0.1, "zoh"), np.array([0.3, 0, -0.2, 2.9])
    assert_close(Gz.step_response(t=t), -np.expm1(-t) * (t > 0))
    assert tf([1, 0], [1, -0.5], 0.1).impulse_response(t=[0.2, -0.1, 0]).tolist() == [0.25, 0, 1]


G, GZ = tustin.lowpass1(100), tf(1, [1, -0.5], 0.1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: G.step_response(3), ValueError, r"no samples.*step_response\(t="),
        (lambda: G.impulse_response([0, 1]), ValueError, r"impulse_response\(t="),
        (G.step_response, ValueError, "t="),
        (lambda: GZ.step_response([0, 0.1]), TypeError, "n counts samples.*t="),
        (GZ.step_response, TypeError, "either n"),
        (lambda: G.step_response(3, t=[1]), TypeError, "either n"),
        (lambda: G.step_response(t=[np.nan]), ValueError, "t must be finite"),
        (lambda: G.step_response(t=[1j]), ValueError, "t must be real"),
        (lambda: G.step_response(t=np.zeros(1_000_001)), ValueError, "order 1 is 1,000,000"),
        (lambda: (G**20).step_response(t=np.zeros(250_001)), ValueError, "order 20 is 250,000"),
        (lambda: (G**65).step_response(t=[1]), ValueError, "limit of 64"),
        (lambda: G.step_response(t=[1e17]), ValueError, "too long for the fastest pole"),
        (lambda: (1 / (s - 1)).step_response(t=[800]), ValueError, "range of float64"),
        (lambda: GZ.step_response(t=[0, 0.25]), ValueError, r"0\.25 s.*not a multiple of dt=0\.1"),
        (lambda: GZ.step_response(t=[1e300]), ValueError, "10,000,000 samples"),
    ],
)
def test_times_without_a_response_say_why(call, error, words):
    with pytest.raises(error, match=words):
        call()
