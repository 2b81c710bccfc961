"""filter_into gives the result in memory, block by block."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
import tustin
from doubles import Chunked, Failing
from gappy import SYSTEMS, each_run_both_ways, each_run_forwards, gappy_signals
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import (
    assert_as_accurate_as_scipy,
    assert_close,
    noise,
    run,
    run_both_ways,
)
from tustin import filter_into
from tustin._large import blocks

SOS = signal.butter(4, 0.01, output="sos")

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.mark.parametrize("system", [([1.0], [1, -1]), signal.butter(4, 1e-4, output="sos")])
def test_slow_poles_keep_the_accuracy_bound(system):
    signals = [noise(200_000, seed) for seed in range(3)]
    assert_as_accurate_as_scipy(system, signals, lambda x: filter_into(system, x, np.empty_like(x)))


def test_a_moving_average_runs_both_ways():
    x = noise(100_000)
    y = filter_into(tustin.moving_average(50, 1), x, np.empty_like(x), zero_phase=True)
    assert_close(y, signal.filtfilt(np.ones(50) / 50, 1, x))


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize(
    ("read", "written", "writes"),
    [
        ((1, 100_000), (1, 100_000), 1),
        ((8, 3000), (8, 3000), 1),
        ((3, 7000), (2, 2000), 1),
        ((1, 100_000), (2, 500), 1),
        ((8, 7001), (8, 9001), 2),
        ((1, 100_000), (8, 1000), 2),
        ((8, 1000), (1, 100_000), 2),
    ],
)
def test_each_chunk_is_read_once_a_pass_and_few_are_held(read, written, writes, zero_phase):
    x = noise((8, 100_000))
    source, target = Chunked(x, read), Chunked(np.zeros(x.shape), written)
    filter_into(SOS, source, target, zero_phase=zero_phase)
    assert_close(target.array, (run_both_ways if zero_phase else run)(signal, SOS, x), 1e-11)
    assert (source.reads == (2 if zero_phase and read[1] < x.shape[1] else 1)).all()
    assert (target.writes.max(), target.reads.max()) == (writes, 0)
    assert source.largest <= 4 * max(blocks.BLOCK, np.prod(read), np.prod(written))


@pytest.mark.parametrize(
    ("stored", "wanted", "reads"),
    [("i2", "f4", 1), ("f4", "f8", 1), ("f4", "c16", 1), ("c8", "c16", 1), ("f8", "f4", 2)],
)
def test_a_plain_target_that_can_hold_the_source_saves_its_second_reading(stored, wanted, reads):
    x = (1000 * noise((2, 70_000)) * (1 + 1j if stored == "c8" else 1)).astype(stored)
    source = Chunked(x, (2, 5000))
    y = filter_into(SOS, source, np.empty(x.shape, wanted), zero_phase=True)
    assert_close(y, signal.sosfiltfilt(SOS, x), 2.0**-23 if wanted == "f4" else 1e-11)
    assert (source.reads == reads).all()


@given(
    st.sampled_from(SYSTEMS),
    gappy_signals(),
    st.tuples(st.integers(1, 3), st.integers(1, 700)),
    st.booleans(),
    st.sampled_from(["in place", "plain", "chunked", "masked", "time first"]),
)
def test_split_equals_scipy_on_each_run_across_blocks(system, x, chunks, zero_phase, how):
    expected = (each_run_both_ways if zero_phase else each_run_forwards)(system, x)
    y = x if how == "in place" else np.zeros(x.shape, expected.dtype)
    masked = np.ma.array(np.nan_to_num(x, nan=9, posinf=9, neginf=9), mask=~np.isfinite(x))
    source, target, axis = {
        "in place": (x, x, 1),
        "plain": (Chunked(x, chunks), y, 1),
        "chunked": (Chunked(x, chunks), Chunked(y, (2, 100)), 1),
        "masked": (Chunked(masked, chunks), y, 1),
        "time first": (x.T.copy(), y.T, 0),
    }[how]
    with patch.object(blocks, "BLOCK", 1):
        filter_into(system, source, target, axis=axis, zero_phase=zero_phase, nan_policy="split")
    assert_close(y, expected, 2.0**-23 if y.dtype == "f4" else 1e-11)


def test_a_gap_of_any_length_may_lie_anywhere_near_the_end_of_a_block(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 250)
    for start, size, run_length in product(range(230, 270), (1, 17), (1, 15, 16, 17)):
        x = 3 + noise(508)
        x[start : start + size] = x[start + size + run_length] = np.nan
        expected = each_run_both_ways(SOS, x)
        assert_close(filter_into(SOS, x, x, zero_phase=True, nan_policy="split"), expected, 1e-11)


@pytest.mark.parametrize("zero_phase", [False, True])
def test_raise_names_the_earliest_nan_before_anything_is_written(zero_phase):
    x, y = noise((3, 100_000)), np.zeros((3, 100_000))
    options = {"zero_phase": zero_phase, "nan_policy": "raise"}
    clean = filter_into(SOS, x, np.empty_like(x), **options)
    assert_close(clean, (run_both_ways if zero_phase else run)(signal, SOS, x), 1e-11)
    x[1, 70_001] = x[2, 70_000] = np.nan
    with pytest.raises(ValueError, match=r"NaN at index \(2, 70000\).* 0 of 100000 .* target$"):
        filter_into(SOS, Chunked(x, (1, 40_000)), y, **options)
    with pytest.raises(ValueError, match="source is NaN at index 70001,"):
        filter_into(SOS, np.ma.array(np.ones(100_000, "i2"), mask=np.isnan(x[1])), y[0], **options)
    assert not y.any()


@pytest.mark.parametrize("shape", [(0,), (0, 50), (3, 0)])
def test_an_empty_source_is_no_error(shape):
    y = np.empty(shape)
    assert filter_into(SOS, np.empty(shape), y) is y
    assert filter_into(SOS, np.empty(shape), y, zero_phase=True, nan_policy="split") is y


@pytest.mark.parametrize(
    "option", [{"workers": 0}, {"nan_policy": "omit"}, {"every": 0}, {"every": 1.5}, {"initial": 0}]
)
def test_a_bad_option_is_refused_before_anything_is_read(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        filter_into(SOS, Failing(noise(100), 0, AssertionError()), np.empty(100), **option)


@pytest.mark.parametrize("zero_phase", [False, True])
def test_the_progress_bar_reaches_the_end(capsys, zero_phase):
    filter_into(SOS, noise(70_000), np.empty(70_000), zero_phase=zero_phase, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("target", "error", "message"),
    [
        (lambda x: x[1:], ValueError, "target has shape"),
        (lambda x: x[::-1], ValueError, "partly overlaps"),
        (lambda x: x.astype(bool), TypeError, "floating-point or integer"),
        (lambda x: np.broadcast_to(0.0, x.shape), ValueError, "read-only"),
        (lambda x: "y.npy", TypeError, "target must be an array"),
    ],
)
def test_a_bad_target_is_refused(target, error, message):
    x = noise(100)
    with pytest.raises(error, match=message):
        filter_into(SOS, x, target(x))


@pytest.mark.parametrize("source", ["x.npy", {0: 1.0}, 3.0, ["a", "b"]])
def test_a_source_that_holds_no_numbers_is_refused(source):
    with pytest.raises(TypeError, match="source must"):
        filter_into(SOS, source, np.empty(2))


def test_a_target_of_the_wrong_length_is_told_the_right_one():
    with pytest.raises(ValueError, match=r"every=20 needs \(2, 6\)"):
        filter_into(SOS, np.ones((2, 101)), np.empty((2, 5)), every=20)


def test_downsampling_writes_each_chunk_of_the_target_once():
    x = noise((2, 100_000))
    target = Chunked(np.zeros((2, 14_286)), (2, 1000))
    filter_into(SOS, x, target, every=7)
    assert_close(target.array, signal.sosfilt(SOS, x)[:, ::7], 1e-11)
    assert (target.writes == 1).all()


def test_a_steady_start_holds_a_constant_and_needs_a_filter_that_can_settle():
    x, y = np.full((70_000, 2), [3.0, -5.0]), np.zeros((70_000, 2))
    with pytest.raises(ValueError, match=r"initial='steady'.*integrator.*minreal"):
        filter_into(([1], [1, -1]), x, y, axis=0, initial="steady")
    assert not y.any()
    chain = tustin.moving_average(9, 1) * tustin.tf([0.1, 0], [1, -0.9], 1, delay=3)
    assert_close(filter_into(chain, x, y, axis=0, initial="steady"), x)
