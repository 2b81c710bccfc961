"""A retune makes no jump beyond what the new gains ask for."""

import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, noise
from tustin import Filter, c2d, hz, lowpass2, notch, pid, s


def test_doubling_ki_doubles_the_slope_and_nothing_else():
    f = Filter(c2d(pid(2, 10, 0.05, 1e-3), 1e-4, "tustin"))
    f(np.ones(20_000))
    f.retune(c2d(pid(2, 20, 0.05, 1e-3), 1e-4, "tustin"))
    np.testing.assert_allclose(f(np.ones(200)), 22.001 + 0.002 * np.arange(200), atol=6e-4)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@st.composite
def controllers(draw):
    """A controller, and its integral gain."""
    ki, kd = draw(decades(0, 2)), draw(st.just(0) | decades(-3, -1))
    extras = [1, lowpass2(hz(100), 0.7), notch(hz(60), 0.3, 0.1) * tustin.lead_lag(90, 400)]
    return pid(draw(decades(-1, 1)), ki, kd, draw(decades(-3, -2))) * draw(
        st.sampled_from(extras)
    ), ki


@given(
    controllers(),
    controllers(),
    st.sampled_from([1e-3, 1e-4]),
    st.sampled_from(["tustin", "zoh", "backward_diff"]),
    st.sampled_from([0, 0, 40]),
    st.floats(-3, 3),
)
def test_a_controller_on_a_steady_error_only_changes_its_slope(old, new, dt, method, late, error):
    before, after = (c2d(C * tustin.delay(late * dt), dt, method) for C, _ in (old, new))
    f = Filter(before)
    f(np.ones(100))
    last = f(np.full(round(1 / dt), error))[-1]
    f = pickle.loads(pickle.dumps(f))
    f.retune(after)
    expected = last + error * dt * (old[1] + new[1] * np.arange(3000))
    np.testing.assert_allclose(f(np.full(3000, error)), expected, rtol=1e-6, atol=1e-6)


@given(controllers(), st.booleans())
def test_in_mid_transient_a_slight_retune_changes_little(controller, expanded):
    x = np.cumsum(noise(2000)) / 10
    old, new = (c2d(controller[0] + k / s, 1e-3, "tustin") for k in (0, 1e-3))
    f = Filter((old.b, old.a) if expanded else old)
    f(x[:1000])
    f.retune(new)
    added = 1e-6 * np.cumsum(x[1000:])
    assert_close(f(x[1000:]), signal.sosfilt(old.sos, x)[1000:] + added, 1e-5)


def test_a_double_integrator_keeps_its_value_and_its_slope():
    f = Filter(c2d(pid(1, 4) / s, 0.01, "zoh"))
    f(np.ones(100))
    f.retune(c2d(pid(1, 10) / s, 0.01, "zoh"))
    t = 0.01 * np.arange(100)
    np.testing.assert_allclose(f(np.ones(100)), 3 + 5 * t + 5 * t**2, rtol=0.01)


@pytest.mark.parametrize("old", [([1], [1]), c2d(lowpass2(90, 0.7), 1e-3, "tustin")])
def test_a_settled_filter_or_a_pure_gain_hands_over_its_level(old):
    for new, slope in ((lowpass2(hz(5), 0.7), 0), (pid(5, 2, 0.1, 0.01), 2e-3)):
        f = Filter(old)
        f(np.full(3000, 7.0))
        f.retune(c2d(new, 1e-3, "tustin"))
        assert_close(f(np.full(500, 7.0)), 7 + 7 * slope * np.arange(500), 1e-9)


@pytest.mark.parametrize("C", [pid(2, 3, 0.1, 0.02), pid(1, 5) * lowpass2(90, 0.7), 1 / s**2])
def test_an_integrator_has_no_rest_however_it_is_written(C):
    G = c2d(C, 1e-3, "tustin")
    for system in (G, G.sos, (G.b, G.a), (3 * G.b, 3 * G.a)):
        with pytest.raises(ValueError, match="integrator"):
            Filter(system).reset(1)


@given(st.integers(3, 8), st.floats(0.04, 0.6), st.sampled_from(["low", "high"]), decades(-7, -3))
def test_a_slight_retune_of_a_long_polynomial_changes_little(order, cutoff, kind, change):
    x = np.sin(cutoff * np.pi * np.arange(2000)) + 1
    f = Filter(signal.butter(order, cutoff, kind))
    f(x[:1000])
    f.retune(signal.butter(order, cutoff * (1 + change), kind))
    expected = signal.sosfilt(signal.butter(order, cutoff, kind, output="sos"), x)[1000:]
    assert_close(f(x[1000:]), expected, 1e-5 + 30 * change)


@given(st.integers(3, 8), st.floats(0.04, 0.4), st.floats(0.7, 1.3))
def test_a_long_polynomial_inherits_no_transient_that_would_ring(order, cutoff, factor):
    x = np.sin(0.1 * np.arange(2000))
    f = Filter(signal.butter(order, cutoff))
    f(x[:1000])
    f.retune(signal.butter(order, cutoff * factor))
    assert np.abs(f(x[1000:])).max() < 2


def test_without_an_integral_a_controller_goes_straight_to_its_gain():
    f = Filter(c2d(pid(1, 2), 1e-3, "tustin"))
    f(np.ones(1000))
    f.retune(c2d(pid(5), 1e-3, "tustin"))
    assert_close(f(np.ones(3)), [5.0, 5, 5], 1e-12)
