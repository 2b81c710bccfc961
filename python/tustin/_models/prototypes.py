"""Pairs and orders the sections of a fixed shape H(s / w), where the written order is inaccurate.

The roots of such a prototype are known when the model is compiled, up to the factor `w`, which may
move. Rounding errors enter a cascade at the level of the signal between two sections, and are
amplified by those that follow. A wide band pass that is paired by position can lose every digit.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tustin import _core
from tustin._core import coefficients as core
from tustin._models.balance import frequency, low_frequency_gain
from tustin._models.expansion import (
    Catalogued,
    Expander,
    Factor,
    Polynomial,
    Rational,
    S,
    degree,
    real_factors,
)
from tustin._models.monomials import Monomial

# Sections stay as they were written while rounding errors grow by less than this. A Butterworth
# low pass in its natural order reaches it near order 43, with errors of about 1e-13.
_MAX_ERROR_GAIN = 1e3
_MAX_FREQUENCIES = 256  # at which that is judged


def rearranged(factors: list[Factor], expander: Expander) -> list[Factor]:
    result: list[Factor] = []
    for run, w in _runs(factors, expander):
        if w is None:
            result += run
            continue
        rationals = [expander.as_rationals(factor)[0] for factor in run]
        sections = [rational for rational in rationals if not rational.is_gain]
        order = max(degree(section.poles) for section in sections)
        is_entries = any(isinstance(factor, Catalogued) for factor in run)
        # What is prewarped by section depends on the pairing, so that must not be the spelling's.
        must = not is_entries and (
            order > _core.max_analog_order
            or (expander.warping.by_section and _depends_on_pairing(sections, w))
        )
        if (len(sections) == 1 and order <= 2) or not (must or _is_inaccurate(sections)):
            result += run
        elif is_entries:
            entries = [factor for factor in run if isinstance(factor, Catalogued)]
            result += [factor for factor in run if not isinstance(factor, Catalogued)]
            result += [entries[k] for k in _order(sections)]
        else:
            result += _paired_by_roots(rationals, w)
    return result


def _runs(
    factors: list[Factor], expander: Expander
) -> Iterator[tuple[list[Factor], Monomial | None]]:
    """Neighbours of one kind that share a `w`, with the constant gains among them, and that `w`."""
    run: list[Factor] = []
    kind: Any = None  # of the run so far; it has none while it holds only gains and integrators
    for factor in factors:
        scales = _scales(factor, expander)
        own = (type(factor), *scales) if scales else kind
        if scales is None or (kind and own != kind):
            yield run, kind and kind[1]
            run, kind = [], None
        if scales is None:
            yield [factor], None
        else:
            run.append(factor)
            kind = own
    yield run, kind and kind[1]


def _scales(factor: Factor, expander: Expander) -> set[Monomial] | None:
    """The one `w` of a prototype, without its constant. It is empty for a constant gain."""
    if not isinstance(factor, Rational | Catalogued):
        return None
    rational = expander.as_rationals(factor)[0]
    if rational.is_gain:
        return None if rational.gain.powers or not rational.gain else set()
    polynomials = [p for p in rational.zeros + rational.poles if p != S]
    scales = {frequency(p).with_constant(1.0) for p in polynomials} or {rational.frequency}
    w = next(iter(scales))
    room = degree(rational.poles) - degree(rational.zeros)
    coefficients = [(rational.gain, room), *((c, k) for p in polynomials for k, c in enumerate(p))]
    is_fixed = all(
        math.isfinite(c.constant) and not (c / w**k).powers for c, k in coefficients
    ) and bool(rational.gain)
    return scales if len(scales) == 1 and room >= 0 and is_fixed else None


def _roots(polynomials: Sequence[Polynomial]) -> list[complex]:
    found = (core.roots([c.constant for c in p], False) if p != S else [0j] for p in polynomials)
    return [root for roots in found for root in roots]


def _conjugate_groups(polynomials: Sequence[Polynomial]) -> list[list[complex]]:
    upper = [root for root in _roots(polynomials) if root.imag >= 0]
    return [[root, root.conjugate()] if root.imag else [root] for root in upper]


def _depends_on_pairing(sections: Sequence[Rational], w: Monomial) -> bool:
    roots = _roots([p for section in sections for p in section.zeros + section.poles])
    is_warped = any(section.is_warped for section in sections)
    return not is_warped and (bool(w.powers) or any(root.imag for root in roots))


def _is_inaccurate(sections: Sequence[Rational]) -> bool:
    """Compares the peak gains before and after each cut with that of the whole, in logarithms."""
    roots = [(_roots(section.zeros), _roots(section.poles)) for section in sections]
    sizes = np.unique([abs(root) for zeros, poles in roots for root in zeros + poles if root])
    if not sizes.size:
        return False
    sizes = sizes[np.linspace(0, sizes.size - 1, min(sizes.size, _MAX_FREQUENCIES), dtype=int)]
    # Off the axis by a little, since roots may lie on it.
    points = (1j + 1e-4) * np.concatenate([sizes, np.geomspace(sizes[0] / 4, sizes[-1] * 4, 32)])

    def level(roots: list[complex], at: Any = points) -> Any:
        return np.log(np.abs(at[:, None] - np.array(roots, complex))).sum(axis=1)

    before = np.cumsum([level(zeros) - level(poles) for zeros, poles in roots], axis=0)
    whole = before[-1]
    growth = (before.max(axis=1) + (whole - before).max(axis=1) - whole.max()).max()
    for _, poles in roots:
        if len(poles) > 2:  # the terms of a long polynomial cancel each other
            terms = level([-abs(pole) for pole in poles], np.abs(points))
            growth = max(growth, (terms - level(poles)).max())
    return bool(growth > math.log(_MAX_ERROR_GAIN))


def _paired_by_roots(rationals: Sequence[Rational], w: Monomial) -> list[Factor]:
    """Each zero joins the nearest poles that have room, and each section has unit gain."""
    zeros = _conjugate_groups([p for rational in rationals for p in rational.zeros])
    poles = _conjugate_groups([p for rational in rationals for p in rational.poles])
    singles = sorted((group for group in poles if len(group) == 1), key=lambda g: abs(g[0]))
    poles = [group for group in poles if len(group) == 2]
    while sum(len(group) == 2 for group in zeros) > len(poles):  # a pair needs two real poles
        poles.append(singles.pop() + singles.pop())
    poles = sorted(poles + singles, key=lambda group: abs(group[0]))
    taken: list[list[complex]] = [[] for _ in poles]
    places = np.array([group[0] for group in poles])
    for size in (2, 1):
        waiting = dict(enumerate(group for group in zeros if len(group) == size))
        own = np.array([group[0] for group in waiting.values()], complex)[:, None]
        # A zero at the origin is equally far from all, and so takes the lowest poles.
        distances = np.nan_to_num(np.abs(own - places) / (np.abs(own) + np.abs(places)))
        for k in np.argsort(distances.round(12), axis=None, kind="stable").tolist():
            zero, pole = divmod(k, len(poles))
            if zero in waiting and len(taken[pole]) + size <= len(poles[pole]):
                taken[pole] += waiting.pop(zero)

    def polynomials(roots: list[complex]) -> tuple[Polynomial, ...]:
        return tuple(
            tuple(Monomial(c) * w**k for k, c in enumerate(p)) for p in real_factors(roots)
        )

    is_warped = any(rational.is_warped for rational in rationals)
    gain = math.prod(Fraction(rational.gain.constant) for rational in rationals)  # cannot overflow
    sections = []
    for above, below in zip(taken, poles, strict=True):
        scale = w ** (len(below) - len(above))
        section = Rational(scale, polynomials(above), polynomials(below), 0, is_warped, frequency=w)
        level = low_frequency_gain(section)[0].constant
        sections.append(section._replace(gain=scale / Monomial(level)))
        gain /= Fraction(sections[-1].gain.constant)
    return [Rational(Monomial(float(gain))), *(sections[k] for k in _order(sections))]


def _order(sections: Sequence[Rational]) -> list[int]:
    """As the core orders discrete sections, at a sample rate in the middle of the poles."""
    sizes = [abs(pole) for section in sections for pole in _roots(section.poles) if pole]
    step = 1 / math.sqrt(min(sizes, default=1) * max(sizes, default=1))
    rows = []
    for section in sections:
        continuous = _roots(section.zeros), _roots(section.poles), 1.0
        rows.append(core.sections(core.substitute(continuous, 1, -1, step, step), 0)[0].tolist())
    return core.low_noise_order(rows)
