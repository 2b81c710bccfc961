"""Downsampling an int16 recording on disk, beside SciPy in memory. Needs Linux.

SciPy needs about 32 bytes a sample, so it is timed on a tenth of the file.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tustin
from memory import measured
from numpy.lib.format import open_memmap
from scipy import signal

EVERY = 20
SOS = signal.cheby1(8, 0.05, 0.8 / EVERY, output="sos")  # the filter of SciPy's `decimate`


def record(path: Path, samples: int, channels: int) -> Any:
    """Noise, with time on the first axis."""
    recording = open_memmap(path, "w+", np.int16, (samples // channels, channels))
    noise = np.random.default_rng(0).integers(-20_000, 20_000, (1_000_003, channels), np.int16)
    for start in range(0, len(recording), len(noise)):
        recording[start : start + len(noise)] = noise[: len(recording) - start]
    recording.flush()
    return np.load(path, mmap_mode="r")


def with_tustin(source: Any, path: Path, workers: int | None) -> Any:
    target = open_memmap(path, "w+", np.int16, source[::EVERY].shape)
    options = {"axis": 0, "zero_phase": True, "every": EVERY, "workers": workers}
    return tustin.filter_into(SOS, source, target, **options)


def with_scipy(source: Any) -> Any:
    return signal.sosfiltfilt(SOS, np.array(source, float), axis=0)[::EVERY].copy()


def compare(folder: Path, samples: int, channels: int, workers: int | None, rounds: int) -> None:
    whole = record(folder / "x.npy", samples, channels)
    tenth = whole[: len(whole) // 10]
    calls = {
        "tustin, whole": partial(with_tustin, whole, folder / "whole.npy", workers),
        "tustin, a tenth": partial(with_tustin, tenth, folder / "tenth.npy", workers),
        "SciPy, a tenth": partial(with_scipy, tenth),
    }
    runs = [{name: measured(call) for name, call in calls.items()} for _ in range(rounds)]
    seconds = {name: min(run[name][1] for run in runs) for name in calls}
    print(f"{whole.nbytes / 1e9:.1f} GB of int16 in {channels} channels, zero phase, every={EVERY}")
    for name in calls:
        print(f"  {name:18}{seconds[name]:6.2f} s{max(run[name][2] for run in runs) / 1e6:7.0f} MB")

    long, short, truth = (runs[-1][name][0] for name in calls)
    inside = len(truth) // 2  # far from where the tenth ends and the whole goes on
    error = max(np.abs(short - truth).max(), np.abs(long[:inside] - truth[:inside]).max())
    long_time, short_time, scipy_time = seconds.values()
    print(f"  {10 * scipy_time / long_time:.1f} times as fast as SciPy, per sample")
    print(f"  ten times the length takes {long_time / short_time:.1f} times as long")
    print(f"  largest error {error:.6f} counts, of which rounding to integers is 0.5")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        count = int(given.gigabytes * 1e9) // 2
        compare(Path(scratch), count, given.channels, given.workers, given.rounds)
