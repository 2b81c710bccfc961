"""The building blocks: `tf`, `zpk`, `from_sos`, `s` and `hz`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from tustin._common import checks
from tustin._common.tracing import first_traced
from tustin._systems import delays, ratio
from tustin._systems.factors import ONE, Product
from tustin._systems.transfer_function import TransferFunction, as_system, wrap

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import ArrayLike, NDArray

#: The Laplace variable.
s = wrap(ratio.Ratio(1.0, Product(origin=1), ONE, None, 0.0))


def tf(num: Any, den: Any = None, dt: float | None = None, *, delay: float = 0) -> TransferFunction:
    """A transfer function from its coefficients or from another system, or the variable s or z.

    Parameters
    ----------
    num, den : array_like
        Real coefficients in descending powers of s, or of z when `dt` is given. These are the
        `b` and `a` of `lfilter` only if both have the same length. Without `den`, `num` is a
        whole system: SciPy's, python-control's, a tuple as for `c2d`, or a `PidController`, which
        gives its discrete path from -measurement to output, without the limits. ``tf("s")`` and
        ``tf("z", dt)`` are the variables.
    dt : float, optional
        The sample time in seconds.
    delay : float
        Dead time in seconds, or in whole samples when `dt` is given.

    See Also
    --------
    zpk, from_sos, c2d

    Examples
    --------
    >>> from tustin import tf
    >>> print(tf([10], [1, 3, 10], delay=0.25))
                         10
    exp(-0.25 s) * --------------
                   s^2 + 3 s + 10
    >>> tf(([[-2]], [[1]], [[3]], [[0]]))
    tf([3.0], [1.0, 2.0])
    >>> z = tf("z", dt=0.1)
    >>> z / (z - 0.5)
    tf([1.0, 0.0], [1.0, -0.5], dt=0.1)
    """
    if isinstance(num, str) and (den is None or num in ("s", "z")):
        return _variable(num, den, dt, delay)
    lists = [list(p) if isinstance(p, list | tuple) else [p] for p in (num, den)]
    is_short = dt is None and max(map(len, lists)) <= checks.MAX_ORDER
    if is_short and (traced := first_traced(*lists[0], *lists[1])) is not None:
        system: TransferFunction = traced._traced_call("tf", *lists) * delays.delay(delay)
        return system
    if den is not None:
        return TransferFunction(num, den, dt, delay=delay)
    if isinstance(num, list | np.ndarray | int | float):
        raise TypeError("tf needs den as well as num, unless it is given a whole system")
    if dt is not None or checks.seconds("delay", delay):
        raise TypeError("tf(system) takes no dt or delay; use c2d, or multiply by delay(seconds)")
    # A controller is known by this method, because its package builds on this one.
    return as_system(num._transfer_function() if hasattr(type(num), "_transfer_function") else num)


def _variable(name: str, second: Any, dt: Any, delay: Any) -> TransferFunction:
    """tf("s") or tf("z", dt). The sample time may stand second, where `den` otherwise does."""
    if name not in ("s", "z"):
        raise TypeError(
            f'the only strings that tf takes are "s" and "z", not {name!r}; '
            "write a formula as arithmetic on one of them, as in 1 / (s + 1)"
        )
    given = [value for value in (second, dt) if value is not None]
    if name == "s" and given:
        raise TypeError('tf("s") takes no sample time; the discrete variable is tf("z", dt)')
    if name == "z" and len(given) != 1:
        raise TypeError('tf("z") needs one sample time in seconds, as in tf("z", dt=0.001)')
    return TransferFunction([1.0, 0.0], [1.0], *given, delay=delay)


def zpk(
    zeros: ArrayLike, poles: ArrayLike, gain: float, dt: float | None = None, *, delay: float = 0
) -> TransferFunction:
    """The transfer function gain * prod(x - zero) / prod(x - pole), where x is s or z.

    Parameters
    ----------
    zeros, poles : array_like
        Roots in rad/s, or in the z-plane when `dt` is given. Complex ones come in conjugate pairs.
    gain : float
        The factor in front.
    dt : float, optional
        The sample time in seconds.
    delay : float
        Dead time in seconds, or in whole samples when `dt` is given.

    See Also
    --------
    tf, from_sos

    Examples
    --------
    >>> from tustin import zpk
    >>> zpk([], [-1 + 2j, -1 - 2j], 5)
    tf([5.0], [1.0, 2.0, 5.0])
    """
    return wrap(ratio.parse_zpk(zeros, poles, gain, dt, delay))


def from_sos(sos: ArrayLike, dt: float) -> TransferFunction:
    """A discrete system that keeps these second-order sections.

    Its `sos` gives them back, and it filters with them as they are. The result of arithmetic on it
    has sections of its own.

    Parameters
    ----------
    sos : array_like
        Rows of b0, b1, b2, 1, a1, a2, as for `sosfilt`.
    dt : float
        The sample time in seconds.

    See Also
    --------
    tf, zpk, sosfilt

    Examples
    --------
    >>> from tustin import from_sos
    >>> G = from_sos([[1, 1, 0, 1, -0.5, 0]], dt=0.1)
    >>> G.dcgain, G.sos.tolist()
    (4.0, [[1.0, 1.0, 0.0, 1.0, -0.5, 0.0]])
    """
    return wrap(ratio.parse_sos(sos, dt))


@overload
def hz(f: float) -> float: ...
@overload
def hz(f: Sequence[float] | NDArray[Any]) -> NDArray[np.float64]: ...
@overload
def hz(f: Any) -> Any: ...
def hz(f: Any) -> Any:
    """Convert from Hz to rad/s, the unit of every frequency in tustin.

    Parameters
    ----------
    f : float, array_like or SymPy expression
        Frequency in Hz.

    See Also
    --------
    bode : Draws against Hz with ``unit="Hz"``.

    Examples
    --------
    >>> from tustin import hz
    >>> round(hz(50), 3)
    314.159
    """
    checks.refuse_units("f", f)
    if not isinstance(f, list | tuple | range | np.ndarray | np.generic | str | bytes | complex):
        return math.tau * f
    values = np.asarray(f)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"f must hold real numbers, not {values.dtype}")
    return np.multiply(math.tau, values, dtype=float)


@overload
def db(x: float) -> float: ...
@overload
def db(x: Sequence[float] | NDArray[Any]) -> NDArray[np.float64]: ...
@overload
def db(x: Any) -> Any: ...
def db(x: Any) -> Any:
    """Convert a gain from decibels to a ratio, 10**(x / 20).

    Parameters
    ----------
    x : float, array_like or SymPy expression
        Gain in dB.

    See Also
    --------
    peak, low_shelf, high_shelf, hz

    Examples
    --------
    >>> from tustin import db
    >>> db(-20), round(db(6), 3)
    (0.1, 1.995)
    """
    checks.refuse_units("x", x)
    if not isinstance(x, list | tuple | range | np.ndarray | np.generic | str | bytes | complex):
        return 10 ** (x / 20)
    values = np.asarray(x)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"x must hold real numbers, not {values.dtype}")
    return 10 ** np.divide(values, 20, dtype=float)
