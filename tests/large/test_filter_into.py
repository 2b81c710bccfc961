import errno
import os
import re
from itertools import product
from unittest.mock import patch

import h5py
import numpy as np
import pytest
import tustin
import zarr
from gappy import SYSTEMS, each_run_both_ways, each_run_forwards, gappy_signals
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import (
    assert_as_accurate_as_scipy,
    assert_close,
    assert_same_bits,
    needs_long_double,
    noise,
    run,
    run_both_ways,
)
from tustin import filter_into
from tustin._large import blocks

SOS = signal.butter(4, 0.01, output="sos")


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 30_000)


@pytest.fixture(params=["memmap", "h5py", "zarr"])
def store(request, tmp_path):
    with h5py.File(tmp_path / "h5", "w") as file:

        def make(name, values):
            if request.param == "memmap":
                array = np.memmap(tmp_path / name, values.dtype, "w+", shape=values.shape)
            elif request.param == "h5py":
                array = file.create_dataset(name, values.shape, values.dtype, chunks=True)
            else:
                options = {"shape": values.shape, "dtype": values.dtype, "chunks": (7000, 2)}
                array = zarr.open_array(str(tmp_path / name), mode="w", **options)
            array[...] = values
            return array

        yield make


@pytest.mark.parametrize("zero_phase", [False, True])
def test_stored_arrays_give_the_result_in_memory(store, zero_phase):
    x = (1000 * noise((50_001, 3))).astype("i2")
    expected = (run_both_ways if zero_phase else run)(signal, SOS, x.astype(float), 0)
    target, both = store("y", np.zeros(x.shape, "f4")), store("z", x.astype(float))
    filter_into(SOS, store("x", x), target, axis=0, zero_phase=zero_phase)
    np.testing.assert_allclose(target[...], expected, rtol=2.0**-24, atol=1e-9)
    filter_into(SOS, both, both, axis=0, zero_phase=zero_phase)
    assert_close(both[...], expected, 1e-11)


@needs_long_double
@pytest.mark.parametrize("system", [([1.0], [1, -1]), signal.butter(4, 1e-4, output="sos")])
def test_a_long_memory_keeps_the_accuracy_bound(system):
    signals = [noise(200_000, seed) for seed in range(3)]
    assert_as_accurate_as_scipy(system, signals, lambda x: filter_into(system, x, np.empty_like(x)))


def test_a_moving_average_runs_both_ways():
    x = noise(100_000)
    y = filter_into(tustin.moving_average(50, 1), x, np.empty_like(x), zero_phase=True)
    assert_close(y, signal.filtfilt(np.ones(50) / 50, 1, x))


class Chunked:
    """An array that counts the reads and writes of each of its chunks."""

    def __init__(self, array, chunks):
        self.array, self.chunks, self.shape, self.dtype = array, chunks, array.shape, array.dtype
        grid = [-(-n // c) for n, c in zip(array.shape, chunks, strict=True)]
        self.reads, self.writes, self.largest = np.zeros(grid, int), np.zeros(grid, int), 0

    def touch(self, counts, index):
        pairs = zip(index, self.chunks, strict=True)
        counts[tuple(slice(s.start // c, -(-s.stop // c)) for s, c in pairs)] += 1
        self.largest = max(self.largest, self.array[index].size)

    def __getitem__(self, index):
        self.touch(self.reads, index)
        return self.array[index].copy()

    def __setitem__(self, index, values):
        self.touch(self.writes, index)
        self.array[index] = values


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


@pytest.mark.parametrize("option", [{"workers": 0}, {"nan_policy": "omit"}])
def test_a_bad_option_is_refused_before_anything_is_read(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        filter_into(SOS, Failing(noise(100), 0, AssertionError()), np.empty(100), **option)


class Failing:
    """An array whose reads or writes fail from a given call on."""

    def __init__(self, array, calls, error):
        self.array, self.calls, self.error = array, iter(range(calls)), error
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, index):
        if next(self.calls, None) is None:
            raise self.error
        return self.array[index]

    def __setitem__(self, index, values):
        self[index][...] = values


def test_a_failed_read_says_how_far_it_got():
    x, y = noise(100_000), np.zeros(100_000)
    with pytest.raises(RuntimeError, match=r"checksum; .* 60000 of 100000 samples.*0 to 59999"):
        filter_into(SOS, Failing(x, 2, RuntimeError("checksum")), y)
    assert_close(y[:60_000], signal.sosfilt(SOS, x)[:60_000])


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize("writes", [0, 1, 2, 5, 9])
def test_a_failure_among_groups_of_channels_names_just_what_is_finished(writes, zero_phase):
    x, y = noise((2, 12, 60_000)), np.full((2, 12, 60_000), np.nan)
    with pytest.raises(RuntimeError) as caught:
        filter_into(
            SOS,
            Chunked(x, (1, 1, 30_000)),
            Failing(y, writes, RuntimeError("lost")),
            zero_phase=zero_phase,
        )
    named, report = np.zeros(x.shape, bool), str(caught.value)
    for index in re.findall(r"all of target(\[.*?\])", report):
        named[eval(f"np.s_{index}")] = True
    for index, first, last in re.findall(r"target(\[[^a-z]*\]), (\d+) to (\d+) on axis 2", report):
        named[eval(f"np.s_{index}")][..., int(first) : int(last) + 1] = True
    assert_same_bits(named, ~np.isnan(y))
    assert named.sum() == 4 * 30_000 * writes
    assert_close(y[named], (run_both_ways if zero_phase else run)(signal, SOS, x)[named], 1e-11)


def test_a_full_disk_says_how_far_it_got_and_spares_the_source():
    x, y = noise(100_000), np.zeros(100_000)
    full = OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(OSError, match=r"No space.*60000 to 99999") as caught:
        filter_into(SOS, x, Failing(y, 2, full), zero_phase=True)
    assert caught.value.errno == errno.ENOSPC
    assert_close(y[60_000:], signal.sosfiltfilt(SOS, x)[60_000:], 1e-11)
    assert_same_bits(x, noise(100_000))


def test_a_memory_map_that_the_disk_cannot_hold_is_refused_before_it_is_touched(
    tmp_path, monkeypatch
):
    asked = []

    def full(descriptor, start, size):
        asked.append((start, size))
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    target = np.memmap(tmp_path / "y", float, "w+", offset=64, shape=1000)
    with pytest.raises(OSError, match=r"No space.* 0 of 900"):
        filter_into(SOS, noise(900), target[100:])
    assert asked == [(64 + 800, 7200)]
    assert not target.any()


@pytest.mark.parametrize("zero_phase", [False, True])
def test_the_progress_bar_reaches_the_end(capsys, zero_phase):
    filter_into(SOS, noise(70_000), np.empty(70_000), zero_phase=zero_phase, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("target", "error", "message"),
    [
        (lambda x: x[1:], ValueError, "target has shape"),
        (lambda x: x[::-1], ValueError, "partly overlaps"),
        (lambda x: x.astype(int), TypeError, "floating-point"),
        (lambda x: np.broadcast_to(0.0, x.shape), ValueError, "read-only"),
        (lambda x: "y.npy", TypeError, "target must be an array"),
    ],
)
def test_a_bad_target_is_refused(target, error, message):
    x = noise(100)
    with pytest.raises(error, match=message):
        filter_into(SOS, x, target(x))
