"""Draws the manual's pictures again, all but the speed chart, which bench/speed.py draws."""

import contextlib
import doctest
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import tustin
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent

# The arguments of each entry, and then the values of its last one.
CATALOGUE = {
    "lowpass1": ("wn", [0.3, 3]),
    "highpass1": ("wn", [0.3, 3]),
    "lowpass2": ("1, xi", [0.1, 0.7]),
    "highpass2": ("1, xi", [0.1, 0.7]),
    "bandpass2": ("1, xi", [0.1, 0.7]),
    "notch": ("1, 0.5, gc", [0.01, 0.2]),
    "peak": ("1, 0.3, gain", [4, 0.25]),
    "low_shelf": ("1, 0.7, gain", [4, 0.25]),
    "high_shelf": ("1, 0.7, gain", [4, 0.25]),
    "mass_spring_damper": ("1, 0.2, k", [0.3, 3]),
    "integrator": ("k", [0.3, 3]),
    "derivative": ("1, tf", [0.1, 1]),
    "pid": ("1, 0.2, 0.5, tf", [0.02, 0.2]),
    "lead_lag": ("1, wp", [5, 0.2]),
    "butterworth": ("6, wn", [0.3, 3]),
    "moving_average": ("20, dt", [0.1]),
    "allpass2": ("1, xi", [0.1, 0.7]),
    "delay": ("seconds", [0.05, 0.2]),
    "thiran": ("0.25, dt", [0.1]),
}
ALL_PASS = ("allpass2", "delay", "thiran")


def draw_catalogue() -> None:
    figure = Figure((10, 9.5), dpi=100, layout="constrained")
    panels = figure.subplots(5, 4).ravel()
    w = np.geomspace(1 / 30, 30, 1001)
    for axes, (name, (arguments, values)) in zip(panels, CATALOGUE.items(), strict=False):
        *fixed, last = arguments.split(", ")
        for value in values:
            system = getattr(tustin, name)(
                *(float(a) if "." in a else int(a) for a in fixed), value
            )
            response = system.freqresp(w)
            decibels = 20 * np.log10(np.abs(response))
            shown = np.degrees(np.unwrap(np.angle(response))) if name in ALL_PASS else decibels
            axes.semilogx(w, shown, label=f"{last}={value}")
        if name not in ALL_PASS:
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, -62), high)
        axes.set_title(f"{name}({arguments})", fontsize=9)
        axes.set_ylabel("phase (°)" if name in ALL_PASS else "gain (dB)", fontsize=8)
        axes.tick_params(labelsize=8)
        axes.legend(fontsize=7)
        axes.grid(alpha=0.3)
    for axes in panels[len(CATALOGUE) :]:
        axes.remove()
    figure.supxlabel("frequency (rad/s)", fontsize=10)
    figure.savefig("catalogue.png")


def run_page(text: str) -> None:
    namespace: dict[str, object] = {}
    for kind, block in re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(block if kind == "python" else doctest.script_from_examples(block), namespace)


if __name__ == "__main__":
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        draw_catalogue()
        for page in DOCS.glob("*.md"):
            if "savefig" in (text := page.read_text(encoding="utf-8")):
                run_page(text)
        for example in DOCS.parent.glob("examples/*.py"):
            subprocess.run([sys.executable, example], check=True)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS)
