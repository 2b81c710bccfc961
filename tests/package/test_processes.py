"""A process may exit or fork while other threads are inside a filter."""

import os
import subprocess
import sys

import pytest

DAEMONS = """
import threading, time, numpy as np, tustin
from fractions import Fraction
thirds = np.array([Fraction(1, 3)] * 50)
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
        "tustin.lfilter(thirds[:2], thirds[:2], thirds), tustin.lfilter_zi(thirds, thirds)",
        "tustin.sosfilt([3 * thirds[:6]] * 20, thirds[:1])",
    ],
)
def test_the_interpreter_exits_cleanly_while_daemon_threads_filter(work):
    result = subprocess.run(
        [sys.executable, "-c", DAEMONS.format(f"lambda: ({work})")], timeout=60, capture_output=True
    )
    assert (result.returncode, result.stderr) == (0, b"")


FORK = """
import os, signal, threading, tustin
inside, forked = threading.Event(), threading.Event()
def model(k):
    if threading.current_thread() is not threading.main_thread():
        inside.set(), forked.wait()
    return [k], [1]
busy, idle = tustin.VaryingFilter(model, 1, k=2), tustin.Filter(([3], [1]))
idle([1.0])
thread = threading.Thread(target=busy, args=[[1.0]])
thread.start(), inside.wait()
if os.fork() == 0:
    signal.alarm(20)
    try:
        busy([1.0])
    except RuntimeError as error:
        print(error, idle([1.0]), flush=True)
    os._exit(0)
os.wait(), forked.set(), thread.join()
print(busy([1.0]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_forked_child_is_told_that_a_filter_was_in_use_and_may_use_the_others():
    output = subprocess.check_output([sys.executable, "-c", FORK], text=True, timeout=60)
    child, parent = output.splitlines()
    assert "forked" in child
    assert child.endswith("[3.]")
    assert parent == "[2.]"
