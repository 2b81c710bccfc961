"""Recordings as the real libraries hand them over. A test skips if its library is missing."""

from collections import Counter

import dask.array as da
import numpy as np
import pytest
import tustin
from gappy import each_run_both_ways
from scipy import signal
from support import assert_close, assert_same_bits, noise, run, run_both_ways
from tustin import filter_into

SOS = signal.butter(4, 0.01, output="sos")
IDENTITY = [1.0], [1.0]

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.fixture
def netcdf(tmp_path):
    """Makes a variable of a netCDF file."""
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "x.nc", "w") as file:

        def variable(name, dtype, shape, attributes=None, **options):
            axes = [file.createDimension(f"{name}{d}", n) for d, n in enumerate(shape)]
            made = file.createVariable(name, dtype, axes, **options)
            made.setncatts(attributes or {})
            return made

        yield variable


@pytest.fixture(params=["memmap", "h5py", "zarr", "netCDF4"])
def empty(request, tmp_path):
    """Makes a stored array of three channels."""
    if request.param == "memmap":
        yield lambda name, dtype, shape: np.memmap(tmp_path / name, dtype, "w+", shape=shape)
    elif request.param == "h5py":
        with pytest.importorskip("h5py").File(tmp_path / "h5", "w") as file:
            yield lambda name, dtype, shape: file.create_dataset(name, shape, dtype, chunks=True)
    elif request.param == "zarr":
        zarr = pytest.importorskip("zarr")
        yield lambda name, dtype, shape: zarr.open_array(
            str(tmp_path / name), mode="w", shape=shape, dtype=dtype, chunks=(7000, 2)
        )
    else:
        variable = request.getfixturevalue("netcdf")
        yield lambda *arguments: variable(*arguments, chunksizes=(2000, 2))


@pytest.mark.parametrize("zero_phase", [False, True])
def test_stored_arrays_give_the_result_in_memory(empty, zero_phase):
    x = (1000 * noise((50_001, 3))).astype("i2")
    expected = (run_both_ways if zero_phase else run)(signal, SOS, x.astype(float), 0)
    source, both = empty("x", "i2", x.shape), empty("both", "f8", x.shape)
    source[...] = both[...] = x
    options = {"axis": 0, "zero_phase": zero_phase}

    single = filter_into(SOS, source, empty("single", "f4", x.shape), **options)
    np.testing.assert_allclose(single[...], expected, rtol=2.0**-24, atol=1e-9)
    small = filter_into(SOS, source, empty("small", "i2", (2501, 3)), every=20, **options)
    assert_same_bits(np.array(small[...]), np.rint(expected[::20]).astype("i2"))
    assert_close(filter_into(SOS, both, both, **options)[...], expected, 1e-11)
    assert_close(tustin.dask.filter(SOS, source, **options).compute(), expected, 1e-11)


def assert_every_route_reads(source, x, axis=-1):
    for zero_phase, scipys in ((False, signal.sosfilt), (True, signal.sosfiltfilt)):
        expected, options = scipys(SOS, x, axis), {"axis": axis, "zero_phase": zero_phase}
        assert_close(filter_into(SOS, source, np.empty(x.shape), **options), expected, 1e-11)
        assert_close(tustin.dask.filter(SOS, source, **options).compute(), expected, 1e-11)


@pytest.mark.parametrize("method", ["open", "read"])
def test_a_tdms_channel_is_a_source(method, tmp_path):
    nptdms, x = pytest.importorskip("nptdms"), (1000 * noise(70_000)).astype("i2")
    with nptdms.TdmsWriter(tmp_path / "x.tdms") as writer:
        for segment in np.split(x, 7):
            writer.write_segment([nptdms.ChannelObject("rig", "strain", segment)])
    with getattr(nptdms.TdmsFile, method)(tmp_path / "x.tdms") as file:
        assert_every_route_reads(file["rig"]["strain"], 1.0 * x)


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_columns_and_tables_are_sources_and_a_null_is_a_gap(library):
    module, x = pytest.importorskip(library), noise((40_000, 2))
    table = module.DataFrame({"a": x[:, 0], "b": x[:, 1]})
    counts = [1, 2, None, 4]
    if library == "pandas":
        table.index = np.arange(len(x))[::-1] / 2
        column = module.Series(counts, dtype="Int16")
    else:
        column = module.Series(counts, dtype=module.Int16)
    assert_every_route_reads(table["a"], x[:, 0])
    assert_every_route_reads(table, x, 0)
    assert_close(filter_into(IDENTITY, column, np.empty(4)), [1, 2, np.nan, 4])
    with pytest.raises(ValueError, match="NaN at index 2"):
        filter_into(IDENTITY, column, np.empty(4, "i2"))


class Sliced:
    def __init__(self, array):
        self.array = array

    def __len__(self):
        return len(self.array)

    def __getitem__(self, rows):
        return self.array[rows.start : rows.stop].copy()


def test_a_length_and_slicing_are_enough():
    x = noise((3, 40_000))
    declared = Sliced(x[0])
    declared.shape, declared.dtype = x[0].shape, x.dtype
    assert_every_route_reads(declared, x[0])
    assert_every_route_reads(Sliced(x[0]), x[0])
    assert_every_route_reads(Sliced(x), x)
    assert_every_route_reads(Sliced(x.T), x.T, 0)
    assert_every_route_reads(list(x), x)


def test_a_rectilinear_zarr_grid_is_read_and_written():
    zarr = pytest.importorskip("zarr", "3.2")
    x, chunks = noise((3, 70_000)), [[1, 2], [10, 45_000, 4990, 20_000]]
    with zarr.config.set({"array.rectilinear_chunks": True}):
        stored = zarr.create_array({}, shape=x.shape, dtype=float, chunks=chunks)
        stored[...] = x
        assert_every_route_reads(stored, x)
        filter_into(SOS, stored, stored, zero_phase=True)
        assert_close(stored[...], signal.sosfiltfilt(SOS, x), 1e-11)


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    "chunks", [(1, 100_000), ((3, 1), (5, 60_000, 0, 7, 19_988, 20_000))], ids=["rows", "uneven"]
)
@pytest.mark.parametrize(("zero_phase", "dtype"), [(False, "f8"), (True, "f8"), (True, "f4")])
def test_each_chunk_of_a_dask_source_is_computed_once_a_pass(chunks, wrapped, zero_phase, dtype):
    x, computed = noise((4, 100_000)), Counter()

    def counted(chunk, block_id=None):
        computed[block_id] += chunk.size > 0
        return chunk

    source = da.from_array(x, chunks).map_blocks(counted, meta=np.empty((0, 0)))
    source = pytest.importorskip("xarray").DataArray(source) if wrapped else source
    y = filter_into(SOS, source, np.empty(x.shape, dtype), zero_phase=zero_phase)
    expected = (run_both_ways if zero_phase else run)(signal, SOS, x)
    assert_close(y, expected, 1e-11 if dtype == "f8" else 2.0**-23)
    # A target that can hold the source saves the second pass.
    assert max(computed.values()) == (2 if dtype == "f4" and chunks != (1, 100_000) else 1)


def test_an_xarray_that_was_opened_from_a_file_is_read_in_blocks(tmp_path):
    pytest.importorskip("netCDF4")
    xarray, x = pytest.importorskip("xarray"), noise((70_000, 2))
    recording = xarray.DataArray(x, dims=("time", "sensor"), name="x")
    recording.to_netcdf(tmp_path / "x.nc", encoding={"x": {"chunksizes": (9000, 1)}})
    with xarray.open_dataarray(tmp_path / "x.nc") as opened:
        assert_every_route_reads(opened, x, 0)
        assert not opened._in_memory
        with pytest.warns(RuntimeWarning, match="does not write back"):
            filter_into(SOS, x, opened, axis=0)
    assert filter_into(SOS, recording, recording, axis=0) is recording
    assert_close(recording.data, signal.sosfilt(SOS, noise(x.shape), 0), 1e-11)


@pytest.mark.parametrize("holder", ["netCDF4", "list", "nested", "dask", "dask in xarray"])
def test_a_mask_counts_wherever_it_is_found(holder, request):
    masked = np.ma.masked_equal(np.where(np.arange(1000).reshape(2, 500) == 700, -1e9, 1), -1e9)
    if holder == "netCDF4":
        x = request.getfixturevalue("netcdf")("x", "f8", masked.shape, fill_value=-9999)
        x[...] = masked
    elif "dask" in holder:
        x = da.ma.masked_equal(da.from_array(masked.data, (1, 300)), -1e9)
        x = pytest.importorskip("xarray").DataArray(x) if "xarray" in holder else x
    else:
        x = [masked.data[0], masked[1]] if holder == "list" else ([masked[0]], [masked[1]])
    gappy = masked.filled(np.nan).reshape(np.shape(x))
    both_ways, forwards = each_run_both_ways(SOS, gappy), signal.sosfilt(SOS, gappy)

    split = {"nan_policy": "split"}
    assert_close(np.asarray(tustin.sosfiltfilt(SOS, x, **split)), both_ways, 1e-11)
    y = filter_into(SOS, x, np.empty(gappy.shape), zero_phase=True, **split)
    assert_close(y, both_ways, 1e-11)
    assert_close(np.asarray(tustin.Filter(SOS)(x)), forwards, 1e-11)
    assert_close(tustin.dask.filter(SOS, x).compute(), forwards, 1e-11)
    if "xarray" not in holder:  # which has put NaN in place of the mask
        with pytest.warns(RuntimeWarning, match="masked"):
            tustin.sosfilt(SOS, x)


def test_a_netcdf_variable_with_nothing_masked_gives_a_plain_array(netcdf):
    x = netcdf("x", "f8", [50])
    x[...] = 1
    assert type(tustin.Filter(SOS)(x)) is np.ndarray


def test_what_netcdf_unpacks_is_not_cast_to_the_dtype_that_it_declares(netcdf):
    gravity = netcdf("g", "f4", [70_000], {"add_offset": 981000.0}, chunksizes=[10_000])
    gravity[...] = 981000 + 0.01 * noise(70_000)
    high_pass = signal.butter(2, 0.1, "high", output="sos")
    x = gravity[...].data
    expected = signal.sosfiltfilt(high_pass, x - 981000)
    for dtype in ("f8", "f4"):
        y = filter_into(high_pass, gravity, np.empty(70_000, dtype), zero_phase=True)
        assert_close(y, expected, 1e-6)
    assert_close(tustin.dask.filter(high_pass, gravity, zero_phase=True).compute(), expected, 1e-6)
    filter_into(IDENTITY, gravity, gravity)
    assert_close(gravity[...].data - 981000, x - 981000, 1e-7)


def test_a_packed_netcdf_target_rounds_to_its_own_steps_and_clips_short_of_its_fill_value(netcdf):
    packing = {"scale_factor": 0.01, "add_offset": 100.0}
    target = netcdf("y", "i2", [4], packing, fill_value=-32768)
    with pytest.warns(RuntimeWarning, match="^2 of the values"):
        filter_into(IDENTITY, [100.126, 99.5, 1e6, -1e6], target)
    assert not np.ma.is_masked(target[...])
    assert_close(target[...].data, [100.13, 99.5, 427.67, -227.67])


@pytest.mark.parametrize(
    ("dtype", "attributes", "values", "expected"),
    [
        ("u2", {}, [-5, 254, 1e6], [0, 254, 65534]),
        ("i2", {}, [-32767.2, -32766.7, 1e6], [-32768, -32766, 32767]),
        ("i2", {"missing_value": [32767, 32766, -999]}, [-999.2, 0, 1e6], [-1000, 0, 32765]),
        ("i2", {"valid_range": [-100, 100]}, [-101, 7, 1e6], [-100, 7, 100]),
        ("i4", {"valid_max": 10}, [-101, 7, 11], [-101, 7, 10]),
    ],
)
def test_no_result_reads_back_from_netcdf_as_missing(netcdf, dtype, attributes, values, expected):
    target = netcdf("y", dtype, [3], {name: np.array(v, dtype) for name, v in attributes.items()})
    with pytest.warns(RuntimeWarning, match="were clipped"):
        filter_into(([1], [1]), np.array(values, float), target)
    assert target[:].tolist() == expected
