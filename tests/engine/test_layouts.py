"""However the lanes are filled, a channel gets the same bits."""

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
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
    butter(2, 0.2, output="sos"),
    butter(8, 0.1, output="sos") * [0.9, 0.9, 0.9, 1, 1, 1],
    butter(22, 0.3, output="sos"),
    butter(4, 3e-4, "high", output="sos"),
    butter(5, 0.3),
    butter(10, 0.5),
    (signal.firwin(15, 0.3), [1.0]),
    (signal.firwin(64, 0.3), [1.0]),
    (signal.firwin(301, 0.3), [1.0]),
]


@given(
    st.sampled_from(SYSTEMS),
    st.integers(1, 20) | st.sampled_from([64, 100, 384, 449, 512, 1801]),
    st.sampled_from([3000, 40_000, 540_000]),
    st.sampled_from(["i2", "u2", "i4", "u1", "f4", "f8", ">i2"]),
    st.sampled_from("fd"),
    st.sampled_from([1, -1]),
)
def test_time_first_from_any_type_has_the_bits_of_time_last(
    system, channels, samples, dtype, precision, direction
):
    x = noise((samples // channels + 1, channels)).clip(-4, 4) * 20 + 100 * ("u" in dtype)
    x = x.astype(dtype)[::direction]
    system = cast(system, precision)
    zi = state_for(system, x.shape, 0, dtype=precision)
    y, zf = run(tustin, system, x, 0, zi)
    rows = np.ascontiguousarray(x.T, y.dtype)
    expected = run(tustin, system, rows, -1, zi.swapaxes(-1, -2))
    assert_same_bits(y, expected[0].T)
    assert_same_bits(zf, expected[1].swapaxes(-1, -2))
    if y.dtype == float:
        assert_close(y, run(signal, system, x.astype(float), 0, zi)[0], 1e-9)
        narrow = run(tustin, system, x, 0, zi, out=np.empty(x.shape, "f4"))[0]
        assert_same_bits(narrow, y.astype("f4"))


@given(
    st.sampled_from([butter(1, 0.1), butter(2, 0.3), signal.butter(2, 0.01, output="sos")]),
    st.sampled_from([8, 16, 35]),
    st.sampled_from([2049, 3000, 4096]),
    st.sampled_from("fd"),
    st.sampled_from([1, -1]),
    st.booleans(),
)
def test_a_pair_of_vectors_has_the_bits_of_a_band(
    system, channels, length, dtype, direction, overlapping
):
    system, x = cast(system, dtype), noise((channels, length), dtype=dtype)
    if overlapping:  # the lanes are then neighbours in memory, and so are their samples
        x = np.lib.stride_tricks.sliding_window_view(x.ravel(), length)[:channels]
    x, out = x[:, ::direction], np.empty((channels, length + 3), dtype)[:, 3:][:, ::direction]
    run(tustin, system, x, out=out)
    assert_same_bits(out, run(tustin, system, x.T.copy(), 0).T)
    assert_close(out, run(signal, system, x), 1e-2 if dtype == "f" else 1e-10)


@pytest.mark.parametrize("channels", [np.s_[:, :, :], np.s_[:, :, :9], np.s_[:, ::2, ::-1]])
def test_channels_on_two_axes_leave_their_neighbours_alone(channels):
    whole = noise((700, 6, 20))
    expected = whole.copy()
    expected[channels] = signal.sosfilt(SYSTEMS[2], whole[channels], 0)
    tustin.sosfilt(SYSTEMS[2], whole[channels], 0, out=whole[channels])
    assert_close(whole, expected)


@given(st.integers(1, 35), st.integers(80, 130) | st.integers(131, 5000), st.sampled_from("fd"))
def test_sections_of_one_signal_keep_scipys_bits_in_a_wavefront(sections, length, dtype):
    sos = cast(butter(2 * sections, 0.4, output="sos"), dtype)
    x, zi = noise(2 * length, dtype=dtype)[::-2], state_for(sos, (length,), dtype=dtype)
    expected = signal.sosfilt(sos, x, zi=zi)
    y, zf = tustin.sosfilt(sos, x, zi=zi, out=x, exact=True)
    assert_as_scipy_rounds(y, expected[0])
    assert_as_scipy_rounds(zf, expected[1])


@given(
    st.sampled_from(SYSTEMS), st.lists(st.sampled_from([100, 129, 1100, 4096, 9000]), max_size=6)
)
def test_a_cached_plan_serves_blocks_of_any_length(system, lengths):
    x = noise(sum(lengths) + 4096)
    f = tustin.Filter(system)
    y = np.concatenate([f(block) for block in np.split(x, np.cumsum(lengths, dtype=int))])
    assert_close(y, run(signal, system, x), 1e-10)
