"""Moves each frequency's powers to the sections that need them, which is rule 3 of docs/varying.md.

In `wn**2 / (s + wn) / (s + wn)` the signal between the two poles would scale with `wn`, and a
settled output would jump when `wn` does. So each factor's excess is found: what must be divided out
to give it unit gain. Opposite excesses of one atom cancel, the nearest first. In H(s / wn) nothing
is left. What is left in another model is a gain that really moves, and it stays where it was.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

from tustin._models.expansion import (
    Catalogued,
    Expander,
    Factor,
    Parallel,
    Polynomial,
    Rational,
    S,
    degree,
    within,
)
from tustin._models.monomials import ONE, Exponent, Monomial, product

Exponents: TypeAlias = dict[int, Exponent]  # of each atom


def frequency(p: Polynomial) -> Monomial:
    """The geometric mean of a monic polynomial's roots, with the sign that makes them decay."""
    w = p[-1].root(len(p) - 1)
    return -w if p[1].constant < 0 and w != abs(w) else w


def low_frequency_gain(rational: Rational) -> tuple[Monomial, int]:
    """The gain of its lowest pass band, as of a low pass at 0, and its number of integrators."""
    zeros, poles = ([p for p in side if p != S] for side in (rational.zeros, rational.poles))
    slope = rational.zeros.count(S) - rational.poles.count(S)
    gain = rational.gain * product(p[-1] for p in zeros) / product(p[-1] for p in poles)
    if slope <= 0 or not poles:
        return gain, max(-slope, 0)
    if len(poles) == 1 and slope < len(poles[0]) and poles[0][-1 - slope]:
        return gain * poles[0][-1] / poles[0][-1 - slope], 0
    return gain * product(p[-1] for p in poles).root(degree(poles)) ** slope, 0


def _atoms(polynomials: Sequence[Polynomial]) -> set[int]:
    return {atom for p in polynomials for c in p for atom in c.exponents}


class Balancer:
    def __init__(self, expander: Expander, factors: list[Factor]) -> None:
        self.expander, self.tape = expander, expander.monomial.tape
        leaves = [f for f in within(factors) if isinstance(f, Rational | Catalogued)]
        rationals = [expander.as_rationals(leaf)[0] for leaf in leaves]
        polynomials = [p for r in rationals for p in r.zeros + r.poles if p != S]
        self.atoms = _atoms(polynomials)  # those that place a zero or a pole
        self.frequencies = dict.fromkeys(frequency(p).with_constant(1.0) for p in polynomials)
        gains = (r.gain.exponents for r in rationals if r.is_gain)
        self.divisors = {atom for gain in gains for atom, exponent in gain.items() if exponent < 0}

    def balanced(self, factors: list[Factor]) -> list[Factor]:
        found = [self._excess(factor) for factor in factors]
        excesses, integrators = [f[0] for f in found], [f[1] for f in found]
        rate = self._integrators_rate(_total(excesses), sum(integrators))
        excesses = [_total([e, (rate**-n).exponents]) for e, n in found]
        result: list[Factor] = []
        for factor, change, count in zip(factors, _cancel(excesses), integrators, strict=True):
            gain = Monomial.of_atoms(self.tape, change)
            if isinstance(factor, Rational):
                own = rate if count else ONE
                result.append(factor._replace(gain=factor.gain * gain, frequency=own))
            elif isinstance(factor, Parallel):
                extra: list[Factor] = [Rational(gain)] * bool(gain.powers)
                result.append(
                    factor._replace(terms=[self.balanced(extra + t) for t in factor.terms])
                )
            elif isinstance(factor, Catalogued) and gain.powers:
                # As in a written section, it acts after the integrators if there are zeros.
                has_zeros = bool(self.expander.as_rationals(factor)[0].zeros)
                result += [factor, Rational(gain)] if has_zeros else [Rational(gain), factor]
            else:
                result.append(factor)
        return result

    def _excess(self, factor: Factor) -> tuple[Exponents, int]:
        """And the number of its integrators."""
        if isinstance(factor, Parallel):
            return _shared([_total([self._excess(f)[0] for f in t]) for t in factor.terms]), 0
        if not isinstance(factor, Rational | Catalogued):
            return {}, 0
        rational = self.expander.as_rationals(factor)[0]
        gain, integrators = low_frequency_gain(rational)
        atoms = gain.exponents.keys() & self.atoms
        if isinstance(factor, Catalogued):
            # What changes its shape, as stiffness does a spring's damping ratio, is no frequency.
            poles = (p for p in rational.poles if p != S)
            atoms -= _atoms([tuple(c / frequency(p) ** k for k, c in enumerate(p)) for p in poles])
        # Dividing by the frequency of a zero would fail where that is 0, unless the model does too.
        risky = _atoms(rational.zeros) - _atoms(rational.poles) - self.divisors
        if not integrators:
            atoms -= {a for a in risky & atoms if gain.exponents[a] > 0 >= self.tape.lowest(a)}
        return {atom: gain.exponents[atom] for atom in atoms}, integrators

    def _integrators_rate(self, excess: Exponents, count: int) -> Monomial:
        """A frequency of the model that, as the gain of each integrator, takes up the excess."""
        for rate in self.frequencies if count else ():
            if rate.powers and all(excess.get(a) == count * e for a, e in rate.exponents.items()):
                return rate
        return ONE


def _total(excesses: Sequence[Exponents]) -> Exponents:
    total: defaultdict[int, Exponent] = defaultdict(int)
    for excess in excesses:
        for atom, exponent in excess.items():
            total[atom] += exponent
    return total


def _shared(excesses: Sequence[Exponents]) -> Exponents:
    """What all the terms of a sum have in common."""
    columns = {atom: [excess.get(atom, 0) for excess in excesses] for atom in excesses[0]}
    return {atom: min(e, key=math.fabs) for atom, e in columns.items() if min(e) * max(e) > 0}


def _cancel(excesses: Sequence[Exponents]) -> list[Exponents]:
    """What each factor is multiplied by. Opposite powers are matched as brackets are."""
    changes: list[Exponents] = [defaultdict(int) for _ in excesses]
    unmatched: defaultdict[int, list[tuple[int, Exponent]]] = defaultdict(list)
    for position, excess in enumerate(excesses):
        for atom, exponent in excess.items():
            stack = unmatched[atom]
            while stack and stack[-1][1] * exponent < 0:
                earlier, waiting = stack.pop()
                moved = exponent if exponent**2 <= waiting**2 else -waiting
                changes[position][atom] -= moved
                changes[earlier][atom] += moved
                exponent -= moved
                stack += [(earlier, waiting + moved)] if waiting + moved else []
            stack += [(position, exponent)] if exponent else []
    return changes
