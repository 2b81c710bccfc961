"""The plain data that a pickle holds for a transfer function or an expression."""

import operator
from typing import Any

from tustin._common import checks
from tustin._common.checks import MAX_SAMPLES
from tustin._common.extras import require
from tustin._common.versions import VERSION, loading
from tustin._core import coefficients as core
from tustin._systems import factors, ratio
from tustin._systems.factors import Average, Dense, Factor, Product
from tustin._systems.ratio import Ratio
from tustin._systems.written import Compound, Entry, Inverse, Parts, Sum


def dump(system: Ratio, parts: Parts) -> dict[str, Any]:
    return _dump_ratio(system) | ({"parts": _dump_parts(parts)} if parts else {})


def _dump_parts(parts: Parts) -> list[Any]:
    return [*map(_dump_part, parts)]


def _dump_part(part: Any) -> list[Any]:
    match part:
        case Entry(name, arguments):
            return ["entry", name, *arguments]
        case Sum(terms):
            return ["sum", *map(_dump_parts, terms)]
        case Inverse(parts):
            return ["inverse", _dump_parts(parts)]
        case Compound(system, parts):
            return ["compound", _dump_ratio(system), _dump_parts(parts)]
    return ["ratio", _dump_ratio(part)]


def _dump_ratio(system: Ratio) -> dict[str, Any]:
    if system.sections:
        return {"version": VERSION, "sos": list(map(list, system.sections)), "dt": system.dt}
    return {
        "version": VERSION,
        "scale": system.scale,
        "num": _dump_product(system.num),
        "den": _dump_product(system.den),
        "dt": system.dt,
        "delay": system.delay,
    }


def _dump_product(product: Product) -> dict[str, Any]:
    state = {"origin": product.origin, "factors": [_dump_factor(f) for f in product.factors]}
    return state | {"underflowed": True} if product.underflowed else state


def _dump_factor(factor: Factor) -> dict[str, Any]:
    if isinstance(factor, Average):
        return {"average": factor.length}
    roots = factor.known_roots and [[root.real, root.imag] for root in factor.known_roots]
    return {"coefficients": list(factor.coefficients), "roots": roots}


def load(state: Any) -> tuple[Ratio, Parts]:
    with loading(state, "TransferFunction"):
        return _load_ratio(state), _load_parts(state.get("parts", ()))


def _load_parts(stored: Any) -> Parts:
    return tuple(map(_load_part, stored))


def _load_part(stored: Any) -> Any:
    match stored:
        case ["entry", str(name), *values]:
            return Entry(name, tuple(v if type(v) is int else checks.real(name, v) for v in values))
        case ["sum", *terms]:
            return Sum(tuple(map(_load_parts, terms)))
        case ["inverse", parts]:
            return Inverse(_load_parts(parts))
        case ["compound", system, parts]:
            return Compound(_load_ratio(system), _load_parts(parts))
        case ["ratio", system]:
            return _load_ratio(system)
    raise ValueError("a factor is of no known kind")


def _load_ratio(state: Any) -> Ratio:
    if "sos" in state:
        return ratio.parse_sos(state["sos"], state["dt"])
    dt, delay = ratio.parse_timing(state["dt"], state["delay"])
    num, den = (_load_product(state[key], dt is not None) for key in ("num", "den"))
    return ratio.from_terms((checks.real("scale", state["scale"]), num), (1, den), dt, delay)


def _load_product(state: Any, discrete: bool) -> Product:
    origin = checks.whole("origin", state["origin"], 0, MAX_SAMPLES)
    loaded = tuple(_load_factor(factor, discrete) for factor in state["factors"])
    return Product(loaded, origin, "underflowed" in state)


def _load_factor(state: Any, discrete: bool) -> Factor:
    if discrete and "average" in state:
        return Average(checks.whole("average", state["average"], 2, MAX_SAMPLES))
    stored = state["roots"]
    if stored is None:
        values = checks.coefficients("coefficients", state["coefficients"])
        if len(values) < 2 or values[0] == 0 or values[-1] == 0:
            raise ValueError("a factor needs two coefficients, and no zero at either end")
        return Dense(tuple(values))
    roots = checks.conjugate_roots("roots", [complex(re, im) for re, im in stored])
    values = checks.coefficients("coefficients", state["coefficients"])
    if not (roots and all(roots) and factors.agree(values, core.expand(roots, values[0]), 1e-9)):
        raise ValueError("the roots of a factor do not match its coefficients")
    return Dense(tuple(values), tuple(roots))


def dump_expression(expression: Any) -> list[Any]:
    """A SymPy expression as nested lists, each the name of a SymPy class and its arguments."""
    if expression.is_Symbol:
        return ["Symbol", expression.name, dict(expression.assumptions0)]
    if expression.is_Rational:
        return ["Rational", int(expression.p), int(expression.q)]
    if expression.is_Float:
        return ["Float", float(expression)]
    name = type(expression).__name__
    if _sympy_class(name) is not type(expression):
        raise TypeError(f"cannot store a formula that holds {expression}")
    return [name, *map(dump_expression, expression.args)]


def load_expression(tree: Any) -> Any:
    sympy = require("sympy", "symbolic")
    name, *arguments = tree
    if name == "Symbol":
        return sympy.Symbol(arguments[0], **arguments[1])
    if name == "Rational":
        p, q = map(operator.index, arguments)
        if q <= 0:
            raise ValueError("a fraction needs a positive denominator")
        return sympy.Rational(p, q)
    if name == "Float":
        return sympy.Float(checks.real("a number", *arguments))
    operands = [load_expression(argument) for argument in arguments]
    if name == "Pow" and all(o.is_Rational for o in operands) and abs(operands[1]) > 1:
        raise ValueError("a power of two numbers, which SymPy would have worked out")
    return _sympy_class(name)(*operands)


def _sympy_class(name: str) -> Any:
    """The operation, function or constant of that name, or None."""
    sympy = require("sympy", "symbolic")
    if name in ("Pi", "Exp1"):
        return type(getattr(sympy.S, name))
    home = sympy if name in ("Add", "Mul", "Pow") else sympy.functions
    found = getattr(home, name, None)
    return found if isinstance(found, type) else None
