"""Bode diagrams."""

import matplotlib
import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import signal
from strategies import decades, stable_systems
from tustin import bode, c2d, s
from tustin._systems.log_response import LogResponse


@pytest.fixture(autouse=True)
def _figures():
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


def test_curves_match_scipy_and_a_discrete_one_ends_at_the_marked_nyquist():
    G = tustin.notch(1000, 0.2, 0.01)
    Gz = c2d(G, 1e-3, "zoh")
    magnitude, phase = bode((G.num, G.den), Gz)
    w, decibels = magnitude.lines[0].get_data()
    _, want_decibels, want_degrees = signal.bode((G.num, G.den), w)
    assert_allclose(decibels, want_decibels, atol=1e-9)
    assert_allclose(phase.lines[0].get_ydata(), want_degrees, atol=1e-9)
    assert decibels.min() == pytest.approx(-40, abs=0.01)

    w, decibels = magnitude.lines[1].get_data()
    assert_allclose(10 ** (decibels / 20), abs(signal.freqz(Gz.b, Gz.a, w * 1e-3)[1]), rtol=1e-10)
    assert 0.999 * np.pi < w[-1] * 1e-3 < np.pi
    assert magnitude.lines[2].get_label() == "Nyquist"
    assert magnitude.lines[2].get_xdata()[0] == phase.lines[2].get_xdata()[0] == np.pi / 1e-3


def test_phase_follows_integrators_and_a_long_delay():
    w, degrees = bode(tustin.delay(500) / (s**3 * (s + 1)))[1].lines[0].get_data()
    assert_allclose(degrees, -270 - np.degrees(np.arctan(w) + 500 * w))


@pytest.mark.parametrize("method", [None, "tustin"])
@pytest.mark.parametrize(
    ("G", "end"),
    [(1 / (s**2 + 1), -180), (1 / (s**2 + 1) ** 2, -360), ((s**2 + 4) / (s**2 + 1), 0)],
)
def test_phase_falls_at_an_undamped_pole_and_rises_at_a_null(G, end, method):
    degrees = bode(c2d(G, 0.1, method) if method else G)[1].lines[0].get_ydata()
    assert_allclose(degrees[[0, -1]], [0, end], atol=1e-6)
    assert degrees.max() < 1e-6


@pytest.mark.parametrize("n", [20, 33, 500])
@pytest.mark.parametrize("as_taps", [False, True])
def test_each_null_of_a_moving_average_jumps_the_same_way(n, as_taps):
    G = tustin.tf(np.ones(n), np.eye(n)[0], 1e-3) if as_taps else tustin.moving_average(n, 1e-3)
    w, degrees = bode(G)[1].lines[0].get_data()
    angle = np.degrees(w * 1e-3)
    assert_allclose(degrees, 180 * (angle * n // 360) - angle * (n - 1) / 2, atol=1e-5)


@given(stable_systems(decades(-1, 1)), st.booleans(), st.sampled_from([None, "zoh"]))
def test_phase_is_scipys_unwrapped(G, invert, method):
    G = c2d(G, 0.1, method) if method else G
    G, w = 1 / G if invert else G, np.geomspace(1e-3, 31, 4000)
    roots = G.zeros, G.poles, G.gain
    h = signal.freqz_zpk(*roots, w * 0.1)[1] if method else signal.freqs_zpk(*roots, w)[1]
    log = LogResponse(G._ratio)(w)
    assert_allclose(np.exp(log), h, rtol=1e-8)
    assert -3.5 < log.imag[0] < 0.4
    assert abs(np.diff(log.imag)).max() < 4


def test_takes_frequencies_labels_and_hertz():
    G, f = tustin.delay(1) / (s + 1) ** 5, np.array([0, 0.01, 3, 40])
    magnitude, phase = bode(G, c2d(G, 0.1, "zoh"), w=f, labels=["plant", "held"], unit="Hz")
    w = 2 * np.pi * f[1:]
    assert [line.get_xdata().tolist() for line in phase.lines[:2]] == [[0.01, 3, 40], [0.01, 3]]
    assert_allclose(magnitude.lines[0].get_ydata(), -50 * np.log10(1 + w**2))
    assert_allclose(phase.lines[0].get_ydata(), -np.degrees(w + 5 * np.arctan(w)))
    assert [text.get_text() for text in magnitude.get_legend().texts] == [
        "plant",
        "held",
        "Nyquist",
    ]
    assert (phase.get_xlabel(), phase.lines[2].get_xdata()[0]) == (
        "Frequency (Hz)",
        pytest.approx(5),
    )
    in_hertz, in_radians = (bode(G, unit=unit)[0].lines[0].get_xdata() for unit in ("Hz", "rad/s"))
    assert_allclose(2 * np.pi * in_hertz, in_radians)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"unit": "kHz"}, "unit must be"),
        ({"w": [-1, 1]}, "w must hold positive"),
        ({"w": []}, "w must be a one-dimensional"),
        ({"labels": ["a", "b"]}, "labels has 2"),
    ],
)
def test_a_bad_option_says_why(options, words):
    with pytest.raises(ValueError, match=words):
        bode(1 / s, **options)


def test_draws_on_the_axes_given():
    axes = pyplot.subplots(2)[1]
    assert list(bode(1 / s, ax=axes)) == list(axes)
    assert len(bode(tustin.moving_average(100, 1), ax=axes[0])[0].lines) == 3
    with pytest.raises(TypeError, match="ax must be"):
        bode(1 / s, ax="top")
