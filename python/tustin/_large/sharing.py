"""Whether writing the target can change samples of the source that are still to be read.

A block is read whole before its result is written. So the two may be one storage, as long as each
sample of the target lies on the sample of the source that it replaces. Any other overlap is
refused. Two handles of one h5py, zarr or netCDF4 array always agree in this way. Views of one
buffer, maps of one file, lazy xarrays and Dask arrays need not, and are examined here.
"""

import contextlib
import math
import sys
from collections.abc import Hashable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from tustin._common.checks import Array
from tustin._large.locations import behind_xarray, file_identity, is_same_array
from tustin._large.stores import Source, Target, is_dask, memory_map_of, root_of

# Where Linux lists the file behind each range of addresses.
MAPS = "/proc/self/maps" if sys.platform == "linux" else ""
OVERLAP_EFFORT = 10_000  # candidates that NumPy tries, before it takes an overlap for certain
MOVES_SAMPLES = (
    "source is computed from other samples of target, which would be overwritten before they are "
    "read; write to a separate target, or load the source first"
)


class Layout(NamedTuple):
    """Where an array's elements lie, in bytes from the start of memory or of a file."""

    start: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    itemsize: int


def shares_storage(source: Source, first: Array, target: Target, axis: int, every: int) -> bool:
    """Whether the two may be one storage. Raises if they overlap in a way that would lose samples.

    `first` is the source's first block.
    """
    if is_dask(source.store):
        return _is_computed_from(source.store, target.store)
    if not isinstance(target.store, np.ndarray):
        return _reads(source.store, target.store)
    view = source.store if isinstance(source.store, np.ndarray) else first
    if view is not source.store and not _hands_out_views(source, first):
        return False
    read = Layout(view.ctypes.data, source.shape, view.strides, view.itemsize)
    written = Layout(
        target.store.ctypes.data, target.shape, target.store.strides, target.store.itemsize
    )

    if not _overlap(read, written):
        if root_of(view).flags.owndata or root_of(target.store).flags.owndata:
            return False
        if getattr(memory_map_of(target.store), "mode", None) == "c":
            return False  # its writes never reach the file
        source_file, target_file = _file_behind(view), _file_behind(target.store)
        if source_file is None or target_file is None:
            return True
        read, written = read._replace(start=source_file[1]), written._replace(start=target_file[1])
        if source_file[0] != target_file[0] or not _overlap(read, written):
            return False

    kept = [stride * (every if d == axis else 1) for d, stride in enumerate(read.strides)]
    if (
        written.start != read.start
        or written.itemsize > read.itemsize
        or any(
            n > 1 and w != r for n, w, r in zip(written.shape, written.strides, kept, strict=True)
        )
    ):
        itself = "source itself" if every == 1 else f"source[::{every}] along time"
        raise ValueError(f"target partly overlaps source; it must be {itself} or separate")
    return True


def _hands_out_views(source: Source, first: Array) -> bool:
    """Whether the blocks of a wrapper, such as a pandas object, show its whole layout."""
    root = root_of(first)
    if root.nbytes >= math.prod(source.shape) * first.itemsize:
        return True
    if root.flags.owndata:
        return False
    # The extent of another library's buffer is hidden, so see whether the last sample lies in line.
    last = source.read(tuple(slice(n - 1, n) for n in source.shape))
    reach = sum((n - 1) * stride for n, stride in zip(source.shape, first.strides, strict=True))
    return last.ctypes.data == first.ctypes.data + reach


def _overlap(one: Layout, other: Layout) -> bool:
    """NumPy decides it from addresses alone, so the arrays that it is shown are never read."""

    def placeholder(layout: Layout) -> Array:
        address = layout.start + 1  # the start of a file must not look like a null pointer
        interface = {"data": (address, True), "typestr": f"|V{layout.itemsize}", "version": 3}
        interface |= {"shape": layout.shape, "strides": layout.strides}
        return np.asarray(SimpleNamespace(__array_interface__=interface))

    return np.may_share_memory(placeholder(one), placeholder(other), OVERLAP_EFFORT)  # type: ignore[arg-type]


def _file_behind(array: Array) -> tuple[Hashable, int] | None:
    """The identity of a mapped file, and the offset of the array's first element in it.

    Linux knows them for any map, even of a file that has since been renamed or replaced. Elsewhere
    a np.memmap knows the name of its file.
    """
    address = array.ctypes.data
    with contextlib.suppress(OSError), open(MAPS, "rb") as maps:
        for line in maps:
            addresses, _, offset, device, inode, *_ = line.split()
            low, high = (int(bound, 16) for bound in addresses.split(b"-"))
            if low <= address < high and int(inode):
                return (device, inode), int(offset, 16) + address - low
        return None
    whole = memory_map_of(array)
    if whole is None or not whole.filename:
        return None
    with contextlib.suppress(OSError):
        return file_identity(whole.filename), whole.offset + address - whole.ctypes.data
    return None


def _reads(reader: Any, store: Any) -> bool:
    """Whether it is a handle or a lazy xarray of the store. Raises if it moves the samples."""
    array, moves = behind_xarray(reader)
    if not is_same_array(array, store):
        return False
    if moves:
        raise ValueError(MOVES_SAMPLES)
    return True


def _is_computed_from(lazy: Any, store: Any) -> bool:
    """Whether a Dask array reads the store. Raises unless each sample stays in its place."""
    layers = getattr(lazy.dask, "layers", {})
    reached = {
        name for name, layer in layers.items() if any(_reads(c, store) for c in _constants(layer))
    }
    waiting = list(reached)
    while waiting:
        for name in lazy.dask.dependents[waiting.pop()] - reached:
            if not (name.startswith("rechunk") or _is_blockwise(layers[name])):
                raise ValueError(MOVES_SAMPLES)
            reached.add(name)
            waiting.append(name)
    return bool(reached)


def _is_blockwise(layer: Any) -> bool:
    """Whether each chunk of a Dask layer comes from the same chunk of its inputs."""
    output = getattr(layer, "output_indices", None)
    return output is not None and all(
        not axes or tuple(axes) == tuple(output[-len(axes) :]) for _, axes in layer.indices
    )


def _constants(layer: Any) -> list[Any]:
    """Dask keeps an array that it reads as a layer of its own, or inline as a task's argument."""
    if hasattr(layer, "indices"):
        nodes = [argument for argument, axes in layer.indices if axes is None]
    else:
        nodes = list(layer.values()) if layer.is_materialized() and len(layer) == 1 else []
    return [node.value if is_dask(node) and hasattr(node, "value") else node for node in nodes]
