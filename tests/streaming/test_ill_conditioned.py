"""A (b, a) whose rounding moves its poles far is warned of."""

import numpy as np
import pytest
import tustin
from scipy import signal
from support import assert_close, unfused_lfilter
from tustin import Filter

BA = signal.butter(2, 0.2)
ROUTES = [
    lambda ba, x: tustin.filtfilt(*ba, x),
    lambda ba, x: tustin.filtfilt(*ba, x, method="gust"),
    lambda ba, x: Filter(ba),
    lambda ba, x: Filter(BA).retune(ba),
    lambda ba, x: tustin.filter_into(ba, x, x.copy()),
    lambda ba, x: tustin.dask.filter(ba, x),
]


@pytest.mark.parametrize("route", ROUTES)
def test_ill_conditioned_coefficients_warn_and_healthy_ones_do_not(route):
    with pytest.warns(RuntimeWarning, match=r"Design it as sections.*sos"):
        route(signal.butter(8, 0.004), np.ones(2000))
    route(signal.butter(8, 0.1), np.ones(2000))


def test_lfilter_is_silent_and_filtfilt_keeps_its_numbers():
    """This is butter(8, 0.004), whose last bits differ by platform and decide the result."""
    b = 2.352325538518655e-18 * np.array([1, 8, 28, 56, 70, 56, 28, 8, 1])
    a = [1.0, -7.935586954574018, 27.55118141633801, -54.659719215421624, 67.77641887920441]
    a += [-53.78656827249016, 26.67798849749539, -7.561331433239545, 0.937617082687527]
    x = np.ones(2000)
    assert_close(tustin.lfilter(b, a, x), unfused_lfilter(b, a, x))
    with pytest.warns(RuntimeWarning, match="sos"):
        y = tustin.filtfilt(b, a, x)
    assert y[1000] == pytest.approx(641, abs=1)  # for 1, as in release 0.1.0
