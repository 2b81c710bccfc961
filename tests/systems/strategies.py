"""Random systems for the property tests."""

import cmath

import tustin
from hypothesis import strategies as st
from tustin._systems.entries import DEFINITIONS

DOMAINS = {entry.function: entry.domains for entry in DEFINITIONS.values()}


def decades(low, high):
    return st.integers(100 * low, 100 * high).map(lambda n: 10 ** (n / 100))


@st.composite
def roots(draw, count, sizes, angles):
    """Conjugate pairs and real roots, at an angle in hundredths from the negative real axis."""
    result = []
    while len(result) < count:
        root = -cmath.rect(draw(sizes), draw(angles) / 100)
        is_pair = count - len(result) >= 2 and draw(st.booleans())
        result += (
            [root, root.conjugate()] if is_pair else [abs(root) * (1 if root.real > 0 else -1)]
        )
    return result


@st.composite
def stable_systems(draw, sizes, max_order=4, strictly_proper=False):
    order = draw(st.integers(1, max_order))
    poles = draw(roots(order, sizes, st.integers(0, 150)))
    zeros = draw(roots(draw(st.integers(0, order - strictly_proper)), sizes, st.integers(0, 314)))
    return tustin.zpk(zeros, poles, draw(st.sampled_from([1, -2.5, 40])))
