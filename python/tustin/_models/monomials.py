"""Traced values as monomials: a constant times a product of powers of atoms.

An atom is a register that is no product: a parameter, a sum of unlike terms, or the result of a
function. In this form `0.6 * wn / sqrt(wn**2)` is 0.6 times the sign of `wn`, so it is known
exactly whether a coefficient moves, however it was spelled.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from tustin._common.checks import EPSILON
from tustin._models.tracer import Tape, Tracer

NOT_FINITE = "a coefficient of model is not finite"
_MAX_TERMS = 8  # a longer sum counts as one term of the next

Exponent: TypeAlias = int | Fraction
# |atom|^exponent, times the sign of the atom if the last field is true. The first is its register.
Power: TypeAlias = tuple[int, Exponent, bool]


def _simplest(exponent: Exponent) -> Exponent:
    return exponent.numerator if exponent.denominator == 1 else exponent


def _is_odd(exponent: Exponent) -> bool:
    return exponent.denominator == 1 and exponent % 2 == 1


@dataclass(frozen=True, slots=True)
class Monomial:
    constant: float
    powers: tuple[Power, ...] = ()  # in the order of the registers
    tape: Any = field(default=None, compare=False)  # of the atoms

    @classmethod
    def of_atoms(cls, tape: Tape, exponents: dict[int, Exponent]) -> Monomial:
        """Whole powers keep their sign, and the others are those of the absolute value."""
        powers = tuple(
            (atom, _simplest(e), _is_odd(e) and tape.lowest(atom) < 0)
            for atom, e in sorted(exponents.items())
            if e
        )
        return cls(1.0, powers, tape)

    @property
    def exponents(self) -> dict[int, Exponent]:
        return {atom: exponent for atom, exponent, _ in self.powers if exponent}

    def with_constant(self, constant: float) -> Monomial:
        return Monomial(constant, self.powers, self.tape) if constant else ZERO

    def __bool__(self) -> bool:
        return self.constant != 0

    def __neg__(self) -> Monomial:
        return self.with_constant(-self.constant)

    def __abs__(self) -> Monomial:
        powers = tuple((atom, exponent, False) for atom, exponent, _ in self.powers if exponent)
        return Monomial(abs(self.constant), powers, self.tape)

    def __mul__(self, other: Monomial) -> Monomial:
        if not (self and other):
            return ZERO
        constant = self.constant * other.constant or math.nan  # an underflow must not pass for 0
        if not (self.powers and other.powers):
            return Monomial(constant, self.powers or other.powers, self.tape or other.tape)
        merged = {atom: (exponent, signed) for atom, exponent, signed in self.powers}
        for atom, exponent, signed in other.powers:
            before, was_signed = merged.get(atom, (0, False))
            merged[atom] = _simplest(before + exponent), was_signed != signed
        powers = tuple((atom, *power) for atom, power in sorted(merged.items()) if any(power))
        return Monomial(constant, powers, self.tape)

    def __truediv__(self, other: Monomial) -> Monomial:
        quotient = self.with_constant(float(bool(self))) * other.with_constant(1.0) ** -1
        if not other:
            return Monomial(math.nan)
        return quotient.with_constant(self.constant / other.constant or math.nan) if self else ZERO

    def __pow__(self, exponent: Exponent) -> Monomial:
        """For a fraction, the monomial is taken not to be negative."""
        try:
            constant = math.pow(self.constant, exponent)
        except (OverflowError, ValueError):
            constant = math.nan
        powers = (
            (atom, _simplest(own * exponent), signed and _is_odd(exponent))
            for atom, own, signed in self.powers
        )
        kept = tuple(power for power in powers if any(power[1:]))
        return Monomial(constant or math.nan, kept, self.tape) if self else Monomial(constant)

    def root(self, degree: int) -> Monomial:
        """Of the absolute value, up to the signs of the atoms: that of `wn**2` is `wn`."""
        exponents: dict[int, Exponent] = {a: Fraction(e, degree) for a, e in self.exponents.items()}
        constant = abs(self.constant) ** (1 / degree)
        return Monomial.of_atoms(self.tape, exponents).with_constant(constant)

    def __add__(self, other: Monomial) -> Monomial:
        return self.plus(other)

    def plus(self, other: Monomial, recorded: Any = None) -> Monomial:
        """A sum of unlike terms is an atom, and the same one in any order and at any scale.

        `recorded` is the tracer of that sum, if it is on the tape already.
        """
        if not (self and other):
            return self or other
        if self.powers == other.powers:
            total = self.constant + other.constant
            is_rounding = abs(total) < 2 * EPSILON * abs(self.constant)
            return ZERO if is_rounding else self.with_constant(total)
        tape, common = self.tape or other.tape, gcd([self, other])
        p, q = self / common, other / common
        by_powers: dict[tuple[Power, ...], Monomial] = {}
        for term in p._terms() + q._terms():
            by_powers[term.powers] = by_powers.get(term.powers, ZERO) + term
        terms = tuple(term for _, term in sorted(by_powers.items()) if term)
        if len(terms) < 2:
            return common * terms[0] if terms else ZERO
        hidden = gcd(terms)  # a common factor that shows only once terms have cancelled
        terms = tuple(term / hidden for term in terms)
        shape = tuple(term / Monomial(terms[0].constant) for term in terms)
        if shape not in tape.sums:
            if hidden.powers:
                recorded = sum(term.value() for term in terms)
            elif recorded is None or common.powers:
                recorded = p.value() + q.value() if q.constant > 0 else p.value() - (-q).value()
            tape.sums[shape], tape.terms[recorded.register] = recorded.register, terms
        scale = terms[0].constant / tape.terms[atom := tape.sums[shape]][0].constant
        return common * hidden * Monomial.of_atoms(tape, {atom: 1}).with_constant(scale)

    def _terms(self) -> list[Monomial]:
        """The sums among its atoms multiplied out, if that gives few terms."""
        terms = [Monomial(self.constant)]
        for power in self.powers:
            factor, atom = Monomial(1.0, (power,), self.tape), power[0]
            is_plain = factor == Monomial.of_atoms(self.tape, {atom: 1})
            addends = (is_plain and self.tape.terms.get(atom)) or [factor]
            if len(terms) * len(addends) >= _MAX_TERMS:
                return [self]
            terms = [term * addend for term in terms for addend in addends]
        return terms

    def value(self) -> Any:
        """A number, or a tracer that is recorded now."""
        above: Any = 1.0
        below: Any = 1.0
        for atom, exponent, signed in self.powers:
            base = self.tape.tracers[atom]
            if signed and not _is_odd(exponent):
                above = above * np.where(base < 0, -1.0, 1.0)
            keeps_sign = exponent.denominator == 1 and signed >= _is_odd(exponent)
            if exponent and not keeps_sign and self.tape.lowest(atom) < 0:
                base = abs(base)
            if exponent > 0:
                above = above * _power(base, exponent)
            elif exponent < 0:
                below = below * _power(base, -exponent)
        return self.constant * above / below


ZERO, ONE = Monomial(0.0), Monomial(1.0)


def _power(base: Any, exponent: Exponent) -> Any:
    while exponent.denominator % 2 == 0:
        base, exponent = np.sqrt(base), 2 * exponent
    return base ** float(exponent)


def gcd(monomials: Iterable[Monomial]) -> Monomial:
    """The lowest power of each atom among those that are not zero."""
    terms = [monomial for monomial in monomials if monomial]
    tables = [term.exponents for term in terms]
    lowest = {atom: min(table.get(atom, 0) for table in tables) for atom in set().union(*tables)}
    return Monomial.of_atoms(next((t.tape for t in terms if t.powers), None), lowest)  # type: ignore[arg-type]


def product(monomials: Iterable[Monomial]) -> Monomial:
    return math.prod(monomials, start=ONE)


class Analysis:
    """Finds the monomial of any value on a tape."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._known: dict[int, Monomial] = {}

    def __call__(self, value: Any) -> Monomial:
        if not isinstance(value, Tracer):
            return Monomial(float(value))
        pending = [value.register]  # a stack, since a chain may be thousands of operations long
        while pending:
            register = pending[-1]
            if missing := [k for k in self._operands(register) if k not in self._known]:
                pending += missing
                continue
            if pending.pop() not in self._known:
                found = self._combine(register)
                is_atom = found is None or not math.isfinite(found.constant)
                atom = Monomial.of_atoms(self.tape, {register: 1})
                self._known[register] = atom if found is None or is_atom else found
        return self._known[value.register]

    def _operands(self, register: int) -> tuple[int, ...]:
        instruction = self.tape.instruction(register)
        return instruction.operands if instruction and instruction.operation in ALGEBRAIC else ()

    def _combine(self, register: int) -> Monomial | None:
        """None for an atom."""
        instruction = self.tape.instruction(register)
        if instruction is None:
            return None
        match instruction.operation, [self._known[k] for k in self._operands(register)]:
            case "constant", _:
                return Monomial(instruction.numbers[0])
            case "multiply", [p, q]:
                return p * q
            case "divide", [p, q]:
                return p / q
            case "negative", [p]:
                return -p
            case "absolute", [p]:
                return abs(p)
            case ("add" | "subtract") as operation, [p, q]:
                return p.plus(q if operation == "add" else -q, self.tape.tracers[register])
            case "sqrt", [p]:
                return self._raised(instruction.operands[0], p, Fraction(1, 2))
            case "power", [p, q] if not q.powers:
                exponent = Fraction(q.constant).limit_denominator(1000)
                if float(exponent) == q.constant:
                    return self._raised(instruction.operands[0], p, _simplest(exponent))
        return None

    def _raised(self, register: int, base: Monomial, exponent: Exponent) -> Monomial:
        if exponent.denominator == 1:
            return base**exponent
        # The root of a negative number is refused, even if the root cancels.
        if base.constant < 0 or any(signed for *_, signed in base.powers):
            is_valid = self.tape.tracers[register] >= 0
            self.tape.require(is_valid, "", lowest=1, too_low=NOT_FINITE)
        return abs(base) ** exponent


ALGEBRAIC = ("add", "subtract", "multiply", "divide", "negative", "absolute", "sqrt", "power")
