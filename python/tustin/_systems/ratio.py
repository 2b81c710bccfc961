"""The data behind a transfer function, and its algebra."""

import math
from collections import Counter
from typing import Any, NamedTuple, TypeAlias

from tustin._common import checks
from tustin._common.checks import MAX_ORDER, MAX_SAMPLES, Floats
from tustin._systems import factors
from tustin._systems.factors import ONE, Product, Term

Zpk: TypeAlias = tuple[list[complex], list[complex], float]


class Ratio(NamedTuple):
    """scale * num / den, delayed by seconds, or by whole samples if `dt` is set.

    `sections` holds the rows that it was made from, if any. Arithmetic drops them.
    """

    scale: float
    num: Product
    den: Product
    dt: float | None
    delay: float
    sections: tuple[tuple[float, ...], ...] = ()

    @property
    def discrete(self) -> bool:
        return self.dt is not None

    @property
    def gain(self) -> float:
        divisor = self.den.lead
        return self.scale * self.num.lead / divisor if divisor else math.inf

    @property
    def lag(self) -> int:
        """The samples before a discrete system first responds; negative if it is not causal."""
        return int(self.delay) + self.den.degree - self.num.degree

    def zpk(self) -> Zpk:
        discrete = self.discrete
        return self.num.roots(discrete), self.den.roots(discrete), self.gain

    def numerator(self) -> Floats:
        return self.num.expand(self.scale, self.den.lead)

    def denominator(self) -> Floats:
        result = self.den.expand(1.0, self.den.lead)
        result[0] = 1
        return result

    def absorb_delay(self) -> "Ratio":
        """The same discrete system, with its delay as poles at z = 0."""
        return self._replace(den=self.den.shifted(int(self.delay)), delay=0)


def make(scale: float, num: Product, den: Product, dt: float | None, delay: float) -> Ratio:
    """A ratio that is within the limits. `scale` is zero only through underflow."""
    if num.degree + den.degree > MAX_ORDER:
        _check_size(num, dt is not None)
        _check_size(den, dt is not None)
    if not delay:
        delay = 0.0 if dt is None else 0
    elif dt is None:
        delay = checks.real("delay", delay)
    else:
        delay = checks.whole("delay", delay, 0, MAX_SAMPLES)
    result = Ratio(scale, num, den, dt, delay)
    if not 0 < abs(result.gain) < math.inf:
        raise ValueError(factors.OUT_OF_RANGE)
    return result


def _check_size(product: Product, discrete: bool, power: int = 1) -> None:
    length = product.degree * power
    if length <= MAX_ORDER:
        return
    short, long = product.split()
    order = (short.degree + len(long)) * power if discrete else length
    if order > MAX_ORDER:
        raise ValueError(f"a system of order {order:,} is beyond the limit of {MAX_ORDER:,}")
    if length > MAX_SAMPLES:
        raise ValueError(f"a system {length:,} samples long is beyond the limit of {MAX_SAMPLES:,}")


def constant(value: float, dt: float | None) -> Ratio:
    return Ratio(value + 0.0, ONE, ONE, dt, 0.0 if dt is None else 0)


def from_terms(num: Term, den: Term, dt: float | None, delay: float) -> Ratio:
    if num[0] == 0:
        return constant(0.0, dt)
    return make(num[0] / den[0], num[1], den[1], dt, delay)


def from_zpk(system: Zpk, dt: float | None, delay: float) -> Ratio:
    zeros, poles, gain = system
    return from_terms((gain, factors.from_roots(zeros)), (1, factors.from_roots(poles)), dt, delay)


def parse_timing(dt: Any, delay: Any) -> tuple[float | None, float]:
    amount = checks.seconds("delay", delay) if dt is None else checks.real("delay", delay)
    if amount < 0:
        raise ValueError(f"delay must not be negative, but is {amount:g}")
    if dt is None:
        return None, amount + 0.0
    samples = checks.in_samples("delay", amount)
    if not samples.is_integer():
        raise ValueError(
            f"the delay of a discrete system is a whole number of samples, not {amount:g}; "
            "for a fraction, multiply by thiran(seconds, dt)"
        )
    return checks.sample_time(dt), int(samples)


def parse_tf(num: Any, den: Any, dt: Any = None, delay: Any = 0.0) -> Ratio:
    above = factors.from_coefficients(checks.coefficients("num", num))
    below = factors.from_coefficients(checks.coefficients("den", den))
    if below[0] == 0:
        raise ValueError("den must not be all zeros")
    return from_terms(above, below, *parse_timing(dt, delay))


def parse_zpk(zeros: Any, poles: Any, gain: Any, dt: Any = None, delay: Any = 0.0) -> Ratio:
    roots = checks.conjugate_roots("zeros", zeros), checks.conjugate_roots("poles", poles)
    return from_zpk((*roots, checks.real("gain", gain)), *parse_timing(dt, delay))


def parse_sos(sos: Any, dt: Any) -> Ratio:
    array, dt = checks.numbers("sos", sos, float), checks.sample_time(dt)
    if array.ndim > 2 or array.shape[-1:] != (6,) or not array.size:
        raise ValueError(f"sos must have the shape (sections, 6), not {array.shape}")
    rows = array.reshape(-1, 6).tolist()
    result = constant(1.0, dt)
    for k, row in enumerate(rows):
        if row[3] != 1:
            raise ValueError(f"sos[{k}, 3] must be 1, not {row[3]:g}; divide the row by it")
        b, a = row[:3], row[3:]
        while b[-1] == a[-1] == 0:
            b, a = b[:-1], a[:-1]
        result = multiply(result, parse_tf(b, a, dt))
    return result._replace(sections=tuple(map(tuple, rows)))


def same_roots(p: Ratio, q: Ratio) -> bool:
    """Whether the gains, zeros and poles are identical. Long factors are compared as they are."""
    if not math.isclose(p.gain, q.gain):
        return False

    def parts(system: Ratio) -> tuple[Any, ...]:
        (num, above), (den, below) = system.num.split(), system.den.split()
        zeros, poles, gain = system._replace(num=num, den=den).zpk()
        counts = Counter(zeros), Counter(poles), Counter(above), Counter(below)
        return gain, system.num.origin, system.den.origin, counts

    try:
        return parts(p) == parts(q)
    except ValueError:  # roots outside the range of float64
        return False


def _shared_dt(p: Ratio, q: Ratio) -> float | None:
    if p.dt is None or q.dt is None:
        if p.dt != q.dt:
            raise ValueError(
                "cannot combine a continuous system with a discrete one; their sample times "
                f'differ. Discretise it first: c2d(G, {p.dt or q.dt}, "tustin")'
            )
    elif not math.isclose(p.dt, q.dt, rel_tol=1e-12):
        raise ValueError(
            f"cannot combine systems with different sample times, dt={p.dt} and dt={q.dt}; "
            "resample one with d2d"
        )
    return p.dt


def multiply(p: Ratio, q: Ratio) -> Ratio:
    dt = _shared_dt(p, q)
    if p.scale == 0 or q.scale == 0:
        return constant(0.0, dt)
    return make(p.scale * q.scale, p.num.times(q.num), p.den.times(q.den), dt, p.delay + q.delay)


def divide(p: Ratio, q: Ratio) -> Ratio:
    dt = _shared_dt(p, q)
    if q.scale == 0:
        raise ZeroDivisionError("division by a transfer function that is zero")
    if p.scale == 0:
        return p
    num, delay = p.num.times(q.den), p.delay - q.delay
    if math.isclose(p.delay, q.delay, rel_tol=1e-12):
        delay = 0
    elif delay < 0 and dt is None:
        raise ValueError(f"the quotient would have a negative delay, {delay:g} s")
    elif delay < 0:
        num, delay = num.shifted(-int(delay)), 0
    return make(p.scale / q.scale, num, p.den.times(q.num), dt, delay)


def power(p: Ratio, exponent: int) -> Ratio:
    if exponent < 0:
        return power(divide(constant(1.0, p.dt), p), -exponent)
    if p.scale == 0 and exponent > 0:
        return p
    products = []
    for product in (p.num, p.den):
        _check_size(product, p.discrete, exponent)
        repeated = product.factors * exponent if product.factors else ()
        products.append(product._replace(factors=repeated, origin=product.origin * exponent))
    try:
        scale = p.scale**exponent
    except OverflowError:
        raise ValueError(factors.OUT_OF_RANGE) from None
    return make(scale, products[0], products[1], p.dt, p.delay * exponent)


def add(p: Ratio, q: Ratio) -> Ratio:
    dt = _shared_dt(p, q)
    if p.scale == 0 or q.scale == 0:
        return q if p.scale == 0 else p
    delay = min(p.delay, q.delay)
    if dt is not None:
        p, q = (r._replace(delay=r.delay - delay).absorb_delay() for r in (p, q))
    elif not math.isclose(p.delay, q.delay, rel_tol=1e-12):
        raise ValueError(
            f"a sum of continuous systems with different delays, {p.delay:g} s and {q.delay:g} s, "
            "is not a ratio of polynomials with one delay; discretise them with c2d first"
        )
    shared = p.den.common(q.den)
    p_only, q_only = p.den.without(shared), q.den.without(shared)
    terms = (p.scale, p.num.times(q_only)), (q.scale, q.num.times(p_only))
    return from_terms(_add_terms(*terms, p.discrete), (1.0, p.den.times(q_only)), dt, delay)


def negate(p: Ratio) -> Ratio:
    return p._replace(scale=0.0 - p.scale, sections=())


def subtract(p: Ratio, q: Ratio) -> Ratio:
    return add(p, negate(q))


def feedback(p: Ratio, q: Ratio) -> Ratio:
    """p / (1 + p q), without the poles of `p` that the quotient would leave in it."""
    dt = _shared_dt(p, q)
    if p.scale == 0 or q.scale == 0:
        return p
    if dt is not None:
        p, q = p.absorb_delay(), q.absorb_delay()
    elif p.delay or q.delay:
        raise ValueError(
            "feedback around a continuous delay has infinitely many poles; "
            "discretise the loop with c2d first"
        )
    loop = multiply(p, q)
    den = _add_terms((1.0, loop.den), (loop.scale, loop.num), p.discrete)
    if den[0] == 0:
        raise ValueError("the feedback loop has no solution: 1 - sign * G * other is zero")
    return from_terms((p.scale, p.num.times(q.den)), den, dt, 0)


def _add_terms(p: Term, q: Term, discrete: bool) -> Term:
    _check_size(p[1], discrete)
    _check_size(q[1], discrete)
    return factors.add(p, q, discrete)
