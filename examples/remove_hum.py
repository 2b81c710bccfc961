"""Remove mains hum from a signal, draw its spectrum, and say how well and how fast."""

import argparse
import timeit
from typing import Any

import numpy as np
import tustin
from matplotlib.figure import Figure
from scipy import signal
from tustin import hz


def made_signal(rate: float, mains: float) -> Any:
    """A million samples of a 10 Hz tone under hum and noise."""
    t = np.arange(1_000_000) / rate
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(t))
    return np.sin(hz(10) * t) + 0.5 * np.sin(hz(mains) * t) + noise


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a .npy file, time last; by default a made signal")
    parser.add_argument("--rate", type=float, default=360, help="samples per second (default 360)")
    parser.add_argument("--mains", type=float, default=60, help="the hum in Hz (default 60)")
    parser.add_argument("--save", help="a .npy file for the result")
    parser.add_argument("--picture", default="hum.png", help="where to save the spectrum")
    options = parser.parse_args()
    rate, mains = options.rate, options.mains
    x = np.load(options.file) if options.file else made_signal(rate, mains)

    G = tustin.notch(hz(mains), xi=0.02, gc=0.01)
    Gz = tustin.c2d(G, 1 / rate, "tustin", prewarp=hz(mains))
    y = Gz.filter(x)

    print(f"{x.size:,} samples at {rate:g} Hz through\n\n{Gz}\n")
    segment = min(x.shape[-1], round(10 * rate))
    f, (before, after) = signal.welch(np.array([x, y]), rate, nperseg=segment)
    for line in (mains, 10):
        k = np.abs(f - line).argmin()
        change = 10 * np.log10(after[..., k].sum() / before[..., k].sum())
        print(f"at {line:g} Hz: {change:+.3f} dB")

    figure = Figure((8, 3), dpi=100, layout="constrained")
    axes = figure.subplots()
    for name, power in (("before", before), ("after", after)):
        axes.semilogy(f, power.reshape(-1, len(f)).mean(axis=0), label=name)
    axes.set(xlabel="frequency (Hz)", ylabel="power per Hz")
    axes.legend()
    figure.savefig(options.picture)
    print(f"the spectrum is in {options.picture}")

    sos = Gz.sos
    rivals = (lambda: tustin.sosfilt(sos, x), lambda: signal.sosfilt(sos, x))
    turns = [[timeit.timeit(rival, number=1) for rival in rivals] for _ in range(10)]
    ours, theirs = 1e3 * np.min(turns, axis=0)
    print(f"tustin {ours:.2f} ms, SciPy {theirs:.2f} ms: {theirs / ours:.1f} times as fast")
    print(f"largest difference from SciPy: {np.abs(y - signal.sosfilt(sos, x)).max():.0e}")
    if options.save:
        np.save(options.save, y)


if __name__ == "__main__":
    main()
