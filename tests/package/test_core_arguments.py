"""The private functions of the core refuse arguments that would take them out of bounds."""

import numpy as np
import pytest
import tustin
from scipy import signal
from support import assert_close
from tustin import _core
from tustin._models.program import Stage

SOS = signal.butter(4, 0.3, output="sos")
X, STAGES = np.ones(8), [("sections", SOS)]
PROGRAM = tustin.VaryingFilter(tustin.notch, 1)._model.core


def forwards(stages, state):
    return _core.forwards(stages, X, 0, None, 1, state, "propagate", 0)


def runner(**changes):
    return _core.Runner(PROGRAM._replace(**changes), {}, 1)


def test_the_calls_that_are_spoilt_below_succeed_as_they_stand():
    for state in (None, np.zeros(5)):
        assert_close(forwards(STAGES, state), signal.sosfilt(SOS, X))
    assert_close(forwards([("delay", 2)], np.zeros(4)), [0, 0, 1, 1, 1, 1, 1, 1])
    assert _core.filter_objects([1, 2], [1], [1], [0]) == ([1], [2])
    y = runner().block(X, 0, None, {"wn": 1, "xi": 0.5, "gc": 0.1})
    assert_close(y, signal.lfilter(*signal.bilinear([1, 0.1, 1], [1, 1, 1]), X))


@pytest.mark.parametrize(
    "call",
    [
        lambda: forwards([], None),
        lambda: forwards([("sections",)], None),
        lambda: forwards([("delay", 0)], None),
        lambda: forwards(STAGES, np.ones(3)),
        lambda: forwards(STAGES, np.ones(10)[::2]),
        lambda: forwards([("delay", 2)], np.full(4, 2.0)),
        lambda: forwards([("moving_average", 2)], np.full(7, np.nan)),
        lambda: _core.both_ways(STAGES, X[None], X, X, 0, None, 1, np.ones(5), None, "split"),
        lambda: _core.carry(STAGES, 1, 1, np.ones(5), np.ones(4)),
        lambda: _core.filter_objects([1, 2], [1], [1], []),
        lambda: runner(stages=[Stage("notch", [0, 1, 3])]),
        lambda: runner(stages=[Stage("notch", [0, 1, 2, 99])]),
        lambda: runner(stages=[Stage("general", [0] * 39)]),
        lambda: runner(instructions=[("add", (0, 4), ())]),
        lambda: runner(instructions=[("interp", (0,), (1.0,))]),
        lambda: runner(alarm=99),
    ],
)
def test_bindings_check_what_they_rely_on(call):
    with pytest.raises((ValueError, IndexError), match=r"\w"):
        call()
