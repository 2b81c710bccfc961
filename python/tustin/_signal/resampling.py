"""One call of a multirate function: its signal, its result, and the way into the core."""

import warnings
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from tustin import _core
from tustin._signal import Array, ArrayLike

# In the order of `Extension` in cpp/filters/extension.hpp, whose last entry serves a Statistic.
Mode: TypeAlias = Literal[
    "constant",
    "wrap",
    "edge",
    "smooth",
    "symmetric",
    "reflect",
    "antisymmetric",
    "antireflect",
    "line",
]
Statistic: TypeAlias = Literal["mean", "median", "minimum", "maximum"]
MODES, STATISTICS = get_args(Mode), get_args(Statistic)
# The core counts samples of the upsampled signal in 64 bits.
MAX_UPSAMPLED_LENGTH = 2**60
# The work that NumPy may spend on telling, say, two columns of one table apart.
OVERLAP_EFFORT: Any = 10_000


def as_factor(name: str, value: Any) -> int:
    """A positive whole number, which may be written as a float."""
    try:
        if value == int(value) >= 1:
            return int(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{name}={value!r} is not an integer of at least 1")


def as_numeric(name: str, value: ArrayLike) -> Array:
    array: Array = _core.as_array(name, value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, but its dtype is {array.dtype}")
    return array


class Resampling:
    """The arguments that the three functions share, checked. Each method returns the result."""

    def __init__(self, x: ArrayLike, axis: int, out: Array | None, workers: int | None) -> None:
        self.x = as_numeric("x", x)
        self.axis = _core.as_axis(axis, self.x.ndim, "x")
        self.length = self.x.shape[self.axis]
        self.out, self.workers = out, _core.multirate.as_workers(workers) or None
        if type(x) is not np.ndarray and np.ma.is_masked(x):
            message = "x has masked samples, and their hidden values are filtered, as in SciPy"
            warnings.warn(f"{message}. Pass x.filled(numpy.nan) instead", RuntimeWarning, 3)

    def copy(self) -> Array:
        """The signal as it is, in its own dtype."""
        if self.out is None:
            return self.x.copy("K")
        self._result(self.length, np.result_type(self.x, np.float32))[...] = self.x
        return self.out

    def result_type(self, h: Array, mode: str) -> np.dtype[Any]:
        """Subtracting a mean or a median from integers gives float64."""
        averaged = mode in ("mean", "median") and self.x.dtype.kind not in "fc"
        return np.result_type(h, self.x, np.float64 if averaged else np.float32)

    def polyphase(
        self, h: Array, up: int, down: int, first: int, count: int, mode: str, cval: Any
    ) -> Array:
        """`count` outputs of `upfirdn` from `first` on. `mode` may be one of STATISTICS too."""
        if self.length * up > MAX_UPSAMPLED_LENGTH:
            raise ValueError(f"up={up} is too large for the {self.length} samples of x")
        if self.length == 0 and count > 0 and mode != "constant":
            raise ValueError(f"x is empty, so it cannot be extended by {mode!r}")
        dtype = self.result_type(h, mode)
        y = self._result(count, dtype)
        if y.size > 0:
            # Real taps act on the two parts of a complex signal separately. The core has laid
            # out the taps before it writes, so they may overlap `out`.
            taps = h.astype(dtype if h.dtype.kind == "c" else np.finfo(dtype).dtype, copy=False)
            levels = self._levels(mode, cval, dtype)
            extension = MODES.index(mode) if mode in MODES else len(MODES)
            _core.multirate.upfirdn(
                taps, self.x, levels, y, self.axis, up, down, first, extension, self.workers
            )
        return y

    def recursive(
        self, b: Array, a: Array | None, factor: int, zero_phase: bool, dtype: np.dtype[Any]
    ) -> Array:
        """Every `factor`-th output of the filter (b, a), or of the sections `b`."""
        y = self._result(-(-self.length // factor), np.result_type(dtype))
        core = _core.multirate
        run = core.decimate_extended if dtype.char in "gG" else core.decimate
        run(b, a, self.x, y, self.axis, factor, zero_phase, self.workers)
        return y

    def _shape(self, length: int) -> tuple[int, ...]:
        return (*self.x.shape[: self.axis], length, *self.x.shape[self.axis + 1 :])

    def _result(self, length: int, dtype: np.dtype[Any]) -> Array:
        """A new array, or `out`. If writing to that would change the signal, it is copied."""
        shape, out = self._shape(length), self.out
        if out is None:
            return np.empty(shape, dtype)
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
        if out.shape != shape:
            raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
        _core.multirate.check_out(out, np.empty(0, dtype))
        if np.may_share_memory(self.x, out, OVERLAP_EFFORT):
            self.x = self.x.copy("K")
        return out

    def _levels(self, mode: str, cval: Any, dtype: np.dtype[Any]) -> Array:
        """The constant that extends each channel. It is complex if the extended signal is."""
        if mode == "minimum" or mode == "maximum":
            extreme = np.min if mode == "minimum" else np.max
            return np.asarray(extreme(self.x, self.axis, keepdims=True))
        if mode in STATISTICS:
            levels = np.empty(self._shape(1), np.result_type(self.x, float))
            _core.multirate.average(mode == "median", self.x, levels, self.axis, self.workers)
            return levels
        level = np.array(cval)
        if level.ndim > 0 or level.dtype.kind not in ("biufc" if dtype.kind == "c" else "biuf"):
            raise TypeError(f"cval={cval!r} is not a number that a {dtype} signal can hold")
        level = level.astype(dtype) if self.x.dtype.kind == "c" else level
        return np.ndarray(self._shape(1), level.dtype, level, strides=(0,) * self.x.ndim)
