"""Cancelling poles against zeros."""

import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from strategies import decades, stable_systems
from support import assert_close
from tustin import c2d, delay, moving_average, s, tf, zpk

W = np.geomspace(1e-3, 30, 25)
z = tf("z", 0.1)
# Odd factors keep the roots of these two apart.
PLANTS = stable_systems(decades(-1, 1).map(lambda w: 1.003 * w), strictly_proper=True)
FACTORS = stable_systems(decades(-1, 1), max_order=2)


def response(G):
    """By NumPy, from the roots."""
    x = np.exp(1j * W * G.dt) if G.dt else 1j * W
    lag = x**-G.delay if G.dt else np.exp(-x * G.delay)
    return G.gain * (x[:, None] - G.zeros).prod(1) / (x[:, None] - G.poles).prod(1) * lag


def order(G):
    return len(G.poles) + (G.delay if G.dt else 0)


def test_a_loop_closed_by_division_is_stable_once_it_is_minimal():
    L = 1 / s
    assert not (L / (1 + L)).is_stable
    assert (L / (1 + L)).minreal() == tf(1, [1, 1])


@given(PLANTS, st.integers(0, 2), st.sampled_from([None, "tustin", "zoh"]), st.sampled_from([0, 3]))
def test_what_algebra_duplicated_is_removed(G, integrators, method, samples):
    L = G / s**integrators
    L = (c2d(L * delay(samples / 10), 0.1, method) if method else L).minreal()
    g, T, S = response(L), L.feedback(), 1 / (1 + L)
    for built, want, states in [
        (L / (1 + L), g / (1 + g), order(L)),
        (L * S * L / L, g / (1 + g), order(L)),
        (T / S, g, order(L)),
        (S + T, np.ones(len(W)), 0),
    ]:
        assert order(built.minreal()) <= states
        assert_allclose(response(built.minreal()), want, rtol=1e-6)


@given(PLANTS, FACTORS, st.integers(1, 3), st.booleans(), st.booleans())
def test_a_repeated_factor_is_found_inside_expanded_coefficients(G, H, power, above, below):
    G, common = G.minreal(), tf(H.den, 1) ** power
    num, den = tf(G.num, 1) * common, tf(G.den, 1) * common
    reduced = ((tf(num.num, 1) if above else num) / (tf(den.num, 1) if below else den)).minreal(
        1e-6
    )
    assert order(reduced) == order(G)
    assert_allclose(response(reduced), response(G), rtol=1e-5)


@given(decades(-7, 0), st.floats(1.000001, 100), st.booleans(), st.sampled_from([None, 1.0]))
def test_a_slow_pole_and_a_different_slow_zero_both_stay(rate, ratio, pair, dt):
    shape = np.array([-0.6 + 0.8j, -0.6 - 0.8j] if pair else [-1.0])
    zeros, poles = (np.exp(r) if dt else r for r in (shape * rate / ratio, shape * rate))
    G = zpk([*zeros, 0.5], [*poles, 0.5 + 1e-12], 2, dt).minreal()
    assert (G.zeros.tolist(), G.poles.tolist(), G.gain) == (zeros.tolist(), poles.tolist(), 2)


@pytest.mark.parametrize(
    ("G", "want"),
    [
        ((s + 0.1) / tf(np.poly([-0.1] * 5), 1), 1 / (s + 0.1) ** 4),
        (tf(np.poly([-0.3] * 2), np.poly([-0.3] * 3)), 1 / (s + 0.3)),
        ((s**2 + 0.3) / tf(np.convolve([1, 0, 0.3], [1, 0, 0.3]), 1), 1 / (s**2 + 0.3)),
        (zpk([-1], [-1, -1.0001], 1), 1 / (s + 1.0001)),
        (tf([2, 2, 0], [4, 12, 8, 0], delay=3), 0.5 * delay(3) / (s + 2)),
        (zpk([1e-12], [0, 0.5], 1, 0.1), 1 / (z - 0.5)),
        (z**3 * tf(1, [1, -0.5], 0.1, delay=5), tf(1, [1, -0.5], 0.1, delay=2)),
    ],
)
def test_known_cancellations(G, want):
    got = pickle.loads(pickle.dumps(G.minreal()))
    assert_close(got.num, want.num)
    assert_close(got.den, want.den)
    assert (got.dt, got.delay) == (want.dt, want.delay)


@pytest.mark.parametrize(
    "G",
    [
        tf(0, 1),
        (s + 1e-12) / s,
        zpk([1 - 1e-12], [1], 1, 1),
        tustin.notch(100, 1e-6, 0),
        zpk([1j, -1j], [1.00005j, -1.00005j, 0.99995j, -0.99995j], 1),
        zpk(*signal.ellip(8, 1, 80, [999.5, 1000.5], "bandstop", analog=True, output="zpk")),
        tustin.from_sos(signal.ellip(6, 1, 60, 0.01, output="sos"), 1),
        moving_average(1_000_000, 1) / (tf("z", 1) - 0.5),
    ],
)
def test_a_minimal_system_is_returned_as_it_is(G):
    assert G.minreal() is G


@pytest.mark.parametrize("samples", [3, 40, 150])
def test_a_controller_is_recovered_from_a_closed_loop_with_a_long_delay(samples):
    P = c2d(delay(samples / 100) / (s + 1) / (s + 300), 0.01, "zoh")
    C = c2d(tustin.lead_lag(1.1, 7.7), 0.01, "tustin")
    T = (P * C).feedback()
    recovered = (T / (1 - T) / P).minreal()
    assert_close(recovered.b, C.b, 1e-9)
    assert_close(recovered.a, C.a, 1e-9)


def test_the_tolerance_is_relative():
    for scale in 1e-9, 1, 1e9:
        G = zpk([-scale], [-1.001 * scale, -7 * scale], 1)
        assert [len(G.minreal(tol).poles) for tol in (None, 0, 9e-4, 1.1e-3)] == [2, 2, 2, 1]


@pytest.mark.parametrize("length", [8, 100, 5000])
def test_a_comb_cancels_an_integrator_and_leaves_taps(length):
    G = ((1 - z**-length) / (1 - 1 / z)).minreal()
    assert G.a.tolist() == [1]
    assert_close(G.b, np.ones(length))


def test_a_long_filter_cancels_as_a_whole_or_loses_one_root():
    taps = signal.firwin(61, 0.2)
    F = tf(taps, np.eye(61)[0], 0.1)
    assert (F * moving_average(5000, 0.1) / F).minreal() == moving_average(5000, 0.1)
    G = tf(np.convolve(taps[1:-1], [1, -0.7]), np.eye(60)[0], 0.1) * z / (z - 0.7)
    assert_close(G.minreal().impulse_response(59), taps[1:-1])
    assert G.minreal().a.tolist() == [1]


def test_an_error_about_a_pole_that_cancels_names_minreal():
    L = 3 / (s - 1)
    with pytest.raises(ValueError, match=r"minreal\(\)"):
        c2d(L / (1 + L), 0.1, "least-squares")
    assert c2d((L / (1 + L)).minreal(), 0.1, "least-squares").dcgain == pytest.approx(1.5)


@pytest.mark.parametrize("tol", [-1e-9, 1, np.nan])
def test_a_tolerance_out_of_range_is_refused(tol):
    with pytest.raises(ValueError, match="tol"):
        s.minreal(tol)
