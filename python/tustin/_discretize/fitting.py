"""Discretisation by a least-squares fit of the frequency response.

The fit is made in v = (z - 1) / (z + 1), where slow poles keep their digits. The low-frequency
asymptote is divided out, so the target H is 1 at v = 0, and the fit N / D is constrained to that.
It starts from the poles that Tustin's method gives. The Sanathanan-Koerner iteration then solves

    minimise the sum over frequencies of |weight (N - H D) / D_previous|^2,

which is linear in N and D. Of all iterations, the stable fit with the least relative error is kept.
"""

import numpy as np

from tustin._common.checks import Complexes, Floats
from tustin._core import coefficients as core
from tustin._systems import factors, response
from tustin._systems.ratio import Ratio, Zpk

MAX_FIT_ORDER = 24
_ITERATIONS = 30


def fit(system: Ratio, dt: float) -> Zpk:
    """A discrete system of the same order, plus one if there is a fraction of delay."""
    zeros, poles, gain = system.zpk()
    order = max(len(zeros), len(poles))
    if order > MAX_FIT_ORDER:
        raise ValueError(
            f"a system of order {order} is beyond the limit of {MAX_FIT_ORDER} "
            "for method 'least-squares'"
        )
    if not response.is_stable(system._replace(den=factors.Product(system.den.factors))):
        raise ValueError(
            "method 'least-squares' needs a stable system, apart from integrators, and this one "
            "has a pole that does not decay; convert that factor by another method and multiply, "
            "or use minreal() if a zero cancels it"
        )
    order += system.delay > 0
    if order == 0:
        return [], [], gain

    differentiators, integrators = system.num.origin, system.den.origin
    try:
        with np.errstate(all="raise", under="ignore"):
            # With time counted in samples, from here on.
            above, below = (np.array([r for r in rs if r], complex) * dt for rs in (zeros, poles))
            angle, weight = _grid(np.append(above, below))
            x, v = 1j * angle[:, None], 1j * np.tan(angle / 2)
            target = np.prod(1 - x / above, axis=1) / np.prod(1 - x / below, axis=1)
            target *= (x[:, 0] / (2 * v)) ** (differentiators - integrators)
            target *= np.exp(-1j * angle * system.delay / dt)
            # The error is relative, except inside a null, where any error would be infinite.
            depth = np.prod(np.minimum(np.abs(1 - x / above) / 0.01, 1), axis=1)
            weight = weight * depth / np.abs(target)
            start = np.append(below / 2, [-1.0] * (order - integrators - len(below)))
            num, v_poles = _iterate(v, target, weight, order - differentiators, start)
            num = np.trim_zeros(num, "f")
            scale = np.prod(-above) / np.prod(-below) * np.prod(-v_poles) * num[0] * gain
            scale *= np.float64(dt) ** (len(poles) - len(zeros)) * 2.0 ** (
                differentiators - integrators
            )
            if scale == 0:
                raise FloatingPointError
    except (FloatingPointError, np.linalg.LinAlgError):
        raise ValueError(
            "the least-squares fit is outside the range of float64: the roots are too far from 1/dt"
        ) from None
    v_zeros = core.roots(num.tolist(), False) + [0j] * differentiators
    return core.substitute(
        (v_zeros, v_poles.tolist() + [0j] * integrators, scale.real), 1, -1, 1, 1
    )


def _grid(roots: Complexes) -> tuple[Floats, Floats]:
    """Angles that resolve every root, and weights that make all octaves count alike.

    The weights fall towards Nyquist, where a discrete response is real and the target is not.
    """
    slowest = np.abs(roots).min(initial=1.0)
    across = np.tan(np.linspace(-1.5, 1.5, 41))
    resonances = (np.abs(roots.imag)[:, None] + roots.real[:, None] * across).ravel()
    edges = np.concatenate(
        [np.linspace(0, np.pi, 1025), np.geomspace(slowest / 30, 1, 256), resonances]
    )
    edges = np.unique(edges[(edges > 0) & (edges <= np.pi)])
    angle = (edges[1:] + edges[:-1]) / 2
    return angle, np.sqrt(np.diff(edges) / angle * np.cos(angle / 2) ** 3)


def _iterate(
    v: Complexes, target: Complexes, weight: Floats, degree: int, poles: Complexes
) -> tuple[Floats, Complexes]:
    """N, of that degree, and the poles in v of the N / D with N(0) = D(0) = 1 and least error."""
    # A sharper resonance than the system's own could hide between the points of the grid.
    radius = max(0.99, (1 + np.abs((1 + poles) / (1 - poles)).max(initial=0)) / 2)
    above, below = (np.vander(v, n + 1)[:, :-1] for n in (degree, len(poles)))
    fits = []
    for _ in range(_ITERATIONS):
        den = np.prod(1 - v[:, None] / poles, axis=1)
        scale = weight / den
        rows, values = scale[:, None] * above, weight * target - scale
        num = _solve(rows, values)
        fits.append((np.linalg.norm(rows @ num - values), np.append(num, 1), poles))

        # N / D_old = target * D / D_old
        rows = np.hstack([rows, -(scale * target)[:, None] * below])
        moved = np.roots(np.append(_solve(rows, scale * (target - 1))[degree:], 1))
        if len(moved) < len(poles):
            break
        poles = _stabilise(moved.astype(complex), radius)
    return min(fits, key=lambda candidate: candidate[0])[1:]


def _solve(rows: Complexes, values: Complexes) -> Floats:
    """The real least-squares solution of complex equations."""
    stacked = np.vstack([rows.real, rows.imag])
    lengths = np.linalg.norm(stacked, axis=0)
    solution = np.linalg.lstsq(stacked / lengths, np.append(values.real, values.imag), rcond=1e-15)
    return np.asarray(solution[0] / lengths)


def _stabilise(poles: Complexes, radius: float) -> Complexes:
    """Mirror poles in v into the left half-plane, and pull them in to |z| <= radius."""
    poles = -np.abs(poles.real) + 1j * poles.imag
    z = (1 + poles) / (1 - poles)
    pulled = z * (radius / np.maximum(np.abs(z), radius))
    return np.asarray(np.where(np.abs(z) > radius, (pulled - 1) / (pulled + 1), poles))
