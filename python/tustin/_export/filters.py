"""A filter with constant coefficients as a C header."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from tustin._common.checks import Floats
from tustin._export import accuracy, response, roundoff, structures
from tustin._export.accuracy import Estimate, InexactError
from tustin._export.response import Factor, MovingAverage, Section
from tustin._export.roundoff import Rounded
from tustin._export.writer import Function, Header
from tustin._streaming.stages import Stages, stages_of
from tustin._systems import TransferFunction, tf

# Poles this near z = 1 move the state so little in a sample that float32 needs compensated
# summation.
_SLOW = 0.1

_Part: TypeAlias = Factor | int  # a number is a delay, in samples


def equally_long(b: Any, a: Any) -> tuple[Floats, Floats]:
    """With a[0] = 1."""
    num, den = (np.pad(np.divide(p, a[0]), (0, max(len(b), len(a)) - len(p))) for p in (b, a))
    return num, den


def as_ratio(b: Any, a: Any) -> TransferFunction:
    return tf(*equally_long(b, a), dt=1)


def _factored(stages: Stages) -> Iterator[tuple[Any, ...]]:
    """Feedback goes into sections, unless it is too long to have its roots found."""
    for kind, *data in stages:
        if kind == "polynomial" and np.any(data[1][1:]):
            yield from stages_of(as_ratio(*data))
        else:
            yield kind, *data


def _parts(kind: str, *data: Any) -> list[_Part]:
    """One stage, with a part for each section."""
    if kind == "sections":
        sections = [Section.of(row[:3], row[3:]) for row in data[0]]
        order, gains = response.arrange(sections, accuracy.HORIZONS[0])
        return [sections[k].times(g) for k, g in zip(order, gains, strict=True)]
    if kind == "polynomial":
        num, den = equally_long(*data)
        gain = roundoff.common_factor(num)
        if gain in (None, 1) or np.count_nonzero(num) < 2:
            return [Section(num, den)]
        # g (x[n] - x[n - 1]) is exact on a constant, but g x[n] - g x[n - 1] need not be.
        return [Section(num / gain, den), Section(np.array([gain]), np.ones(1), centre=1)]
    return [MovingAverage(data[0]) if kind == "moving_average" else int(data[0])]


def _is_slow(section: Section) -> bool:
    return section.centre == 1 and bool((np.abs(section.poles - 1) < _SLOW).any())


def _rounded(factor: Factor, dtype: str) -> Rounded:
    single = dtype == "float32"
    if isinstance(factor, MovingAverage):
        return roundoff.moving_average(factor, dtype, compensated=single)
    if factor.centre == 0:
        return roundoff.direct(
            factor.rounded(dtype), dtype, lambda taps: single and structures.are_many(taps)
        )
    return roundoff.transposed(factor.rounded(dtype), dtype, single and _is_slow(factor))


def _best_order(stages: list[list[_Part]], dtype: str) -> tuple[list[_Part], Estimate]:
    """The stages forwards or backwards, whichever is more accurate.

    A difference after a long average, say, magnifies the average's rounding errors. Before it, the
    difference has its own averaged away.
    """
    found, refusals = [], []
    for order in [stages, stages[::-1]][: len(stages)]:
        parts = [part for stage in order for part in stage]
        true = [part for part in parts if not isinstance(part, int)]
        accuracy.require_stable(true)
        try:
            found.append((parts, accuracy.compare(true, [_rounded(f, dtype) for f in true], dtype)))
        except InexactError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    return min(found, key=lambda pair: (-pair[1].horizon, pair[1].error))


def write(header: Header, stages: Stages, about: list[str | list[str]]) -> str:
    parts, estimate = _best_order([_parts(*stage) for stage in _factored(stages)], header.dtype)
    header.notes.append(estimate.statement(header.dtype))
    step = Function(header)
    x = step.read("u")
    for number, part in enumerate(parts, 1):
        step.label = str(number) if len(parts) > 1 else ""
        x = step.let("y", _stage(step, x, part))
    step.do("return $;", x)
    remark = "Takes the next sample of the input, and returns that of the output."
    step.finish(remark, f"{header.real} {header.name}_step", ["u"], state=True)
    return header.finish(about, "u")


def _stage(step: Function, x: Any, part: _Part) -> Any:
    if isinstance(part, int):
        step.explain(f"A delay of {part} sample(s).")
        return structures.difference_equation(step, x, np.append(np.zeros(part), 1), np.ones(1))
    if isinstance(part, MovingAverage):
        step.explain(f"The mean of the last {part.length} samples. Its sums hold no older one.")
        return structures.moving_average(step, x, part.length)
    if part.centre == 0:
        step.explain("The difference equation." if part.den[1:].any() else "FIR taps.")
        return structures.difference_equation(step, x, part.num, part.den)
    poles = [
        f"{p.real:.7g}" + (f" +- {p.imag:.7g}j" if p.imag else "")
        for p in part.poles
        if p.imag >= 0
    ]
    step.explain(f"Poles at z = {' and '.join(poles)}." if poles else "A gain.")
    step.header.notes.append(
        "Sections run in the delta form: transposed direct form II in powers of z - 1 (or z + 1), "
        "whose coefficients keep their digits at extreme cut-offs. Their order and the spread of "
        "the gain are chosen to keep rounding errors small."
    )
    rounded = part.rounded(step.header.dtype)
    num, den = rounded.num.tolist(), rounded.den.tolist()
    return structures.delta(step, x, num, den, part.centre, _is_slow(part))
