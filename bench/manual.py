"""The tables and the chart of docs/speed.md, from the rows of one run."""

import platform
import re
from importlib import metadata
from pathlib import Path

from rows import Row
from tustin import _core

DOCS = Path(__file__).parents[1] / "docs"
COLUMNS = ["time", "over SciPy", "over rival", "error", "SciPy's error"]
PACKAGES = {"numpy": "NumPy", "scipy": "SciPy", "ipp": "IPP", "numba": "Numba", "ducc0": "ducc0"}
WORKLOAD = "workloads, 2 sections"

# For each table of the page: the title of a row in the benchmark, and its label in the table.
TABLES = {
    "headline": {
        "sosfilt, float64: 2 sections": "`sosfilt`, order 4",
        "sosfilt, float32: 8 sections": "`sosfilt`, order 16, float32",
        "lfilter, float64: order 4": "`lfilter`, order 4",
        f"{WORKLOAD}: time first, 384 channels of int16": "384 interleaved channels of int16",
        f"{WORKLOAD}: sosfiltfilt": "`sosfiltfilt` (zero phase)",
        f"{WORKLOAD}: blocks of 4,096": "`Filter` in blocks of 4,096",
        "FIR, float64: 32 taps": "FIR filter, 32 taps",
        "upfirdn, float64: 1/4": "`upfirdn`, down by 4",
        "sparse: comb of 1,000, lfilter": "comb filter, delay of 1,000",
        "varying notch: prewarped": "time-varying notch, prewarped",
    },
    "iir": {
        "sosfilt, float64: 1 section": "order 2",
        "sosfilt, float64: 4 sections": "order 8",
        "sosfilt, float64: 8 sections": "order 16",
        "sosfilt, float32: 2 sections": "order 4, float32",
        "two threads: 8 sections": "order 16, two threads",
        f"{WORKLOAD}: time first, 2 channels of int16": "stereo int16",
        f"{WORKLOAD}: one channel, slow poles": "slow poles",
        f"{WORKLOAD}: 500 epochs, slow poles": "slow poles, 500 epochs of 2,000 samples",
        f"{WORKLOAD}: blocks of 4,096, slow poles": "slow poles, `Filter` in blocks of 4,096",
        f"{WORKLOAD}: gated noise": "noise between silences",
    },
    "fir": {
        "FIR, float64: 12 taps": "12 taps",
        "FIR, float64: 64 taps": "64 taps",
        "long FIR: 512 taps": "512 taps",
        "long FIR: 4096 taps": "4,096 taps",
        "sparse: echo of 1,000, lfilter": "echo, delay of 1,000",
        "sparse: comb of 50,000, lfilter": "comb, delay of 50,000",
        "sparse: damped comb of 1,000, lfilter": "comb with a low pass in its loop",
    },
    "multirate": {
        "upfirdn, float32: 160/441": "`upfirdn`, 160/441, float32",
        "resample_poly: 3/2, float64": "`resample_poly`, 3/2",
        "resample_poly: 160/441, 2 channels of int16": "`resample_poly`, 160/441, stereo int16",
        "FIR decimate: by 10, float64": "`decimate` by 10, FIR",
        "IIR decimate: by 10, float64": "`decimate` by 10, IIR",
    },
    "varying": {
        "varying notch: plain": "notch",
        "varying notch: narrow and low": "narrow notch at a low frequency",
        f"{WORKLOAD}: a table with hold=50": "table of 2 sections, a row every 50 samples",
        "a row every sample: 2 sections": "table of 2 sections, per-sample coefficients",
    },
    "calls": {
        "64 samples with zi: lfilter, order 4": "`lfilter`, 64 samples with `zi`",
        "64 samples with zi: sosfilt, order 4": "`sosfilt`, 64 samples with `zi`",
        "Filter.step: 2 sections": "`Filter.step`, beside `sosfilt` on one sample",
    },
}
TITLES = {title for labels in TABLES.values() for title in labels}


def table(rows: dict[str, Row]) -> str:
    cells = {label: row.cells() for label, row in rows.items()}
    columns = [column for column in COLUMNS if any(row[column] for row in cells.values())]
    lines = [["case", *columns], ["---"] * (1 + len(columns))]
    lines += [[label, *(row[column] for column in columns)] for label, row in cells.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def setting(processor: str) -> str:
    versions = ", ".join(f"{name} {metadata.version(key)}" for key, name in PACKAGES.items())
    return (
        f"The processor is {processor}, with {_core.isa.upper()}. The software is\n"
        f"{platform.system()}, Python {platform.python_version()}, {versions}."
    )


def draw(rows: dict[str, Row], processor: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8.5, 5.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    colours = {"tustin": "#1769aa", "scipy": "#b4b9be", "rival": "#e39b3b"}
    for place, row in enumerate(rows.values()):
        names = {"tustin": "tustin", "scipy": "SciPy", "rival": row.case.rival}
        timed = [key for key in colours if key in row.times]
        for rank, key in enumerate(timed):
            speed, shift = 1e-6 / row.times[key], 0.27 * (rank - (len(timed) - 1) / 2)
            bar = axes.barh(place + shift, speed, 0.26, color=colours[key])
            figures = f"{speed:.0f}" if speed >= 10 else f"{speed:.1f}"
            axes.bar_label(bar, [f"{figures} {names[key]}"], fontsize=7.5, padding=2)
    axes.set_yticks(range(len(rows)), [label.replace("`", "") for label in rows], fontsize=9)
    axes.invert_yaxis()
    axes.margins(x=0.12, y=0.02)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("million samples per second; longer is faster")
    axes.set_title(f"One thread of {processor}, {_core.isa.upper()}", fontsize=11)
    figure.savefig(path)


def publish(rows: list[Row], processor: str) -> None:
    """Replaces what stands between the comments `<!-- name -->` and `<!-- end -->` on the page."""
    by_title = {row.case.title: row for row in rows}
    if missing := sorted(TITLES - by_title.keys()):
        raise SystemExit(f"the page needs rows that the benchmark did not run: {missing}")
    tables = {
        name: {label: by_title[title] for title, label in labels.items()}
        for name, labels in TABLES.items()
    }
    texts = {name: table(rows) for name, rows in tables.items()} | {"setting": setting(processor)}
    page = DOCS / "speed.md"
    text = re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n\n{texts[found[1]]}\n\n<!-- end -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")
    draw(tables["headline"], processor, DOCS / "speed.png")
