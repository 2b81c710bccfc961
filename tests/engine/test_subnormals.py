"""Tails in digital silence end before they are subnormal, and tiny signals keep their digits."""

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.signal import butter
from support import (
    assert_as_accurate_as_scipy,
    assert_as_scipy_rounds,
    assert_same_bits,
    cast,
    noise,
    run,
)
from tustin import _core

needs_vectors = pytest.mark.skipif(_core.isa == "scalar", reason="it runs as SciPy does")


def gated(shape, period, seed=0, dtype=float):
    x = noise(shape, seed, dtype)
    x[..., np.arange(x.shape[-1]) // period % 2 == 1] = 0
    return x


def subnormals(y):
    return np.count_nonzero((y != 0) & (np.abs(y) < np.finfo(y.dtype).tiny))


@needs_vectors
@pytest.mark.parametrize("shape", [(400_000,), (2, 200_000), (21, 100_000)], ids=str)
@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize(
    "system", [butter(2, 0.02), butter(4, 0.05, output="sos"), butter(12, 0.2, output="sos")]
)
def test_a_tail_in_silence_is_hardly_ever_subnormal(system, dtype, shape):
    system, x = cast(system, dtype), gated(shape, 48_000, dtype=dtype)
    assert subnormals(run(tustin, system, x)) < subnormals(run(signal, system, x)) / 200


def test_exact_keeps_scipys_subnormal_tail():
    sos, x = butter(4, 0.05, output="sos"), gated(100_000, 48_000)
    y = tustin.sosfilt(sos, x, exact=True)
    assert subnormals(y) > 0
    assert_as_scipy_rounds(y, signal.sosfilt(sos, x))


@pytest.mark.parametrize(("dtype", "size"), [("f", 1e-33), ("d", 1e-302)])
@pytest.mark.parametrize("period", [1, 3000, 10**6])
@pytest.mark.parametrize("shape", [(60_000,), (9, 7000)], ids=str)
@pytest.mark.parametrize(
    "system",
    [
        butter(4, 0.01, output="sos"),
        butter(6, 0.2, output="sos"),
        butter(2, 1e-3, "high", output="sos"),
        (signal.firwin(301, 0.2), [1.0]),
    ],
)
def test_a_tiny_signal_is_as_accurate_as_in_scipy(system, shape, period, dtype, size):
    signals = [(size * gated(shape, period, seed)).astype(dtype) for seed in range(3)]
    assert_as_accurate_as_scipy(cast(system, dtype), signals)


@pytest.mark.parametrize("length", [90_000, 113_456, 300_000])  # they move the segments
@pytest.mark.parametrize(("on", "off"), [(1000, 1000), (37, 300), (5, 9000)])
def test_a_tiny_signal_after_a_loud_one_keeps_its_digits(on, off, length):
    sos, x = butter(4, 0.2, output="sos"), noise(length) * (np.arange(length) % (on + off) < on)
    x[20_000:] *= 1e-302
    np.testing.assert_allclose(
        tustin.sosfilt(sos, x)[40_000:], signal.sosfilt(sos, x)[40_000:], rtol=0, atol=1e-316
    )


@settings(max_examples=settings().max_examples // 2)
@given(
    st.integers(1, 10),
    st.sampled_from([0.3, 0.05, 0.01]),
    st.integers(50, 40_000),
    st.sampled_from([1, -1]),
)
def test_every_tail_is_right_relative_to_its_own_size(order, cutoff, period, direction):
    sos, x = butter(order, cutoff, output="sos"), gated(200_000, period)[::direction]
    truth = signal.sosfilt(sos, x).reshape(-1, 200)
    error = np.abs(tustin.sosfilt(sos, x).reshape(-1, 200) - truth).max(axis=1)
    assert (error <= 1e-9 * np.abs(truth).max(axis=1) + 1e-290).all()


@pytest.mark.parametrize("channels", [1, 5, 21])
@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize(("order", "cutoff"), [(2, 0.3), (12, 0.1), (4, 0.002)])
def test_the_end_of_a_tail_depends_on_no_other_channel_nor_on_threads(
    order, cutoff, dtype, channels
):
    sos = cast(butter(order, cutoff, output="sos"), dtype)
    x = np.array([gated(700_000 // channels, 9000 + 777 * k, k, dtype) for k in range(channels)])
    expected = tustin.sosfilt(sos, x, workers=1)
    assert np.isfinite(expected).all()  # or NaN would equal NaN below
    assert_same_bits(tustin.sosfilt(sos, x[::-1].T.copy(), 0, workers=2).T[::-1], expected)
    assert_same_bits(tustin.sosfilt(sos, x, out=x, workers=3), expected)
