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


def running(stages=STAGES, state=None):
    made = _core.Runner([stages], False, "split", 1)
    if state is not None:
        made.state = state
    return made


def forwards(stages, state):
    return running(stages, state).block(X, 0, None, {})


def both_ways(forward, backward, before=X[:0]):
    forward.both_ways(backward, before, X, X[:0], 0, y := np.empty(8))
    return y


def runner(**changes):
    return _core.Runner(PROGRAM._replace(**changes), {}, 1)


def test_the_calls_that_are_spoilt_below_succeed_as_they_stand():
    for state in (None, np.zeros((2, 2))):
        assert_close(forwards(STAGES, state), signal.sosfilt(SOS, X))
    assert_close(forwards([("delay", 2)], np.zeros(2)), [0, 0, 1, 1, 1, 1, 1, 1])
    assert_close(both_ways(running(), running()), X)
    assert running().carry(running(), 1, 1)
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
        lambda: both_ways(running(), running(), X[None]),
        lambda: both_ways(running(), running(), X.astype(object)),
        lambda: both_ways(running(), running([("delay", 9)])),
        lambda: both_ways(running(), running(state=np.ones((2, 2), complex))),
        lambda: both_ways(runner(), runner()),
        lambda: running(state=np.ones((2, 3, 2))).carry(running(), 1, 1),
        lambda: running().carry(running(), 2, 1),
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
