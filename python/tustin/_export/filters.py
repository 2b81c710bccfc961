"""A filter with constant coefficients as a C header."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tustin._common.checks import Floats
from tustin._export import accuracy, structures
from tustin._export.accuracy import Section
from tustin._export.writer import Function, Header
from tustin._streaming.stages import Stages, stages_of
from tustin._systems import TransferFunction, tf

# Poles this near z = 1 move the state so little in a sample that float32 needs compensated
# summation.
_SLOW = 0.1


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


def _parts(stages: Stages) -> Iterator[tuple[str, Any]]:
    """A stage with one section, or with a length."""
    for kind, *data in _factored(stages):
        if kind == "sections":
            sections = [Section.of(row[:3], row[3:]) for row in data[0]]
            order, gains = accuracy.arrange(sections)
            yield from (
                ("section", sections[k].times(g)) for k, g in zip(order, gains, strict=True)
            )
        else:
            yield kind, Section(*equally_long(*data)) if kind == "polynomial" else data[0]


def _is_slow(section: Section) -> bool:
    return section.centre == 1 and bool((np.abs(section.poles() - 1) < _SLOW).any())


def write(header: Header, stages: Stages, about: list[str | list[str]]) -> str:
    parts, dtype = list(_parts(stages)), header.dtype
    if true := [part for _, part in parts if isinstance(part, Section)]:
        accuracy.require_stable(true)
        rounded = [accuracy.in_floats(s.rounded(dtype), dtype, _is_slow(s)) for s in true]
        header.notes.append(accuracy.statement(accuracy.compare(true, rounded, dtype).error, dtype))
    step = Function(header)
    x = step.read("u")
    for number, (kind, part) in enumerate(parts, 1):
        step.label = str(number) if len(parts) > 1 else ""
        x = step.let("y", _stage(step, x, kind, part))
    step.do("return $;", x)
    remark = "Takes the next sample of the input, and returns that of the output."
    step.finish(remark, f"{header.real} {header.name}_step", ["u"], state=True)
    return header.finish(about, "u")


def _stage(step: Function, x: Any, kind: str, part: Any) -> Any:
    if kind == "delay":
        step.explain(f"A delay of {part} sample(s).")
        return structures.difference_equation(step, x, np.append(np.zeros(part), 1), np.ones(1))
    if kind == "moving_average":
        step.explain(f"The mean of the last {part} samples. Its sums hold no older one.")
        return structures.moving_average(step, x, part)
    if kind == "polynomial":
        step.explain("The difference equation." if part.den[1:].any() else "FIR taps.")
        return structures.difference_equation(step, x, part.num, part.den)
    poles = [
        f"{p.real:.7g}" + (f" +- {p.imag:.7g}j" if p.imag else "")
        for p in part.poles()
        if p.imag >= 0
    ]
    step.explain(f"Poles at z = {' and '.join(poles)}." if poles else "A gain.")
    step.header.notes.append(
        "Sections run in the delta form: transposed direct form II in powers of z - 1 (or z + 1), "
        "whose coefficients keep their digits at extreme cut-offs. Their order and the spread of "
        "the gain are chosen to keep rounding errors small."
    )
    num, den, centre = part.rounded(step.header.dtype)
    return structures.delta(step, x, num.tolist(), den.tolist(), centre, _is_slow(part))
