"""How far a rounded cascade is from the true one, and whether that is too far."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tustin._export import roundoff
from tustin._export.response import UNDAMPED, Factor, Grid, log_gain
from tustin._export.response import Section as Section
from tustin._export.roundoff import Rounded

# The most that an exported filter may be off, as a share of the peak of its output.
BOUNDS = {"float64": 1e-3, "float32": 1e-3, "q31": 1e-3, "q15": 0.05}
# With a pole on the unit circle, the error grows with time. It is stated for the longest of these
# numbers of samples over which it stays within the bound.
HORIZONS = (10**3, 10**4, 10**5, 10**6)
IF_CANCELLED = "If a zero cancels that pole, remove both with the system's minreal()"
# A pole this little outside the unit circle counts as on it.
_ON_THE_CIRCLE = 1e-9

# The weights of the three parts of an estimate. They were chosen on random Butterworth, Chebyshev,
# elliptic and Bessel designs, notches and peaks, for which the estimate is typically 2.5 times the
# largest error on constants, steps, noise and sines at the poles.
_TRANSIENT = 1.4  # by which a transient can exceed the steady error of a sine
_NOISE_DEVIATIONS = 4.5  # the peak of noise, in standard deviations
_PERIODIC_DEVIATIONS = 2.5  # that of errors that repeat, which have fewer tries
# The estimate is statistical, so a header states this many times as much, or else the bound.
_SAFETY_FACTOR = 3


class InexactError(ValueError):
    """A type of number cannot hold a filter. The message goes on from "the filter"."""


class Estimate(NamedTuple):
    error: float  # as a share of the peak
    peak: float  # of the true filter's gain
    inner_peak: float  # the most that a sine of amplitude 1 gives between two sections
    horizon: float  # the number of samples for which these hold

    def statement(self, dtype: str) -> str:
        """For the header's comment."""
        error = min(_SAFETY_FACTOR * self.error, BOUNDS[dtype])
        found = (
            f"Against the unrounded filter, the error is estimated at {error:.1e} of the peak "
            "output or less, where that peak is the input's amplitude times the largest gain. "
            f"Export refuses more than {BOUNDS[dtype]}."
        )
        if self.horizon == math.inf:
            return found
        return (
            f"{found} That holds for the first {self.horizon:,} samples after a reset. A pole is "
            "on the unit circle, so the error can go on growing after that."
        )


def require_stable(factors: Sequence[Factor]) -> None:
    """Integrators and undamped resonators pass."""
    radius = max((factor.radius for factor in factors if isinstance(factor, Section)), default=0)
    if radius > 1 + _ON_THE_CIRCLE:
        raise ValueError(
            f"source is unstable before any rounding, with a pole {radius - 1:.2g} outside the "
            f"unit circle, so no dtype would do. {IF_CANCELLED}"
        )


def in_floats(section: Section, dtype: str, carried: bool) -> Rounded:
    """A section of a model. The header works out its coefficients, and may round them otherwise."""
    return roundoff.transposed(section, dtype, carried)._replace(coherent=True)


def statement(error: float, dtype: str) -> str:
    return Estimate(error, 1, 1, math.inf).statement(dtype)


def compare(true: Sequence[Factor], rounded: Sequence[Rounded], dtype: str) -> Estimate:
    """Raises unless the rounded cascade is as stable as the true one, and within the bound."""
    decays = True
    for exact, (factor, *_) in zip(true, rounded, strict=True):
        if isinstance(exact, Section) and isinstance(factor, Section):
            _require_as_stable(exact, factor)
            decays &= exact.decays
    first, *longer = [math.inf] if decays else HORIZONS
    found = _estimate(true, rounded, first)
    if not found.error <= BOUNDS[dtype]:
        within = "" if decays else f" within {first:,} samples"
        raise InexactError(
            f"is off by {found.error:.2g} of its peak{within}, where the bound is {BOUNDS[dtype]}"
        )
    for horizon in longer:
        later = _estimate(true, rounded, horizon)
        if not later.error <= BOUNDS[dtype]:
            break
        found = later._replace(error=max(found.error, later.error))
    return found


def _require_as_stable(exact: Section, rounded: Section) -> None:
    if not np.isfinite([rounded.num, rounded.den]).all():
        raise InexactError("has a coefficient that is out of range")
    excess = rounded.radius - 1
    if excess > _ON_THE_CIRCLE or (exact.decays and not rounded.decays):
        raise InexactError(
            f"is unstable: rounding moves a pole from {1 - exact.radius:.2g} inside the unit "
            f"circle to {f'{excess:.2g} outside' if excess > UNDAMPED else 'on'} it"
        )


def _estimate(true: Sequence[Factor], rounded: Sequence[Rounded], horizon: float) -> Estimate:
    """The largest error for an input of amplitude 1 at any frequency w. It has three parts.

    - Rounded coefficients change the response by |H_rounded(w) - H(w)|.
    - Rounding errors of variance v(w), with a gain T to the output, are mostly white noise. At the
      output, its variance is the sum of v(w) mean(|T|^2).
    - If the input repeats every q samples, as a constant does at once, the errors can repeat too.
      Their power is then in q / 2 spectral lines, and the line at w has a squared amplitude of
      about the sum of 4 v(w) |T(w)|^2 / q.
    """
    grid = Grid(true, horizon)
    wanted: Any = np.ones(len(grid.angles))
    got, noise, periodic, bias, inner_peaks = wanted, 0.0, 0.0, 0.0, []
    line_share = np.minimum(1, 4 / grid.periods)
    responses = [stage.factor.at(grid) for stage in rounded]
    log_after: Any = sum(map(log_gain, responses))
    for exact, stage, response in zip(true, rounded, responses, strict=True):
        gain, level = np.abs(response), np.abs(got) ** 2
        log_after = log_after - log_gain(gain)
        after, periodic, bias = np.exp(log_after), periodic * gain**2, bias * gain[0]
        # An undamped section rings for ever, and its rounding errors keep step with that ringing.
        coherent = stage.coherent or (isinstance(exact, Section) and not exact.decays)
        for errors in stage.roundoff(grid, response):
            variance = errors.relative * level + errors.absolute
            noise = noise + variance * grid.power_gain(errors.path * after)
            periodic = periodic + variance * errors.path**2 * (1 if coherent else line_share)
            bias += errors.bias * errors.path[0]
        wanted, got = wanted * exact.at(grid), got * response
        inner_peaks.append((np.abs(got) + _PERIODIC_DEVIATIONS * np.sqrt(periodic)).max() + bias)
    arithmetic = _NOISE_DEVIATIONS * np.sqrt(noise) + _PERIODIC_DEVIATIONS * np.sqrt(periodic)
    error = float((_TRANSIENT * np.abs(got - wanted) + arithmetic).max() + bias)
    peak = float(np.abs(wanted).max())
    return Estimate(error / peak if peak else 0.0, peak, max(inner_peaks[:-1], default=0), horizon)
