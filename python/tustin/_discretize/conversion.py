"""`c2d`, `d2c` and `d2d`: the choice of method, delays, and warnings."""

import math
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from tustin._common import checks
from tustin._common.checks import MAX_ORDER
from tustin._core import coefficients as core
from tustin._discretize import fitting
from tustin._models import compiler
from tustin._systems import ratio
from tustin._systems.delays import fractional_delay
from tustin._systems.factors import Product
from tustin._systems.ratio import Ratio, Zpk
from tustin._systems.response import MARGIN, growth
from tustin._systems.transfer_function import TransferFunction, as_system, wrap

# The methods that substitute for s, and those that each conversion takes.
Substitution: TypeAlias = Literal["tustin", "bilinear", "euler", "backward_diff", "gbt"]
D2dMethod: TypeAlias = Literal[Substitution, "zoh"]
D2cMethod: TypeAlias = Literal[D2dMethod, "foh", "matched"]
C2dMethod: TypeAlias = Literal[D2cMethod, "impulse", "least-squares"]

# alpha in s = (z - 1) / (dt (alpha z + 1 - alpha)). For gbt it is the caller's.
ALPHAS = {"tustin": 0.5, "euler": 0.0, "backward_diff": 1.0, "gbt": None}
# The power of 1/s in the input whose response is kept.
_INPUTS = {"impulse": 0, "zoh": 1, "foh": 2}
# Poles this many times beyond the Nyquist frequency suggest that dt was given a sample rate.
_FAR_BEYOND_NYQUIST = 1000
_C2D_METHODS = (*ALPHAS, "zoh", "foh", "impulse", "matched", "least-squares")

_Method = TypeVar("_Method", bound=str)


def c2d(
    G: Any,
    dt: float,
    method: C2dMethod,
    *,
    prewarp: float | bool | None = None,
    alpha: float | None = None,
    thiran: int = 0,
) -> TransferFunction:
    """Convert a continuous system to a discrete one.

    Parameters
    ----------
    G : system
        A `TransferFunction`, a SciPy or python-control system, or a tuple as for
        `scipy.signal.lti`.
    dt : float
        The sample time in seconds.
    method : str
        "tustin" (or "bilinear"), "zoh", "foh", "impulse", "matched", "euler", "backward_diff",
        "gbt" or "least-squares".
    prewarp : float or True, optional
        For "tustin": the frequency in rad/s at which the responses agree exactly. With True, each
        factor is exact at its own: an entry of the catalogue at its `wn`, and any other section
        that resonates at its natural frequency.
    alpha : float, optional
        For "gbt": from 0 (Euler) through 0.5 (Tustin) to 1 (backward difference).
    thiran : int
        The highest order of Thiran all-pass that may model a fractional delay; with 0 the delay is
        rounded. "zoh", "foh", "impulse" and "least-squares" absorb the fraction themselves.

    Returns
    -------
    TransferFunction

    Warns
    -----
    RuntimeWarning
        If the method adds a pole on or outside the unit circle, or if every pole is 1,000 times
        beyond the Nyquist frequency, as when `dt` is given a sample rate.

    See Also
    --------
    d2c, d2d
    formula : The coefficients in terms of the parameters.
    VaryingFilter : For parameters that change while the filter runs.

    Examples
    --------
    >>> from tustin import c2d, hz, s
    >>> Gz = c2d(1 / (1 + s / hz(10)), 1e-3, "tustin")
    >>> Gz.b, Gz.a
    (array([0.03045903, 0.03045903]), array([ 1.        , -0.93908194]))
    """
    G, dt = as_system(G), checks.sample_time(dt)
    system, method = G._ratio, method_name(method, _C2D_METHODS)
    if system.discrete:
        raise ValueError(f"G is discrete already, with dt={system.dt}; d2d changes a sample time")
    by_factor = isinstance(prewarp, bool | np.bool_) and bool(prewarp)
    if isinstance(prewarp, bool | np.bool_):
        prewarp = 0.0 if by_factor else None
    step, weight = _warped_step(dt, method, prewarp), resolve_alpha(method, alpha)
    order = checks.whole("thiran", thiran, 0, MAX_ORDER)
    if order and (method in _INPUTS or method == "least-squares"):
        raise ValueError(f"thiran does not apply to {method!r}, which absorbs a fractional delay")
    samples = checks.in_samples("the delay", system.delay / dt) if system.delay else 0.0
    continuous = system.zpk()
    excess = len(continuous[0]) - len(continuous[1])
    if excess > 0 and not weight and method != "least-squares":
        raise ValueError(
            f"method {method!r} cannot convert an improper system, with more zeros than poles; "
            "filter the derivative, or use 'tustin' or 'backward_diff'"
        )

    if method in _INPUTS:
        discrete = _sample(continuous, dt, method, math.ceil(samples) - samples)
        result = ratio.from_zpk(discrete, dt, math.ceil(samples))
    elif method == "least-squares":
        discrete = fitting.fit(system._replace(delay=samples % 1 * dt), dt)
        result = ratio.from_zpk(discrete, dt, math.floor(samples))
    else:
        if weight is None:
            discrete = core.match(continuous, dt)
        elif by_factor:
            discrete = compiler.prewarped(G, dt).zpk()
        else:
            discrete = core.substitute(continuous, 1, -1, weight * step, (1 - weight) * step)
        result = ratio.from_zpk(discrete, dt, 0)
        if samples:
            result = ratio.multiply(result, fractional_delay(samples, dt, order))
    if (method in _INPUTS or method == "matched") and 0 in discrete[1]:
        result = result._replace(den=result.den._replace(underflowed=True))
    _warn_of_rate_for_dt(continuous, dt)
    _warn_of_instability(continuous[1], discrete[1], method, excess > 0 and weight == 0.5)
    return wrap(result)


def d2c(
    Gz: Any, method: D2cMethod, *, prewarp: float | None = None, alpha: float | None = None
) -> TransferFunction:
    """Convert a discrete system to the continuous one from which `c2d` would make it.

    Parameters
    ----------
    Gz : system
        A discrete `TransferFunction`, or a discrete SciPy or python-control system.
    method : str
        "tustin" (or "bilinear"), "euler", "backward_diff", "gbt", "zoh", "foh" or "matched". With
        the last three, poles at z = 0 must amount to a delay. A hold turns a negative real pole
        into a pair, with a warning.
    prewarp : float, optional
        For "tustin": the frequency in rad/s at which the responses agree exactly.
    alpha : float, optional
        For "gbt", as in `c2d`.

    Returns
    -------
    TransferFunction

    See Also
    --------
    c2d, d2d

    Examples
    --------
    >>> from tustin import d2c, tf
    >>> print(d2c(tf([1, -1], [1, 1, 0.3], dt=0.1), "zoh"))
            121.689 s
    -------------------------
    s^2 + 12.0397 s + 776.655
    """
    return _to_continuous(as_system(Gz)._ratio, method, prewarp, alpha)


def _to_continuous(
    system: Ratio, method: str, prewarp: Any, alpha: Any, *, samples_only: bool = False
) -> TransferFunction:
    """With `samples_only`, the result will be evaluated only at the old sample times."""
    method = method_name(method, (*ALPHAS, "zoh", "foh", "matched"))
    dt = system.dt
    if dt is None:
        raise ValueError("Gz must be a discrete system, but is continuous; c2d discretises it")
    step, weight = _warped_step(dt, method, prewarp), resolve_alpha(method, alpha)
    if weight is None:
        if not samples_only:
            _check_fast_poles(system, method)
        system = _origin_as_delay(system, method)
    if (order := max(system.num.degree, system.den.degree)) > MAX_ORDER:
        raise ValueError(f"a system of order {order:,} is beyond the limit of {MAX_ORDER:,}")
    discrete = system.zpk()
    if weight is not None:
        continuous = core.substitute(discrete, (1 - weight) * step, 1, -weight * step, 1)
    elif method == "matched":
        continuous = core.unmatch(discrete, dt)
    else:
        _check_hold_order(discrete, method)
        continuous = core.interpolate(discrete, dt, _INPUTS[method])
        if len(continuous[1]) > len(discrete[1]):
            checks.warn(
                "the order has gone up: a pole on the negative real axis becomes "
                "a pair of poles at the Nyquist frequency"
            )
    return wrap(ratio.from_zpk(continuous, None, system.delay * dt))


def d2d(
    Gz: Any,
    dt: float,
    method: D2dMethod,
    *,
    prewarp: float | None = None,
    alpha: float | None = None,
) -> TransferFunction:
    """Give a discrete system another sample time, by `d2c` and then `c2d`.

    Parameters
    ----------
    Gz : system
        A discrete `TransferFunction`, or a discrete SciPy or python-control system.
    dt : float
        The new sample time in seconds.
    method : str
        "zoh", "tustin" (or "bilinear"), "euler", "backward_diff" or "gbt".
    prewarp : float, optional
        For "tustin": the frequency in rad/s at which the responses agree exactly.
    alpha : float, optional
        For "gbt", as in `c2d`.

    Returns
    -------
    TransferFunction

    See Also
    --------
    c2d, d2c

    Examples
    --------
    >>> from tustin import d2d, tf
    >>> print(d2d(tf([1, -0.7], [1, -0.5], dt=0.1), 0.05, "zoh"))
    z - 0.824264
    ------------
    z - 0.707107
    dt = 0.05 s
    """
    system, dt = as_system(Gz), checks.sample_time(dt)
    method = method_name(method, (*ALPHAS, "zoh"))
    _warped_step(dt, method, prewarp)
    resolve_alpha(method, alpha)
    if system.dt == dt:
        return system
    is_multiple = abs(math.remainder(dt, system.dt or dt)) <= 1e-12 * dt
    continuous = _to_continuous(system._ratio, method, prewarp, alpha, samples_only=is_multiple)
    return c2d(continuous, dt, method, prewarp=prewarp, alpha=alpha)


def method_name(method: _Method, known: tuple[str, ...]) -> _Method:
    """`method` if it is one of `known`, with "bilinear" as "tustin"."""
    if isinstance(method, str):
        name = "tustin" if method == "bilinear" else method
        if name in known:
            return cast("_Method", name)
    names = ", ".join(map(repr, known)).replace("'tustin'", "'tustin' (or 'bilinear')")
    raise ValueError(f"unknown method {method!r}; the methods here are {names}")


def resolve_alpha(method: str, alpha: Any) -> float | None:
    """The alpha of a method that substitutes for s, and None for any other."""
    if method != "gbt":
        if alpha is not None:
            raise ValueError(f"alpha applies to method 'gbt' only, not to {method!r}")
        return ALPHAS.get(method)
    if alpha is None:
        raise ValueError("method 'gbt' needs alpha, a number from 0 to 1")
    weight = checks.real("alpha", alpha)
    if not 0 <= weight <= 1:
        raise ValueError(f"alpha must be from 0 to 1, not {weight:g}")
    return weight


def check_below_nyquist(name: str, w: float, dt: float) -> None:
    if w * dt >= math.pi * (1 - MARGIN):
        raise ValueError(
            f"{name}={w:g} rad/s is not below the Nyquist frequency, "
            f"{math.pi / dt:g} rad/s for dt={dt:g}"
        )


def _warped_step(dt: float, method: str, prewarp: Any) -> float:
    """The step that takes the place of `dt` in Tustin's substitution."""
    if prewarp is None:
        return dt
    if method != "tustin":
        raise ValueError(f"prewarp applies to method 'tustin' only, not to {method!r}")
    w = checks.real("prewarp, a frequency in rad/s,", prewarp)
    if w < 0:
        raise ValueError(f"prewarp must not be negative, but is {w:g} rad/s")
    check_below_nyquist("prewarp", w, dt)
    angle = w * dt / 2
    return dt * (math.tan(angle) / angle) if angle else dt


def _check_hold_order(system: Zpk, method: str) -> None:
    if len(system[1]) > core.MAX_HOLD_ORDER:
        raise ValueError(
            f"a system of order {len(system[1])} is beyond the limit of {core.MAX_HOLD_ORDER} "
            f"for method {method!r}; 'tustin' and 'matched' go to {MAX_ORDER:,}"
        )


def _sample(continuous: Zpk, dt: float, method: str, advance: float) -> Zpk:
    zeros, poles, gain = continuous
    if gain == 0 or not (poles or advance):
        return continuous
    if method == "impulse" and len(zeros) == len(poles):
        raise ValueError(
            "method 'impulse' needs a strictly proper system, with more poles than zeros: "
            "the impulse that passes straight through cannot be sampled"
        )
    _check_hold_order(continuous, method)
    return core.sample(continuous, dt, _INPUTS[method], advance)


def _check_fast_poles(system: Ratio, method: str) -> None:
    """A pole is lost if it has underflowed, or if a hold has left its residue below rounding."""
    sizes = sorted(min(abs(pole), 1) for pole in system.den.split()[0].roots(discrete=True))
    # Going back divides by every pole but the smallest, in arithmetic of 32 digits.
    if system.den.underflowed or (method in _INPUTS and math.prod(sizes[1:]) < 1e-22):
        raise ValueError(
            f"a fast pole of Gz is lost: at dt={system.dt:g} too little of it outlasts a sample "
            f"for method {method!r} to recover it in float64. Start again from the continuous "
            "system, or discretise that with a smaller dt"
        )


def _origin_as_delay(system: Ratio, method: str) -> Ratio:
    """The same system with no pole at z = 0, which has no logarithm, and no excess of zeros."""
    num, den = system.num, system.den
    shift = (
        max(den.origin - num.origin, -int(system.delay))
        if method == "matched"
        else max(den.origin - num.origin, 0)
    )
    result = system._replace(
        num=Product(num.factors, num.origin - den.origin + shift),
        den=Product(den.factors),
        delay=system.delay + shift,
    )
    if result.num.degree > result.den.degree:
        raise ValueError(
            f"no continuous system gives this one by method {method!r}: apart from its delay, it "
            "has poles at z = 0 or is not causal. Method 'tustin' takes it"
        )
    return result


def _warn_of_rate_for_dt(continuous: Zpk, dt: float) -> None:
    zeros, roots, _ = continuous
    # An integrator says nothing of the time scale. Where dt could be a rate in Hz, a system such
    # as a PI controller is judged by all its other roots.
    if dt > 1 and not (roots and all(roots)):
        roots = [root for root in zeros + roots if root]
    nyquist = math.pi / dt
    if roots and min(map(abs, roots)) >= _FAR_BEYOND_NYQUIST * nyquist:
        advice = f"for a sample rate of {dt:g} Hz, write dt=1/{dt:g}"
        checks.warn(
            f"the dynamics of this system are more than {_FAR_BEYOND_NYQUIST:,} times beyond the "
            f"Nyquist frequency, {nyquist:g} rad/s for dt={dt:g}, and are lost. dt is in seconds; "
            + (advice if dt > 1 else "frequencies are in rad/s")
        )


def _warn_of_instability(
    continuous: list[complex], discrete: list[complex], method: str, rings: bool
) -> None:
    if rings:
        checks.warn(
            f"method {method!r} gives an improper system a pole at z = -1, which rings at the "
            "Nyquist frequency for ever; filter the derivative, or use 'backward_diff'"
        )
        return
    after = [growth(pole, discrete=True) for pole in discrete]
    if max(after, default=-1) < -MARGIN:
        return
    before = [growth(pole, discrete=False) for pole in continuous]
    for edge in (-MARGIN, MARGIN):
        if sum(g >= edge for g in after) > sum(g >= edge for g in before):
            checks.warn(
                f"method {method!r} has made the system unstable, with a pole at "
                f"|z| = {max(after) + 1:.6g}; use another dt or another method"
            )
            return
