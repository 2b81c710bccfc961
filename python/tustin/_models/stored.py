"""A compiled model as the plain data of a pickle, in this version and in earlier ones."""

from collections.abc import Collection
from typing import Any

from tustin._models import direct_forms, program
from tustin._models.compiler import Compiled, compile_model
from tustin._models.functions import Opaque, Options, Signature
from tustin._models.prewarp import Prewarp
from tustin._models.program import Program, Stage
from tustin._models.sections import Assembler
from tustin._models.tracer import Check, Instruction, Tape
from tustin._systems import delays, storage, symbolic
from tustin._systems.entries import DEFINITIONS
from tustin._systems.written import Entry

_ROWS = {"ranges": Check, "instructions": Instruction, "checks": Check}


def dump(model: Compiled) -> tuple[str, Any]:
    if isinstance(model.core, Program):
        return "program", (
            _dump_program(model.core),
            model.earlier and _dump_program(model.earlier),
        )
    if not symbolic.is_expression(model.source):
        return "function", model.source
    try:
        return "tree", storage.dump_expression(model.source)
    except TypeError:  # more than arithmetic and functions, so left to SymPy's own pickle
        return "expression", model.source


def load(kind: str, stored: Any, options: Options, names: Collection[str]) -> Compiled:
    """`names` are the parameters for which the pickle has values."""
    if kind == "program":
        core, earlier = stored
        return Compiled(_load_program(core), {}, earlier and _load_program(earlier))
    if kind == "function":
        signature = Signature.of(stored, {"dt"}.difference(names))
        return Compiled(Opaque(stored, signature, options), signature.defaults, source=stored)
    if kind == "record":  # version 2
        return Compiled(_upgraded(_load_program(stored)), {})
    if kind == "catalogue":  # versions 1 and 2
        name, fixed = stored
        model = delays.delay if name == "delay" else DEFINITIONS[name].function
        return compile_model(model, options, dict(fixed), as_released=True)
    expression = storage.load_expression(stored) if kind == "tree" else stored
    return compile_model(expression, options, {}, as_released=True)


def _dump_program(core: Program) -> dict[str, Any]:
    rows = {key: [*map(tuple, getattr(core, key))] for key in _ROWS}
    return core._asdict() | rows | {"stages": _nested(core.stages, tuple)}


def _load_program(stored: dict[str, Any]) -> Program:
    rows: dict[str, Any] = {key: [row(*v) for v in stored[key]] for key, row in _ROWS.items()}
    rows["stages"] = _nested(stored["stages"], lambda fields: Stage(*fields))
    return Program(**stored | rows)


def _nested(stages: Any, make: Any) -> list[Any]:
    return [
        make((kind, [_nested(t, make) for t in given] if kind == "sum" else given, *rest))
        for kind, given, *rest in stages
    ]


def _upgraded(old: Program) -> Program:
    """In version 2 a stage could be an entry's name, and a written section was "general"."""
    tape = Tape(old.names, old.dt)
    tape.ranges[:-1] = old.ranges[:-1]
    values: list[Any] = [*tape.tracers]
    for operation, operands, numbers in old.instructions:
        given = (values[k] for k in operands)
        recorded = tape.record(operation, *given, numbers=tuple(numbers))
        values.append(numbers[0] if operation == "constant" else recorded)
    for check in old.checks:
        tape.checks[check._replace(register=tape.value(values[check.register]).register)] = None
    stages = []
    for stage in old.evaluated(values):
        if stage.kind in DEFINITIONS:
            entry = Entry(stage.kind, tuple(stage.arguments[:-1]))
            warping = Prewarp(by_section=bool(stage.option), has_entries=True)
            (factor,) = DEFINITIONS[entry.name].factors(entry.arguments)
            assembler = Assembler(tape, warping, drops_order=False)
            stage = direct_forms.entry_stage(factor, entry, assembler, old.form)
        stages.append(stage._replace(kind="section") if stage.kind == "general" else stage)
    alarm = values[old.alarm] if old.alarm >= 0 else 0
    return program.finish(tape, old.title, old.form, stages, alarm=alarm)
