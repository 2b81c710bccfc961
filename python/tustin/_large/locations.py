"""Which stored array an object reads, whatever handle, path or lazy wrapper leads to it."""

import contextlib
import os
from collections.abc import Hashable
from typing import Any

from tustin._large.stores import library_of


def file_identity(path: Any) -> Hashable:
    """The same for all links to a file or directory."""
    status = os.stat(path)
    if status.st_ino:
        return status.st_dev, status.st_ino
    # Some drives number no files. Two that merely look alike are then taken for one, which is safe.
    if os.path.isdir(path):
        return str(os.path.realpath(path))
    return status.st_dev, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def is_same_array(one: Any, other: Any) -> bool:
    """Whether both are handles of one h5py, zarr or netCDF4 array."""
    if one is other:
        return True
    if (location := _location_of(one)) is not None and location == _location_of(other):
        return True
    # These also know arrays in memory or on a server, and HDF5's own links.
    names = [name for name in ("id", "store_path") if hasattr(type(other), name)]
    return type(one) is type(other) and any(getattr(one, n) == getattr(other, n) for n in names)


def behind_xarray(store: Any) -> tuple[Any, bool]:
    """What a lazy xarray reads, and whether its indexing moves any sample. Nothing is loaded."""
    moves = False
    if library_of(store) == "xarray":
        store = getattr(getattr(store, "variable", store), "_data", store)
    while library_of(store) == "xarray":
        if hasattr(store, "get_array"):
            return store.get_array(), moves
        parts = getattr(getattr(store, "key", None), "tuple", ())
        moves |= not all(
            isinstance(p, slice) and not p.start and p.step in (None, 1) for p in parts
        )
        store = getattr(store, "array", None)
    return store, moves


def _location_of(store: Any) -> Hashable | None:
    """The file or directory of an array on a local disk, and its name in there."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        match library_of(store):
            case "zarr":
                root = getattr(store.store, "root", None) or store.store.path
                return file_identity(os.path.join(root, store.path))
            case "h5py":
                return file_identity(store.file.filename), store.name
            case "netCDF4":
                group = store.group()
                return file_identity(group.filepath()), f"{group.path.rstrip('/')}/{store.name}"
    return None
