"""Bode diagrams."""

import math
from typing import Any

import numpy as np

from tustin._systems import response
from tustin._systems.checks import Complexes, Floats
from tustin._systems.extras import require
from tustin._systems.ratio import Ratio
from tustin._systems.transfer_function import as_system


def bode(*systems: Any, ax: Any = None) -> Any:
    """Plot the magnitude and phase of continuous and discrete systems on one figure.

    A discrete system ends at its Nyquist frequency, which a dotted line marks.

    Parameters
    ----------
    *systems : system
        Each a `TransferFunction`, a SciPy or python-control system, or a SciPy tuple.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw the magnitude and the phase; a single Axes gets the magnitude alone. By
        default a new figure is made.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The magnitude in dB and the phase in degrees, both against rad/s.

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
    low, high = _band(ratios)
    curves = [_curve(system, low, high) for system in ratios]
    axes = _axes(ax)

    for number, (system, (w, decibels, degrees)) in enumerate(zip(ratios, curves, strict=True), 1):
        kind = f"dt = {system.dt:.4g} s" if system.discrete else "continuous"
        (line,) = axes[0].semilogx(w, decibels, label=f"{number}: {kind}")
        for phase in axes[1:]:
            phase.semilogx(w, degrees, color=line.get_color())
    for k, dt in enumerate(sorted({system.dt for system in ratios if system.dt})):
        for panel in axes:
            panel.axvline(math.pi / dt, color="0.3", linestyle=":", label=None if k else "Nyquist")
    for panel, label in zip(axes, ["Magnitude (dB)", "Phase (degrees)"], strict=False):
        panel.set_ylabel(label)
        panel.grid(True, which="both", alpha=0.3)
    # An exact null would otherwise stretch the axis to the level of rounding.
    levels = np.concatenate([decibels[np.isfinite(decibels)] for _, decibels, _ in curves])
    if levels.size and levels.min() < (floor := np.percentile(levels, 5) - 60):
        axes[0].set_ylim(floor, levels.max() + 0.05 * (levels.max() - floor))
    axes[-1].set_xlabel("Frequency (rad/s)")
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


def _corners(system: Ratio) -> Complexes:
    """The roots that shape the response, as points of the s-plane."""
    if system.dt is None:
        return np.array(
            [r for r in system.num.roots(False) + system.den.roots(False) if r], complex
        )
    (num, above), (den, below) = system.num.split(), system.den.split()
    roots = np.log(np.array(num.roots(True) + den.roots(True), complex))
    lobes = [math.tau / factor.degree for factor in above + below]
    return np.append(roots[np.abs(roots) > 1e-12] / system.dt, np.divide(lobes, system.dt))


def _band(systems: list[Ratio]) -> tuple[float, float]:
    """From below the slowest corner to above the fastest, and past every Nyquist frequency."""
    lows, highs = [], []
    for system in systems:
        corners = np.abs(_corners(system)).tolist()
        if system.dt is not None:
            lows.append(min([*corners, math.pi / system.dt / 3]) / 30)
            highs.append(math.pi / system.dt)
        elif corners := corners or ([1 / system.delay] if system.delay else []):
            lows.append(min(corners) / 30)
            highs.append(max(corners) * (10 if system.delay else 30))
    return max(min(lows, default=0.1), 1e-150), min(max(highs, default=10.0), 1e150)


def _curve(system: Ratio, low: float, high: float) -> tuple[Floats, Floats, Floats]:
    """Frequencies, with extra ones across each resonance, and the decibels and degrees at them."""
    if system.dt is not None:
        high = math.pi / system.dt * (1 - 1e-4)
    corners = _corners(system)
    corners = corners[corners.imag > 0, None]
    widths = np.maximum(np.abs(corners.real), 1e-6 * corners.imag)
    across = corners.imag + widths * np.sinh(np.linspace(-4, 4, 21))
    w = np.union1d(np.geomspace(low, high, 2000), across[(across > low) & (across < high)])

    # A delay turns the phase too fast to unwrap, so it is added afterwards. That includes the
    # half of its length by which a long factor delays.
    lag = system.delay
    if system.dt is not None:
        above, below = system.num.split()[1], system.den.split()[1]
        lag += system.den.origin - system.num.origin + sum(factor.degree for factor in below)
        lag = system.dt * (lag - sum(factor.degree for factor in above) / 2)
    h = response.frequency_response(system, w)
    with np.errstate(all="ignore"):
        decibels = 20 * np.log10(np.abs(h))
        phase = np.unwrap(np.nan_to_num(np.angle(h) + w * lag))
        # Start on the branch that the slope suggests: -270 degrees for three integrators.
        slope = np.nan_to_num(
            (decibels[1] - decibels[0]) / (20 * np.log10(w[1] / w[0])), posinf=0, neginf=0
        )
    phase -= math.tau * np.round((phase[0] - np.round(slope) * math.pi / 2) / math.tau + 0.01)
    return w, decibels, np.degrees(phase - w * lag)
