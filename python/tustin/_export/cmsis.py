"""A filter as the coefficients of CMSIS-DSP's biquad cascades."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tustin._common.checks import Floats
from tustin._export import accuracy, response, roundoff, text
from tustin._export.accuracy import Estimate, InexactError
from tustin._export.filters import as_ratio
from tustin._export.response import Section
from tustin._streaming.stages import Stages
from tustin._systems.factors import LONG

_BITS = {"q31": 31, "q15": 15}
_MOST_SECTIONS = 127  # the q15 instance counts them in an int8_t
_NEON_SECTIONS = 4  # the Neon kernel takes this many at once, and fewer in the usual layout
_USE_C = "target='c' takes it"


def _sections(stages: Stages) -> Floats:
    rows: list[Any] = []
    for kind, *data in stages:
        if kind == "sections":
            rows += list(data[0])
            continue
        order = max(map(len, data)) - 1 if kind == "polynomial" else data[0] - (kind != "delay")
        if order > LONG:
            raise ValueError(
                f"source has taps, a delay or an average of order {order:,}, but CMSIS's biquads "
                f"suit only up to {LONG}; {_USE_C}"
            )
        if kind != "polynomial":
            taps = np.eye(order + 1)[-1] if kind == "delay" else np.full(order + 1, 1 / data[0])
            data = [taps, [1.0]]
        rows += list(as_ratio(*data).sos)
    if len(rows) > _MOST_SECTIONS:
        raise ValueError(
            f"source has {len(rows)} sections, but CMSIS takes {_MOST_SECTIONS} at most; {_USE_C}"
        )
    return np.array(rows, float)


def _round(sos: Floats, nearest: Callable[[Any], Any]) -> Floats:
    """One coefficient of each polynomial makes up for the others, at the end nearer the poles.

    A zero at that end stays there, and the small sum that sets the gain there is rounded once.
    """
    result: Floats = nearest(sos)
    lost, centre = sos - result, np.where(sos[:, 4] <= 0, 1, -1)
    result[:, 1] = nearest(sos[:, 1] + centre * (lost[:, 0] + lost[:, 2]))
    result[:, 5] = np.where(sos[:, 5] == 0, 0, nearest(sos[:, 5] + centre * lost[:, 4]))
    return result


def _judge(true: list[Section], sos: Floats, dtype: str) -> Estimate:
    if dtype in _BITS:
        rounded = [roundoff.fixed_point(Section.of(r[:3], r[3:]), _BITS[dtype]) for r in sos]
    else:
        rounded = [roundoff.transposed(Section(row[:3], row[3:]), dtype) for row in sos]
    return accuracy.compare(true, rounded, dtype)


def _in_fixed_point(sos: Floats, dtype: str) -> tuple[Floats, int]:
    """With the least post-shift at which every coefficient fits."""
    bits = _BITS[dtype]
    for shift in range(bits):
        scale = 2.0 ** (bits - shift)
        rounded = _round(sos * scale, np.round)
        if np.abs(rounded[:, [0, 1, 2, 4, 5]]).max() < 2**bits:
            return rounded / scale, shift
    raise InexactError(f"needs a coefficient of {np.abs(sos).max():.3g}, which is out of range")


def _quantise(sos: Floats, dtype: str) -> tuple[Floats, int, Estimate]:
    """The rounded sections, the post-shift, and how near the true filter they are."""
    true = [Section.of(row[:3], row[3:]) for row in sos]
    accuracy.require_stable(true)
    if not all(section.decays for section in true):
        raise ValueError(
            "source has a pole on the unit circle, such as an integrator, where CMSIS's biquads "
            f"would gather rounding errors without bound; {_USE_C}. {accuracy.IF_CANCELLED}"
        )
    order, gains = response.arrange(true, math.inf)
    sos, true = sos[order], [true[k].times(g) for k, g in zip(order, gains, strict=True)]
    sos[:, :3] *= gains[:, None]
    if dtype == "float32":
        rounded = _round(sos, lambda p: p.astype(np.float32).astype(float))
        return rounded, 0, _judge(true, rounded, dtype)

    # A gain of 1 that is rounded up would make a full-scale output wrap round in q31.
    trim = 0.0
    if dtype == "q31":
        trim = _judge(true, _in_fixed_point(sos, dtype)[0], dtype).error
    for headroom in 2.0 ** np.arange(-9, 0):
        scaled = sos.copy()
        scaled[0, :3] *= 1 - headroom
        scaled[-1, :3] *= (1 - trim) / (1 - headroom)
        rounded, shift = _in_fixed_point(scaled, dtype)
        estimate = _judge(true, rounded, dtype)
        if estimate.inner_peak <= 1 - 2.0**-10:  # a peak may lie between the frequencies tried
            return rounded, shift, estimate
    raise InexactError(f"overflows between its sections, by a factor of {estimate.inner_peak:.2g}")


def _for_neon(name: str) -> list[str | list[str]]:
    return [
        "With ARM_MATH_NEON, CMSIS-DSP before 1.17 needs the coefficients in another layout, and "
        "reads past the end of these. In such a build, replace the call of init with:",
        [
            f"static float32_t neon[8 * {name}_stages];",
            f"arm_biquad_cascade_df2T_compute_coefs_f32({name}_stages, {name}_coefficients, neon);",
            f"arm_biquad_cascade_df2T_init_f32(&f, {name}_stages, neon, state);",
        ],
    ]


def write(name: str, dtype: str, stages: Stages, about: list[str | list[str]]) -> str:
    sos, shift, estimate = _quantise(_sections(stages), dtype)
    table = np.column_stack([sos[:, :3], 0 - sos[:, 4:]])  # Arm adds the feedback
    notes: list[str | list[str]] = [estimate.statement(dtype)]
    layout = "b0, b1, b2, -a1, -a2"
    arguments = f"&f, {name}_stages, {name}_coefficients, state"
    if dtype == "float32":
        kind, sample, width = "float", "float32_t", 2
        form, suffix, instance = "df2T", "f32", "arm_biquad_cascade_df2T_instance_f32"
        rows = [[text.literal(c, dtype) for c in row] for row in table]
        notes += _for_neon(name) if len(sos) >= _NEON_SECTIONS else []
    else:
        bits = _BITS[dtype]
        kind, sample, width = f"int{bits + 1}_t", f"{dtype}_t", 4
        form, suffix, instance = "df1", dtype, f"arm_biquad_casd_df1_inst_{dtype}"
        arguments += f", {name}_post_shift"
        if dtype == "q15":
            table, layout = np.insert(table, 1, 0, axis=1), "b0, 0, b1, b2, -a1, -a2"
        layout += f", times 2^{bits - shift}"
        rows = [[str(int(math.ldexp(c, bits - shift))) for c in row] for row in table]
        notes.append(
            "The error is for a full-scale input, and does not shrink with a smaller one. No "
            "steady sine overflows between the sections. The gain of the whole filter peaks at "
            f"{estimate.peak:.4g}: leave room for that, and for the overshoot after a jump, since "
            f"an overflow {'wraps round' if dtype == 'q31' else 'saturates'}."
        )
    calls = [
        f"static {sample} state[{width} * {name}_stages];",
        f"{instance} f;",
        f"arm_biquad_cascade_{form}_init_{suffix}({arguments});",
        f"arm_biquad_cascade_{form}_{suffix}(&f, input, output, count);  // for each block",
    ]
    parts = [
        ["#include <stdint.h>"] * (dtype in _BITS),
        [f"enum {{ {name}_stages = {len(sos)}, {name}_post_shift = {shift} }};"],
        [
            *text.comment(f"A section a line: {layout}, where a1 and a2 are as in SciPy."),
            *text.array(f"{kind} {name}_coefficients[{table.size}]", rows),
        ],
    ]
    return text.framed(f"TUSTIN_CMSIS_{name}_H", text.comment(*about, calls, *notes), parts)
