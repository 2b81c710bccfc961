"""A recorded model, of a VaryingFilter or a PidController, as a C header."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tustin._core import coefficients as core
from tustin._export import accuracy, controller, structures
from tustin._export.accuracy import InexactError, Section
from tustin._export.structures import Analog
from tustin._export.writer import Function, Header, choose, is_zero
from tustin._models import algebra
from tustin._models.program import Program, Stage
from tustin._models.tracer import LARGEST, Check, Tracer
from tustin._systems import catalogue

_ENTRIES = {model.__name__: list(domains) for model, domains in catalogue.DOMAINS.items()}
_ENTRIES["controller"] = ["setpoint", "kp", "ki", "kd", "tf"]
_UNITS = {"wn": "rad/s", "wz": "rad/s", "wp": "rad/s", "ki": "1/s", "kd": "s", "tf": "s"}
_FORMS = {
    "svf": "Each section is a chain of integrators (the state-variable form), by Tustin's method.",
    "df2t": "Each section is transposed direct form II by Tustin's method, in powers of z - 1.",
    "df1": "Each section is direct form I by Tustin's method.",
}


def write(header: Header, record: Program, values: dict[str, float], varying: list[str]) -> str:
    """`values` has every parameter that is not `varying`, and may have those that are."""
    is_controller = record.stages[0].kind == "controller"
    signals = ["setpoint", "measurement"] if is_controller else ["u"]
    header.taken.update(signals)
    # Names that are legal already choose first, so that they stay as they are.
    by_need = sorted(varying, key=lambda name: not name.isascii() or name in header.taken)
    names = {name: header.identifier(name) for name in by_need}
    names = {name: names[name] for name in varying}
    form = record.form if varying else "svf"  # the forms agree while the parameters rest
    if form == "df1" and header.single:
        raise InexactError(
            "loses its digits at low cut-offs in form='df1', though not in 'svf' or 'df2t'"
        )

    def registers(body: Function) -> list[Any]:
        moving = names | ({"setpoint": "setpoint"} if is_controller else {})
        return _replay(record, values | {key: body.read(name) for key, name in moving.items()})

    step = Function(header)
    known = registers(step)
    arguments = [[known[k] for k in stage.arguments] for stage in record.stages]
    _write_accepts(body := Function(header), record, registers(body), names)
    if not is_controller:
        header.notes += [_FORMS[form], _check(header.dtype, record, values, varying)]
    if names:
        idle = controller.idle_output(step, arguments[0]) if is_controller else 0.0
        _keep_parameters(step, [*names.values()], idle)
    x = step.read(signals[-1])
    for number, (stage, given) in enumerate(zip(record.stages, arguments, strict=True), 1):
        step.label = str(number) if len(record.stages) > 1 else ""
        x = step.let("y", _stage(step, x, stage, given, form))
    step.do("return $;", x)
    inputs = [*signals, *names.values()]
    remark = "Takes the next sample, and returns the output."
    step.finish(remark, f"{header.real} {header.name}_step", inputs, state=True)
    about: list[str | list[str]] = [
        f"{header.name}: {'a PID controller' if is_controller else f'the model {record.title}'}, "
        f"in {header.dtype}. Written by tustin.export.",
        f"The sample time is {record.dt:.9g} s ({1 / record.dt:.9g} Hz). Parameters have the units "
        "that they have in Python, where the catalogue takes rad/s and seconds.",
        _listing(record, values, names),
    ]
    return header.finish(about, ", ".join(inputs))


def _listing(record: Program, values: dict[str, float], names: dict[str, str]) -> list[str]:
    units = {
        k: f" {_UNITS[role]}"
        for stage in record.stages
        for k, role in zip(stage.arguments, _ENTRIES.get(stage.kind, []), strict=False)
        if role in _UNITS
    }
    lines = []
    for k, name in enumerate(record.names):
        if name in names:
            renamed = f" (the model's {name})" if names[name] != name else ""
            unit = f", in{units[k]}" if k in units else ""
            lines.append(f"{names[name]}{renamed} comes with each step{unit}")
        elif name in values:
            lines.append(f"{name} = {values[name]:.9g}{units.get(k, '')}")
    return lines


def _replay(record: Program, parameters: dict[str, Any]) -> list[Any]:
    """Every register. What comes from a tracer is one, and what comes from a float32 is one."""
    registers = [*(parameters[name] for name in record.names), float(record.dt)]
    for operation, places, numbers in record.instructions:
        operands = [registers[k] for k in places]
        if operation == "constant":
            result = numbers[0]
        elif operation == "where":
            result = choose(*operands)
        elif operation == "interp":
            xp, fp = np.reshape(numbers[2:], (2, -1))
            result = np.interp(operands[0], xp, fp, *numbers[:2])
        else:
            result = getattr(np, operation)(*operands)
        single = any(isinstance(operand, np.float32) for operand in operands)
        kind = np.float32 if single else float
        registers.append(result if isinstance(result, Tracer) else kind(result))
    return registers


def _complaint(check: Check) -> str:
    rules = " and ".join(filter(None, [check.too_low, check.too_high])) or "be finite"
    return f"{check.name} must {rules}" if check.name else f"Refused: {check.too_low}"


def _write_accepts(
    body: Function, record: Program, registers: list[Any], names: dict[str, str]
) -> None:
    """Checks on constants are made now, and the others become a function."""
    header = body.header
    ranges = [
        check._replace(register=k) for k, check in enumerate(record.ranges) if check.name in names
    ]
    tests: dict[str, list[tuple[str, list[Any]]]] = {}
    for check in [*ranges, *(check for check in record.checks if not check.only_uneven)]:
        value, low, high = registers[check.register], check.lowest, check.highest
        if not isinstance(value, Tracer):
            if not low <= value <= high:
                found = f"{_complaint(check)}, but is {value:g}" if check.name else check.too_low
                raise ValueError(f"source cannot run with the values that it has: {found}")
            continue
        if header.single and math.isclose(high, math.pi / record.dt):
            high *= 1 - 2.0**-21  # or rounding could take the prewarp past the tangent's pole
        terms = [("$ > $", 0.0) if low == math.ulp(0) else ("$ >= $", low)] * (low > -LARGEST)
        terms += [("$ <= $", high)] * (high < LARGEST)
        test = " && ".join([term for term, _ in terms] + ["isfinite($)"] * (len(terms) < 2))
        operands = [v for _, bound in terms for v in (value, bound)] + [value] * (len(terms) < 2)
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


def _keep_parameters(step: Function, names: list[str], idle: Any) -> None:
    header = step.header
    kind = f"struct {{ {header.real} {', '.join(names)}; }}"
    kept = header.member(kind, "kept", "the last parameters in range")
    has_kept = header.member("char", "has_kept", "there have been some")
    refused = header.member("unsigned long", "refused", "steps with a parameter out of range")
    header.notes.append(
        f"If a parameter is out of range or not finite (see {header.name}_accepts), the step adds "
        "1 to f.refused and runs with the last set of parameters that was in range. If there has "
        "been none since the reset, it does not run, and returns "
        + ("0." if is_zero(idle) else "0 or the output to take over, within the limits.")
    )
    step.do(f"if ({header.name}_accepts({', '.join(names)})) {{")
    for name in names:
        step.do(f"    {kept}.{name} = {name};")
    step.do(f"    {has_kept} = 1;")
    step.do("} else {")
    step.do(f"    ++{refused};")
    step.do(f"    if (!{has_kept}) return $;", idle)
    for name in names:
        step.do(f"    {name} = {kept}.{name};")
    step.do("}")


def _analog(kind: str, arguments: Sequence[Any], prewarp: bool = False) -> Analog:
    """The last argument is the sample time."""
    values: list[Any] = [p if isinstance(p, Tracer) else np.float64(p) for p in arguments]
    *parameters, dt = values
    fields: list[Any] = parameters if kind == "general" else core.fields(kind, parameters)
    w, gain, *rest = (c if isinstance(c, Tracer) else float(c) for c in fields)
    angle = w * float(dt / 2)
    half = len(rest) // 2
    return Analog(np.tan(angle) if prewarp else angle, gain, rest[:half], rest[half:])


def _stage(step: Function, x: Any, stage: Stage, arguments: list[Any], form: str) -> Any:
    kind = stage.kind
    if kind == "controller":
        return controller.control(step, x, arguments)
    if kind == "gain":
        step.explain("A gain.")
        return step.let("gain", arguments[0]) * x
    if kind == "delay":
        step.explain("A delay, by cubic interpolation. It is exact at whole samples.")
        if step.header.single and isinstance(arguments[0], Tracer):
            step.header.notes.append("In float32, a delay that moves is right to 4e-7 of itself.")
        return structures.moving_delay(step, x, arguments[0], int(stage.option))
    roles = _ENTRIES.get(kind, [])
    shown = ", ".join(
        role if isinstance(value, Tracer) else f"{role} = {value:.7g}"
        for role, value in zip(roles, arguments, strict=False)
    )
    title = f"{kind}({shown})" if roles else f"A section of order {(len(arguments) - 5) // 2}"
    step.explain(f"{title}{', prewarped at wn' if stage.option else ''}.")
    for role, value in zip(roles, arguments, strict=False):
        step.let(role, value)
    if form == "svf" and kind in ("pid", "derivative"):
        return _in_terms(step, x, arguments)
    section = _analog(kind, arguments, bool(stage.option))
    if form == "svf":
        return structures.state_variable(step, x, section)
    step.let("g", section.g)
    num, den = section.about(1 if form == "df2t" else 0)
    scale = step.let("scale", np.divide(1, den[0]))
    b, a = (
        [step.let(f"{name}{k}", algebra.times(c, scale)) for k, c in enumerate(p)]
        for name, p in (("b", num), ("a", den))
    )
    if form == "df2t":
        return structures.delta(step, x, b, a, centre=1, slow=True)
    return structures.direct_form_1(step, x, b, a)


def _in_terms(step: Function, x: Any, arguments: list[Any]) -> Any:
    """As in the core, a PID is three parallel terms, and a derivative is the last of them."""
    kp, ki, kd, tf, dt = [0.0, 0.0, *arguments][-5:]
    y = algebra.times(kp, x)
    if not is_zero(ki):
        y = y + structures.state_variable(step, x, _analog("integrator", [ki, dt]), "integral")
    if not is_zero(kd):
        # With neither gain nor filter, the state is to follow the input.
        tf = step.let("lag", choose(tf, tf, choose(kd, 0.0, dt / 2)))
        y = y + structures.state_variable(step, x, _analog("derivative", [kd, tf, dt]))
    return y


def _sections(record: Program, parameters: dict[str, Any], dtype: str) -> list[Section]:
    registers, sections = _replay(record, parameters), []
    for kind, places, option in record.stages:
        arguments = [registers[k] for k in places]
        if kind == "gain":
            sections.append(Section(np.array(arguments, float), np.ones(1)).rounded(dtype))
        elif kind != "delay":
            fields = _analog(kind, arguments, bool(option))
            rounded = Analog(*(np.asarray(field, dtype).astype(float).tolist() for field in fields))
            num, den = np.array(rounded.about(1), float)
            sections.append(Section(num / den[0], den / den[0], 1))
    return sections


def _check(dtype: str, record: Program, values: dict[str, float], varying: list[str]) -> str:
    """Compares the board's model with the true one at the present values. Returns what it found."""
    if missing := [name for name in varying if name not in values]:
        return (
            f"The effect of rounding has not been checked, since {' and '.join(missing)} had no "
            "value. To check it at a value, give that to the filter, and name it in `varying`."
        )
    true = _sections(record, values, "float64")
    if not all(np.isfinite([section.num, section.den]).all() for section in true):
        raise ValueError(
            "source cannot run with the values that it has: a coefficient is not finite"
        )
    if not true:
        return ""
    accuracy.require_stable(true)
    given = values | {name: np.dtype(dtype).type(values[name]) for name in varying}
    board = [accuracy.in_floats(s, dtype, carried=True) for s in _sections(record, given, dtype)]
    found = accuracy.statement(accuracy.compare(true, board, dtype).error, dtype)
    where = ", ".join(f"{name} = {values[name]:.9g}" for name in varying)
    return f"{found} That is for {where}." if varying else found
