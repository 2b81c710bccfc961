"""A system runs its sections in an accurate order, and still reads the states of release 0.2.0."""

import copy
from decimal import Decimal

import numpy as np
import pytest
from scipy import signal
from support import assert_close, noise
from tustin import Filter, c2d, hz, moving_average, zpk
from tustin._systems import realisation

DT = 1e-3
X = noise(3000)


def wide(design, *arguments):
    roots = design(*arguments, hz([0.1, 100]), "bandstop", analog=True, output="zpk")
    return c2d(zpk(*roots), DT, "tustin")


def in_28_digits(sos, x):
    y = [Decimal(sample) for sample in x]
    for row in sos:
        b0, b1, b2, _, a1, a2 = map(Decimal, row)
        z0 = z1 = Decimal(0)
        for t, u in enumerate(y):
            y[t] = b0 * u + z0
            z0, z1 = b1 * u - a1 * y[t] + z1, b2 * u - a2 * y[t]
    return np.array(y, float)


BAND_STOP = wide(signal.butter, 8)
CUSTOMARY = realisation.pair(BAND_STOP._ratio, 0)  # as 0.2.0 ran it


@pytest.mark.parametrize("G", [BAND_STOP, wide(signal.cheby1, 6, 1)])
def test_a_wide_band_stop_is_accurate(G):
    expected = in_28_digits(realisation.pair(G._ratio, 0), X)
    for y in (G.filter(X), Filter(G)(X), signal.sosfilt(G.sos, X)):
        assert_close(y, expected, 1e-11)


def test_sections_that_are_given_keep_their_order():
    assert_close(Filter(CUSTOMARY).sos, CUSTOMARY, 0)


@pytest.mark.parametrize("neighbour", [None, "sections", "longer"])
def test_a_state_in_the_customary_order_is_converted(neighbour):
    other = (
        signal.butter(20, 0.3, output="sos") if neighbour == "sections" else moving_average(30, DT)
    )
    if neighbour is None:
        released, f = Filter(CUSTOMARY), Filter(BAND_STOP)
    else:
        released, f = (Filter.bank([G, other]) for G in (CUSTOMARY, BAND_STOP))
    released(X[:1500])
    f.state = released.state
    expected = released(X[1500:])
    for twin in (copy.copy(f), f):
        assert_close(twin(X[1500:]), expected, 1e-4)  # the error of the customary order
    twin.reset()
    twin(X[:1500])
    twin.state = twin.state
    assert_close(np.atleast_2d(twin(X[1500:]))[0], BAND_STOP.filter(X)[1500:], 1e-11)
