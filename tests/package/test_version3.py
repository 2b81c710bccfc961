"""What only version 3 of the format can hold opens, and goes on where it stopped.

The stored filters have had the first 20 samples of X. The files are never rewritten.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import assert_close
from tustin import c2d

STORED = Path(__file__).with_name("stored") / "version3"
X = np.array([np.cos(np.arange(50)), np.arange(50)])


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def by_tustin(num, den, x=X, rate=1000):
    return signal.lfilter(*signal.bilinear(num, den, rate), x)


DELAYED = signal.lfilter([0, 0, 0, 1], 1, by_tustin([1, 0, 0], [1, 140, 1e4]))


@pytest.mark.parametrize(
    ("name", "run", "expected"),
    [
        ("sum", lambda v, x: v(x), by_tustin([200], [1, 100]) + DELAYED),
        ("peak", lambda v, x: v(x), by_tustin([1, 100 * 2**0.5, 1e4], [1, 100 / 2**0.5, 1e4])),
        ("controller", lambda c, x: c(0, x), by_tustin([-2, -30], [1, 0])),
    ],
)
def test_filters_and_their_states_go_on_where_they_stopped(name, run, expected):
    f = load(name)
    assert_close(run(f, X[:, 20:]), expected[:, 20:])
    f.state = np.load(STORED / f"{name}.npy")
    assert_close(run(f, X[:, 20:]), expected[:, 20:])


def test_a_system_keeps_its_entries_and_so_is_prewarped_at_each():
    def rate(w):
        return w / 2 / np.tan(w / 2000)

    notched = by_tustin([1, 0.6, 9e4], [1, 60, 9e4], rate=rate(300))
    expected = by_tustin([81e4], [1, 1260, 81e4], notched, rate(900))
    assert_close(c2d(load("system"), 1e-3, "tustin", prewarp=True).filter(X), expected)
