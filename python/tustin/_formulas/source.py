"""A formula as a function in C, MATLAB or Python."""

import math
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

from tustin._common.extras import require
from tustin._common.identifiers import FUNCTIONS, WORDS, legal


def function(
    language: str, name: str, parameters: list[Any], num: list[Any], den: list[Any]
) -> str:
    if not isinstance(language, str) or language not in WORDS:
        raise ValueError(
            f"unknown language {language!r}; the languages are 'c', 'matlab', 'python'"
        )
    sympy = require("sympy", "symbolic")
    name = f"{name}_coefficients"
    taken = {*WORDS[language].split(), *FUNCTIONS.split(), "sqrt", "a", "b", name}
    # Names that are legal already choose first, so that they stay as they are.
    by_need = sorted(parameters, key=lambda p: legal(p.name, language, set(taken)) != p.name)
    names = {symbol: legal(symbol.name, language, taken) for symbol in by_need}
    gain = sympy.Dummy("gain")
    names[gain] = legal("gain", language, taken)

    def temporaries() -> Iterator[Any]:
        for k in count():
            symbol = sympy.Dummy(f"t{k:06}")  # named, so that terms sort alike on every run
            names[symbol] = legal(f"t{k}", language, taken)
            yield symbol

    fresh = temporaries()
    steps, (first, *others) = sympy.cse([*den, *num], fresh)
    steps.append((gain, 1 / first))
    scaled = [gain * term for term in others]
    for term in dict.fromkeys(scaled):
        if scaled.count(term) > 1 and not term.is_Atom:
            steps.append((next(fresh), term))
            scaled = [steps[-1][0] if other == term else other for other in scaled]

    printer = _SourcePrinter(language, names)
    lines = [(names[symbol], printer.sum(value)) for symbol, value in steps]
    a = ["1.0", *map(printer.sum, scaled[: len(den) - 1])]
    b = [printer.sum(term) for term in scaled[len(den) - 1 :]]
    write = {"c": _write_c, "matlab": _write_matlab, "python": _write_python}[language]
    return "\n".join(write(name, [names[p] for p in parameters], lines, b, a)) + "\n"


class _SourcePrinter:
    """Expressions in floating-point arithmetic, with no macro and no integer division."""

    def __init__(self, language: str, names: dict[Any, str]) -> None:
        self.language, self.names = language, names

    def sum(self, expression: Any) -> str:
        terms = [self.product(term) for term in expression.as_ordered_terms()]
        terms.sort(key=lambda term: term.startswith("-"))
        # A compiler recurses once for each term of a sum, so long ones go in groups.
        if len(terms) > 100:
            terms = [f"({' + '.join(terms[k : k + 100])})" for k in range(0, len(terms), 100)]
        return " + ".join(terms).replace("+ -", "- ")

    def product(self, expression: Any) -> str:
        size, factors = expression.as_coeff_mul(rational=False)
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(self.factor(1 / factor))
            else:
                above.append(self.factor(factor))
        above.sort(key=lambda text: text.startswith("("))
        if abs(size) != 1 or not above:
            above.insert(0, self.factor(abs(size)))
        return ("-" if size < 0 else "") + " / ".join([" * ".join(above), *below])

    def factor(self, expression: Any) -> str:
        if expression.is_Symbol:
            return self.names[expression]
        if expression.is_Number or expression.is_NumberSymbol:
            if not math.isfinite(value := float(expression)):
                raise ValueError("a number in the formula is outside the range of float64")
            return repr(value) if value >= 0 else f"({value!r})"
        if expression.is_Add or expression.is_Mul:
            return f"({self.sum(expression)})"
        if expression.is_Pow:
            return self.power(*expression.args)
        name = type(expression).__name__
        if name == "Abs":
            name = "abs" if self.language == "matlab" else "fabs"
        elif name not in FUNCTIONS.split():
            raise ValueError(f"cannot write {name} as code, only Abs {FUNCTIONS}")
        return self.call(name, *expression.args)

    def power(self, base: Any, exponent: Any) -> str:
        if 2 * exponent == 1:
            return self.call("sqrt", base)
        if self.language == "c":
            if base.is_Symbol and exponent in (2, 3, 4):
                return f"({' * '.join([self.factor(base)] * int(exponent))})"
            return self.call("pow", base, exponent)
        left, right = (
            f"({self.factor(part)})" if part.is_Pow else self.factor(part)
            for part in (base, exponent)
        )
        operator = "^" if self.language == "matlab" else "**"
        return f"{left}{operator}{exponent if exponent.is_Integer and exponent > 0 else right}"

    def call(self, name: str, *arguments: Any) -> str:
        module = "math." if self.language == "python" else ""
        return f"{module}{name}({', '.join(map(self.sum, arguments))})"


def _write_c(
    name: str, arguments: list[str], steps: list[tuple[str, str]], b: list[str], a: list[str]
) -> list[str]:
    body = [f"const double {left} = {right};" for left, right in steps]
    body += [f"b[{k}] = {value};" for k, value in enumerate(b)]
    body += [f"a[{k}] = {value};" for k, value in enumerate(a)]
    text = " ".join([right for _, right in steps] + b + a)
    unused = [
        word
        for word in arguments + [left for left, _ in steps]
        if not re.search(rf"\b{word}\b", text)
    ]
    body += [f"(void){word};" for word in unused]
    signature = ", ".join(f"double {word}" for word in [*arguments, f"b[{len(b)}]", f"a[{len(a)}]"])
    header = ["#include <math.h>", ""] if re.search(r"\w\(", text) else []
    comment = "/* b and a in powers of 1/z, with a[0] = 1 */"
    return [*header, comment, f"void {name}({signature})", "{", *_indent(body), "}"]


def _write_matlab(
    name: str, arguments: list[str], steps: list[tuple[str, str]], b: list[str], a: list[str]
) -> list[str]:
    body = ["% b and a in powers of 1/z, with a(1) = 1"]
    body += [f"{left} = {right};" for left, right in steps]
    body += [f"b = [{', '.join(b)}];", f"a = [{', '.join(a)}];"]
    return [f"function [b, a] = {name}({', '.join(arguments)})", *_indent(body), "end"]


def _write_python(
    name: str, arguments: list[str], steps: list[tuple[str, str]], b: list[str], a: list[str]
) -> list[str]:
    body = ["# b and a in powers of 1/z, with a[0] = 1"]
    body += [f"{left} = {right}" for left, right in steps]
    body += [f"b = [{', '.join(b)}]", f"a = [{', '.join(a)}]", "return b, a"]
    header = ["import math", "", ""] if any("math." in line for line in body) else []
    return [*header, f"def {name}({', '.join(arguments)}):", *_indent(body)]


def _indent(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]
