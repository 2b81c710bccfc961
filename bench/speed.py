"""tustin beside SciPy, Intel IPP, Numba and ducc0, as a Markdown table."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's FIR filters and the roofline

import argparse
import itertools
import re
from collections.abc import Iterator

import manual
import numpy as np
import rivals
import scipy
import tustin
import workloads
from cases import Case, every_case
from combs import comb_rows
from multirate import multirate_rows
from rows import Roofline, Row, measure, measure_roofline
from timing import geometric_mean
from tustin import _core

WIDTHS = {
    "case": 58,
    "time": 10,
    "of best": 7,
    "over SciPy": 10,
    "over rival": 14,
    "of roofline": 11,
    "error": 5,
    "SciPy's error": 13,
    "rival's error": 13,
}


def show(cells: dict[str, str]) -> None:
    texts = (cells.get(column, "").ljust(width) for column, width in WIDTHS.items())
    print(f"| {' | '.join(texts)} |", flush=True)


def show_row(row: Row, roofline: Roofline) -> None:
    share = row.of_roofline(roofline)
    show(row.cells() | {"case": row.case.title, "of roofline": f"{share:.0%}" if share else ""})


def show_means(rows: list[Row], roofline: Roofline) -> None:
    cells = {"case": f"**{rows[0].case.group}: mean**"}
    for column, form, values in (
        ("over SciPy", ".1f", [row.over_scipy() for row in rows]),
        ("over rival", ".2f", [row.over_rival() for row in rows]),
        ("of roofline", ".0%", [row.of_roofline(roofline) for row in rows]),
    ):
        if all(values):
            cells[column] = f"**{geometric_mean(values):{form}}**"
    show(cells)


def all_cases(sections: list[int]) -> Iterator[Case]:
    ipp, loop = rivals.load_ipp(_core.isa), rivals.compiled(rivals.notch_loop)
    for name, rival in (("ipp", ipp), ("numba", loop), ("ducc0", rivals.load_ducc())):
        if rival is None:
            print(f"skipping {name}, which is not installed")
    return itertools.chain(
        every_case(ipp, loop),
        *map(workloads.against_best, sections),
        workloads.short_signals(),
        workloads.long_fir(),
        workloads.row_a_sample(),
        comb_rows(),
        multirate_rows(ipp),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("only", nargs="?", help="run the rows that match this regular expression")
    choice.add_argument(
        "--publish",
        metavar="PROCESSOR",
        help="run the rows of docs/speed.md, and rewrite its tables and chart under this name",
    )
    parser.add_argument("--seconds", type=float, default=2, help="to spend on each row")
    parser.add_argument(
        "--sections", type=int, nargs="+", default=[2], help="of the workloads' filters"
    )
    options = parser.parse_args()

    def is_wanted(case: Case) -> bool:
        if options.publish:
            return case.title in manual.TITLES
        return re.search(options.only or "", case.title) is not None

    rivals.expose_ipp()
    tustin.show_config()
    print(f"SciPy {scipy.__version__}")
    cases = filter(is_wanted, all_cases(options.sections))
    rooflines = {np.dtype(dtype): measure_roofline(dtype) for dtype in ("float64", "float32")}
    for dtype, (copy, product) in rooflines.items():
        print(f"{dtype} roofline: {copy * 1e9:.2f} ns a copy, {product * 1e9:.3f} a multiply-add")

    print()
    show({column: column for column in WIDTHS})
    show(dict.fromkeys(WIDTHS, "---"))
    rows: list[Row] = []
    for group, members in itertools.groupby(cases, lambda case: case.group):
        first = len(rows)
        for case in members:
            roofline = rooflines[np.dtype(case.dtype)]
            rows.append(measure(case, options.seconds))
            show_row(rows[-1], roofline)
        if "float" in group and len(rows) > first + 1:
            show_means(rows[first:], roofline)
    if any("gated" in row.case.name for row in rows):
        counts = ", ".join(f"{n:,} in {name}" for name, n in workloads.subnormals_met().items())
        print(f"\nsubnormal values met in gated noise: {counts}")
    if options.publish:
        manual.publish(rows, options.publish)


if __name__ == "__main__":
    main()
