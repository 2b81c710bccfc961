"""The rows for upfirdn, resample_poly and decimate, beside SciPy and Intel IPP's ippsFIRMR."""

import ctypes
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import tustin
from cases import SAMPLES, Case, noise
from rivals import IPP_DATA_TYPES, Ipp
from scipy import signal
from timing import Call, error

RATIOS = [(1, 2), (1, 3), (1, 4), (1, 10), (1, 25), (1, 100)]
RATIOS += [(2, 1), (3, 2), (2, 3), (160, 441), (160, 147)]


def ipp_upfirdn(ipp: Ipp, h: Any, x: Any, up: int, down: int) -> Call:
    """A call that gives the outputs up to the end of `x`, whose length is a multiple of `down`."""

    def call(name: str, *arguments: Any) -> None:
        if status := getattr(ipp.signal, f"ippsFIRMR{name}")(*arguments):
            raise RuntimeError(f"ippsFIRMR{name} returned {status}")

    sizes, suffix = (ctypes.c_int(), ctypes.c_int()), f"_{8 * x.itemsize}f"
    call("GetSize", len(h), up, down, IPP_DATA_TYPES[x.dtype.name], *map(ctypes.byref, sizes))
    spec, buffer = (np.zeros(size.value + 64, np.uint8) for size in sizes)
    spec, buffer = (memory[-memory.ctypes.data % 64 :] for memory in (spec, buffer))
    call(f"Init{suffix}", h.ctypes, len(h), up, 0, down, 0, spec.ctypes)
    out = np.empty(len(x) // down * up, x.dtype)

    def run() -> Any:
        call(suffix, x.ctypes, out.ctypes, len(x) // down, spec.ctypes, None, None, buffer.ctypes)
        return out

    return run


def beside_scipy(name: str, **options: Any) -> dict[str, Call]:
    ours = partial(getattr(tustin, name), **options, workers=1)
    theirs = partial(getattr(signal, name), **options)
    return {"tustin": ours, "scipy": theirs, "into": partial(ours, out=ours())}


def in_long_double(name: str, x: Any, **options: Any) -> Any:
    """SciPy has no type wider than float64 here, so this is our result, checked against SciPy's."""
    truth = getattr(tustin, name)(x=x.astype("g"), **options)
    if not error(getattr(signal, name)(x=x.astype(float), **options), truth) < 1e-10:
        raise SystemExit(f"{name} in long double differs from SciPy's")
    return truth


def first_samples(call: Call, count: int) -> Any:
    return call()[:count]


def upfirdn_rows(ipp: Ipp | None) -> Iterator[Case]:
    """With the filter that resample_poly would design."""
    for dtype in ("float64", "float32"):
        for up, down in RATIOS:
            rate = max(up, down)
            h = (up * signal.firwin(20 * rate + 1, 1 / rate, window=("kaiser", 5.0))).astype(dtype)
            x = noise(SAMPLES - SAMPLES % down, dtype)
            calls = beside_scipy("upfirdn", h=h, x=x, up=up, down=down)
            truth = cache(partial(in_long_double, "upfirdn", x, h=h, up=up, down=down))
            if ipp:
                calls["rival"] = ipp_upfirdn(ipp, h, x, up, down)
            yield Case(
                f"upfirdn, {dtype}",
                f"{up}/{down}",
                calls,
                truth,
                len(x),
                "IPP",
                operations=len(h) / down,
                copies=(1 + up / down) / 2,
                dtype=dtype,
                rival_truth=partial(first_samples, truth, len(x) // down * up),
            )


def signals() -> Iterator[tuple[str, Any]]:
    """Time is first in all."""
    yield "float64", noise(SAMPLES)
    yield "float32", noise(SAMPLES, "float32")
    for channels in (2, 64):
        counts = 1000 * noise((SAMPLES // channels, channels))
        yield f"{channels} channels of int16", counts.astype(np.int16)


def row(function: str, group: str, name: str, x: Any, **options: Any) -> Case:
    calls = beside_scipy(function, x=x, axis=0, **options)
    truth = partial(in_long_double, function, x, axis=0, **options)
    return Case(group, name, calls, truth, x.size, copies=0, dtype=np.result_type(x, 1.0))


def whole_function_rows() -> Iterator[Case]:
    for name, x in signals():
        for up, down in ((1, 4), (160, 441), (3, 2)):
            yield row("resample_poly", "resample_poly", f"{up}/{down}, {name}", x, up=up, down=down)
    for name, x in signals():
        yield row("decimate", "FIR decimate", f"by 10, {name}", x, q=10, ftype="fir")
    for name, x in signals():
        yield row("decimate", "IIR decimate", f"by 10, {name}", x, q=10)
    for q in (2, 100):
        yield row("decimate", "IIR decimate", f"by {q}, float64", noise(SAMPLES), q=q)
    yield row("decimate", "IIR decimate", "by 10, causal", noise(SAMPLES), q=10, zero_phase=False)
    yield row("decimate", "IIR decimate", "by 10, 8 times as long", noise(8 * SAMPLES), q=10)


def patch_row() -> Case:
    def enter_and_leave() -> Any:
        with tustin.patch_scipy():
            return np.array([signal.lfilter is not originals[0]], float)

    originals = [signal.lfilter]
    calls: dict[str, Call] = {"tustin": enter_and_leave}
    return Case("patch_scipy", "entering and leaving again", calls, lambda: np.ones(1), 1, copies=0)


def multirate_rows(ipp: Ipp | None) -> Iterator[Case]:
    yield from upfirdn_rows(ipp)
    yield from whole_function_rows()
    yield patch_row()
