"""Step and impulse responses."""

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from tustin._common import checks
from tustin._common.checks import MAX_SAMPLES, Floats
from tustin._core import coefficients as core
from tustin._systems.ratio import Ratio

# A time can cost order^2 operations, so above order 10 there may be fewer of them.
MAX_TIMES = 1_000_000
_MAX_TIMES_BY_ORDER_SQUARED = 100 * MAX_TIMES
# A time this close to a sample, in samples, is on it. Summing dt a million times errs by less.
_SAMPLE_TOLERANCE = 1e-4

Kind = Literal["step", "impulse"]


def time_response(
    system: Ratio, kind: Kind, n: Any, t: Any, run: Callable[[Floats], Floats]
) -> Floats:
    """The first `n` samples, or the values at times `t`. `run` filters with a discrete system."""
    if t is None and (system.dt is None or np.ndim(n)):
        raise (TypeError if system.discrete else ValueError)(
            f"{'n counts samples' if system.discrete else 'a continuous system has no samples'}; "
            f"give times in seconds with t=, as in {kind}_response(t=np.linspace(0, 1, 101))"
        )
    if (n is None) == (t is None):
        raise TypeError(f"{kind}_response takes either n, a number of samples, or t=, in seconds")
    if t is None:
        return run(_input(kind, checks.whole("n", n, 0, sys.maxsize // 16)))
    times = checks.numbers("t", t, float)
    if system.dt is None:
        return _continuous(system, kind, times.ravel()).reshape(times.shape)[()]
    samples = _sample_numbers(times, system.dt)
    before_and_after = np.append(0.0, run(_input(kind, samples.max(initial=0) + 1)))
    return before_and_after[samples + 1]  # type: ignore[no-any-return]


def _input(kind: Kind, length: int) -> Floats:
    x = np.full(length, float(kind == "step"))
    x[:1] = 1
    return x


def _sample_numbers(times: Floats, dt: float) -> checks.Array:
    """The sample at each time, or -1 before the first."""
    if times.max(initial=0) > MAX_SAMPLES * dt:
        raise ValueError(
            f"t reaches {times.max():g} s, beyond the limit of {MAX_SAMPLES:,} samples"
        )
    exact = np.maximum(times, -dt) / dt
    samples = np.rint(exact)
    if (between := np.abs(exact - samples) > _SAMPLE_TOLERANCE).any():
        raise ValueError(
            f"t holds {times[between][0]:.10g} s, which is not a multiple of dt={dt:g}; "
            "a discrete system has no response between its samples"
        )
    return np.asarray(samples, np.intp)


def _continuous(system: Ratio, kind: Kind, times: Floats) -> Floats:
    order = system.den.degree
    if max(order, system.num.degree) > core.MAX_HOLD_ORDER:
        raise ValueError(
            f"a system of order {max(order, system.num.degree)} is beyond the limit of "
            f'{core.MAX_HOLD_ORDER} for a continuous response; use c2d(G, dt, "tustin") first'
        )
    limit = min(MAX_TIMES, _MAX_TIMES_BY_ORDER_SQUARED // max(order, 1) ** 2)
    if times.size > limit:
        raise ValueError(
            f"t has {times.size:,} times, and the limit at order {order} is {limit:,}; "
            'for evenly spaced ones, use c2d(G, dt, "zoh").step_response(n)'
        )
    all_zeros, all_poles, gain = system.zpk()
    # A step is the impulse response of G / s. Equal roots cancel first, or an unstable pole with
    # a zero on top of it would amplify rounding errors.
    above, below = Counter(all_zeros), Counter(all_poles + [0j] * (kind == "step"))
    zeros, poles = list((above - below).elements()), list((below - above).elements())
    if gain and len(zeros) >= len(poles):
        checks.warn(
            f"the {kind} response has a Dirac impulse at t = {system.delay:g} s, which is left "
            f"out: the system has {'more zeros than' if kind == 'step' else 'no fewer zeros than'} "
            "poles"
        )
    elapsed = np.where(times < system.delay, -1.0, np.maximum(times, system.delay) - system.delay)
    return np.array(core.impulse_response((zeros, poles, gain), elapsed.tolist()))
