"""Filtering arrays of Python objects, such as fractions or decimals, in their own arithmetic."""

from typing import Any

import numpy as np

from tustin import _core
from tustin._signal import Array, ArrayLike


def lfilter(b: ArrayLike, a: ArrayLike, x: ArrayLike, axis: int, zi: ArrayLike, out: Any) -> Any:
    y, zf = _filter([_core.as_polynomials(b, a)], x, axis, zi, out)
    return y if zi is None else (y, zf[0])


def sosfilt(sos: ArrayLike, x: ArrayLike, axis: int, zi: ArrayLike, out: Any) -> Any:
    y, zf = _filter([(row[:3], row[3:]) for row in np.atleast_2d(sos)], x, axis, zi, out)
    return y if zi is None else (y, zf)


def _filter(
    stages: list[tuple[Array, Array]], x: ArrayLike, axis: int, zi: ArrayLike, out: Array | None
) -> tuple[Array, Array]:
    """Run a cascade of (b, a) of one order. The returned state has one row for each stage."""
    order = max(map(len, stages[0])) - 1
    # A copy: `out` is written last, since any operation may raise.
    y = _core.as_array("x", x).astype(object)
    axis %= y.ndim
    zf = np.zeros((len(stages), *y.shape[:axis], order, *y.shape[axis + 1 :]), object)
    if zi is not None:
        zf[...] = np.asarray(zi)
    rows = np.moveaxis(y, axis, -1)
    for (b, a), state in zip(stages, zf, strict=True):
        lead = a.astype(object)[:1]
        b, a = (p.astype(object) if lead[0] == 1 else p.astype(object) / lead for p in (b, a))
        num = [*b] + [0] * (order + 1 - len(b))
        den = [*a] + [0] * (order + 1 - len(a) if len(a) > 1 else 0)
        states = np.moveaxis(state, axis, -1)
        try:
            for c in np.ndindex(rows.shape[:-1]):
                rows[c], states[c] = _core.filter_objects(num, den, [*rows[c]], [*states[c]])
        except TypeError as error:
            raise TypeError(f"x, zi or the coefficients hold a non-number: {error}") from error
    if out is None:
        return y, zf
    out[...] = y
    return out, zf
