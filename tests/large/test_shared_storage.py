"""However source and target are stored and aliased, no sample is lost."""

import contextlib
import mmap
import os
import sys
from unittest.mock import patch

import dask.array as da
import numpy as np
import pytest
from doubles import Chunked
from gappy import SYSTEMS, each_run_both_ways, each_run_forwards
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import wavfile
from support import assert_close, assert_same_bits, noise, run, run_both_ways
from tustin import filter_into
from tustin._large import blocks, sharing

DIFFERENCE = [1, -1], [1]

pytestmark = pytest.mark.usefixtures("small_blocks")


def in_memory(system, x, zero_phase, initial, nan_policy):
    """By SciPy, for channels first."""
    if nan_policy == "split":
        if zero_phase:
            return each_run_both_ways(system, x)
        if initial == "zeros":
            return each_run_forwards(system, x)
        after_a_gap = np.insert(x, 0, np.nan, axis=1)
        return each_run_forwards(system, after_a_gap)[:, 1:]
    if zero_phase or initial == "zeros":
        return (run_both_ways if zero_phase else run)(signal, system, x)
    zi = signal.lfilter_zi(*system) if isinstance(system, tuple) else signal.sosfilt_zi(system)
    return run(signal, system, x, zi=zi[..., None, :] * x[:, :1])[0]


# Each stores x, and returns a source that holds it and a target for samples [::every] of `axis`.


def along(axis, *span):
    return (slice(None),) * axis + (slice(*span),)


def separate(x, axis, every, chunks, folder, stack):
    return Chunked(x, chunks), Chunked(np.zeros_like(x[along(axis, 0, None, every)]), chunks[::-1])


def one_object(x, axis, every, chunks, folder, stack):
    return x, x[along(axis, 0, None, every)]


def two_maps(x, axis, every, chunks, folder, stack, name="x.npy"):
    np.save(folder / "x.npy", x)
    if name != "x.npy":
        os.link(folder / "x.npy", folder / name)
    target = np.load(folder / name, mmap_mode="r+")
    return np.load(folder / "x.npy", mmap_mode="r"), target[along(axis, 0, None, every)]


def hard_link(*arguments):
    return two_maps(*arguments, name="link.npy")


def two_h5py_handles(x, axis, every, chunks, folder, stack):
    h5py = pytest.importorskip("h5py")
    files = [stack.enter_context(h5py.File(folder / "x.h5", "a")) for _ in range(2)]
    files[0].create_dataset("x", data=x, chunks=tuple(map(min, chunks, x.shape)))
    files[0]["y"] = np.zeros_like(x[along(axis, 0, None, every)])
    return files[0]["x"], files[1]["x" if every == 1 else "y"]


def two_zarr_handles(x, axis, every, chunks, folder, stack):
    zarr = pytest.importorskip("zarr")
    chunks = tuple(max(size, n // 3) for size, n in zip(chunks, x.shape, strict=True))
    zarr.open_array(str(folder), mode="w", shape=x.shape, dtype=x.dtype, chunks=chunks)[...] = x
    source, target = (zarr.open_array(str(folder), mode=mode) for mode in ("r", "r+"))
    return source, target if every == 1 else np.zeros_like(x[along(axis, 0, None, every)])


def shifted_slices(x, axis, every, chunks, folder, stack, store=one_object):
    """The target starts a few samples before or after the source."""
    shift, length = chunks[axis] % 7 - 3, x.shape[axis]
    padded = np.pad(x, [(3, 3) if d == axis else (0, 0) for d in range(2)])
    source, target = store(padded, axis, 1, chunks, folder, stack)
    count = -(-length // every)
    return source[along(axis, 3, 3 + length)], target[along(axis, 3 + shift, 3 + shift + count)]


def shifted_maps(*arguments):
    return shifted_slices(*arguments, store=hard_link)


ALIGNED = [separate, one_object, two_maps, hard_link, two_h5py_handles, two_zarr_handles]


@settings(max_examples=3 * settings().max_examples)
@given(
    st.sampled_from([*ALIGNED, shifted_slices, shifted_maps]),
    st.sampled_from(SYSTEMS),
    st.sampled_from([(1, 70), (2, 501), (3, 1300), (9, 2600), (1, 9000)]),
    st.sampled_from(["f8", "f4", "i2"]),
    st.tuples(st.integers(1, 3), st.integers(20, 700)),
    st.sampled_from([1, 1, 2, 7, 20, 600]),
    st.sampled_from([0, 1]),
    st.booleans(),
    st.sampled_from(["zeros", "steady"]),
    st.sampled_from(["propagate", "split", "raise"]),
    st.lists(st.integers(0, 9000), max_size=2),
)
def test_the_result_is_that_in_memory_or_nothing_is_written(
    tmp_path_factory,
    store,
    system,
    shape,
    dtype,
    chunks,
    every,
    axis,
    zero_phase,
    initial,
    nan_policy,
    gaps,
):
    x = (1000 + 1000 * noise(shape)).round().astype(dtype)
    gaps = [t % shape[1] for t in gaps] if dtype != "i2" else []
    for t in gaps:
        x[-1, t : t + 3] = np.nan
    filtered = in_memory(system, x.astype(float), zero_phase, initial, nan_policy)
    # Rounding scales with the whole result, and the few samples that are kept may all be zero.
    expected, peak = filtered[:, ::every], np.abs(np.nan_to_num(filtered)).max()
    if axis == 0:
        x, expected, chunks = x.T.copy(), expected.T, chunks[::-1]

    with contextlib.ExitStack() as stack, patch.object(blocks, "BLOCK", 1):
        folder = tmp_path_factory.mktemp("stored")
        source, target = store(x, axis, every, chunks, folder, stack)
        stored = getattr(target, "array", target)
        before = np.array(stored[...])
        options = {"zero_phase": zero_phase, "initial": initial, "nan_policy": nan_policy}
        try:
            filter_into(system, source, target, axis=axis, every=every, **options)
        except ValueError as error:
            refusal = str(error)
        else:
            refusal = None
        result = np.array(stored[...])

    if refusal:
        assert_same_bits(result, before)
        overlaps = store not in ALIGNED and "partly overlaps" in refusal
        assert overlaps or (gaps and nan_policy == "raise" and "is NaN" in refusal)
    elif dtype == "i2":
        assert np.abs(result - expected).max() <= 0.5 + 1e-7
    else:
        assert not (gaps and nan_policy == "raise")
        tolerance = 2.0**-23 if dtype == "f4" else 1e-11
        np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance * peak)


@pytest.fixture(params=["as the system lists them", "by file name"])
def _maps_are_known(request, monkeypatch, tmp_path):
    if request.param == "by file name":
        monkeypatch.setattr(sharing, "MAPS", tmp_path / "missing")


@pytest.mark.usefixtures("_maps_are_known")
def test_two_maps_of_a_file_may_coincide_or_lie_apart_but_not_overlap(tmp_path):
    x, path = noise(300_000), tmp_path / "x"
    np.concatenate([x, x]).tofile(path)
    os.link(path, tmp_path / "link")

    def mapped(start, mode, name="link"):
        return np.memmap(tmp_path / name, float, mode, 8 * start, len(x))

    for target in (mapped(1, "r+"), mapped(299_999, "r+"), mapped(0, "r+")[::-1]):
        with pytest.raises(ValueError, match="partly overlaps"):
            filter_into(DIFFERENCE, mapped(0, "r", "x"), target)
    for start in (300_000, 0):
        filter_into(DIFFERENCE, mapped(0, "r", "x"), mapped(start, "r+"))
    assert_close(np.fromfile(path), np.tile(np.diff(x, prepend=0), 2))


def test_maps_that_know_no_file_name_are_safe_too(tmp_path):
    x = noise(100_000)
    x.tofile(tmp_path / "x")
    with open(tmp_path / "x", "r+b") as file:
        source, target = (np.frombuffer(mmap.mmap(file.fileno(), 0)) for _ in range(2))
    if sys.platform == "linux":
        with pytest.raises(ValueError, match="partly overlaps"):
            filter_into(DIFFERENCE, source[:-1], target[1:])
    assert_close(filter_into(DIFFERENCE, source, target), np.diff(x, prepend=0))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the two files apart")
def test_a_new_file_under_the_sources_old_name_is_separate(tmp_path):
    x, path = np.arange(100, dtype="i2"), tmp_path / "x.npy"
    np.save(path, x)
    source = np.load(path, mmap_mode="r")
    path.unlink()
    target = np.lib.format.open_memmap(path, "w+", float, x.shape)
    assert_close(filter_into(DIFFERENCE, source, target), np.diff(x, prepend=0))


WRAPPERS = {
    "xarray": lambda x: pytest.importorskip("xarray").DataArray(x),
    "pandas": lambda x: pytest.importorskip("pandas").Series(x, copy=False),
    "polars": lambda x: pytest.importorskip("polars").Series(x),
    "memoryview": memoryview,
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapper_does_not_hide_an_overlap(wrapper):
    x = noise(200_000)
    source = WRAPPERS[wrapper](x[:100_000])
    with pytest.raises(ValueError, match="partly overlaps"):
        filter_into(DIFFERENCE, source, x[90_000:190_000])
    expected = np.diff(noise(200_000)[:100_000], prepend=0)
    assert_close(filter_into(DIFFERENCE, source, x[:100_000]), expected)


@pytest.mark.parametrize("library", ["h5py", "zarr"])
def test_a_dask_array_may_read_the_target_only_sample_for_sample(library, tmp_path):
    x, sos = noise((90_000, 1)), SYSTEMS[0]
    with contextlib.ExitStack() as stack:
        store = two_h5py_handles if library == "h5py" else two_zarr_handles
        source, target = store(x, 0, 1, (30_000, 1), tmp_path, stack)
        lazy = da.from_array(source, 30_000)
        for moved in (lazy[::-1], lazy - lazy.mean()):
            with pytest.raises(ValueError, match="computed from other samples of target"):
                filter_into(sos, moved, target, axis=0)
        filter_into(sos, 2 * lazy.rechunk(20_000), target, axis=0, zero_phase=True)
        assert_close(target[...], signal.sosfiltfilt(sos, 2 * x, 0), 1e-11)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("reader", ["path", "inline", "lazy xarray", "xarray on Dask"])
@pytest.mark.parametrize("library", ["zarr", "netCDF4"])
def test_a_reader_is_traced_to_the_target_whatever_opened_it(library, reader, tmp_path):
    module, xarray = pytest.importorskip(library), pytest.importorskip("xarray")
    x, path = noise(90_000), tmp_path / "x"
    dataset = xarray.Dataset({"x": ("t", x), "other": ("t", x)})
    with contextlib.ExitStack() as stack:
        if library == "zarr":
            dataset.to_zarr(path)
            group = module.open_group(path)
            opened = xarray.open_zarr(path, chunks=None)
        else:
            dataset.to_netcdf(path, engine="netcdf4")
            group = stack.enter_context(module.Dataset(path, "r+"))
            opened = stack.enter_context(xarray.open_dataset(path, engine="netcdf4", cache=False))
        if reader == "path" and library == "zarr":
            source = da.from_array(module.open_array(path / ".." / "x" / "x"), 30_000)
        elif reader in ("path", "inline"):
            source = da.from_array(group["x"], 30_000, lock=True, inline_array=reader == "inline")
        else:
            source = opened.x if reader == "lazy xarray" else opened.x.chunk(30_000)

        with pytest.raises(ValueError, match="computed from other samples of target"):
            filter_into(DIFFERENCE, source[::-1], group["x"])
        filter_into(DIFFERENCE, source[::-1], group["other"])
        assert_close(np.asarray(group["other"][:]), np.diff(x[::-1], prepend=0))
        filter_into(DIFFERENCE, source, group["x"])
        assert_close(np.asarray(group["x"][:]), np.diff(x, prepend=0))


def test_a_copy_on_write_target_warns_that_its_file_stays(tmp_path):
    x = noise(1000, dtype="f4")
    wavfile.write(tmp_path / "x.wav", 8000, x)
    mapped = wavfile.read(tmp_path / "x.wav", mmap=True)[1]
    filter_into(DIFFERENCE, mapped, mapped.copy())
    with pytest.warns(RuntimeWarning, match="file will not change"):
        filter_into(DIFFERENCE, mapped, mapped[:])
    assert_close(mapped, np.diff(x, prepend=0), 1e-7)
    assert_same_bits(wavfile.read(tmp_path / "x.wav")[1], x)
