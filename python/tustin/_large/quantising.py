"""Rounding a result to the integers that a target can hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tustin._common.checks import Array


class Quantiser:
    """Gives the nearest integer that reads back as a number, and counts clipping.

    `attributes` are those of a netCDF variable. They may narrow the range, and reserve integers as
    markers of missing data.
    """

    def __init__(self, dtype: np.dtype[Any], attributes: Mapping[str, Any]) -> None:
        unsigned = attributes.get("_Unsigned") in ("true", "True")
        self._dtype = np.dtype(f"{'u' if unsigned else dtype.kind}{dtype.itemsize}")
        self.clipped = 0

        def integers(name: str) -> list[int]:
            """netCDF4 ignores an attribute that the variable's dtype cannot hold."""
            given = np.ravel(attributes.get(name, []))
            if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
                return []
            stored = given.astype(dtype)
            return stored.astype(self._dtype).tolist() if (stored == given).all() else []

        self._markers = {*integers("_FillValue"), *integers("missing_value")}
        limits, valid = np.iinfo(self._dtype), integers("valid_range")
        if len(valid) == 2:
            low, high = valid
        else:
            low = next(iter(integers("valid_min")), limits.min)
            high = next(iter(integers("valid_max")), limits.max)
        self._low, self._high = self._unreserved(low, 1), self._unreserved(high, -1)

    def __call__(self, values: Array) -> Array:
        """Halves go to the even neighbour."""
        integers = self._in_range(np.rint(values))
        for marker in self._markers:
            if (reserved := integers == marker).any():
                below, above = self._unreserved(marker, -1), self._unreserved(marker, 1)
                integers[reserved] = above
                integers[reserved & (values < (below + above) / 2)] = below
        return integers

    def _unreserved(self, integer: int, direction: int) -> int:
        """The first integer from there on, in that direction, that marks no missing data."""
        while integer in self._markers:
            integer += direction
        return integer

    def _in_range(self, rounded: Array) -> Array:
        least, greatest = float(rounded.min()), float(rounded.max())
        if self._low <= least and greatest <= self._high:
            return rounded.astype(self._dtype)
        if np.isnan(least):
            raise ValueError(
                f"the result holds NaN, which a target of dtype {self._dtype} cannot; "
                "use a floating-point target"
            )
        # The largest 64-bit integers are no doubles, but the next one up is.
        below, above = rounded < float(self._low), rounded >= float(self._high + 1)
        integers = np.where(below | above, 0, rounded).astype(self._dtype)
        integers[below], integers[above] = self._low, self._high
        self.clipped += int(np.count_nonzero(below | above))
        return integers
