"""Stability, frequency response and values at complex points, evaluated factor by factor."""

from collections import Counter
from itertools import zip_longest

import numpy as np

from tustin._common.checks import EPSILON, Array, Complexes, Floats
from tustin._systems import factors
from tustin._systems.factors import Average, Dense, Factor, Product
from tustin._systems.ratio import Ratio

# A root this close to the frequency axis, relative to its size, is on it.
MARGIN = 4 * EPSILON


def growth(pole: complex, discrete: bool) -> float:
    """Below -MARGIN for a stable pole, above MARGIN for an unstable one."""
    if discrete:
        return abs(pole) - 1
    return pole.real / abs(pole) if pole else 0.0


def is_stable(system: Ratio) -> bool:
    if system.den.origin and not system.discrete:
        return False
    return all(_is_stable_factor(factor, system.discrete) for factor in system.den.factors)


def _is_stable_factor(factor: Factor, discrete: bool) -> bool:
    if discrete and factors.is_long(factor):
        # Two tests decide a comb of any length without its roots. The product of the roots is
        # a[-1] / a[0], and by Rouche's theorem all are stable if a[0] outweighs the others.
        sizes = np.abs(factor.coefficients)
        if sizes[-1] >= sizes[0]:
            return False
        if (sizes[1:] / sizes.max()).sum() < sizes[0] / sizes.max() * (1 - MARGIN):
            return True
    return all(growth(root, discrete) < -MARGIN for root in factor.roots(discrete))


def parts(system: Ratio) -> tuple[Ratio, list[Factor], list[Factor]]:
    """What is evaluated through its roots, and the long factors above and below."""
    if not system.discrete:
        return system, [], []
    (num, above), (den, below) = split_long(system.num), split_long(system.den)
    return system._replace(num=num, den=den), above, below


def split_long(product: Product) -> tuple[Product, list[Factor]]:
    """As `Product.split`, with roots at z = 1 moved out of long factors, where they can cancel."""
    short, long = product.split()
    for k, factor in enumerate(long):
        if isinstance(factor, Dense):
            values = np.array(factor.coefficients)
            while len(values) > 1 and abs(values.sum()) < EPSILON * np.abs(values).max():
                values = np.cumsum(values)[:-1]
                short = short.times(Product((Dense((1.0, -1.0)),)))
            long[k] = Dense(tuple(values.tolist()))
    return short, long


def evaluate_long(factor: Factor, angle: Floats) -> Complexes:
    if isinstance(factor, Average):
        turns = angle / (2 * np.pi) - np.round(angle / (2 * np.pi))
        shape = np.sinc(factor.length * turns) / np.sinc(turns)
        return np.asarray(shape * np.exp(1j * np.pi * factor.degree * turns))
    return _fourier_sum(np.array(factor.coefficients[::-1]), angle)


def _fourier_sum(ascending: Floats, angle: Floats | Complexes) -> Complexes:
    """The sum of ascending[k] exp(j k angle), in blocks so that few exponentials are needed."""
    width = int(np.sqrt(len(ascending))) + 1
    rows = np.append(ascending, np.zeros(-len(ascending) % width)).reshape(-1, width)
    used = np.flatnonzero(rows.any(axis=1))
    result = np.empty(angle.shape, complex)
    step = 2**20 // width
    for start in range(0, len(angle), step):
        phase = 1j * angle[start : start + step, None]
        inner = np.exp(phase * np.arange(width)) @ rows[used].T
        result[start : start + step] = (inner * np.exp(phase * (used * width))).sum(axis=1)
    return result


def _evaluate(system: Ratio, w: Floats) -> tuple[Complexes, Complexes]:
    """The response at each `w` as a quotient, whose divisor is zero at a pole."""
    rooted, above, below = parts(system)
    if system.dt is None:
        dc, offset, phase = 0, 1j * w, -w * system.delay
    else:
        # z - 1, which keeps its digits at low frequency.
        dc, offset = 1, np.expm1(1j * (w * system.dt))
        phase = w * system.dt * (system.num.origin - system.den.origin - system.delay)
    value, divisor = _from_roots(rooted, np.asarray(offset), dc)
    value *= np.exp(1j * phase)
    for factor in above:
        value *= evaluate_long(factor, w * (system.dt or 0))
    for factor in below:
        divisor *= evaluate_long(factor, w * (system.dt or 0))
    return value, divisor


def _from_roots(system: Ratio, offset: Complexes, origin: int) -> tuple[Complexes, Complexes]:
    """gain prod(x - zero) / prod(x - pole) at x = origin + offset, and a divisor of 0 at a pole.

    Equal zeros and poles cancel. The others alternate, which keeps the product in range.
    """
    zeros, poles, gain = system.zpk()
    value, divisor = np.full(offset.shape, gain, complex), np.ones(offset.shape, complex)
    only_zeros, only_poles = Counter(zeros) - Counter(poles), Counter(poles) - Counter(zeros)
    for zero, pole in zip_longest(only_zeros.elements(), only_poles.elements()):
        if zero is not None:
            value *= offset - (zero - origin)
        if pole is not None:
            distance = offset - (pole - origin)
            divisor[distance == 0] = 0
            value /= np.where(distance == 0, 1, distance)
    return value, divisor


def frequency_response(system: Ratio, w: Floats) -> Complexes:
    with np.errstate(all="ignore"):
        return _quotient(*_evaluate(system, w.ravel())).reshape(w.shape)


def value_at(system: Ratio, points: Complexes) -> Complexes:
    """At values of s, or of z."""
    x = points.ravel()
    rooted, above, below = parts(system)
    with np.errstate(all="ignore"):
        value, divisor = _from_roots(rooted, x, 0)
        if system.dt is None:
            return _quotient(value * np.exp(-x * system.delay), divisor).reshape(points.shape)
        power = np.full(x.shape, system.num.origin - system.den.origin - int(system.delay))
        outside = np.abs(x) > 1
        for factor in above:
            value *= _bounded_polynomial(factor, x, outside)
            power += factor.degree * outside
        for factor in below:
            divisor *= _bounded_polynomial(factor, x, outside)
            power -= factor.degree * outside
        at_pole = (x == 0) & (power < 0)
        divisor[at_pole] = 0
        # A negative power of a large z would overflow before it was inverted.
        value *= np.where(at_pole, 1, np.where(power < 0, 1 / x, x)) ** np.abs(power)
        return _quotient(value, divisor).reshape(points.shape)


def _bounded_polynomial(factor: Factor, z: Complexes, outside: Array) -> Complexes:
    """p(z) inside the unit circle, and p(z) / z^degree outside it, where p(z) could overflow."""
    descending = np.array(factor.coefficients)
    result = np.full(z.shape, descending[-1], complex)
    inside = ~outside & (z != 0)
    result[inside] = _fourier_sum(descending[::-1], -1j * np.log(z[inside]))
    result[outside] = _fourier_sum(descending, 1j * np.log(z[outside]))
    return result


def _quotient(value: Complexes, divisor: Complexes) -> Complexes:
    result = np.where(divisor == 0, np.inf, value / divisor)
    _check_range(result)
    return result


def dc_gain(system: Ratio) -> float:
    with np.errstate(all="ignore"):
        value, divisor = _evaluate(system, np.zeros(1))
        gain = value.real / (divisor.real + 0.0)
    _check_range(gain)
    return float(gain[0]) + 0.0


def _check_range(response: Floats | Complexes) -> None:
    if np.isnan(response).any():
        raise ValueError("the response of this system is outside the range of float64")


def group_delay(system: Ratio, angle: Floats) -> Floats:
    """In samples, at `angle` radians per sample."""
    flat = angle.ravel()
    result = np.full(flat.shape, float(system.delay + system.den.origin - system.num.origin))
    with np.errstate(all="ignore"):
        for factor in system.den.factors:
            result += _phase_slope(factor, flat)
        for factor in system.num.factors:
            result -= _phase_slope(factor, flat)
    return result.reshape(angle.shape)


def _phase_slope(factor: Factor, angle: Floats) -> Floats:
    """The derivative of a factor's phase, leaving out the jumps at roots on the unit circle.

    Each root r adds 1/2 + (1 - |r|^2) / (2 |z - r|^2). Symmetric taps have linear phase, and other
    long ones give Re(sum k p[k] z^k / sum p[k] z^k).
    """
    slope = np.full(angle.shape, factor.degree / 2)
    if factor.known_roots is None:
        taps = np.array(factor.coefficients[::-1])
        asymmetry = min(np.abs(taps - taps[::-1]).max(), np.abs(taps + taps[::-1]).max())
        if asymmetry <= MARGIN * np.abs(taps).max():
            return slope
        if factors.is_long(factor):
            ramp = taps * np.arange(len(taps))
            return np.real(_fourier_sum(ramp, angle) / _fourier_sum(taps, angle))
    offset = np.expm1(1j * angle)
    for root in factor.roots(discrete=True):
        radius = abs(root)
        if abs(radius - 1) > MARGIN:
            distance = np.abs(offset - (root - 1))
            slope += (1 - radius) / distance * ((1 + radius) / distance) / 2
    return slope
