"""Between SymPy expressions and ratios of polynomials in s or z."""

import math
import operator
from collections import Counter
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

from tustin._common.extras import require
from tustin._systems.factors import Product
from tustin._systems.ratio import Ratio

MAX_FORMULA_ORDER = 20
MAX_PARAMETERS = 50
MAX_TERMS = 5000
_MAX_POWER = 200
# SymPy's greatest common divisor takes time by the product of the degrees in all symbols.
_MAX_GCD_SIZE = 200_000

# A product of polynomials with whole exponents of either sign. Denominators are shared by
# matching these factors, because a greatest common divisor in many symbols can take hours.
_Factored: TypeAlias = Counter[Any]


def number(value: float) -> Any:
    """A SymPy number, exact if it is whole."""
    sympy = require("sympy", "symbolic")
    is_small_integer = value == int(value) and abs(value) < 2**53
    return sympy.Integer(int(value)) if is_small_integer else sympy.Float(value)


def to_expression(system: Ratio) -> Any:
    sympy = require("sympy", "symbolic")
    if system.discrete:
        raise ValueError(
            "only a continuous system can be combined with SymPy expressions; "
            'write a discrete one in z = sympy.Symbol("z")'
        )
    s = sympy.Symbol("s")

    def expression(product: Product) -> Any:
        result = s**product.origin
        for factor in product.factors:
            terms = (number(c) * s**k for k, c in enumerate(factor.coefficients[::-1]))
            result *= sympy.Add(*terms)
        return result

    delay = sympy.exp(-number(system.delay) * s)
    return number(system.scale) * expression(system.num) / expression(system.den) * delay


def is_expression(model: Any) -> bool:
    """Whether `model` is a SymPy expression, found without importing SymPy."""
    return any(cls.__module__ == "sympy.core.expr" for cls in type(model).__mro__)


class RationalFunction(NamedTuple):
    """Coefficients in descending powers of s, and the symbols in them, sorted by name."""

    num: list[Any]
    den: list[Any]
    parameters: list[Any]


def variable_and_parameters(expression: Any, *, refuses_z: bool) -> tuple[Any, list[Any]]:
    """Of an expression that must be rational in s. The parameters are sorted by name."""
    symbols = symbols_by_name(expression)
    if refuses_z and "z" in symbols and "s" not in symbols:
        raise ValueError(
            "model is an expression in z, but must be continuous, in a symbol named s; "
            "formula() collects the coefficients of a discrete one, for lfilter_varying"
        )
    s = symbols.pop("s", require("sympy", "symbolic").Symbol("s"))
    _leaves(expression, s)
    return s, list(symbols.values())


def rational_in_s(expression: Any) -> RationalFunction:
    """Split an expression in a symbol named s into coefficients that are free of fractions."""
    sympy = require("sympy", "symbolic")
    symbols = symbols_by_name(expression)
    ring = _ring([expression], symbols.pop("s", sympy.Symbol("s")))
    num, den = _coefficient_lists(*_fraction(expression, ring), [expression])
    return RationalFunction(num, den, list(symbols.values()))


def collect(expression: Any, z: Any) -> tuple[list[Any], list[Any]]:
    """The coefficients in descending powers of `z`, in lowest terms."""
    num, den = _fraction(expression, _ring([expression], z))
    # An expression that was expanded after a substitution hides common factors, such as z + 1.
    degrees = map(max, num.degrees(), den.degrees())
    if num and math.prod(degree + 1 for degree in degrees) <= _MAX_GCD_SIZE:
        common = num.gcd(den).monic()
        num, den = num.exquo(common), den.exquo(common)
    return _coefficient_lists(num, den, [expression])


def substitute(expression: Any, s: Any, weights: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
    """Coefficients in descending powers of z after s = k (z - 1) / (c z + d), given (k, c, d)."""
    sympy = require("sympy", "symbolic")
    sources = [expression, *map(sympy.sympify, weights)]
    ring = _ring(sources, s)
    # The first generator stands for s on the way in and for z on the way out.
    x = ring.gens[0]
    k, c, d = (_fraction(weight, ring)[0] for weight in sources[1:])
    num, den = _fraction(expression, ring)
    powers = [exponents[0] for exponents in num.monoms() + den.monoms()]
    results = []
    for polynomial in (num, den):
        total, clearing = ring.zero, ring.one
        for power in range(max(powers), min(powers) - 1, -1):
            terms = {
                (0, *others): value for (n, *others), value in polynomial.terms() if n == power
            }
            coefficient = _multiply(ring.from_dict(terms), clearing)
            total = _checked(_multiply(total, k * (x - 1)) + coefficient)
            clearing *= c * x + d
        results.append(total)
    return _coefficient_lists(results[0], results[1], sources)


def symbols_by_name(expression: Any) -> dict[str, Any]:
    symbols = sorted(expression.free_symbols, key=str)
    names = Counter(symbol.name for symbol in symbols)
    if twins := [name for name, count in names.items() if count > 1]:
        raise ValueError(
            f"the model has two different symbols named {twins[0]}; "
            "SymPy tells symbols apart by their assumptions too"
        )
    if len(names.keys() - {"s"}) > MAX_PARAMETERS:
        raise ValueError(f"the model has more parameters than the limit of {MAX_PARAMETERS}")
    return {symbol.name: symbol for symbol in symbols}


def with_numbers(expression: Any, numbers: dict[Any, Any]) -> Any:
    """Replaces symbols, unless SymPy would then never finish working out a power."""
    for power in expression.atoms(require("sympy", "symbolic").Pow):
        if power.exp.is_Number:
            _check_power(abs(int(power.exp)))
    return expression.xreplace(numbers)


def _check_power(exponent: int) -> None:
    if exponent > _MAX_POWER:
        raise ValueError(
            f"a power of {exponent:,} in the model is beyond the limits of a formula: "
            f"{MAX_FORMULA_ORDER} for s and {_MAX_POWER} for a parameter"
        )


def _ring(expressions: list[Any], s: Any) -> Any:
    """Polynomials in `s` and in all that is not arithmetic: parameters, and functions of them."""
    sympy = require("sympy", "symbolic")
    leaves = set().union(*(_leaves(expression, s) for expression in expressions)) - {s}
    return sympy.ring([s, *sorted(leaves, key=sympy.default_sort_key)], sympy.QQ)[0]


def _fraction(expression: Any, ring: Any) -> tuple[Any, Any]:
    factored = _factor(expression, ring)
    negated = Counter({factor: -exponent for factor, exponent in factored.items()})
    num, den = _expand(+factored, ring), _expand(+negated, ring)
    if not den:
        raise ValueError("the denominator of the model is zero")
    return num, den


def _is_arithmetic(expression: Any) -> bool:
    is_whole_power = expression.is_Pow and _exact(expression.exp).is_Integer
    return bool(expression.is_Add or expression.is_Mul or is_whole_power)


def _exact(expression: Any) -> Any:
    """A float as the decimal fraction that it prints as; anything else as it is."""
    if not expression.is_Float:
        return expression
    if abs(float(expression)) == float("inf"):
        raise ValueError(f"the model holds {expression}, which is outside the range of float64")
    return require("sympy", "symbolic").Rational(repr(float(expression)))


def _leaves(expression: Any, s: Any) -> set[Any]:
    sympy = require("sympy", "symbolic")
    if _is_arithmetic(expression):
        return set().union(*(_leaves(argument, s) for argument in expression.args))
    if expression.has(sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        raise ValueError(f"the model must be real and finite, but holds {expression}")
    if expression != s and expression.has(s):
        raise ValueError(f"the model must be rational in {s}, but holds {expression}")
    return set() if expression.is_Number else {expression}


def _factor(expression: Any, ring: Any) -> _Factored:
    if not _is_arithmetic(expression):
        if expression.is_Number:
            return Counter({ring(_exact(expression)): 1})
        return Counter({ring.gens[ring.symbols.index(expression)]: 1})
    if expression.is_Pow:
        exponent = int(_exact(expression.exp))
        base = _factor(expression.base, ring)
        result = Counter({factor: count * exponent for factor, count in base.items()})
        _check_power(max(map(abs, result.values()), default=0))
        return result
    parts = [_factor(argument, ring) for argument in expression.args]
    if expression.is_Mul:
        result = Counter()
        for part in parts:
            result.update(part)
        return result
    result = Counter({key: min(part[key] for part in parts) for key in set().union(*parts)})
    total = ring.zero
    for part in parts:
        part.subtract(result)
        total = _checked(total + _expand(+part, ring))
    result[total] += 1
    return result


def _expand(factored: _Factored, ring: Any) -> Any:
    return reduce(_multiply, factored.elements(), ring.one)


def _multiply(p: Any, q: Any) -> Any:
    if len(p) * len(q) > 20 * MAX_TERMS:
        raise ValueError(f"the formula would have more terms than the limit of {MAX_TERMS:,}")
    return _checked(p * q)


def _checked(polynomial: Any) -> Any:
    if polynomial.degree(0) > MAX_FORMULA_ORDER:
        raise ValueError(f"the order of the model is beyond the limit of {MAX_FORMULA_ORDER}")
    if len(polynomial) > MAX_TERMS:
        raise ValueError(f"the formula would have more terms than the limit of {MAX_TERMS:,}")
    return polynomial


def _coefficient_lists(num: Any, den: Any, sources: list[Any]) -> tuple[list[Any], list[Any]]:
    """Two polynomials as SymPy coefficients in descending powers of the first generator.

    What all their terms have in common is taken out. The numbers are whole, unless `sources` have
    floats in it.
    """
    sympy = require("sympy", "symbolic")
    ring = den.ring
    shared = tuple(map(min, zip(*num.monoms(), *den.monoms(), strict=True)))
    inexact = any(not _exact(x).is_Integer for x in sympy.Tuple(*sources).atoms(sympy.Float))
    content = ring.domain.one if inexact else ring.domain.gcd(num.content(), den.content())
    content *= -1 if den.LC < 0 else 1

    def coefficients(polynomial: Any) -> list[Any]:
        terms: dict[int, list[Any]] = {}
        for exponents, value in polynomial.terms():
            degree, *others = map(operator.sub, exponents, shared)
            size = ring.domain.to_sympy(value / content)
            if inexact and (size.q != 1 or abs(size.p) >= 2**53):
                size = sympy.Float(size, precision=53)
            powers = (leaf**k for leaf, k in zip(ring.symbols[1:], others, strict=True) if k)
            terms.setdefault(degree, []).append(sympy.Mul(size, *powers))
        return [sympy.Add(*terms.get(k, ())) for k in range(max(terms, default=0), -1, -1)]

    return coefficients(num), coefficients(den)
