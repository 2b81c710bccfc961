"""Follow a motor's run-up with a notch, and draw spectrograms from before and after."""

import argparse

import numpy as np
import tustin
from matplotlib.figure import Figure
from tustin import hz

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", nargs="?", default="run_up.png", help="where to save it")
picture = parser.parse_args().picture

dt = 1e-3
t = np.arange(0, 30, dt)
shaft = 20 + 140 * (1 - np.cos(np.pi * np.minimum(t / 25, 1)))  # turns per second
unbalance = 3 * np.sin(np.cumsum(hz(shaft)) * dt)
wanted = 0.1 * np.sin(hz(400) * t) + 0.05 * np.random.default_rng(0).standard_normal(len(t))

notch = tustin.VaryingFilter(tustin.notch, dt, prewarp=True, xi=0.05, gc=0.001)
y = notch(wanted + unbalance, wn=hz(shaft))

notch.reset()
left = notch(unbalance, wn=hz(shaft))[t > 1]
print(f"the shaft's vibration changes by {20 * np.log10(left.std() / unbalance.std()):.0f} dB")

figure = Figure((9, 3), dpi=100, layout="constrained")
panels = figure.subplots(1, 2, sharey=True)
for axes, title, samples in zip(panels, ("before", "after"), (wanted + unbalance, y), strict=True):
    image = axes.specgram(samples, NFFT=256, Fs=1 / dt, noverlap=128, vmin=-60, vmax=-5)[-1]
    axes.set(title=title, xlabel="time (s)")
panels[0].set_ylabel("frequency (Hz)")
figure.colorbar(image, label="dB")
figure.savefig(picture)
