"""The low-pass filters that `resample_poly` and `decimate` use by default."""

import functools
import math
from numbers import Real
from typing import Any

import numpy as np

from tustin._common.extras import require
from tustin._signal import Array

# Designing a filter takes longer than resampling a second of sound, so short ones are cached.
MAX_CACHED_TAPS = 1 << 15
RIPPLE_DB = 0.05


def windowed_sinc(count: int, factor: int, window: Any) -> Array:
    """An FIR low pass with `count` taps, a cut-off of 1/factor of Nyquist, and a DC gain of 1.

    `window` is as for `scipy.signal.get_window`. The result must not be written to.
    """
    match window:
        case ("kaiser", Real() as beta) | (Real() as beta):
            window = ("kaiser", float(beta))
        case "hamming":
            pass
        case _:
            return _windowed_sinc(count, factor, _scipy_window(window, count))
    design = _with_numpy if count <= MAX_CACHED_TAPS else _with_numpy.__wrapped__
    return design(count, factor, window)


@functools.lru_cache(maxsize=16)
def _with_numpy(count: int, factor: int, window: Any) -> Array:
    if window == "hamming":
        return _windowed_sinc(count, factor, np.hamming(count))
    # Kaiser's window is I0(beta sqrt(1 - u^2)) for u from -1 to 1, but for a constant. NumPy's I0
    # is slow and has many temporaries, so it is taken of one half only.
    middle = (count - 1) / 2
    u = (np.arange((count + 1) // 2) - middle) / max(middle, 1)
    with np.errstate(all="ignore"):
        half = np.i0(window[1] * np.sqrt(1 - u * u))
    if not np.isfinite(half).all():
        raise ValueError(f"window={window} has no finite values; beta is usually from 0 to 20")
    half /= half[-1]
    return _windowed_sinc(count, factor, np.concatenate([half, half[: count // 2][::-1]]))


def _scipy_window(window: Any, count: int) -> Array:
    signal = require("scipy.signal", "scipy")
    try:
        return np.array(signal.get_window(window, count, fftbins=False), float)
    except (ValueError, TypeError) as error:
        raise type(error)(f"window={window!r} is neither taps nor a window: {error}") from None


def _windowed_sinc(count: int, factor: int, window: Array) -> Array:
    """Turns `window` into the taps."""
    half = np.sinc((np.arange(count // 2) - (count - 1) / 2) / factor)
    window[: len(half)] *= half
    window[::-1][: len(half)] *= half
    window /= window.sum()
    return window


@functools.lru_cache(maxsize=16)
def chebyshev_sections(order: int, factor: int) -> Array:
    """A Chebyshev type I low pass whose ripple ends at 0.8/factor of Nyquist, as sections.

    The poles of the analog prototype are -sinh(mu + j theta), with mu = asinh(1 / epsilon) / order
    and angles theta that are pi / order apart. The prewarped bilinear transform maps them to z,
    and puts every zero at z = -1. The result must not be written to.
    """
    # An even order starts at the bottom of its ripple.
    dc_gain = 1.0 if order % 2 else 10 ** (-RIPPLE_DB / 20)
    if order == 0:
        return np.array([[dc_gain, 0, 0, 1, 0, 0]])
    mu = math.asinh(1 / math.sqrt(10 ** (RIPPLE_DB / 10) - 1)) / order
    theta = np.pi * np.arange(1 - order % 2, order, 2) / (2 * order)  # the sharpest pair comes last
    analog = -np.sinh(mu + 1j * theta) * math.tan(np.pi * (0.8 / factor) / 2)
    poles = (1 + analog) / (1 - analog)
    gains = np.abs(analog / (1 - analog))  # of each pole with its zero, for 1 at DC
    sos = np.ones((len(poles), 6))
    sos[:, :3] = np.outer(gains**2, [1, 2, 1])
    sos[:, 4], sos[:, 5] = -2 * poles.real, poles.real**2 + poles.imag**2
    if order % 2:
        sos[0] = gains[0], gains[0], 0, 1, -poles[0].real, 0
    sos[0, :3] *= dc_gain
    return sos
