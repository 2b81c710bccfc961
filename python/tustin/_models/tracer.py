"""Tracers for a model's parameters, which record the arithmetic that is done on them."""

from __future__ import annotations

import math
import numbers
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from tustin._common.tracing import TraceError, is_traced
from tustin._models.errors import ModelError
from tustin._systems import TransferFunction

LARGEST = sys.float_info.max
_ALLOWED = (
    "a model may use + - * / **, abs, hz, db, the catalogue, algebra in s, and NumPy's sqrt, exp, "
    "exp2, log, log2, log10, sin, cos, tan, arctan, sinh, cosh, tanh, minimum, maximum, clip, "
    "where and interp"
)


class Instruction(NamedTuple):
    """It fills the next register, as NumPy's function of that name would.

    "usually" is `where` with a condition that nearly always holds, and "tangent" is `tan` within a
    right angle of 0. The core runs both faster.
    """

    operation: str
    operands: tuple[int, ...]
    numbers: tuple[float, ...] = ()  # a constant; or for interp: left, right, *xp, *fp


class Check(NamedTuple):
    """What a register must hold. cpp/filters/ranges.hpp makes the message."""

    register: int
    name: str
    lowest: float = -LARGEST
    highest: float = LARGEST
    too_low: str = ""
    too_high: str = ""
    only_uneven: bool = False


class Tape:
    """A recording. The first registers hold the parameters, then the time since the last sample."""

    def __init__(self, names: Sequence[str], dt: float = 1.0) -> None:
        self.dt = dt
        self.ranges = [Check(k, name) for k, name in enumerate(names)]
        self.ranges.append(Check(len(names), "dt", 0.0, too_low="not be negative"))
        self.instructions: dict[Instruction, int] = {}
        self.checks: dict[Check, None] = {}  # in order, and each once
        self.tracers = [Tracer(self, c.register, frozenset([c.name])) for c in self.ranges]
        self.recorded: list[Instruction] = []  # what fills each register after the parameters
        # Of the results that are known never to be NaN. They spare checks that cannot fail.
        self._bounds: dict[int, tuple[float, float]] = {}
        # For monomials.py: the register of each sum by its shape, and its terms by its register.
        self.sums: dict[Any, int] = {}
        self.terms: dict[int, Any] = {}
        self.limit: float = math.inf  # on the number of registers
        *self.parameters, self.interval = self.tracers

    def record(self, operation: str, *operands: Any, numbers: tuple[float, ...] = ()) -> Tracer:
        values = [self.value(operand) for operand in operands]
        instruction = Instruction(operation, tuple(v.register for v in values), numbers)
        if instruction in self.instructions:
            return self.tracers[self.instructions[instruction]]
        if (register := len(self.tracers)) > self.limit:
            raise ModelError(f"the model has more operations than the limit of {self.limit:,}")
        self.instructions[instruction] = register
        self.recorded.append(instruction)
        if known := _bounds(instruction, [self.bounds(k) for k in instruction.operands]):
            self._bounds[register] = known
        self.tracers.append(Tracer(self, register, frozenset().union(*(v.sources for v in values))))
        return self.tracers[-1]

    def instruction(self, register: int) -> Instruction | None:
        """What fills that register, unless it is a parameter."""
        return self.recorded[register - len(self.ranges)] if register >= len(self.ranges) else None

    def bounds(self, register: int) -> tuple[float, float] | None:
        if register < len(self.ranges):
            return self.ranges[register].lowest, self.ranges[register].highest
        return self._bounds.get(register)

    def lowest(self, register: int) -> float:
        return (self.bounds(register) or (-math.inf,))[0]

    def usually(self, condition: Any, usual: Any, otherwise: Any) -> Any:
        if not isinstance(condition, Tracer):
            return usual if condition else otherwise
        if self.value(usual) is self.value(otherwise):
            return usual
        return self.record("usually", condition, usual, otherwise)

    def build(self, function: str, *arguments: Any) -> Any:
        """A traced system. Only the `Trace` of algebra.py makes those."""
        raise TraceError("a system cannot be made of these values")

    def value(self, operand: Any) -> Tracer:
        if isinstance(operand, Tracer):
            if operand.tape is not self:
                raise TraceError("model has kept a parameter from an earlier call")
            return operand
        if not is_number(operand):
            raise TraceError(
                f"model combines a parameter with a {type(operand).__name__}, which is not a real "
                "number; for a table, write np.interp(parameter, xp, fp)"
            )
        return self.record("constant", numbers=(float(operand),))

    def require(self, operand: Any, name: str, **bounds: Any) -> None:
        """`bounds` are fields of `Check`. A parameter goes by its own name."""
        value = self.value(operand)
        if value.register < len(self.ranges):
            old, new = self.ranges[value.register], Check(0, name, **bounds)
            lower, upper = (
                max(old, new, key=key) for key in (lambda c: c.lowest, lambda c: -c.highest)
            )
            self.ranges[value.register] = old._replace(
                lowest=lower.lowest,
                too_low=lower.too_low,
                highest=upper.highest,
                too_high=upper.too_high,
            )
            return
        origin = f", from {' and '.join(sorted(value.sources))}," if name and value.sources else ""
        check = Check(value.register, name + origin, **bounds)
        low, high = self.bounds(value.register) or (-math.inf, math.inf)
        if low < check.lowest or high > check.highest:
            self.checks[check] = None

    def require_finite(self, complaint: str, *values: Any) -> None:
        for value in values:
            if not isinstance(value, Tracer):
                if not np.isfinite(value):
                    raise ModelError(complaint)
            elif value.register >= len(self.ranges):
                self.require(value, "", too_low=complaint)


def _bounds(instruction: Instruction, operands: list[Any]) -> tuple[float, float] | None:
    """These operations are monotonic, rounding included, so their extremes are at the corners."""
    name, _, numbers = instruction
    if name == "constant":
        return None if math.isnan(numbers[0]) else (numbers[0], numbers[0])
    if name == "absolute" and operands[0]:
        return max(operands[0][0], -operands[0][1], 0.0), max(map(abs, operands[0]))
    if None in operands or name not in _MONOTONIC:
        return None
    if name in _ARITHMETIC and not all(map(math.isfinite, operands[0] + operands[1])):
        return None
    if name == "divide" and operands[1][0] <= 0 <= operands[1][1]:
        return None
    corners = [_MONOTONIC[name](p, q) for p in operands[0] for q in operands[1]]
    return min(corners), max(corners)


def is_system(value: Any) -> bool:
    return isinstance(value, TransferFunction) or (is_traced(value) and type(value) is not Tracer)


def choose(condition: Any, yes: Any, no: Any) -> Any:
    """`np.where` that records nothing for a constant condition."""
    if isinstance(condition, Tracer):
        return np.where(condition, yes, no)
    return yes if condition else no


def is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, numbers.Real)


def _operator(name: str, reflected: bool = False) -> Callable[[Tracer, Any], Any]:
    def method(self: Tracer, other: Any) -> Any:
        if is_system(other):
            system = self._traced_call("lift", other)
            own = f"__{'' if reflected else 'r'}{_ARITHMETIC.get(name)}__"
            return getattr(system, own)(self) if name in _ARITHMETIC else NotImplemented
        return _perform(self.tape, name, (other, self) if reflected else (self, other))

    return method


def _refusal(what: str, advice: str = _ALLOWED) -> Callable[..., NoReturn]:
    def method(self: Tracer, *_: Any, **__: Any) -> NoReturn:
        names = " and ".join(sorted(self.sources))
        raise TraceError(f"model uses {what} on {names}, which cannot be recorded; {advice}")

    return method


class Tracer:
    """A number that only the core will know: a register, and the parameters that it comes from."""

    __slots__ = ("register", "sources", "tape")

    def __init__(self, tape: Tape, register: int, sources: frozenset[str]) -> None:
        self.tape, self.register, self.sources = tape, register, sources

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __hash__ = None  # type: ignore[assignment]

    __bool__ = _refusal(
        "an if, and, or, min or max",
        "write np.where(condition, a, b), & and |, np.minimum or np.maximum",
    )
    __float__ = __complex__ = _refusal(
        "float or a function of math", "write NumPy's function instead, such as np.sqrt or np.sin"
    )
    __int__ = __index__ = __round__ = __floor__ = __ceil__ = __trunc__ = _refusal(
        "a whole number", "an order, a count or a system's exponent must be a constant of the model"
    )
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = _refusal("% or //")
    __array__ = __len__ = __getitem__ = __iter__ = _refusal("an array")
    __xor__ = __rxor__ = _refusal("^", "a power is written **")

    def _traced_call(self, function: str, *arguments: Any) -> Any:
        return self.tape.build(function, *arguments)

    def __neg__(self) -> Tracer:
        return self.tape.record("negative", self)

    def __pos__(self) -> Tracer:
        return self

    def __abs__(self) -> Tracer:
        return self.tape.record("absolute", self)

    def __invert__(self) -> Tracer:
        return self.tape.record("equal", self, 0)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _RECORDED:
            _refusal(f"np.{ufunc.__name__}")(self)
        return _perform(self.tape, ufunc.__name__, inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function.__name__ not in ("where", "clip", "interp") or options.keys() - _OPTIONS:
            _refusal(f"np.{function.__name__}")(self)
        return _RECORDED[function.__name__](self.tape, *inputs, **options)


def _perform(tape: Tape, name: str, operands: Sequence[Any]) -> Any:
    if name in _NEUTRAL:
        p, q = operands
        if is_number(q) and q == _NEUTRAL[name]:
            return p
        if is_number(p) and p == _NEUTRAL[name] and name in ("add", "multiply"):
            return q
    return _RECORDED[name](tape, *operands)


def _power(tape: Tape, base: Any, exponent: Any) -> Any:
    if is_number(exponent) and exponent in range(2, 9):
        return math.prod([base] * int(exponent))
    if is_number(exponent) and exponent in (0.5, -1):
        return np.sqrt(base) if exponent > 0 else 1 / base
    return tape.record("power", base, exponent)


def _clip(tape: Tape, a: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    low, high = bounds.get("min", a_min), bounds.get("max", a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _interp(tape: Tape, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Tracer:
    try:
        xp, fp = np.array(xp, float), np.array(fp, float)
    except TraceError:
        raise TraceError("model gives np.interp a table that is not constant") from None
    if not (xp.ndim == 1 and xp.size and xp.shape == fp.shape and (np.diff(xp) >= 0).all()):
        raise ModelError("np.interp needs xp and fp of one length, with xp in increasing order")
    if not (np.isfinite(xp).all() and np.isfinite(fp).all()):
        raise ModelError("np.interp needs a table without NaN or infinity")
    ends = float(fp[0] if left is None else left), float(fp[-1] if right is None else right)
    return tape.record("interp", x, numbers=(*ends, *xp.tolist(), *fp.tolist()))


def _plainly(name: str) -> Callable[..., Tracer]:
    return lambda tape, *operands: tape.record(name, *operands)


_PLAIN = """add subtract multiply divide negative absolute sqrt exp exp2 log log2 log10 sin cos tan
    arctan sinh cosh tanh minimum maximum less less_equal equal where"""
_ARITHMETIC = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv"}
_MONOTONIC: dict[str, Any] = {"minimum": min, "maximum": max}
_MONOTONIC |= {name: getattr(operator, short) for name, short in _ARITHMETIC.items()}
_NEUTRAL = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1, "power": 1}
_OPTIONS = {"a_min", "a_max", "min", "max", "xp", "fp", "left", "right"}
_RECORDED: dict[str, Callable[..., Any]] = {name: _plainly(name) for name in _PLAIN.split()} | {
    "power": _power,
    "clip": _clip,
    "interp": _interp,
    "square": lambda tape, p: p * p,
    "fabs": _plainly("absolute"),
    "greater": lambda tape, p, q: tape.record("less", q, p),
    "greater_equal": lambda tape, p, q: tape.record("less_equal", q, p),
    "not_equal": lambda tape, p, q: ~tape.record("equal", p, q),
    "logical_and": lambda tape, p, q: tape.record("where", p, q != 0, 0),
    "logical_or": lambda tape, p, q: tape.record("where", p, 1, q != 0),
    "logical_not": lambda tape, p: ~p,
}
_RECORDED |= {f"bitwise_{name}": _RECORDED[f"logical_{name}"] for name in ("and", "or")}
