"""Times as timedeltas, numbers with units, and habits from other languages."""

import datetime
import operator
import warnings

import numpy as np
import pandas as pd
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from tustin import c2d, delay, hz, s, tf

G = 1 / (s + 1)


@given(
    st.integers(1, 10**7),
    st.sampled_from(
        [
            lambda n: np.timedelta64(n * 1000, "ns"),
            lambda n: np.array(n, "m8[us]"),
            lambda n: datetime.timedelta(microseconds=n),
            lambda n: pd.Timedelta(microseconds=n),
        ]
    ),
)
def test_a_timedelta_is_its_seconds(microseconds, make):
    for build in (
        lambda t: c2d(G, t, "zoh"),
        lambda t: tustin.d2d(tf(1, [1, -0.5], 1), t, "tustin"),
        lambda t: tf(1, [1, 2], t),
        lambda t: tf(1, [1, 2], delay=t),
        lambda t: tustin.pid(1, 2, 3, tf=t),
        lambda t: tustin.moving_average(3, t),
        lambda t: tustin.thiran(t, t),
        delay,
    ):
        assert build(make(microseconds)) == build(microseconds / 1e6)


def test_nanoseconds_are_kept():
    assert c2d(G, np.timedelta64(1_000_000, "ns"), "zoh").dt == 0.001
    assert c2d(G, pd.Timedelta(nanoseconds=1500), "zoh").dt == 1.5e-6


class Quantity(np.ndarray):
    """As astropy's: an array with a unit."""

    unit = "ms"


class Wrapped:
    """As pint's: converts to a number or an array, and loses its unit on the way."""

    units = "millisecond"

    def __float__(self):
        return 2.0

    def __array__(self, dtype=None, copy=None):
        return np.array(2.0)


@pytest.mark.parametrize("value", [np.array(2.0).view(Quantity), Wrapped()])
@pytest.mark.parametrize(
    "call",
    [
        hz,
        delay,
        tustin.lowpass1,
        G.freqresp,
        G.feedback,
        lambda x: hz([x, x]),
        lambda x: G * x,
        lambda x: c2d(G, x, "zoh"),
        lambda x: c2d(G, 0.1, "tustin", prewarp=x),
        lambda x: tf([1], [x, 1]),
        lambda x: tustin.zpk([], [-1], x),
        lambda x: tustin.from_sos([[x, 0, 0, 1, 0, 0]], 1),
        lambda x: tustin.bode(G, w=[x], ax=Figure().subplots(2)),
    ],
)
def test_a_number_with_a_unit_is_refused(call, value):
    assert call(2.0) is not None
    with pytest.raises(TypeError, match="has the unit m"):
        call(value)


def test_a_label_named_unit_is_not_a_unit():
    assert hz(pd.Series({"unit": 1.0}))["unit"] == 2 * np.pi


@pytest.mark.parametrize(
    "operation",
    [operator.add, operator.sub, operator.mul, operator.truediv, operator.eq, operator.ne],
)
@pytest.mark.parametrize("number", [np.float32(2), np.int64(2), np.array(2.0)])
def test_a_numpy_scalar_on_the_left_acts_as_a_float(operation, number):
    assert operation(number, G) == operation(2.0, G)


def without_unit(count):
    with warnings.catch_warnings(action="ignore"):  # NumPy 2.5 deprecates it
        return np.timedelta64(count)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: s ^ 2, TypeError, r"write \*\*"),
        (lambda: 1 / (s ^ 2 + 3 * s + 1), TypeError, r"write \*\*"),
        (lambda: np.exp(-0.1 * s), TypeError, r"write delay\(0\.1\)"),
        (lambda: np.e ** (-s / 4), TypeError, r"write delay\(0\.25\)"),
        (lambda: np.exp(G), TypeError, r"write delay\(T\)"),
        (lambda: np.sin(s), TypeError, "sin"),
        (lambda: np.ones(2) * s, TypeError, "real number, not ndarray"),
        (lambda: delay(without_unit(5)), TypeError, "seconds must be in a unit"),
        (lambda: delay(np.timedelta64(5, "M")), TypeError, "seconds must be in a unit"),
        (lambda: c2d(G, np.timedelta64("NaT", "s"), "zoh"), ValueError, "dt must be finite"),
        (lambda: c2d(G, np.datetime64(5, "ns"), "zoh"), TypeError, "dt must be a real number"),
        (lambda: tustin.lowpass1(np.timedelta64(5, "ns")), TypeError, "not a length of time"),
        (lambda: tf(1, 1, 0.1, delay=np.timedelta64(5, "ns")), TypeError, "not a length of time"),
        (lambda: hz(datetime.timedelta(1)), TypeError, "not a length of time"),
        (lambda: s * np.timedelta64(5, "ns"), TypeError, "not a length of time"),
    ],
)
def test_a_mistake_says_what_to_write(call, error, words):
    with pytest.raises(error, match=words):
        call()
