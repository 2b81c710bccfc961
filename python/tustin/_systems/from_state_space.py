"""The zeros, poles and gain of C (x I - A)^-1 B + D.

In floating point, the numerator of a state space is lost to cancellation unless the basis is
well-conditioned. But the entries are binary fractions, so both polynomials can be computed exactly,
in integers. Only a large system, for which that is too slow, goes through eigenvalues, and its
response is verified afterwards.
"""

import math
import random
from fractions import Fraction
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from tustin._common import checks
from tustin._common.checks import EPSILON, MAX_ORDER, Array, Floats
from tustin._core import coefficients as core
from tustin._systems import factors, ratio, response
from tustin._systems.ratio import Ratio, Zpk

MAX_EXACT_ORDER = 32
# The relative change of the response that moving a root to zero frequency or infinity may cause.
_MAX_SNAP_ERROR = 1e-9
NOT_SISO = "only single-input, single-output systems are supported"

# In ascending powers.
_Polynomial: TypeAlias = list[Fraction]


def parse(matrices: tuple[Any, ...], dt: float | None) -> Ratio:
    a, b, c, d = (checks.numbers(name, m, float) for name, m in zip("ABCD", matrices, strict=True))
    a, b, c, n = np.atleast_2d(a), b.ravel(), c.ravel(), b.size
    if d.size != 1 or c.size != n or (a.shape != (n, n) and (n or a.size)):
        raise ValueError(f"A, B, C and D must be n by n, n by 1, 1 by n and 1 by 1; {NOT_SISO}")
    if n > MAX_ORDER:
        raise ValueError(f"a system of order {n:,} is beyond the limit of {MAX_ORDER:,}")
    a = a.reshape(n, n)
    if n <= MAX_EXACT_ORDER:
        system_matrix = np.block([[a, b[:, None]], [c[None], d.reshape(1, 1)]])
        return ratio.from_zpk(_exact_zpk(system_matrix, dt is not None), dt, 0)
    result = ratio.parse_zpk(*_by_eigenvalues(a, b, c, d.item()), dt)
    _verify(result, a, b, c, d.item())
    return result


def _exact_zpk(system_matrix: Floats, discrete: bool) -> Zpk:
    """From [[A, B], [C, D]]."""
    entries = np.vectorize(Fraction, otypes=[object])(system_matrix)
    exact = _polynomials(entries)
    if not any(exact[0]):
        return [], [], 0.0
    at_origin = [_lowest(p) for p in exact]

    def about_dc(pair: list[_Polynomial]) -> list[_Polynomial]:
        stripped = [p[k:] for p, k in zip(pair, at_origin, strict=True)]
        return [_about_one(p) for p in stripped] if discrete else stripped

    # Perturb the last few bits of each entry at random. A coefficient that this changes by as much
    # as its own size may be nothing but the rounding of the matrices.
    draw = random.Random(0).random
    perturb = np.vectorize(
        lambda x: x * (1 + Fraction(int(256 * draw()) * 2 - 255, 2**54)), [object]
    )
    perturbed = [about_dc(_polynomials(perturb(entries))) for _ in range(2)]
    # Without other roots to go by, the entries set the scale.
    a = system_matrix[:-1, :-1]
    scale = np.abs(a - discrete * np.eye(len(a))).max(initial=0) or 1.0
    num, den = _snap_roots(about_dc(exact), perturbed, math.log(scale), discrete)
    try:
        zeros, poles = _roots(num, discrete), _roots(den, discrete)
        return zeros + [0j] * at_origin[0], poles + [0j] * at_origin[1], _in_range(num[-1])
    except OverflowError:
        raise ValueError(factors.OUT_OF_RANGE) from None


def _polynomials(entries: Array) -> list[_Polynomial]:
    """The numerator and the denominator, by Berkowitz's recurrence, which never divides.

    Bordering a matrix A by a column B, a row C and a corner D multiplies its characteristic
    polynomial by x - D - C (x I - A)^-1 B. The last border is the system's own.
    """
    unit = max(entry.denominator for entry in entries.flat)
    m = np.vectorize(int, otypes=[object])(entries * unit)
    den = np.ones(1, object)
    for k in range(len(m)):
        markov, column = [m[k, k]], m[:k, k]
        for _ in range(k):
            markov.append(m[k, :k] @ column)
            column = m[:k, :k] @ column
        num = np.convolve(den, np.array(markov, object))[: k + 1]
        if k < len(m) - 1:
            den = np.append(den, 0) - np.append(0, num)
    return [
        [Fraction(c, unit**k) for k, c in enumerate(p, first)][::-1]
        for p, first in ((num, 1), (den, 0))
    ]


def _lowest(p: _Polynomial) -> int:
    return next(k for k, c in enumerate(p) if c)


def _about_one(p: _Polynomial) -> _Polynomial:
    """The coefficients in powers of (x - 1): a Taylor shift, by repeated synthetic division."""
    quotient, result = p[::-1], []
    while quotient:
        *quotient, remainder = accumulate(quotient)
        result.append(remainder)
    return result


def _snap_roots(
    pair: list[_Polynomial], perturbed: list[list[_Polynomial]], scale: float, discrete: bool
) -> list[_Polynomial]:
    """Puts back at zero frequency, or at infinity, the roots that rounding has moved from there.

    Terms at either end that are only rounding noise are dropped, unless that would change the
    response by `_MAX_SNAP_ERROR` a decade below the other roots, or two decades above them. Sizes
    and frequencies are natural logarithms.
    """
    sizes, spans, corners = [], [], []
    for p, *others in zip(pair, *perturbed, strict=True):
        size = {
            k: math.log(abs(c.numerator)) - math.log(c.denominator) for k, c in enumerate(p) if c
        }
        significant = [k for k in size if all(abs(q[k] - p[k]) < abs(p[k]) for q in others)]
        significant = significant or [*size]
        low, high = significant[0], significant[-1]
        if high > low:
            corners.append(min((size[low] - size[k]) / (k - low) for k in significant[1:]))
            corners.append(max((size[k] - size[high]) / (high - k) for k in significant[:-1]))
        sizes.append(size)
        spans.append((low, high))
    slowest, fastest = (
        min(corners, default=scale) - math.log(10),
        max(corners, default=scale) + math.log(100),
    )
    if discrete:
        slowest, fastest = min(slowest, 0), math.log(2)

    def end(size: dict[int, float], last: int, beyond: list[int], at: float) -> int:
        """The last power to keep: `last`, unless a term beyond it shows at the frequency `at`."""
        shares = (size[k] - size[last] + (k - last) * at for k in beyond)
        return beyond[-1] if any(share > math.log(_MAX_SNAP_ERROR) for share in shares) else last

    result = []
    for p, size, (low, high) in zip(pair, sizes, spans, strict=True):
        low = end(size, low, [k for k in reversed(size) if k < low], slowest)
        high = end(size, high, [k for k in size if k > high], fastest)
        result.append([Fraction()] * low + p[low : high + 1])
    return result


def _roots(p: _Polynomial, discrete: bool) -> list[complex]:
    """Of a polynomial in s, or in z - 1."""
    at_dc = _lowest(p)
    monic = [c / p[-1] for c in p[at_dc:]]
    double_doubles = [(high := _in_range(c), float(c - Fraction(high))) for c in monic]
    return [complex(discrete)] * at_dc + core.roots_about_dc(double_doubles, discrete)


def _in_range(value: Fraction) -> float:
    if value and not float(value):
        raise OverflowError
    return float(value)


def _by_eigenvalues(a: Floats, b: Floats, c: Floats, d: float) -> Zpk:
    """The zeros are the eigenvalues of the zero dynamics: A under feedback that holds y at 0."""
    # Differentiate the output until the input shows in it.
    gain, row, bound, n = d, c, np.abs(c), len(b)
    constraints: list[Floats] = []
    with np.errstate(all="ignore"):
        while gain == 0:
            if len(constraints) == n or not row.any():
                return [], [], 0.0
            constraints.append(row / np.abs(row).max())
            if abs(row @ b) > 8 * n * EPSILON * (bound @ np.abs(b)):
                gain = float(row @ b)
            row, bound = row @ a, bound @ np.abs(a)
            if not np.isfinite(bound).all():
                raise ValueError("the powers of A are outside the range of float64")
        dynamics = a - np.outer(b, row / gain)
    if constraints:
        free = np.linalg.svd(constraints)[2][len(constraints) :]
        dynamics = free @ dynamics @ free.T
    return np.linalg.eigvals(dynamics).tolist(), np.linalg.eigvals(a).tolist(), gain


def _verify(system: Ratio, a: Floats, b: Floats, c: Floats, d: float) -> None:
    """Compares the response with the matrices' own, at frequencies spread over the poles."""
    poles = np.linalg.eigvals(a).astype(complex)
    sizes = np.sort(np.minimum(np.abs(poles - 1), 2) if system.dt else np.abs(poles))
    # Rounding scatters a double integrator this far.
    sizes = sizes[sizes > 1e-6 * sizes[-1]] if sizes[-1] else np.ones(1)
    w = np.append(sizes[0] / 3, 1.07 * sizes[:: -(len(sizes) // 16 + 1)])
    points = np.exp(1j * w) if system.dt else 1j * w
    want = np.array([c @ np.linalg.solve(x * np.eye(len(b)) - a, b) + d for x in points])
    try:
        got = response.frequency_response(system, w / (system.dt or 1))
    except ValueError:  # stray zeros have taken it beyond the range of float64
        got = np.full_like(want, np.nan)
    if not np.all(np.abs(got - want) <= 1e-6 * np.abs(want) + 1e-12 * np.abs(want).max()):
        raise ValueError(
            f"this state space of order {len(b)} is too ill-conditioned: its zeros and poles in "
            f"float64 do not give its response. Reduce it to order {MAX_EXACT_ORDER} or less, "
            "which is converted exactly, or convert its parts and combine them"
        )
