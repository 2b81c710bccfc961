"""tustin beside SciPy, Intel IPP, Numba and ducc0, as a Markdown table and a chart."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's FIR filters and the roof

import argparse
import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rivals
import scipy
import tustin
import workloads
from cases import SAMPLES, Case, every_case
from timing import error, geometric_mean, race
from tustin import _core

HEADER = [
    "case",
    "time",
    "of best",
    "over SciPy",
    "over rival",
    "of roof",
    "error",
    "SciPy's",
    "rival's",
]

# The rows of the chart, and their labels.
CHART_SCIPY = {"sosfilt, float64: 2 sections": "one channel"} | {
    f"workloads, 2 sections: {name}": label
    for name, label in {
        "one channel, long memory": "high pass at 2e-4",
        "time first, 2 channels of int16": "stereo int16",
        "time first, 384 channels of int16": "384 channels of int16",
        "500 epochs, long memory": "500 epochs",
        "gated noise": "gated by silence",
        "blocks of 4,096": "blocks of 4,096",
        "sosfiltfilt": "zero phase",
        "sosfiltfilt, 384 channels of int16": "zero phase, 384 channels",
    }.items()
}
CHART_RIVALS = {
    "sosfilt, float64: 2 sections": "2 sections",
    "sosfilt, float64: 8 sections": "8 sections",
    "lfilter, float64: order 4": "lfilter, order 4",
    "long FIR: 200 taps": "FIR, 200 taps",
    "long FIR: 4096 taps": "FIR, 4,096 taps",
    "varying notch: plain": "varying notch",
    "varying notch: prewarped": "prewarped",
    "varying notch: narrow and low": "narrow and low",
    "a row every sample: 2 sections": "a row every sample",
}


class Row(NamedTuple):
    case: Case
    times: dict[str, float]
    errors: dict[str, float]

    def ratio(self, theirs: str, ours: str) -> float | None:
        return self.times[theirs] / self.times[ours] if theirs in self.times else None

    def over_scipy(self) -> float | None:
        return self.ratio("scipy", "tustin" if "tustin" in self.times else "into")


def roof(dtype: Any) -> tuple[float, float]:
    """Seconds to copy a sample, and for a multiply-add in a matrix product.

    The C library writes a large copy past the cache. On some processors that is the faster way.
    """
    x, y = np.ones((2, 32 * SAMPLES), dtype)
    square = np.ones((768, 768), dtype)
    calls = {
        "small": lambda: np.copyto(y[:SAMPLES], x[:SAMPLES]),
        "large": lambda: np.copyto(y, x),
        "product": lambda: square @ square,
    }
    times = race(calls)
    return min(times["small"] / SAMPLES, times["large"] / x.size), times["product"] / 768**3


def measure(case: Case, seconds: float) -> Row:
    def output(result: Any) -> Any:
        return result[0] if isinstance(result, tuple) else result

    times, truth = race(case.calls, seconds), output(case.truth())
    truths = {"rival": case.rival_truth()} if case.rival_truth else {}
    errors = {}
    for name, call in case.calls.items():
        case.before_check()
        if name != "best":
            errors[name] = error(output(call()), truths.get(name, truth))
    ours = max(errors.get("tustin", 0), errors.get("into", 0))
    if not ours <= 8 * errors.get("scipy", 1e-14) + 4 * np.finfo(case.dtype).eps:
        raise SystemExit(f"{case.group}, {case.name}: wrong output, with an error of {ours:.1e}")
    return Row(case, times, errors | {"tustin": ours})


def cells(row: Row, roofs: dict[Any, tuple[float, float]]) -> list[str]:
    case, times, errors = row
    time = times.get("tustin", times.get("into", 0)) / case.samples
    copy, multiply_add = roofs[np.dtype(case.dtype)]
    best = max(case.copies * copy, case.operations * multiply_add) if case.copies else 0
    scipy_ratio, rival_ratio = row.over_scipy(), row.ratio("rival", "into")
    return [
        f"{case.group}: {case.name}",
        f"{time * 1e9:.2f} ns" if case.samples > 1 else f"{time * 1e6:.2f} µs a call",
        f"{time * SAMPLES / times['best']:.2f}" if "best" in times else "",
        f"{scipy_ratio:.1f}" if scipy_ratio else "",
        f"{rival_ratio:.2f} {case.rival}" if rival_ratio else "",
        f"{best / time:.0%}" if best else "",
        *(f"{errors[name]:.0e}" if name in errors else "" for name in ("tustin", "scipy", "rival")),
    ]


def means(group: str, rows: list[Row]) -> list[str]:
    ratios = [
        [row.ratio(*pair) for row in rows] for pair in (("scipy", "tustin"), ("rival", "into"))
    ]
    texts = [f"**{geometric_mean(r):.1f}**" if all(r) else "" for r in ratios]
    return [f"**{group}: mean**", "", "", *texts, "", "", "", ""]


def show(texts: list[str]) -> None:
    widths = (58, 15, 7, 10, 14, 7, 5, 7, 7)
    print("| " + " | ".join(t.ljust(w) for t, w in zip(texts, widths, strict=True)) + " |")


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 4.6), dpi=130, layout="constrained")
    ours, theirs = "#1769aa", "#9aa0a6"
    left, right = figure.subplots(1, 2)
    named = {f"{row.case.group}: {row.case.name}": row for row in rows}
    for axes, labels in ((left, CHART_SCIPY), (right, CHART_RIVALS)):
        chosen = {label: named[name] for name, label in labels.items() if name in named}
        rival = "scipy" if axes is left else "rival"
        for name, colour, shift in (("into", ours, -0.2), (rival, theirs, 0.2)):
            speeds = [row.case.samples / row.times[name] / 1e6 for row in chosen.values()]
            bars = axes.barh(np.arange(len(chosen)) + shift, speeds, 0.38, color=colour)
            names = ["" if name != "rival" else f" {row.case.rival}" for row in chosen.values()]
            texts = [f"{speed:.0f}{text}" for speed, text in zip(speeds, names, strict=True)]
            axes.bar_label(bars, texts, fontsize=8, padding=2)
        axes.set_yticks(range(len(chosen)), list(chosen), fontsize=9)
        axes.invert_yaxis()
        axes.margins(x=0.12, y=0.02)
        axes.spines[["top", "right"]].set_visible(False)
    left.set_title("tustin (blue) and SciPy, two sections", fontsize=10)
    right.set_title("tustin (blue) and other rivals", fontsize=10)
    figure.supxlabel("million samples a second, one thread, float64", fontsize=10)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run the rows whose name holds this")
    parser.add_argument(
        "--chart", type=Path, help="where to save the chart, such as docs/speed.png"
    )
    parser.add_argument("--seconds", type=float, default=2, help="to spend on each row")
    parser.add_argument(
        "--sections", type=int, nargs="+", default=[2], help="of the workloads' filters"
    )
    options = parser.parse_args()
    rivals.expose_ipp()
    tustin.show_config()
    ipp, loop = rivals.load_ipp(_core.isa), rivals.compiled(rivals.notch_loop)
    for name, rival in (("ipp", ipp), ("numba", loop), ("ducc0", rivals.load_ducc())):
        if rival is None:
            print(f"skipping {name}, which is not installed")
    roofs = {np.dtype(dtype): roof(dtype) for dtype in ("float64", "float32")}
    print(f"SciPy {scipy.__version__}")
    for dtype, (copy, multiply_add) in roofs.items():
        print(
            f"{dtype} roof: {copy * 1e9:.2f} ns a copy, {multiply_add * 1e9:.3f} ns a multiply-add"
        )

    print()
    show(HEADER)
    show(["---"] * len(HEADER))
    rows: list[Row] = []
    every = itertools.chain(
        every_case(ipp, loop),
        *map(workloads.against_best, options.sections),
        workloads.short_signals(),
        workloads.long_fir(),
        workloads.row_a_sample(),
    )
    wanted = (case for case in every if options.only in f"{case.group}: {case.name}")
    for group, cases in itertools.groupby(wanted, lambda case: case.group):
        first = len(rows)
        for case in cases:
            rows.append(measure(case, options.seconds))
            show(cells(rows[-1], roofs))
        if "float" in group and len(rows) > first + 1:
            show(means(group, rows[first:]))
    if any("gated" in row.case.name for row in rows):
        counts = ", ".join(f"{n:,} in {name}" for name, n in workloads.subnormals_met().items())
        print(f"\nsubnormal values met in gated noise: {counts}")
    if options.chart:
        draw(rows, options.chart)


if __name__ == "__main__":
    main()
