"""The catalogue's entries that are made of delays."""

import math
from typing import Any

from tustin._common import checks
from tustin._common.checks import MAX_ORDER, MAX_SAMPLES
from tustin._common.tracing import first_traced
from tustin._core import coefficients as core
from tustin._systems import ratio
from tustin._systems.entries import NON_NEGATIVE
from tustin._systems.factors import ONE, Average, Product
from tustin._systems.ratio import Ratio
from tustin._systems.transfer_function import TransferFunction, wrap


def delay(seconds: float, longest: float | None = None) -> TransferFunction:
    """Dead time, exp(-s seconds).

    Parameters
    ----------
    seconds : float
        The length of the delay. In a model for `VaryingFilter` it may move.
    longest : float, optional
        The most that `seconds` may be. A delay that moves needs it.

    Examples
    --------
    >>> from tustin import c2d, delay
    >>> c2d(delay(0.07), 0.01, "tustin").delay
    7
    """
    most = math.inf if longest is None else checks.seconds("longest", longest)
    if most < 0:
        raise ValueError(f"longest must not be negative, but is {most:g}")
    if (traced := first_traced(seconds)) is not None:
        system: TransferFunction = traced._traced_call("delay", seconds, most)
        return system
    if (seconds := NON_NEGATIVE.check("seconds", seconds)) > most:
        raise ValueError(f"seconds is {seconds:g}, but must not be beyond longest, {most:g} s")
    return wrap(ratio.make(1.0, ONE, ONE, None, seconds))


def thiran(seconds: float, dt: float) -> TransferFunction:
    """Thiran's discrete all-pass of order ceil(seconds / dt), for a delay of any length.

    Its group delay is exact and maximally flat at zero frequency. A whole number of samples gives
    a pure delay. For a long delay at a low order, use ``c2d(delay(seconds), dt, "tustin",
    thiran=order)``.

    Parameters
    ----------
    seconds : float
        The length of the delay.
    dt : float
        The sample time in seconds.

    Examples
    --------
    >>> from tustin import thiran
    >>> thiran(2.4, 1).a.round(4)
    array([ 1.    ,  0.5294, -0.0481,  0.0042])
    """
    dt = checks.sample_time(dt)
    samples = checks.in_samples("the delay", NON_NEGATIVE.check("seconds", seconds) / dt)
    return wrap(fractional_delay(samples, dt, math.ceil(samples)))


def fractional_delay(samples: float, dt: float, max_order: int) -> Ratio:
    """Whole samples, and Thiran's all-pass for as much of the delay as `max_order` allows."""
    if samples.is_integer() or max_order == 0:
        return Ratio(1.0, ONE, ONE, dt, math.floor(samples + 0.5))
    order = min(math.ceil(samples), max_order)
    if order > MAX_ORDER:
        raise ValueError(
            f"a Thiran filter of order {order:,} is beyond the limit of {MAX_ORDER:,}; "
            'for a lower order, use c2d(delay(seconds), dt, "tustin", thiran=order)'
        )
    whole = math.ceil(samples) - order
    # The last terms of a high order would underflow, and count for nothing long before that.
    a = [c if abs(c) > 1e-100 else 0.0 for c in core.thiran_denominator(samples - whole)]
    return ratio.parse_tf(a[::-1], a, dt, whole)


def moving_average(n: int, dt: float) -> TransferFunction:
    """The mean of the last `n` samples, starting from zeros.

    The cost per sample does not grow with `n`, and a sample that has left the window leaves no
    rounding error behind.

    Parameters
    ----------
    n : int
        The length of the window in samples.
    dt : float
        The sample time in seconds.

    Examples
    --------
    >>> from tustin import moving_average
    >>> moving_average(2, dt=0.1).filter([2, 4, 6])
    array([1., 3., 5.])
    """
    n, dt = checks.whole("n", n, 1, MAX_SAMPLES), checks.sample_time(dt)
    num = Product((Average(n),)) if n > 1 else ONE
    return wrap(Ratio(1.0, num, Product(origin=n - 1), dt, 0))


def refuse_as_model(model: Any) -> None:
    """Callables that are not models. These entries have no formula, and only `delay` can vary."""
    if isinstance(model, TransferFunction):
        raise TypeError(
            "model must be a catalogue function such as tustin.notch (not its result), "
            "a SymPy expression or a function, not TransferFunction"
        )
    if any(model is entry for entry in (delay, thiran, moving_average)):
        raise ValueError(f"model is {model.__name__}, which is not a rational function of s")
