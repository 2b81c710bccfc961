"""FIR filters, by direct sums and by overlap-add."""

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.ndimage import maximum_filter1d
from support import (
    assert_as_accurate_as_scipy,
    assert_close,
    assert_same_bits,
    noise,
    run,
    state_for,
)


@given(
    st.integers(1, 40) | st.integers(41, 1500),
    st.integers(1, 50) | st.integers(51, 20_000),
    st.sampled_from([(), (2,), (9,)]),
    st.sampled_from("fdD"),
    st.booleans(),
)
def test_fir_output_and_state_match_scipy(taps, length, channels, dtype, in_place):
    b, x = noise(taps, 2, dtype), noise((length, *channels), 0, dtype)
    if dtype == "D":
        b, x = b * (1 + 1j * in_place), x + 1j * x[::-1]
    system = b, np.array([2], dtype)
    zi = state_for(system, x.shape, 0, dtype=dtype)
    expected = run(signal, system, x, 0, zi)
    result = run(tustin, system, x, 0, zi, out=x if in_place else None)
    for ours, theirs in zip(result, expected, strict=True):
        assert ours.dtype == theirs.dtype
        assert_close(ours, theirs, 100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("taps", [8, 150, 1001])
def test_fir_is_as_accurate_as_scipy(taps):
    signals = [noise(20_000, seed) for seed in range(2)]
    assert_as_accurate_as_scipy((signal.firwin(taps, 0.2), [1.0]), signals)


@pytest.mark.parametrize("taps", [5, 64, 1001])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 1e306])
def test_a_spike_affects_only_the_outputs_that_it_reaches(taps, value):
    b, x = signal.firwin(taps, 0.2), noise(100_000)
    x[[17, 54_321, -3]] = value
    np.testing.assert_allclose(tustin.lfilter(b, 1, x), signal.lfilter(b, 1, x), 1e-12, 1e-14)


def test_a_tap_that_is_not_finite_affects_only_the_outputs_that_it_reaches():
    b, x = np.r_[noise(20), np.inf], noise((8, 500))
    y = tustin.lfilter(b, 1, x)
    assert_close(y[:, :20], signal.lfilter(b[:20], 1, x[:, :20]))
    assert_same_bits(y[:, 20:], np.inf * x[:, :-20])


def test_a_long_fir_is_silent_before_its_input_starts():
    x = noise(50_000)
    x[:30_001] = 0
    b = signal.firwin(2001, 0.2)
    y = tustin.lfilter(b, 1, x)
    assert not y[:30_001].any()
    assert_close(y, signal.lfilter(b, 1, x))


@given(
    st.sampled_from([70, 300, 1500]),
    st.lists(
        st.tuples(st.integers(1, 4) | st.integers(5, 6000), st.sampled_from([0, 1, 1, 1e-9, 1e12])),
        min_size=2,
        max_size=6,
    ),
    st.sampled_from([1, 1j]),
)
def test_a_long_fir_is_right_relative_to_the_inputs_that_reach_it(taps, stretches, unit):
    x = np.concatenate([level * noise(count, count) for count, level in stretches])
    b = noise(taps, 2) * unit
    reach = maximum_filter1d(np.abs(x), taps, mode="constant", origin=(taps - 1) // 2)
    error = np.abs(tustin.lfilter(b, 1, x) - signal.lfilter(b, 1, x))
    assert (error <= 1e-10 * reach).all()


@pytest.mark.parametrize("shape", [(700_000,), (3, 200_000)], ids=str)
def test_the_bits_of_a_long_fir_depend_on_neither_workers_nor_out(shape):
    b, x = signal.firwin(201, 0.2), noise(shape)
    x[..., 100_000:140_000] = 0
    expected = tustin.lfilter(b, 1, x, workers=1)
    assert_close(expected, signal.lfilter(b, 1, x), 1e-14)
    assert_same_bits(tustin.lfilter(b, 1, x, out=x, workers=2), expected)


def test_exact_keeps_a_long_fir_of_integers_exact():
    b, x = np.arange(500.0), np.round(100 * noise(30_000))
    assert_same_bits(tustin.lfilter(b, 1, x, exact=True), np.convolve(b, x)[: len(x)])
