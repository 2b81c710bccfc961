"""Reads a `state` that release 0.2.0 saved for a model whose structure has changed since.

That release gave "svf" the structure of direct_forms.py. Where the present one differs, the state
is padded with zeros to a length that the old one cannot have, so an old array is known by its
length. It is converted to the state with the same zero-input response.

If only the floor of sections.py makes the difference, the padding is shown only while the floor
acts. The register `Program.floored` tells.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import Any, NamedTuple

import numpy as np

from tustin._common import checks
from tustin._common.checks import Array
from tustin._models.monomials import ALGEBRAIC
from tustin._models.program import Program, Stage, leaves, perform
from tustin._models.system import half_step
from tustin._models.tracer import Tape


class Lengths(NamedTuple):
    """Of a state: its variables, and those that follow them after uneven sampling."""

    size: int
    leads: int

    @classmethod
    def of(cls, stages: Sequence[Stage], padding: int = 0) -> "Lengths":
        sizes = {stage.kind: 0 for stage in leaves(stages)}
        for stage in leaves(stages):
            sizes[stage.kind] += _size(stage)
        return cls(sum(sizes.values()) + padding, 0 if "delay" in sizes else sum(sizes.values()))

    @property
    def possible(self) -> set[int]:
        return {self.size, self.size + self.leads}


def _size(stage: Stage) -> int:
    if stage.kind == "section":
        return (len(stage.arguments) - 5) // 2
    return stage.option + 3 if stage.kind == "delay" else 0


def padding(old: Sequence[Stage], new: Sequence[Stage]) -> int:
    taken = Lengths.of(old).possible
    return next(k for k in count() if not taken & Lengths.of(new, k).possible)


class Responses(NamedTuple):
    """At some points of the s-plane: input to output, input to each state, each state to output."""

    through: Array
    reached: Array
    observed: Array

    @classmethod
    def of(cls, stages: Sequence[Stage], points: Array, dt: float) -> "Responses":
        """Of stages in series, whose arguments are numbers. A point is (z - 1) / (z + 1)."""
        parts = [cls._of_stage(stage, points, dt) for stage in stages]
        gains = np.array([np.ones_like(points), *(part.through for part in parts)])
        before, after = np.cumprod(gains, axis=0), np.cumprod([gains[0], *gains[:0:-1]], axis=0)
        none = np.zeros((0, len(points)))
        return cls(
            before[-1],
            np.concatenate([none, *(p.reached * g for p, g in zip(parts, before, strict=False))]),
            np.concatenate(
                [none, *(p.observed * g for p, g in zip(parts, after[-2::-1], strict=True))]
            ),
        )

    @classmethod
    def _of_stage(cls, stage: Stage, points: Array, dt: float) -> "Responses":
        if stage.kind == "sum":
            through, *others = zip(
                *(cls.of(term, points, dt) for term in stage.arguments), strict=True
            )
            return cls(np.sum(through, axis=0), *map(np.concatenate, others))
        if stage.kind != "section":  # a delay stands for one state that holds its input
            gain = stage.arguments[0] if stage.kind == "gain" else 1.0
            held = np.ones((int(stage.kind == "delay"), len(points)))
            return cls(np.full_like(points, gain), held, held)
        # Each integrator multiplies by r. Row k of a tail is the sum of c[j] r^(j - k) from j = k.
        _, num, den, gain = stage.section()
        r = half_step(stage, dt) / points
        above, below = (
            np.array([np.polyval(p[k:][::-1], r) for k in range(len(p))]) for p in (num, den)
        )
        reached = gain * r ** np.arange(1, len(den))[:, None] / below[0]
        return cls(gain * above[0] / below[0], reached, above[1:] - above[0] * below[1:] / below[0])


def _agree(old: Sequence[Stage], new: Sequence[Stage], dt: float) -> bool:
    """Whether each variable follows the input in the same way, with numbers for arguments."""
    points = np.array([dt, 1.0]) * (0.7 + 0.9j)
    p, q = (Responses.of(stages, points, dt).reached for stages in (old, new))
    return Lengths.of(old) == Lengths.of(new) and bool(np.allclose(p, q, rtol=1e-9, atol=1e-290))


def mean_the_same(old: Sequence[Stage], new: Sequence[Stage], tape: Tape, traced: int) -> bool:
    """Compares them at arbitrary values. `traced` counts the registers that the model filled.

    Its own functions get arbitrary values too, lest a clip hold a frequency at 1 and hide it.
    """
    if Lengths.of(old) != Lengths.of(new):
        return False
    registers: list[Any] = []
    for k in range(len(tape.tracers)):
        instruction = tape.instruction(k)
        if k == tape.interval.register:
            value = tape.dt
        elif instruction is None or (k < traced and not _is_algebraic(instruction, tape)):
            value = 2 + (k * (math.sqrt(5) - 1) / 2) % 1
        elif instruction.operation == "usually":
            value = registers[instruction.operands[1]]
        else:
            value = perform(instruction, [registers[j] for j in instruction.operands])
        registers.append(value)

    def number(value: Any) -> Any:
        return registers[value.register] if hasattr(value, "register") else value

    before, after = ([stage.map(number) for stage in stages] for stages in (old, new))
    return _agree(before, after, tape.dt)


def _is_algebraic(instruction: Any, tape: Tape) -> bool:
    if instruction.operation == "power":
        exponent = tape.instruction(instruction.operands[1])
        return exponent is not None and exponent.operation == "constant"
    return instruction.operation in ("constant", *ALGEBRAIC)


def convert(
    earlier: Program, program: Program, parameters: Sequence[float], states: Array
) -> Array:
    """`states` has a column for each channel, all of which have these parameters."""
    old, new = (p.evaluated(p.registers(parameters)) for p in (earlier, program))
    size = Lengths.of(old).size
    blocks = [states[:size], states[size:]][: 1 + (len(states) > size)]  # the leads convert alike
    with np.errstate(all="ignore"):
        if not _agree(old, new, program.dt):
            blocks = [np.concatenate([*_by_stretch(old, new, b, program.dt)]) for b in blocks]
    return np.concatenate([blocks[0], np.zeros((program.padding, states.shape[1])), *blocks[1:]])


def _stretches(stages: Sequence[Stage]) -> list[tuple[list[Stage], int]]:
    """The stages before each delay, with the length of its line, and then those after the last."""
    result: list[tuple[list[Stage], int]] = []
    run: list[Stage] = []
    for is_delay, group in groupby(stages, lambda stage: stage.kind == "delay"):
        if not is_delay:
            run = list(group)
        for delay in group if is_delay else ():
            result.append((run, _size(delay)))
            run = []
    return [*result, (run, 0)]


def _by_stretch(old: list[Stage], new: list[Stage], states: Array, dt: float) -> Iterator[Array]:
    """A gain may have crossed a delay, and `level` is by how much that has scaled the signal."""
    stretches = _stretches(old), _stretches(new)
    if [line for _, line in stretches[0]] != [line for _, line in stretches[1]]:
        raise ValueError("state is that of release 0.2.0, whose delays this model no longer has")
    level = 1.0
    for (before, line), (now, _) in zip(*stretches, strict=True):
        points = _points([*leaves(before), *leaves(now)], dt)
        p, q = Responses.of(before, points, dt), Responses.of(now, points, dt)
        own, states = states[: len(p.reached)], states[len(p.reached) :]
        # Start from the state that the same past input would have left, since the output cannot
        # tell everything. Then correct what it can tell.
        start = _real(q.reached) @ _solve(_real(p.reached), level * own, rows=True)
        if line:
            ratios = q.through / p.through
            middle = float(np.nan_to_num(np.median(ratios.real), nan=1.0, posinf=1.0, neginf=1.0))
            if not np.allclose(np.nan_to_num(ratios, nan=middle), middle, rtol=1e-6, atol=0):
                checks.warn("state is that of release 0.2.0, and its delay converts only roughly")
            level *= middle
        else:
            level = 1.0
        weights = np.sqrt(points.real)
        was, is_now = (_real(r.observed * weights).T for r in (p, q))
        yield start + _solve(is_now, level * was @ own - is_now @ start, rows=False)
        yield level * states[:line]
        states = states[line:]


def _points(stages: Sequence[Stage], dt: float) -> Array:
    """The mirror images of the poles, where a response is best matched, and a grid among them."""
    sections = [stage for stage in stages if stage.kind == "section"]
    found = [half_step(stage, dt) * np.roots(stage.section().den) for stage in sections]
    poles = np.concatenate([[], *found])
    poles = poles[poles != 0] if poles.any() else np.array([dt])
    sizes = np.abs(poles)
    mirrored = 1.01 * np.maximum(np.abs(poles.real), 1e-9 * sizes) + 1j * np.abs(poles.imag)
    grid = np.geomspace(sizes.min() / 10, sizes.max() * 10, 2 * len(poles) + 64) * (0.1 + 1j)
    return np.concatenate([mirrored, grid])


def _real(responses: Array) -> Array:
    both = np.hstack([responses.real, responses.imag])
    return np.where(np.isfinite(both), both, 0)


def _solve(matrix: Array, wanted: Array, rows: bool) -> Array:
    """By least squares, with the rows or else the columns scaled to one length first."""
    norms = np.linalg.norm(matrix, axis=int(rows), keepdims=True)
    norms[norms == 0] = 1
    # A state that holds NaN stays so, and must not stop the others.
    spoilt = np.where(np.isfinite(wanted).all(axis=0), 0, np.nan)
    wanted = np.where(np.isfinite(wanted), wanted, 0) / (norms if rows else 1)
    solution = np.linalg.lstsq(matrix / norms, wanted, rcond=1e-10 if rows else 1e-13)[0]
    result: Array = solution / (1 if rows else norms.T) + spoilt
    return result
