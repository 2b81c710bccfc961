"""The controller of cpp/filters/controller.hpp, as the body of a C function."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from tustin._export.structures import Sum
from tustin._export.writer import Function, Header, dot, is_zero, minus
from tustin._models.algebra import times
from tustin._models.tracer import Tracer
from tustin._streaming.controller import PidController

# What `varying` may name, in the order of the step's arguments.
VARYING = ["kp", "ki", "kd", "tf"]


def write(header: Header, source: PidController, varying: Collection[str] | None) -> str:
    """`varying` has names from VARYING. By default they are those with no single value."""
    from tustin._export import programs  # which imports this module

    given = source._core.parameters(False)
    values = {key: float(given[key]) for key in VARYING if key in given and given[key].ndim == 0}
    chosen = set(VARYING) - values.keys() if varying is None else varying
    if missing := [key for key in VARYING if key not in values and key not in chosen]:
        raise ValueError(
            f"{missing[0]} has no single value to become a constant; give it one, or name it in "
            "varying"
        )
    if "kd" in chosen and "tf" not in chosen and values["tf"] == 0:
        raise ValueError("varying has kd, which needs a filter, but tf is 0")
    return programs.write(header, source._record, values, [k for k in VARYING if k in chosen])


def limited(value: Any, low: float, high: float) -> Any:
    value = value if low == -math.inf else np.maximum(value, low)
    return value if high == math.inf else np.minimum(value, high)


def idle_output(step: Function, arguments: Sequence[Any]) -> Any:
    """Before it has run: the output that it is to take over, or else 0, within the limits."""
    integral = Sum(step, "f->integral", step.header.single)
    return limited(integral.value, *arguments[5:7])


def control(step: Function, y: Any, arguments: Sequence[Any]) -> Any:
    r, kp, ki, kd, tf, low, high, b, c, dt = arguments
    header = step.header
    integral = Sum.member(step, "integral", "of ki times the error")
    last = header.member(header.real, "integrand", "at the last sample")
    taking_over = header.member("char", "taking_over", "the next output is to be the integral")
    header.notes.append(
        "The output is kp (b r - y) + ki / s (r - y) + kd s / (tf s + 1) (c r - y) by the "
        f"trapezoid rule, for the setpoint r and the measurement y, with b = {b:g} and c = {c:g}. "
        f"Its limits are {low:g} and {high:g}. The integral stops while the output is at a limit "
        f"and the error pushes further. For a start without a bump, call {header.name}_take_over."
    )

    slope = 0.0 if is_zero(kd) else _slope(step, minus(times(c, r), y), tf, dt)
    step.explain("The three terms.")
    error = step.let("error", r - y)
    direct = step.let("direct", dot([kp, kd], [minus(times(b, r), y), slope]))
    integrand = step.let("integrand", times(ki, error))
    change = step.let("change", dt / 2 * (step.read(last) + integrand))
    step.do(f"{last} = $;", integrand)
    step.do(f"if ({taking_over}) {{")
    start = step.local("start")
    step.do(f"    const {header.real} {start} = $;", integral.value)
    integral.add(minus(0.0, direct), "    ")
    step.do(f"    {taking_over} = 0;")
    step.do(f"    return {start};")
    step.do("}")
    wanted = step.let("wanted", direct + integral.value + change)
    output = step.let("output", limited(wanted, low, high))
    if output is wanted:
        integral.add(change)
    else:
        step.explain("The integral goes as far as a limit, and forgets what it was denied.")
        excess = step.let("excess", wanted - output)
        step.do("if ($ > 0) {", excess * change)
        step.do(f"    {last} = 0;")
        step.do("    if ($ < $)", abs(excess), abs(change))
        integral.add(change - excess, "        ")
        step.do("} else {")
        integral.add(change, "    ")
        step.do("}")
    _write_take_over(Function(header), low, high)
    return output


def _slope(step: Function, signal: Any, tf: Any, dt: float) -> Any:
    step.explain("The derivative is the slope of a low pass, which starts at rest.")
    ahead = Sum.member(step, "filtered", "the derivative's low pass, half a step ahead")
    running = step.header.member("char", "running", "it has had a sample")
    signal = step.let("input", signal)
    if isinstance(tf, Tracer):
        step.do(f"if (!{running} || $ <= 0) {{", tf)
    else:
        step.do(f"if (!{running}) {{")
    ahead.set(signal, "    ")
    step.do(f"    {running} = 1;")
    step.do("}")
    slope = step.let("slope", (signal - ahead.value) / (tf + dt / 2))
    ahead.add(dt * slope)
    return slope


def _write_take_over(body: Function, low: float, high: float) -> None:
    name = body.header.name
    integral = Sum(body, "f->integral", body.header.single)
    body.do(f"{name}_reset(f);")
    body.do(f"{integral.text} = $;", limited(body.read("output"), low, high))
    body.do("f->taking_over = 1;")
    remark = "A reset after which the next step returns `output`, within the limits, and goes on."
    body.finish(remark, f"void {name}_take_over", ["output"], state=True)
