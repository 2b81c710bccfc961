"""A system whose coefficients are tracers: what a model builds while it is recorded."""

from __future__ import annotations

import inspect
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tustin._common import checks
from tustin._common.tracing import TraceError
from tustin._core import coefficients as core
from tustin._models.errors import ModelError, ModelTypeError
from tustin._models.tracer import Tape, Tracer, is_number
from tustin._systems import TransferFunction, catalogue, foreign
from tustin._systems.factors import Product
from tustin._systems.ratio import Ratio

MAX_FACTORS = 1000
_MEMBERS = "num den zeros poles gain dcgain is_stable freqresp margins to_scipy to_control"


class Entry(NamedTuple):
    """An entry of cpp/coefficients/catalogue.hpp, and whether its first argument is `wn`."""

    name: str
    arguments: tuple[Any, ...]
    has_wn: bool


class Rational(NamedTuple):
    """Coefficients in descending powers of s."""

    num: list[Any]
    den: list[Any]

    @property
    def room(self) -> int:
        """The zeros that it can take and stay proper."""
        return len(self.den) - len(self.num)

    def times(self, other: Rational) -> Rational:
        return Rational(_multiply(self.num, other.num), _multiply(self.den, other.den))


class Delay(NamedTuple):
    seconds: Any
    longest: float


Factor: TypeAlias = Entry | Rational | Delay


class TracedSystem:
    """A product of factors, in the order written."""

    __array_ufunc__ = None

    def __init__(self, tape: Tape, factors: Sequence[Factor]) -> None:
        if len(factors) > MAX_FACTORS:
            raise ModelError(f"the model has more factors than the limit of {MAX_FACTORS:,}")
        self.tape, self.factors = tape, tuple(factors)

    def _traced_call(self, function: str, *arguments: Any) -> Any:
        return self.tape.builders[function](self.tape, *arguments)

    def __mul__(self, other: Any) -> TracedSystem:
        return TracedSystem(self.tape, self.factors + lift(self.tape, other).factors)

    def __rmul__(self, other: Any) -> TracedSystem:
        return lift(self.tape, other) * self

    def __truediv__(self, other: Any) -> TracedSystem:
        above, below = [*self.factors], [*(lift(self.tape, other) ** -1).factors]
        poles = [(k, f) for k, f in enumerate(below) if isinstance(f, Rational) and len(f.den) > 1]
        for k, factor in poles[1:]:
            below[k] = _with_own_gain(factor, above)
        return TracedSystem(self.tape, above + below)

    def __rtruediv__(self, other: Any) -> TracedSystem:
        return lift(self.tape, other) / self

    def __pow__(self, exponent: Any) -> TracedSystem:
        count = checks.whole("the exponent of a system", exponent, -MAX_FACTORS, MAX_FACTORS)
        factors = self.factors
        if count < 0:
            factors = tuple(Rational(*rational(self.tape, f, "divide by")[::-1]) for f in factors)
        return TracedSystem(self.tape, factors * abs(count))

    def __add__(self, other: Any) -> TracedSystem:
        p, q = self.whole(), lift(self.tape, other).whole()
        if len(p.den) == len(q.den) and all(map(_same, p.den, q.den)):
            return TracedSystem(self.tape, [Rational(_add(p.num, q.num), p.den)])
        num = _add(_multiply(p.num, q.den), _multiply(q.num, p.den))
        return TracedSystem(self.tape, [Rational(num, _multiply(p.den, q.den))])

    __radd__ = __add__

    def __sub__(self, other: Any) -> TracedSystem:
        return self + -lift(self.tape, other)

    def __rsub__(self, other: Any) -> TracedSystem:
        return (-self).__add__(other)

    def __neg__(self) -> TracedSystem:
        return lift(self.tape, -1.0) * self

    def __pos__(self) -> TracedSystem:
        return self

    def feedback(self, other: Any = 1) -> TracedSystem:
        return (self**-1).__add__(other) ** -1

    def whole(self) -> Rational:
        ratios = (rational(self.tape, factor, "add or feed back") for factor in self.factors)
        return reduce(Rational.times, ratios, Rational([1.0], [1.0]))

    def __getattr__(self, name: str) -> Any:
        if name not in _MEMBERS.split():
            raise AttributeError(name)
        raise TraceError(
            f"model uses .{name} of a system that has parameters, which cannot be recorded; "
            "such a system takes + - * / ** and feedback"
        )


def tape_of(*values: Any) -> Tape | None:
    """The recording that any of these is part of."""
    return next((v.tape for v in values if isinstance(v, Tracer | TracedSystem)), None)


def lift(tape: Tape, value: Any) -> TracedSystem:
    """A system, a tracer or a number."""
    if isinstance(value, TracedSystem):
        return value
    if isinstance(value, TransferFunction):
        lists = [
            factors_of(part) if isinstance(part, Ratio) else _entry(tape, *part).factors
            for part in value._written
        ]
        return TracedSystem(tape, [factor for factors in lists for factor in factors])
    if isinstance(value, Tracer) or is_number(value):
        gain = value if isinstance(value, Tracer) else float(value)
        return TracedSystem(tape, [Rational([gain], [1.0])])
    if isinstance(value, tuple) or (system := foreign.parse(value)) is None:
        raise ModelTypeError(f"cannot combine a system with a {type(value).__name__}")
    return TracedSystem(tape, [*factors_of(system)])


def _entry(tape: Tape, name: str, values: tuple[Any, ...]) -> TracedSystem:
    """An entry of the catalogue, whose traced arguments are checked as the filter runs."""
    model = catalogue.BY_NAME[name]
    arguments = dict(zip(inspect.signature(model).parameters, values, strict=True))
    for key, domain in catalogue.DOMAINS[model].items():
        if isinstance(arguments[key], Tracer):
            tape.require(arguments[key], f"{key} of {name}", **domain.bounds())
    has_wn = "wn" in arguments
    if has_wn and tape.prewarp:
        require_below_nyquist(tape, arguments["wn"], f"wn of {name}")
    return TracedSystem(tape, [Entry(*e, has_wn) for e in catalogue.cascade(model, arguments)])


def _moving_delay(tape: Tape, seconds: Tracer, longest: float) -> TracedSystem:
    if longest == math.inf:
        raise ModelTypeError("a delay that moves needs a bound: write delay(seconds, longest=0.5)")
    rule = f"not be beyond longest, {longest:g} s"
    bounds = catalogue.NON_NEGATIVE.bounds() | {"highest": longest * (1 + 1e-12), "too_high": rule}
    tape.require(seconds, "seconds of delay", **bounds)
    return TracedSystem(tape, [Delay(seconds, longest)])


def _from_coefficients(tape: Tape, *lists: list[Any]) -> TracedSystem:
    num, den = (
        [c if isinstance(c, Tracer) else checks.real("a coefficient", c) for c in p] for p in lists
    )
    return TracedSystem(tape, [Rational(_trimmed(num), _trimmed(den))])


def require_below_nyquist(tape: Tape, wn: Any, name: str) -> None:
    tape.warped, nyquist = True, math.pi / tape.dt
    rule = f"be below the Nyquist frequency, {nyquist:g} rad/s, to be prewarped"
    margin = 1 - 1e-12  # hz(500) and pi / 1e-3 may differ in the last digit
    if is_number(wn) and wn >= nyquist * margin:
        raise ModelError(f"{name} is {wn:g}, but must {rule}")
    tape.require(wn, name, highest=nyquist * margin, too_high=rule)
    uneven = {"too_high": "be below pi, to be prewarped", "only_uneven": True}
    tape.require(wn * tape.interval, f"dt times {name}", highest=math.pi * margin, **uneven)


def warp(tape: Tape, wn: Any) -> Any:
    """The factor on every frequency that makes Tustin's method exact at `wn`."""
    angle = wn * (tape.dt / 2)
    return np.tan(angle) / angle


def rational(tape: Tape, factor: Factor, action: str = "") -> Rational:
    """An entry is warped now, since its `wn` will not be known later."""
    if isinstance(factor, Delay):
        raise ModelError(f"a model cannot {action} a delay; it can only multiply by one")
    if isinstance(factor, Rational):
        return factor
    first, *others = factor.arguments
    if factor.has_wn and tape.prewarp:
        first = first * warp(tape, first)
    w, gain, *fields = core.fields(factor.name, [first, *others])
    half = len(fields) // 2
    powers = [w**k if k else 1.0 for k in range(half)]
    num = [times(times(gain, c), power) for c, power in zip(fields[:half], powers, strict=True)]
    den = list(map(times, fields[half:], powers))
    if _same(num[-1], 0) and _same(den[-1], 0):  # a PID without its integral
        num, den = num[:-1], den[:-1]
    return Rational(_trimmed(num), _trimmed(den))


def factors_of(system: Ratio) -> Iterator[Factor]:
    """A constant system, in factors of first and second order."""
    if system.discrete:
        raise ModelError("a model must be continuous: it is discretised at every sample")
    yield Rational([system.gain], [1.0])
    yield from (Rational(p, [1.0]) for p in _monic(system.num))
    yield from (Rational([1.0], p) for p in _monic(system.den))
    if system.delay:
        yield Delay(system.delay, system.delay)


def _monic(product: Product) -> Iterator[list[float]]:
    for root in product.roots(discrete=False):
        if root.imag >= 0:
            yield [1.0, -2 * root.real, abs(root) ** 2] if root.imag else [1.0, 0 - root.real]


def _with_own_gain(poles: Rational, above: list[Factor]) -> Rational:
    """Takes from a gain in `above` the parameters that make up the poles' constant term.

    So wn**2 / (s + wn)**2 is wn / (s + wn) twice, and no signal between the two scales with wn.
    """
    constant = poles.den[-1]
    if len(poles.num) > 1 or not isinstance(constant, Tracer):
        return poles
    wanted = [term for term in constant.terms if term.sources]
    for k, gain in enumerate(above):
        match gain:
            case Rational([Tracer() as value], [_] as den):
                terms = {term.register: term for term in value.terms}
                left = Counter(term.register for term in value.terms)
                left.subtract(term.register for term in wanted)
                if min(left.values()) >= 0:
                    above[k] = Rational([math.prod(map(terms.__getitem__, left.elements()))], den)
                    return poles.times(Rational([math.prod(wanted)], [1.0]))
    return poles


def _same(p: Any, q: Any) -> bool:
    if isinstance(p, Tracer) or isinstance(q, Tracer):
        return getattr(p, "register", None) == getattr(q, "register", None)
    return bool(p == q)


def times(p: Any, q: Any) -> Any:
    return 0.0 if _same(p, 0) or _same(q, 0) else p * q


def _trimmed(p: list[Any]) -> list[Any]:
    return _trimmed(p[1:]) if len(p) > 1 and _same(p[0], 0) else p


def _add(p: list[Any], q: list[Any]) -> list[Any]:
    return _trimmed([a + b for a, b in zip_longest(p[::-1], q[::-1], fillvalue=0.0)][::-1])


def _multiply(p: list[Any], q: list[Any]) -> list[Any]:
    if len(p) + len(q) > 66:
        raise ModelError(
            "the model has a sum of an order far beyond the limit; write it as factors"
        )
    return reduce(_add, ([times(c, term) for term in q] + [0.0] * k for k, c in enumerate(p[::-1])))


Tape.builders = {
    "lift": lift,
    "entry": _entry,
    "tf": _from_coefficients,
    "delay": _moving_delay,
    "feedback": lambda tape, forward, back: lift(tape, forward).feedback(back),
}
