"""Other packages' arrays as NumPy's, with their missing samples still marked.

The core converts NumPy's own arrays and flat lists itself, and calls `from_foreign` for the rest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np


def from_foreign(value: Any) -> Any:
    """A plain ndarray, or a masked one if `value` is masked or holds a masked sample.

    `np.asarray` would drop the mask of a netCDF4 variable, of a Dask array or of the items of a
    list, and leave the fill values to be taken for data.
    """
    if isinstance(value, np.ndarray):
        return value if np.ma.isMaskedArray(value) else np.asarray(value)
    if isinstance(value, Sequence):
        return _stacked(value)
    if hasattr(type(value), "__dask_graph__") and not hasattr(type(value), "dims"):
        value = value.compute()
    array = np.asanyarray(value)
    if array.dtype.kind == "O" and _has_numeric_columns(value):
        return value.to_numpy(float, na_value=np.nan)
    return array if np.ma.is_masked(array) else np.asarray(array)


def _stacked(items: Sequence[Any]) -> Any:
    array = np.asarray(items)  # which turns a single np.ma.masked into NaN
    unmasked = {np.ndarray, list, tuple} if array.ndim == 2 else {np.ndarray}
    if array.ndim < 2 or isinstance(items, memoryview) or unmasked.issuperset(map(type, items)):
        return array
    rows = [from_foreign(item) for item in items]
    return np.ma.stack(rows) if any(map(np.ma.is_masked, rows)) else array


def _has_numeric_columns(value: Any) -> bool:
    """Whether it is a pandas object whose columns all hold real numbers, or pandas.NA."""
    if not (hasattr(value, "to_numpy") and hasattr(value, "isna")):
        return False
    dtypes = value.dtypes if hasattr(value, "columns") else [value.dtype]
    return all(getattr(dtype, "kind", "O") in "biuf" for dtype in dtypes)
