"""A recorded model as the core runs it: arithmetic, checks, and stages that read registers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tustin import _core
from tustin._models import algebra
from tustin._models.algebra import Delay, Entry, Factor, Rational
from tustin._models.errors import ModelError
from tustin._models.tracer import Check, Instruction, Tape, Tracer


class Stage(NamedTuple):
    """`kind` is one of these. All but the first two take the time since the last sample last.

    "gain": the factor. "delay": the delay in samples; `option` is the most.
    "controller": as in cpp/filters/controller.hpp.
    "general": w, gain, *num, *den, for gain * num(s / w) / den(s / w).
    An entry of the catalogue: its parameters; `option` says whether it is prewarped.
    """

    kind: str
    arguments: Sequence[Any]
    option: int = 0


class Program(NamedTuple):
    title: str
    dt: float
    form: str
    ranges: list[Check]  # of each parameter, and then of the time since the last sample
    instructions: list[Instruction]
    checks: list[Check]
    stages: list[Stage]
    alarm: int  # a register that is not 0 while a derivative has no filter, or -1

    @property
    def names(self) -> list[str]:
        return [check.name for check in self.ranges[:-1]]

    @property
    def no_dt(self) -> str:
        """Why it cannot be sampled unevenly, if it cannot."""
        if any(stage.kind == "delay" for stage in self.stages):
            return "dt cannot vary in a model with a delay, whose samples must be evenly spaced"
        return form_without_dt(self.form)

    def to_plain(self) -> dict[str, Any]:
        items = self._asdict().items()
        return {k: [*map(tuple, v)] if isinstance(v, list) else v for k, v in items}

    @classmethod
    def from_plain(cls, stored: dict[str, Any]) -> "Program":
        rows = {"ranges": Check, "instructions": Instruction, "checks": Check, "stages": Stage}
        lists: dict[str, Any] = {key: [row(*v) for v in stored[key]] for key, row in rows.items()}
        return cls(**stored | lists)


def form_without_dt(form: str) -> str:
    return "" if form == "svf" else f"dt can vary only in form='svf', not in form={form!r}"


def finish(tape: Tape, title: str, form: str, stages: Iterable[Stage]) -> Program:
    """`stages` have tracers and numbers for arguments."""
    stages = [
        stage._replace(arguments=[tape.value(v).register for v in stage.arguments])
        for stage in stages
    ]
    silent = not isinstance(tape.alarm, Tracer) and not tape.alarm
    alarm = -1 if silent else tape.value(tape.alarm).register
    return Program(
        title, tape.dt, form, tape.ranges, [*tape.instructions], tape.checks, stages, alarm
    )


def stages_for(tape: Tape, factors: Sequence[Factor], warp: Any = 1.0) -> Iterator[Stage]:
    """`warp` multiplies the frequencies of what is not an entry of the catalogue."""
    for factor in _proper(tape, factors) or [Rational([1.0], [1.0])]:
        if isinstance(factor, Delay):
            yield _delay(tape, factor)
        elif isinstance(factor, Entry):
            if factor.name in ("pid", "derivative"):
                _listen(tape, *factor.arguments[-2:])
            prewarp = factor.has_wn and tape.prewarp
            yield Stage(factor.name, [*factor.arguments, tape.interval], prewarp)
        elif len(factor.num) == len(factor.den) == 1:
            gain = np.divide(factor.num[0], factor.den[0])
            require_finite(tape, "a gain of model is not finite", gain)
            yield Stage("gain", [gain])
        else:
            yield section(tape, *factor, warp)


def _proper(tape: Tape, factors: Sequence[Factor]) -> list[Factor]:
    """Puts zeros with the nearest poles that have room, and gains with the poles that follow."""
    result = list(factors)
    while (k := _first_improper(result)) is not None:
        candidates = [
            (isinstance(f, Entry), abs(j - k), j < k, j)
            for j, f in enumerate(result)
            if not isinstance(f, Delay) and algebra.rational(tape, f).room > 0
        ]
        if not candidates:
            break
        j = min(candidates)[-1]
        result[j] = algebra.rational(tape, result[j]).times(algebra.rational(tape, result[k]))
        del result[k]
    for k in reversed(range(len(result) - 1)):
        gain, after = result[k : k + 2]
        if isinstance(gain, Rational) and isinstance(after, Rational) and len(gain.den) == 1:
            constant = not algebra.tape_of(*gain.num, *gain.den)
            if len(gain.num) == 1 and (constant or len(after.num) == 1):
                result[k : k + 2] = [gain.times(after)]
    return result


def _first_improper(factors: list[Factor]) -> int | None:
    return next((k for k, f in enumerate(factors) if isinstance(f, Rational) and f.room < 0), None)


def _delay(tape: Tape, delay: Delay) -> Stage:
    samples = delay.longest / tape.dt
    if samples > _core.coefficients.MAX_SAMPLES:
        raise ModelError(
            f"longest={delay.longest:g} s is {samples:.3g} samples, beyond the limit of "
            f"{_core.coefficients.MAX_SAMPLES:,}"
        )
    return Stage("delay", [delay.seconds / tape.dt], max(1, math.ceil(samples)))


def _listen(tape: Tape, gain: Any, lag: Any) -> None:
    """For a derivative with that gain and time constant."""
    if algebra.tape_of(lag) or lag == 0:
        rings = np.where(lag == 0, gain != 0, 0.0) if algebra.tape_of(lag) else gain != 0
        tape.alarm = tape.alarm + rings


def require_finite(tape: Tape, complaint: str, *values: Any) -> None:
    for value in values:
        if isinstance(value, Tracer):
            tape.checks.append(Check(value.register, "", too_low=complaint))
        elif not np.isfinite(value):
            raise ModelError(complaint)


def section(tape: Tape, num: list[Any], den: list[Any], warp: Any) -> Stage:
    """Measures s in units of the section's own frequency, as the catalogue does.

    The state then has the units of the input, and keeps its meaning when that frequency moves.
    A numerator of one term acts before the integrators, as a force does on a mass.
    """
    order = max(len(num), len(den)) - 1
    if order > _core.max_analog_order:
        raise ModelError(
            f"model has a section of order {order}, beyond the limit of "
            f"{_core.max_analog_order}; give it as a product, or as a list of sections"
        )
    require_finite(tape, "a coefficient of model is not finite", *num, *den)
    if order == 0:  # a gain, as a first-order section whose pole and zero cancel at z = 0
        gain = np.divide(num[0], den[0])
        require_finite(tape, "model's denominator is zero", gain)
        return Stage("general", [2 / tape.dt, gain, 1.0, 1.0, 1.0, 1.0, tape.interval])
    is_gain = len(num) == 1
    num, den = ([0.0] * (order + 1 - len(p)) + p for p in (num, den))
    _listen(tape, num[0], den[0])
    w = abs(np.divide(den[-1], den[0])) ** (1 / order)
    w = np.where(w < math.inf, np.where(w > 0, w, 1.0), 1.0)
    scales = [1 / np.where(den[0] == 0, 1.0, den[0])]
    for _ in range(order):
        scales.append(scales[-1] / w)
    num, den = ([algebra.times(c, k) for c, k in zip(p, scales, strict=True)] for p in (num, den))
    w = w * warp
    lead = den[-1]
    for c in den[-2::-1]:
        lead = c + lead * (w * (tape.dt / 2))
    require_finite(
        tape, "model's denominator is zero, or has a root at s = 2/dt", np.divide(1, lead)
    )
    gain, num = (num[-1], [0.0] * order + [1.0]) if is_gain else (1.0, num)
    return Stage("general", [w, gain, *num, *den, tape.interval])
