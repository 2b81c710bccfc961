"""Every script in examples/ runs, does its job and draws its picture."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(unit, name, *arguments):
    """The numbers that the script prints with that unit."""
    printed = subprocess.check_output([sys.executable, EXAMPLES / name, *arguments], text=True)
    (picture,) = Path().glob("*.png")
    assert picture.stat().st_size > 10_000
    return [float(number) for number in re.findall(rf"(\S+) {unit}", printed)]


@pytest.mark.parametrize("arguments", [[], ["in.npy", "--rate", "1000", "--mains", "50"]])
def test_hum_leaves_the_made_signal_and_a_file(arguments):
    t = np.arange(100_000) / 1000
    counts = 2000 + 900 * np.sin(100 * np.pi * t) + 90 * np.sin(20 * np.pi * t)
    np.save("in.npy", counts.astype("u2"))
    hum, tone = figures("dB", "remove_hum.py", *arguments)
    assert hum < -30
    assert abs(tone) < 0.01


def test_the_notch_follows_the_shaft():
    assert figures("dB", "motor_run_up.py")[0] < -40


def test_downsampling_keeps_the_shaft_and_removes_the_alias():
    amplitudes = figures("counts", "downsample_recording.py")
    assert amplitudes == pytest.approx([4000, 9000, 4000, 0], abs=3)


def test_anti_windup_settles_sooner_and_the_controller_is_exported():
    with_it, without = figures("ms", "saturating_loop.py")
    assert with_it < without / 2
    assert "speed_step(" in Path("speed.h").read_text()


def test_the_equaliser_has_the_gains_of_its_automation():
    bass_and_treble = [9, -15, -1.5, -6, -9.4, 3]
    assert figures("dB", "equaliser.py") == pytest.approx(bass_and_treble, abs=0.15)
