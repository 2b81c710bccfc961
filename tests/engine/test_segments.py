"""Nothing shows where one segment of time meets the next."""

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import true_output
from scipy import signal
from scipy.signal import butter
from support import (
    assert_as_scipy_rounds,
    assert_close,
    assert_same_bits,
    cast,
    noise,
    run,
    state_for,
)

SYSTEMS = [
    butter(1, 0.3),
    butter(4, 0.2),
    butter(11, 0.45),
    butter(6, 0.05, output="sos"),
    butter(19, 0.3, output="sos"),
    butter(2, 2e-4, "high", output="sos"),
    ([0.5, 0.5], [1.0, -1.0]),
]
systems = st.sampled_from(SYSTEMS)
half = settings(max_examples=settings().max_examples // 2)


@st.composite
def arrays(draw, most=60_000):
    """A signal in any layout, and its axis of time."""
    channels = draw(st.lists(st.sampled_from([1, 2, 3, 8, 19]), max_size=2))
    length = draw(st.integers(1, 70) | st.integers(500, max(501, most // int(np.prod(channels)))))
    axis = draw(st.integers(0, len(channels)))
    shape = [*channels[:axis], length, *channels[axis:]]
    steps = [draw(st.sampled_from([1, 1, -1, 2, -3])) for _ in shape]
    offset = draw(st.integers(0, 7))
    whole = noise([n * abs(k) + offset for n, k in zip(shape, steps, strict=True)], offset)
    whole = np.asarray(whole, order=draw(st.sampled_from("CF")))
    x = whole[tuple(slice(offset, None) for _ in shape)][tuple(slice(None, None, k) for k in steps)]
    return x, axis


@given(systems, arrays())
def test_output_and_final_state_match_scipy_in_any_layout(system, array):
    x, axis = array
    zi = state_for(system, x.shape, axis)
    expected = run(signal, system, x, axis, zi)
    for ours, theirs in zip(run(tustin, system, x, axis, zi), expected, strict=True):
        assert_close(ours, theirs, 1e-9)


@given(systems, arrays(), st.sampled_from([np.float32, float]), st.floats(0, 1))
def test_exact_equals_scipy_bit_for_bit_however_it_is_cut(system, array, dtype, share):
    (x, axis), system = array, cast(system, dtype)
    x, zi = x.astype(dtype, copy=False), state_for(system, x.shape, axis, dtype=dtype)
    y, zf = run(signal, system, x, axis, zi)
    parts = []
    for part in np.split(x, [int(share * x.shape[axis])], axis):
        part, zi = run(tustin, system, part, axis, zi, exact=True)
        parts.append(part)
    assert_as_scipy_rounds(np.concatenate(parts, axis), y)
    assert_as_scipy_rounds(zi, zf)


@half
@given(
    st.sampled_from([*SYSTEMS, (signal.firwin(21, 0.3), [1.0])]),
    st.sampled_from([1, 2, 5, 8, 40]),
    st.integers(600_000, 1_400_000),
    st.sampled_from([np.float32, float]),
)
def test_bits_depend_on_neither_workers_nor_axes_nor_out(system, channels, samples, dtype):
    system, x = cast(system, dtype), noise((channels, samples // channels), dtype=dtype)
    x[0, samples // channels // 3] = 1e15  # so that a segment is corrected
    expected = run(tustin, system, x, workers=1)
    assert np.isfinite(expected).all()  # or NaN would equal NaN below
    assert_same_bits(run(tustin, system, x, workers=3), expected)
    assert_same_bits(run(tustin, system, x[::-1].T.copy(), 0, workers=2).T[::-1], expected)
    assert_same_bits(run(tustin, system, x, out=x, workers=2), expected)


@given(
    systems,
    st.integers(2000, 80_000),
    st.floats(0, 0.999),
    st.sampled_from([np.nan, np.inf, -np.inf]),
    st.booleans(),
)
def test_nan_and_infinity_spread_as_in_scipy(system, length, place, value, in_place):
    x = noise((2, length))
    x[1, int(place * length)] = value
    expected = run(signal, system, x)
    assert_close(run(tustin, system, x, out=x if in_place else None), expected, 1e-9)


@half
@given(st.sampled_from(SYSTEMS[:5]), st.integers(0, 30_000), st.floats(3, 280), st.booleans())
def test_the_tail_of_a_spike_is_right_relative_to_its_own_size(system, place, decades, silent):
    x = noise(32_000) * (not silent)
    x[place] = 10**decades
    truth = true_output(system, x).reshape(-1, 100)
    error = np.abs(run(tustin, system, x).reshape(-1, 100) - truth).max(axis=1)
    assert (error <= 1e-10 * np.abs(truth).max(axis=1) + 1e-300).all()


def test_a_slow_tail_is_right_relative_to_its_own_size():
    y = tustin.lfilter([1.0], [1, -0.9995], signal.unit_impulse(1_000_000))
    np.testing.assert_allclose(y, 0.9995 ** np.arange(len(y)), rtol=1e-12)


def test_a_state_that_no_input_can_reach_is_kept():
    x = noise(100_000)
    assert_close(tustin.lfilter([1, -1], [1.0, -1], x, zi=[3.0])[0], x + 3)


@pytest.mark.parametrize("shift", [-5000, -1, 1, 5000])
def test_an_out_that_partly_overlaps_x_gives_the_right_result(shift):
    memory = noise(60_000)
    x, out = memory[5000:55_000], memory[5000 + shift : 55_000 + shift]
    expected = signal.lfilter(*SYSTEMS[1], x)
    assert_close(tustin.lfilter(*SYSTEMS[1], x, out=out), expected)


def test_out_may_be_x_reversed_or_the_next_column():
    table = noise((50_000, 2))
    expected = signal.sosfilt(SYSTEMS[3], table[:, 0])
    assert_close(tustin.sosfilt(SYSTEMS[3], table[:, 0], out=table[:, 1]), expected)
    assert_close(tustin.sosfilt(SYSTEMS[3], table[:, 0], out=table[::-1, 0]), expected)
