"""upfirdn, resample_poly and decimate."""

import math
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from tustin import _core
from tustin._signal import Array, ArrayLike
from tustin._signal.antialiasing import chebyshev_sections, windowed_sinc
from tustin._signal.resampling import (
    MODES,
    STATISTICS,
    Mode,
    Resampling,
    Statistic,
    as_factor,
    as_numeric,
)

# A default FIR filter reaches this many samples of the lower rate to either side.
HALF_WIDTH = 10
# With a larger factor, a default FIR filter would take gigabytes to design, and the poles of the
# IIR filter would be too near to z = 1 for float64.
MAX_FILTERED_FACTOR = 2**20
MAX_FACTOR = 2**31 - 1
MAX_ORDERS = {"fir": 2 * HALF_WIDTH * MAX_FILTERED_FACTOR, "iir": 100}

Choice = TypeVar("Choice", bound=str)


class Dlti(Protocol):
    """A `scipy.signal.dlti`, in any of its three forms."""

    def to_zpk(self) -> Any: ...


def upfirdn(
    h: ArrayLike,
    x: ArrayLike,
    up: int = 1,
    down: int = 1,
    axis: int = -1,
    mode: Mode = "constant",
    cval: complex = 0,
    *,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Upsample, apply an FIR filter and downsample, as `scipy.signal.upfirdn` does.

    A polyphase filter computes only the samples that are kept, and skips the inserted zeros.

    Parameters
    ----------
    h : array_like
        The taps of the filter, at `up` times the rate of `x`.
    x : array_like
        The signal. Every other axis holds channels.
    up, down : int
        ``up - 1`` zeros go between the samples, and every `down`-th output is kept.
    axis : int
        The axis of time.
    mode : str
        How `x` is extended beyond its ends. "constant", "edge", "wrap", "symmetric" and "reflect"
        are as for `numpy.pad`. "antisymmetric" negates the mirror image, "antireflect" turns the
        signal about its end point, "smooth" continues the slope at each end, and "line" the line
        through both ends.
    cval : float or complex
        The value for "constant".
    out : ndarray, optional
        Where to write the result. Its dtype does not change the arithmetic.
    workers : int, optional
        The most threads to use. By default, large inputs use every core.
        The result does not depend on it.

    Returns
    -------
    ndarray
        ``((n - 1) * up + len(h) - 1) // down + 1`` samples for `n` of `x`, in the common dtype of
        `h`, `x` and float32.

    See Also
    --------
    resample_poly : Designs the filter, and removes its delay.

    Examples
    --------
    >>> from tustin import upfirdn
    >>> upfirdn([0.5, 1, 0.5], [2, 4, 6], up=2)  # linear interpolation
    array([1., 2., 3., 4., 5., 6., 3.])
    """
    h = _as_taps("h", h)
    call = Resampling(x, axis, out, workers)
    up, down = _limited(MAX_FACTOR, up=as_factor("up", up), down=as_factor("down", down))
    mode = _as_choice("mode", mode.lower() if isinstance(mode, str) else mode, MODES)
    count = max(0, ((call.length - 1) * up + len(h) - 1) // down + 1)
    return call.polyphase(h, up, down, 0, count, mode, cval)


def resample_poly(
    x: ArrayLike,
    up: int,
    down: int,
    axis: int = 0,
    window: Any = ("kaiser", 5.0),
    padtype: Mode | Statistic = "constant",
    cval: complex | None = None,
    *,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Change the sample rate by the ratio `up / down`, as `scipy.signal.resample_poly` does.

    A linear-phase low pass removes images and aliases. Its delay is taken out, so the first output
    is at the time of the first input.

    Parameters
    ----------
    x : array_like
        The signal. Every other axis holds channels.
    up, down : int
        The new and the old rate, in any one unit. Their common factors are cancelled.
    axis : int
        The axis of time. As in SciPy, the default is the first.
    window : str, tuple, float, list or ndarray
        A window as for `scipy.signal.get_window`, which shapes a sinc of ``20 * max(up, down) + 1``
        taps. Any but "hamming" and ``("kaiser", beta)`` needs SciPy. A list or an array is the
        filter itself: an odd number of taps at `up` times the rate of `x`, with a DC gain of 1.
    padtype : str
        How `x` is extended beyond its ends: a `mode` of `upfirdn`, or the "mean", "median",
        "minimum" or "maximum" of each channel.
    cval : float or complex, optional
        The value for "constant". The default is 0.
    out, workers
        As for `upfirdn`.

    Returns
    -------
    ndarray
        ``ceil(n * up / down)`` samples for `n` of `x`. With a designed filter, float32 stays
        float32 and integers give float64.

    See Also
    --------
    decimate : For a whole factor, with an IIR filter too.
    upfirdn : The same without the design, and with the filter's delay and tails.

    Examples
    --------
    >>> import numpy as np
    >>> from tustin import resample_poly
    >>> resample_poly(np.zeros((44100, 2), np.int16), 48000, 44100).shape
    (48000, 2)
    """
    call = Resampling(x, axis, out, workers)
    up, down = as_factor("up", up), as_factor("down", down)
    padtype = _as_choice("padtype", padtype, (*MODES, *STATISTICS))
    if cval is not None and padtype != "constant":
        raise ValueError(f"cval={cval!r} has no effect with padtype={padtype!r}; leave it out")
    common = math.gcd(up, down)
    up, down = _limited(MAX_FILTERED_FACTOR, up=up // common, down=down // common)
    if up == down == 1:
        return call.copy()
    if isinstance(window, list) or (hasattr(window, "__array__") and np.ndim(window) > 0):
        h = _as_taps("window", window)
    else:
        h = windowed_sinc(2 * HALF_WIDTH * max(up, down) + 1, max(up, down), window)
        h = h.astype(call.x.real.dtype if call.x.dtype.kind in "fc" else float, copy=False)
    return _without_delay(call, h, up, down, padtype, cval)


def decimate(
    x: ArrayLike,
    q: int,
    n: int | None = None,
    ftype: Literal["iir", "fir"] | Dlti = "iir",
    axis: int = -1,
    zero_phase: bool = True,
    *,
    out: Array | None = None,
    workers: int | None = None,
) -> Array:
    """Apply an anti-aliasing filter and keep every `q`-th sample, as `scipy.signal.decimate` does.

    Parameters
    ----------
    x : array_like
        The signal. Every other axis holds channels.
    q : int
        The old rate over the new one.
    n : int, optional
        The order of the filter. The default is 8 for "iir" and ``20 * q`` for "fir".
    ftype : "iir", "fir" or scipy.signal.dlti
        "iir" is a Chebyshev type I filter, with 0.05 dB of ripple up to 0.8 of the new Nyquist
        frequency. It runs in float64, even for float32 data. "fir" is a sinc with a Hamming
        window, 6 dB down at the new Nyquist frequency.
    axis : int
        The axis of time.
    zero_phase : bool
        Run an IIR filter forwards and backwards, or take the delay out of an FIR filter.
    out, workers
        As for `upfirdn`.

    Returns
    -------
    ndarray
        Samples 0, `q`, ``2 * q``, ... of the filtered signal. With a designed filter, float32
        stays float32, and integers and float16 give float64.

    See Also
    --------
    resample_poly : For a ratio of whole numbers.
    filter_into : For a signal in a file.

    Examples
    --------
    >>> import numpy as np
    >>> from tustin import decimate
    >>> tone = np.sin(0.001 * np.arange(1000))
    >>> np.allclose(decimate(tone, 10), tone[::10], atol=0.02)
    True
    """
    call = Resampling(x, axis, out, workers)
    _core.multirate.as_integer("q", q)  # unlike `up` and `down`, it may not be a float
    (q,) = _limited(MAX_FILTERED_FACTOR, q=as_factor("q", q))
    n = None if n is None else _core.multirate.as_integer("n", n)
    dtype: np.dtype[Any] = call.x.dtype if call.x.dtype.char in "fdgFDG" else np.dtype(float)
    if hasattr(ftype, "to_zpk") and getattr(ftype, "dt", None) is not None:
        b, a, dtype = _from_dlti(ftype, dtype)
    elif not isinstance(ftype, str) or ftype not in MAX_ORDERS:
        raise ValueError(f"ftype={ftype!r} is not 'iir', 'fir' or a scipy.signal.dlti")
    elif n is not None and not 0 <= n <= MAX_ORDERS[ftype]:
        raise ValueError(f"n={n} is not an order from 0 to {MAX_ORDERS[ftype]}, as {ftype=} needs")
    elif ftype == "iir":
        b, a = chebyshev_sections(8 if n is None else n, q), None
    elif q == 1:
        raise ValueError("q=1 leaves ftype='fir' no band to remove; it must be at least 2")
    else:
        count = 1 + (2 * HALF_WIDTH * q if n is None else n)
        b, a = windowed_sinc(count, q, "hamming").astype(np.finfo(dtype).dtype, copy=False), None

    if b.ndim == 2 or a is not None:
        return call.recursive(b, a, q, bool(zero_phase), dtype)
    if not zero_phase:
        return call.polyphase(b, 1, q, 0, -(-call.length // q), "constant", 0)
    return call.copy() if q == 1 else _without_delay(call, b, 1, q, "constant", 0)


def _without_delay(call: Resampling, h: Array, up: int, down: int, mode: str, cval: Any) -> Array:
    """Zeros before the taps make their delay a whole number of outputs, which are then skipped.

    There are as many zeros at either end as in SciPy, so that a NaN reaches the same outputs.
    """
    delay, count = (len(h) - 1) // 2, -(-call.length * up // down)
    before = down - delay % down
    first = (before + delay) // down
    needed = (first + count - 1) * down - (call.length - 1) * up + 1
    taps = np.zeros(max(before + len(h), needed), h.dtype)
    # Integer taps are scaled in the type of the result, where they cannot wrap round.
    taps = taps if h.dtype.kind in "fc" else taps.astype(call.result_type(h, mode))
    np.multiply(h, up, out=taps[before : before + len(h)], dtype=taps.dtype.type)
    return call.polyphase(taps, up, down, first, count, mode, 0 if cval is None else cval)


def _from_dlti(system: Any, dtype: np.dtype[Any]) -> tuple[Array, Array | None, np.dtype[Any]]:
    """Taps and None, sections and None, or b and a; and the dtype of SciPy's result for `dtype`."""
    from scipy.signal import zpk2sos

    is_ratio = hasattr(system, "num")
    if not is_ratio or len(system.den) > 1:
        roots = system.to_zpk()
        zeros, poles, gain = roots.zeros, roots.poles, roots.gain
        is_real = all(np.isrealobj(p) for p in (np.poly(zeros), np.poly(poles), gain))
        resonates = np.iscomplex(poles).any()
        if resonates or not is_real:
            dtype = np.result_type(dtype, float if is_real else complex)
        # SciPy multiplies complex poles out, which a low cut-off does not survive. That is right
        # only for a system that came as polynomials.
        if is_real and len(poles) > 0 and not (is_ratio and resonates):
            return zpk2sos(zeros, poles, gain), None, dtype
    ratio = system if is_ratio else system.to_tf()
    b, a = _core.as_polynomials(ratio.num, ratio.den)
    return (b / a, None, dtype) if len(a) == 1 else (b, a, dtype)


def _as_taps(name: str, value: ArrayLike) -> Array:
    taps = as_numeric(name, value)
    if taps.ndim != 1 or taps.size == 0:
        raise ValueError(f"{name} has shape {taps.shape}, but must be 1-D with at least one tap")
    return taps


def _as_choice(name: str, value: Any, choices: tuple[Choice, ...]) -> Choice:
    if isinstance(value, str) and value in choices:
        return choices[choices.index(value)]
    raise ValueError(f"{name}={value!r} is not one of {', '.join(map(repr, choices))}")


def _limited(limit: int, **factors: int) -> list[int]:
    for name, factor in factors.items():
        if factor > limit:
            raise ValueError(
                f"{name}={factor} is above the limit of {limit}; change the rate in several "
                "steps, or by a simpler ratio"
            )
    return [*factors.values()]
