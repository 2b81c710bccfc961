"""Downsample an int16 recording from file to file, with and without an anti-aliasing filter."""

import argparse
from pathlib import Path

import numpy as np
import tustin
from matplotlib.figure import Figure
from numpy.lib.format import open_memmap
from tustin import hz

RATE, FACTOR = 20_000, 20  # samples per second, which become 1,000
SHAFT, GEARS = 29, 3130  # Hz. At 1,000 samples per second, the gears alias to 130 Hz.


def record(path: Path) -> None:
    """A minute from two accelerometers, with time as the first axis."""
    t = np.arange(60 * RATE)[:, None] / RATE
    tones = 4000 * np.sin(hz(SHAFT) * t) + 9000 * np.sin(hz(GEARS) * t)
    noise = np.random.default_rng(0).normal(0, 30, (len(t), 2))
    np.save(path, (tones + noise).round().astype(np.int16))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", nargs="?", default="downsampling.png", help="where to save it")
parser.add_argument("--folder", type=Path, default=Path(), help="for the two recordings")
options = parser.parse_args()
record(options.folder / "recording.npy")

# Both files are memory maps, so the recording may be larger than memory.
source = np.load(options.folder / "recording.npy", mmap_mode="r")
target = open_memmap(options.folder / "downsampled.npy", "w+", np.int16, source[::FACTOR].shape)
anti_alias = tustin.c2d(tustin.butterworth(8, hz(350)), 1 / RATE, "tustin")
tustin.filter_into(anti_alias, source, target, axis=0, zero_phase=True, every=FACTOR)

figure = Figure((8, 3), dpi=100, layout="constrained")
axes = figure.subplots()
frequencies = np.fft.rfftfreq(len(target), FACTOR / RATE)
window = np.hanning(len(target))
for name, samples in {"every 20th sample": source[::FACTOR], "filter_into": target}.items():
    amplitudes = 2 * np.abs(np.fft.rfft(window * samples[:, 0])) / window.sum()
    shaft, alias = np.interp([SHAFT, GEARS % (RATE / FACTOR)], frequencies, amplitudes)
    print(
        f"{name}: the shaft has {shaft:.1f} counts, and the alias of the gears {alias:.1f} counts"
    )
    axes.semilogy(frequencies, amplitudes, label=name, linewidth=0.8)
axes.set(xlabel="frequency (Hz)", ylabel="amplitude (counts)", ylim=(1e-2, 3e4))
axes.legend(loc="upper right")
figure.savefig(options.picture)
