"""From a model as it was written to the sections of "df1" and "df2t".

These forms exist to reproduce other people's difference equations, so the structure follows the
spelling: a product is a cascade, a sum is multiplied out to one section, and zeros join the nearest
poles. Release 0.2.0 gave "svf" this structure too, so it also says what a state of that release
means, and it must not change.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tustin._models import prewarp
from tustin._models.algebra import Delay, Polynomials, trimmed
from tustin._models.errors import ModelError
from tustin._models.expansion import MAX_EXPANDED_ORDER, real_factors
from tustin._models.pairing import pair
from tustin._models.program import Stage
from tustin._models.sections import Assembler
from tustin._models.tracer import Tape, Tracer
from tustin._systems import entries
from tustin._systems.entries import DEFINITIONS, Section, Terms, is_zero
from tustin._systems.ratio import Ratio
from tustin._systems.written import Compound, Entry, Inverse, Parts, Sum

_MAX_TERMS = 32  # a longer product of parameters counts as one


class Quotient(NamedTuple):
    """Coefficients in descending powers of s, and the entry's factor that they are, if any."""

    num: list[Any]
    den: list[Any]
    is_warped: bool = False
    source: tuple[Section | Terms, Entry] | None = None

    def times(self, other: "Quotient") -> "Quotient":
        num, den = _multiply(self.num, other.num), _multiply(self.den, other.den)
        return Quotient(num, den, self.is_warped or other.is_warped)


Factor: TypeAlias = Quotient | Delay


def lower(parts: Parts, assembler: Assembler, form: str) -> list[Stage]:
    factors = factors_of(parts, assembler.tape, assembler.warping.by_section)
    stages = []
    for factor in _proper(factors) or [Quotient([1.0], [1.0])]:
        if isinstance(factor, Delay):
            stages.append(assembler.delay(factor))
        elif factor.source:
            stages.append(entry_stage(*factor.source, assembler, form))
        elif len(factor.num) == len(factor.den) == 1:
            stages.append(assembler.gain(np.divide(factor.num[0], factor.den[0])))
        else:
            stages.append(assembler.coefficients(*factor[:3]))
    return stages


def entry_stage(factor: Section | Terms, entry: Entry, assembler: Assembler, form: str) -> Stage:
    if isinstance(factor, Section) and len(factor.den) == 1:
        return assembler.gain(factor.num[0])
    if isinstance(factor, Terms) and form == "svf":
        terms = [[entry_stage(section, entry, assembler, form)] for section in factor.sections]
        return Stage("sum", terms, 0, *entry)
    section = Section(1, *factor.polynomials()) if isinstance(factor, Terms) else factor
    return assembler.catalogued(section, entry, drops_order=form == "svf")


def factors_of(parts: Parts, tape: Tape, warps: bool = False) -> list[Factor]:
    """With `warps`, the coefficients of an entry that has a `wn` are prewarped there."""
    factors: list[Factor] = []
    starts = []
    for part in parts:
        starts.append(len(factors))
        match part:
            case Polynomials(num, den):
                factors.append(Quotient(num, den))
            case Entry():
                factors += _entry(part, tape, warps)
            case Compound(ratio) | (Ratio() as ratio):
                factors += _constant(ratio)
            case Sum(terms):
                factors.append(reduce(_add, (_whole(factors_of(t, tape, warps)) for t in terms)))
            case Inverse(inner, reach):
                divisors = map(_without_delay, factors_of(inner, tape, warps))
                below = [Quotient(q.den, q.num, q.is_warped) for q in divisors]
                for k in [k for k, q in enumerate(below) if len(q.den) > 1][1:]:
                    below[k] = _with_own_gain(below[k], factors, starts[-1 - reach], tape)
                factors += below
            case _:
                factors.append(part)
    return factors


def _entry(entry: Entry, tape: Tape, warps: bool) -> Iterator[Quotient]:
    wn = prewarp.wn_of(entry) if warps else None
    for factor in DEFINITIONS[entry.name].factors(entry.arguments):
        warped = factor
        if wn is not None and isinstance(factor, Section):
            warped = factor._replace(w=factor.w * prewarp.factor(tape, wn))
        num, den = warped.polynomials()
        if is_zero(num[-1]) and is_zero(den[-1]):  # a PID without its integral
            num, den = num[:-1], den[:-1]
        yield Quotient(trimmed(num), trimmed(den), wn is not None, (factor, entry))


def _constant(system: Ratio) -> Iterator[Factor]:
    yield Quotient([system.gain], [1.0])
    yield from (Quotient(p, [1.0]) for p in real_factors(system.num.roots(discrete=False)))
    yield from (Quotient([1.0], p) for p in real_factors(system.den.roots(discrete=False)))
    if system.delay:
        yield Delay(system.delay, system.delay)


def _without_delay(factor: Factor) -> Quotient:
    if isinstance(factor, Delay):
        raise ModelError(
            "a model cannot divide by a delay or feed one back, and only form='svf' can add one"
        )
    return factor


def _whole(factors: list[Factor]) -> Quotient:
    return reduce(Quotient.times, map(_without_delay, factors), Quotient([1.0], [1.0]))


def _add(p: Quotient, q: Quotient) -> Quotient:
    is_warped = p.is_warped or q.is_warped
    if len(p.den) == len(q.den) and all(map(_same, p.den, q.den)):
        return Quotient(trimmed(entries.add(p.num, q.num)), p.den, is_warped)
    num = entries.add(_multiply(p.num, q.den), _multiply(q.num, p.den))
    return Quotient(trimmed(num), _multiply(p.den, q.den), is_warped)


def _same(p: Any, q: Any) -> bool:
    return p is q if isinstance(p, Tracer) or isinstance(q, Tracer) else bool(p == q)


def _multiply(p: list[Any], q: list[Any]) -> list[Any]:
    if len(p) + len(q) > MAX_EXPANDED_ORDER + 2:
        raise ModelError(
            "the model has a sum of an order far beyond the limit; write it as factors"
        )
    return trimmed(entries.convolve(p, q))


def _terms(register: int, tape: Tape) -> list[int]:
    """The registers whose product it is."""
    terms: list[int] = []
    pending = [register]
    while pending and len(terms) + len(pending) <= _MAX_TERMS:
        instruction = tape.instruction(k := pending.pop())
        if instruction and instruction.operation == "multiply":
            pending += reversed(instruction.operands)
        else:
            terms.append(k)
    return [register] if pending else terms


def _with_own_gain(poles: Quotient, above: list[Factor], start: int, tape: Tape) -> Quotient:
    """Takes from a gain in `above[start:]` the parameters that make up the poles' constant term.

    So wn**2 / (s + wn)**2 is wn / (s + wn) twice.
    """
    constant = poles.den[-1]
    if len(poles.num) > 1 or not isinstance(constant, Tracer):
        return poles
    wanted = [k for k in _terms(constant.register, tape) if tape.tracers[k].sources]
    for position in range(start, len(above)):
        match above[position]:
            case Quotient([Tracer() as value], [_] as den, _, None):
                left = Counter(_terms(value.register, tape))
                left.subtract(wanted)
                if min(left.values()) >= 0:
                    rest, own = (
                        math.prod(tape.tracers[k] for k in p) for p in (left.elements(), wanted)
                    )
                    above[position] = Quotient([rest], den)
                    return poles.times(Quotient([own], [1.0]))
    return poles


def _proper(factors: list[Factor]) -> list[Factor]:
    """Puts zeros with the nearest poles that have room, and gains with the poles that follow."""

    def room(factor: Factor) -> int:
        if isinstance(factor, Delay):
            return 0
        excess = len(factor.den) - len(factor.num)
        return max(excess, 0) if factor.source else excess

    result: list[Any] = pair(
        factors,
        room,
        lambda poles, zeros, _: _without_delay(poles).times(_without_delay(zeros)),
        lambda poles: ["entry" if _without_delay(poles).source else "written"],
        lambda _: ["written", "entry"],
    )
    for k in reversed(range(len(result) - 1)):
        match result[k : k + 2]:
            case [Quotient([p], [q], _, None) as gain, Quotient(num, _, _, None) as after]:
                if len(num) == 1 or not (isinstance(p, Tracer) or isinstance(q, Tracer)):
                    result[k : k + 2] = [gain.times(after)]
    return result
