"""A function that returns a system, as a SymPy expression."""

import operator
from itertools import pairwise
from typing import Any

from tustin._common.extras import require
from tustin._models import direct_forms
from tustin._models.algebra import Delay, Trace
from tustin._models.functions import Signature, trace
from tustin._models.tracer import Instruction, Tracer
from tustin._systems import symbolic, written


def expression_of(function: Any) -> tuple[Any, dict[str, Any]]:
    """The expression in s, and its parameters in the order of the function."""
    sympy = require("sympy", "symbolic")
    signature = Signature.of(function, fixed=())
    if "s" in signature.names:
        raise ValueError("the model has a parameter named s, which is the Laplace variable")
    tape = Trace(signature.names)
    parts = trace(function, signature, tape)
    if any(isinstance(part, Delay) or getattr(part, "delay", 0) for part, _ in written.walk(parts)):
        raise ValueError("a model cannot write a formula for a delay, which is not rational in s")
    ratios = [f[:2] for f in direct_forms.factors_of(parts, tape) if not isinstance(f, Delay)]
    registers = [sympy.Symbol(check.name) for check in tape.ranges]
    for instruction in tape.instructions:
        registers.append(_perform(sympy, instruction, [registers[k] for k in instruction.operands]))

    def polynomial(coefficients: list[Any]) -> Any:
        terms = [
            registers[c.register] if isinstance(c, Tracer) else symbolic.number(c)
            for c in reversed(coefficients)
        ]
        return sum(term * sympy.Symbol("s") ** k for k, term in enumerate(terms))

    expression = sympy.Mul(*(polynomial(num) / polynomial(den) for num, den in ratios))
    return expression, dict(zip(signature.names, registers, strict=False))


def _perform(sympy: Any, instruction: Instruction, operands: list[Any]) -> Any:
    name, _, numbers = instruction
    if name == "constant":
        return symbolic.number(numbers[0]) if abs(numbers[0]) < sympy.oo else sympy.S(numbers[0])
    if name == "interp":
        return _interp(sympy, operands[0], *map(symbolic.number, numbers))
    if name == "where":
        return sympy.Piecewise((operands[1], sympy.Ne(operands[0], 0)), (operands[2], True))
    if relation := {"less": sympy.Lt, "less_equal": sympy.Le, "equal": sympy.Eq}.get(name):
        return sympy.Piecewise((1, relation(*operands)), (0, True))
    others = {"minimum": sympy.Min, "maximum": sympy.Max, "absolute": sympy.Abs}
    others |= {"arctan": sympy.atan, "exp2": lambda x: 2**x}
    others |= {"log2": lambda x: sympy.log(x, 2), "log10": lambda x: sympy.log(x, 10)}
    return (_OPERATORS.get(name) or others.get(name) or getattr(sympy, name))(*operands)


def _interp(sympy: Any, x: Any, left: Any, right: Any, *table: Any) -> Any:
    points = list(zip(table[: len(table) // 2], table[len(table) // 2 :], strict=True))
    lines = [
        (f0 + (f1 - f0) / (x1 - x0) * (x - x0), x < x1)
        for (x0, f0), (x1, f1) in pairwise(points)
        if x1 > x0
    ]
    ends = (left, x < points[0][0]), (right, x > points[-1][0])
    return sympy.Piecewise(*ends, *lines, (points[-1][1], True))


_OPERATORS: dict[str, Any] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
}
