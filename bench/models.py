"""Models that are written by hand, beside the catalogue's, on one thread.

    python bench/models.py [DIRECTORY_OF_ANOTHER_TUSTIN]

Each row gives the time over that of its yardstick, in the same run. With a directory, the catalogue
is also timed beside that installation, in child processes that take turns.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import tustin
from timing import error, race
from tustin import VaryingFilter, hz, s

DT, SAMPLES, STEPS = 1e-3, 1_000_000, 2000
X = np.random.default_rng(0).standard_normal(SAMPLES)
WOBBLE = 1 + 0.5 * np.sin(np.arange(SAMPLES) / 900)
WN = hz(60) * WOBBLE
OUT = np.empty(SAMPLES)


def notch(wn: Any, xi: Any = 0.1) -> Any:
    return (s**2 + 0.02 * xi * wn * s + wn**2) / (s**2 + 2 * xi * wn * s + wn**2)


def free(b1: Any, b2: Any, a1: Any, a2: Any) -> Any:
    return (s**2 + b1 * s + b2) / (s**2 + a1 * s + a2)


FIRST, SECOND = (tustin.lowpass1, {"wn": WN}), (tustin.notch, {"wn": WN, "xi": 0.1, "gc": 0.01})
FREE = {"b1": 0.002 * WN, "b2": WN**2, "a1": 0.2 * WN, "a2": WN**2}
# A model with its parameters, and the catalogue's, whose output is the same.
WRITTEN = {
    "wn / (s + wn)": ((lambda wn: wn / (s + wn), {"wn": WN}), FIRST),
    "1 / (tau s + 1)": ((lambda tau: 1 / (tau * s + 1), {"tau": 1 / WN}), FIRST),
    "notch in wn": ((notch, {"wn": WN}), SECOND),
    "notch in Hz": ((lambda f: notch(hz(f)), {"f": WN / hz(1)}), SECOND),
    "high pass in s / wn": (
        (lambda wn: (s / wn) ** 2 / (1 + 1.4 * s / wn + (s / wn) ** 2), {"wn": WN}),
        (tustin.highpass2, {"wn": WN, "xi": 0.7}),
    ),
    "four free coefficients": ((free, FREE), SECOND),
}
CATALOGUE = {
    "lowpass1": FIRST,
    "notch": SECOND,
    "notch, xi moving too": (tustin.notch, {"wn": WN, "xi": 0.1 * WOBBLE, "gc": 0.01}),
    "mass_spring_damper": (tustin.mass_spring_damper, {"m": 1, "c": 300, "k": WN**2}),
    "pid": (tustin.pid, {"kp": WOBBLE, "ki": 3, "kd": 0.1, "tf": 0.01}),
    "lead_lag": (tustin.lead_lag, {"wz": 30, "wp": WN}),
}


def runner(model: Any, values: dict[str, Any], prewarp: bool, steps: bool) -> Callable[[], Any]:
    moving = {name: value for name, value in values.items() if np.ndim(value)}
    fixed = {name: value for name, value in values.items() if name not in moving}
    v = VaryingFilter(model, DT, prewarp=prewarp, workers=1, **fixed)
    # A step is timed as users write it, with keywords and without unpacking a dict.
    rows = np.column_stack([X, *moving.values()])[:STEPS].tolist() if steps else []
    call = f"v.step(u, {', '.join(f'{name}={name}' for name in moving)})"
    loop = eval(f"lambda v, rows: [{call} for u, {', '.join(moving)} in rows]")

    def run() -> Any:
        v.reset()
        return loop(v, rows) if steps else v(X, out=OUT, **moving)

    return run


def row(name: str, prewarp: bool, steps: bool, ours: Any, yardstick: Any) -> None:
    off = error(np.array(ours()), np.array(yardstick()))
    times = race({"ours": ours, "yardstick": yardstick}, 0.3)
    each = 1e9 * times["ours"] / (STEPS if steps else SAMPLES)
    how = ("step" if steps else "block") + ", prewarped" * prewarp
    print(f"| {name} | {how} | {each:.1f} | {times['ours'] / times['yardstick']:.2f} | {off:.0e} |")


def pairs(prewarp: bool) -> None:
    first, second = (VaryingFilter(notch, DT, prewarp=prewarp, workers=1) for _ in range(2))
    other, between = 2 * WN, np.empty(SAMPLES)

    def apart(adds: bool) -> Any:
        first.reset()
        second.reset()
        first(X, out=between, wn=WN)
        second(X if adds else between, out=OUT, wn=other)
        return np.add(between, OUT, out=OUT) if adds else OUT

    values = {"a": WN, "b": other}
    total = runner(lambda a, b: notch(a) + notch(b), values, prewarp, False)
    row("a sum of two", prewarp, False, total, lambda: apart(True))
    product = runner(lambda a, b: notch(a) * notch(b), values, prewarp, False)
    row("a product of two", prewarp, False, product, lambda: apart(False))


def serve() -> None:
    """Answers each line, which names a case, with the seconds that it took."""
    runs: dict[str, Any] = {}
    for line in sys.stdin:
        name, prewarp, steps = line.strip().split(";")
        if line not in runs:
            runs = {line: runner(*CATALOGUE[name], prewarp == "True", steps == "True")}
        start = time.perf_counter()
        runs[line]()
        print(time.perf_counter() - start, flush=True)


def beside(directory: str) -> None:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, __file__, "--serve"]
    environments = os.environ, os.environ | {"PYTHONPATH": directory}
    children = [subprocess.Popen(command, env=environment, **pipes) for environment in environments]

    def ask(child: Any, line: str) -> float:
        print(line, file=child.stdin, flush=True)
        return float(child.stdout.readline())

    for name, (_, values) in CATALOGUE.items():
        for prewarp, steps in np.ndindex(1 + ("wn" in values), 2):
            line = f"{name};{bool(prewarp)};{bool(steps)}"
            ours, theirs = np.quantile(
                [[ask(c, line) for c in children] for _ in range(21)], 0.25, 0
            )
            how = ("step" if steps else "block") + ", prewarped" * prewarp
            each = 1e9 * ours / (STEPS if steps else SAMPLES)
            print(f"| {name}, beside the other | {how} | {each:.1f} | {ours / theirs:.2f} | |")
    for child in children:
        child.communicate()


def compiling() -> None:
    models = {
        "factors": lambda n: lambda wn: np.prod([notch((1 + k / n) * wn) for k in range(n)]),
        "terms": lambda n: lambda wn: sum(tustin.bandpass2((1 + k) * wn, 0.1) for k in range(n)),
    }
    for name, model in models.items():
        calls = {str(n): lambda n=n, model=model: VaryingFilter(model(n), DT) for n in (40, 400)}
        few, many = race(calls, 0, least=2).values()
        print(f"400 {name} compile in {many:.2f} s, {many / few:.1f} times as long as 40.")


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        sys.exit(serve())
    print("| model | call | ns per sample | time over the yardstick's | difference |")
    print("| --- | --- | --- | --- | --- |")
    for prewarp in (False, True):
        for name, both in WRITTEN.items():
            for steps in (False, True):
                row(name, prewarp, steps, *(runner(*side, prewarp, steps) for side in both))
        pairs(prewarp)
    if sys.argv[1:]:
        beside(sys.argv[1])
    compiling()
