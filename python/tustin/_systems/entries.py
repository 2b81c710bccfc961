"""What turns a formula into an entry of the catalogue, for numbers, symbols and tracers alike."""

import inspect
import math
from collections.abc import Callable, Sequence
from functools import reduce, wraps
from itertools import zip_longest
from typing import Any, NamedTuple, ParamSpec, TypeAlias

from tustin._common import checks
from tustin._common.tracing import first_traced, is_traced
from tustin._systems import factors, ratio
from tustin._systems.transfer_function import TransferFunction, wrap
from tustin._systems.written import Entry

# The parameters that a timedelta may give.
_TIMES = ("seconds", "tf", "Ts")
_Arguments = ParamSpec("_Arguments")


class Section(NamedTuple):
    """gain num(q) / den(q), in descending powers of q = s / w. Both lists have one length.

    How a transfer function is split among these fields decides what the state means while they
    move: `w` is the gain of each integrator, `gain` acts before the integrators and `num` after.
    """

    w: Any
    num: Sequence[Any]
    den: Sequence[Any]
    gain: Any = 1

    def polynomials(self) -> tuple[list[Any], list[Any]]:
        """The numerator and the denominator in descending powers of s."""
        powers = [math.prod([self.w] * k) for k in range(len(self.den))]
        num = [times(times(self.gain, c), p) for c, p in zip(self.num, powers, strict=True)]
        return num, list(map(times, self.den, powers))


class Terms(NamedTuple):
    """A sum of sections."""

    sections: Sequence[Section]

    def polynomials(self) -> tuple[list[Any], list[Any]]:
        """Over their common denominator."""
        num, den = [0], [1]
        for above, below in map(Section.polynomials, self.sections):
            num, den = add(convolve(num, below), convolve(above, den)), convolve(den, below)
        return num, den


# What a formula returns: one factor, or several in series.
Factors: TypeAlias = Section | Terms | list[Section]


def is_zero(value: Any) -> bool:
    """Whether it is 0 whatever the parameters are."""
    return not is_traced(value) and bool(value == 0)


def times(p: Any, q: Any) -> Any:
    return 0 if is_zero(p) or is_zero(q) else p * q


def add(p: Sequence[Any], q: Sequence[Any]) -> list[Any]:
    """Of polynomials in descending powers, as is `convolve`."""
    return [a + b for a, b in zip_longest(p[::-1], q[::-1], fillvalue=0)][::-1]


def convolve(p: Sequence[Any], q: Sequence[Any]) -> list[Any]:
    return reduce(add, ([times(c, term) for term in q] + [0] * k for k, c in enumerate(p[::-1])))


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


class Definition(NamedTuple):
    """An entry's formula, its parameters in order, and the domains of those that can vary."""

    formula: Callable[..., Factors]
    names: tuple[str, ...]
    domains: dict[str, Domain]
    function: Callable[..., TransferFunction]

    def factors(self, arguments: Sequence[Any]) -> Sequence[Section | Terms]:
        result = self.formula(*arguments)
        return result if isinstance(result, list) else [result]

    def polynomials(self, arguments: Sequence[Any]) -> list[tuple[list[Any], list[Any]]]:
        """Of each factor. A term whose gain is zero adds no pole."""
        return [_without_idle_terms(f).polynomials() for f in self.factors(arguments)]


DEFINITIONS: dict[str, Definition] = {}


def definition_of(model: Any) -> Definition | None:
    """If `model` is a function of the catalogue that has a formula."""
    return next((d for d in DEFINITIONS.values() if d.function is model), None)


def entry(
    **domains: Domain,
) -> Callable[[Callable[_Arguments, Factors]], Callable[_Arguments, TransferFunction]]:
    """Makes the public function from a formula, whose parameters have these domains.

    The formula may use + - * / and ** with a whole number or a Fraction, since it is also called
    with SymPy's symbols and with tracers. A parameter without a domain is an order.
    """

    def define(formula: Callable[_Arguments, Factors]) -> Callable[_Arguments, TransferFunction]:
        name, signature = formula.__name__, inspect.signature(formula)

        @wraps(formula)
        def function(*positional: _Arguments.args, **named: _Arguments.kwargs) -> TransferFunction:
            if not named and len(positional) == len(signature.parameters):
                return _build(name, positional)
            try:
                bound = signature.bind(*positional, **named)
            except TypeError as error:
                raise TypeError(f"{name}(): {error}") from None
            bound.apply_defaults()
            return _build(name, bound.args)

        function.__annotations__ = formula.__annotations__ | {"return": TransferFunction}
        function.__signature__ = signature.replace(return_annotation=TransferFunction)  # type: ignore[attr-defined]
        DEFINITIONS[name] = Definition(formula, tuple(signature.parameters), domains, function)
        return function

    return define


def _without_idle_terms(factor: Section | Terms) -> Section | Terms:
    if isinstance(factor, Section):
        return factor
    return Terms([s for s in factor.sections if not all(map(is_zero, s.polynomials()[0]))])


def _build(name: str, given: Sequence[Any]) -> TransferFunction:
    definition = DEFINITIONS[name]
    arguments = dict(zip(definition.names, given, strict=True))
    for key, value in arguments.items():
        if key not in definition.domains:
            arguments[key] = checks.whole(key, value, 1, checks.MAX_ORDER)
        elif not is_traced(value):
            arguments[key] = definition.domains[key].check(key, value)
    call = Entry(name, tuple(arguments.values()))
    if (traced := first_traced(*call.arguments)) is not None:
        system: TransferFunction = traced._traced_call("entry", call)
        return system
    if arguments.get("wn", 1) < 1e-150:
        raise ValueError(f"wn={arguments['wn']:g} rad/s is too small to square in float64")
    sections = []
    for pair in definition.polynomials(call.arguments):
        num, den = (factors.from_coefficients([*map(float, p)]) for p in pair)
        sections.append(ratio.from_terms(num, den, None, 0.0))
    return wrap(reduce(ratio.multiply, sections), (call,))
