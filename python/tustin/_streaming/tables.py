"""Filters whose coefficients come from a table."""

from typing import Any

from tustin import _core
from tustin._common.checks import Array


def lfilter_varying(
    b: Any,
    a: Any,
    x: Any,
    axis: int = -1,
    zi: Any = None,
    *,
    form: str = "df2t",
    hold: int = 1,
    out: Array | None = None,
) -> Any:
    """`lfilter` with new coefficients at every sample, or every `hold` samples.

    Parameters
    ----------
    b, a : array_like
        Real tables of shape (rows, taps). Row k serves `hold` samples from sample ``k * hold``,
        so there are ``ceil(samples / hold)`` rows. One that is 1-D serves every sample.
    x, axis
        As for `lfilter`. All channels share the tables.
    zi : array_like, optional
        The state to start from, shaped like `x` with the state in place of time. In "df2t" it is
        `lfilter`'s. In "df1" it is the past inputs and then the past outputs, newest first: one
        fewer of each than `b` and `a` have taps.
    form : {"df2t", "df1"}
        "df2t" is `lfilter` called on each row's samples with its state carried. "df1" is the
        difference equation, with every coefficient taken at the current sample.
    hold : int
        The samples that a row serves.
    out : ndarray, optional
        Where to write the result; it may be `x`.

    Returns
    -------
    y : ndarray
        The filtered signal.
    zf : ndarray
        The final state. Only returned if `zi` is given.

    Examples
    --------
    >>> from tustin import lfilter_varying
    >>> lfilter_varying([1.0], [[1, -1], [1, -0.5]], [8, 0, 0, 0], form="df1", hold=2)
    array([8., 8., 4., 2.])
    """
    return _core.lfilter_varying(b, a, x, axis, zi, form, hold, out)


def sosfilt_varying(
    sos: Any,
    x: Any,
    axis: int = -1,
    zi: Any = None,
    *,
    form: str = "df2t",
    hold: int = 1,
    out: Array | None = None,
) -> Any:
    """`sosfilt` with new coefficients at every sample, or every `hold` samples.

    Parameters
    ----------
    sos : array_like
        A real table of shape (rows, sections, 6). Row k serves `hold` samples from sample
        ``k * hold``, so there are ``ceil(samples / hold)`` rows.
    x, axis
        As for `sosfilt`. All channels share the table.
    zi : array_like, optional
        The state to start from. In "df2t" it is `sosfilt`'s. In "df1" each section has four
        variables in place of two: x[n-1], x[n-2], y[n-1], y[n-2].
    form, hold, out
        As for `lfilter_varying`.

    Returns
    -------
    y : ndarray
        The filtered signal.
    zf : ndarray
        The final state. Only returned if `zi` is given.

    Examples
    --------
    >>> from tustin import sosfilt_varying
    >>> gains = [[[1.0, 0, 0, 1, 0, 0]], [[3.0, 0, 0, 1, 0, 0]]]
    >>> sosfilt_varying(gains, [1, 1, 1, 1], hold=2)
    array([1., 1., 3., 3.])
    """
    return _core.sosfilt_varying(sos, x, axis, zi, form, hold, out)
