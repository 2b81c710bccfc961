import errno
import os

import h5py
import numpy as np
import pytest
import tustin
import zarr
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
from tustin._large import files

SOS = signal.butter(4, 0.01, output="sos")


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(files, "BLOCK", 30_000)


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
