"""lfilter and sosfilt."""

from typing import Any, overload

from tustin import _core
from tustin._signal import Array, ArrayLike, objects


@overload
def lfilter(
    b: ArrayLike,
    a: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    zi: None = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
) -> Array: ...
@overload
def lfilter(
    b: ArrayLike,
    a: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    zi: ArrayLike = ...,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
) -> tuple[Array, Array]: ...
def lfilter(
    b: ArrayLike,
    a: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    zi: ArrayLike = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
) -> Any:
    """Filter along one axis with a ratio of polynomials, as `scipy.signal.lfilter` does.

    ``a[0] y[n] = b[0] x[n] + b[1] x[n-1] + ... - a[1] y[n-1] - ...``

    Parameters
    ----------
    b, a : array_like
        Numerator and denominator, in ascending powers of 1/z.
    x : array_like
        The signal. Every other axis holds channels.
    axis : int
        The axis of time.
    zi : array_like, optional
        The state to start from, in transposed direct form II: shaped like `x`, with
        ``max(len(a), len(b)) - 1`` in place of time. The default is zeros.
    out : ndarray, optional
        Where to write the result; it may be `x`. Its dtype does not change the arithmetic.
    workers : int, optional
        The most threads to use. By default, large inputs use every core.
        The result does not depend on it.
    exact : bool
        Round as SciPy does, so that real results of a recursive filter equal its bit for bit.

    Returns
    -------
    y : ndarray
        The filtered signal, in the common dtype of `b`, `a`, `x` and `zi`.
    zf : ndarray
        The final state. Only returned if `zi` is given.

    See Also
    --------
    sosfilt : More accurate at a high order or a low cut-off.
    filtfilt : Without a phase shift.
    Filter : Keeps the state between blocks.

    Examples
    --------
    >>> from tustin import lfilter
    >>> lfilter([1.0], [1.0, -0.5], [1, 0, 0, 0])
    array([1.   , 0.5  , 0.25 , 0.125])
    """
    result = _core.lfilter(b, a, x, axis, zi, out, workers, bool(exact))
    return objects.lfilter(b, a, x, axis, zi, out) if result is None else result


@overload
def sosfilt(
    sos: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    zi: None = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
) -> Array: ...
@overload
def sosfilt(
    sos: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    zi: ArrayLike = ...,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
) -> tuple[Array, Array]: ...
def sosfilt(
    sos: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    zi: ArrayLike = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
) -> Any:
    """Filter along one axis with second-order sections, as `scipy.signal.sosfilt` does.

    Parameters
    ----------
    sos : array_like
        One row ``b0 b1 b2 1 a1 a2`` for each section.
    x : array_like
        The signal. Every other axis holds channels.
    axis : int
        The axis of time.
    zi : array_like, optional
        The state to start from: for each section, the shape of `x` with 2 in place of time.
        The default is zeros.
    out, workers, exact
        As for `lfilter`.

    Returns
    -------
    y : ndarray
        The filtered signal, in the common dtype of `sos`, `x` and `zi`.
    zf : ndarray
        The final state. Only returned if `zi` is given.

    See Also
    --------
    sosfiltfilt : Without a phase shift.
    sosfilt_zi : A `zi` that avoids the start-up transient.
    Filter : Keeps the state between blocks.

    Examples
    --------
    >>> from tustin import sosfilt
    >>> sosfilt([[1, 0, 0, 1, -0.5, 0], [1, 1, 0, 1, 0, 0]], [1, 0, 0, 0])
    array([1.   , 1.5  , 0.75 , 0.375])
    """
    result = _core.sosfilt(sos, x, axis, zi, out, workers, bool(exact))
    return objects.sosfilt(sos, x, axis, zi, out) if result is None else result
