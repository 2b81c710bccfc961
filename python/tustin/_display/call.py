"""A transfer function as the Python expression that builds it, for `repr`."""

import numpy as np

from tustin._systems import ratio
from tustin._systems.factors import LONG, Average, Factor, Product
from tustin._systems.ratio import Ratio

# Beyond this many numbers the expression gives way to a summary, as NumPy's arrays do.
_MAX_NUMBERS = 1000
# Coefficients are shown if they keep each root this well, relative to its distance from s = 0 or
# z = 1. That is some thousand roundings, which an ordinary second-order section stays within.
_ROOT_TOLERANCE = 1e-12


def as_call(system: Ratio) -> str:
    """`tf` where expanded coefficients keep the roots, and otherwise `zpk` or `from_sos`."""
    if system.sections:
        return f"from_sos({[list(row) for row in system.sections]}{_dt(system)})"
    written = [f for f in system.num.factors + system.den.factors if not isinstance(f, Average)]
    if sum(factor.degree for factor in written) <= _MAX_NUMBERS:
        try:
            return _expanded(system) or _factored(system)
        except ValueError:  # roots outside the range of float64, or too many coefficients
            pass
    sizes = f"{system.num.degree} zeros, {system.den.degree} poles"
    return f"<TransferFunction, {sizes}{_timing(system)}>"


def _dt(system: Ratio) -> str:
    return f", dt={system.dt!r}" if system.discrete else ""


def _timing(system: Ratio) -> str:
    return _dt(system) + (f", delay={system.delay!r}" if system.delay else "")


def _expanded(system: Ratio) -> str | None:
    if max(system.num.degree, system.den.degree) > LONG:
        return None
    try:
        num, den = system.numerator().tolist(), system.denominator().tolist()
        rebuilt = ratio.parse_tf(num, den, system.dt).zpk()
    except ValueError:
        return None
    dc = 1 if system.discrete else 0
    for own, found in zip(system.zpk()[:2], rebuilt[:2], strict=True):
        wanted, got = (np.sort(np.array(roots, complex)) - dc for roots in (own, found))
        if len(got) != len(wanted) or not np.allclose(got, wanted, rtol=_ROOT_TOLERANCE, atol=0):
            return None
    return f"tf({num}, {den}{_timing(system)})"


def _factored(system: Ratio) -> str:
    """The roots of the short factors, times the long ones and high powers of s or z as they are."""
    (num, above), (den, below) = system.num.split(), system.den.split()
    # moving_average(n, dt) brings n - 1 poles at z = 0, and its inverse as many zeros.
    origins = [system.num.origin, system.den.origin]
    terms = []
    for side, (operator, long) in enumerate([("*", above), ("/", below)]):
        for factor in long:
            if isinstance(factor, Average) and origins[1 - side] >= factor.degree:
                origins[1 - side] -= factor.degree
                terms.append(f"{operator} moving_average({factor.length}{_dt(system)})")
            else:
                terms.append(f"{operator} {_polynomial(factor, system)}")
    variable = f"tf({'z' if system.discrete else 's'!r}{_dt(system)})"
    terms += [f"{op} {variable}**{n}" for op, n in zip("*/", origins, strict=True) if n > LONG]
    zeros, poles = (
        _roots(product.shifted(n if n <= LONG else 0), system)
        for product, n in zip((num, den), origins, strict=True)
    )
    gain = float(system._replace(num=num, den=den).gain)
    expression = " ".join([f"zpk({zeros}, {poles}, {gain!r}{_timing(system)})", *terms])
    return expression.removeprefix(f"zpk([], [], 1.0{_dt(system)}) * ")


def _polynomial(factor: Factor, system: Ratio) -> str:
    if factor.degree > _MAX_NUMBERS:
        raise ValueError("too many coefficients to write")
    return f"tf({[float(c) for c in factor.coefficients]}, [1.0]{_dt(system)})"


def _roots(product: Product, system: Ratio) -> list[complex]:
    return [
        root if root.imag else root.real for root in map(complex, product.roots(system.discrete))
    ]
