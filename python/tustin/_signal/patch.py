"""Putting our functions in the place of SciPy's, in code that we cannot change."""

import contextlib
import functools
import sys
import threading
from typing import Any, Self

import numpy as np

from tustin._signal import causal, zero_phase

_OURS: dict[str, Any] = {
    f.__name__: f
    for f in (causal.lfilter, causal.sosfilt, zero_phase.filtfilt, zero_phase.sosfiltfilt)
}
_FOREIGN = ("__array_function__", "__array_namespace__", "__dlpack__")
_active: list["Patch"] = []
_stand_ins: dict[int, "_StandIn"] = {}  # by the id of SciPy's function
_lock = threading.RLock()


def patch_scipy(*, exact: bool = False, workers: int | None = None) -> "Patch":
    """Make SciPy's `lfilter`, `sosfilt`, `filtfilt` and `sosfiltfilt` ours, from now on.

    They change in `scipy.signal`, for SciPy's own callers such as `decimate`, and in every module
    that has imported them. Arrays of other libraries, and calls that we refuse, go to SciPy.

    Parameters
    ----------
    exact, workers
        As for `lfilter`. Of several patches, the latest that is still in force sets them.

    Returns
    -------
    patch
        Its `undo()`, or the end of a ``with`` block on it, takes it back. Once all patches are
        taken back, in any order, every module has SciPy's functions again.

    Examples
    --------
    >>> import scipy.signal
    >>> from tustin import patch_scipy
    >>> with patch_scipy():
    ...     scipy.signal.decimate([0.0] * 40, 10)
    array([0., 0., 0., 0.])
    """
    import scipy.signal

    causal.lfilter(1.0, 1.0, [0.0], workers=workers)  # a bad `workers` is refused now
    patch = Patch({"exact": bool(exact), "workers": workers})
    with _lock:
        for name in _OURS:
            # With SCIPY_ARRAY_API, the public function is a wrapper of the one that SciPy calls.
            for module in (scipy.signal, sys.modules.get("scipy.signal._signaltools")):
                theirs = getattr(module, name, None)
                if id(theirs) in _stand_ins or isinstance(theirs, _StandIn):
                    continue
                if str(getattr(theirs, "__module__", "")).startswith("scipy."):
                    _stand_ins[id(theirs)] = _StandIn(theirs)
        _active.append(patch)
        _rebind(ours=True)
    return patch


class Patch:
    """What `patch_scipy` returns."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options

    def undo(self) -> None:
        """Take the patch back. A second call does nothing."""
        with _lock:
            if self in _active:
                _active.remove(self)
                _rebind(ours=bool(_active))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def _rebind(ours: bool) -> None:
    swaps = {}
    for stand_in in _stand_ins.values():
        theirs = stand_in.theirs
        swaps[id(theirs if ours else stand_in)] = stand_in if ours else theirs
        # A function pickles only if its module has it, and SciPy's then has the stand-in.
        theirs.__module__ = __name__ if ours else stand_in.__module__
    for module in list(sys.modules.values()):
        # This way of asking wakes no lazy module. Some entries are not modules at all.
        with contextlib.suppress(Exception):
            names = object.__getattribute__(module, "__dict__")
            names.update({k: swaps[id(v)] for k, v in names.copy().items() if id(v) in swaps})


def __getattr__(name: str) -> Any:
    """SciPy's own function, for pickles."""
    if name not in _OURS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from scipy.signal import _signaltools

    function = getattr(_signaltools, name)
    return getattr(function, "theirs", function)


class _StandIn:
    """It is SciPy's function while no patch is in force, so it does no harm where it is kept."""

    def __init__(self, theirs: Any, options: dict[str, Any] | None = None) -> None:
        functools.update_wrapper(self, theirs)
        self.theirs, self.options, self.name = theirs, options, theirs.__name__
        code = _OURS[self.name].__code__
        self.parameters = code.co_varnames[: code.co_argcount]

    def in_force(self) -> dict[str, Any] | None:
        return latest[0]._options if (latest := _active[-1:]) else self.options

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(self.parameters, args, strict=False), **kwargs)
        known = len(given) == len(args) + len(kwargs) and not kwargs.keys() - self.parameters
        if known and (options := self.in_force()):
            try:
                if (result := _as_scipy_would(self.name, given, options)) is not None:
                    return result
            except (ValueError, TypeError, LookupError, NotImplementedError):
                pass  # SciPy words its own errors
        return self.theirs(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process, such as a worker of joblib, gets the patch along with the function."""
        return _unpickled, (self.name, self.in_force())

    def __deepcopy__(self, _: object) -> Self:
        return self


def _unpickled(name: str, options: dict[str, Any] | None) -> Any:
    import scipy.signal

    current = getattr(scipy.signal, name)
    return current if _active or not options else _StandIn(current, options)


def _as_scipy_would(name: str, given: dict[str, Any], options: dict[str, Any]) -> Any:
    """Our result in SciPy's layout, or None for a call that is left to SciPy."""
    arrays = {}
    for key in ("b", "a", "sos", "x", "zi"):
        if (value := given.get(key)) is not None:
            plain = type(value) in (np.ndarray, np.memmap, list) or isinstance(value, np.generic)
            if not plain and any(hasattr(type(value), mark) for mark in _FOREIGN):
                return None
            given[key] = arrays[key] = np.asarray(value)
    x, dtype = given["x"], np.result_type(*arrays.values())
    if x.size == 0 or dtype.char not in "fdFD":
        return None
    if name == "sosfilt" and (axis := given.get("axis", -1)) != -1:  # time is last in memory
        given["out"] = np.moveaxis(np.empty(np.moveaxis(x, axis, -1).shape, dtype), -1, axis)
    elif name in ("lfilter", "sosfilt") and not x.flags.c_contiguous:
        given["out"] = np.empty(x.shape, dtype)
    return _OURS[name](**given, **options)
