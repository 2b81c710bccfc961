"""PidController's step and block, beside those of another installation of tustin.

    pip install --no-deps --target build/release CHECKOUT_OF_THE_RELEASE
    python bench/controller.py build/release

Two versions of one package cannot share a process, so each side runs in a child. The children take
turns, and each reports its own time. Outputs are compared with SciPy's, so the limits are too wide
to be reached.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import tustin
from scipy import signal
from timing import error

DT, KP, KI, KD, TF, LIMITS = 1e-3, 2.0, 30.0, 0.01, 0.01, (-1e3, 1e3)
BLOCK = np.r_[0, np.random.default_rng(0).standard_normal(49_999)]
SAMPLES = BLOCK[:5000].tolist()
ROUNDS = 60

# A name; the constructor's options, which the release lacks; and what runs.
CASES: dict[str, tuple[dict[str, Any] | None, Callable[[Any], Any]]] = {
    "step": (None, lambda c: [c.step(0.0, y) for y in SAMPLES]),
    "step, kp=": (None, lambda c: [c.step(0.0, y, kp=KP) for y in SAMPLES]),
    "block": (None, lambda c: c(0.0, BLOCK)),
    "step, feedforward=": ({}, lambda c: [c.step(0.0, y, feedforward=0.0) for y in SAMPLES]),
    "step, limits=": ({}, lambda c: [c.step(0.0, y, limits=LIMITS) for y in SAMPLES]),
    "step, period and hold": (
        {"period": 360, "nan_policy": "hold"},
        lambda c: [c.step(0.0, y) for y in SAMPLES],
    ),
}


def serve() -> None:
    """Answers the name of each case with the seconds per sample and the error."""
    system = signal.bilinear([KP * TF + KD, KP + KI * TF, KI], [TF, 1, 0], 1 / DT)
    truth = signal.lfilter(*system, -BLOCK)
    for line in sys.stdin:
        options, run = CASES[line.strip()]
        controller = tustin.PidController(DT, KP, KI, KD, TF, limits=LIMITS, **options or {})
        start = time.perf_counter()
        u = run(controller)
        seconds = time.perf_counter() - start
        print(seconds / len(u), error(np.array(u), truth[: len(u)]), flush=True)


def child(**environment: str) -> "subprocess.Popen[str]":
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, __file__, "--serve"]
    return subprocess.Popen(command, env=os.environ | environment, **pipes)


def ask(process: "subprocess.Popen[str]", case: str) -> list[float]:
    print(case, file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


def compare(release: str) -> None:
    if hasattr(os, "sched_setaffinity"):  # on two cores, one child may meet a busier one
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| case | ns per sample | release | speed-up | error |\n| --- | --- | --- | --- | --- |")
    with child() as ours, child(PYTHONPATH=release) as theirs:
        for case, (options, _) in CASES.items():
            rival = case if options is None else "step"
            rounds = np.array([[ask(ours, case), ask(theirs, rival)] for _ in range(ROUNDS)])
            new, old = 1e9 * np.quantile(rounds[:, :, 0], 0.25, axis=0)
            worst = rounds[:, 0, 1].max()
            print(f"| {case} | {new:.1f} | {old:.1f} ({rival}) | {old / new:.2f} | {worst:.0e} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("release", nargs="?", help="a directory that holds the other tustin")
    choice.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    serve() if arguments.serve else compare(arguments.release)
