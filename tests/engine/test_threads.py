"""Threads, forks and interrupts."""

import multiprocessing
import os
import signal as signals
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tustin
from scipy import signal
from support import (
    assert_close,
    noise,
)

SOS = signal.butter(8, 0.1, output="sos")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_calls_from_several_threads_at_once_are_right():
    xs = [noise(700_000, seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as pool:
        for x, y in zip(xs, pool.map(lambda x: tustin.sosfilt(SOS, x, workers=2), xs), strict=True):
            assert_close(y, signal.sosfilt(SOS, x))


def compare_threaded():
    x = noise(1_000_000)
    assert_close(tustin.sosfilt(SOS, x, workers=2), signal.sosfilt(SOS, x))


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_use_threads_again():
    compare_threaded()
    child = multiprocessing.get_context("fork").Process(target=compare_threaded, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@posix
@pytest.mark.parametrize(("shape", "workers"), [((8_000_000,), 1), ((40, 200_000), 2)])
def test_ctrl_c_stops_a_long_call_and_leaves_the_state_alone(shape, workers):
    # The other thread can only see the first output, and interrupt, if the GIL is released.
    f = tustin.Filter(([1.0], [1, *[1e-9] * 4000, -1.01]), workers=workers)
    out = np.zeros(shape)

    def interrupt_once_started():
        while not out.flat[0]:
            time.sleep(0.001)
        os.kill(os.getpid(), signals.SIGINT)

    previous = signals.signal(signals.SIGINT, signals.default_int_handler)
    threading.Thread(target=interrupt_once_started, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        f(np.broadcast_to(1.0, shape), out=out)
    signals.signal(signals.SIGINT, previous)
    assert out.flat[-1] == 0
    assert not f.state.any()


def test_omp_num_threads_limits_the_default():
    command = [sys.executable, "-c", "import tustin; tustin.show_config()"]
    shown = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, text=True)
    assert "threads: up to 1\n" in shown
