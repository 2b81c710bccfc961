"""Coefficients for CMSIS-DSP, run by Arm's own code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from microcontroller import cmsis_table, error, run_on_cmsis, stated_error
from scipy import signal
from tustin import c2d, export, highpass2, hz, moving_average, pid, tf

TOLERANCES = {"float32": 1e-4, "q31": 1e-5, "q15": 0.05}
X = np.random.default_rng(0).uniform(-0.3, 0.3, 4000) + 0.2
T = np.arange(4000)
FADE = np.sin(np.pi / 2 * np.minimum(T / 3000, 1)) ** 2  # so that a sine is all but steady

ORDINARY = {
    "first order": signal.butter(1, 0.1, output="sos"),
    "low": signal.butter(4, 0.05, output="sos"),
    "high": signal.butter(5, 0.1, "high", output="sos"),
    "near Nyquist": signal.butter(4, 0.9, output="sos"),
    "chebyshev": signal.cheby1(8, 1, 0.2, output="sos"),
    "elliptic": signal.ellip(6, 1, 60, 0.1, output="sos"),
    "band": signal.butter(4, [0.1, 0.2], "band", output="sos"),
    "stop": signal.butter(4, [0.1, 0.4], "stop", output="sos"),
    "notch": signal.tf2sos(*signal.iirnotch(0.1, 10)),
    "resonance first": signal.cheby1(6, 1, 0.2, output="sos")[::-1].copy(),
}


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_filters_match_sosfilt(name, dtype):
    y = run_on_cmsis(export(ORDINARY[name], "cmsis", dtype=dtype), dtype, X)
    assert error(y, signal.sosfilt(ORDINARY[name], X)) < TOLERANCES[dtype]


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_polynomials_short_taps_delays_and_averages_become_sections(dtype):
    taps = signal.firwin(9, 0.3)
    for source, (b, a) in [
        (signal.butter(5, 0.2),) * 2,
        ((taps, [1]),) * 2,
        (([0.5], [1]),) * 2,
        (tf(1, 1, dt=1, delay=3) * moving_average(4, 1), ([0] * 3 + [0.25] * 4, [1])),
    ]:
        y = run_on_cmsis(export(source, "cmsis", dtype=dtype), dtype, X)
        assert error(y, signal.lfilter(b, a, X)) < TOLERANCES[dtype]


@pytest.mark.parametrize("dtype", ["q31", "q15"])
@pytest.mark.parametrize("name", [name for name, sos in ORDINARY.items() if len(sos) > 1])
def test_no_section_overflows_on_a_full_scale_sine(name, dtype):
    header = export(ORDINARY[name], "cmsis", dtype=dtype)
    table, shift = cmsis_table(header)
    table = table * 2.0 ** (shift - int(dtype[1:]))
    sos = np.column_stack([table[:, [0, -4, -3]], np.ones(len(table)), -table[:, -2:]])
    assert shift == 0 or np.abs(table).max() >= 2 ** (shift - 1)
    for count in range(1, len(sos)):
        w, response = signal.sosfreqz(sos[:count], 20_000)
        assert 0.9 < np.abs(response).max() < 1
        x = FADE * np.cos(w[np.abs(response).argmax()] * T)
        y = run_on_cmsis(header, dtype, x, count)
        assert error(y, signal.sosfilt(sos[:count], x)) < TOLERANCES[dtype]


@settings(max_examples=60)
@given(
    st.integers(1, 8),
    st.floats(-2.5, -0.05),
    st.sampled_from(["low", "high"]),
    st.sampled_from([*TOLERANCES]),
)
def test_what_is_handed_over_is_as_good_as_it_says_even_at_full_scale(order, decades, band, dtype):
    sos = signal.butter(order, 10**decades, band, output="sos")
    try:
        header = export(sos, "cmsis", dtype=dtype)
    except ValueError as refusal:
        assert "would do" in str(refusal)  # noqa: PT017
        assert decades < -1.5
        return
    t = np.arange(40_000)
    fade = (1 + np.tanh((t - 18_000) / 1500)) / 2
    for w in (0, np.pi * 10**decades, np.pi):
        x = fade * np.cos(w * t)
        found = np.abs(run_on_cmsis(header, dtype, x) - signal.sosfilt(sos, x)).max()
        assert found <= stated_error(header)


@pytest.mark.parametrize(("dtype", "bits"), [("float32", 0), ("q31", 31)])
def test_the_gain_is_spread_over_the_sections(dtype, bits):
    system = c2d(highpass2(hz(100), 0.7) ** 2, 1 / 48000, "tustin")
    table, shift = cmsis_table(export(system, "cmsis", dtype=dtype))
    np.testing.assert_allclose(table[:, 0] * 2.0 ** (shift - bits), 0.99, atol=0.005)


def test_a_header_says_what_a_neon_build_needs_from_four_sections():
    three, four = (signal.butter(order, 0.2, output="sos") for order in (6, 8))
    header = export(four, "cmsis", name="low")
    assert "ARM_MATH_NEON" in header
    assert "df2T_compute_coefs_f32(low_stages, low_coefficients, neon);" in header
    assert "NEON" not in export(three, "cmsis") + export(four, "cmsis", dtype="q31")


def test_a_filter_that_is_ill_conditioned_is_refused_with_what_would_do():
    with pytest.raises(ValueError, match=r"'q15'.*(unstable|off by).*\d.*would do"):
        export(signal.butter(4, 5, fs=48000, output="sos"), "cmsis", dtype="q15")
    with pytest.raises(
        ValueError, match=r"off by .* is 0.05; dtype='float32' or dtype='q31' would"
    ):
        export(signal.butter(4, 0.007, output="sos"), "cmsis", dtype="q15")
    with pytest.raises(ValueError, match=r"target='c' with dtype='float32' or dtype='float64'"):
        export(signal.butter(4, 1, fs=48000, output="sos"), "cmsis")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (c2d(pid(2, 10, 0.05, 1e-3), 5e-5, "tustin"), "integrator"),
        ((signal.firwin(99, 0.1), [1]), "order 98"),
        (moving_average(1000, 1), "order 999"),
        (np.tile([1, 0, 0, 1, 0.1, 0], (128, 1)), "128 sections"),
    ],
)
def test_what_biquads_cannot_run_is_sent_to_the_other_target(source, cause):
    with pytest.raises(ValueError, match=f"{cause}.*target='c' takes it"):
        export(source, "cmsis")
    assert "filter_step" in export(source)
