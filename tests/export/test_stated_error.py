"""The error that a header states, against the error that it is measured to have."""

import math
import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from microcontroller import Microcontroller, cmsis_table, error, run_on_cmsis, single, stated_error
from scipy import signal
from tustin import c2d, export, hz, moving_average, s, tf, zpk
from tustin._export import accuracy, response

BOUND = 1e-3
LONGEST = 200_000  # samples of one input
DESIGNS = {
    "butter": signal.butter,
    "bessel": signal.bessel,
    "cheby1": lambda order, *rest, **options: signal.cheby1(order, 1, *rest, **options),
    "cheby2": lambda order, *rest, **options: signal.cheby2(order, 50, *rest, **options),
    "ellip": lambda order, *rest, **options: signal.ellip(order, 0.5, 70, *rest, **options),
}


def design(rng):
    """A classic design, a notch or a peak, from easy ones to those that float32 cannot hold."""
    edge = 10 ** rng.uniform(-3, -0.3)
    edge = 1 - edge if rng.random() < 0.2 else edge
    kind = rng.choice(["lowpass", "highpass", "bandpass", "bandstop", "iirnotch", "iirpeak"])
    width = min(edge, 1 - edge) * 10 ** rng.uniform(-4, -0.3)
    if kind.startswith("iir"):
        return np.concatenate(getattr(signal, kind)(edge, edge / width))[None]
    edges = [edge, edge + width] if kind.startswith("band") else edge
    return DESIGNS[rng.choice([*DESIGNS])](rng.integers(1, 7), edges, kind, output="sos")


def poles_of(sos):
    return np.concatenate([np.roots(row[3:]) for row in sos])


def settles(sos):
    """Whether its slowest pole reaches steady state within an input."""
    return np.abs(poles_of(sos)).max() < 1 - 5 / LONGEST


def inputs(sos, length):
    """Constants, steps, noise and sines at the poles, each of amplitude 1 at most."""
    rng, n = np.random.default_rng(0), np.arange(length)
    yield from (np.full(length, level) for level in (1, 0.7, -0.53))
    yield rng.uniform(-1, 1, 4)[4 * n // length]
    yield rng.uniform(-1, 1, length)
    for angle in np.unique(np.abs(np.angle(poles_of(sos)))):
        yield np.sin(angle * n + 1)
    if poles_of(sos).real.min() < -0.9:  # what constants are to poles near z = 1
        yield from (level * (-1.0) ** n for level in (1, 0.7, -0.53))


def measured(run, sos, headroom=lambda x: 1):
    """The largest error, as a share of full scale times the largest gain.

    Each input is first divided by its `headroom`.
    """
    poles = poles_of(sos)
    near = np.abs(np.angle(poles)) + np.outer(np.linspace(-3, 3, 61), 1 - np.abs(poles))
    peak = np.abs(signal.sosfreqz(sos, np.append(np.linspace(0, np.pi, 999), near))[1]).max()
    length = int(np.clip(10 / (1 - np.abs(poles).max()), 5000, LONGEST))
    signals = [single(x / headroom(x)) for x in inputs(sos, length)]
    return max(np.abs(run(x) - signal.sosfilt(sos, x)).max() for x in signals) / peak


def measured_on_cmsis(header, dtype, sos):
    """In fixed point, each input leaves a fifth of full scale free after every section."""

    def headroom(x):
        table, shift = cmsis_table(header)
        highest = 1.0
        for row in table * 2.0 ** (shift - int(dtype[1:])):
            x = signal.lfilter(row[[0, -4, -3]], [1, *-row[-2:]], x)
            highest = max(highest, np.abs(x).max())
        return 1.25 * highest

    options = {} if dtype == "float32" else {"headroom": headroom}
    return measured(lambda x: run_on_cmsis(header, dtype, x), sos, **options)


def exported(source, *arguments, **options):
    """The header, even if it is over the bound, and whether it is refused for that.

    There is no header if rounding makes the filter unstable, or overflows it.
    """
    try:
        return export(source, *arguments, **options), False
    except ValueError:
        with mock.patch.dict(accuracy.BOUNDS, dict.fromkeys(accuracy.BOUNDS, math.inf)):
            try:
                return export(source, *arguments, **options), True
            except ValueError:
                return None, True


def compiled(folder, header):
    chip = Microcontroller(folder, [header], ["-std=c99", "-O1"])
    return lambda x: chip("filter", x)


def horizon_of(header):
    return int(re.search(r"first ([\d,]+) samples", header.replace("\n *", ""))[1].replace(",", ""))


designs = st.integers(0, 2**32).map(np.random.default_rng).map(design).filter(settles)
brief = settings(max_examples=settings().max_examples // 4)


@brief
@given(designs)
def test_in_c_the_stated_error_holds_and_an_accurate_filter_is_not_refused(tmp_path_factory, sos):
    header, refused = exported(sos)
    found = measured(compiled(tmp_path_factory.mktemp("design"), header), sos)
    assert found > BOUND / 5 if refused else found <= stated_error(header)


@pytest.mark.parametrize(("dtype", "bound"), [("float32", BOUND), ("q31", BOUND), ("q15", 0.05)])
@brief
@given(designs)
def test_on_cmsis_the_stated_error_holds_and_an_accurate_filter_is_not_refused(dtype, bound, sos):
    header, refused = exported(sos, "cmsis", dtype=dtype)
    assume(header)
    found = measured_on_cmsis(header, dtype, sos)
    assert found > bound / 5 if refused else found <= stated_error(header)


@pytest.mark.parametrize("quality", [3e3, 1e4, 3e4])
def test_a_sharp_peak_is_refused_only_if_it_measures_over_a_fifth_of_the_bound(tmp_path, quality):
    for k, frequency in enumerate([0.31, 0.47, 0.83]):
        sos = np.concatenate(signal.iirpeak(frequency, quality))[None]
        header, refused = exported(sos)
        (folder := tmp_path / str(k)).mkdir()
        found = measured(compiled(folder, header), sos)
        assert found > BOUND / 5 if refused else found <= stated_error(header)


def test_the_difference_of_a_long_average_is_within_its_stated_error(tmp_path):
    header = export(moving_average(20_000, 1) * tf([1, -1], [1, 0], 1))
    run = compiled(tmp_path, header)
    for x in map(single, inputs([[1, 0, 0, 1, -0.5, 0]], 60_000)):
        expected = (x - np.append(np.zeros(20_000), x[:-20_000])) / 20_000
        assert error(run(x), expected) <= stated_error(header)


@pytest.mark.parametrize("angle", [0, 0.001, 0.01, 0.3, 1, 2, 3])
def test_an_undamped_resonator_is_within_its_stated_error_up_to_its_horizon(tmp_path, angle):
    sos = np.array([[0.01, 0, -0.01, 1, -2 * np.cos(angle), 1] if angle else [1, 1, 0, 1, -1, 0]])
    header = export(sos)
    run = compiled(tmp_path, header)
    for x in map(single, inputs(sos, horizon_of(header))):
        assert error(run(x), signal.sosfilt(sos, x)) <= stated_error(header)


def test_a_resonant_controller_of_seven_harmonics_is_accepted(tmp_path):
    system = c2d(
        1 + sum(100 * s / (s**2 + hz(50 * k) ** 2) for k in range(1, 14, 2)), 5e-5, "tustin"
    )
    header = export(system)
    run = compiled(tmp_path, header)
    for x in map(single, inputs(system.sos, horizon_of(header))):
        assert error(run(x), signal.sosfilt(system.sos, x)) <= stated_error(header)


def test_an_elliptic_band_stop_that_is_1_hz_wide_is_accepted(tmp_path):
    analog = signal.ellip(4, 1, 80, hz([499.5, 500.5]), "bandstop", analog=True, output="zpk")
    system = c2d(zpk(*analog), 1 / 16_384, "tustin")
    header = export(system)
    assert measured(compiled(tmp_path, header), system.sos) <= stated_error(header)


def test_the_work_of_an_export_grows_in_proportion_to_the_number_of_sections(monkeypatch):
    evaluate, points = response.Grid.evaluate, []

    def counted(grid, *arguments):
        points[-1] += len(grid.angles)
        return evaluate(grid, *arguments)

    monkeypatch.setattr(response.Grid, "evaluate", counted)
    for count in (30, 300):
        points.append(0)
        export([np.concatenate(signal.iirnotch(w, 30)) for w in np.linspace(0.02, 0.9, count)])
    assert 5 < points[1] / points[0] < 12
