"""Cutting time into segments costs no accuracy."""

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import true_output
from scipy import signal
from scipy.signal import butter, cheby1, ellip
from support import (
    assert_as_accurate_as_scipy,
    assert_same_bits,
    assert_within_bound,
    cast,
    noise,
    run,
    state_for,
    unfused_lfilter,
)

HARD = {
    "eighth order": butter(8, 0.2),
    "ill-conditioned": butter(8, 0.02),
    "worse": butter(4, [0.01, 0.02], "band"),
    "very low cut-off": butter(2, 1e-4),
    "low cut-off, third order": butter(3, 1e-3),
    "low cut-off, sections": butter(8, 1e-4, output="sos"),
    "lowest cut-off": butter(4, 1e-5, output="sos"),
    "high pass": butter(4, 2e-4, "high", output="sos"),
    "high pass near Nyquist": butter(4, 0.9998, "high", output="sos"),
    "narrow band": ellip(4, 0.5, 60, [0.2, 0.2005], "band", output="sos"),
    "many sections": cheby1(24, 1, 0.3, output="sos"),
    "integrator": ([0.1, 0.1], [1, -1]),
    "double integrator": ([1.0], [1, -2, 1]),
    "triple integrator": ([1.0], [1, -3, 3, -1]),
    "oscillator": ([1.0], [1, -2 * np.cos(0.3), 1]),
    "running sum": ([0.1, *[0] * 9, -0.1], [1, -1]),
    "comb": ([1.0], [1, *[0] * 39, -0.99]),
    "lossless comb": ([1.0], [1, *[0] * 11, -1]),
    "barely unstable": ([1.0], [1, -1.0001]),
    "unstable, ringing": np.array([[1, 0, 0, 1, -1.2, 1.0005]]),
    "zeros on slow poles": np.array([[1, -1.9991, 0.9992, 1, -1.9991, 0.9992]]),
    "unnormalised": ([0.3, 0.1], [3.0, -2.9, 0.1]),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("shape", [(3001,), (150_001,), (3, 50_000), (21, 3000)], ids=str)
def test_hard_filters_are_as_accurate_as_in_scipy(name, shape):
    assert_as_accurate_as_scipy(cast(HARD[name], float), [noise(shape, seed) for seed in range(3)])


@pytest.mark.parametrize(
    "system",
    [butter(8, 0.2), butter(2, 1e-3), butter(4, 2e-4, "high", output="sos"), ([1], [1, -1])],
)
def test_float32_is_as_accurate_as_in_scipy(system):
    signals = [noise(200_000, seed, np.float32) for seed in range(3)]
    assert_as_accurate_as_scipy(cast(system, np.float32), signals)


def test_a_strong_tone_in_the_stop_band_costs_no_digits():
    # Each segment's start from zeros rings a thousand times above the true output.
    t = np.arange(400_000)
    signals = [np.hanning(len(t)) * np.sin(w * t) for w in (0.5, 0.7, 1.1)]
    assert_as_accurate_as_scipy(butter(2, 1e-4), signals)


@pytest.mark.parametrize("w", [np.pi, np.pi / 2, 2 * np.pi / 257, 0.02])
@pytest.mark.parametrize("order", [2, 6])
def test_a_steady_tone_costs_slow_poles_no_digits(w, order):
    t = np.arange(300_000)
    fade_in = np.sin(np.pi / 2 * np.minimum(t / 150_000, 1)) ** 4
    signals = [fade_in * np.cos(w * t + phase) for phase in (0, np.pi / 4, 1)]
    assert_as_accurate_as_scipy(butter(order, 2e-4, output="sos"), signals)


@pytest.mark.parametrize("cutoffs", [(2e-4, 2e-4), (0.3, 2e-4), (2e-4, 0.3), (1e-5, 1e-3)])
def test_an_offset_costs_two_high_passes_no_digits(cutoffs):
    sos = np.vstack([butter(2, cutoff, "high", output="sos") for cutoff in cutoffs])
    fade_in = np.sin(np.pi / 2 * np.minimum(np.arange(400_000) / 200_000, 1)) ** 2
    assert_as_accurate_as_scipy(sos, [1e6 * fade_in + noise(400_000, k) for k in range(3)])


def test_a_large_offset_costs_a_high_pass_no_digits():
    assert_as_accurate_as_scipy(HARD["high pass"], [1e6 + noise(200_000, k) for k in range(3)])


@pytest.mark.parametrize(
    "system",
    [([1.0], [1, -1.001]), ([1, -1.5], [1, -1.5]), ([1.1, -1.21], [1, -1.1]), HARD["worse"]],
)
def test_unstable_and_ill_conditioned_filters_run_as_in_scipy(system):
    x = noise(100_000)
    assert_same_bits(tustin.lfilter(*system, x), unfused_lfilter(*system, x))


@st.composite
def designs(draw):
    order = draw(st.integers(1, 20))
    cutoff = 10 ** draw(st.floats(-4.5, -0.1))
    kind = draw(st.sampled_from(["low", "high", "band", "stop"]))
    edges = cutoff if kind in ("low", "high") else [cutoff, cutoff * draw(st.floats(1.01, 1.2))]
    if draw(st.booleans()):
        return butter(order, edges, kind, output="sos")
    return butter(min(order, 10), edges, kind)


@settings(max_examples=settings().max_examples // 2)
@given(designs(), st.integers(1000, 120_000), st.sampled_from([1, 1, 2, 5, 18]), st.booleans())
def test_any_design_from_any_state_is_as_accurate_as_in_scipy(
    system, samples, channels, from_zeros
):
    shape = (channels, samples // channels)
    results = [], [], []
    with np.errstate(all="ignore"):
        for seed in range(3):
            x, zi = noise(shape, seed), state_for(system, shape, seed=seed) * (not from_zeros)
            results[0].append(run(tustin, system, x, zi=zi)[0])
            results[1].append(run(signal, system, x, zi=zi)[0])
            results[2].append(true_output(system, x, zi))
    if np.isfinite(results[1]).all():
        assert_within_bound(*results)
    else:
        assert_same_bits(*results[:2])
