"""Bode diagrams."""

import math
from typing import Any, Literal

import numpy as np

from tustin._common import checks
from tustin._common.checks import Floats
from tustin._common.extras import require
from tustin._systems.log_response import LogResponse, corners
from tustin._systems.ratio import Ratio
from tustin._systems.transfer_function import as_system

_UNITS = {"rad/s": 1.0, "Hz": math.tau}


def bode(
    *systems: Any,
    ax: Any = None,
    w: Any = None,
    labels: Any = None,
    unit: Literal["rad/s", "Hz"] = "rad/s",
) -> Any:
    """Plot the magnitude and phase of continuous and discrete systems on one figure.

    A discrete system ends at its Nyquist frequency, which a dotted line marks.

    Parameters
    ----------
    *systems : system
        Each a `TransferFunction`, a SciPy or python-control system, or a SciPy tuple.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw the magnitude and the phase; a single Axes gets the magnitude alone. By
        default a new figure is made.
    w : array_like, optional
        The frequencies to draw, in `unit`. By default they cover every pole and zero.
    labels : sequence of str, optional
        A name in the legend for each system.
    unit : {"rad/s", "Hz"}
        The unit of the frequency axis.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The magnitude in dB and the phase in degrees, both against frequency.

    See Also
    --------
    TransferFunction.freqresp, TransferFunction.margins

    Examples
    --------
    >>> from tustin import bode, c2d, hz, notch
    >>> G = notch(hz(200), xi=0.3, gc=0.05)
    >>> magnitude, phase = bode(G, c2d(G, 1e-3, "tustin"))
    >>> magnitude.get_ylabel()
    'Magnitude (dB)'
    """
    if not systems:
        raise TypeError("bode needs at least one system")
    ratios = [as_system(system)._ratio for system in systems]
    if not isinstance(unit, str) or unit not in _UNITS:
        raise ValueError(f"unit must be 'rad/s' or 'Hz', not {unit!r}")
    names, scale = _labels(labels, ratios), _UNITS[unit]
    if w is None:
        low, high = _band(ratios)
        curves = [_curve(system, _grid(system, low, high) / scale, scale) for system in ratios]
    else:
        curves = [_curve(system, _frequencies(w), scale) for system in ratios]
    axes = _axes(ax)

    for name, (x, decibels, degrees) in zip(names, curves, strict=True):
        (line,) = axes[0].semilogx(x, decibels, label=name)
        for phase in axes[1:]:
            phase.semilogx(x, degrees, color=line.get_color())
    nyquists = {math.pi / system.dt / scale for system in ratios if system.dt}
    # A mark far beyond the frequencies that were asked for would squeeze the curves aside.
    for k, nyquist in enumerate(sorted(n for n in nyquists if w is None or n <= 2 * np.max(w))):
        for panel in axes:
            panel.axvline(nyquist, color="0.3", linestyle=":", label=None if k else "Nyquist")
    for panel, label in zip(axes, ["Magnitude (dB)", "Phase (degrees)"], strict=False):
        panel.set_ylabel(label)
        panel.grid(True, which="both", alpha=0.3)
    # An exact null would otherwise stretch the axis to the level of rounding.
    levels = np.concatenate([decibels[np.isfinite(decibels)] for _, decibels, _ in curves])
    if levels.size and levels.min() < (floor := np.percentile(levels, 5) - 60):
        axes[0].set_ylim(floor, levels.max() + 0.05 * (levels.max() - floor))
    axes[-1].set_xlabel(f"Frequency ({unit})")
    axes[0].legend()
    return axes


def _axes(ax: Any) -> Any:
    pyplot = require("matplotlib.pyplot", "plot")
    if ax is None:
        return pyplot.subplots(2, sharex=True, layout="constrained")[1]
    axes = np.array(ax, object).ravel()
    if len(axes) not in (1, 2) or not all(isinstance(panel, pyplot.Axes) for panel in axes):
        raise TypeError("ax must be a pair of Matplotlib Axes, or a single one for the magnitude")
    return axes


def _labels(labels: Any, systems: list[Ratio]) -> list[str]:
    if labels is None:
        kinds = [f"dt = {system.dt:.4g} s" if system.dt else "continuous" for system in systems]
        return [f"{number}: {kind}" for number, kind in enumerate(kinds, 1)]
    if not np.iterable(labels):
        raise TypeError(f"labels must be a sequence of strings, not {type(labels).__name__}")
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(names) != len(systems):
        raise ValueError(f"labels has {len(names)} name(s) for {len(systems)} system(s)")
    return names


def _frequencies(w: Any) -> Floats:
    values = checks.numbers("w", w, float)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"w must be a one-dimensional array, not of shape {values.shape}")
    if values.min() < 0 or values.max() == 0:
        raise ValueError(f"w must hold positive frequencies, but holds {values.min():g}")
    # Zero has no place on a logarithmic axis, but linspace and rfftfreq start there.
    return values[values > 0]


def _band(systems: list[Ratio]) -> tuple[float, float]:
    """From below the slowest corner to above the fastest, and past every Nyquist frequency."""
    lows, highs = [], []
    for system in systems:
        sizes = np.abs(corners(system)).tolist()
        if system.dt is not None:
            lows.append(min([*sizes, math.pi / system.dt / 3]) / 30)
            highs.append(math.pi / system.dt)
        elif sizes := sizes or ([1 / system.delay] if system.delay else []):
            lows.append(min(sizes) / 30)
            highs.append(max(sizes) * (10 if system.delay else 30))
    return max(min(lows, default=0.1), 1e-150), min(max(highs, default=10.0), 1e150)


def _grid(system: Ratio, low: float, high: float) -> Floats:
    """Frequencies, with extra ones across each resonance, though none right on a null."""
    if system.dt is not None:
        high = math.pi / system.dt * (1 - 1e-4)
    roots = corners(system)
    roots = roots[roots.imag > 0, None]
    widths = np.maximum(np.abs(roots.real), 1e-6 * roots.imag)
    across = roots.imag + widths * np.sinh(np.linspace(-4, 4, 21) + 0.01)
    return np.union1d(np.geomspace(low, high, 2000), across[(across > low) & (across < high)])


def _curve(system: Ratio, w: Floats, scale: float) -> tuple[Floats, Floats, Floats]:
    """Those of `w` up to Nyquist's, and the decibels and degrees at `scale` times them."""
    if system.dt is not None:
        w = w[w * scale * system.dt <= math.pi * (1 + 1e-12)]
    log = LogResponse(system)(w * scale)
    return w, log.real * (20 / math.log(10)), np.degrees(log.imag)
