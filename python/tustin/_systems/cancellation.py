"""Pole-zero cancellation: the minimal realisation of a transfer function.

Three passes, each on what the one before has left:

1. Factors that are identical above and below cancel, without their roots being found. So do
   powers of z.
2. Rounding the coefficients of a polynomial scatters a root of multiplicity m by epsilon^(1/m),
   far beyond tol, but leaves the mean of the m roots accurate. So each such cluster counts as m
   copies of its mean. A zero then cancels a pole if |zero - pole| <= tol |pole - dc|, where dc is
   s = 0 or z = 1.
3. A cluster from which nothing cancelled may be distinct roots after all, so the same rule is
   applied to those.

Passes 2 and 3 handle the real roots and one of each conjugate pair.
"""

from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from tustin._common import checks
from tustin._common.checks import MAX_ORDER, Complexes
from tustin._core import coefficients as core
from tustin._systems import factors, ratio, response
from tustin._systems.factors import Dense, Factor, Product
from tustin._systems.ratio import Ratio

DEFAULT_TOLERANCE = 1e-8
# Rounding scatters a root of this multiplicity by a tenth of its size.
_MAX_MULTIPLICITY = 16
# In judging a cluster, no root counts as less damped than this. It lets an undamped double root,
# which rounding scatters by about 3e-8, pass at the default tolerance.
_LEAST_DAMPING = 1e-3

_Roots: TypeAlias = list[complex]


def tolerance(tol: Any) -> float:
    value = DEFAULT_TOLERANCE if tol is None else checks.real("tol", tol)
    if not 0 <= value < 1:
        raise ValueError(f"tol is relative, and must be at least 0 and below 1, not {value:g}")
    return value


def minreal(system: Ratio, tol: float) -> Ratio:
    """`system` itself if nothing cancels."""
    num, den = _without_common(system.num, system.den)
    new_num, new_den, delay = num, den, system.delay
    if system.discrete:
        new_num, new_den, delay = _cancel_at_origin(num, den, int(delay), tol)
    new_num, new_den = _cancel_roots(new_num, new_den, tol, system.discrete)
    if new_num.degree == system.num.degree:
        return system
    scale = system.scale * (num.lead / new_num.lead) * (new_den.lead / den.lead)
    return ratio.make(scale, new_num, new_den, system.dt, delay)


def _cancel_at_origin(
    num: Product, den: Product, delay: int, tol: float
) -> tuple[Product, Product, int]:
    """Cancels powers of z against each other and against the delay, a pole at 0 for each sample."""
    above, below = (_with_origin_apart(p, min(tol, DEFAULT_TOLERANCE)) for p in (num, den))
    if min(above.origin, below.origin + delay) > min(num.origin, den.origin + delay):
        num, den = _without_common(above, below)
    advance = min(num.origin, delay)
    return num.shifted(-advance), den, delay - advance


def _with_origin_apart(product: Product, tol: float) -> Product:
    """Finds the powers of z that rounding in a sum has turned into rings of roots round z = 0.

    1 - T has one for each sample of delay in the loop: z^40 - 1e-18 has its roots at |z| = 0.35.
    The lowest coefficients of their polynomial go, if they are negligible on the unit circle.
    """
    result = Product((), product.origin, product.underflowed)
    for factor in product.factors:
        roots, radius = factor.known_roots or (), tol ** (1 / factor.degree)
        inner = np.array(core.expand([root for root in roots if abs(root) <= radius], 1.0))
        least = np.abs(np.fft.rfft(inner, 8 * len(inner))).min()
        power = np.count_nonzero(np.cumsum(np.abs(inner[:0:-1])) <= tol * least)
        if power:
            others = [root for root in roots if abs(root) > radius]
            others += core.roots(inner[:-power].tolist(), True)
            result = result.times(factors.from_roots(others).shifted(int(power)))
        else:
            result = result.times(Product((factor,)))
    return result


def _without_common(num: Product, den: Product) -> tuple[Product, Product]:
    shared = num.common(den)
    return num.without(shared), den.without(shared)


def _cancel_roots(
    num: Product, den: Product, tol: float, discrete: bool
) -> tuple[Product, Product]:
    """Passes 2 and 3. The leading coefficients may change."""
    if discrete:
        # Synthetic division takes z = 1 out of a polynomial of any length, without its roots.
        exposed = _without_common(_with_dc_roots_apart(num), _with_dc_roots_apart(den))
        if exposed[0].degree < num.degree:
            num, den = exposed
    if not (num.degree and den.degree):
        return num, den
    # Of a long delay's roots at z = 0, no more can cancel than there are roots on the other side.
    zeros = _upper_roots(num, min(num.origin, den.degree, MAX_ORDER), discrete)
    poles = _upper_roots(den, min(den.origin, num.degree, MAX_ORDER), discrete)
    above, below = (
        _merge_clusters(roots, min(tol, DEFAULT_TOLERANCE), discrete) for roots in (zeros, poles)
    )
    left = _cancel_pairs(_means(above), _means(below), tol, discrete)
    left = _cancel_pairs(_restore(above, left[0]), _restore(below, left[1]), tol, discrete)
    return _rebuild(num, zeros, left[0], discrete), _rebuild(den, poles, left[1], discrete)


def _with_dc_roots_apart(product: Product) -> Product:
    short, long = response.split_long(product)
    return Product((*short.factors, *long), product.origin, product.underflowed)


def _upper_roots(product: Product, at_origin: int, discrete: bool) -> _Roots:
    roots = [root for factor in product.factors for root in _factor_roots(factor, discrete)]
    return roots + [0j] * at_origin


def _factor_roots(factor: Factor, discrete: bool) -> _Roots:
    """Those in the closed upper half-plane; none for a factor that is too long to solve."""
    if factor.degree > MAX_ORDER:
        return []
    return [root for root in factor.roots(discrete) if root.imag >= 0]


def _with_conjugates(roots: _Roots) -> _Roots:
    return [x for root in roots for x in ([root, root.conjugate()] if root.imag else [root])]


def _cancel_pairs(
    zeros: _Roots, poles: _Roots, tol: float, discrete: bool
) -> tuple[_Roots, _Roots]:
    """The roots that are left. The closest zero and pole cancel first."""
    z, p = np.array(zeros, complex)[:, None], np.array(poles, complex)
    # Quarters, so that differences stay in range.
    gap = np.abs(z / 4 - p / 4)
    reach = tol * np.minimum(np.abs(z / 4 - discrete / 4), np.abs(p / 4 - discrete / 4))
    rows, columns = np.nonzero((gap <= reach) & ((z.imag == 0) == (p.imag == 0)))
    left_zeros, left_poles = dict(enumerate(zeros)), dict(enumerate(poles))
    for _, i, j in sorted(zip(gap[rows, columns], rows.tolist(), columns.tolist(), strict=True)):
        if i in left_zeros and j in left_poles:
            del left_zeros[i], left_poles[j]
    return list(left_zeros.values()), list(left_poles.values())


def _merge_clusters(roots: _Roots, tol: float, discrete: bool) -> list[tuple[_Roots, _Roots]]:
    """Pairs of a cluster's roots and the copies of its mean. A simple root is its own cluster."""
    clusters = []
    unused = np.array(_with_conjugates(roots))
    while unused.size:
        seed = unused[np.argmax(unused.imag >= 0)]
        with np.errstate(all="ignore"):
            nearest = unused[np.argsort(np.abs(unused - seed), kind="stable")[:_MAX_MULTIPLICITY]]
            sizes = range(len(nearest), 1, -1)
            size = next((m for m in sizes if _is_multiple_root(nearest[:m], tol, discrete)), 1)
        members = nearest[:size]
        mean = complex(seed + (members - seed).mean())
        upper = members[members.imag >= 0].tolist()
        clusters.append((upper, [mean if members.imag.min() > 0 else complex(mean.real)] * size))
        others = Counter(unused.tolist()) - Counter(_with_conjugates(upper))
        unused = np.array(list(others.elements()))
    return clusters


def _is_multiple_root(roots: Complexes, tol: float, discrete: bool) -> bool:
    """Whether prod(x - root) is (x - mean)^m, to within `tol` all along the frequency axis."""
    if not np.abs(roots - roots[0]).max() < abs(roots[0] - discrete):
        return False
    mean = roots.mean()
    to_axis = abs(abs(mean) - 1) if discrete else abs(mean.real)
    offsets = (roots - mean) / max(to_axis, _LEAST_DAMPING * abs(mean - discrete))
    if not np.abs(offsets).max() < 1:
        return False
    is_real = Counter(roots.tolist()) == Counter(roots.conjugate().tolist())
    return bool((is_real or roots.imag.min() > 0) and np.abs(np.poly(offsets)[1:]).sum() <= tol)


def _means(clusters: list[tuple[_Roots, _Roots]]) -> _Roots:
    return [mean for _, copies in clusters for mean in copies]


def _restore(clusters: list[tuple[_Roots, _Roots]], left: _Roots) -> _Roots:
    """`left`, with its own roots back in place of each cluster from which nothing has cancelled."""
    result = Counter(left)
    for members, copies in clusters:
        if Counter(copies) <= result:
            result = result - Counter(copies) + Counter(members)
    return list(result.elements())


def _rebuild(product: Product, before: _Roots, after: _Roots, discrete: bool) -> Product:
    """`product` with the roots `after` in place of `before`. Intact factors keep their form."""
    left, kept, was_long = Counter(after), [], False
    for factor in product.factors:
        own = Counter(_factor_roots(factor, discrete))
        if own <= left:
            left -= own
            kept.append(factor)
        else:
            was_long |= discrete and factors.is_long(factor)
    origin = product.origin - before.count(0j) + left.pop(0j, 0)
    if roots := _with_conjugates(list(left.elements())):
        # What is left of a long FIR filter must still run through its taps.
        as_taps = was_long and len(roots) > factors.LONG
        kept.append(Dense(tuple(core.expand(roots, 1.0)), None if as_taps else tuple(roots)))
    return Product(tuple(kept), origin, product.underflowed and origin > 0)
