"""Filters with constant coefficients, compiled and run."""

import itertools

import numpy as np
import pytest
from microcontroller import Microcontroller, error, single, stated_error
from reference import true_output
from scipy import signal
from support import noise
from tustin import Filter, butterworth, c2d, export, hz, moving_average, pid, s, tf

TOLERANCES = {"float32": 1e-4, "float64": 1e-10}
X = single(3 + noise(30_000))

DESIGNS = {
    "butter": signal.butter,
    "cheby1": lambda order, *rest, **options: signal.cheby1(order, 1, *rest, **options),
    "ellip": lambda order, *rest, **options: signal.ellip(order, 0.5, 70, *rest, **options),
}
SECTIONS = {
    f"{name}{order}_{band}{k}": design(order, cutoff, band, output="sos")
    for (name, design), order, band, (k, cutoff) in itertools.product(
        DESIGNS.items(), (1, 5, 8), ("low", "high"), enumerate((1e-3, 0.03, 0.5, 0.98))
    )
}

TAPS, LONG_TAPS = signal.firwin(41, 0.2), np.full(20_000, 1 / 20_000)
COMB = [1.0], [1.0, *np.zeros(479), -0.9]
ECHOES = [0.5, 0.25], np.append(1, noise(40, 3) / 20)
LOW = signal.butter(2, 0.1)
MIXED = tf(*LOW, dt=1, delay=5) * moving_average(7, 1) * tf(TAPS, np.eye(41)[0], dt=1)
RESONATOR = [0.01, 0, -0.01], [1, -2 * np.cos(0.01), 1]
# A source, and the same filter as (b, a).
OTHERS = {
    "polynomial": (signal.butter(5, 0.2),) * 2,
    "unnormalised": (([2, 1], [4, -1, 0.5, 0.1]),) * 2,
    "late": (([0, 0, 0, 1], [1, -0.5]),) * 2,
    "gain": (([3], [2]),) * 2,
    "few_taps": (([1, 0, -2, 1], [1]),) * 2,
    "taps": ((TAPS, [1]),) * 2,
    "long_taps": ((LONG_TAPS, [1]),) * 2,
    "taps_and_poles": ((TAPS, LOW[1]),) * 2,
    "comb": (COMB, COMB),
    "echoes": (ECHOES, ECHOES),
    "resonator": (RESONATOR, RESONATOR),
    "integrator": (c2d(1 / s, 0.1, "tustin"), ([0.05, 0.05], [1, -1])),
    "delay": (tf(1, 1, dt=1, delay=17), (np.eye(18)[17], [1])),
    "average": (moving_average(50, 1), (np.full(50, 0.02), [1])),
    "mixed": (MIXED, (np.convolve(np.convolve([0] * 5 + [1 / 7] * 7, TAPS), LOW[0]), LOW[1])),
    "foreign": (signal.dlti([1], [1, -0.5], dt=0.1), ([0, 1], [1, -0.5])),
    "running": (Filter(MIXED), (MIXED.b, MIXED.a)),
}


@pytest.fixture(scope="module", params=TOLERANCES)
def dtype(request):
    return request.param


@pytest.fixture(scope="module")
def headers(dtype):
    sources = SECTIONS | {name: source for name, (source, _) in OTHERS.items()}
    return {name: export(source, name=name, dtype=dtype) for name, source in sources.items()}


@pytest.fixture(scope="module")
def compiled(headers, tmp_path_factory):
    return Microcontroller(tmp_path_factory.mktemp("filters"), [*headers.values()])


def test_sections_hold_at_any_cutoff_with_an_offset_in_the_input(compiled, headers, dtype):
    for (name, sos), x in itertools.product(SECTIONS.items(), (X, single(X + 1000))):
        found = error(compiled(name, x), true_output(sos, x))
        assert found < TOLERANCES[dtype], name
        assert dtype == "float64" or found <= stated_error(headers[name]), name


def test_a_high_pass_removes_an_offset_entirely(compiled):
    y = compiled("butter8_high0", np.full(60_000, 1000.0))
    assert y[0] == pytest.approx(1000 * SECTIONS["butter8_high0"][:, 0].prod())
    assert np.abs(y[-5000:]).max() < 1e-6


def test_every_other_kind_of_filter_matches_lfilter(compiled, dtype):
    for name, (_, (b, a)) in OTHERS.items():
        assert error(compiled(name, X), signal.lfilter(b, a, X)) < TOLERANCES[dtype], name


def test_a_moving_average_neither_drifts_nor_keeps_what_has_left_it(tmp_path):
    compiled = Microcontroller(tmp_path, [export(moving_average(5000, 1e-3))])
    x = single(1000.1 + noise(2_000_000))
    sums = np.cumsum(x - 1000)
    expected = 1000 + (sums[5000:] - sums[:-5000]) / 5000
    x[:2] = 1e30, np.nan
    assert error(compiled("filter", x)[10_000:], expected[5000:]) < 4e-7


def test_a_moving_average_forgets_a_sample_as_soon_as_it_leaves_the_window(tmp_path, dtype):
    lengths = [1, 2, 3, 4, 5, 10, 11]
    headers = [export(moving_average(n, 1), name=f"n{n}", dtype=dtype) for n in lengths]
    compiled = Microcontroller(tmp_path, headers)
    for n, spike in itertools.product(lengths, [1e9, -1e30, np.inf, np.nan]):
        x = X[:800].copy()
        x[::23] = spike  # at every place in a block
        windows = np.lib.stride_tricks.sliding_window_view(np.append(np.zeros(n - 1), x), n)
        expected, y = windows.mean(axis=1), compiled(f"n{n}", x)
        finite = np.isfinite(expected)
        np.testing.assert_array_equal(np.isfinite(y), finite)
        np.testing.assert_allclose(y[finite], expected[finite], rtol=3e-7, atol=1e-7)


def test_designs_whose_formulas_fail_in_float32_come_out_right(tmp_path):
    low, controller = (
        c2d(G, 5e-5, "tustin") for G in (butterworth(4, hz(50)), pid(2, 10, 0.05, 1e-3))
    )
    tiny_gain = signal.butter(24, 0.002, output="sos")  # its first section holds 1e-60
    sources = {"low": low, "pid": controller, "steep": tiny_gain}
    compiled = Microcontroller(
        tmp_path, [export(source, name=name) for name, source in sources.items()]
    )
    ones = np.ones(200_000)
    assert compiled("low", ones)[-1] == pytest.approx(1, abs=1e-6)
    assert compiled("pid", ones)[-1] == pytest.approx(102, abs=1e-3)
    assert error(compiled("steep", X), signal.sosfilt(tiny_gain, X)) < 1e-4


def test_a_filter_is_exported_with_its_live_sections(tmp_path):
    f = Filter(signal.butter(2, 0.1, output="sos"))
    f.sos[0] = [1, 2, 3, 1, -0.5, 0.25]
    expected = signal.lfilter([1, 2, 3], [1, -0.5, 0.25], X)
    assert error(Microcontroller(tmp_path, [export(f)])("filter", X), expected) < 1e-6


def test_a_resonance_too_sharp_for_float32_is_refused():
    with pytest.raises(ValueError, match=r"off by [\d.]+ of its peak.*dtype='float64' would do"):
        export(signal.iirpeak(0.3, 1e6))
    with pytest.raises(ValueError, match=r"is unstable: rounding.*dtype='float64' would do"):
        export(([1], [1, -1, 1 - 1e-10]))
    with pytest.raises(ValueError, match=r"out of range; dtype='float64' would do"):
        export(([1e50], [1, -0.5]))


@pytest.mark.parametrize("a", [[1, -1.01], [1, *np.zeros(99), 1.01**100]])
def test_an_unstable_source_is_refused(a):
    with pytest.raises(ValueError, match=r"unstable before any rounding, with a pole 0\.01 out"):
        export(([1], a), dtype="float64")
