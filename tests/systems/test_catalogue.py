import inspect

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from strategies import DOMAINS
from tustin._systems.entries import DEFINITIONS

W = np.geomspace(0.1, 100, 30)
S = 1j * W
RESONANCE = S**2 + 2 * 0.3 * 7 * S + 49

ENTRIES = [
    (tustin.lowpass1, (7,), 7 / (S + 7)),
    (tustin.highpass1, (7,), S / (S + 7)),
    (tustin.lowpass2, (7, 0.3), 49 / RESONANCE),
    (tustin.highpass2, (7, 0.3), S**2 / RESONANCE),
    (tustin.bandpass2, (7, 0.3), 2 * 0.3 * 7 * S / RESONANCE),
    (tustin.notch, (7, 0.3, 0.1), (S**2 + 2 * 0.1 * 0.3 * 7 * S + 49) / RESONANCE),
    (tustin.peak, (7, 0.3, 4), (S**2 + 8.4 * S + 49) / (S**2 + 2.1 * S + 49)),
    (tustin.low_shelf, (7, 0.3, 16), 4 * (S**2 + 8.4 * S + 196) / (4 * S**2 + 8.4 * S + 49)),
    (tustin.high_shelf, (7, 0.3, 16), 4 * (4 * S**2 + 8.4 * S + 49) / (S**2 + 8.4 * S + 196)),
    (tustin.allpass2, (7, 0.3), (S**2 - 4.2 * S + 49) / RESONANCE),
    (tustin.mass_spring_damper, (2, 3, 5, -4), -4 / (2 * S**2 + 3 * S + 5)),
    (tustin.integrator, (3,), 3 / S),
    (tustin.derivative, (3, 0.1), 3 * S / (0.1 * S + 1)),
    (tustin.pid, (2, 3, 5, 0.1), 2 + 3 / S + 5 * S / (0.1 * S + 1)),
    (tustin.lead_lag, (2, 9), (1 + S / 2) / (1 + S / 9)),
    (tustin.butterworth, (5, 7), signal.freqs(*signal.butter(5, 7, analog=True), W)[1]),
    (tustin.butterworth, (8, 7), signal.freqs(*signal.butter(8, 7, analog=True), W)[1]),
    (tustin.delay, (0.3, 1), np.exp(-0.3 * S)),
    (tustin.moving_average, (4, 0.01), signal.freqz(np.ones(4) / 4, 1, W * 0.01)[1]),
    (tustin.moving_average, (50, 0.01), signal.freqz(np.ones(50) / 50, 1, W * 0.01)[1]),
]


def test_every_entry_has_a_response_above():
    assert {model.__name__ for model, *_ in ENTRIES} >= set(DEFINITIONS)


@pytest.mark.parametrize(("model", "arguments", "want"), ENTRIES)
def test_entry_has_its_documented_response(model, arguments, want):
    assert_allclose(model(*arguments).freqresp(W), want, rtol=1e-13)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(("model", "arguments"), [entry[:2] for entry in ENTRIES])
def test_a_parameter_that_is_not_finite_is_named(model, arguments, bad):
    good = dict(zip(inspect.signature(model).parameters, arguments, strict=True))
    for name in good:
        with pytest.raises(ValueError, match=f"{name} must be finite"):
            model(**good | {name: bad})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tustin.lowpass1(0), "wn must be positive"),
        (lambda: tustin.lowpass2(1, -0.1), "xi must not be negative"),
        (lambda: tustin.lowpass2(1e-200, 1), "too small"),
        (lambda: tustin.lowpass2(1e200, 1), "range of float64"),
        (lambda: tustin.butterworth(0, 1), "order must be a whole number from 1"),
        (lambda: tustin.butterworth(10**9, 1), "order must be a whole number from 1 to 1,000"),
        (lambda: tustin.delay(-1), "seconds must not be negative"),
        (lambda: tustin.thiran(5000.5, 1), "limit of 1,000"),
        (lambda: tustin.moving_average(2.5, 1), "n must be a whole number"),
    ],
)
def test_a_parameter_out_of_range_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_zero_damping_is_an_oscillator():
    assert tustin.lowpass2(3, 0).poles.tolist() == [3j, -3j]


@pytest.mark.parametrize(
    ("gains", "poles"), [((2,), []), ((2, 1, 0, 0.5), [0]), ((2, 0, 1, 0.5), [-2]), ((0,), [])]
)
def test_an_idle_pid_term_adds_no_pole(gains, poles):
    assert tustin.pid(*gains).poles.tolist() == poles


@pytest.mark.parametrize("samples", [0.3, 2.4, 31.01, 123.4, 999.5])
def test_thiran_is_a_stable_all_pass_with_the_right_delay(samples):
    G = tustin.thiran(samples * 0.01, 0.01)
    h = G.impulse_response(20_000)
    assert len(G.den) - 1 == np.ceil(samples)
    assert_allclose(abs(np.fft.rfft(h)), 1, rtol=1e-11)
    assert h @ np.arange(len(h)) == pytest.approx(samples, rel=1e-10)


def test_thiran_of_whole_samples_is_a_pure_delay():
    assert tustin.thiran(0.07, 0.01) == tustin.tf(1, 1, 0.01, delay=7)


@pytest.mark.parametrize("spike", [1e300, np.nan])
@pytest.mark.parametrize("gain", [1, 2])
def test_moving_average_forgets_what_has_left_its_window(spike, gain):
    x = np.ones(50)
    x[10] = spike
    assert (gain * tustin.moving_average(8, 1)).filter(x)[18:].tolist() == [gain] * 32


@pytest.mark.parametrize("n", [1, 2, 5, 16])
def test_short_moving_average_has_sections(n):
    h = signal.sosfilt(tustin.moving_average(n, 1).sos, np.eye(20)[0])
    assert_allclose(h, (np.arange(20) < n) / n, rtol=0, atol=1e-14)


def test_domains_follow_the_signatures():
    for model, domains in DOMAINS.items():
        assert [p for p in inspect.signature(model).parameters if p != "order"] == list(domains)


def test_hz_takes_numbers_and_arrays():
    assert tustin.hz(2) == 4 * np.pi
    assert (
        tustin.hz([1, 2]).tolist() == tustin.hz(np.int8([1, 2])).tolist() == [2 * np.pi, 4 * np.pi]
    )


def cookbook(name, angle, q, decibels):
    """The biquads of Bristow-Johnson's Audio EQ Cookbook, as (b, a)."""
    A, cos, alpha = 10 ** (decibels / 40), np.cos(angle), np.sin(angle) / (2 * q)
    if name == "peak":
        return ([1 + alpha * k, -2 * cos, 1 - alpha * k] for k in (A, 1 / A))
    if name == "allpass2":
        return ([1 + alpha * k, -2 * cos, 1 - alpha * k] for k in (-1, 1))
    side = 1 if name == "low_shelf" else -1

    def shelf(sign):
        ends, spread = A + 1 - sign * (A - 1) * cos, 2 * np.sqrt(A) * alpha
        return np.array([ends + spread, 2 * (sign * (A - 1) - (A + 1) * cos), ends - spread])

    return A * shelf(side), shelf(-side)


@given(
    st.sampled_from(["peak", "low_shelf", "high_shelf", "allpass2"]),
    st.floats(20, 20_000),
    st.floats(0.2, 20),
    st.floats(-24, 24),
)
def test_a_prewarped_equaliser_is_the_cookbooks_biquad(name, f, q, decibels):
    dt, entry = 1 / 48_000, getattr(tustin, name)
    values = {"wn": tustin.hz(f), "xi": 1 / (2 * q)}
    values |= {} if name == "allpass2" else {"gain": tustin.db(decibels)}
    b, a = map(np.array, cookbook(name, values["wn"] * dt, q, decibels))
    for G in (
        tustin.c2d(entry(**values), dt, "tustin", prewarp=values["wn"]),
        tustin.c2d(entry(**values), dt, "tustin", prewarp=True),
        tustin.VaryingFilter(entry, dt, prewarp=True).system(**values),
    ):
        assert_allclose([*G.b, *G.a], [*b / a[0], *a / a[0]], rtol=1e-12, atol=1e-12)


def test_decibels_become_a_ratio():
    assert_allclose(tustin.db([-20, 0, 40]), [0.1, 1, 100])
    with pytest.raises(TypeError, match="x must hold real numbers"):
        tustin.db("6")
