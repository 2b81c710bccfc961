"""A transfer function as text and as LaTeX."""

import re
from collections import Counter

import numpy as np

from tustin._common.checks import Floats
from tustin._systems.factors import Product
from tustin._systems.ratio import Ratio

_MOST_TERMS = 13


def _power(base: str, exponent: int) -> str:
    return "" if exponent == 0 else base if exponent == 1 else f"{base}^{exponent}"


def _term(size: float, power: str) -> str:
    number = f"{size:.6g}"
    return power if number == "1" and power else f"{number} {power}".strip()


def _polynomial(coefficients: Floats, variable: str, origin: int) -> str:
    places = np.flatnonzero(coefficients)
    elided = len(places) > _MOST_TERMS
    terms = []
    for k in [*places[:3], *places[-2:]] if elided else places:
        power = _power(variable, origin + len(coefficients) - 1 - int(k))
        terms.append(("- " if coefficients[k] < 0 else "+ ") + _term(abs(coefficients[k]), power))
    if elided:
        terms.insert(3, "+ ...")
    text = " ".join(terms) or "+ 0"  # a gain can underflow
    return text[2:] if text[0] == "+" else "-" + text[2:]


def _product(gain: float, product: Product, variable: str) -> str:
    """A lone factor is multiplied out; several are shown as they are kept."""
    monic = {factor: np.divide(factor.coefficients, factor.lead) for factor in set(product.factors)}
    if len(product.factors) == 1:
        return _polynomial(gain * monic[product.factors[0]], variable, product.origin)
    parts = [_power(variable, product.origin)]
    for factor, count in Counter(product.factors).items():
        parts.append(_power(f"({_polynomial(monic[factor], variable, 0)})", count))
    return ("-" if gain < 0 else "") + _term(abs(gain), " ".join(parts).strip())


def _pieces(system: Ratio) -> tuple[str, str]:
    variable = "z" if system.discrete else "s"
    with np.errstate(all="ignore"):
        return _product(system.gain, system.num, variable), _product(1.0, system.den, variable)


def as_text(system: Ratio) -> str:
    num, den = _pieces(system)
    delay = ""
    if system.delay:
        delay = f"z^-{system.delay} * " if system.discrete else f"exp(-{system.delay:.6g} s) * "
    if den == "1":
        lines = [f"{delay}({num})" if delay and " " in num else (delay + num).removesuffix(" * 1")]
    else:
        width, indent = max(len(num), len(den)), " " * len(delay)
        lines = [indent + num.center(width), delay + "-" * width, indent + den.center(width)]
    if system.discrete:
        lines.append(f"dt = {system.dt:.6g} s")
    return "\n".join(line.rstrip() for line in lines)


def as_latex(system: Ratio) -> str:
    num, den = _pieces(system)
    text = rf"\frac{{{num}}}{{{den}}}" if den != "1" else f"({num})" if system.delay else num
    if system.delay:
        delay = f"z^-{system.delay}" if system.discrete else f"e^{{-{system.delay:.6g} s}}"
        text = rf"{delay} \, {text}"
    if system.discrete:
        text += rf" \qquad dt = {system.dt:.6g} \, \mathrm{{s}}"
    text = re.sub(r"\^(-?\d+)", r"^{\1}", text).replace("...", r"\cdots")
    text = re.sub(r"(\d)e([+-]\d+)", lambda m: rf"{m[1]} \cdot 10^{{{int(m[2])}}}", text)
    return f"$${text}$$"
