"""Python is a thin layer: few of its functions run in a call."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tustin
from scenes import DT, SOS, SYSTEMS, TAPS
from support import noise
from tustin import Filter, VaryingFilter, notch, s

PACKAGE = Path(tustin.__file__).parent
B, A = SYSTEMS["polynomial"]
MANY = np.tile(SOS, (10, 1))


def harmonics(wn):
    return notch(wn, 0.1, 0) * notch(2 * wn, 0.1, 0) / (s / wn + 1)


def calls(x):
    wn, chain, single = 100 + np.abs(x), SYSTEMS["chain"], np.empty(x.shape, "f4")
    gappy = np.where(x > 1, np.nan, x)
    fixed = [Filter(chain), Filter(chain, nan_policy="omit"), Filter.bank([SOS, chain])]
    varying = [VaryingFilter(harmonics, DT), VaryingFilter(tustin.butterworth, DT, order=9)]
    controller = tustin.PidController(DT, 1, 2, limits=(-1, 1))
    return [
        lambda: tustin.lfilter(B, A, x),
        lambda: tustin.lfilter(np.tile(TAPS, 30), 1, x),
        lambda: tustin.sosfilt(MANY, x, zi=np.zeros((20, 2, 2))),
        lambda: tustin.filtfilt(B, A, x),
        lambda: tustin.sosfiltfilt(MANY, x, exact=True),
        lambda: tustin.sosfiltfilt(MANY, gappy, out=single, nan_policy="split"),
        lambda: tustin.sosfilt_zi(MANY),
        lambda: tustin.lfilter_varying(B, A, x),
        lambda: tustin.sosfilt_varying([MANY], x, hold=10**9),
        lambda: chain.filter(x),
        lambda: (controller(0, x), controller.step(1, x[:, 0])),
        *(lambda f=f: (f.reset(1), f(gappy), f.step(x[:, 0])) for f in fixed),
        *(lambda v=v: (v.reset(1), v(x, wn=wn, out=single), v.step(x[:, 0])) for v in varying),
    ]


@pytest.mark.parametrize("length", [200, 150_000])
def test_a_call_runs_at_most_eight_python_functions_of_the_package(length):
    seen = []
    for call in calls(noise((2, length))):
        call()  # a system works out its stages once
        entered = []

        def count(frame, event, _, entered=entered):
            if event == "call" and frame.f_code.co_filename.startswith(str(PACKAGE)):
                entered.append(frame.f_code.co_name)

        sys.setprofile(count)
        try:
            call()
        finally:
            sys.setprofile(None)
        assert len(entered) <= 8, entered
        seen += entered
    assert "sosfiltfilt" in seen
