"""States to start a filter from. The opening words of some errors are those SciPy's tests match."""

from typing import Any

import numpy as np

from tustin import _core
from tustin._signal import Array, ArrayLike


def lfilter_zi(b: ArrayLike, a: ArrayLike) -> Array:
    """The steady state of `lfilter` for a constant input of 1.

    Parameters
    ----------
    b, a : array_like
        Numerator and denominator, in ascending powers of 1/z.

    Returns
    -------
    ndarray
        ``max(len(a), len(b)) - 1`` values. Multiply by the level to start at.

    Raises
    ------
    numpy.linalg.LinAlgError
        A ValueError. The filter has a pole at z = 1, so it has no steady state.

    See Also
    --------
    sosfilt_zi : The same for second-order sections.
    lfiltic : A state from past samples.

    Examples
    --------
    >>> from tustin import lfilter, lfilter_zi
    >>> b, a = [0.5], [1, -0.5]
    >>> lfilter(b, a, [3, 3, 3], zi=3 * lfilter_zi(b, a))[0]
    array([3., 3., 3.])
    """
    try:
        b, a = _core.as_polynomial("b", b), _core.as_polynomial("a", a)
    except ValueError as error:
        raise ValueError(f"Numerator `b` and Denominator `a` must be rows. {error}") from None
    nonzero = np.flatnonzero(a != 0)
    if nonzero.size == 0:
        raise ValueError("First coefficient of parameter `a` is 0, and so are all the others")
    return np.asarray(_steady_state(b[None], a[None, nonzero[0] :])[0])


def sosfilt_zi(sos: ArrayLike) -> Array:
    """The steady state of `sosfilt` for a constant input of 1.

    Parameters
    ----------
    sos : array_like
        One row ``b0 b1 b2 a0 a1 a2`` for each section.

    Returns
    -------
    ndarray
        Shape (sections, 2). Multiply by the level to start at.

    Raises
    ------
    numpy.linalg.LinAlgError
        A ValueError. A section has a pole at z = 1, so it has no steady state.

    See Also
    --------
    lfilter_zi : The same for a ratio of polynomials.

    Examples
    --------
    >>> from tustin import sosfilt, sosfilt_zi
    >>> sos = [[0.5, 0, 0, 1, -0.5, 0]]
    >>> sosfilt(sos, [3, 3, 3], zi=3 * sosfilt_zi(sos))[0]
    array([3., 3., 3.])
    """
    sos = _core.as_array("sos", sos)
    if sos.ndim != 2 or sos.shape[1] != 6:
        raise ValueError(f"sos has shape {sos.shape}, but must be (sections, 6)")
    if (sos[:, 3] == 0).any():
        raise ValueError("sos[:, 3] holds a 0, but each section is divided by it")
    return _steady_state(sos[:, :3], sos[:, 3:])


def lfiltic(b: ArrayLike, a: ArrayLike, y: ArrayLike, x: ArrayLike = None) -> Array:
    """The state of `lfilter` after the given past outputs and inputs.

    Parameters
    ----------
    b, a : array_like
        Numerator and denominator, in ascending powers of 1/z.
    y, x : array_like
        Past outputs and inputs, newest first. A scalar is one sample, and missing ones are 0.

    Returns
    -------
    ndarray
        ``max(len(a), len(b)) - 1`` values, for `zi`.

    See Also
    --------
    lfilter_zi : The steady state for a constant input.

    Examples
    --------
    >>> from tustin import lfilter, lfiltic
    >>> b, a = [1.0], [1, -0.5]
    >>> lfilter(b, a, [0, 0], zi=lfiltic(b, a, y=8))[0]
    array([4., 2.])
    """
    b, a = _core.as_polynomials(b, a)
    y = np.atleast_1d(_core.as_array("y", y))
    x = np.zeros(0, bool) if x is None else np.atleast_1d(_core.as_array("x", x))
    state = np.zeros(max(len(b), len(a)) - 1, dtype := _core.result_type(b, a, y, x))
    for name, past in (("x", x), ("y", y)):
        if past.ndim != 1:
            raise ValueError(f"{name} has shape {past.shape}, but must be a row of past samples")
    with np.errstate(all="ignore"):
        for taps, past, sign in ((b, x, 1), (a, y, -1)):
            order = len(taps) - 1
            if order and past.size:  # state[k] has a term taps[k + 1 + j] past[j] for every j
                terms = np.convolve(taps[:0:-1].astype(dtype), past[:order].astype(dtype))
                state[:order] += sign * terms[:order][::-1]
        state /= a[:1].astype(dtype)
    return state


def _steady_state(b: Array, a: Array) -> Array:
    """A row of the state for each row of a cascade's coefficients."""
    dtype = _core.result_type(b, a, None, None)
    num, den = _normalised(b, a, dtype, np.result_type(dtype, float))
    if dtype.kind == "O" and (den.sum(axis=1) == 0).any():
        _core.refuse_integrator()
    state = np.zeros_like(num[:, 1:], order="C")
    _core.fill_steady_state(num, den, state)
    with np.errstate(all="ignore"):
        return state.astype(dtype)


def solved_steady_state(b: Array, a: Array | None, dtype: Any) -> Array:
    """The steady state and then the output, rounded as in SciPy 1.17, for `exact=True`.

    That version gives z = A z + B to a linear solver. Without `a`, `b` holds sections.
    """
    b, a = _normalised(*((b[:, :3], b[:, 3:]) if a is None else (b[None], a[None])), dtype, dtype)
    order = b.shape[1] - 1
    matrix = np.tile(np.eye(order, dtype=dtype) - np.eye(order, k=1, dtype=dtype), (len(b), 1, 1))
    with np.errstate(all="ignore"):
        matrix[:, :, 0] += a[:, 1:]
        state = np.linalg.solve(matrix, (b[:, 1:] - a[:, 1:] * b[:, :1])[..., None])[..., 0]
        levels = np.cumprod(b.sum(axis=1) / a.sum(axis=1))
        state[1:] *= levels[:-1, None]
    return np.append(state, levels[-1])


def _normalised(b: Array, a: Array, dtype: Any, result: Any) -> tuple[Array, Array]:
    """Rows of one length, divided by a[:, 0] in `dtype`."""
    num, den = np.zeros((2, len(b), max(b.shape[1], a.shape[1])), result)
    with np.errstate(all="ignore"):
        lead = a[:, :1].astype(dtype)
        num[:, : b.shape[1]], den[:, : a.shape[1]] = b.astype(dtype) / lead, a.astype(dtype) / lead
    return num, den
