"""A (b, a) whose rounding moves its poles far is warned of."""

import numpy as np
import pytest
import tustin
from scipy import signal
from support import assert_close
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
    ba, x = signal.butter(8, 0.004), np.ones(2000)
    assert_close(tustin.lfilter(*ba, x), signal.lfilter(*ba, x))
    with pytest.warns(RuntimeWarning, match="sos"):
        y = tustin.filtfilt(*ba, x)
    assert y[1000] == pytest.approx(641, abs=1)  # for 1, as in release 0.1.0
