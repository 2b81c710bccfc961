"""Cascades in the frequency domain: their best order and gains, and what rounding does to them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from tustin._common.checks import EPSILON, MAX_ORDER, Array, Complexes, Floats

# The most that an exported filter may be off, as a share of the peak of its output.
BOUNDS = {"float64": 1e-3, "float32": 1e-3, "q31": 1e-3, "q15": 0.05}
# What never decays has no peak, so it is judged by about this many samples.
HORIZON = 1000
_ON_THE_CIRCLE = 1e-9
IF_CANCELLED = "If a zero cancels that pole, remove both with the system's minreal()"


class InexactError(ValueError):
    """A type of number cannot hold a filter. The message goes on from "the filter"."""


class Section(NamedTuple):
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
        return self._replace(num=self.num * gain)

    def rounded(self, dtype: str) -> Self:
        num, den = (p.astype(dtype).astype(float) for p in (self.num, self.den))
        return self._replace(num=num, den=den)

    def poles(self) -> Complexes:
        """For a comb, whose feedback adds up to 1 at most, only a bound on their size."""
        den = self.den[: np.flatnonzero(self.den)[-1] + 1] if self.centre == 0 else self.den
        if self.centre == 0 and (feedback := np.abs(den[1:]).sum()) <= 1:
            return np.array([feedback ** (1 / max(len(den) - 1, 1))], complex)
        if len(den) > MAX_ORDER + 1:
            raise ValueError(
                f"source has a denominator of order {len(den) - 1:,}, whose stability cannot be "
                f"checked; the limit is {MAX_ORDER:,}"
            )
        return np.asarray(np.roots(den) + self.centre, complex)

    def radius(self) -> float:
        return float(np.abs(self.poles()).max(initial=0))

    def decays(self) -> bool:
        return self.radius() < 1 - 8 * EPSILON

    def points(self, angles: Floats) -> Complexes:
        """Values of z - centre: on the unit circle, or outside it if a pole is on it."""
        growth = 0 if self.decays() else 1 / max(HORIZON, len(self.den))
        return np.asarray(np.expm1(growth + 1j * angles) + (1 - self.centre))

    def at(self, points: Complexes) -> Complexes:
        return np.asarray(evaluate(self.num, points) / evaluate(self.den, points))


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


def evaluate(p: Floats, points: Array) -> Array:
    """Horner's rule, which leaps over zeros."""
    total, last = np.zeros_like(points), 0
    for k in np.flatnonzero(p).tolist():
        total, last = total * points ** (k - last) + p[k], k
    return np.asarray(total * points ** (len(p) - 1 - last))


def frequencies(sections: Sequence[Section]) -> Floats:
    """In radians a sample: dense at both ends, and across every resonance."""
    poles = np.concatenate([[], *(section.poles() for section in sections)])
    poles = poles[poles.imag >= 0]
    across = np.tan(np.linspace(-1.5, 1.5, min(129, 9 + 8192 // (len(poles) + 1)) | 1))
    near = np.abs(np.angle(poles))[:, None] + np.outer(1 - np.abs(poles), across)
    ends = np.geomspace(1e-9, 1, 256)
    parts = [np.linspace(0, np.pi, 2049), ends, np.pi - ends, near.ravel()]
    return np.unique(np.clip(np.concatenate(parts), 0, np.pi))


def require_stable(sections: Sequence[Section]) -> None:
    """Integrators and undamped resonators pass."""
    radius = max((section.radius() for section in sections), default=0)
    if radius > 1 + _ON_THE_CIRCLE:
        raise ValueError(
            f"source is unstable before any rounding, with a pole {radius - 1:.2g} outside the "
            f"unit circle, so no dtype would do. {IF_CANCELLED}"
        )


def arrange(sections: Sequence[Section]) -> tuple[list[int], Floats]:
    """An order, and a gain for each place with which the cascade up to there peaks at 1.

    The last gain restores the whole. What is rounded between two sections grows by the peak of
    those before times the peak of those after, so each place gets the section that makes it least.
    """
    angles = frequencies(sections)
    levels = np.log([np.abs(s.at(s.points(angles))) + 1e-300 for s in sections])
    before, after, left = np.zeros(len(angles)), levels.sum(axis=0), list(range(len(sections)))
    order, peaks = [], [0.0]
    while left:
        costs = (before + levels[left]).max(axis=1) + (after - levels[left]).max(axis=1)
        order.append(left.pop(int(np.argmin(costs.round(3)))))
        before, after = before + levels[order[-1]], after - levels[order[-1]]
        peaks.append(before.max())
    if not all(section.num.any() for section in sections):
        return order, np.ones(len(order))
    return order, np.exp(-np.diff([*peaks[:-1], 0.0]))


class Rounded(NamedTuple):
    """A section as a board runs it, and the rounding errors that it makes at every sample.

    They pass through 1 / den. Floating point makes them in proportion to the section's input and
    to its output: `of_input` and `of_output` are polynomials in |z - centre|. Fixed point makes
    them of one size, `step`.
    """

    section: Section
    of_input: Floats = np.zeros(1)
    of_output: Floats = np.zeros(1)
    step: float = 0.0


def in_floats(section: Section, dtype: str, carried: bool) -> Rounded:
    """Each term is rounded, and so is each variable of the state unless it carries a remainder."""
    sizes = [np.abs(p) * float(np.finfo(dtype).eps) / 2 for p in (section.num, section.den)]
    if section.centre and not carried:
        sizes = [np.convolve(p, [1, 1])[:-1] for p in sizes]
    return Rounded(section, sizes[0], sizes[1])


class Verdict(NamedTuple):
    error: float  # as a share of the peak
    peak: float  # of the true filter's gain
    inner_peak: float  # the most that a sine of amplitude 1 gives between two sections


def compare(true: Sequence[Section], board: Sequence[Rounded], dtype: str) -> Verdict:
    """Raises unless the board's cascade is as stable as the true one, and within the bound.

    The error is the largest difference between their responses to a sine, plus an estimate of what
    the arithmetic adds. Each section's errors are taken as a sine that follows the signal, as they
    do on a constant input, or as noise: whichever comes out larger.
    """
    for exact, (section, *_) in zip(true, board, strict=True):
        if not np.isfinite([section.num, section.den]).all():
            raise InexactError("has a coefficient that is out of range")
        radius = section.radius()
        if radius > 1 + _ON_THE_CIRCLE or (exact.decays() and not section.decays()):
            raise InexactError(
                f"is unstable: rounding moves a pole from {1 - exact.radius():.2g} inside the unit "
                f"circle to {f'{radius - 1:.2g} outside' if radius > 1 + 8 * EPSILON else 'on'} it"
            )
    angles = frequencies(true)
    shares = np.gradient(angles) / np.pi
    wanted: Any = np.ones(len(angles))
    got, levels, added = wanted, [], 0.0
    errors = np.zeros((0, 2, len(angles)))  # of each section so far: as a sine, and as noise
    for exact, (section, of_input, of_output, step) in zip(true, board, strict=True):
        points = exact.points(angles)
        wanted = wanted * exact.at(points)
        points = points + (exact.centre - section.centre)
        gain = section.at(points)
        before, got = abs(got), got * gain
        p, q = evaluate(of_input, abs(points)), evaluate(of_output, abs(points))
        made = np.array([p * before + q * abs(got), p * before.max() + q * abs(got).max()]) + step
        errors = np.vstack([errors * abs(gain), [made / abs(evaluate(section.den, points))]])
        added = np.maximum(errors[:, 0].max(axis=1), 2 * np.sqrt(errors[:, 1] ** 2 @ shares)).sum()
        levels.append(abs(got).max() + added)
    peak = float(np.abs(wanted).max())
    error = float(np.abs(got - wanted).max() + added) / peak if peak else 0.0
    if not error <= BOUNDS[dtype]:
        raise InexactError(f"is off by {error:.2g} of its peak, where the bound is {BOUNDS[dtype]}")
    return Verdict(error, peak, max(levels[:-1], default=0.0))


def statement(error: float, dtype: str) -> str:
    return (
        f"Against the unrounded filter, the error is estimated at {error:.1e} of the peak output; "
        f"export refuses more than {BOUNDS[dtype]}."
    )
