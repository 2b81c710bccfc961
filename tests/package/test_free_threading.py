"""Threads under stress. On a free-threaded Python they really run at once."""

import os
import pickle
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tustin
from scipy import signal
from support import assert_close, noise
from tustin import Filter, PidController, VaryingFilter

THREADS, TURNS = 6, 400
free_threaded = pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL"
)


def at_once(work):
    """The results of work(k) for each thread k, all started together."""
    start = threading.Barrier(THREADS)

    def run(k):
        start.wait()
        return work(k)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


@free_threaded
def test_importing_tustin_leaves_the_gil_off():
    environment = {name: value for name, value in os.environ.items() if name != "PYTHON_GIL"}
    command = [sys.executable, "-Werror", "-c", "import sys, tustin; print(sys._is_gil_enabled())"]
    assert subprocess.check_output(command, env=environment, text=True).strip() == "False"


def test_threads_that_each_own_a_filter_do_not_disturb_each_other():
    def work(k):
        x, wn = noise(TURNS + 50_000, k), 20.0 * (k + 1)
        expected = signal.lfilter(*signal.bilinear([wn], [1, wn], 1000), x)
        for f in (
            Filter(tustin.c2d(tustin.lowpass1(wn), 1e-3, "tustin")),
            VaryingFilter(lambda w: w / (tustin.s + w), 1e-3, w=wn),
            VaryingFilter(lambda w: ([w], [1, w]), 1e-3, w=wn),
        ):
            assert_close([*map(f.step, x[:TURNS].tolist()), *f(x[TURNS:])], expected)

    at_once(work)


def test_a_thread_inside_its_own_filter_does_not_hold_up_the_others():
    everyone_inside = threading.Barrier(THREADS, timeout=60)

    def model(k):
        if np.all(k > 0):
            everyone_inside.wait()
        return [k], [1]

    filters = [VaryingFilter(model, 1, k=0) for _ in range(THREADS)]
    assert at_once(lambda k: filters[k].step(1.0, k=k + 1.0)) == list(range(1, THREADS + 1))


# The trapezoid rule with dt = 1: the n-th sample of ones gives n - 1/2.
INTEGRATORS = {
    "Filter": lambda: (Filter(([0.5, 0.5], [1, -1])), ()),
    "a traced model": lambda: (VaryingFilter(tustin.integrator, 1, k=1), ()),
    "a function": lambda: (VaryingFilter(integrator_as_polynomials, 1, k=1), ()),
    "PidController": lambda: (PidController(1, kp=0, ki=1), (2.0,)),
}


def integrator_as_polynomials(k):
    return [k], [1, 0]


@pytest.mark.parametrize("kind", INTEGRATORS)
def test_threads_that_share_a_filter_lose_and_repeat_no_sample(kind):
    f, setpoint = INTEGRATORS[kind]()

    def work(k):
        outputs = []
        for turn in range(TURNS):
            outputs.append(f.step(*setpoint, 1.0))
            if turn % 20 == k:
                outputs.extend(f(*setpoint, np.ones(5000 if turn < 40 else 3)))
                assert np.isfinite(pickle.loads(pickle.dumps(f)).state).all()
        return outputs

    outputs = np.sort(np.concatenate(at_once(work)))
    assert_close(outputs, 0.5 + np.arange(len(outputs)), 1e-11)


def test_a_shared_filter_stays_settled_while_threads_retune_and_reset_it():
    designs = [signal.butter(2 + k, 0.05 * (k + 1), output="sos") for k in range(THREADS)]
    f = Filter(designs[0])
    f.reset(3)

    def work(k):
        for _ in range(TURNS // 4):
            f.retune(designs[k])
            assert_close([f.step(3.0), *f(np.full(200, 3.0))], np.full(201, 3.0), 1e-9)
            f.reset(3)

    at_once(work)
