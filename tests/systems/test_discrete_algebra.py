"""Sums, differences and feedback of discrete systems whose roots crowd round z = 1."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import decades, stable_systems
from tustin import c2d, delay, lead_lag, lowpass2, pid, s

ANGLES = np.geomspace(1e-6, 3, 14)
METHODS = st.sampled_from(["tustin", "zoh", "foh", "matched", "backward_diff"])


def response(G):
    """By mpmath, from the roots."""

    def at(z):
        above, below = (mpmath.fprod(z - complex(r) for r in roots) for roots in (G.zeros, G.poles))
        return complex(G.gain * above / below / z**G.delay)

    with mpmath.workdps(30):
        return np.array([at(mpmath.expj(angle)) for angle in ANGLES])


def assert_responds(G, want, size):
    """A root near z = 1 is rounded by 1e-16, which is 1e-10 of the lowest frequency."""
    assert np.all(abs(G.freqresp(ANGLES / G.dt) - want) <= 1e-8 * size)


def test_the_sensitivity_of_a_double_integrator_loop_has_two_zeros_at_one():
    L = c2d(1000 * lead_lag(30, 300), 1e-3, "tustin") * c2d(1 / s**2, 1e-3, "zoh")
    zeros = np.sort((1 - L.feedback()).zeros)
    assert zeros[0] == pytest.approx(17 / 23, rel=1e-12)
    assert zeros[1:].tolist() == [1, 1]


@pytest.mark.parametrize("samples", [2, 30, 100])
def test_a_loop_with_a_delay_keeps_its_zeros_at_one(samples):
    L = c2d(1000 * lead_lag(30, 300), 1e-4, "tustin") * c2d(
        delay(samples * 1e-4) / s**2, 1e-4, "zoh"
    )
    g, T = response(L), L.feedback()
    assert np.count_nonzero((1 - T).zeros == 1) == 2
    # The leading terms of this one cancel, as many as there are samples of delay.
    assert_responds(L - T, g**2 / (1 + g), abs(g) + 1)


def test_two_discretisations_differ_by_the_difference_of_their_responses():
    G, H = (c2d(lowpass2(100, 0.7), 1e-3, method) for method in ("tustin", "foh"))
    assert_allclose((G - H).freqresp(ANGLES / 1e-3), response(G) - response(H), rtol=0, atol=1e-14)


@st.composite
def loops(draw):
    wc, dt = draw(decades(0, 2)), draw(decades(-5, -3))
    C = lead_lag(wc / 3, wc * draw(decades(0, 1)))
    if draw(st.booleans()):
        C *= pid(1, wc * draw(decades(-2, 0)))
    if draw(st.booleans()):
        C *= lowpass2(10 * wc, 0.7)
    P = draw(stable_systems(decades(0, 3), max_order=3)) / s ** draw(st.integers(0, 2))
    P *= delay(dt * draw(st.sampled_from([0, 0, 1, 2.5, 30]))) / abs((C * P).freqresp(1.01 * wc))
    return c2d(C, dt, draw(METHODS)) * c2d(P, dt, draw(METHODS))


@settings(max_examples=settings().max_examples // 2)
@given(loops())
def test_arithmetic_on_a_loop_is_arithmetic_on_its_response(L):
    g, T, S = response(L), L.feedback(), 1 / (1 + L)
    t = g / (1 + g)
    size = (1 + abs(t)) ** 2
    assert_responds(T, t, abs(t) * size)
    assert_responds(S, 1 / (1 + g), size / abs(1 + g))
    assert_responds(1 - T, 1 - t, size)
    assert_responds(S + T, 1, size)
    assert_responds(L - T, g - t, abs(g) + size)


@given(stable_systems(decades(0, 3)), st.integers(0, 2), decades(-5, -3), METHODS, METHODS)
def test_the_difference_of_two_discretisations(G, integrators, dt, first, second):
    P, Q = (c2d(G / s**integrators, dt, method) for method in (first, second))
    p, q = response(P), response(Q)
    assert_responds(P - Q, p - q, abs(p) + abs(q))
    assert_responds(P + Q, p + q, abs(p) + abs(q))
