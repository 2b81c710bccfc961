"""Other libraries under patch_scipy, gaps, compressed files, and Dask's memory. Needs Linux."""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tustin
from scipy import signal
from timing import Call, error, race

SOS = signal.butter(4, 0.05, output="sos")
CHUNK = 2_000_000  # samples: 16 MB


def noise(*shape: int) -> Any:
    return np.random.default_rng(0).standard_normal(shape)


def clients() -> Iterator[tuple[str, Call]]:
    import mne
    from obspy.signal.filter import bandpass

    x, channels = noise(4_000_000), noise(16, 250_000)
    yield "obspy bandpass, zerophase", partial(bandpass, x, 1, 10, 100, zerophase=True)
    options = {"method": "iir", "verbose": "error"}
    yield "mne filter_data, iir", partial(mne.filter.filter_data, channels, 1e3, 1, 40, **options)
    yield "scipy decimate", partial(signal.decimate, x, 4)


def patched() -> None:
    print("speed with the patch, on one thread")
    for name, call in clients():

        def with_patch(call: Call = call) -> Any:
            with tustin.patch_scipy(workers=1):
                return call()

        times = race({"scipy": call, "ours": with_patch})
        deviation = error(with_patch(), call())
        print(f"  {name:44}{times['scipy'] / times['ours']:6.2f}   error {deviation:.0e}")


def gaps() -> None:
    print("nan_policy='split': time over the default's, with no gap")
    for shape, axis in (((1 << 20,), 0), ((1 << 23,), 0), ((1 << 15, 32), 0)):
        x, out = noise(*shape), np.empty(shape)
        both = partial(tustin.sosfiltfilt, SOS, x, axis, out=out, workers=1)
        ways = {
            "sosfiltfilt": lambda policy, both=both: partial(both, nan_policy=policy),
            "Filter": lambda policy, x=x, axis=axis, out=out: partial(
                tustin.Filter(SOS, nan_policy=policy, workers=1), x, axis, out=out
            ),
        }
        for name, way in ways.items():
            deviation = error(way("split")().copy(), way("propagate")())
            times = race({policy: way(policy) for policy in ("propagate", "split")})
            ratio = times["split"] / times["propagate"]
            print(f"  {f'{name}, {shape}':44}{ratio:6.2f}   error {deviation:.0e}")
    x = noise(1_000_000)
    x[9::10] = np.nan
    split = partial(tustin.sosfiltfilt, SOS, nan_policy="split", workers=1)
    times = race({"short": partial(split, x[:100_000]), "long": partial(split, x)})
    deviation = error(split(x)[-10:-1], signal.sosfiltfilt(SOS, x[-10:-1], padlen=8))
    print(
        f"  every tenth sample missing: {1e3 * times['long']:.0f} ns a sample, and ten times the "
        f"length takes {times['long'] / times['short']:.1f} times as long   error {deviation:.0e}"
    )


def stored(folder: Path, x: Any) -> Iterator[tuple[str, Any]]:
    import h5py
    import zarr

    with h5py.File(folder / "x.h5", "w", rdcc_nbytes=0) as file:
        for chunks in ((1, x.shape[1]), (x.shape[0], 20_000)):
            data = file.create_dataset(str(chunks), data=x, chunks=chunks, compression="gzip")
            yield f"h5py, chunks {chunks}", data
            data = zarr.open_array(folder / "z", mode="w", shape=x.shape, chunks=chunks, dtype="i2")
            data[:] = x
            yield f"zarr, chunks {chunks}", data


def files(folder: Path) -> None:
    print("filter_into from a compressed source: time over reading it whole and filtering that")
    x = (300 * noise(16, 1_000_000)).astype(np.int16)
    out = np.zeros(x.shape, np.float32)
    for name, source in stored(folder, x):
        for zero_phase, function in ((False, "sosfilt"), (True, "sosfiltfilt")):
            ours = partial(tustin.filter_into, SOS, source, out, zero_phase=zero_phase)
            whole = partial(getattr(tustin, function), SOS, out=out)
            times = race({"whole": lambda f=whole, s=source: f(s[:]), "ours": ours}, least=5)
            deviation = error(ours()[-1], getattr(signal, function)(SOS, 1.0 * x[-1]))
            ratio = times["ours"] / times["whole"]
            print(f"  {f'{name}, {function}':44}{ratio:6.2f}   error {deviation:.0e}")


def reduce_with_dask(chunks: int) -> tuple[float, float, float]:
    """Seconds, the process's peak memory in MB, and the error of the mean square."""
    import dask.array as da

    w = 0.1  # a sine comes out scaled by the square of the gain
    period = np.sin(w * np.arange(CHUNK)), np.cos(w * np.arange(CHUNK))

    def sine(block_id: Any = None) -> Any:
        phase = w * CHUNK * block_id[0]
        return period[0] * np.cos(phase) + period[1] * np.sin(phase)

    x = da.map_blocks(sine, chunks=((CHUNK,) * chunks,), meta=np.empty(0))
    start = time.perf_counter()
    power = (tustin.dask.filter(SOS, x, zero_phase=True) ** 2).mean().compute(num_workers=2)
    seconds = time.perf_counter() - start
    expected = abs(signal.sosfreqz(SOS, [w])[1][0]) ** 4 / 2
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, error(power, expected)


def dask() -> None:
    print("Dask, zero phase and then a mean square, in chunks of 16 MB on two workers")
    for chunks in (100, 1000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
            seconds, peak, deviation = fresh.submit(reduce_with_dask, chunks).result()
        size = 8e-9 * CHUNK * chunks
        print(f"  {size:4.1f} GB: {seconds:5.1f} s, {peak:4.0f} MB in all   error {deviation:.0e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", choices=["patched", "gaps", "files", "dask"])
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as scratch:
        for part in (dask, patched, gaps, files):
            if only in (None, part.__name__):
                part(Path(scratch)) if part is files else part()
