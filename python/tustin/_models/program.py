"""A compiled model as the core runs it: arithmetic, checks, and stages that read registers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tustin._models.tracer import Check, Instruction, Tape, Tracer, choose
from tustin._systems.entries import Section

# The options of a section: whether the core prewarps it at its own `w`. They are `Prewarp` in C++.
UNWARPED, WARPED, WARPED_BELOW_NYQUIST = range(3)


class Stage(NamedTuple):
    """Its arguments are tracers and numbers until `finish` makes them registers.

    "gain": the factor. "delay": the delay in samples; `option` is the most.
    "section": w, gain, *num, *den as in `Section`, and the time since the last sample.
    "sum": for each term, its stages. "controller": as in cpp/filters/controller.hpp.
    """

    kind: str
    arguments: Sequence[Any]
    option: int = 0
    # The entry of the catalogue that it comes from and its arguments, for exported comments.
    entry: str = ""
    entry_arguments: Sequence[Any] = ()

    @classmethod
    def of_section(cls, tape: Tape, section: Section, option: int = UNWARPED) -> "Stage":
        w, num, den, gain = section
        return cls("section", [w, gain, *num, *den, tape.interval], option)

    def section(self) -> Section:
        w, gain, *fields, _ = self.arguments
        return Section(w, fields[: len(fields) // 2], fields[len(fields) // 2 :], gain)

    def map(self, function: Callable[[Any], Any]) -> "Stage":
        """The same stage, with `function` applied to every argument."""
        if self.kind == "sum":
            arguments = [[stage.map(function) for stage in term] for term in self.arguments]
        else:
            arguments = [*map(function, self.arguments)]
        shown = [*map(function, self.entry_arguments)]
        return self._replace(arguments=arguments, entry_arguments=shown)


def leaves(stages: Iterable[Stage]) -> Iterator[Stage]:
    """All but the sums, in the order of their variables in the state."""
    for stage in stages:
        if stage.kind == "sum":
            yield from leaves(part for term in stage.arguments for part in term)
        else:
            yield stage


class Program(NamedTuple):
    title: str
    dt: float
    form: str
    ranges: list[Check]  # of each parameter, and then of the time since the last sample
    instructions: list[Instruction]
    checks: list[Check]
    stages: list[Stage]
    alarm: int = -1  # a register that is not 0 while a derivative has no filter
    # How the state differs from that of release 0.2.0, as states.py explains.
    padding: int = 0
    floored: int = -1
    hides_dt: bool = False  # the model has an argument of that name

    @property
    def names(self) -> list[str]:
        return [check.name for check in self.ranges[:-1]]

    @property
    def no_dt(self) -> str:
        """Why it cannot be sampled unevenly, if it cannot."""
        if any(stage.kind == "delay" for stage in leaves(self.stages)):
            return "dt cannot vary in a model with a delay, whose samples must be evenly spaced"
        return why_no_dt(self.form, self.hides_dt)

    def registers(self, parameters: Sequence[Any]) -> list[Any]:
        """Evaluates it without the core and without its checks: on numbers, arrays or tracers."""
        registers = [*parameters, float(self.dt)]
        with np.errstate(all="ignore"):
            for instruction in self.instructions:
                registers.append(perform(instruction, [registers[k] for k in instruction.operands]))
        return registers

    def evaluated(self, registers: Sequence[Any]) -> list[Stage]:
        """The stages, with values for arguments."""
        return [stage.map(registers.__getitem__) for stage in self.stages]


def why_no_dt(form: str, hides_dt: bool) -> str:
    if hides_dt:
        return (
            "dt in a call is the time since the last sample, but the model has an argument named "
            "dt too; rename that argument"
        )
    return "" if form == "svf" else f"dt can vary only in form='svf', not in form={form!r}"


def perform(instruction: Instruction, operands: Sequence[Any]) -> Any:
    """What comes from a tracer is one, and what comes from a float32 is one."""
    operation, _, numbers = instruction
    if operation == "constant":
        return numbers[0]
    if operation in ("where", "usually"):
        result = (np.where if type(operands[0]) is np.ndarray else choose)(*operands)
    elif operation == "interp":
        xp, fp = np.reshape(numbers[2:], (2, -1))
        result = np.interp(operands[0], xp, fp, *numbers[:2])
    else:
        result = getattr(np, "tan" if operation == "tangent" else operation)(*operands)
    if isinstance(result, Tracer):
        return result
    is_single = any(isinstance(operand, np.float32) for operand in operands)
    return np.float32(result) if is_single else np.float64(result)


def finish(tape: Tape, title: str, form: str, stages: Iterable[Stage], **flags: Any) -> Program:
    """Keeps the instructions that are needed. `flags` are values for `alarm` and `floored`."""
    flags = {key: value for key, value in flags.items() if isinstance(value, Tracer) or value}
    needed = {check.register for check in tape.checks}

    def place(value: Any) -> int:
        needed.add(register := tape.value(value).register)
        return register

    stages = [stage.map(place) for stage in stages]
    flags = {key: place(value) for key, value in flags.items()}
    first = len(tape.ranges)
    for register in reversed(range(first, len(tape.tracers))):
        if register in needed:
            needed.update(tape.recorded[register - first].operands)
    kept = sorted(needed.union(range(first)))
    renumbered = {register: k for k, register in enumerate(kept)}.__getitem__
    instructions = [tape.recorded[register - first] for register in kept[first:]]
    return Program(
        title,
        tape.dt,
        form,
        [*tape.ranges],
        [step._replace(operands=tuple(map(renumbered, step.operands))) for step in instructions],
        [check._replace(register=renumbered(check.register)) for check in tape.checks],
        [stage.map(renumbered) for stage in stages],
        **{key: renumbered(register) for key, register in flags.items()},  # type: ignore[arg-type]
    )
