"""A case becomes a row: its calls are timed in turn, and their outputs are checked."""

from typing import Any, NamedTuple

import numpy as np
from cases import SAMPLES, Case
from timing import error, race


class Roofline(NamedTuple):
    """Seconds to copy a sample, and for a multiply-add in a matrix product."""

    copy: float
    multiply_add: float


def measure_roofline(dtype: Any) -> Roofline:
    # The C library writes a large copy past the cache. On some processors that is the faster way.
    x, y = np.ones((2, 32 * SAMPLES), dtype)
    square = np.ones((768, 768), dtype)
    calls = {
        "small": lambda: np.copyto(y[:SAMPLES], x[:SAMPLES]),
        "large": lambda: np.copyto(y, x),
        "product": lambda: square @ square,
    }
    times = race(calls)
    copy = min(times["small"] / SAMPLES, times["large"] / x.size)
    return Roofline(copy, times["product"] / 768**3)


class Row(NamedTuple):
    """`times` are seconds per sample. Both "tustin" and "into" are always there."""

    case: Case
    times: dict[str, float]
    errors: dict[str, float]

    def over_scipy(self) -> float | None:
        return self.times["scipy"] / self.times["tustin"] if "scipy" in self.times else None

    def over_rival(self) -> float | None:
        return self.times["rival"] / self.times["into"] if "rival" in self.times else None

    def of_best(self) -> float | None:
        return self.times["into"] / self.times["best"] if "best" in self.times else None

    def of_roofline(self, roofline: Roofline) -> float | None:
        case = self.case
        least = max(case.copies * roofline.copy, case.operations * roofline.multiply_add)
        return least / self.times["tustin"] if case.copies else None

    def cells(self) -> dict[str, str]:
        """The text of each column, or "" where it does not apply."""
        time, scipy, rival = self.times["tustin"], self.over_scipy(), self.over_rival()
        best = self.of_best()
        errors = {"error": "tustin", "SciPy's error": "scipy", "rival's error": "rival"}
        return {
            "time": f"{time * 1e9:.2f} ns" if self.case.samples > 1 else f"{time * 1e6:.2f} µs",
            "of best": f"{best:.2f}" if best else "",
            "over SciPy": f"{scipy:.1f}" if scipy else "",
            "over rival": f"{rival:.2f} {self.case.rival}" if rival else "",
        } | {
            column: f"{self.errors[name]:.0e}" if name in self.errors else ""
            for column, name in errors.items()
        }


def measure(case: Case, seconds: float) -> Row:
    def output(result: Any) -> Any:
        return result[0] if isinstance(result, tuple) else result

    samples = {"best": SAMPLES, "scipy": case.scipy_samples or case.samples}
    times = {
        name: time / samples.get(name, case.samples)
        for name, time in race(case.calls, seconds).items()
    }
    time = times.get("tustin") or times["into"]

    truth = output(case.truth())
    truths = {"rival": case.rival_truth()} if case.rival_truth else {}
    if case.scipy_samples:
        truths["scipy"] = truth[: case.scipy_samples]
    errors = {}
    for name, call in case.calls.items():
        case.before_check()
        if name != "best":
            errors[name] = error(output(call()), truths.get(name, truth))
    ours = float(np.max([errors.get("tustin", 0), errors.get("into", 0)]))
    if not ours <= 8 * errors.get("scipy", 1e-14) + 4 * np.finfo(case.dtype).eps:
        raise SystemExit(f"{case.title}: wrong output, with an error of {ours:.1e}")
    return Row(case, {"tustin": time, "into": time} | times, errors | {"tustin": ours})
