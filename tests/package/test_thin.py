"""Python is a thin layer: few of its functions run in a call."""

import gc
import subprocess
import sys
import weakref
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
    for call in calls(noise((2, length))):
        call()  # a system works out its stages once
        entered = []

        def note(frame, event, _, entered=entered):
            if event == "call" and frame.f_code.co_filename.startswith(str(PACKAGE)):
                entered.append(frame.f_code.co_name)

        sys.setprofile(note)
        try:
            call()
        finally:
            sys.setprofile(None)
        assert len(entered) <= 8, entered


DAEMONS = """
import threading, time, numpy as np, tustin
x, sos = np.ones(300_000), np.array([[0.1, 0.2, 0.1, 1, -1.2, 0.5]] * 4)
shared, model = tustin.Filter(sos), tustin.VaryingFilter(tustin.lowpass1, 1, wn=1)
own = tustin.VaryingFilter(lambda k: (time.sleep(1e-4), ([1], [1, k]))[1], 1, k=1)
def spin(call):
    while True:
        call()
for call in [{}] * 3:
    threading.Thread(target=spin, args=[call], daemon=True).start()
time.sleep(0.2)
"""


@pytest.mark.parametrize(
    "work",
    [
        "tustin.sosfilt(sos, x, workers=2), tustin.lfilter(x[:9000], 1, x, exact=True)",
        "tustin.sosfiltfilt(sos, x), tustin.sosfilt_varying([sos], x, hold=10**9)",
        "shared(x), shared.step(1.0), model(x, wn=x)",
        "own(x, k=x), own.step(1.0, k=1)",
    ],
)
def test_the_interpreter_exits_cleanly_while_daemon_threads_filter(work):
    result = subprocess.run([sys.executable, "-c", DAEMONS.format(f"lambda: ({work})")], timeout=60)
    assert result.returncode == 0


def test_a_filter_whose_model_refers_back_to_it_is_collected():
    class Machine:
        def __init__(self):
            self.filter = VaryingFilter(self.model, DT, k=1)

        def model(self, k):
            return [k], [1, k]

    machine = Machine()
    machine.filter.step(1.0)
    machine = weakref.ref(machine)
    gc.collect()
    assert machine() is None


def test_a_model_may_look_at_its_filter_but_not_run_it():
    def model(k):
        seen.append(v.state)
        if len(seen) > 2:
            v.reset()
        return [k], [1, k]

    v, seen = VaryingFilter(lambda k: model(k) if seen is not None else ([k], [1, k]), 2, k=1), None
    assert v.step(1.0) == 0.5
    seen = []
    v([1.0, 1.0])
    assert seen[0] == [1]
    with pytest.raises(RuntimeError, match="middle of a call"):
        [v.step(1.0) for _ in range(3)]
