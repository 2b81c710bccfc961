"""How a continuous system was written: its factors, and the sums and divisors among them.

A transfer function alone does not say which factor has which natural frequency, or what moves with
a parameter. Prewarping and time-varying filters need that, so algebra keeps it beside the `Ratio`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from tustin._systems.ratio import Ratio

# A constant system that is larger or deeper than this keeps only its Ratio.
MAX_PARTS = 1000
_MAX_DEPTH = 16

# The factors of a product, in order: each a Ratio or one of the classes below. A traced model has
# two more kinds, in _models/algebra.py.
Parts: TypeAlias = tuple[Any, ...]


class Entry(NamedTuple):
    """A call of a function of the catalogue, with its arguments in order."""

    name: str
    arguments: tuple[Any, ...]


class Sum(NamedTuple):
    terms: tuple[Parts, ...]


class Inverse(NamedTuple):
    """1 over a product. In `a / b` it follows the parts of `a`, which `reach` counts."""

    parts: Parts
    reach: int = 0


class Compound(NamedTuple):
    """A constant factor, both multiplied out and as it was written."""

    ratio: Ratio
    parts: Parts


def inside(part: Any) -> tuple[Parts, ...]:
    if isinstance(part, Sum):
        return part.terms
    return (part.parts,) if isinstance(part, Inverse | Compound) else ()


def walk(parts: Parts, depth: int = 0) -> Iterator[tuple[Any, int]]:
    """Every part, at any depth, with that depth."""
    for part in parts:
        yield part, depth
        for product in inside(part):
            yield from walk(product, depth + 1)


def extent(parts: Parts) -> tuple[int, int]:
    """How many parts there are in all, and how deeply they are nested."""
    depths = [depth for _, depth in walk(parts)]
    return len(depths), max(depths, default=0)


def add(p: Parts, q: Parts) -> Sum:
    """Terms that are added one by one make one flat sum."""
    for total, term in ((p, q), (q, p)):
        if len(total) == 1 and isinstance(total[0], Sum):
            return Sum((*total[0].terms, term))
    return Sum((p, q))


# The rest is the algebra of constant systems. Each function takes the result as a Ratio and the
# operands' parts, and gives the result's parts, or none where the Ratio says all.


def _opened(parts: Parts) -> Parts:
    return tuple(p for part in parts for p in (part.parts if type(part) is Compound else (part,)))


def _is_plain(parts: Parts) -> bool:
    return all(type(part) is Ratio for part in parts)


def _has_entry(parts: Parts) -> bool:
    return any(type(part) is Entry for part, _ in walk(parts))


def _compound(result: Ratio, parts: Parts) -> Parts:
    if _is_plain(parts):
        return ()
    size, depth = extent(parts := _opened(parts))
    return (Compound(result, parts),) if size <= MAX_PARTS and depth <= _MAX_DEPTH else ()


def _is_cascade(parts: Parts) -> bool:
    """Whether a model runs these parts one by one, as it does once an entry is a factor."""
    return len(parts) > 1 or type(parts[0]) is Entry


def product(result: Ratio, p: Parts, q: Parts) -> Parts:
    if len(p) + len(q) > MAX_PARTS:
        return ()
    return p + q if _is_cascade(p) or _is_cascade(q) else _compound(result, p + q)


def _inverse(divisor: Ratio, parts: Parts) -> Parts:
    plain = divisor._replace(scale=1 / divisor.scale, num=divisor.den, den=divisor.num)
    return (_has_entry(parts) and _compound(plain, (Inverse(_opened(parts)),))) or (plain,)


def quotient(result: Ratio, p: Parts, q: Parts, divisor: Ratio) -> Parts:
    if divisor.delay:
        return ()
    parts = p + _inverse(divisor, q)
    return parts if _is_cascade(p) or _is_cascade(q) else _compound(result, parts)


def reciprocal(result: Ratio, p: Parts, q: Parts, divisor: Ratio) -> Parts:
    """A number or another package's system, `p`, over one of ours."""
    return () if divisor.delay else _compound(result, p + _inverse(divisor, q))


def power(result: Ratio, p: Parts, base: Ratio, exponent: int) -> Parts:
    if not 0 < abs(exponent) * len(p) <= MAX_PARTS:
        return ()
    if exponent < 0:
        return _compound(result, _inverse(base, p) * -exponent)
    return p * exponent if _is_cascade(p) else _compound(result, p * exponent)


def total(result: Ratio, p: Parts, q: Parts) -> Parts:
    if _is_plain(p + q) and not result.den.degree:
        return ()  # a polynomial
    return _compound(result, (add(_opened(p), _opened(q)),))


def feedback(result: Ratio, forward: Parts, back: Parts) -> Parts:
    if not (result.scale and _has_entry(forward + back)):
        return ()
    return _compound(result, (Inverse((Sum(((Inverse(_opened(forward)),), _opened(back))),)),))
