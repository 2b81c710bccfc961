"""The discrete transfer function of a model's stages, while their arguments stand still."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from tustin._core import coefficients as core
from tustin._models.prewarp import NYQUIST_ANGLE
from tustin._models.program import UNWARPED, Stage
from tustin._systems import ratio
from tustin._systems.ratio import Ratio

_WHOLE = 1e-9  # samples: a delay this near a whole number is one, as in the core


def half_step(stage: Stage, dt: float) -> float:
    """A section's w dt / 2, or the tangent of that where it is prewarped."""
    angle = float(stage.arguments[0]) * dt / 2
    return math.tan(angle) if stage.option != UNWARPED and abs(angle) < NYQUIST_ANGLE else angle


def discrete(stages: Sequence[Stage], dt: float, *, with_delays: bool = True) -> Ratio:
    """Of stages in series, with numbers for arguments."""
    result = ratio.constant(1.0, dt)
    for stage in stages:
        if stage.kind == "sum":
            terms = (discrete(term, dt, with_delays=with_delays) for term in stage.arguments)
            factor = reduce(ratio.add, terms)
        elif stage.kind == "section":
            factor = _section(stage, dt)
        elif stage.kind == "gain":
            factor = ratio.constant(float(stage.arguments[0]), dt)
        else:
            factor = _delay(float(stage.arguments[0]) if with_delays else 0.0, dt)
        result = ratio.multiply(result, factor)
    return result


def _section(stage: Stage, dt: float) -> Ratio:
    _, num, den, gain = stage.section()
    g = half_step(stage, dt)
    if g == 0:  # the integrators stand still
        return ratio.constant(gain * num[0] / den[0], dt)
    zeros, poles, lead = ratio.parse_tf(np.array(num, float), np.array(den, float)).zpk()
    for root in [zero for zero in zeros if zero in poles and zero.real * g == -1]:
        zeros.remove(root)  # the pair at z = 0 that stands in for a time constant of 0
        poles.remove(root)
    if not (gain and lead):
        return ratio.constant(0.0, dt)
    return ratio.from_zpk(core.substitute((zeros, poles, gain * lead), 1, -1, g, g), dt, 0)


def _delay(samples: float, dt: float) -> Ratio:
    """By cubic Lagrange interpolation."""
    if abs(samples - round(samples)) <= _WHOLE:
        return ratio.parse_tf(1.0, 1.0, dt, round(samples))
    first = max(int(samples) - 1, 0)
    taps = [
        math.prod((samples - first - j) / (k - j) for j in range(4) if j != k) for k in range(4)
    ]
    return ratio.parse_tf(taps, [1.0, 0.0, 0.0, 0.0], dt, first)
