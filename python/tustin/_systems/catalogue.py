"""The catalogue's rational continuous entries: common filters, controllers and plants.

They are defined in cpp/coefficients/catalogue.hpp. Numbers, formulas and varying filters all reach
them through `cascade`.
"""

import inspect
import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

from tustin._common import checks
from tustin._common.checks import MAX_ORDER
from tustin._common.tracing import first_traced, is_traced
from tustin._core import coefficients as core
from tustin._systems import factors, ratio
from tustin._systems.transfer_function import Entry, TransferFunction, wrap

EntryFunction: TypeAlias = Callable[..., TransferFunction]


def lowpass1(wn: float) -> TransferFunction:
    """First-order low pass, wn / (s + wn).

    Parameters
    ----------
    wn : float
        The cut-off frequency in rad/s.

    Examples
    --------
    >>> from tustin import lowpass1
    >>> lowpass1(10)
    tf([10.0], [1.0, 10.0])
    """
    return _build(lowpass1, wn=wn)


def highpass1(wn: float) -> TransferFunction:
    """First-order high pass, s / (s + wn).

    Parameters
    ----------
    wn : float
        The cut-off frequency in rad/s.

    Examples
    --------
    >>> from tustin import highpass1
    >>> highpass1(10)
    tf([1.0, 0.0], [1.0, 10.0])
    """
    return _build(highpass1, wn=wn)


def lowpass2(wn: float, xi: float) -> TransferFunction:
    """Second-order low pass, wn^2 / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The natural frequency in rad/s.
    xi : float
        The damping ratio.

    Examples
    --------
    >>> from tustin import lowpass2
    >>> lowpass2(10, 0.5)
    tf([100.0], [1.0, 10.0, 100.0])
    """
    return _build(lowpass2, wn=wn, xi=xi)


def highpass2(wn: float, xi: float) -> TransferFunction:
    """Second-order high pass, s^2 / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The natural frequency in rad/s.
    xi : float
        The damping ratio.

    Examples
    --------
    >>> from tustin import highpass2
    >>> highpass2(10, 0.5)
    tf([1.0, 0.0, 0.0], [1.0, 10.0, 100.0])
    """
    return _build(highpass2, wn=wn, xi=xi)


def bandpass2(wn: float, xi: float) -> TransferFunction:
    """Band pass with unit gain at its centre, 2 xi wn s / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The centre frequency in rad/s.
    xi : float
        The damping ratio. The band is 2 xi wn wide at -3 dB.

    Examples
    --------
    >>> from tustin import bandpass2
    >>> bandpass2(10, 0.25)
    tf([5.0, 0.0], [1.0, 5.0, 100.0])
    """
    return _build(bandpass2, wn=wn, xi=xi)


def notch(wn: float, xi: float, gc: float) -> TransferFunction:
    """Notch, (s^2 + 2 gc xi wn s + wn^2) / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The centre frequency in rad/s.
    xi : float
        The damping ratio, which sets the width.
    gc : float
        The gain at `wn`: 0 for a full null, above 1 for a peak.

    Examples
    --------
    >>> from tustin import notch
    >>> notch(10, 0.5, 0.1)
    tf([1.0, 1.0, 100.0], [1.0, 10.0, 100.0])
    """
    return _build(notch, wn=wn, xi=xi, gc=gc)


def mass_spring_damper(m: float, c: float, k: float, g: float = 1) -> TransferFunction:
    """From force to position, g / (m s^2 + c s + k).

    Parameters
    ----------
    m, c, k : float
        Mass in kg, damping in N s/m and stiffness in N/m.
    g : float
        The gain on the force.

    Examples
    --------
    >>> from tustin import mass_spring_damper
    >>> mass_spring_damper(2, 1, 8)
    tf([0.5], [1.0, 0.5, 4.0])
    """
    return _build(mass_spring_damper, m=m, c=c, k=k, g=g)


def integrator(k: float = 1) -> TransferFunction:
    """Integrator, k / s.

    Parameters
    ----------
    k : float
        The gain in 1/s.

    Examples
    --------
    >>> from tustin import integrator
    >>> integrator(3)
    tf([3.0], [1.0, 0.0])
    """
    return _build(integrator, k=k)


def derivative(k: float = 1, tf: float = 0) -> TransferFunction:
    """Filtered derivative, k s / (tf s + 1).

    Parameters
    ----------
    k : float
        The gain in seconds.
    tf : float
        The time constant of the filter in seconds; 0 for an ideal derivative.

    Examples
    --------
    >>> from tustin import derivative
    >>> derivative(1, tf=0.25)
    tf([4.0, 0.0], [1.0, 4.0])
    """
    return _build(derivative, k=k, tf=tf)


def pid(kp: float, ki: float = 0, kd: float = 0, tf: float = 0) -> TransferFunction:
    """Parallel PID controller, kp + ki / s + kd s / (tf s + 1).

    A term whose gain is zero adds no pole.

    Parameters
    ----------
    kp, ki, kd : float
        The proportional gain, the integral gain in 1/s and the derivative gain in seconds.
    tf : float
        The time constant of the derivative's filter in seconds; 0 for an ideal derivative.

    Examples
    --------
    >>> from tustin import pid
    >>> pid(3, ki=4)
    tf([3.0, 4.0], [1.0, 0.0])
    """
    return _build(pid, kp=kp, ki=ki, kd=kd, tf=tf)


def lead_lag(wz: float, wp: float) -> TransferFunction:
    """Lead (wz < wp) or lag with unit gain at zero frequency, (1 + s / wz) / (1 + s / wp).

    Parameters
    ----------
    wz, wp : float
        The frequencies of the zero and the pole in rad/s.

    Examples
    --------
    >>> from tustin import lead_lag
    >>> lead_lag(2, 8)
    tf([4.0, 8.0], [1.0, 8.0])
    """
    return _build(lead_lag, wz=wz, wp=wp)


def butterworth(order: int, wn: float) -> TransferFunction:
    """Butterworth low pass, kept as first- and second-order sections.

    Parameters
    ----------
    order : int
        The number of poles.
    wn : float
        The -3 dB frequency in rad/s.

    Examples
    --------
    >>> from tustin import butterworth
    >>> print(butterworth(3, 10))
                1000
    ---------------------------
    (s + 10) (s^2 + 10 s + 100)
    """
    return _build(butterworth, order=order, wn=wn)


# The parameters that a timedelta may give.
_TIMES = ("seconds", "tf", "Ts")


class Domain(NamedTuple):
    """The finite numbers above `lower`, and `lower` itself unless `strict`."""

    lower: float
    strict: bool

    def check(self, name: str, value: Any) -> float:
        number = checks.seconds(name, value) if name in _TIMES else checks.real(name, value)
        if number < self.lower or (self.strict and number == self.lower):
            bound = "be positive" if self.strict else "not be negative"
            raise ValueError(f"{name} must {bound}, but is {number:g}")
        return number + 0.0

    def bounds(self) -> dict[str, Any]:
        """As `Tape.require` takes them."""
        lowest = math.nextafter(self.lower, math.inf) if self.strict else self.lower
        return {"lowest": lowest, "too_low": "be positive" if self.strict else "not be negative"}


ANY = Domain(-math.inf, strict=True)
POSITIVE = Domain(0.0, strict=True)
NON_NEGATIVE = Domain(0.0, strict=False)
_RESONANT = {"wn": POSITIVE, "xi": NON_NEGATIVE}

# The parameters of each rational continuous entry, in the order of its signature.
DOMAINS: dict[EntryFunction, dict[str, Domain]] = {
    lowpass1: {"wn": POSITIVE},
    highpass1: {"wn": POSITIVE},
    lowpass2: _RESONANT,
    highpass2: _RESONANT,
    bandpass2: _RESONANT,
    notch: {**_RESONANT, "gc": NON_NEGATIVE},
    mass_spring_damper: {"m": POSITIVE, "c": NON_NEGATIVE, "k": NON_NEGATIVE, "g": ANY},
    integrator: {"k": ANY},
    derivative: {"k": ANY, "tf": NON_NEGATIVE},
    pid: {"kp": ANY, "ki": ANY, "kd": ANY, "tf": NON_NEGATIVE},
    lead_lag: {"wz": POSITIVE, "wp": POSITIVE},
    butterworth: {"wn": POSITIVE},
}
BY_NAME = {model.__name__: model for model in DOMAINS}


def is_rational(model: Any) -> bool:
    """Whether `model` is a rational continuous entry, that is, a key of `DOMAINS`."""
    return inspect.isfunction(model) and model in DOMAINS


def cascade(model: EntryFunction, arguments: dict[str, Any]) -> list[tuple[str, tuple[Any, ...]]]:
    """A rational entry as C++ entries in series, each a name and its arguments.

    `arguments` holds every parameter in `DOMAINS`, and the `order` of a Butterworth filter. They
    pass through untouched, so they may be numbers, arrays or symbols.
    """
    if model is not butterworth:
        return [(model.__name__, tuple(arguments[name] for name in DOMAINS[model]))]
    if "order" not in arguments:
        raise TypeError("butterworth needs its order as a number, such as order=4")
    order, wn = checks.whole("order", arguments["order"], 1, MAX_ORDER), arguments["wn"]
    dampings = [math.sin(math.pi * (k + 0.5) / order) for k in reversed(range(order // 2))]
    pairs: list[tuple[str, tuple[Any, ...]]] = [("lowpass2", (wn, xi)) for xi in dampings]
    return [("lowpass1", (wn,)), *pairs] if order % 2 else pairs


def without_idle_terms(model: EntryFunction, arguments: dict[str, Any]) -> dict[str, Any]:
    """The same arguments, less the filter of a PID controller that has no derivative."""
    return {**arguments, "tf": 0} if model is pid and arguments["kd"] == 0 else arguments


def _build(model: EntryFunction, **arguments: Any) -> TransferFunction:
    for name, domain in DOMAINS[model].items():
        if not is_traced(arguments[name]):
            arguments[name] = domain.check(name, arguments[name])
    entry = Entry(model.__name__, tuple(arguments.values()))
    if (traced := first_traced(*entry.arguments)) is not None:
        system: TransferFunction = traced._traced_call("entry", *entry)
        return system
    if arguments.get("wn", 1) < 1e-150:
        raise ValueError(f"wn={arguments['wn']:g} rad/s is too small to square in float64")
    sections = []
    for name, values in cascade(model, without_idle_terms(model, arguments)):
        num, den = core.numeric_entry(name, values)
        if num[-1] == den[-1] == 0:
            num, den = num[:-1], den[:-1]
        terms = factors.from_coefficients(num), factors.from_coefficients(den)
        sections.append(ratio.from_terms(*terms, None, 0.0))
    return wrap(reduce(ratio.multiply, sections), (entry,))
