"""What only version 2 of the format can hold opens, and goes on where it stopped.

The stored filters have had the first 20 samples of X. The files are never rewritten.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import cumulative_trapezoid
from support import assert_close

STORED = Path(__file__).with_name("stored") / "version2"
X = np.array([np.cos(np.arange(50)), np.arange(50)])
INTERVALS = 1e-3 * (1 + 0.5 * np.sin(np.arange(50)))
B, A = signal.bilinear([1, 2, 1e4], [1, 20, 1e4], fs=1000)
NOTCHED = signal.lfilter(B, A, X)
LAGGED = signal.lfilter(*signal.bilinear([30], [1, 30], fs=1000), NOTCHED)
INTEGRAL = cumulative_trapezoid(np.pad(X, ((0, 0), (1, 0))), np.cumsum([0, *INTERVALS]))


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "run", "expected"),
    [
        ("model", lambda v, x: v(x), signal.lfilter([0, 0, 0, 2], 1, LAGGED)),
        ("uneven", lambda v, x: v(x, dt=INTERVALS[20:]), INTEGRAL),
        ("bank", lambda f, x: f(x), np.array([NOTCHED[0], signal.lfilter([0.25] * 4, 1, X[1])])),
        ("controller", lambda c, x: c(0, x), signal.lfilter([-2.015, 1.985], [1, -1], X)),
    ],
)
def test_filters_and_their_states_go_on_where_they_stopped(name, run, expected):
    f = load(name)
    assert_close(run(f, X[:, 20:]), expected[:, 20:])
    f.state = np.load(STORED / f"{name}.npy")
    assert_close(run(f, X[:, 20:]), expected[:, 20:])


def test_a_system_keeps_the_sections_that_it_was_given():
    assert_close(load("sections").sos, [[*2 * B, *A], [0.5, 0, 0, 1, 0, 0]])
