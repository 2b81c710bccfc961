"""Timing rivals in turn, so that a noisy machine treats them alike."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Call = Callable[[], Any]


def race(calls: dict[str, Call], seconds: float = 1.0, least: int = 7) -> dict[str, float]:
    """Seconds a call: the lower quartile over rounds in which each call has a turn.

    A turn is one call that is not timed, which settles the caches and the allocator as a loop
    over that call alone would, and then as many as fill a millisecond.
    """
    times: dict[str, list[float]] = {name: [] for name in calls}
    repeats = {name: max(1, int(1e-3 / _time(call, 1))) for name, call in calls.items()}
    end = time.perf_counter() + seconds
    rounds = 0
    while rounds < least or time.perf_counter() < end:
        rounds += 1
        for name, call in calls.items():
            call()
            times[name].append(_time(call, repeats[name]))
    return {name: float(np.quantile(values, 0.25)) for name, values in times.items()}


def fastest(calls: dict[str, Call]) -> Call:
    """The winner of a short race, for a rival that has several methods."""
    times = race(calls, 0, least=3)
    return calls[min(times, key=times.__getitem__)]


def _time(call: Call, repeats: int) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def error(result: Any, truth: Any) -> float:
    """The largest difference, relative to the peak."""
    return float(np.abs(result - truth).max() / np.abs(truth).max())


def geometric_mean(values: Iterable[float]) -> float:
    logarithms = [math.log(value) for value in values]
    return math.exp(sum(logarithms) / len(logarithms))
