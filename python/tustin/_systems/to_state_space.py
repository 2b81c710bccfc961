"""A transfer function as a state space: a cascade of first- and second-order sections.

The companion matrix of the whole denominator is as ill-conditioned as the expanded polynomial. Here
each section is in controllable canonical form in its own variable u = (x - centre) / size, where
the centre is the real part of a pole, and size is that pole's distance from s = 0 or z = 1. For a
complex pair sigma +- j omega that gives

    A = [[sigma, -omega^2 / size], [size, sigma]],

which holds the poles directly. The cascade's A is block triangular, so it has those same poles.
"""

from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from tustin._common.checks import MAX_ORDER, Floats
from tustin._core import coefficients as core
from tustin._systems import factors
from tustin._systems.factors import Factor
from tustin._systems.ratio import Ratio


class Matrices(NamedTuple):
    """A, B, C and D, all two-dimensional."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats


class _SectionRoots(NamedTuple):
    """One or two poles, and at most as many zeros."""

    zeros: list[complex]
    poles: list[complex]


def matrices(system: Ratio) -> Matrices:
    """Of a system without a delay."""
    order = system.den.degree
    if system.num.degree > order:
        cause = "is not causal" if system.discrete else "is improper, with more zeros than poles"
        raise ValueError(f"this system has no state space: it {cause}")
    if order > MAX_ORDER:
        raise ValueError(f"a state space of order {order:,} is beyond the limit of {MAX_ORDER:,}")
    blocks = []
    if system.discrete:
        # A long factor is realised from its taps, as a polynomial in 1/z.
        (num, above), (den, below) = system.num.split(), system.den.split()
        blocks = [_from_taps(*pair) for pair in zip_longest(above, below)]
        power = (system.num.degree - num.degree) - (system.den.degree - den.degree)
        system = system._replace(num=num.shifted(max(power, 0)), den=den.shifted(max(-power, 0)))
    zeros, poles, gain = system.zpk()
    with np.errstate(all="ignore"):
        for section in _in_low_noise_order(_pair(zeros, poles, system.discrete), system.discrete):
            block, factor = _from_roots(section, system.discrete)
            blocks.append(block)
            gain *= factor
        result = reduce(_series, [*blocks, _gain(gain)], _gain(1.0))
    if not all(np.isfinite(matrix).all() for matrix in result) or (system.scale and not gain):
        raise ValueError(factors.OUT_OF_RANGE)
    return result


def _pair(zeros: list[complex], poles: list[complex], discrete: bool) -> list[_SectionRoots]:
    """Gives each zero to the nearest poles that have room for it. The slowest choose first."""

    def slowest_first(roots: list[complex]) -> list[complex]:
        return sorted(roots, key=lambda root: abs(root - discrete))

    zeros, poles = slowest_first(zeros), slowest_first(poles)
    sections = [_SectionRoots([], [p, p.conjugate()]) for p in poles if p.imag > 0]
    real = [pole for pole in poles if not pole.imag]
    complex_zeros = [zero for zero in zeros if zero.imag > 0]
    # Real poles share a section only where a complex pair of zeros needs one.
    while len(sections) < len(complex_zeros):
        sections.append(_SectionRoots([], real[:2]))
        real = real[2:]
    sections += [_SectionRoots([], [pole]) for pole in real]
    for group in [[z, z.conjugate()] for z in complex_zeros] + [[z] for z in zeros if not z.imag]:
        free = (s for s in sections if len(s.zeros) + len(group) <= len(s.poles))
        min(free, key=lambda s: abs(s.poles[0] - group[0])).zeros.extend(group)
    return sections


def _in_low_noise_order(sections: list[_SectionRoots], discrete: bool) -> list[_SectionRoots]:
    """Continuous sections are ranked as their bilinear transforms about the median frequency."""
    sizes = [abs(pole) for section in sections for pole in section.poles if pole] or [1.0]
    # The irrational factor keeps an unstable pole from mapping to infinity.
    w = float(np.median(sizes)) * np.pi / 3
    rows = []
    for zeros, poles in sections:
        if not discrete:
            scaled = [zero / w for zero in zeros], [pole / w for pole in poles], 1.0
            zeros, poles, _ = core.substitute(scaled, 1, -1, 1, 1)
        rows.append([c for roots in (zeros, poles) for c in [*core.expand(roots, 1.0), 0, 0][:3]])
    return [sections[k] for k in core.low_noise_order(rows)] if rows else []


def _from_roots(section: _SectionRoots, discrete: bool) -> tuple[Matrices, float]:
    """The section, scaled to a gain near 1 at its own frequency, and the factor taken out."""
    centre = section.poles[0].real
    # An integrator has no frequency of its own, and takes that of another root in its section.
    size = next(filter(None, (abs(root - discrete) for root in section.poles + section.zeros)), 1)
    num, den = (np.atleast_1d(np.poly((np.array(r) - centre) / size).real) for r in section)
    peak = np.abs(num).max()
    a, b, c, d = _controllable(num / peak, den)
    factor = peak * np.float64(size) ** (len(num) - len(den))
    return Matrices(centre * np.eye(len(a)) + size * a, size * b, c, d), float(factor)


def _from_taps(above: Factor | None, below: Factor | None) -> Matrices:
    b, a = (np.array(factor.coefficients if factor else [1.0]) for factor in (above, below))
    length = max(len(b), len(a))
    return _controllable(*(np.pad(p, (0, length - len(p))) / a[0] for p in (b, a)))


def _controllable(num: Floats, den: Floats) -> Matrices:
    """The controllable canonical form of num / den, in descending powers with den[0] = 1."""
    order = len(den) - 1
    num = np.pad(num, (len(den) - len(num), 0))
    a = np.eye(order, k=-1)
    a[0] = -den[1:]
    return Matrices(a, np.eye(order, 1), (num - num[0] * den)[None, 1:], num[None, :1])


def _gain(value: float) -> Matrices:
    return Matrices(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.full((1, 1), value))


def _series(p: Matrices, q: Matrices) -> Matrices:
    """p, and then q."""
    a = np.block([[p.a, np.zeros((len(p.a), len(q.a)))], [q.b @ p.c, q.a]])
    return Matrices(a, np.vstack([p.b, q.b @ p.d]), np.hstack([q.d @ p.c, q.c]), q.d @ p.d)
