"""Intel IPP, Numba and ducc0. Each loader returns None if its package is not installed."""

import ctypes
import functools
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from timing import fastest

IPP_LIBRARIES = Path(sys.prefix, "lib")
# From IPP's enumerations IppDataType and IppAlgType.
IPP_DATA_TYPES = {"float32": 13, "float64": 19}
IPP_ALGORITHMS = {"direct": 1, "FFT": 2}


def expose_ipp() -> None:
    """IPP 2026.1 looks for its processor-specific libraries under names that it does not ship.

    Makes links with those names, and runs this program again with them on the library path.
    """
    shipped = list(IPP_LIBRARIES.glob("libipp*.so.12"))
    if not shipped or "IPP_LINKS" in os.environ:
        return
    links = tempfile.mkdtemp()
    for library in shipped:
        for name in (library.name, f"{library.name}.1"):
            Path(links, name).symlink_to(library)
    path = os.pathsep.join(filter(None, [links, os.environ.get("LD_LIBRARY_PATH")]))
    environment = os.environ | {"LD_LIBRARY_PATH": path, "IPP_LINKS": links}
    status = os.spawnve(os.P_WAIT, sys.executable, sys.orig_argv, environment)
    shutil.rmtree(links)
    sys.exit(status)


class Ipp:
    def __init__(self, isa: str) -> None:
        core, _, self.signal = (
            ctypes.CDLL(str(min(IPP_LIBRARIES.glob(f"libipp{part}.so*"))), ctypes.RTLD_GLOBAL)
            for part in ("core", "vm", "s")
        )
        core.ippInit()
        if isa == "avx2":  # hold it to the same instructions: the bits from 20 up are AVX-512's
            core.ippGetEnabledCpuFeatures.restype = ctypes.c_uint64
            core.ippSetCpuFeatures(ctypes.c_uint64(core.ippGetEnabledCpuFeatures() & 0xFFFFF))

    def function(self, dtype: Any) -> Callable[..., None]:
        """call(name, *arguments), for IPP's function of that name on samples of `dtype`."""
        suffix = f"_{8 * np.dtype(dtype).itemsize}f"

        def call(name: str, *arguments: Any) -> None:
            if status := getattr(self.signal, f"ipps{name}{suffix}")(*arguments):
                raise RuntimeError(f"ipps{name}{suffix} returned {status}")

        return call

    def filter(self, system: Any, x: Any, out: Any) -> Callable[[], Any]:
        """A call that filters `x` into `out` from a zero state, with (b, a) or with biquads."""
        biquads = not isinstance(system, tuple)
        taps = np.concatenate(system).astype(x.dtype)
        size = len(system) if biquads else len(system[0]) - 1
        kind, call = "_BiQuad" if biquads else "", self.function(x.dtype)
        needed, state = ctypes.c_int(), ctypes.c_void_p()
        call(f"IIRGetStateSize{kind}", size, ctypes.byref(needed))
        memory = np.zeros(needed.value, np.uint8)
        call(f"IIRInit{kind}", ctypes.byref(state), taps.ctypes, size, None, memory.ctypes)

        def run(_keep: Any = memory) -> Any:
            call("IIRSetDlyLine", state, None)
            call("IIR", x.ctypes, out.ctypes, len(x), state)
            return out

        return run

    def fir(self, b: Any, x: Any, out: Any) -> Callable[[], Any]:
        """The same with `ippsFIRSR`, by the faster of its direct and FFT methods."""
        taps, call = np.asarray(b, x.dtype), self.function(x.dtype)
        sizes = ctypes.c_int(), ctypes.c_int()
        data_type = IPP_DATA_TYPES[x.dtype.name]
        if status := self.signal.ippsFIRSRGetSize(len(b), data_type, *map(ctypes.byref, sizes)):
            raise RuntimeError(f"ippsFIRSRGetSize returned {status}")

        def by(algorithm: int) -> Callable[[], Any]:
            spec, buffer = (np.zeros(size.value, np.uint8) for size in sizes)
            call("FIRSRInit", taps.ctypes, len(b), algorithm, spec.ctypes)

            def run() -> Any:
                call("FIRSR", x.ctypes, out.ctypes, len(x), spec.ctypes, None, None, buffer.ctypes)
                return out

            return run

        return fastest({name: by(algorithm) for name, algorithm in IPP_ALGORITHMS.items()})


def load_ipp(isa: str) -> Ipp | None:
    return Ipp(isa) if any(IPP_LIBRARIES.glob("libipps.so*")) else None


def notch_loop(x: Any, wn: Any, out: Any, dt: float, xi: float, gc: float, warp: bool) -> Any:
    """A varying notch in df2t with one division a sample: the fastest loop that we found."""
    z0 = z1 = 0.0
    for t in range(len(x)):
        g = math.tan(wn[t] * dt / 2) if warp else wn[t] * (dt / 2)
        even, damping = g * g + 1, 2 * xi * g
        scale = 1 / (even + damping)
        middle = (2 * even - 4) * scale
        y = (even + gc * damping) * scale * x[t] + z0
        z0 = middle * (x[t] - y) + z1
        z1 = ((even - gc * damping) * x[t] - (even - damping) * y) * scale
        out[t] = y
    return out


def table_loop(table: Any, x: Any, out: Any) -> Any:
    """Sections with a row of coefficients for each sample. It takes a[0] to be 1, unchecked."""
    z = np.zeros((table.shape[1], 2))
    for t in range(len(x)):
        u = x[t]
        for k in range(table.shape[1]):
            y = table[t, k, 0] * u + z[k, 0]
            z[k, 0] = table[t, k, 1] * u - table[t, k, 4] * y + z[k, 1]
            z[k, 1] = table[t, k, 2] * u - table[t, k, 5] * y
            u = y
        out[t] = u
    return out


@functools.cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any] | None:
    try:
        import numba
    except ImportError:
        return None
    return numba.njit(fastmath=True, error_model="numpy")(loop)


def load_ducc() -> Any:
    try:
        import ducc0
    except ImportError:
        return None
    return ducc0.fft


def overlap_save(fft: Any, b: Any, x: Any, out: Any, points: int, batch: int) -> Callable[[], Any]:
    """`batch` blocks a call, which ducc0 puts in the lanes of its vectors.

    The spectrum, the buffers and the padded input are made beforehand, and not timed.
    """
    order = len(b) - 1
    hop = points - order
    padded = np.concatenate([np.zeros(order), x, np.zeros(-len(x) % (hop * batch))])
    batches = sliding_window_view(padded, points)[::hop].reshape(-1, batch, points)
    response = np.fft.rfft(b, points) / points
    spectra, full = np.empty((batch, len(response)), complex), np.empty((batch, points))

    def run() -> Any:
        for k, blocks in enumerate(batches):
            np.multiply(fft.r2c(blocks, (1,), out=spectra), response, out=spectra)
            fft.c2r(spectra, (1,), points, False, out=full, allow_overwriting_input=True)
            part = out[k * batch * hop : (k + 1) * batch * hop]
            if len(part) == batch * hop:
                part.reshape(batch, hop)[:] = full[:, order:]
            else:
                part[:] = full[:, order:].ravel()[: len(part)]
        return out

    return run


def fastest_overlap_save(b: Any, x: Any, out: Any) -> Callable[[], Any] | None:
    if not (fft := load_ducc()):
        return None
    least = 1 << (len(b) - 1).bit_length()
    calls = {
        f"{factor} {batch}": overlap_save(fft, b, x, out, factor * least, batch)
        for factor in (2, 4, 8)
        for batch in (4, 16)
    }
    return fastest(calls)
