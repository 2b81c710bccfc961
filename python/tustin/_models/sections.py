"""Writes a section's fields, which decide what its state means while its coefficients move.

A written section measures s in units of its own natural frequency w, as the catalogue does. Its
state then has the unit of the input, and keeps its meaning when w moves. A numerator of one term
acts before the integrators, as a force does on a mass. Two limits need care (rule 6):

- As w goes to 0, a gain such as that of 1 / (s + w) has no bound. So w has a floor there.
- With a time constant of 0, w is infinite and the order drops. The spare pole is then put at z = 0
  and cancelled by a zero, so the state follows the signal and does not ring.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tustin import _core
from tustin._core import coefficients as core
from tustin._models import prewarp
from tustin._models.algebra import Delay
from tustin._models.balance import frequency
from tustin._models.errors import ModelError
from tustin._models.expansion import Polynomial, Rational, multiplied
from tustin._models.monomials import NOT_FINITE, ONE, ZERO, Analysis, Monomial, gcd
from tustin._models.prewarp import Prewarp
from tustin._models.program import UNWARPED, WARPED, WARPED_BELOW_NYQUIST, Stage
from tustin._models.tracer import Tape, Tracer, choose
from tustin._systems.entries import Section, is_zero, times
from tustin._systems.written import Entry

# The floor is 1 rad/s, or this over dt if that is less: far below any signal that dt can carry.
_FLOOR_ANGLE = 1e-3
_SINGULAR = "model's denominator is zero, or has a root at s = 2/dt"


class Assembler:
    """Makes the stages of one program, and notes what the program must know about them."""

    def __init__(self, tape: Tape, warping: Prewarp, *, drops_order: bool) -> None:
        """`drops_order` says whether a time constant of 0 gets the treatment above."""
        self.tape, self.warping, self.drops_order = tape, warping, drops_order
        self.monomial = Analysis(tape)
        self.alarm: Any = 0.0  # not 0 while a derivative has no filter
        self.floored: Any = 0.0  # not 0 while a floor or a zero time constant rescales a state
        self.has_warped = warping.whole is not None or warping.has_entries

    def gain(self, value: Any) -> Stage:
        self.tape.require_finite("a gain of model is not finite", value)
        return Stage("gain", [value])

    def delay(self, delay: Delay) -> Stage:
        samples = delay.longest / self.tape.dt
        if samples > core.MAX_SAMPLES:
            raise ModelError(
                f"longest={delay.longest:g} s is {samples:.3g} samples, beyond the limit of "
                f"{core.MAX_SAMPLES:,}"
            )
        return Stage("delay", [delay.seconds / self.tape.dt], max(1, math.ceil(samples)))

    def catalogued(self, section: Section, entry: Entry, *, drops_order: bool = True) -> Stage:
        w, num, den, gain = section
        if not self._is_positive(den[0]):
            if drops_order:
                num, den = self._without_ringing(num, den, w)
            self._listen(num[0], den[0])
            rule = "dt cannot be 0 while a derivative has no filter"
            lag = den[0] + self.tape.interval
            self.tape.require(lag, "", lowest=math.ulp(0), too_low=rule, only_uneven=True)
        option = UNWARPED
        if self.warping.by_section and prewarp.wn_of(entry) is not None:
            option = WARPED
        elif self.warping.by_section and not self.warping.has_entries and _is_spring(den):
            # It has no wn to offer, and so counts as a written section.
            own = w * np.sqrt(den[2] / den[0])
            w, self.has_warped = w * prewarp.factor_if_any(self.tape, own), True
        stage = self._warped(Section(w, num, den, gain), option)
        return stage._replace(entry=entry.name, entry_arguments=entry.arguments)

    def rational(self, rational: Rational) -> Stage:
        num, den = multiplied(rational.zeros, rational.gain), multiplied(rational.poles)
        order = _order(num, den)
        is_gain = len(num) == 1
        num, den = ((ZERO,) * (order + 1 - len(p)) + p for p in (num, den))
        if den[0] and den[-1]:
            section = self._by_frequency(num, den, is_gain)
        else:  # with a pole at 0 or at infinity, it has no natural frequency
            section = self._scaled(num, den, rational.frequency, is_gain, clears=True)
            above, below = self._without_ringing(section.num, section.den, section.w)
            section = section._replace(num=above, den=below)
        shapes = [[c.value() for c in p] for p in rational.zeros + rational.poles]
        has_own = bool(den[0] and den[-1]) and not rational.is_warped
        return self._written(section, has_own and _resonates(shapes))

    def coefficients(self, num: list[Any], den: list[Any], is_warped: bool = False) -> Stage:
        """A section of which nothing is known but its coefficients, in descending powers of s."""
        order = _order(num, den)
        self.tape.require_finite(NOT_FINITE, *num, *den)
        if order == 0:  # a gain, as a first-order section whose pole and zero cancel at z = 0
            gain = np.divide(num[0], den[0])
            self.tape.require_finite("model's denominator is zero", gain)
            return Stage.of_section(self.tape, Section(2 / self.tape.dt, [1, 1], [1, 1], gain))
        has_own = len(den) > order and not is_zero(den[-1]) and not is_warped
        above, below = ([0.0] * (order + 1 - len(p)) + p for p in (num, den))
        section = self._by_values(above, below, len(num) == 1)
        return self._written(section, has_own and _resonates([num, den]))

    def _scaled(
        self, num: Polynomial, den: Polynomial, w: Monomial, is_gain: bool, clears: bool = False
    ) -> Section:
        """With `clears`, the denominator is free of fractions; otherwise it starts with 1."""
        num, den = _in_units_of(w, num, den, clears)
        if not clears:  # or rounding could hide from the core that it ends with 1 too
            den = (*den[:-1], den[-1].with_constant(math.copysign(1, den[-1].constant)))
        above, below = ([c.value() for c in p] for p in (num, den))
        if is_gain:
            return Section(w.value(), [0.0] * (len(num) - 1) + [1.0], below, above[-1])
        return Section(w.value(), above, below)

    def _by_frequency(self, num: Polynomial, den: Polynomial, is_gain: bool) -> Section:
        """Scaled by monomials, and by values for the rare samples at which those fail."""
        tape, w = self.tape, frequency(den)
        may_be_zero = {a: e for a, e in w.exponents.items() if tape.lowest(a) <= 0}
        scaled = [c.exponents for p in _in_units_of(w, num, den, False) for c in p]
        needs_floor = any(e > 0 > c.get(a, 0) for a, e in may_be_zero.items() for c in scaled)
        lags = [tape.tracers[atom] for atom, exponent in may_be_zero.items() if exponent < 0]
        is_usual: Any = math.prod(lags)
        floor = min(1.0, _FLOOR_ANGLE / tape.dt) if needs_floor else 0.0
        usual = self._scaled(num, den, abs(w) if needs_floor else w, is_gain)
        if needs_floor:
            is_usual = choose(is_usual, usual.w >= floor, 0.0)
            if len(den) > 2 or not is_gain:  # the state of gain / (s + w) is its output anyway
                self.floored = self.floored + (is_usual == 0)
        elif not lags:
            return usual
        above, below = ([c.value() for c in p] for p in _in_units_of(ONE, num, den, True))
        rare = self._by_values(above, below, is_gain, floor)

        def either(p: Sequence[Any], q: Sequence[Any]) -> list[Any]:
            return [tape.usually(is_usual, *pair) for pair in zip(p, q, strict=True)]

        w_now, gain = either([usual.w, usual.gain], [rare.w, rare.gain])
        return Section(w_now, either(usual.num, rare.num), either(usual.den, rare.den), gain)

    def _by_values(
        self, num: Sequence[Any], den: Sequence[Any], is_gain: bool, floor: float = 0.0
    ) -> Section:
        """Scaled by a frequency that is found for each sample, and is 1 where there is none."""
        order, gain = len(den) - 1, num[-1]
        if is_gain:
            num = [0.0] * order + [1.0]
        if self.drops_order:
            num, den = self._without_ringing(num, den, 1.0)
        w = abs(np.divide(den[-1], den[0])) ** (1 / order)
        w = choose(w < math.inf, np.maximum(w, floor) if floor else choose(w > 0, w, 1.0), 1.0)
        scales = [1 / choose(den[0], den[0], 1.0)]
        for _ in range(order):
            scales.append(scales[-1] / w)
        den = list(map(times, den, scales))
        if not is_gain:
            return Section(w, list(map(times, num, scales)), den)
        num = [times(c, math.prod([w] * (order - k))) for k, c in enumerate(num)]
        return Section(w, num, den, times(gain, scales[-1]))

    def _without_ringing(
        self, num: Sequence[Any], den: Sequence[Any], w: Any
    ) -> tuple[Sequence[Any], Sequence[Any]]:
        """While both start with 0, multiplies both by 1 + s dt / 2, whose root is z = 0."""
        lag = w * (self.tape.dt / 2)
        for lead in list(den[:-1]):
            if self._is_positive(lead) or not (isinstance(lead, Tracer) or lead == 0):
                break
            longer = [
                [times(lag, c) + b for b, c in zip([0.0, *p[1:]], [*p[1:], 0.0], strict=True)]
                for p in (num, den)
            ]
            num, den = [
                [
                    self.tape.usually(den[0], c, choose(num[0], c, other))
                    for c, other in zip(p, q, strict=True)
                ]
                for p, q in zip((num, den), longer, strict=True)
            ]
        return num, den

    def _is_positive(self, value: Any) -> bool:
        monomial = self.monomial(value)
        atoms = (atom for atom, *_ in monomial.powers)
        return monomial.constant > 0 and all(self.tape.lowest(atom) > 0 for atom in atoms)

    def _listen(self, gain: Any, lag: Any) -> None:
        """For a derivative with that gain and time constant."""
        if not is_zero(gain):
            self.alarm = self.alarm + self.tape.usually(lag, 0.0, gain != 0)

    def _written(self, section: Section, has_own_frequency: bool) -> Stage:
        w, num, den, gain = section
        self.tape.require_finite(NOT_FINITE, w, gain, *num, *den)
        self._listen(num[0], den[0])
        self._require_solution(w, den)
        warps = has_own_frequency and self.warping.by_section
        self.has_warped |= warps
        return self._warped(section, WARPED_BELOW_NYQUIST if warps else UNWARPED)

    def _require_solution(self, w: Any, den: Sequence[Any]) -> None:
        """The delay-free loop of the integrators has none if a pole lies at s = 2 / dt."""
        is_fixed = not any(isinstance(c, Tracer) for c in den)
        if is_fixed and den[0] and all(root.imag for root in core.roots(den, False)):
            return
        if all(map(self._is_positive, [w, *den])):
            return
        moves = not is_fixed or isinstance(w, Tracer)
        lead, half_step = _horner(den, w * (self.tape.dt / 2)), w * (self.tape.interval / 2)
        if not moves and lead == 0:
            raise ModelError(_SINGULAR)
        rule = {"lowest": math.ulp(0), "too_low": _SINGULAR, "only_uneven": not moves}
        self.tape.require(abs(_horner(den, half_step)), "", **rule)

    def _warped(self, section: Section, option: int) -> Stage:
        if (wn := self.warping.whole) is not None:
            if self.monomial(section.w) == self.monomial(wn):
                option = WARPED
            else:
                w = self.monomial(section.w) * self.monomial(prewarp.factor(self.tape, wn))
                section = section._replace(w=w.value())
        return Stage.of_section(self.tape, section, option)


def _order(num: Sequence[Any], den: Sequence[Any]) -> int:
    order = max(len(num), len(den)) - 1
    if order > _core.max_analog_order:
        raise ModelError(
            f"model has a section of order {order}, beyond the limit of "
            f"{_core.max_analog_order}; give it as a product, or as a list of sections"
        )
    return order


def _in_units_of(
    w: Monomial, num: Polynomial, den: Polynomial, clears: bool
) -> tuple[Polynomial, Polynomial]:
    num, den = (tuple(c / w**k for k, c in enumerate(p)) for p in (num, den))
    lead = next(filter(None, den))
    divisor = gcd(den).with_constant(lead.constant) if clears else lead
    return tuple(c / divisor for c in num), tuple(c / divisor for c in den)


def _horner(den: Sequence[Any], g: Any) -> Any:
    total = den[-1]
    for c in den[-2::-1]:
        total = c + times(total, g)
    return total


def _is_spring(den: Sequence[Any]) -> bool:
    return len(den) == 3 and not is_zero(den[2]) and _resonates([den])


def _resonates(polynomials: Sequence[Sequence[Any]]) -> bool:
    """Whether a root is complex, or moves."""
    for p in polynomials:
        if sum(not is_zero(c) for c in p) < 2:
            continue
        if any(isinstance(c, Tracer) for c in p):
            return True
        if any(root.imag for root in core.roots([*np.trim_zeros(np.array(p, float))], False)):
            return True
    return False
