"""A system whose coefficients are tracers: what a model builds while it is traced.

It only notes what was written. lowering.py decides what that means.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from tustin._common import checks
from tustin._common.tracing import TraceError
from tustin._models.errors import ModelError, ModelTypeError
from tustin._models.tracer import Tape, Tracer, is_number
from tustin._systems import TransferFunction, foreign, written
from tustin._systems.entries import DEFINITIONS, NON_NEGATIVE, is_zero
from tustin._systems.written import Entry, Inverse, Parts

MAX_OPERATIONS = 10_000
MAX_FACTORS = 1000  # of one product
MAX_PARTS = 20_000  # factors of all products together
MAX_DEPTH = 100  # of sums and divisors within each other
_MEMBERS = """num den zeros poles gain dcgain is_stable freqresp margins minreal step_response
    impulse_response to_scipy to_control"""


class Polynomials(NamedTuple):
    """A factor as numbers and tracers, in descending powers of s and without leading zeros."""

    num: list[Any]
    den: list[Any]


class Delay(NamedTuple):
    seconds: Any
    longest: float


def trimmed(p: Sequence[Any]) -> list[Any]:
    return list(p[next((k for k, c in enumerate(p) if not is_zero(c)), len(p) - 1) :])


class Trace(Tape):
    """The tape of a model. Its public methods are the protocol of _common/tracing.py."""

    def build(self, function: str, *arguments: Any) -> Any:
        return getattr(self, function)(*arguments)

    def lift(self, value: Any) -> TracedSystem:
        """A system, a tracer or a number."""
        if isinstance(value, TracedSystem):
            if value.trace is not self:
                raise TraceError("model has kept a system from an earlier call")
            return value
        if isinstance(value, Tracer) or is_number(value):
            gain = self.value(value) if isinstance(value, Tracer) else float(value)
            return TracedSystem(self, (Polynomials([gain], [1.0]),))
        if isinstance(value, TransferFunction):
            system, parts = value._ratio, value._written
        elif isinstance(value, tuple) or (parsed := foreign.parse(value)) is None:
            raise ModelTypeError(f"cannot combine a system with a {type(value).__name__}")
        else:
            system, parts = parsed, (parsed,)
        if system.discrete:
            raise ModelError("a model must be continuous: it is discretised at every sample")
        return TracedSystem(self, parts, *written.extent(parts))

    def entry(self, call: Entry) -> TracedSystem:
        """Its traced arguments are checked as the filter runs."""
        definition = DEFINITIONS[call.name]
        for key, value in zip(definition.names, call.arguments, strict=True):
            if isinstance(value, Tracer):
                self.require(value, f"{key} of {call.name}", **definition.domains[key].bounds())
        return TracedSystem(self, (call,))

    def delay(self, seconds: Tracer, longest: float) -> TracedSystem:
        if longest == math.inf:
            raise ModelTypeError(
                "a delay that moves needs a bound: write delay(seconds, longest=0.5)"
            )
        rule = f"not be beyond longest, {longest:g} s"
        bounds = NON_NEGATIVE.bounds() | {"highest": longest * (1 + 1e-12), "too_high": rule}
        self.require(seconds, "seconds of delay", **bounds)
        return TracedSystem(self, (Delay(seconds, longest),))

    def tf(self, *lists: list[Any]) -> TracedSystem:
        def checked(c: Any) -> Any:
            return self.value(c) if isinstance(c, Tracer) else checks.real("a coefficient", c)

        num, den = ([*map(checked, p)] for p in lists)
        if not (num and den):
            raise ModelError("num and den must have at least one coefficient")
        return TracedSystem(self, (Polynomials(trimmed(num), trimmed(den)),))

    def feedback(self, forward: Any, back: Any) -> TracedSystem:
        return self.lift(forward).feedback(back)


class TracedSystem:
    """A product of `parts`, as in _systems/written.py. `size` and `depth` are their extent."""

    __array_ufunc__ = None

    def __init__(self, trace: Trace, parts: Parts, size: int = 1, depth: int = 0) -> None:
        _check_size(len(parts), size)
        if depth > MAX_DEPTH:
            raise ModelError(f"the model nests sums and divisors beyond the limit of {MAX_DEPTH}")
        self.trace, self.parts, self.size, self.depth = trace, parts, size, depth

    def _traced_call(self, function: str, *arguments: Any) -> Any:
        return self.trace.build(function, *arguments)

    def _inverse(self, reach: int = 0) -> TracedSystem:
        parts = (Inverse(self.parts, reach),)
        return TracedSystem(self.trace, parts, self.size + 1, self.depth + 1)

    def __mul__(self, other: Any) -> TracedSystem:
        q = self.trace.lift(other)
        depth = max(self.depth, q.depth)
        return TracedSystem(self.trace, self.parts + q.parts, self.size + q.size, depth)

    def __rmul__(self, other: Any) -> TracedSystem:
        return self.trace.lift(other) * self

    def __truediv__(self, other: Any) -> TracedSystem:
        return self * self.trace.lift(other)._inverse(len(self.parts))

    def __rtruediv__(self, other: Any) -> TracedSystem:
        return self.trace.lift(other) / self

    def __pow__(self, exponent: Any) -> TracedSystem:
        count = checks.whole("the exponent of a system", exponent, -MAX_FACTORS, MAX_FACTORS)
        base, count = (self, count) if count >= 0 else (self._inverse(), -count)
        _check_size(len(self.parts) * count, base.size * count)
        return TracedSystem(self.trace, base.parts * count, base.size * count, base.depth)

    def __add__(self, other: Any) -> TracedSystem:
        return self._plus(self, self.trace.lift(other))

    def __radd__(self, other: Any) -> TracedSystem:
        return self._plus(self.trace.lift(other), self)

    def _plus(self, p: TracedSystem, q: TracedSystem) -> TracedSystem:
        total = written.add(p.parts, q.parts)
        if len(total.terms) == 2:
            size, depth = p.size + q.size + 1, max(p.depth, q.depth) + 1
        else:  # one of them was a sum, and has grown
            grown, term = (p, q) if total.terms[-1] is q.parts else (q, p)
            size, depth = p.size + q.size, max(grown.depth, term.depth + 1)
        return TracedSystem(self.trace, (total,), size, depth)

    def __sub__(self, other: Any) -> TracedSystem:
        return self + -self.trace.lift(other)

    def __rsub__(self, other: Any) -> TracedSystem:
        return self._plus(self.trace.lift(other), -self)

    def __neg__(self) -> TracedSystem:
        return self.trace.lift(-1.0) * self

    def __pos__(self) -> TracedSystem:
        return self

    def feedback(self, other: Any = 1, sign: int = -1) -> TracedSystem:
        back = self.trace.lift(other)
        return (self._inverse() + (-back if checks.sign("sign", sign) > 0 else back))._inverse()

    def __call__(self, *_: Any) -> Any:
        raise _untraceable("the value")

    def __getattr__(self, name: str) -> Any:
        raise _untraceable(f".{name}") if name in _MEMBERS.split() else AttributeError(name)


def _check_size(factors: int, size: int) -> None:
    if factors > MAX_FACTORS:
        raise ModelError(f"the model has more factors than the limit of {MAX_FACTORS:,}")
    if size > MAX_PARTS:
        raise ModelError(f"the model has more terms and factors than the limit of {MAX_PARTS:,}")


def _untraceable(what: str) -> TraceError:
    return TraceError(
        f"model uses {what} of a system that has parameters, which cannot be recorded; "
        "such a system takes + - * / ** and feedback"
    )
