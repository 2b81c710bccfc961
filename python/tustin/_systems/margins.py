"""Gain and phase margins.

The response is sampled on a grid that resolves every root and every turning point. Between
neighbours its magnitude and its phase are then monotonic, so bisection finds each crossing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tustin._common.checks import Complexes, Floats
from tustin._systems.log_response import LogResponse, corners
from tustin._systems.ratio import Ratio

MAX_TAPS = 20_000
# Rounding alone moves a log magnitude, or a phase in radians, by less than this.
_ROUNDING = 1e-12
# A delay's phase is followed up to this many radians, where it still has seven decimals.
_MAX_DELAY_PHASE = 1e9


class Margins(NamedTuple):
    """A ratio, degrees, and the frequencies in rad/s at which each of the two is taken."""

    gain_margin: float
    phase_margin: float
    phase_crossover: float
    gain_crossover: float


def margins(loop: Ratio) -> Margins:
    if loop.scale == 0:
        return Margins(math.inf, math.inf, math.nan, math.nan)
    grid = _grid(loop)
    log = LogResponse(loop)
    w, values = _with_turning_points(log, grid)

    # A curve that differs from its target only by rounding does not cross it.
    distinct = np.abs(values.real) > _ROUNDING
    side = np.copysign(0.5, values.real[distinct])
    gain_crossovers = _crossings(lambda x: log(x).real, w[distinct], side)

    # Of a delay's many crossings between two points, the first or the last is the nearest to -1.
    w = np.union1d(w, gain_crossovers)
    w = w[w * loop.delay * (loop.dt or 1) < _MAX_DELAY_PHASE]
    phase = log(w).imag
    distinct = np.abs(_phase_margin(phase)) > _ROUNDING
    phase_crossovers = _crossings(
        lambda x: _turns(log(x).imag), w[distinct], _turns(phase[distinct])
    )

    # The response is real at both ends of the axis, unless a root lies there.
    ends = [0.0]
    if loop.dt:
        at, near = log(math.pi / loop.dt * np.array([1, 1 - 1e-12])).real
        ends += [math.pi / loop.dt] if math.isclose(at, near, abs_tol=0.1) else []
    others = np.append(ends, gain_crossovers)
    values = log(others)
    on_axis = np.isfinite(values.real) & (np.abs(_phase_margin(values.imag)) < 1e-7)
    phase_crossovers = np.union1d(phase_crossovers, others[on_axis])
    gain_margin = _nearest_zero(-log(phase_crossovers).real, phase_crossovers)

    # Where the response is -1 itself, it is a gain crossover too.
    on_target = np.abs(log(phase_crossovers).real) <= _ROUNDING
    gain_crossovers = np.union1d(gain_crossovers, phase_crossovers[on_target])
    phase_margin = _nearest_zero(_phase_margin(log(gain_crossovers).imag), gain_crossovers)

    if _crosses_at_infinity(loop):
        limit = -math.log(abs(loop.gain))
        # A delay's later crossings may approach the limit until only rounding tells them from it.
        is_first = phase_crossovers.size and gain_margin[1] == phase_crossovers[0]
        if abs(limit) < abs(gain_margin[0]) + (-2 if is_first else 2) * _ROUNDING:
            gain_margin = limit, math.inf
        if abs(limit) <= _ROUNDING < abs(phase_margin[0]):
            phase_margin = 0.0, math.inf
    with np.errstate(over="ignore"):
        factor = float(np.exp(gain_margin[0]))
    return Margins(factor, math.degrees(phase_margin[0]), gain_margin[1], phase_margin[1])


def _crosses_at_infinity(loop: Ratio) -> bool:
    """Whether the response tends to a negative number, or circles the origin for ever.

    With as many zeros as poles, |L| tends to |gain|. At 1 / |gain| times the loop gain, a pole of
    the closed loop passes through infinity to the other half-plane; with a delay, infinitely many
    cross the frequency axis.
    """
    is_biproper = not loop.discrete and loop.num.degree == loop.den.degree
    return is_biproper and (loop.gain < 0 or loop.delay > 0)


def _turns(phase: Floats) -> Floats:
    """A whole number wherever the response is negative."""
    return phase / math.tau + 0.5


def _phase_margin(phase: Floats) -> Floats:
    """How far the phase is ahead of -180 degrees, in (-pi, pi]."""
    return np.asarray(math.pi - -phase % math.tau)


def _nearest_zero(distances: Floats, w: Floats) -> tuple[float, float]:
    """The distance of least size and its frequency; of equals, the first."""
    if not w.size:
        return math.inf, math.nan
    first = np.argmax(np.abs(distances) <= np.abs(distances).min() + _ROUNDING)
    return float(distances[first]), float(w[first])


def _grid(loop: Ratio) -> Floats:
    top = math.pi / loop.dt if loop.dt else 1e150
    # Far from every root the curves are straight, and one point a decade will do.
    pieces = [top * np.logspace(-300, 0, 301)]
    if loop.dt:
        taps = sum(factor.degree for factor in loop.num.split()[1] + loop.den.split()[1])
        if taps > MAX_TAPS:
            raise ValueError(f"margins takes filters of up to {MAX_TAPS:,} taps, not {taps:,}")
        pieces.append(np.linspace(0, top, 64 + 8 * taps))
    roots = np.unique(corners(loop))
    sizes = np.clip(np.abs(roots), 1e-140, 1e140)
    if loop.delay:
        sizes = np.append(sizes, np.clip(1 / loop.delay / (loop.dt or 1), 1e-140, 1e140))
    if sizes.size:
        pieces.append(np.exp(np.arange(np.log(sizes.min()) - 7, np.log(sizes.max()) + 7, 0.05)))
    for root in roots[roots.imag > np.abs(roots.real)]:
        width = max(abs(root.real) / root.imag, 1e-13)
        offsets = np.exp(np.arange(math.log(width) - 3, 0, 0.2))
        pieces += [root.imag * (1 - offsets), root.imag * (1 + offsets)]
    w = np.unique(np.concatenate(pieces))
    return np.asarray(w[(w > 0) & (w <= top)])


def _with_turning_points(log: LogResponse, w: Floats) -> tuple[Floats, Complexes]:
    """The grid, made finer round each peak and dip of magnitude or phase, and its values."""
    values = log(w)
    for _ in range(16):
        w, values = w[np.isfinite(values)], values[np.isfinite(values)]
        steps = np.diff([values.real, values.imag])
        before, after = steps[:, :-1], steps[:, 1:]
        turning = (before * after <= 0) & (np.abs(before - after) > _ROUNDING)
        k = np.flatnonzero(turning.any(axis=0))
        finer = np.append(w[k] + w[k + 1], w[k + 1] + w[k + 2]) / 2
        w, order = np.unique(np.append(w, finer), return_index=True)
        values = np.append(values, log(finer))[order]
    return w, values


def _crossings(f: Callable[[Floats], Floats], w: Floats, values: Floats) -> Floats:
    """Where `f` passes the first and the last whole number between neighbouring `values`."""
    floors = np.floor(values)
    k = np.flatnonzero(np.diff(floors))
    lowest, highest = np.sort([floors[k], floors[k + 1]], axis=0)
    several = highest > lowest + 1
    k, target = np.append(k, k[several]), np.append(lowest + 1, highest[several])
    low, high, rising = w[k], w[k + 1], values[k + 1] > values[k]
    # Bisection of log w: 62 halvings take any interval of the grid down to rounding.
    for _ in range(62 if k.size else 0):
        middle = np.sqrt(low) * np.sqrt(high)
        passed = (f(middle) > target) == rising
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    # A jump over the target, at an undamped root, is not a crossing.
    miss = np.maximum(np.abs(f(low * (1 - 1e-15)) - target), np.abs(f(high * (1 + 1e-15)) - target))
    return np.asarray(high[miss < 0.1])
