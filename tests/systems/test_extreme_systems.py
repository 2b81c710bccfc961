"""Extreme or ill-typed input gives a sound system or a clear exception; ordinary input succeeds.

Each property runs twice, with the same body: on ordinary draws, where any exception fails it, and
on extreme ones, where the exceptions that report bad input are allowed.
"""

import contextlib
import inspect
import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import DOMAINS, decades, stable_systems
from tustin._core import coefficients as core

# Our own warnings are expected. One from NumPy means that a NaN has gone unnoticed.
pytestmark = pytest.mark.filterwarnings(
    "ignore:(method '|the expanded|the order|a pair of poles|the dynamics|the \\w+ response has)"
)

EXTREMES = [0.0, 1.0, -1.0, 0.5, 2.0, 1e-3, 5e-324, 1e-300, 1e-17, 1e17, 1e150, -1e300, 1.7e308]
NUMBERS = st.sampled_from(EXTREMES) | st.floats(-3, 3)
JUNK = st.sampled_from([None, "1", 1j, True, np.nan, np.inf, 10**400, [], [[1], [1, 2]], {}])
LISTS = st.lists(NUMBERS, min_size=1, max_size=6)
DTS = st.sampled_from([1e-3, 1.0, 1e-300, 1e300])
METHODS = ["tustin", "zoh", "foh", "impulse", "matched", "euler", "backward_diff", "least-squares"]


def may_refuse():
    return contextlib.suppress(TypeError, ValueError, ZeroDivisionError)


must_succeed = contextlib.nullcontext


def assert_sound(G, outcome):
    assert pickle.loads(pickle.dumps(G)) == G
    assert str(G)
    assert repr(G)
    runs = outcome is may_refuse or (G.dt and len(G.zeros) <= len(G.poles) + G.delay)
    for name in ["num", "den", "zeros", "poles", "gain"] + (["b", "a", "sos"] if runs else []):
        with outcome():
            assert np.isfinite(getattr(G, name)).all()
    with outcome():
        assert not np.isnan([G.dcgain, G.is_stable, *G.freqresp([0.3, 2])]).any()
    with outcome():
        assert not np.isnan(G([0.3 + 2j, -1e-3])).any()
    with outcome():
        assert len(G.minreal().poles) <= len(G.poles)
    if not G.dt:
        with outcome():
            assert np.isfinite([G.step_response(t=[0, 3]), G.impulse_response(t=[0, 3])]).all()
    if runs:
        with outcome():
            assert np.isfinite(G.to_scipy("ss").A).all()
        with outcome():
            assert G.group_delay([0.3]).shape == G.step_response(1).shape == (1,)


@st.composite
def extreme_systems(draw, dt):
    delay = draw(st.sampled_from([0, 0, 2]))
    with may_refuse():
        if draw(st.booleans()):
            return tustin.tf(draw(LISTS), draw(LISTS), dt, delay=delay)
        return tustin.zpk(draw(LISTS)[1:], draw(LISTS), draw(NUMBERS), dt, delay=delay)
    return tustin.tf(1, [1, 1], dt)


def ordinary_systems(dt):
    """Stable and strictly proper, with every root below the Nyquist frequency for dt = 1."""
    continuous = stable_systems(decades(-1, 0), strictly_proper=True)
    return continuous.map(lambda G: tustin.c2d(G, dt, "matched")) if dt else continuous


def both(ordinary, extreme):
    """Runs a test of (arguments, outcome) on each of these strategies."""

    def decorate(body):
        @pytest.mark.parametrize("outcome", [must_succeed, may_refuse], ids=["ordinary", "extreme"])
        @settings(max_examples=settings().max_examples // 2)
        @given(data=st.data())
        def test(outcome, data):
            body(data.draw(ordinary if outcome is must_succeed else extreme), outcome)

        return test

    return decorate


@st.composite
def calls(draw, ordinary):
    make = draw(st.sampled_from([*DOMAINS, tustin.thiran, tustin.tf, tustin.zpk]))
    names = inspect.signature(make).parameters
    if not ordinary:
        return make, {name: draw(NUMBERS | NUMBERS.map(abs) | JUNK | LISTS) for name in names}
    positive, whole = st.floats(0.5, 2), st.integers(1, 4)
    lists = dict.fromkeys(
        ["num", "den", "zeros", "poles"], st.lists(positive, min_size=1, max_size=4)
    )
    kinds = {"order": whole, "delay": whole, **lists}
    return make, {name: draw(kinds.get(name, positive)) for name in names}


@both(calls(ordinary=True), calls(ordinary=False))
def test_constructors_give_sound_systems(call, outcome):
    make, arguments = call
    with outcome():
        assert_sound(make(**arguments), outcome)


@both(
    st.tuples(ordinary_systems(None), st.sampled_from([0.1, 1.0]), st.sampled_from(METHODS)),
    st.tuples(extreme_systems(None), DTS, st.sampled_from(METHODS)),
)
def test_c2d_gives_sound_systems(arguments, outcome):
    with outcome():
        assert_sound(tustin.c2d(*arguments), outcome)


INVERTIBLE = st.sampled_from(["tustin", "zoh", "foh", "matched", "euler", "backward_diff"])


@both(
    st.tuples(ordinary_systems(1.0), INVERTIBLE),
    st.tuples(DTS.flatmap(extreme_systems), INVERTIBLE),
)
def test_d2c_gives_sound_systems(arguments, outcome):
    with outcome():
        assert_sound(tustin.d2c(*arguments), outcome)


def pairs(systems):
    return st.sampled_from([None, 1.0]).flatmap(lambda dt: st.tuples(systems(dt), systems(dt)))


@both(pairs(ordinary_systems), pairs(extreme_systems))
def test_algebra_gives_sound_systems(pair, outcome):
    G, H = pair
    with outcome():
        assert not np.isnan(G.margins()[:2]).any()
    for operation in G.__add__, G.__mul__, G.__truediv__, G.feedback:
        with outcome():
            assert_sound(operation(H), outcome)


@pytest.mark.parametrize(
    ("name", "good", "bad", "words"),
    [
        ("roots", ([1, 2], True), ([], True), "degree"),
        ("roots", ([1, 1], True), ([0, 1], True), "degree"),
        ("roots", ([1, 2, 1, 1], False), ([1, np.nan, 1, 1], False), "finite"),
        ("expand", ([1j, -1j], 1), ([1j], 1), "conjugate"),
        ("add", ([2], 1, [], 1, True), ([np.inf], 1, [], 1, True), "range of float64"),
        ("sections", (([1j, -1j], [], 1), 0), (([1j, 1j, -1j], [], 1), 0), "conjugate"),
        ("sections", (([], [], 1), 2), (([], [], 1), 2**60), "delay"),
        ("sample", (([2], [1], 1), 1, 1, 0), (([1, 2], [1], 1), 1, 1, 0), "too many zeros"),
        ("sample", (([], [1], 1), 1, 0, 0), (([], [], 1), 1, 0, 0), "too many zeros"),
        ("sample", (([], [1], 1), 1, 2, 0), (([], [1], 1), 1, 7, 0), "input"),
        ("sample", (([], [1], 1), 1, 1, 0.5), (([], [1], 1), 1, 1, np.nan), "advance"),
        ("sample", (([], [1] * 6, 1), 1, 1, 0), (([], [1] * 65, 1), 1, 1, 0), "too many roots"),
        ("interpolate", (([], [0.5], 1), 1, 1), (([], [0], 1), 1, 1), "no pole at z = 0"),
        ("interpolate", (([], [], 1), 1, 1), (([], [], 1), 1, 0), "from a hold"),
        ("match", (([], [1], 1), 1), (([], [1], 1), np.nan), "dt"),
        ("impulse_response", (([], [1], 1), [1]), (([], [1], 1), [np.nan]), "finite"),
        ("thiran_denominator", (2.5,), (1e18,), "delay"),
    ],
)
def test_bindings_check_what_they_rely_on(name, good, bad, words):
    assert len(getattr(core, name)(*good)) > 0
    with pytest.raises(ValueError, match=words):
        getattr(core, name)(*bad)
