"""Checks of arguments, and the limits on the size of a system."""

import datetime
import inspect
import math
import sys
import warnings
from collections import Counter
from types import FrameType
from typing import Any, TypeAlias

import numpy as np

from tustin._common.tracing import TraceError, is_traced
from tustin._core import coefficients as core

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Complexes: TypeAlias = np.ndarray[Any, np.dtype[np.complex128]]

EPSILON = sys.float_info.epsilon
MAX_ORDER = core.MAX_ORDER
MAX_SAMPLES = core.MAX_SAMPLES

_NOT_REAL = (bool, np.bool_, str, bytes, complex, np.complexfloating, np.ndarray, np.datetime64)
_PLAIN = frozenset({int, float, complex, np.float64, np.complex128})


def refuse_units(name: str, value: Any) -> None:
    """Converting a quantity of astropy's, pint's or the like, or a list of them, drops the unit."""
    if type(value) in _PLAIN or (type(value) is np.ndarray and value.dtype.kind not in "Om"):
        return
    if isinstance(value, datetime.timedelta | np.timedelta64):
        raise TypeError(f"{name} must be a plain number, not a length of time")
    if isinstance(value, list | tuple) or type(value) is np.ndarray:
        items = value.ravel() if isinstance(value, np.ndarray) else value
        if not _PLAIN.issuperset(map(type, items)):
            for item in items:
                refuse_units(name, item)
        return
    for key in ("unit", "units"):
        # A static look-up is not fooled by the labels of a pandas or xarray object.
        unit = getattr(value, key) if inspect.getattr_static(value, key, None) is not None else None
        if unit is not None and str(unit) not in ("", "dimensionless"):
            raise TypeError(
                f"{name} has the unit {unit}, which would be ignored; give a plain number. "
                "Times are in seconds and frequencies in rad/s, but hz() takes Hz"
            )


def real(name: str, value: Any) -> float:
    """`value` as a finite float."""
    number = value if type(value) is float else _to_float(name, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def _to_float(name: str, value: Any) -> float:
    refuse_units(name, value)
    scalar = value[()] if isinstance(value, np.ndarray) else value
    try:
        if not isinstance(scalar, _NOT_REAL):
            return float(scalar)
    except OverflowError:
        return math.inf
    except TraceError:
        raise
    except TypeError:
        pass
    raise TypeError(f"{name} must be a real number, not {type(scalar).__name__}")


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int between `low` and `high`."""
    if type(value) is int and low <= value <= high:
        return value
    number = real(name, int(value) if is_traced(value) else value)  # int() of a tracer raises
    if not (number.is_integer() and low <= number <= high):
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {number:.10g}")
    return int(number)


def sign(name: str, value: Any) -> float:
    number = real(name, value)
    if abs(number) != 1:
        raise ValueError(f"{name} must be -1 or 1, not {number:g}")
    return number


def seconds(name: str, value: Any) -> float:
    """A number of seconds, or a timedelta of NumPy's, Python's or pandas', as a finite float."""
    if isinstance(value, datetime.timedelta):
        # pandas' has nanoseconds, which total_seconds() drops.
        value = value.to_numpy() if hasattr(value, "to_numpy") else value.total_seconds()
    if (
        isinstance(value, np.ndarray | np.timedelta64)
        and value.dtype.kind == "m"
        and not value.ndim
    ):
        if np.datetime_data(value.dtype)[0] in ("generic", "Y", "M", "as"):
            raise TypeError(f"{name} must be in a unit from weeks to femtoseconds, not {value!r}")
        value = value / np.timedelta64(1, "s")
    return real(name, value)


def sample_time(dt: Any) -> float:
    step = dt if type(dt) is float and 0 < dt < math.inf else seconds("dt", dt)
    if step <= 0:
        raise ValueError(f"dt must be a positive number of seconds, not {step:g}")
    return step


def in_samples(name: str, samples: float) -> float:
    """A delay in samples, put exactly on a whole or half sample that it all but equals."""
    if not 0 <= samples <= MAX_SAMPLES:
        raise ValueError(f"{name} must be from 0 to {MAX_SAMPLES:,} samples, not {samples:.10g}")
    nearest = round(2 * samples) / 2
    return nearest if abs(samples - nearest) <= 1e-9 + 2 * EPSILON * samples else samples


def numbers(name: str, values: Any, dtype: type[float] | type[complex]) -> Array:
    """`values` as a finite array of any shape."""
    refuse_units(name, values)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.dtype.kind == "c" and dtype is float:
        if array.imag.any():
            raise ValueError(f"{name} must be real, but has an imaginary part")
        array = array.real
    array = array.astype(dtype, copy=False)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def _vector(name: str, values: Any, dtype: type[float] | type[complex], limit: int) -> list[Any]:
    array = numbers(name, values, dtype)
    if array.ndim > 1 and array.size != array.shape[-1]:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if array.size > limit:
        raise ValueError(f"{name} has {array.size:,} elements; the limit is {limit:,}")
    return list(array.ravel().tolist())


def coefficients(name: str, values: Any) -> list[float]:
    if type(values) is list and set(map(type, values)) == {float} and math.isfinite(sum(values)):
        return values
    result = _vector(name, values, float, MAX_SAMPLES + 1)
    if not result:
        raise ValueError(f"{name} must have at least one coefficient")
    return result


def conjugate_roots(name: str, values: Any) -> list[complex]:
    """Roots in the order given, with pairs that differ by rounding made exact conjugates."""
    roots: list[complex] = _vector(name, values, complex, MAX_ORDER)
    if Counter(roots) == Counter(root.conjugate() for root in roots):
        return roots
    unpaired = set(range(len(roots)))
    while unpaired:
        first = min(unpaired)
        mirror = roots[first].conjugate()
        second = min(unpaired, key=lambda k: abs(roots[k] / 4 - mirror / 4))
        if abs(roots[second] / 4 - mirror / 4) > 1e-10 * abs(mirror / 4):
            raise ValueError(
                f"{name} must come in conjugate pairs, for the coefficients to be real; "
                f"{roots[first]} has no partner"
            )
        roots[second] = complex(mirror.real) if second == first else mirror
        unpaired -= {first, second}
    return roots


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("tustin."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
