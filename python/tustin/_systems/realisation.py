"""The forms in which a discrete system runs: (b, a) and sections."""

import numpy as np

from tustin._common import checks
from tustin._common.checks import Floats
from tustin._core import coefficients as core
from tustin._systems.factors import Product
from tustin._systems.ratio import Ratio

# It passes its input on as it is.
IDLE_SECTION = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


def require_discrete(system: Ratio, action: str) -> float:
    """The sample time."""
    if system.dt is None:
        raise ValueError(
            f'cannot {action} a continuous system; discretise it first: c2d(G, dt, "tustin")'
        )
    return system.dt


def causal_lag(system: Ratio, action: str) -> int:
    require_discrete(system, action)
    lag = system.lag
    if lag < 0:
        raise ValueError(
            f"cannot {action} a system that is not causal: it needs input from {-lag} "
            f"sample(s) ahead. Delay it first: G * tf(1, 1, G.dt, delay={-lag})"
        )
    return lag


def expansion_is_unusable(system: Ratio) -> bool:
    """Whether (b, a) would be wrong by a percent or more where sections would not."""
    den = system.den
    if den.degree <= 2 + den.origin or not system.discrete:
        return False
    came_expanded = len(den.factors) == 1 and den.factors[0].known_roots is None
    return not came_expanded and core.expansion_is_ill_conditioned(
        den.split()[0].roots(discrete=True)
    )


def warn_if_unusable(system: Ratio) -> None:
    if expansion_is_unusable(system):
        checks.warn(
            "the expanded form (b, a) of this system is unusable: rounding its coefficients "
            "moves the poles far enough to change the response, or to make it unstable. "
            "Use sos or filter(), which keep the poles"
        )


def numerator_taps(system: Ratio) -> Floats:
    lag = causal_lag(system, "take b from")
    warn_if_unusable(system)
    taps = _without_origin(system).numerator()
    # Zeros at z = 0 are trailing zeros, unless poles there cancel them.
    tail = max(system.num.origin - system.den.origin, 0)
    return np.concatenate([np.zeros(lag), taps, np.zeros(tail)]) if lag or tail else taps


def denominator_taps(system: Ratio) -> Floats:
    causal_lag(system, "take a from")
    warn_if_unusable(system)
    return _without_origin(system).denominator()


def _without_origin(system: Ratio) -> Ratio:
    if not (system.num.origin or system.den.origin):
        return system
    return system._replace(num=Product(system.num.factors), den=Product(system.den.factors))


def kept_sections(system: Ratio) -> Floats | None:
    """A copy of the sections that `from_sos` was given, if that is where the system came from."""
    return np.array(system.sections) if system.sections else None


def sections(system: Ratio) -> Floats:
    if (kept := kept_sections(system)) is not None:
        return kept
    lag = causal_lag(system, "take sos from")
    if long := system.num.split()[1]:
        raise ValueError(
            f"sections would be inaccurate for a numerator of {long[0].degree + 1:,} taps; "
            "use filter(), which runs the taps as they are, or b and a"
        )
    sos = pair(system, lag)
    return sos if (better := reordered(sos)) is None else better


def pair(system: Ratio, lag: int) -> Floats:
    """Sections in the customary order, delayed by `lag` samples."""
    zeros, poles, gain = _without_origin(system).zpk()
    slowest = min((abs(pole - 1) for pole in poles if pole.imag), default=1.0)
    if slowest < 1e-7:
        checks.warn(
            f"a pair of poles lies within {slowest:.1g} of z = 1, too close for the float64 "
            "coefficients of a section to place it; use a larger dt"
        )
    return core.sections((zeros, poles, gain), lag)


def reordered(sos: Floats) -> Floats | None:
    """The sections in an accurate order, or None if theirs is one.

    Release 0.2.0 always ran the customary order. An idle section goes in front of any other, so
    that a state of that release has another shape, and cannot be taken for one of the new order.
    """
    better = core.reordered(sos.tolist()) if len(sos) > 1 else None
    return np.array([IDLE_SECTION, *better]) if better else None
