"""The logarithm of a frequency response: its log magnitude, and a phase that needs no unwrapping.

    log G = log gain + sum of log(x - zero) - sum of log(x - pole) - j w delay

at x = j w, or exp(j w dt). Each term is taken on the branch that is continuous in w.
"""

import cmath
from collections import Counter

import numpy as np

from tustin._common.checks import Complexes, Floats
from tustin._systems import response
from tustin._systems.factors import Average, Factor
from tustin._systems.ratio import Ratio

# A root that grows more slowly than this turns the phase as a stable one does.
_UNDAMPED = 1e-7


def corners(system: Ratio) -> Complexes:
    """The roots that shape the response, as points of the s-plane."""
    if system.dt is None:
        return np.array(
            [r for r in system.num.roots(False) + system.den.roots(False) if r], complex
        )
    (num, above), (den, below) = system.num.split(), system.den.split()
    roots = np.log(np.array([r for r in num.roots(True) + den.roots(True) if r], complex))
    lobes = [2 * np.pi / factor.degree for factor in above + below]
    return np.append(roots[np.abs(roots) > 1e-12] / system.dt, np.divide(lobes, system.dt))


class LogResponse:
    """log |G| + j phase, as a function of frequencies from 0 to Nyquist's.

    The phase starts at -90 degrees for each integrator, less 180 for a negative gain. It is
    continuous, except that it falls by 180 at an undamped pole and rises by 180 at a null.
    """

    def __init__(self, system: Ratio) -> None:
        rooted, above, below = response.parts(system)
        zeros, poles, self._gain = rooted.zpk()
        self._powers = Counter(zeros)
        self._powers.subtract(poles)
        self._long = [(_LongFactor(f), 1) for f in above] + [(_LongFactor(f), -1) for f in below]
        self._dt, self._lag = system.dt, system.delay
        if system.dt is not None:
            self._lag = (system.delay + system.den.origin - system.num.origin) * system.dt
        self._turns = 0
        self._turns = round(self(np.zeros(1)).imag[0] / (2 * np.pi) + 0.01)

    def __call__(self, w: Floats) -> Complexes:
        angle = w * (self._dt or 0)
        phase = np.pi * ((self._gain < 0) - 2 * self._turns) - w * self._lag
        with np.errstate(all="ignore"):
            log_magnitude = np.full(w.shape, np.log(abs(self._gain)))
            for root, power in self._powers.items():
                if power:
                    size, turn = _from_z_root(root, angle) if self._dt else _from_s_root(root, w)
                    log_magnitude += power * np.log(size)
                    phase += power * turn
            for factor, power in self._long:
                size, turn = factor(angle)
                log_magnitude += power * np.log(size)
                phase += power * turn
        return np.asarray(log_magnitude + 1j * phase)


def _from_s_root(root: complex, w: Floats) -> tuple[Floats, Floats]:
    """The size and phase of j w - root."""
    distance = 1j * w - root + 0.0
    is_stable = response.growth(root, discrete=False) < _UNDAMPED
    return np.abs(distance), np.angle(distance) if is_stable else np.pi + np.angle(-distance)


def _from_z_root(root: complex, angle: Floats) -> tuple[Floats, Floats]:
    """The size and phase of exp(j angle) - root, with all their digits close to the root."""
    radius, root_angle = cmath.polar(root)
    if abs(radius - 1) <= response.MARGIN:
        radius = 1.0
    if radius - 1 < _UNDAMPED:
        distance = (1 - radius) - radius * np.expm1(1j * (root_angle - angle))
        return np.abs(distance), np.angle(distance) + angle
    distance = (radius - 1) - np.expm1(1j * (angle - root_angle))
    return np.abs(distance), np.angle(distance) + root_angle + np.pi


class _LongFactor:
    """The size and phase of a polynomial on the unit circle, without its roots."""

    def __init__(self, factor: Factor) -> None:
        self._factor = factor
        if isinstance(factor, Average):
            return
        # The phase is followed along a grid, whose irrational offset keeps it off the nulls.
        count = min(16 << factor.degree.bit_length(), max(2**22, factor.degree + 1))
        self._grid = (np.arange(count // 2 + 1) + 1 / np.pi) * (2 * np.pi / count)
        taps = np.array(factor.coefficients[::-1])
        values = np.fft.ifft(taps * np.exp(1j * self._grid[0] * np.arange(len(taps))), count)
        phase = np.angle(values[: len(self._grid)]) - self._grid * factor.degree / 2
        self._phase = phase[0] + np.cumsum(_rising(np.diff(phase, prepend=phase[0])))

    def __call__(self, angle: Floats) -> tuple[Floats, Floats]:
        factor = self._factor
        values, linear = response.evaluate_long(factor, angle), angle * factor.degree / 2
        if isinstance(factor, Average):
            return np.abs(values), linear + np.pi * np.floor(angle * factor.length / (2 * np.pi))
        before = self._phase[np.maximum(np.searchsorted(self._grid, angle) - 1, 0)]
        return np.abs(values), linear + before + _rising(np.angle(values) - linear - before)


def _rising(step: Floats) -> Floats:
    """A change of phase, within one turn and such that half a turn is upwards."""
    return np.asarray((step + np.pi / 2) % (2 * np.pi) - np.pi / 2)
