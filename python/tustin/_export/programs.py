"""The model of a VaryingFilter as a C header."""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from tustin._export import accuracy, structures
from tustin._export.accuracy import InexactError, Section
from tustin._export.parameters import keep_parameters
from tustin._export.structures import Analog
from tustin._export.writer import Function, Header
from tustin._models.prewarp import NYQUIST_ANGLE
from tustin._models.program import UNWARPED, WARPED, Program, Stage, leaves
from tustin._models.tracer import LARGEST, Check, Tracer, choose
from tustin._systems.entries import DEFINITIONS, is_zero, times

_UNITS = {"wn": "rad/s", "wz": "rad/s", "wp": "rad/s", "ki": "1/s", "kd": "s", "tf": "s"}
_FORMS = {
    "svf": "Each section is a chain of integrators (the state-variable form), by Tustin's method.",
    "df2t": "Each section is transposed direct form II by Tustin's method, in powers of z - 1.",
    "df1": "Each section is direct form I by Tustin's method.",
}


def write(header: Header, program: Program, values: dict[str, float], varying: list[str]) -> str:
    """`values` has every parameter that is not `varying`, and may have those that are."""
    header.taken.add("u")
    # Names that are legal already choose first, so that they stay as they are.
    by_need = sorted(varying, key=lambda name: not name.isascii() or name in header.taken)
    names = {name: header.identifier(name) for name in by_need}
    names = {name: names[name] for name in varying}
    form = program.form if varying else "svf"  # the forms agree for constant parameters
    if form == "df1" and header.single:
        raise InexactError(
            "loses its digits at low cut-offs in form='df1', though not in 'svf' or 'df2t'"
        )

    def registers(body: Function) -> list[Any]:
        known = values | {key: body.read(name) for key, name in names.items()}
        return program.registers([known[name] for name in program.names])

    step = Function(header)
    stages = program.evaluated(registers(step))
    _write_accepts(body := Function(header), program, registers(body), names)
    header.notes += [_FORMS[form], _check(header.dtype, program, values, varying)]
    if names:
        keep_parameters(step, [*names.values()])
    labels = map(str, count(1)) if len([*leaves(stages)]) > 1 else iter([""])
    step.do("return $;", _cascade(step, step.read("u"), stages, form, labels))
    inputs = ["u", *names.values()]
    remark = "Takes the next sample, and returns the output."
    step.finish(remark, f"{header.real} {header.name}_step", inputs, state=True)
    about: list[str | list[str]] = [
        f"{header.name}: the model {program.title}, in {header.dtype}. Written by tustin.export.",
        f"The sample time is {program.dt:.9g} s ({1 / program.dt:.9g} Hz). Parameters have the "
        "units that they have in Python, where the catalogue takes rad/s and seconds.",
        _listing(program, values, names),
    ]
    return header.finish(about, ", ".join(inputs))


def _listing(program: Program, values: dict[str, float], names: dict[str, str]) -> list[str]:
    units = {
        k: f" {_UNITS[role]}"
        for stage in leaves(program.stages)
        for role, k in _entry_arguments(stage)
        if role in _UNITS
    }
    lines = []
    for k, name in enumerate(program.names):
        if name in names:
            renamed = f" (the model's {name})" if names[name] != name else ""
            unit = f", in{units[k]}" if k in units else ""
            lines.append(f"{names[name]}{renamed} comes with each step{unit}")
        elif name in values:
            lines.append(f"{name} = {values[name]:.9g}{units.get(k, '')}")
    return lines


def _entry_arguments(stage: Stage) -> list[tuple[str, Any]]:
    names = DEFINITIONS[stage.entry].names if stage.entry else ()
    return list(zip(names, stage.entry_arguments, strict=True))


def _complaint(check: Check) -> str:
    rules = " and ".join(filter(None, [check.too_low, check.too_high])) or "be finite"
    return f"{check.name} must {rules}" if check.name else f"Refused: {check.too_low}"


def _write_accepts(
    body: Function, program: Program, registers: list[Any], names: dict[str, str]
) -> None:
    """Checks on constants are made now, and the others become a function."""
    header = body.header
    ranges = [
        check._replace(register=k) for k, check in enumerate(program.ranges) if check.name in names
    ]
    tests: dict[str, list[tuple[str, list[Any]]]] = {}
    for check in [*ranges, *(check for check in program.checks if not check.only_uneven)]:
        value, low, high = registers[check.register], check.lowest, check.highest
        if not isinstance(value, Tracer):
            if not low <= value <= high:
                found = f"{_complaint(check)}, but is {value:g}" if check.name else check.too_low
                raise ValueError(f"source cannot run with the values that it has: {found}")
            continue
        if header.single and math.isclose(high, math.pi / program.dt):
            high *= 1 - 2.0**-21  # or rounding could take the prewarp past the tangent's pole
        terms = [("$ > $", 0.0) if low == math.ulp(0) else ("$ >= $", low)] * (low > -LARGEST)
        terms += [("$ <= $", high)] * (high < LARGEST)
        test = " && ".join([term for term, _ in terms] + ["isfinite($)"])
        operands = [v for _, bound in terms for v in (value, bound)] + [value]
        tests.setdefault(_complaint(check), []).append((f"({test})" if terms else test, operands))
    if not names:
        return
    for complaint, group in tests.items():
        body.explain(f"{complaint}.")
        for test, operands in group:
            body.do(f"if (!{test}) return 0;", *operands)
    body.do("return 1;")
    remark = "Whether these parameters are in range."
    body.finish(remark, f"int {header.name}_accepts", [*names.values()], state=False)


def _analog(stage: Stage) -> Analog:
    w, num, den, gain = stage.section()
    angle = w * (stage.arguments[-1] / 2)
    if stage.option != UNWARPED:
        is_below = stage.option == WARPED or abs(angle) < NYQUIST_ANGLE * (1 - 2.0**-21)
        angle = choose(is_below, np.tan(angle), angle)
    return Analog(angle if isinstance(angle, Tracer) else float(angle), gain, num, den)


def _cascade(
    step: Function, x: Any, stages: Sequence[Stage], form: str, labels: Iterator[str]
) -> Any:
    for stage in stages:
        if stage.kind == "sum":
            terms = [term for term in stage.arguments if not any(map(_is_silent, term))]
            x = step.let("sum", sum(_cascade(step, x, term, form, labels) for term in terms))
        else:
            step.label = next(labels)
            x = step.let("y", _stage(step, x, stage, form))
    return x


def _is_silent(stage: Stage) -> bool:
    """Whether its output is 0, as that of a controller's term without a gain is."""
    if stage.kind == "section":
        _, num, _, gain = stage.section()
        return is_zero(gain) or all(map(is_zero, num))
    return stage.kind == "gain" and is_zero(stage.arguments[0])


def _stage(step: Function, x: Any, stage: Stage, form: str) -> Any:
    first = stage.arguments[0]
    if stage.kind == "gain":
        step.explain("A gain.")
        return step.let("gain", first) * x
    if stage.kind == "delay":
        step.explain("A delay, by cubic interpolation. It is exact at whole samples.")
        if step.header.single and isinstance(first, Tracer):
            step.header.notes.append("In float32, a delay that moves is right to 4e-7 of itself.")
        return structures.moving_delay(step, x, first, int(stage.option))
    section = _analog(stage)
    shown = ", ".join(
        role if isinstance(value, Tracer) else f"{role} = {value:.7g}"
        for role, value in _entry_arguments(stage)
    )
    title = (
        f"A section of order {len(section.den) - 1}{f', of {stage.entry}({shown})' * bool(shown)}"
    )
    step.explain(f"{title}{', prewarped at its frequency' * (stage.option != UNWARPED)}.")
    for role, value in _entry_arguments(stage):
        step.let(role, value)
    if form == "svf":
        return structures.state_variable(step, x, section)
    step.let("g", section.g)
    num, den = section.about(1 if form == "df2t" else 0)
    scale = step.let("scale", np.divide(1, den[0]))
    b, a = (
        [step.let(f"{name}{k}", times(c, scale)) for k, c in enumerate(p)]
        for name, p in (("b", num), ("a", den))
    )
    if form == "df2t":
        return structures.delta(step, x, b, a, centre=1, slow=True)
    return structures.direct_form_1(step, x, b, a)


def _paths(stages: Sequence[Stage]) -> Iterator[list[Stage]]:
    """Cascades whose outputs add up to that of these stages."""
    first = next((k for k, stage in enumerate(stages) if stage.kind == "sum"), None)
    if first is None:
        yield [stage for stage in stages if stage.kind != "delay"]
        return
    for term in stages[first].arguments:
        yield from _paths([*stages[:first], *term, *stages[first + 1 :]])


def _sections(stages: Sequence[Stage], dtype: str) -> list[Section]:
    sections = []
    for stage in stages:
        if stage.kind == "gain":
            sections.append(Section(np.array(stage.arguments, float), np.ones(1)).rounded(dtype))
        else:
            rounded = Analog(*(np.asarray(f, dtype).astype(float).tolist() for f in _analog(stage)))
            num, den = np.array(rounded.about(1), float)
            sections.append(Section(num / den[0], den / den[0], 1))
    return sections


def _check(dtype: str, program: Program, values: dict[str, float], varying: list[str]) -> str:
    """Compares the header's model with the true one at the present values, and says how close."""
    if missing := [name for name in varying if name not in values]:
        return (
            f"The effect of rounding has not been checked, since {' and '.join(missing)} had no "
            "value. To check it at a value, give that to the filter, and name it in `varying`."
        )
    given = values | {name: np.dtype(dtype).type(values[name]) for name in varying}
    exact, rounded = (
        _paths(program.evaluated(program.registers([known[name] for name in program.names])))
        for known in (values, given)
    )
    errors = []
    for path, same in zip(exact, rounded, strict=True):
        true = _sections(path, "float64")
        if not all(np.isfinite([section.num, section.den]).all() for section in true):
            raise ValueError(
                "source cannot run with the values that it has: a coefficient is not finite"
            )
        if true and not any(map(_is_silent, path)):
            accuracy.require_stable(true)
            floats = [accuracy.in_floats(s, dtype, carried=True) for s in _sections(same, dtype)]
            errors.append(accuracy.compare(true, floats, dtype).error)
    if not errors:
        return ""
    found = accuracy.statement(max(errors), dtype)
    where = ", ".join(f"{name} = {values[name]:.9g}" for name in varying)
    return f"{found} That is for {where}." if varying else found
