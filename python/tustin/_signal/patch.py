"""Putting our functions in the place of SciPy's, in code that we cannot change."""

import sys
import threading
import types
from typing import Any, Self

import numpy as np

from tustin._signal import causal, multirate, zero_phase
from tustin._signal.rebinding import GlobalNames

_FILTERS = (causal.lfilter, causal.sosfilt, zero_phase.filtfilt, zero_phase.sosfiltfilt)
_MULTIRATE = (multirate.upfirdn, multirate.resample_poly, multirate.decimate)
_OURS: dict[str, Any] = {f.__name__: f for f in (*_FILTERS, *_MULTIRATE)}
# What marks an array of another library.
_FOREIGN = ("__array_function__", "__array_namespace__", "__dlpack__")
_active: list["Patch"] = []
_proxies: dict[int, "_Proxy"] = {}  # by the id of SciPy's function
_names = GlobalNames()
_lock = threading.RLock()


def patch_scipy(*, exact: bool = False, workers: int | None = None) -> "Patch":
    """Make SciPy's filtering functions ours, from now on.

    They are `lfilter`, `sosfilt`, `filtfilt`, `sosfiltfilt`, `upfirdn`, `resample_poly` and
    `decimate`. They change in `scipy.signal`, for SciPy's own callers, and in every module that has
    imported them. Arrays of other libraries, and calls that we refuse, go to SciPy.

    Parameters
    ----------
    exact, workers
        As for `lfilter`. Of several patches, the latest that is still in force sets them. With
        `exact`, the three functions that change the rate stay SciPy's.

    Returns
    -------
    patch
        Its `undo()`, or the end of a ``with`` block on it, takes it back. Once all patches are
        taken back, in any order, every module has SciPy's functions again.

    See Also
    --------
    show_config : Prints the default number of threads.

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
                _make_proxy(getattr(module, name, None))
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


def _make_proxy(original: Any) -> None:
    """Unless there is one, or the function is not SciPy's own, as when a test has replaced it."""
    if id(original) in _proxies or isinstance(original, _Proxy):
        return
    if str(getattr(original, "__module__", "")).startswith("scipy."):
        proxy = _proxies[id(original)] = _Proxy(original)
        _names.watch(original)
        _names.watch(proxy)


def _rebind(ours: bool) -> None:
    for proxy in _proxies.values():
        # A function pickles only if its module has it, and SciPy's then has the proxy.
        proxy.original.__module__ = __name__ if ours else proxy.__module__
    pairs = [(original, id(proxy)) for original, proxy in _proxies.items()]
    _names.rebind(dict(pairs if ours else (pair[::-1] for pair in pairs)))


def __getattr__(name: str) -> Any:
    """SciPy's own function, for pickles."""
    if name not in _OURS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from scipy.signal import _signaltools

    function = getattr(_signaltools, name)
    return getattr(function, "original", function)


class _Proxy:
    """It calls SciPy's function while no patch is in force, so it does no harm where it is kept.

    In all but identity it passes for that function. It is equal to it and has its hash, since
    Numba, SciPy and others keep registries of functions, and it shares its attributes.
    """

    __slots__ = ("__dict__", "__weakref__", "options", "original", "parameters")

    def __init__(self, original: Any, options: dict[str, Any] | None = None) -> None:
        self.original, self.options = original, options
        code = _OURS[original.__name__].__code__
        self.parameters = code.co_varnames[: code.co_argcount]
        vars(self).update(
            __module__=original.__module__, __doc__=original.__doc__, __wrapped__=original
        )

    def in_force(self) -> dict[str, Any] | None:
        return latest[0]._options if (latest := _active[-1:]) else self.options

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(self.parameters, args, strict=False), **kwargs)
        known = len(given) == len(args) + len(kwargs) and not kwargs.keys() - self.parameters
        if known and (options := self.in_force()):
            try:
                if (result := _as_scipy_would(self.original.__name__, given, options)) is not None:
                    return result
            except (ValueError, TypeError, LookupError, NotImplementedError):
                pass  # SciPy words its own errors
        return self.original(*args, **kwargs)

    def __eq__(self, other: object) -> bool:
        return bool(self.original == (other.original if isinstance(other, _Proxy) else other))

    def __hash__(self) -> int:
        return hash(self.original)

    def __repr__(self) -> str:
        return f"<tustin's patch of {self.original!r}>"

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "original"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        object.__setattr__(self if name in _Proxy.__slots__ else self.original, name, value)

    def __delattr__(self, name: str) -> None:
        delattr(self.original, name)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        """As an attribute of a class, a function is a method."""
        return self if instance is None else types.MethodType(self, instance)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """For `isinstance` and `inspect.isfunction`."""
        return type(self.original)

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        """Another process, such as a worker of joblib, gets the patch along with the function."""
        return _unpickled, (self.original.__name__, self.in_force())

    def __deepcopy__(self, _: object) -> Self:
        return self


def _unpickled(name: str, options: dict[str, Any] | None) -> Any:
    import scipy.signal

    current = getattr(scipy.signal, name)
    return current if _active or not options else _Proxy(current, options)


def _as_scipy_would(name: str, given: dict[str, Any], options: dict[str, Any]) -> Any:
    """Our result in SciPy's layout, or None for a call that is left to SciPy."""
    if any(_is_foreign(given.get(key)) for key in ("b", "a", "sos", "h", "window", "x", "zi")):
        return None
    keys = [key for key in ("b", "a", "sos", "h", "x", "zi") if given.get(key) is not None]
    arrays = {key: np.asarray(given[key]) for key in keys}
    given |= arrays
    x, dtype = given["x"], np.result_type(*arrays.values())
    if _OURS[name] in _MULTIRATE:
        if options["exact"] or x.size == 0 or dtype.char in "gG":
            return None
        return _OURS[name](**given, workers=options["workers"])
    if x.size == 0 or dtype.char not in "fdFD":
        return None
    if name == "sosfilt" and (axis := given.get("axis", -1)) != -1:  # time is last in memory
        given["out"] = np.moveaxis(np.empty(np.moveaxis(x, axis, -1).shape, dtype), -1, axis)
    elif name in ("lfilter", "sosfilt") and not x.flags.c_contiguous:
        given["out"] = np.empty(x.shape, dtype)
    return _OURS[name](**given, **options)


def _is_foreign(value: Any) -> bool:
    if (
        value is None
        or type(value) in (np.ndarray, np.memmap, list)
        or isinstance(value, np.generic)
    ):
        return False
    return any(hasattr(type(value), mark) for mark in _FOREIGN)
