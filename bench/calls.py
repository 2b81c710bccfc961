"""Short calls and single steps, models, controllers and banks, each beside what it must beat.

The two sides take turns on one thread. The error is that of our first outputs against the rival's
where both do the same work, and otherwise against SciPy or the plain class.
"""

import argparse
import math
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import tustin
from scipy import signal
from timing import error, race
from tustin import Filter, PidController, VaryingFilter, hz, notch

DT, XI, GC, WN = 1e-3, 0.1, 0.01, hz(50)
NOISE = np.random.default_rng(0).standard_normal(1 << 20)
SOS, BA = signal.butter(4, 0.2, output="sos"), signal.butter(4, 0.2)


class PlainNotch:
    def __init__(self) -> None:
        self.dt, self.xi, self.gc = DT, XI, GC
        self.z0 = self.z1 = 0.0

    def step(self, u: float, wn: float) -> float:
        g, damping = math.tan(wn * self.dt / 2), 2 * self.xi
        high = (u - (damping + g) * self.z0 - self.z1) / (1 + g * (damping + g))
        band = g * high + self.z0
        low = g * band + self.z1
        self.z0, self.z1 = band + g * high, low + g * band
        return high + damping * self.gc * band + low


class PlainController:
    def __init__(self) -> None:
        self.dt, self.kp, self.ki, self.kd, self.tf = DT, 2.0, 30.0, 0.01, 0.01
        self.low, self.high, self.b, self.c = -3.0, 3.0, 1.0, 0.0
        self.integral = self.integrand = self.slope = 0.0
        self.filtered: float | None = None

    def step(self, setpoint: float, measurement: float) -> float:
        half, value = self.dt / 2, self.c * setpoint - measurement
        ahead = value if self.filtered is None else self.filtered + half * self.slope
        self.slope = (value - ahead) / (self.tf + half)
        self.filtered = ahead + half * self.slope
        direct = self.kp * (self.b * setpoint - measurement) + self.kd * self.slope
        before, self.integrand = self.integrand, self.ki * (setpoint - measurement)
        change = half * (before + self.integrand)
        wanted = direct + self.integral + change
        u = self.low if wanted < self.low else self.high if wanted > self.high else wanted
        if (wanted - u) * change > 0:
            self.integrand = 0.0
            change = change - (wanted - u) if abs(wanted - u) < abs(change) else 0.0
        self.integral += change
        return u


def coefficients(wn: Any) -> Any:
    return [1, 2 * GC * XI * wn, wn**2], [1, 2 * XI * wn, wn**2]


def harmonics(rpm: Any) -> Any:
    wn = np.clip(hz(rpm / 60), hz(2), hz(200))
    return notch(wn, XI, GC) * notch(2 * wn, XI, GC)


def tracking(model: Any = notch) -> VaryingFilter:
    values = {"xi": XI, "gc": GC} if model is notch else {}
    return VaryingFilter(model, DT, prewarp=True, workers=1, **values)


class Row(NamedTuple):
    name: str
    rival: str
    target: float  # of the rival's time over ours
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    error: float
    repeats: int = 1


def inline(statement: str, **names: Any) -> Callable[[], Any]:
    """The statement 200 times, with no call of ours around each."""
    return partial(timeit.Timer(statement, globals=names).timeit, 200)


def by_hand(x: Any, wn: Any) -> list[float]:
    plain = PlainNotch()
    return [plain.step(u, w) for u, w in zip(x, np.broadcast_to(wn, len(x)), strict=True)]


def steps() -> Iterator[Row]:
    x, plain = NOISE[:200].tolist(), inline("p.step(0.5, wn=w)", p=PlainNotch(), w=WN)
    twice = by_hand(by_hand(x, WN), 2 * WN)
    for name, model, key, value, truth, target in (
        ("prewarped notch", notch, "wn", WN, by_hand(x, WN), 3),
        ("function that returns (num, den)", coefficients, "wn", WN, by_hand(x, WN), 1 / 5),
        ("model of two notches", harmonics, "rpm", 3000.0, twice, 2),
    ):
        v = tracking(model)
        wrong = error(np.array([v.step(u, **{key: value}) for u in x]), truth)
        ours = inline(f"v.step(0.5, {key}=w)", v=v, w=value)
        yield Row(f"step: {name}", "plain notch", target, ours, plain, wrong, 200)

    stages = tustin.tf(*BA, DT, delay=20) * tustin.moving_average(10, DT)
    for name, system, ba in (
        ("2 sections", SOS, BA),
        ("(b, a) of order 4", BA, BA),
        ("delay, average and 2 sections", stages, (stages.b, stages.a)),
    ):
        f = Filter(system)
        wrong = error(np.array([f.step(u) for u in x]), signal.lfilter(*ba, x))
        yield Row(f"step: {name}", "plain notch", 3, inline("f.step(0.5)", f=f), plain, wrong, 200)

    pair = PidController(DT, 2, 30, 0.01, 0.01, limits=(-3, 3)), PlainController()
    wrong = error(*(np.array([c.step(1.0, u) for u in x]) for c in pair))
    ours, theirs = (inline("c.step(1.0, 1.0)", c=c) for c in pair)
    yield Row("step: PidController", "plain class", 3, ours, theirs, wrong, 200)


def blocks() -> Iterator[Row]:
    x, y, wn = NOISE[:64], np.empty(64), np.linspace(WN, 2 * WN, 64)
    add = inline("add(x, x, out=y)", add=np.add, x=x, y=y)
    f, v, wide, u = Filter(SOS), tracking(), Filter(SOS), x[:8]
    for name, statement, wrong in (
        ("64 samples: 2 sections", "f(x, out=y)", error(f(x), signal.sosfilt(SOS, x))),
        ("64 samples: prewarped notch", "v(x, out=y, wn=wn)", error(v(x, wn=wn), by_hand(x, wn))),
        ("step: 8 channels", "wide.step(u)", error(wide.step(u), u * SOS[0, 0])),
    ):
        ours = inline(statement, f=f, v=v, wide=wide, u=u, x=x, y=y, wn=wn)
        yield Row(name, "np.add", 1 / 4, ours, add, wrong, 200)


def zero_phase() -> Iterator[Row]:
    for name, system in (("filtfilt", BA), ("sosfiltfilt", (SOS,))):
        for length in (256, 1000, 4000, 16_000):
            ours, theirs = (
                partial(getattr(m, name), *system, NOISE[:length]) for m in (tustin, signal)
            )
            yield Row(
                f"{name}: {length:,} samples", "SciPy", 4, ours, theirs, error(ours(), theirs())
            )


def long_blocks() -> Iterator[Row]:
    rpm, y = 6000 + 4000 * np.sin(np.arange(len(NOISE)) / 20_000), np.empty(len(NOISE))
    model, first, second = tracking(harmonics), tracking(), tracking()
    ours = partial(model, NOISE, rpm=rpm, out=np.empty(len(NOISE)))

    def frequencies() -> tuple[Any, Any]:
        wn = np.clip(hz(rpm / 60), hz(2), hz(200))
        return wn, 2 * wn

    def in_turn(wn: Any, double: Any) -> Any:
        return second(first(NOISE, wn=wn, out=y), wn=double, out=y)

    given = partial(in_turn, *frequencies())
    name, wrong = "2²⁰ samples: model of two notches", error(ours(), given())
    yield Row(name, "NumPy, then two filters", 1, ours, lambda: in_turn(*frequencies()), wrong)
    yield Row(name, "the two filters alone", 1, ours, given, wrong)

    for count, order, length in ((20, 2, 4800), (30, 3, 48_000), (24, 4, 480_000)):
        centres, x = 16_000 * 2.0 ** (-np.arange(count) / 3), NOISE[:length]
        edges = np.outer(centres, 2 ** np.array([-1 / 6, 1 / 6]))
        bands = [signal.butter(order, edge, "band", fs=48_000, output="sos") for edge in edges]

        def loop(bands: Any = bands, x: Any = x) -> Any:
            return [signal.sosfilt(sos, x) for sos in bands]

        bank = partial(Filter.bank(bands, workers=1), x, out=np.empty((count, length)))
        name = f"bank: {count} bands of {order} sections, {length:,} samples"
        yield Row(name, "SciPy", 6, bank, loop, error(bank(), np.array(loop())))


def shown(microseconds: float) -> str:
    return f"{microseconds:.3g} µs" if microseconds < 999 else f"{microseconds / 1e3:.3g} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run the rows whose name holds this")
    parser.add_argument("--seconds", type=float, default=1, help="to spend on each row")
    options = parser.parse_args()
    print("| case | time | rival | its time | speed over it | target | error |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for row in (row for rows in (steps, blocks, zero_phase, long_blocks) for row in rows()):
        if not row.error < 1e-10:
            raise SystemExit(f"{row.name}: wrong output, with an error of {row.error:.1e}")
        if options.only in row.name:
            times = race({"ours": row.ours, "theirs": row.theirs}, options.seconds).values()
            ours, theirs = (1e6 * time / row.repeats for time in times)
            cells = row.name, shown(ours), row.rival, shown(theirs), f"{theirs / ours:.2f}"
            print("|", " | ".join(cells), f"| {row.target:g} | {row.error:.0e} |")


if __name__ == "__main__":
    main()
