"""The frequency responses of a cascade's stages, and the order that suits them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from tustin._common.checks import EPSILON, MAX_ORDER, Array, Complexes, Floats

# A pole nearer than this to the unit circle may owe its distance to the search for roots.
UNDAMPED = 1e-12
# A grid has about this many frequencies across all resonances, so that its size does not grow with
# the number of sections until each is down to the fewest that show its peak.
_ACROSS_ALL, _ACROSS_FEWEST, _ACROSS_MOST = 2400, 5, 65
# The longest period of a sine, in samples, whose rounding errors are taken to repeat. In sharp
# notches and peaks they were measured to repeat up to 16 samples, and to be noise from 23.
_LONGEST_PERIOD = 24
# How many sections are tried for each place in a cascade.
_CANDIDATES = 16


@dataclass(frozen=True, eq=False)
class Section:
    """num / den, equally long and in descending powers of z - centre, with den[0] = 1."""

    num: Floats
    den: Floats
    centre: int = 0

    @classmethod
    def of(cls, b: Sequence[float], a: Sequence[float]) -> Self:
        """Three of each, about 1 or -1: whichever is nearer the poles, whose digits it keeps."""
        centre, length = 1 if a[1] <= 0 else -1, 3 if b[2] or a[2] else 2 if b[1] or a[1] else 1
        return cls(_about(b[:length], centre), _about(a[:length], centre), centre)

    def times(self, gain: float) -> Self:
        return replace(self, num=self.num * gain)

    def rounded(self, dtype: str) -> Self:
        num, den = (p.astype(dtype).astype(float) for p in (self.num, self.den))
        return replace(self, num=num, den=den)

    @property
    def order(self) -> int:
        """The number of poles, without those that FIR taps have at z = 0."""
        return len(self.den) - 1 if self.centre else int(np.flatnonzero(self.den)[-1])

    @cached_property
    def poles(self) -> Complexes:
        """For a comb, whose feedback adds up to 1 at most, only its first two peaks.

        Their radius is then a bound on that of every pole.
        """
        order = self.order
        if order and self.centre == 0 and (feedback := np.abs(self.den[1:]).sum()) <= 1:
            return np.asarray(feedback ** (1 / order) * np.exp([0, 1j * np.pi / order]))
        if order > MAX_ORDER:
            raise ValueError(
                f"source has a denominator of order {order:,}, whose stability cannot be "
                f"checked; the limit is {MAX_ORDER:,}"
            )
        return np.asarray(np.roots(self.den[: order + 1]) + self.centre, complex)

    @property
    def radius(self) -> float:
        return float(np.abs(self.poles).max(initial=0))

    @property
    def decays(self) -> bool:
        return self.radius < 1 - UNDAMPED

    def at(self, grid: "Grid") -> Complexes:
        return grid.evaluate(self.num, self.centre) / grid.evaluate(self.den, self.centre)


@dataclass(frozen=True)
class MovingAverage:
    """(1 - z^-length) / (1 - z^-1) / length."""

    length: int

    def at(self, grid: "Grid") -> Complexes:
        log_z = np.where(grid.log_z == 0, EPSILON**2, grid.log_z)
        return np.asarray(np.expm1(-self.length * log_z) / np.expm1(-log_z) / self.length)


Factor: TypeAlias = Section | MovingAverage


def _about(p: Sequence[float], centre: int) -> Floats:
    """With exact sums. A root that only rounding keeps from the centre is put there."""
    n = len(p) - 1
    terms = [
        [p[k] * math.comb(n - k, j - k) * centre ** (j - k) for k in range(j + 1)]
        for j in range(n + 1)
    ]
    sums = np.array([math.fsum(row) for row in terms])
    sums[np.abs(sums) <= [EPSILON / 2 * max(map(abs, row)) for row in terms]] = 0
    return sums


class Grid:
    """Points z = exp(1 / horizon + j angle): dense at both ends, and across every resonance.

    A response on that circle is the transform of h[n] exp(-n / horizon). So it is finite for a
    pole on the unit circle, and about as large as the output gets within `horizon` samples.

    `periods` is the period in samples of a sine at each angle. It is finite for a constant, at
    the Nyquist frequency, and for a sine of short period within a resonance.
    """

    def __init__(self, factors: Sequence[Factor], horizon: float = math.inf) -> None:
        sections = [factor for factor in factors if isinstance(factor, Section)]
        growth = 1 / max([horizon, *(section.order for section in sections)])
        poles = np.concatenate([[], *(section.poles for section in sections)])
        poles = poles[poles.imag >= 0]
        centres, widths = np.abs(np.angle(poles)), np.abs(1 - np.abs(poles)) + growth
        count = int(np.clip(_ACROSS_ALL // (len(poles) + 1), _ACROSS_FEWEST, _ACROSS_MOST)) | 1
        across = centres[:, None] + np.outer(widths, np.tan(np.linspace(-1.5, 1.5, count)))
        periodic = dict(map(_shortest_period, centres, widths)) | {0.0: 1, np.pi: 2}
        ends = np.geomspace(1e-9, 1, 256)
        parts = [np.linspace(0, np.pi, 1025), ends, np.pi - ends, across.ravel(), [*periodic]]
        self.angles: Floats = np.unique(np.clip(np.concatenate(parts), 0, np.pi))
        self.periods = np.full(len(self.angles), math.inf)
        self.periods[np.searchsorted(self.angles, [*periodic])] = [*periodic.values()]
        self.log_z: Complexes = growth + 1j * self.angles
        self._shares = np.diff(self.angles) / np.pi
        # z - centre, without cancellation
        self.offsets: dict[int, Complexes] = {
            1: np.expm1(self.log_z),
            0: np.exp(self.log_z),
            -1: -np.expm1(self.log_z - 1j * np.pi),
        }

    def evaluate(self, p: Floats, centre: int) -> Complexes:
        """p in descending powers of z - centre or, for a centre of 0, in powers of 1 / z."""
        if centre:
            return np.asarray(np.polyval(p, self.offsets[centre]))
        # There may be millions of taps. As a square table, they need only two short rows of powers.
        side = math.isqrt(len(p)) + 1
        table = np.pad(p, (0, side**2 - len(p))).reshape(side, side)
        rows, columns = (np.flatnonzero(table.any(axis=axis)) for axis in (1, 0))
        coarse, fine = (np.exp(-np.outer(k, self.log_z)) for k in (side * rows, columns))
        return np.asarray((coarse * (table[np.ix_(rows, columns)] @ fine)).sum(axis=0))

    def power_gain(self, gain: Floats) -> float:
        """The mean of gain^2, by a rule that is exact on the skirts of a resonance."""
        return float((gain[:-1] * gain[1:]) @ self._shares)


def _shortest_period(angle: float, width: float) -> tuple[float, float]:
    """The angle within `width` of this one at which a sine repeats soonest, and that period."""
    periods = np.arange(1, _LONGEST_PERIOD + 1)
    angles = 2 * np.pi * np.round(angle / (2 * np.pi) * periods) / periods
    near = np.flatnonzero(np.abs(angles - angle) <= width)
    return (min(angles[near[0]], np.pi), periods[near[0]]) if len(near) else (angle, math.inf)


def log_gain(response: Array) -> Floats:
    """Finite at a zero too. A product of hundreds of gains could leave the range of a float64."""
    return np.asarray(np.log(np.abs(response) + 1e-300))


def arrange(sections: Sequence[Section], horizon: float) -> tuple[list[int], Floats]:
    """An order, and a gain for each place with which the cascade up to there peaks at 1.

    This is L-infinity scaling, and the last gain restores the whole. A rounding error between two
    sections grows by the peak gain of those before times that of those after, so a greedy search
    gives each place the section that makes this product least. To take a time in proportion to the
    number of sections, it tries only some of those that are left, evenly spread in frequency.
    """
    grid = Grid(sections, math.inf if all(section.decays for section in sections) else horizon)
    levels = np.array([log_gain(section.at(grid)) for section in sections])
    before: Any = np.zeros(len(grid.angles))
    after = levels.sum(axis=0)
    pitches = [np.abs(np.angle(section.poles)).max(initial=0) for section in sections]
    left, peaks = np.argsort(pitches, kind="stable").tolist(), [0.0]
    order: list[int] = []
    while left:
        stride = -(-len(left) // _CANDIDATES)
        tried = sorted(left[len(order) % stride :: stride])
        costs = (before + levels[tried]).max(axis=1) + (after - levels[tried]).max(axis=1)
        order.append(best := tried[int(np.argmin(costs.round(3)))])
        left.remove(best)
        before, after = before + levels[best], after - levels[best]
        peaks.append(before.max())
    if not all(section.num.any() for section in sections):
        return order, np.ones(len(order))
    return order, np.exp(-np.diff([*peaks[:-1], 0.0]))
