"""From a model as it was written to the stages of the state-variable form.

The steps between them make the rules of docs/varying.md hold, however the model was spelled:

    expansion   a flat product of gains, zeros, poles, entries, delays and sums
    pairing     zeros join poles, so that each factor can run
    balance     powers of a frequency go to the sections whose gain they make up
    prototypes  a cascade of fixed shape is paired and ordered again, if it would be inaccurate
    sections    each factor becomes a stage
"""

from collections.abc import Hashable
from functools import partial

from tustin._models import prototypes
from tustin._models.algebra import MAX_PARTS, Delay
from tustin._models.balance import Balancer, frequency
from tustin._models.errors import ModelError
from tustin._models.expansion import (
    Catalogued,
    Expander,
    Factor,
    Parallel,
    Rational,
    S,
    degree,
    room,
)
from tustin._models.monomials import Analysis
from tustin._models.pairing import pair
from tustin._models.prewarp import Prewarp
from tustin._models.program import Stage
from tustin._models.sections import Assembler
from tustin._models.tracer import Tape, Tracer
from tustin._systems.entries import times
from tustin._systems.written import Parts

_SHORT = 6  # up to this order, multiplying out costs few digits


def lower(parts: Parts, assembler: Assembler) -> list[Stage]:
    expander = Expander(assembler.monomial, assembler.warping)
    factors = _Pairer(expander).paired(expander.product(parts))
    return _stages(Balancer(expander, factors).balanced(factors), expander, assembler)


def is_short_prototype(parts: Parts, tape: Tape) -> bool:
    """Whether it is a product whose roots share one frequency, and is as good in one section."""
    expander = Expander(Analysis(tape), Prewarp())
    factors = expander.product(parts)
    poles = [p for factor in factors if isinstance(factor, Rational) for p in factor.poles]
    is_product = all(isinstance(factor, Rational) for factor in factors)
    return (
        is_product and degree(poles) <= _SHORT and len(Balancer(expander, factors).frequencies) == 1
    )


class _Pairer:
    def __init__(self, expander: Expander) -> None:
        self.expander, self.count = expander, 0

    def paired(self, factors: list[Factor]) -> list[Factor]:
        """Zeros prefer the poles that they were divided by, and those that move as they do."""
        self.count += len(factors)
        if self.count > 4 * MAX_PARTS:
            raise ModelError("the model multiplies too many sums that have more zeros than poles")
        factors = pair(factors, room, self._join, _offers, lambda zeros: _wants(zeros)[:1])
        factors = pair(factors, room, self._join, _offers, _wants)
        return [f.each(self.paired) if isinstance(f, Parallel) else f for f in factors]

    def _join(self, poles: Factor, zeros: Factor, zeros_first: bool) -> Factor:
        """A factor that joins a sum is multiplied into each of its terms."""
        for total, other, other_first in (
            (zeros, poles, not zeros_first),
            (poles, zeros, zeros_first),
        ):
            if isinstance(total, Parallel):
                self.count += len(total.terms)
                return Parallel([[other, *t] if other_first else [*t, other] for t in total.terms])
        return self.expander.as_rationals(poles)[0].times(self.expander.as_rationals(zeros)[0])


def _labels(factor: Rational, polynomials: tuple[tuple, ...]) -> list[Hashable]:  # type: ignore[type-arg]
    """Its quotient and the atoms of its frequency, together and apart."""
    atoms = frozenset(atom for p in polynomials if p != S for atom in frequency(p).exponents)
    return [(factor.group, atoms), *filter(None, [factor.group, atoms])]


def _offers(factor: Factor) -> list[Hashable]:
    if isinstance(factor, Rational):
        return [*_labels(factor, factor.poles), "written"]
    return ["entry" if isinstance(factor, Catalogued) else "written"]


def _wants(factor: Factor) -> list[Hashable]:
    own = _labels(factor, factor.zeros) if isinstance(factor, Rational) else [None]
    if isinstance(factor, Rational) and not (factor.group and own[0][1]):  # type: ignore[index]
        own[0] = None
    return [*own, "written", "entry"]


def _stages(factors: list[Factor], expander: Expander, assembler: Assembler) -> list[Stage]:
    stages = []
    for factor in _with_gains_merged(prototypes.rearranged(factors, expander)):
        if isinstance(factor, Delay):
            stages.append(assembler.delay(factor))
        elif isinstance(factor, Catalogued):
            stages.append(assembler.catalogued(*factor))
        elif isinstance(factor, Parallel):
            terms = map(partial(_stages, expander=expander, assembler=assembler), factor.terms)
            stages.append(Stage("sum", list(terms), 0, *factor.entry or ()))
        elif factor.is_gain:
            stages.append(assembler.gain(factor.gain.value()))
        else:
            stages.append(assembler.rational(factor))
    return _with_gains_folded(stages) or [Stage("gain", [1.0])]


def _with_gains_merged(factors: list[Factor]) -> list[Factor]:
    """A gain joins the numerator that follows, if it is constant or that acts first anyway."""
    result: list[Factor] = []
    for factor in reversed(factors):
        after = result[-1] if result else None
        if (
            isinstance(factor, Rational)
            and isinstance(after, Rational)
            and factor.is_gain
            and not (factor.gain.powers and after.zeros)
        ):
            result[-1] = after.times(factor)
        else:
            result.append(factor)
    return result[::-1]


def _with_gains_folded(stages: list[Stage]) -> list[Stage]:
    """A gain beside a section becomes one of its fields, which spares a pass over the samples."""
    result: list[Stage] = []
    for k, stage in enumerate(stages):
        if stage.kind != "gain":
            result.append(stage)
            continue
        gain = stage.arguments[0]
        if k + 1 < len(stages) and stages[k + 1].kind == "section":
            w, own, *rest = stages[k + 1].arguments
            stages[k + 1] = stages[k + 1]._replace(arguments=[w, times(own, gain), *rest])
        elif result and result[-1].kind == "section":
            w, num, den, own = result[-1].section()
            fields = [w, own, *(times(c, gain) for c in num), *den, result[-1].arguments[-1]]
            result[-1] = result[-1]._replace(arguments=fields)
        elif isinstance(gain, Tracer) or gain != 1:
            result.append(stage)
    return result
