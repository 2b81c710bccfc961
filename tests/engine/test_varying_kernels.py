"""Varying filters and tables, at the lengths from which they use all the lanes."""

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import true_varying_output
from scipy import signal
from support import assert_close, assert_same_bits, assert_within_bound, noise

half = settings(max_examples=settings().max_examples // 2)


def notch_by_trapezoids(x, g, xi, gc):
    """Two integrators of gain g a half step, with the algebraic loop solved at each sample."""
    band_ahead = low_ahead = 0.0
    y = []
    for u, gain in zip(x.tolist(), g.tolist(), strict=True):
        band = (band_ahead + gain * (u - low_ahead)) / (1 + gain * (gain + 2 * xi))
        low = low_ahead + gain * band
        band_ahead, low_ahead = 2 * band - band_ahead, 2 * low - low_ahead
        y.append(u - 2 * xi * (1 - gc) * band)
    return y


@half
@given(
    st.integers(1, 600) | st.sampled_from([2047, 2049, 70_001]),
    st.sampled_from([0.0, 0.005, 0.7]),
    st.sampled_from([1e-3, 0.03, 2.0]),
    st.sampled_from([1, -1, 3]),
    st.booleans(),
)
def test_one_varying_signal_equals_a_plain_loop(length, xi, w, stride, prewarp):
    x = noise(3 * length)[::stride][:length]
    wn = (w * (1 + 0.3 * np.sin(np.arange(3 * length) / 50)))[::stride][:length]
    expected = notch_by_trapezoids(x, np.tan(wn / 2) if prewarp else wn / 2, xi + 1e-6, 0.01)

    def run(x, wn, **options):
        v = tustin.VaryingFilter(tustin.notch, 1.0, prewarp=prewarp, xi=xi + 1e-6, gc=0.01)
        return v(x, wn=wn, **options)

    y = run(x.copy(), wn.copy())
    assert_close(y, expected)
    assert_same_bits(run(x, wn, out=x), y)


def test_a_nan_reaches_no_earlier_output_of_a_varying_filter():
    x = noise(3000)
    x[1234] = np.nan
    y = tustin.VaryingFilter(tustin.notch, 1.0, xi=0.01, gc=0.1)(x, wn=np.linspace(0.1, 0.2, 3000))
    assert_same_bits(np.isnan(y), np.arange(3000) >= 1234)


def row_by_row(table, x, hold, zi):
    blocks = []
    for k, row in enumerate(table):
        y, zi = signal.sosfilt(row, x[..., k * hold : (k + 1) * hold], zi=zi)
        blocks.append(y)
    return np.concatenate(blocks, axis=-1), zi


@settings(max_examples=settings().max_examples // 5)
@given(
    st.integers(1, 6),
    st.sampled_from([50, 129, 3001, 10**6]),
    st.sampled_from([(9000,), (40_001,), (2, 30_000), (7, 3000)]),
    st.sampled_from([0.3, 0.02, 1e-4]),
)
def test_a_long_table_is_as_accurate_as_sosfilt_row_by_row(sections, hold, shape, lowest):
    designs = [signal.butter(2 * sections, c, output="sos") for c in (0.5, 0.4, lowest)]
    rows = -(-shape[-1] // hold)
    # The poles are slow only in stretches that a plan is likely to miss.
    choice = np.where(np.arange(rows) * hold % 7000 > 5500, 2, np.arange(rows) % 2)
    table, x, zi = np.array(designs)[choice], noise(shape), noise((sections, *shape[:-1], 2), 1)
    theirs = row_by_row(table, x, hold, zi)
    truth = true_varying_output(table[np.arange(shape[-1]) // hold], x, zi)
    y, zf = tustin.sosfilt_varying(table, x, zi=zi, hold=hold, out=x)
    assert_within_bound(y, theirs[0], truth)
    assert_close(zf, theirs[1], 1e-9)


@pytest.mark.parametrize("hold", [1, 3])
def test_a_long_table_with_short_holds_equals_a_plain_loop(hold):
    x = noise(30_000)
    a1 = -np.cos(np.arange(len(x) // hold) / 40)
    table = np.tile([[0.3, 0.2, 0.1, 1, 0, 0.4], [1, -1, 0.5, 1, 0.3, 0.2]], (len(a1), 1, 1))
    table[:, 0, 4] = a1
    z, expected = np.zeros((2, 2)), []
    for t, u in enumerate(x.tolist()):
        for k, (b0, b1, b2, _, a1, a2) in enumerate(table[t // hold].tolist()):
            u, before = b0 * u + z[k, 0], u
            z[k] = b1 * before - a1 * u + z[k, 1], b2 * before - a2 * u
        expected.append(u)
    assert_close(tustin.sosfilt_varying(table, x, hold=hold), expected, 1e-14)
