"""Gain and phase margins."""

import control
import numpy as np
import pytest
import tustin
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, signal
from strategies import decades, stable_systems
from tustin import c2d, delay, hz, lead_lag, lowpass2, notch, pid, s, tf

INF, NAN = np.inf, np.nan


def test_a_sampled_motion_loop_has_its_known_margins():
    C = 5260 * pid(1, hz(2)) * lead_lag(hz(20 / 3), hz(60))
    C *= lowpass2(hz(200), 0.7) * notch(hz(300), 0.3, 0.05)
    m = (c2d(C, 5e-5, "tustin") * c2d(1 / s**2, 5e-5, "zoh")).margins()
    assert (round(m.phase_margin, 2), round(m.gain_crossover, 2)) == (36.99, 126.04)
    assert (round(m.gain_margin, 3), round(m.phase_crossover, 2)) == (4.850, 409.55)


@pytest.mark.parametrize(
    ("loop", "want"),
    [
        (tf(0, 1), (INF, INF, NAN, NAN)),
        (tf(2, 1), (INF, INF, NAN, NAN)),
        (1 / (s + 1), (INF, INF, NAN, NAN)),
        (1e12 / s, (INF, 90, NAN, 1e12)),
        (4 / s**2, (1, 0, 2, 2)),
        (delay(1), (1, 0, np.pi, np.pi)),
        (0.5 * delay(1), (2, INF, np.pi, NAN)),
        (delay(1) / s, (np.pi / 2, 90 - 180 / np.pi, np.pi / 2, 1)),
        (-2 / (s + 1), (0.5, -60, 0, 3**0.5)),
        (6 / (s * (s**2 + 1)), (INF, -90, NAN, 2)),
        ((1 - s) / (4 + 2 * s), (2, INF, INF, NAN)),
        ((1 - s) / (1 + s), (1, 0, INF, INF)),
        ((1 + s) / (4 + 2 * s), (INF, INF, NAN, NAN)),
        ((1 + s) / (4 + 2 * s) * delay(1), (2, INF, INF, NAN)),
        (tf(-0.5, 1), (2, INF, 0, NAN)),
        (tf(1, [1, -1], 0.1), (2, 60, 10 * np.pi, 10 * np.pi / 3)),
        (c2d(1 / (s + 1) ** 2, 0.1, "tustin"), (INF, INF, NAN, NAN)),
        (c2d(4 / s**2, 1, "tustin"), (1, 0, np.pi / 2, np.pi / 2)),
    ],
)
def test_margins_in_closed_form(loop, want):
    assert_allclose(loop.margins(), want, rtol=1e-12, atol=1e-12)


def test_a_pi_loop_round_an_inverse_response_crosses_at_infinite_frequency():
    loop = pid(0.8, 0.1) * (1 - 2 * s) / (1 + 3 * s)
    assert loop.margins()[::2] == (pytest.approx(1.875), INF)
    assert c2d(loop, 0.1, "tustin").margins()[::2] == pytest.approx((1.875, 10 * np.pi))


def unstable_poles(loop, factor):
    """How many the closed loop has. Those of den + factor * num, by NumPy."""
    poles = np.roots(np.polyadd(np.pad(loop.den, (0, int(loop.delay))), factor * loop.num))
    return np.count_nonzero(abs(poles) > 1 if loop.dt else poles.real > 0)


@settings(max_examples=settings().max_examples // 2)
@given(
    stable_systems(decades(-1, 1), max_order=3),
    st.sampled_from(
        [lead_lag(0.53, 5.9), pid(1, 0.13), (0.7 - s) / (s + 3.1), (s + 0.37) / (s - 0.21)]
    ),
    decades(-1, 1),
    st.sampled_from([None, None, "tustin", "zoh"]),
    st.booleans(),
)
def test_the_closed_loop_changes_its_stability_at_the_gain_margin(G, C, gain, method, biproper):
    G *= C * (1 + s / 2.3) ** (len(G.poles) - len(G.zeros) if biproper else 0)
    G *= 1.003 * gain / abs(G.freqresp(1.003))
    loop = c2d(G * delay(0.15 * (method == "zoh")), 0.15, method) if method else G
    margin = loop.margins().gain_margin
    if np.isfinite(margin):
        assert unstable_poles(loop, margin * 0.999) != unstable_poles(loop, margin * 1.001)
    reach = min(max(margin, 1 / margin), 1e4) ** 0.99
    assert len({unstable_poles(loop, factor) for factor in np.geomspace(1 / reach, reach, 15)}) == 1


def test_a_sharp_peak_that_barely_reaches_one_is_found():
    xi = 1e-6
    peak = 1 / (2 * xi * np.sqrt(1 - xi**2))
    assert (lowpass2(7, xi) / peak * (1 + 1e-6)).margins().gain_crossover == pytest.approx(7)
    assert (lowpass2(7, xi) / peak * (1 - 1e-6)).margins().phase_margin == INF


def assert_agrees_with_a_search(loop, w):
    def roots(f, where):
        values = f(w)
        changes = np.flatnonzero((values[:-1] * values[1:] < 0) & where)
        return np.array([optimize.brentq(f, w[k], w[k + 1], xtol=1e-300) for k in changes])

    h = loop.freqresp(w).real
    unity = roots(lambda x: abs(loop.freqresp(x)) - 1, True)
    opposed = roots(lambda x: loop.freqresp(x).imag, (h[:-1] < 0) & (h[1:] < 0))
    m = loop.margins()
    # What is reported is a crossing, and the search finds none that is nearer to instability.
    if np.isfinite(m.gain_margin):
        assert m.gain_margin * loop.freqresp(m.phase_crossover) == pytest.approx(-1, abs=1e-6)
    if np.isfinite(m.phase_margin):
        turned = loop.freqresp(m.gain_crossover) * np.exp(-1j * np.radians(m.phase_margin))
        assert turned == pytest.approx(-1, abs=1e-6)
    assert np.all(abs(np.log(m.gain_margin)) <= abs(np.log(abs(loop.freqresp(opposed)))) + 1e-7)
    assert np.all(abs(m.phase_margin) <= abs(np.angle(-loop.freqresp(unity), deg=True)) + 1e-6)


@st.composite
def loops(draw):
    G = draw(stable_systems(decades(-1, 1), strictly_proper=True)) / s ** draw(st.integers(0, 2))
    G *= notch(1.01 * draw(decades(-1, 1)), draw(decades(-2, 0)), draw(decades(-1, 1)))
    return G / abs(G.freqresp(1.003 * draw(decades(-1, 1))))


@settings(max_examples=settings().max_examples // 2)
@given(loops(), st.sampled_from([0, 0.03, 0.4, 2]), st.sampled_from([None, "tustin", "zoh"]))
def test_margins_agree_with_a_root_search(G, seconds, method):
    loop = c2d(G * delay(seconds), 0.02, method) if method else G * delay(seconds)
    assert_agrees_with_a_search(loop, np.geomspace(1e-3, 100, 20_000))


@pytest.mark.parametrize(
    "F", [tustin.moving_average(200, 1e-3), tf(signal.firwin(151, 0.02), np.eye(151)[0], 1e-3)]
)
@pytest.mark.parametrize("gain", [3, 300])
def test_a_long_filter_in_the_loop(F, gain):
    assert_agrees_with_a_search(F * c2d(gain / s, 1e-3, "zoh"), np.geomspace(0.1, 500, 5000))


@settings(max_examples=settings().max_examples // 2)
@given(loops())
def test_margins_agree_with_python_control(G):
    # Its polynomials also find the end of a curve that only tends to a crossing.
    with np.errstate(all="ignore"):
        want = np.array(control.margin(control.tf(G.num, G.den)))
    assume(not np.any((want[2:] < 1e-4) | (want[2:] > 1e4)) and 1e-3 < abs(want[1]) < 179)
    got = np.array(G.margins())
    assume(got[2] != 0)
    assert_allclose(got, want, rtol=1e-5)


def test_too_long_a_filter_is_refused():
    with pytest.raises(ValueError, match="up to 20,000 taps"):
        tustin.moving_average(10**6, 1).margins()
