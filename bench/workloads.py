"""The rows for data as users bring it: against our own best case, and against rivals."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import rivals
import tustin
from cases import SAMPLES, Case, against_scipy, counted, noise
from scipy import signal
from timing import Call


def fast_poles(sections: int) -> Any:
    return signal.butter(2 * sections, 0.2, output="sos")


def slow_poles(sections: int) -> Any:
    return signal.butter(2 * sections, 2e-4, "high", output="sos")


def recording(channels: int, dtype: str) -> Any:
    return (1000 * noise((SAMPLES // channels, channels))).astype(dtype)


def gated_noise() -> Any:
    return noise(SAMPLES) * (np.arange(SAMPLES) // 48_000 % 2 == 0)


def filtered(name: str, sos: Any, x: Any, function: str = "sosfilt", axis: int = -1) -> Case:
    """In float64, whatever the type of `x`."""
    ours, theirs = (getattr(module, function) for module in (tustin, signal))
    calls = {
        "into": partial(ours, sos, x, axis, out=np.empty(x.shape), workers=1),
        "scipy": partial(theirs, sos, x, axis),
    }
    # SciPy's sosfiltfilt has no long double.
    truth = partial(theirs if function == "sosfilt" else ours, sos.astype("g"), x, axis)
    return Case("", name, calls, truth, x.size, copies=0)


def in_place(sections: int) -> Case:
    sos, x = fast_poles(sections), noise(SAMPLES)
    case, memory = filtered("in place", sos, x), x.copy()
    # The low pass is timed on its own output, which stays noise, and checked on a fresh copy.
    case.calls["into"] = partial(tustin.sosfilt, sos, memory, out=memory, workers=1)
    case.before_check = partial(np.copyto, memory, x)
    return case


def block_by_block(f: Any, x: Any, y: Any) -> Call:
    """A call that streams `x` through the filter into `y`, from a state of zeros."""
    blocks = list(zip(x.reshape(-1, 4096), y.reshape(-1, 4096), strict=True))

    def run() -> Any:
        f.reset()
        for block, out in blocks:
            f(block, out=out)
        return y

    return run


def in_blocks(name: str, sos: Any) -> Case:
    x, y = noise(SAMPLES), np.empty(SAMPLES)
    blocks = list(zip(x.reshape(-1, 4096), y.reshape(-1, 4096), strict=True))

    def theirs() -> Any:
        zi = np.zeros((len(sos), 2))
        for block, out in blocks:
            out[:], zi = signal.sosfilt(sos, block, zi=zi)
        return y

    case = filtered(name, sos, x)
    case.calls = {"into": block_by_block(tustin.Filter(sos, workers=1), x, y), "scipy": theirs}
    return case


def sweeping_table(sections: int, rows: int) -> Any:
    designs = [signal.butter(2 * sections, c, output="sos") for c in np.linspace(0.1, 0.3, 64)]
    return np.array(designs)[(32 + 31 * np.sin(np.arange(rows) / 200)).astype(int)]


def tabulated(name: str, sections: int, hold: int, samples: int) -> Case:
    x, table = noise(samples), sweeping_table(sections, -(-samples // hold))
    calls = {"into": partial(tustin.sosfilt_varying, table, x, hold=hold, out=np.empty(samples))}

    def truth() -> Any:
        y, zi = np.empty(samples, "g"), np.zeros((sections, 2), "g")
        changes = [0, *(np.flatnonzero(np.diff(table[:, 0, 0])) + 1), len(table)]
        for first, end in itertools.pairwise(changes):
            block = slice(first * hold, end * hold)
            y[block], zi = signal.sosfilt(table[first].astype("g"), x[block], zi=zi)
        return y

    case = Case("", name, calls, truth, samples, copies=0)
    if hold == 1 and (loop := rivals.compiled(rivals.table_loop)):
        case.rival, calls["rival"] = "Numba", partial(loop, table, x, np.empty(samples))
    return case


def each_workload(sections: int) -> Iterator[Case]:
    short, slow, x = fast_poles(sections), slow_poles(sections), noise(SAMPLES)
    for dtype in ("int16", "float32", "float64"):
        for channels in (2, 6, 384):
            name = f"time first, {channels} channels of {dtype}"
            yield filtered(name, short, recording(channels, dtype), axis=0)
    yield filtered("500 epochs, slow poles", slow, noise((500, 2000)))
    yield in_place(sections)
    yield filtered("one channel, slow poles", slow, x)
    yield filtered("gated noise", signal.butter(2 * sections, 0.01, output="sos"), gated_noise())
    yield filtered("sosfiltfilt", short, x, "sosfiltfilt")
    for channels in (2, 384):
        name = f"sosfiltfilt, {channels} channels of int16"
        yield filtered(name, short, recording(channels, "int16"), "sosfiltfilt", 0)
    yield filtered("sosfiltfilt, slow poles", slow, x, "sosfiltfilt")
    yield in_blocks("blocks of 4,096", short)
    yield in_blocks("blocks of 4,096, slow poles", slow)
    yield tabulated("a table with hold=50", sections, 50, SAMPLES)


def best_case(sections: int) -> Call:
    """One long contiguous channel, and fast poles."""
    return filtered("", fast_poles(sections), noise(SAMPLES)).calls["into"]


def against_best(sections: int) -> Iterator[Case]:
    best = best_case(sections)
    for case in each_workload(sections):
        case.group, case.calls["best"] = f"workloads, {counted(sections)}", best
        yield case


def short_signals() -> Iterator[Case]:
    for samples in (2000, 10_000):
        for sections in (1, 2, 4, 8):
            name, zi = f"{samples:,} samples, {counted(sections)}", np.ones((sections, 2))
            sos, x = slow_poles(sections), noise(samples)
            case = against_scipy("slow poles with zi", name, "sosfilt", sos, x, zi=zi)
            case.copies = 0
            yield case


def long_fir() -> Iterator[Case]:
    x = noise(SAMPLES)
    for taps in (200, 512, 1024, 4096):
        b, y = signal.firwin(taps, 0.2), np.empty(SAMPLES)
        calls = {"into": partial(tustin.lfilter, b, [1.0], x, out=y, workers=1)}
        truth = partial(lambda b: signal.fftconvolve(b.astype("g"), x.astype("g"))[:SAMPLES], b)
        case = Case("long FIR", f"{taps} taps", calls, truth, copies=0)
        if overlap_save := rivals.fastest_overlap_save(b, x, y):
            case.rival, calls["rival"] = "ducc0", overlap_save
        yield case


def row_a_sample() -> Iterator[Case]:
    for sections in (1, 2, 4):
        case = tabulated(counted(sections), sections, 1, SAMPLES // 4)
        case.group = "a row every sample"
        yield case


def subnormals_met() -> dict[str, int]:
    """How many of the values that the sections pass on are subnormal, for gated noise."""
    sos, x = signal.butter(4, 0.01, output="sos"), gated_noise()
    counts = {}
    for name, module in (("tustin", tustin), ("SciPy", signal)):
        values = np.abs([module.sosfilt(sos[: k + 1], x) for k in range(len(sos))])
        counts[name] = int(np.count_nonzero((values > 0) & (values < np.finfo(float).tiny)))
    return counts
