"""The rows for combs and echoes: long polynomials with few nonzero coefficients."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import tustin
from cases import SAMPLES, Case, noise
from scipy import signal
from workloads import best_case, block_by_block

# SciPy's time grows with the delay, so it is given only the start of the signal, and no long delay.
SCIPY_SAMPLES, SCIPY_DELAY = 1 << 14, 1000


def stretched(p: Any, delay: int) -> Any:
    """The polynomial in z**delay."""
    long = np.zeros((len(p) - 1) * delay + 1)
    long[::delay] = p
    return long


def by_phases(b: Any, a: Any, x: Any, delay: int) -> Any:
    """A filter in z**delay is the short one, on each of `delay` interleaved signals."""
    phases = np.pad(x, (0, -len(x) % delay)).reshape(-1, delay).astype("g")
    return signal.lfilter(b, a, phases, axis=0).ravel()[: len(x)]


def each_case() -> Iterator[Case]:
    x, y = noise(SAMPLES), np.empty(SAMPLES)
    shapes = {
        "comb": ([0.95, -0.95], [1.0, -0.9]),
        "echo": ([1.0, 0.5], [1.0]),
        "feedback echo": ([1.0], [1.0, -0.5]),
    }
    for shape, short in shapes.items():
        for delay in (100, 1000, 50_000):
            b, a = (stretched(p, delay) for p in short)
            size = max(len(b), len(a))
            system = tustin.tf(*(np.pad(p, (0, size - len(p))) for p in (b, a)), dt=1.0)
            ways = {
                "lfilter": partial(tustin.lfilter, b, a, x, out=y, workers=1),
                "blocks of 4,096": block_by_block(tustin.Filter((b, a), workers=1), x, y),
                "TransferFunction.filter": partial(system.filter, x, out=y, workers=1),
            }
            for way, call in ways.items():
                truth = partial(by_phases, *short, x, delay)
                case = Case("", f"{shape} of {delay:,}, {way}", {"into": call}, truth, copies=0)
                if way == "lfilter" and delay <= SCIPY_DELAY:
                    case.calls["scipy"] = partial(signal.lfilter, b, a, x[:SCIPY_SAMPLES])
                    case.scipy_samples = SCIPY_SAMPLES
                yield case

    # These have no closed form here, and are held against the same call in long double.
    damped = np.zeros(1001)
    damped[[0, 1, 1000]] = 1, -0.2, -0.6
    others = {"damped comb of 1,000, lfilter": (tustin.lfilter, [1.0, -0.2], damped)}
    for delay in (100, 1000, 50_000):
        comb = (stretched(p, delay) for p in shapes["comb"])
        others[f"comb of {delay:,}, filtfilt"] = (tustin.filtfilt, *comb)
    for name, (function, b, a) in others.items():
        calls = {"into": partial(function, b, a, x, out=y, workers=1)}
        yield Case("", name, calls, partial(function, b, a.astype("g"), x), copies=0)


def comb_rows() -> Iterator[Case]:
    best = best_case(2)
    for case in each_case():
        case.group, case.calls["best"] = "sparse", best
        yield case
