"""Automate a three-band equaliser on noise, and draw what it does."""

import argparse
from typing import Any

import numpy as np
import tustin
from matplotlib.figure import Figure
from tustin import TransferFunction, db, hz

RATE = 48_000


def equaliser(bass: Any, centre: Any, treble: Any) -> TransferFunction:
    """Two shelves with gains in dB, and a peak of 12 dB at `centre` Hz."""
    return (
        tustin.low_shelf(hz(150), 0.7, db(bass))
        * tustin.peak(hz(centre), 0.15, db(12))
        * tustin.high_shelf(hz(9000), 0.7, db(treble))
    )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", nargs="?", default="equaliser.png", help="where to save it")
picture = parser.parse_args().picture

# Each control has a value at every sample, so nothing clicks.
t = np.arange(8 * RATE) / RATE
automation = {
    "bass": np.interp(t, [0, 8], [9, -12]),
    "centre": 300 * 2 ** (t * 5 / 8),  # five octaves up
    "treble": np.interp(t, [0, 3, 5, 8], [-15, -15, 3, 3]),
}
x = 0.05 * np.random.default_rng(0).standard_normal(len(t))
band = tustin.VaryingFilter(equaliser, 1 / RATE, prewarp=True)
y = band(x, axis=-1, out=None, **automation)

figure = Figure((9, 3.2), dpi=100, layout="constrained")
curves, spectrogram = figure.subplots(1, 2)
frequencies = np.geomspace(20, 20_000, 400)
for second in (0, 4, 7):
    now = {name: values[second * RATE] for name, values in automation.items()}
    gains = 20 * np.log10(np.abs(band.system(**now).freqresp(hz(frequencies))))
    print(f"at {second} s: {gains[0]:.1f} dB at 20 Hz, {gains[-1]:.1f} dB at 20 kHz")
    curves.semilogx(frequencies, gains, label=f"at {second} s")
curves.set(xlabel="frequency (Hz)", ylabel="gain (dB)")
curves.legend()
spectrogram.specgram(y, NFFT=2048, Fs=RATE, noverlap=1024, vmin=-85, vmax=-55)
spectrogram.set(xlabel="time (s)", ylabel="frequency (Hz)", yscale="log", ylim=(50, 20_000))
figure.savefig(picture)
