"""A PidController as a C header. The algorithm is that of cpp/filters/controller.cpp."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from tustin._export.parameters import keep_parameters
from tustin._export.structures import Sum
from tustin._export.writer import Function, Header, dot, minus
from tustin._models.tracer import Tracer
from tustin._streaming.controller import GAINS, HIGH, LOW, UNFILTERED, PidController, Settings
from tustin._systems.entries import is_zero

# What `varying` may name, in the order of the step's arguments.
VARYING = [*GAINS, "feedforward", "limits"]
_UNITS = {"ki": "1/s", "kd": "s", "tf": "s"}


class _Parameters(NamedTuple):
    """By their names in C. Each is a constant, or a tracer if it comes with each step."""

    kp: Any
    ki: Any
    kd: Any
    tf: Any
    feedforward: Any
    low: Any
    high: Any

    @classmethod
    def read(cls, body: Function, constants: dict[str, float]) -> "_Parameters":
        return cls(*(constants[key] if key in constants else body.read(key) for key in cls._fields))

    def limited(self, value: Any) -> Any:
        value = value if _equals(self.low, -math.inf) else np.maximum(value, self.low)
        return value if _equals(self.high, math.inf) else np.minimum(value, self.high)


def write(header: Header, source: PidController, varying: Collection[str] | None) -> str:
    """`varying` has names from VARYING. By default they are those with no single value."""
    settings, constants = source._settings, _constants(source, varying)
    moving = [name for name in _Parameters._fields if name not in constants]
    inputs = ["setpoint", "measurement", *moving]
    header.taken.update(inputs)
    header.notes += _notes(header.name, settings)
    if moving:
        _write_accepts(Function(header), constants, moving)
    _write_take_over(Function(header), constants, settings)
    _write_step(step := Function(header), constants, moving, settings)
    remark = "Takes the next sample, and returns the output."
    step.finish(remark, f"{header.real} {header.name}_step", inputs, state=True)
    about: list[str | list[str]] = [
        f"{header.name}: a PID controller, in {header.dtype}. Written by tustin.export.",
        f"The sample time is {settings.dt:.9g} s ({1 / settings.dt:.9g} Hz). Parameters have the "
        "units that they have in Python.",
        [_described(name, constants.get(name)) for name in _Parameters._fields],
    ]
    return header.finish(about, ", ".join(inputs), propagates_nan=settings.nan_policy != "hold")


def _constants(source: PidController, varying: Collection[str] | None) -> dict[str, float]:
    """The values of the parameters that do not come with each step, by their names in C."""
    values = source._constants()
    constants: dict[str, float] = {}
    for keyword in VARYING:
        names = {"low": LOW, "high": HIGH} if keyword == "limits" else {keyword: keyword}
        if varying is not None and keyword in varying:
            continue
        if all(name in values for name in names.values()):
            constants |= {key: values[name] for key, name in names.items()}
        elif varying is not None:
            raise ValueError(
                f"{keyword} has no single value to become a constant; give it one, or name it in "
                "varying"
            )
    if constants.get("tf") == 0 and constants.get("kd") != 0:
        unfiltered = "varying has kd, which needs a filter, but tf is 0"
        raise ValueError(UNFILTERED if "kd" in constants else unfiltered)
    return constants


def _described(name: str, value: float | None) -> str:
    unit = _UNITS.get(name)
    if value is None:
        return f"{name} comes with each step" + (f", in {unit}" if unit else "")
    return f"{name} = {value:.9g}" + (f" {unit}" if unit else "")


def _notes(name: str, settings: Settings) -> list[str]:
    b, c = settings.weights
    notes = [
        "The output is kp (b r - y) + ki / s (r - y) + kd s / (tf s + 1) (c r - y) + feedforward "
        f"by the trapezoid rule, for the setpoint r and the measurement y, with b = {b:g} and "
        f"c = {c:g}. It is clipped to the limits, low and high, with anti-windup. For a bumpless "
        f"transfer, call {name}_take_over."
    ]
    if settings.period:
        notes.append(
            f"The signals are angles with a period of {settings.period:.9g}. The error is the "
            "shortest way round, and the measurement must move less than half a period in a step."
        )
    if settings.nan_policy == "hold":
        notes.append(
            "If the setpoint or the measurement is not finite, the step repeats its last output, "
            "within the limits, and leaves the controller as it was."
        )
    return notes


def _equals(value: Any, constant: float) -> bool:
    return not isinstance(value, Tracer) and bool(value == constant)


def _write_accepts(body: Function, constants: dict[str, float], moving: list[str]) -> None:
    """The checks that PidController makes of its parameters."""
    p = _Parameters.read(body, constants)
    for name in moving:
        if name not in ("low", "high"):
            body.do(f"if (!isfinite({name})) return 0;")
    if "tf" in moving:
        body.do("if (tf < 0) return 0;")
        if not is_zero(p.kd):
            body.explain("A derivative needs a filter.")
            body.do("if (tf == 0 && $ != 0) return 0;", p.kd)
    if "low" in moving:
        body.explain("The limits must be in order. Each may be infinite on its own side.")
        body.do("if (isnan(low) || isnan(high) || low > high) return 0;")
        body.do("if ((!isfinite(low) && low > 0) || (!isfinite(high) && high < 0)) return 0;")
    body.do("return 1;")
    remark = "Whether these parameters are in range."
    body.finish(remark, f"int {body.header.name}_accepts", moving, state=False)


def _write_take_over(body: Function, constants: dict[str, float], settings: Settings) -> None:
    name = body.header.name
    body.do(f"{name}_reset(f);")
    output, integral = body.read("output"), Sum(body, "f->integral", body.header.single)
    if "low" in constants:  # limits that move are known only to the step
        output = _Parameters.read(body, constants).limited(output)
    body.do(f"{integral.text} = $;", output)
    if settings.nan_policy == "hold":
        body.do("f->output = output;")
    body.do("f->taking_over = 1;")
    remark = "A reset after which the next step returns `output`, within the limits, and goes on."
    body.finish(remark, f"void {name}_take_over", ["output"], state=True)


def _write_step(
    step: Function, constants: dict[str, float], moving: list[str], settings: Settings
) -> None:
    header, p, (b, c) = step.header, _Parameters.read(step, constants), settings.weights
    r, y = step.read("setpoint"), step.read("measurement")
    integral = Sum.member(step, "integral", "of ki times the error")
    last = header.member(header.real, "integrand", "at the last sample")
    taking_over = header.member("char", "taking_over", "the next output is to be the integral")
    if moving:
        _check_parameters(step, p, moving, integral)
    held = _hold(step, p) if settings.nan_policy == "hold" else None
    lowpass = None
    if not is_zero(p.kd):
        lowpass = Sum.member(step, "filtered", "the derivative's low pass, half a step ahead")
    if settings.period:
        r = step.let("target", r - _whole_turns(step, r - y, settings.period))
        shifts = [(integral, dot([1 - b], [p.kp])), *([(lowpass, c - 1)] if lowpass else [])]
        _follow_wrap(step, settings.period, shifts)
    slope = _slope(step, lowpass, dot([c, -1.0], [r, y]), p.tf, settings.dt) if lowpass else 0.0

    def finish(output: Any, indent: str = "") -> None:
        if held:
            step.do(f"{indent}{held} = $;", output)
        step.do(f"{indent}return $;", output)

    step.explain("The direct terms, and the integral's change by the trapezoid rule.")
    error = step.let("error", r - y)
    terms = [dot([b, -1.0], [r, y]), slope, p.feedforward]
    direct = step.let("direct", dot([p.kp, p.kd, 1.0], terms))
    integrand = step.let("integrand", dot([p.ki], [error]))
    change = step.let("change", settings.dt / 2 * (step.read(last) + integrand))
    step.do(f"{last} = $;", integrand)
    step.do(f"if ({taking_over}) {{")
    start = step.read(name := step.local("start"))
    first = p.limited(integral.value) if "low" in moving else integral.value
    step.do(f"    const {header.real} {name} = $;", first)
    if "low" in moving:
        integral.set(start, "    ")
    integral.add(minus(0.0, direct), "    ")
    step.do(f"    {taking_over} = 0;")
    finish(start, "    ")
    step.do("}")
    wanted = step.let("wanted", direct + integral.value + change)
    output = step.let("output", p.limited(wanted))
    if output is wanted:
        integral.add(change)
    elif not is_zero(p.ki):
        excess = step.let("excess", wanted - output)
        _integrate_conditionally(step, integral, last, change, excess)
        at_zero_error = dot([dot([b - 1], [p.kp]), 1.0], [r, p.feedforward])
        _clamp_integral(step, integral, p.ki, output, excess, [at_zero_error, direct])
    finish(output)


def _check_parameters(step: Function, p: _Parameters, moving: list[str], integral: Sum) -> None:
    idle = "0 or the output to take over"
    if "low" in moving:  # limits that came with refused parameters cannot be trusted
        keep_parameters(step, moving, integral.value, idle)
    else:
        keep_parameters(step, moving, p.limited(integral.value), f"{idle}, within the limits")


def _hold(step: Function, p: _Parameters) -> str:
    """Skips a sample with a missing signal. Returns the member that keeps the last output."""
    held = step.header.member(step.header.real, "output", "at the last sample")
    step.do(
        "if (!isfinite(setpoint) || !isfinite(measurement)) return $;", p.limited(step.read(held))
    )
    return held


def _whole_turns(step: Function, angle: Any, period: float) -> Any:
    return period * step.record("floor", angle / period + 0.5)


def _follow_wrap(step: Function, period: float, shifts: list[tuple[Sum, Any]]) -> None:
    """Each variable in `shifts` moves by its factor times the jump of the measurement."""
    shifts = [(variable, factor) for variable, factor in shifts if not is_zero(factor)]
    if not shifts:
        return
    header, y = step.header, step.read("measurement")
    last = header.member(header.real, "measurement", "at the last sample")
    known = header.member("char", "has_measurement", "there has been one")
    step.explain("Where the measurement wraps, the state follows it, so the output does not jump.")
    jump = step.let("jump", _whole_turns(step, y - step.read(last), period))
    step.do(f"if ({known} && $ != 0) {{", jump)
    for variable, factor in shifts:
        variable.add(dot([factor], [jump]), "    ")
    step.do("}")
    step.do(f"{last} = measurement;")
    step.do(f"{known} = 1;")


def _slope(step: Function, lowpass: Sum, signal: Any, tf: Any, dt: float) -> Any:
    step.explain("The derivative is the slope of a low pass, which starts in steady state.")
    running = step.header.member("char", "running", "it has had a sample")
    signal = step.let("input", signal)
    if isinstance(tf, Tracer):
        step.do(f"if (!{running} || $ <= 0) {{", tf)
    else:
        step.do(f"if (!{running}) {{")
    lowpass.set(signal, "    ")
    step.do(f"    {running} = 1;")
    step.do("}")
    slope = step.let("slope", (signal - lowpass.value) / (tf + dt / 2))
    lowpass.add(dt * slope)
    return slope


def _integrate_conditionally(
    step: Function, integral: Sum, integrand: str, change: Any, excess: Any
) -> None:
    step.explain("Anti-windup: the integral takes the output as far as a limit, and no further.")
    step.do("if ($ > 0) {", excess * change)
    step.do(f"    {integrand} = 0;")
    step.do("    if ($ < $)", abs(excess), abs(change))
    integral.add(change - excess, "        ")
    step.do("} else {")
    integral.add(change, "    ")
    step.do("}")


def _clamp_integral(
    step: Function, integral: Sum, ki: Any, output: Any, excess: Any, others: list[Any]
) -> None:
    """`others` are the other terms' sums, at zero error and now."""
    step.explain(
        "At a limit, the integral lies no further out than the further of two values: the one "
        "that would hold the limit at zero error, and the one that just reaches it now."
    )
    others = [step.let("at_zero_error", others[0]), others[1]]
    bound = step.let(
        "bound", output - np.where(excess > 0, np.minimum(*others), np.maximum(*others))
    )
    integrates = "ki != 0 && " if isinstance(ki, Tracer) else ""
    step.do(f"if ({integrates}$ > 0) {{", excess * (integral.value - bound))
    integral.set(bound, "    ")
    step.do("}")
