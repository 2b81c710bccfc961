"""From a model as it was written to a flat product of gains, zeros, poles, entries and sums.

A sum stays a sum, unless it is a polynomial or is divided by. Then it is multiplied out over the
least common denominator of its terms.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import count, zip_longest
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tustin._models import prewarp
from tustin._models.algebra import Delay, Polynomials, trimmed
from tustin._models.errors import ModelError
from tustin._models.monomials import ONE, ZERO, Analysis, Monomial
from tustin._systems.entries import DEFINITIONS, Section, Terms
from tustin._systems.factors import Product
from tustin._systems.ratio import Ratio
from tustin._systems.written import Compound, Entry, Inverse, Parts, Sum

MAX_EXPANDED_ORDER = 64

Polynomial: TypeAlias = tuple[Monomial, ...]  # in descending powers of s
S: Polynomial = (ONE, ZERO)


class Rational(NamedTuple):
    """gain times `zeros` over `poles`. Each of those is monic, and is `S` or has no root at 0."""

    gain: Monomial
    zeros: tuple[Polynomial, ...] = ()
    poles: tuple[Polynomial, ...] = ()
    group: int = 0  # is shared by the zeros and the poles of one written quotient
    is_warped: bool = False  # it holds an entry that has been prewarped
    is_spare: bool = False  # zeros that were poles of a divisor, and may cancel
    frequency: Monomial = ONE  # the gain of its integrators, if it has a pole at 0

    @property
    def is_gain(self) -> bool:
        return not (self.zeros or self.poles)

    def times(self, other: Rational) -> Rational:
        return self._replace(
            gain=self.gain * other.gain,
            zeros=self.zeros + other.zeros,
            poles=self.poles + other.poles,
            is_warped=self.is_warped or other.is_warped,
        )


class Catalogued(NamedTuple):
    """A section of an entry, which keeps the structure that its formula gives it."""

    section: Section
    entry: Entry


class Parallel(NamedTuple):
    terms: list[list[Factor]]
    entry: Entry | None = None

    def each(self, function: Callable[[list[Factor]], list[Factor]]) -> Parallel:
        return self._replace(terms=[*map(function, self.terms)])


Factor: TypeAlias = Rational | Catalogued | Parallel | Delay


def degree(polynomials: Iterable[Polynomial]) -> int:
    return sum(len(p) - 1 for p in polynomials)


def room(factor: Factor) -> int:
    """The zeros that it can take and stay proper. An entry never asks for more poles."""
    if isinstance(factor, Rational):
        return degree(factor.poles) - degree(factor.zeros)
    if isinstance(factor, Catalogued):
        return max(len(trimmed(factor.section.den)) - len(trimmed(factor.section.num)), 0)
    if isinstance(factor, Parallel):
        return min(sum(map(room, term)) for term in factor.terms)
    return 0


def _add(p: Polynomial, q: Polynomial) -> Polynomial:
    return tuple(a + b for a, b in zip_longest(p[::-1], q[::-1], fillvalue=ZERO))[::-1]


def _convolve(p: Polynomial, q: Polynomial) -> Polynomial:
    return reduce(_add, ((*(c * term for term in q), *[ZERO] * k) for k, c in enumerate(p[::-1])))


def multiplied(polynomials: Sequence[Polynomial], gain: Monomial = ONE) -> Polynomial:
    if degree(polynomials) > MAX_EXPANDED_ORDER:
        raise ModelError(
            "the model has a sum of an order far beyond the limit; write it as factors"
        )
    return reduce(_convolve, polynomials, (gain,))


def _monic(p: Sequence[Monomial]) -> tuple[Monomial, tuple[Polynomial, ...]]:
    """The leading coefficient, and the factors that `Rational` holds."""
    used = [k for k, c in enumerate(p) if c]
    if not used:
        return ZERO, ()
    first, last = used[0], used[-1]
    rest = (ONE, *(c / p[first] for c in p[first + 1 : last + 1]))
    return p[first], (rest,) * (last > first) + (S,) * (len(p) - 1 - last)


def from_coefficients(num: Sequence[Monomial], den: Sequence[Monomial]) -> Rational:
    (above, zeros), (below, poles) = _monic(num), _monic(den)
    if not below:
        raise ModelError("model's denominator is zero")
    return Rational(above / below, zeros, poles)


def real_factors(roots: Iterable[complex]) -> Iterator[list[float]]:
    """Monic, and of first or second order."""
    for root in roots:
        if root.imag >= 0:
            yield [1.0, -2 * root.real, abs(root) ** 2] if root.imag else [1.0, 0 - root.real]


class Expander:
    def __init__(self, monomial: Analysis, warping: prewarp.Prewarp) -> None:
        self.monomial, self.warping, self._groups = monomial, warping, count(1)

    def product(self, parts: Parts) -> list[Factor]:
        factors: list[Factor] = []
        starts: list[int] = []  # where the factors of each part begin
        waiting: list[tuple[int, Rational]] = []  # zeros that no divisor has claimed
        for part in parts:
            starts.append(len(factors))
            found = self._factors(part)
            if isinstance(part, Inverse) and any(room(factor) > 0 for factor in found):
                group = next(self._groups)
                found = [f._replace(group=group) if type(f) is Rational else f for f in found]
                while waiting and waiting[-1][0] >= starts[-1 - part.reach]:
                    k, zeros = waiting.pop()
                    factors[k] = zeros._replace(group=group)
            for k, factor in enumerate(found, len(factors)):
                if isinstance(factor, Rational) and room(factor) < 0 and not factor.group:
                    waiting.append((k, factor))
            factors += found
        return self._without_spare_zeros(factors)

    def _factors(self, part: Any) -> list[Factor]:
        match part:
            case Polynomials(num, den):
                return [self._rational(num, den)]
            case Entry(name, arguments):
                return [self._catalogued(f, part) for f in DEFINITIONS[name].factors(arguments)]
            case Sum(terms):
                return self._sum([self.product(term) for term in terms])
            case Inverse(parts):
                return [f for factor in self.product(parts) for f in self._inverse(factor)]
            case Compound(ratio, parts):
                # A constant sum is the same system either way, unless its terms are prewarped.
                return self.product(parts) if self.warping.by_section else self._constant(ratio)
            case Ratio():
                return self._constant(part)
        return [part]  # a delay

    def _rational(self, num: Sequence[Any], den: Sequence[Any]) -> Rational:
        return from_coefficients([*map(self.monomial, num)], [*map(self.monomial, den)])

    def _catalogued(self, factor: Section | Terms, entry: Entry) -> Factor:
        if isinstance(factor, Terms):
            return Parallel([[self._catalogued(s, entry)] for s in factor.sections], entry)
        is_gain = len(factor.den) == 1
        return self._rational(*factor.polynomials()) if is_gain else Catalogued(factor, entry)

    def _constant(self, system: Ratio) -> list[Factor]:
        def polynomials(product: Product) -> list[Polynomial]:
            return [tuple(map(Monomial, p)) for p in real_factors(product.roots(discrete=False))]

        group = next(self._groups) if system.den.degree else 0
        return [
            Rational(Monomial(system.gain)),
            *(Rational(ONE, (p,), (), group) for p in polynomials(system.num)),
            *(Rational(ONE, (), (p,), group) for p in polynomials(system.den)),
            *[Delay(system.delay, system.delay)] * bool(system.delay),
        ]

    def _sum(self, terms: list[list[Factor]]) -> list[Factor]:
        def is_polynomial(term: list[Factor]) -> bool:
            return all(isinstance(factor, Rational) and not factor.poles for factor in term)

        polynomial = self._multiplied_out([term for term in terms if is_polynomial(term)])[0]
        others = [term for term in terms if not is_polynomial(term)]
        terms = [[polynomial], *others] if polynomial.gain or not others else others
        return terms[0] if len(terms) == 1 else [Parallel(terms)]

    def as_rationals(self, factor: Factor) -> list[Rational]:
        """An entry is prewarped now, since its `wn` will not be known later."""
        if isinstance(factor, Delay):
            raise ModelError("a model cannot divide by a delay, or feed one back")
        if isinstance(factor, Parallel):
            return self._multiplied_out(factor.terms)
        if isinstance(factor, Rational):
            return [factor]
        section, wn = factor.section, prewarp.wn_of(factor.entry)
        is_warped = wn is not None and self.warping.by_section
        if is_warped:
            # tan(x) / x is at least 1, so the maximum changes no value. It keeps the algebra from
            # cancelling x against `wn`, which must still cancel against the model's other factors.
            stretch = np.maximum(prewarp.factor(self.monomial.tape, wn), 1.0)
            section = section._replace(w=section.w * stretch)
        return [self._rational(*section.polynomials())._replace(is_warped=is_warped)]

    def _multiplied_out(self, terms: list[list[Factor]]) -> list[Rational]:
        """The numerator, and then each factor of the least common denominator."""
        fractions, is_warped = [], False
        common: Counter[Polynomial] = Counter()
        for term in terms:
            rationals = (rational for factor in term for rational in self.as_rationals(factor))
            whole = reduce(Rational.times, rationals, Rational(ONE))
            if whole.gain:
                zeros, poles = Counter(whole.zeros), Counter(whole.poles)
                fractions.append((whole.gain, zeros - poles, poles - zeros))
                common |= poles - zeros
                is_warped |= whole.is_warped
        total: Polynomial = (ZERO,)
        for gain, zeros, poles in fractions:
            total = _add(total, multiplied([*(zeros + (common - poles)).elements()], gain))
        gain, found = _monic(total)
        zeros = Counter(found)
        return [
            Rational(gain, (*(zeros - common).elements(),), is_warped=is_warped),
            *(Rational(ONE, (), (p,), is_warped=is_warped) for p in (common - zeros).elements()),
        ]

    def _inverse(self, factor: Factor) -> Iterator[Rational]:
        for gain, zeros, poles, _, is_warped, *_ in self.as_rationals(factor):
            if not gain:
                raise ModelError("model's denominator is zero")
            if zeros or gain != ONE:
                yield Rational(ONE / gain, (), zeros, is_warped=is_warped)
            yield from (Rational(ONE, (p,), is_warped=is_warped, is_spare=True) for p in poles)

    def _without_spare_zeros(self, factors: list[Factor]) -> list[Factor]:
        """In L / (1 + L), the poles of L come back as zeros. Each such pair is taken out."""
        spare = Counter(f.zeros[0] for f in factors if isinstance(f, Rational) and f.is_spare)
        if not spare:
            return factors
        left = spare.copy()
        result: list[Factor] = []
        for factor in factors:
            if not any(left[p] for p in self._poles(factor)):
                result.append(factor)
                continue
            for rational in self.as_rationals(factor):
                poles = Counter(rational.poles)
                result.append(rational._replace(poles=(*(poles - left).elements(),)))
                left -= poles
        used = spare - left
        for k, factor in enumerate(result):
            if isinstance(factor, Rational) and factor.is_spare and used[factor.zeros[0]]:
                used[factor.zeros[0]] -= 1
                result[k] = Rational(ONE)
        return result

    def _poles(self, factor: Factor) -> list[Polynomial]:
        """Of a factor that can be multiplied out."""
        if any(isinstance(inner, Delay) for inner in within([factor])):
            return []
        leaves = (inner for inner in within([factor]) if not isinstance(inner, Parallel))
        return [p for leaf in leaves for p in self.as_rationals(leaf)[0].poles]


def within(factors: Iterable[Factor]) -> Iterator[Factor]:
    """These factors, and all that their sums hold."""
    for factor in factors:
        yield factor
        if isinstance(factor, Parallel):
            yield from within(inner for term in factor.terms for inner in term)
