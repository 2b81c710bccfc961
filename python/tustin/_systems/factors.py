"""Polynomials kept as products of factors.

Expanded coefficients cannot resolve roots near z = 1, and the taps of a long FIR filter cannot be
recovered accurately from its roots. So each factor stays in the form in which it was given, and
nothing is expanded or solved until asked for.
"""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from tustin._common.checks import EPSILON, MAX_ORDER, Floats
from tustin._core import coefficients as core

# Above this degree, a discrete factor that came as coefficients is used through them alone.
LONG = 32
# A long sum is formed from coefficients if rounding those changes its response by less than this.
_MAX_EXPANSION_ERROR = 1e-9

OUT_OF_RANGE = (
    "the coefficients of this system are outside the range of float64; "
    "lower the order, or change the unit of time"
)


class Dense(NamedTuple):
    """Coefficients in descending powers. `known_roots`, if set, are more accurate than they are."""

    coefficients: tuple[float, ...]
    known_roots: tuple[complex, ...] | None = None

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def lead(self) -> float:
        return self.coefficients[0]

    def roots(self, discrete: bool) -> Sequence[complex]:
        if self.known_roots is not None:
            return self.known_roots
        if self.degree > MAX_ORDER:
            raise ValueError(
                f"this needs the roots of a polynomial of degree {self.degree:,}; "
                f"the limit is {MAX_ORDER:,}"
            )
        return _solve(self.coefficients, discrete)


class Average(NamedTuple):
    """(z^(length - 1) + ... + z + 1) / length"""

    length: int
    known_roots: None = None

    @property
    def degree(self) -> int:
        return self.length - 1

    @property
    def lead(self) -> float:
        return 1 / self.length

    @property
    def coefficients(self) -> Floats:
        return np.full(self.length, self.lead)

    def roots(self, discrete: bool) -> Sequence[complex]:
        upper = [cmath.rect(1, math.tau * k / self.length) for k in range(1, -(-self.length // 2))]
        nyquist = [-1 + 0j] if self.length % 2 == 0 else []
        return [*upper, *nyquist, *(root.conjugate() for root in reversed(upper))]


Factor: TypeAlias = Dense | Average


@lru_cache(maxsize=256)
def _solve(coefficients: tuple[float, ...], discrete: bool) -> Sequence[complex]:
    return core.roots(coefficients, discrete)


def is_long(factor: Factor) -> bool:
    return factor.known_roots is None and factor.degree > LONG


class Product(NamedTuple):
    """x^origin times the product of `factors`, each of degree 1 or more.

    `underflowed` says that a root is at z = 0 only because exp(root dt) was too small for float64.
    """

    factors: tuple[Factor, ...] = ()
    origin: int = 0
    underflowed: bool = False

    @property
    def degree(self) -> int:
        degree = self.origin
        for factor in self.factors:
            degree += factor.degree
        return degree

    @property
    def lead(self) -> float:
        lead = 1.0
        for factor in self.factors:
            lead *= factor.lead
        return lead

    def roots(self, discrete: bool) -> list[complex]:
        roots: list[complex] = []
        for factor in self.factors:
            roots += factor.roots(discrete)
        return roots + [0j] * self.origin

    def times(self, other: "Product") -> "Product":
        underflowed = self.underflowed or other.underflowed
        return Product(self.factors + other.factors, self.origin + other.origin, underflowed)

    def shifted(self, powers: int) -> "Product":
        return Product(self.factors, self.origin + powers, self.underflowed)

    def common(self, other: "Product") -> "Product":
        shared = Counter(self.factors) & Counter(other.factors)
        return Product(tuple(shared.elements()), min(self.origin, other.origin))

    def without(self, part: "Product") -> "Product":
        remainder = Counter(self.factors) - Counter(part.factors)
        return Product(tuple(remainder.elements()), self.origin - part.origin, self.underflowed)

    def split(self) -> tuple["Product", list[Factor]]:
        """The short factors, without the power of x, and the long ones."""
        short = tuple(factor for factor in self.factors if not is_long(factor))
        return Product(short), [factor for factor in self.factors if is_long(factor)]

    def expand(self, scale: float = 1.0, divisor: float = 1.0) -> Floats:
        """The coefficients times `scale / divisor`, in descending powers."""
        if len(self.factors) == 1 and self.degree <= LONG:
            # The usual case, and too small to repay NumPy's overhead.
            values = [scale * c / divisor + 0.0 for c in self.factors[0].coefficients]
            if math.isfinite(sum(values)):
                return np.array(values + [0.0] * self.origin)
        lengths = [factor.degree + 1 for factor in self.factors]
        if sum(lengths) ** 2 - sum(n * n for n in lengths) > 2e10:
            raise ValueError(
                f"factors of up to {max(lengths):,} coefficients are too long to multiply out; "
                "filter() runs them one after another"
            )
        result: Floats = np.array([scale])
        with np.errstate(all="ignore"):
            for factor in self.factors:
                result = np.convolve(result, factor.coefficients)
            result = np.append(result / divisor + 0.0, np.zeros(self.origin))
        if not np.isfinite(result).all():
            raise ValueError(OUT_OF_RANGE)
        return result


ONE = Product()

# A polynomial: a constant times a product.
Term: TypeAlias = tuple[float, Product]


def from_coefficients(values: Sequence[float]) -> Term:
    if not all(map(math.isfinite, values)):
        raise ValueError(OUT_OF_RANGE)
    start, end = 0, len(values)
    while start < end and values[start] == 0:
        start += 1
    while start < end and values[end - 1] == 0:
        end -= 1
    if start == end:
        return 0.0, ONE
    if end - start == 1:
        return values[start], Product((), len(values) - end)
    return 1.0, Product((Dense(tuple(values[start:end])),), len(values) - end)


def from_roots(roots: Sequence[complex]) -> Product:
    nonzero = tuple(filter(None, roots))
    if not nonzero:
        return Product((), len(roots))
    return Product((Dense(tuple(core.expand(nonzero, 1.0)), nonzero),), len(roots) - len(nonzero))


def agree(p: Sequence[float], q: Sequence[float], tolerance: float) -> bool:
    """Whether two lists of coefficients are equal, relative to the largest."""
    bound = tolerance * max(map(abs, p))
    return len(p) == len(q) and all(
        a == b or abs(a - b) <= bound for a, b in zip(p, q, strict=True)
    )


def add(p: Term, q: Term, discrete: bool) -> Term:
    """p + q, keeping the factors that they share."""
    if p[0] == 0 or q[0] == 0:
        return q if p[0] == 0 else p
    shared = p[1].common(q[1])
    p, q = (p[0], p[1].without(shared)), (q[0], q[1].without(shared))
    if _coefficients_suffice([p[1], q[1]], discrete):
        scale, remainder = from_coefficients(_add_coefficients(p, q))
    else:
        scale, remainder = _add_roots(p, q, discrete)
    return scale, remainder.times(shared)


def _coefficients_suffice(terms: list[Product], discrete: bool) -> bool:
    """Whether to add these as coefficients. Adding by roots is more accurate, and slower."""
    factors = [factor for term in terms for factor in term.factors]
    if all(len(t.factors) <= 1 for t in terms) and all(f.known_roots is None for f in factors):
        return True
    degree = max(term.degree for term in terms)
    if not discrete or (degree <= 8 * LONG and not any(map(is_long, factors))):
        return False
    if all(
        core.expansion_error(term.split()[0].roots(discrete)) < _MAX_EXPANSION_ERROR
        for term in terms
    ):
        return True
    if degree > MAX_ORDER:
        raise ValueError(
            f"a sum or feedback loop of order {degree:,} cannot keep these slow poles accurate; "
            f"the limit is {MAX_ORDER:,}. Use a larger dt, or filter with each part and add"
        )
    return False


def _add_coefficients(p: Term, q: Term) -> list[float]:
    shorter, total = sorted([p[1].expand(p[0]), q[1].expand(q[0])], key=len)
    overlap = total[-len(shorter) :]
    with np.errstate(over="ignore"):
        overlap += shorter
    overlap[np.abs(overlap) <= 2 * EPSILON * np.abs(shorter)] = 0
    return list(total.tolist())


def _add_roots(p: Term, q: Term, discrete: bool) -> Term:
    roots, gain = core.add(
        p[1].roots(discrete), p[0] * p[1].lead, q[1].roots(discrete), q[0] * q[1].lead, discrete
    )
    product = from_roots(roots)
    # Coefficients added directly are often exact, where those of rounded roots are not.
    _, direct = from_coefficients(_add_coefficients(p, q))
    if product.factors and direct.factors and direct.origin == product.origin:
        exact, rooted = tuple(direct.factors[0].coefficients), product.factors[0]
        expanded = [gain * c for c in rooted.coefficients]
        if math.isclose(exact[0], gain, rel_tol=1e-13) and agree(exact, expanded, 1e-13):
            return 1.0, Product((Dense(exact, rooted.known_roots),), direct.origin)
    return gain, product
