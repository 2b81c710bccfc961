"""filtfilt and sosfiltfilt."""

from functools import partial
from typing import Literal, TypeAlias

from tustin import _core
from tustin._signal import Array, ArrayLike
from tustin._signal.gustafsson import gustafsson
from tustin._signal.initial import solved_steady_state

PadType: TypeAlias = Literal["odd", "even", "constant"] | None
NanPolicy: TypeAlias = Literal["propagate", "split", "raise"]


def filtfilt(
    b: ArrayLike,
    a: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    padtype: PadType = "odd",
    padlen: int | None = None,
    method: Literal["pad", "gust"] = "pad",
    irlen: int | None = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
    nan_policy: NanPolicy = "propagate",
) -> Array:
    """Filter forwards and then backwards, as `scipy.signal.filtfilt` does.

    The result has no phase shift, and the square of the filter's gain. That holds for real
    coefficients: as in SciPy, complex ones are not conjugated on the way back.

    Parameters
    ----------
    b, a, x, axis
        As for `lfilter`.
    padtype : {"odd", "even", "constant", None}
        How each end of `x` is extended: turned about its last point, mirrored, held, or not.
    padlen : int, optional
        Samples to add at each end, fewer than `x` has. The default is
        ``3 * max(len(a), len(b))``.
    method : {"pad", "gust"}
        "gust" pads nothing, and chooses the states at both ends by Gustafsson's method.
    irlen : int, optional
        For "gust": the samples after which the impulse response is negligible.
    out, workers, exact
        As for `lfilter`.
    nan_policy : {"propagate", "split", "raise"}
        What a gap does: spoil its whole channel, as in SciPy; part the signal into runs of finite,
        unmasked samples that are each filtered alone, with NaN between; or raise ValueError.

    Returns
    -------
    ndarray
        The filtered signal.

    Warns
    -----
    RuntimeWarning
        If `(b, a)` is ill-conditioned. `sosfiltfilt` is then still accurate.

    See Also
    --------
    sosfiltfilt : The same with second-order sections.
    lfilter : The forward pass alone.

    Examples
    --------
    >>> from tustin import filtfilt
    >>> filtfilt([0.5, 0.5], [1], [0, 0, 0, 0, 4, 0, 0, 0, 0])
    array([0., 0., 0., 1., 2., 1., 0., 0., 0.])
    """
    gust = partial(gustafsson, irlen, workers, exact)
    options = out, workers, solved_steady_state if exact else None, nan_policy
    return _core.filtfilt(b, a, x, axis, padtype, padlen, method, irlen, *options, gust)


def sosfiltfilt(
    sos: ArrayLike,
    x: ArrayLike,
    axis: int = -1,
    padtype: PadType = "odd",
    padlen: int | None = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
    exact: bool = False,
    nan_policy: NanPolicy = "propagate",
) -> Array:
    """Filter forwards and then backwards with sections, as `scipy.signal.sosfiltfilt` does.

    Parameters
    ----------
    sos, x, axis
        As for `sosfilt`.
    padtype, padlen, nan_policy
        As for `filtfilt`. The default `padlen` is three times one more than the filter's order.
    out, workers, exact
        As for `lfilter`.

    Returns
    -------
    ndarray
        The filtered signal.

    See Also
    --------
    sosfilt : The forward pass alone.
    filter_into : For a signal in a file.

    Examples
    --------
    >>> from tustin import sosfiltfilt
    >>> sosfiltfilt([[0.5, 0.5, 0, 1, 0, 0]], [0, 0, 0, 0, 4, 0, 0, 0, 0])
    array([0., 0., 0., 1., 2., 1., 0., 0., 0.])
    """
    solve = solved_steady_state if exact else None
    return _core.sosfiltfilt(sos, x, axis, padtype, padlen, out, workers, solve, nan_policy)
