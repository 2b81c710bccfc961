"""The rows of the benchmark table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import tustin
from rivals import Ipp
from scipy import signal
from timing import Call

SAMPLES = 1 << 20


@dataclass
class Case:
    """`calls` has "tustin" and "scipy", which allocate, and "into" and "rival", which do not.

    "best" is the best case that a workload is held against.
    """

    group: str
    name: str
    calls: dict[str, Call]
    truth: Call
    samples: int = SAMPLES
    rival: str = ""
    # For the roofline: multiply-adds a sample, and arrays read or written, counted in copies.
    operations: float = 0
    copies: float = 1
    dtype: Any = float
    rival_truth: Call | None = field(default=None, kw_only=True)
    before_check: Call = field(default=lambda: None, kw_only=True)
    scipy_samples: int = field(default=0, kw_only=True)  # if SciPy filters only the first so many

    @property
    def title(self) -> str:
        return f"{self.group}: {self.name}"


def counted(sections: int) -> str:
    return f"{sections} section{'s' * (sections > 1)}"


def noise(shape: Any, dtype: Any = float) -> Any:
    return np.random.default_rng(0).standard_normal(shape).astype(dtype)


def cast(system: Any, dtype: Any) -> tuple[Any, ...]:
    """The coefficient arguments of a call: (b, a) or (sos,)."""
    return tuple(np.asarray(p, dtype) for p in (system if isinstance(system, tuple) else [system]))


def against_scipy(
    group: str, name: str, function: str, system: Any, x: Any, **options: Any
) -> Case:
    coefficients, out = cast(system, x.dtype), np.empty_like(x)
    ours = partial(getattr(tustin, function), *coefficients, x, **options, workers=1)
    theirs = partial(getattr(signal, function), **options)
    calls = {
        "tustin": ours,
        "into": partial(ours, out=out),
        "scipy": partial(theirs, *coefficients, x),
    }
    operations = 4 * len(system) if "sos" in function else sum(map(len, system)) - 1
    passes = 2 if "filtfilt" in function else 1
    truth = partial(theirs, *cast(coefficients, np.longdouble), x)
    return Case(group, name, calls, truth, x.size, "", passes * operations, passes, x.dtype)


def one_channel(ipp: Ipp | None) -> Iterator[Case]:
    for function in ("sosfilt", "lfilter"):
        for dtype in ("float64", "float32"):
            x = noise(SAMPLES, dtype)
            for size in (1, 2, 4, 8):
                sections = function == "sosfilt"
                system = (
                    signal.butter(2 * size, 0.2, output="sos")
                    if sections
                    else signal.butter(size, 0.2)
                )
                name = counted(size) if sections else f"order {size}"
                case = against_scipy(f"{function}, {dtype}", name, function, system, x)
                if ipp:
                    case.rival, case.calls["rival"] = "IPP", ipp.filter(system, x, np.empty_like(x))
                yield case


def other_shapes() -> Iterator[Case]:
    sos, x = signal.butter(8, 0.2, output="sos"), noise(SAMPLES)
    for channels in (2, 64):
        for axis, shape, place in ((-1, (channels, -1), "last"), (0, (-1, channels), "first")):
            name = f"{channels} channels, time {place}"
            yield against_scipy("4 sections", name, "sosfilt", sos, x.reshape(shape), axis=axis)
    # Classical designs skip two multiplications by 1 in most sections. These cannot.
    general = sos * [0.9, 0.9, 0.9, 1, 1, 1]
    yield against_scipy("4 sections", "no coefficient of 1", "sosfilt", general, x)
    slow = signal.butter(4, 2e-4, "high", output="sos")
    yield against_scipy("slow poles", "high pass at 2e-4", "sosfilt", slow, x)
    case = against_scipy("sosfiltfilt", "4 sections", "sosfiltfilt", sos, x)
    case.truth = partial(tustin.sosfiltfilt, sos.astype("g"), x)  # SciPy's has no long double
    yield case


def fir(ipp: Ipp | None) -> Iterator[Case]:
    for dtype in ("float64", "float32"):
        x = noise(SAMPLES, dtype)
        for taps in (8, 12, 16, 24, 32, 48, 64, 128):
            b = signal.firwin(taps, 0.2).astype(dtype)
            case = against_scipy(f"FIR, {dtype}", f"{taps} taps", "lfilter", (b, [1]), x)
            case.truth = lambda b=b, x=x: signal.oaconvolve(b.astype("g"), x.astype("g"))[: len(x)]
            if taps > 64:  # an FFT needs fewer operations than the taps, so they set no roofline
                case.copies = 0
            if ipp:
                case.rival, case.calls["rival"] = "IPP", ipp.fir(b, x, np.empty_like(x))
            yield case


def short_calls() -> Iterator[Case]:
    x, (b, a), sos = noise(64), signal.butter(4, 0.2), signal.butter(4, 0.2, output="sos")
    for function, system, zi in (
        ("lfilter", (b, a), np.ones(4)),
        ("sosfilt", (sos,), np.ones((2, 2))),
    ):
        ours, theirs = (getattr(module, function) for module in (tustin, signal))
        calls = {
            "tustin": partial(ours, *system, x, -1, zi),
            "scipy": partial(theirs, *system, x, -1, zi),
        }
        truth = partial(theirs, *cast(system, "g"), x, -1, zi)
        yield Case("64 samples with zi", f"{function}, order 4", calls, truth, 1, copies=0)
    settled, one, zi = tustin.Filter(sos), np.ones(1), signal.sosfilt_zi(sos)
    settled.reset(1)
    calls = {
        "tustin": partial(settled.step, 1.0),
        "scipy": partial(signal.sosfilt, sos, one, -1, zi),
    }
    yield Case("Filter.step", "2 sections", calls, lambda: one, 1, copies=0)


def varying(loop: Callable[..., Any] | None) -> Iterator[Case]:
    gc, x, swing = 0.01, noise(SAMPLES), np.sin(np.arange(SAMPLES) / 20_000)
    wide = {"dt": 1e-3, "xi": 0.1, "wn": tustin.hz(110 + 90 * swing)}
    narrow = {"dt": 1e-4, "xi": 0.005, "wn": tustin.hz(50 + swing)}
    yield notch("plain", loop, x, gc=gc, warp=False, **wide)
    yield notch("prewarped", loop, x, gc=gc, warp=True, **wide)
    yield notch("narrow and low", loop, x, gc=gc, warp=False, **narrow)


def notch(
    name: str,
    loop: Callable[..., Any] | None,
    x: Any,
    dt: float,
    xi: float,
    wn: Any,
    gc: float,
    warp: bool,
) -> Case:
    def make(form: str) -> Any:
        return tustin.VaryingFilter(
            tustin.notch, dt, prewarp=warp, form=form, workers=1, xi=xi, gc=gc
        )

    v, out = make("svf"), np.empty_like(x)

    def ours() -> Any:
        v.reset()
        return v(x, wn=wn, out=out)

    # No rival computes svf. So each side is held against its own form in enough channels to fill
    # the lanes, which then run sample after sample.
    def truth(form: str) -> Any:
        return make(form)(np.broadcast_to(x, (5, len(x))), wn=wn)[0]

    calls = {"into": ours}
    case = Case("varying notch", name, calls, partial(truth, "svf"), copies=1.5)
    case.rival_truth = partial(truth, "df2t")
    if loop:
        case.rival, calls["rival"] = (
            "Numba",
            partial(loop, x, wn, np.empty_like(x), dt, xi, gc, warp),
        )
    return case


def threads() -> Iterator[Case]:
    case = against_scipy(
        "two threads", "8 sections", "sosfilt", signal.butter(16, 0.2, output="sos"), noise(SAMPLES)
    )
    one = case.calls["into"]
    case.rival, case.calls, case.copies = (
        "1 thread",
        {"into": partial(one, workers=2), "rival": one},
        0,
    )
    yield case


def every_case(ipp: Ipp | None, loop: Callable[..., Any] | None) -> Iterator[Case]:
    yield from one_channel(ipp)
    yield from other_shapes()
    yield from fir(ipp)
    yield from short_calls()
    yield from varying(loop)
    yield from threads()
