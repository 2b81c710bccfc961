"""Reading from and writing to the arrays of any library. What each library needs is known here."""

import errno
import os
import sys
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from tustin import _core
from tustin._common.checks import Array, warn
from tustin._large.quantising import Quantiser

Index: TypeAlias = tuple[slice, ...]
# For each axis, the positions at which chunks start, and then one at or past the end.
Edges: TypeAlias = list[Sequence[int]]


class Source:
    """An array that is read a block at a time.

    One with a shape and a NumPy dtype is sliced along all its axes. Any other, such as an npTDMS
    channel or a polars Series, needs only a length and slicing along its first axis.
    """

    def __init__(self, given: Any, name: str = "source") -> None:
        if isinstance(given, list | tuple):
            given = _core.as_numbers(name, given)
        self.store, self.name = _unwrapped(given), name
        self._slices_all_axes = _is_array(self.store) and not hasattr(type(given), "iloc")
        if self._slices_all_axes:
            if np.isnan(self.store.shape).any():
                raise ValueError(
                    f"{name} has chunks of unknown size; call {name}.compute_chunk_sizes() first"
                )
            self.shape: tuple[int, ...] = tuple(self.store.shape)
            self.edges = _chunk_edges(self.store, "read_chunk_sizes", "chunks")
            dtype = self.store.dtype
        elif _is_sequence(given):
            first_row = _core.as_numbers(name, self._rows(slice(0, 1)))
            self.shape, dtype = (len(given), *first_row.shape[1:]), first_row.dtype
            self.edges = [range(len(given) + 1), *([0, n] for n in self.shape[1:])]
        else:
            raise TypeError(
                f"{name} must be an array, or have a length and slicing, as a np.memmap or an "
                f"h5py or zarr array does; not {type(given).__name__}"
            )
        if dtype.kind not in "biufc":
            raise TypeError(f"{name} must hold numbers, but its dtype is {dtype}")
        # What is delivered may differ from what is declared, as when netCDF4 unpacks a variable.
        self.declared_dtype: np.dtype[Any] = dtype

    @property
    def is_compressed(self) -> bool:
        """Whether it comes in chunks that have to be unpacked or computed."""
        return self._slices_all_axes and bool(self.edges) and not _is_plain(self.store)

    @property
    def may_have_gaps(self) -> bool:
        """False only for integers that nothing can mask. Dask shows its chunks' type in `_meta`."""
        maskable = hasattr(getattr(self.store, "_meta", self.store), "mask")
        return maskable or not _is_array(self.store) or self.store.dtype.kind in "fc"

    def read(self, index: Index) -> Array:
        """The block, in the dtype that is delivered. A masked sample is NaN."""
        if self._slices_all_axes:
            block = _core.as_numbers(self.name, self._sliced(index))
        else:
            block = _core.as_numbers(self.name, self._rows(index[0]))
            block = block[:, *index[1:]] if block.shape[1:] == self.shape[1:] else block[:0]
        if block.shape != tuple(part.stop - part.start for part in index):
            where = ", ".join(f"{part.start}:{part.stop}" for part in index)
            raise OSError(f"{self.name} gave only part of {self.name}[{where}]")
        return block

    def _rows(self, rows: slice) -> Any:
        return getattr(self.store, "iloc", self.store)[rows]  # pandas would look up labels

    def _sliced(self, index: Index) -> Any:
        try:
            return self.store[index]
        except (TypeError, AttributeError):
            if len(index) > 1:
                raise
        return self.store[index[0]]  # a reader of one channel may know no tuples


class Target:
    """An array that is written a block at a time. It converts the values, and counts clipping."""

    def __init__(self, given: Any) -> None:
        if not (_is_array(given) and hasattr(given, "__setitem__")):
            raise TypeError(
                "target must be an array, such as a np.memmap or an h5py or zarr array, "
                f"not {type(given).__name__}"
            )
        if isinstance(given, np.ndarray) and not given.flags.writeable:
            raise ValueError("target is read-only")
        self.store = _unwrapped(given) if getattr(given, "_in_memory", False) else given
        self.shape: tuple[int, ...] = tuple(given.shape)
        self.dtype: np.dtype[Any] = given.dtype
        self.edges = _chunk_edges(self.store, "write_chunk_sizes", "shards", "chunks")
        self.is_plain = _is_plain(self.store)
        self.is_integer = self.dtype.kind in "iu"

        # netCDF4 stores (value - add_offset) / scale_factor.
        attributes = _netcdf_attributes(given) if library_of(given) == "netCDF4" else {}
        self._packing = None
        if attributes.keys() & {"scale_factor", "add_offset"}:
            self._packing = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        self._quantiser = Quantiser(self.dtype, attributes) if self.is_integer else None

    def check_holds(self, dtype: np.dtype[Any]) -> None:
        """Raises unless it can hold the result of filtering such samples."""
        if self.dtype.kind not in ("c" if dtype.kind == "c" else "iufc"):
            kind = "a complex" if dtype.kind == "c" else "a floating-point or integer"
            raise TypeError(f"target has dtype {self.dtype}, but the result needs {kind} type")

    def warn_if_detached(self) -> None:
        """Some arrays come from a file and accept writes, but keep them in memory."""
        if getattr(memory_map_of(self.store), "mode", None) == "c":
            warn(
                "target is a copy-on-write memory map (mode 'c'), so its file will not change; "
                "map the file with mode 'r+' to keep the result"
            )
        elif library_of(self.store) == "xarray" and "source" in self.store.encoding:
            warn(
                "target is an xarray that was opened from a file, and xarray does not write back "
                "to it; pass the netCDF4 variable or zarr array itself to change the file"
            )

    def reserve_disk(self) -> None:
        """A memory map has no way to report a full disk but to kill the process. So ask first."""
        target, whole = self.store, memory_map_of(self.store)
        if whole is None or not whole.filename or whole.mode == "c" or not target.size:
            return
        reach = [(n - 1) * stride for n, stride in zip(target.shape, target.strides, strict=True)]
        start = whole.offset + target.ctypes.data - whole.ctypes.data
        start += sum(r for r in reach if r < 0)
        try:
            with open(whole.filename, "r+b") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), start, sum(map(abs, reach)) + target.itemsize)
        except OSError as error:  # a file that has moved, or a system that cannot tell, is no fault
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise

    def write(self, index: Index, values: Array) -> None:
        """The store is handed an array of its own, so the caller may use `values` again."""
        if self._quantiser and self._packing:
            scale, offset = map(float, self._packing)
            values = self._quantiser((values - offset) / scale) * scale + offset
        elif self._quantiser:
            values = self._quantiser(values)
        else:
            dtype = values.dtype if self._packing else self.dtype
            with np.errstate(over="ignore"):
                values = values.astype(dtype, copy=not self.is_plain)
        self.store[index] = values

    def finish(self) -> None:
        if hasattr(self.store, "flush"):
            self.store.flush()

    def warn_if_clipped(self) -> None:
        if self._quantiser and self._quantiser.clipped:
            warn(
                f"{self._quantiser.clipped} of the values lay outside the range of the target's "
                f"dtype, {self.dtype}, and were clipped; use a wider target or a lower gain"
            )


def root_of(array: Array) -> Array:
    """The array of which it is a view, or itself."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def memory_map_of(store: Any) -> np.memmap[Any, Any] | None:
    """The whole map of which it is a view. A copy of a map has that type too, but no buffer."""
    root = root_of(store) if isinstance(store, np.ndarray) else None
    return root if isinstance(root, np.memmap) and root.base is not None else None


def is_dask(store: Any) -> bool:
    return library_of(store) == "dask"


def is_thread_safe(store: Any) -> bool:
    return library_of(store) in ("zarr", "h5py", "xarray")


def library_of(store: Any) -> str:
    return type(store).__module__.partition(".")[0]


def _netcdf_attributes(variable: Any) -> dict[str, Any]:
    """The attributes that netCDF4 applies when it reads, with its default fill value."""
    attributes = vars(variable)
    names = ["scale_factor", "add_offset", "_Unsigned"] if variable.scale else []
    if variable.mask:
        names += ["_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"]
        default = sys.modules["netCDF4"].default_fillvals.get(variable.dtype.str[1:], [])
        attributes = {"_FillValue": default, **attributes}
    return {name: attributes[name] for name in names if name in attributes}


def _is_array(store: Any) -> bool:
    return hasattr(store, "shape") and isinstance(getattr(store, "dtype", None), np.dtype)


def _is_sequence(store: Any) -> bool:
    sliceable = hasattr(type(store), "__len__") and hasattr(type(store), "__getitem__")
    return sliceable and not isinstance(store, str | bytes | Mapping)


def _is_plain(store: Any) -> bool:
    """In memory, mapped, or an h5py dataset with no codec."""
    if library_of(store) == "h5py":
        return bool(store.id.get_create_plist().get_nfilters() == 0)
    return type(store) in (np.ndarray, np.memmap)


def _unwrapped(store: Any) -> Any:
    """The NumPy or Dask array inside an xarray, unless asking for it would load a file."""
    if library_of(store) != "xarray" or not _is_array(store):
        return store
    return store.data if store.chunks or getattr(store, "_in_memory", False) else store


def _chunk_edges(store: Any, *attributes: str) -> Edges:
    """From the first of those attributes that has a value. Empty if there are no chunks.

    For each axis, a library gives one size or, like Dask and zarr's rectilinear grids, all sizes.
    """
    if library_of(store) == "netCDF4" and hasattr(store, "chunking"):
        chunks = store.chunking()  # or "contiguous"
    elif library_of(store) == "xarray":
        chunks = [store.encoding.get("preferred_chunks", {}).get(name) for name in store.dims]
    else:
        chunks = next(filter(None, (getattr(store, name, None) for name in attributes)), None)
    if not isinstance(chunks, list | tuple) or len(chunks) != len(store.shape):
        return []
    edges: Edges = []
    for sizes, length in zip(chunks, store.shape, strict=True):
        if isinstance(sizes, int | np.integer):
            size = max(1, min(int(sizes), length))
            edges.append(range(0, length + size, size))
        elif isinstance(sizes, tuple) and sum(sizes) >= length:
            edges.append([0, *accumulate(sizes)])
        else:
            return []
    return edges
