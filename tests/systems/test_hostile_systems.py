"""Whatever comes in, what comes out is a sound system or a clear exception."""

import contextlib
import inspect
import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from tustin._core import coefficients as core
from tustin._systems import catalogue

# Our own warnings are expected. One from NumPy means that a NaN has gone unnoticed.
pytestmark = pytest.mark.filterwarnings("ignore:(method '|the expanded|the order|a pair of poles)")

EXTREMES = [0.0, 1.0, -1.0, 0.5, 2.0, 1e-3, 5e-324, 1e-300, 1e-17, 1e17, 1e150, -1e300, 1.7e308]
NUMBERS = st.sampled_from(EXTREMES) | st.floats(-3, 3)
JUNK = st.sampled_from([None, "1", 1j, True, np.nan, np.inf, 10**400, [], [[1], [1, 2]], {}])
LISTS = st.lists(NUMBERS, min_size=1, max_size=6)
DTS = st.sampled_from([1e-3, 1.0, 1e-300, 1e300])
METHODS = ["tustin", "zoh", "foh", "impulse", "matched", "euler", "backward_diff", "least-squares"]


def refusal():
    return contextlib.suppress(TypeError, ValueError, ZeroDivisionError)


def exercise(G):
    assert pickle.loads(pickle.dumps(G)) == G
    assert str(G)
    assert repr(G)
    for name in "num", "den", "zeros", "poles", "gain", "b", "a", "sos":
        with refusal():
            assert np.isfinite(getattr(G, name)).all()
    with refusal():
        assert not np.isnan([G.dcgain, G.is_stable, *G.freqresp([0.3, 2])]).any()
    with refusal():
        assert G.group_delay([0.3]).shape == G.step_response(1).shape


@st.composite
def systems(draw, dt):
    delay = draw(st.sampled_from([0, 0, 2]))
    with refusal():
        if draw(st.booleans()):
            return tustin.tf(draw(LISTS), draw(LISTS), dt, delay=delay)
        return tustin.zpk(draw(LISTS)[1:], draw(LISTS), draw(NUMBERS), dt, delay=delay)
    return tustin.tf(1, [1, 1], dt)


@given(st.sampled_from([*catalogue.DOMAINS, tustin.thiran, tustin.tf, tustin.zpk]), st.data())
def test_constructors(make, data):
    names = inspect.signature(make).parameters
    arguments = {name: data.draw(NUMBERS | NUMBERS.map(abs) | JUNK | LISTS) for name in names}
    with refusal():
        exercise(make(**arguments))


@settings(max_examples=2 * settings().max_examples)
@given(systems(None), DTS, st.sampled_from(METHODS))
def test_c2d(G, dt, method):
    with refusal():
        exercise(tustin.c2d(G, dt, method))


@given(
    DTS.flatmap(systems),
    st.sampled_from(["tustin", "zoh", "foh", "matched", "euler", "backward_diff"]),
)
def test_d2c(Gz, method):
    with refusal():
        exercise(tustin.d2c(Gz, method))


@given(st.sampled_from([None, 1.0]).flatmap(lambda dt: st.tuples(systems(dt), systems(dt))))
def test_algebra(pair):
    G, H = pair
    with refusal():
        assert not np.isnan(G.margins()[:2]).any()
    for operation in G.__add__, G.__mul__, G.__truediv__, G.feedback:
        with refusal():
            exercise(operation(H))


@pytest.mark.parametrize(
    "call",
    [
        lambda: core.roots([], True),
        lambda: core.roots([0, 1], True),
        lambda: core.roots([1, np.nan, 1, 1], False),
        lambda: core.expand([1j], 1),
        lambda: core.add([np.inf], 1, [], 1, True),
        lambda: core.sections(([1j, 1j, -1j], [], 1), 0),
        lambda: core.sections(([], [], 1), 2**60),
        lambda: core.sample(([1, 2], [1], 1), 1, 1, 0),
        lambda: core.sample(([], [], 1), 1, 0, 0),
        lambda: core.sample(([], [1], 1), 1, 7, 0),
        lambda: core.sample(([], [1], 1), 1, 1, np.nan),
        lambda: core.sample(([], [1] * 65, 1), 1, 1, 0),
        lambda: core.interpolate(([], [0], 1), 1, 1),
        lambda: core.interpolate(([], [], 1), 1, 0),
        lambda: core.match(([], [1], 1), np.nan),
        lambda: core.thiran_denominator(1e18),
        lambda: core.numeric_entry("notch", [1]),
        lambda: core.numeric_entry("comb", [1]),
    ],
)
def test_bindings_check_what_they_rely_on(call):
    with pytest.raises(ValueError, match=r"\w"):
        call()
