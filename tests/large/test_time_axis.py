"""Samples in rows and channels in columns, with the default axis, is the commonest slip."""

import numpy as np
import pytest
import tustin
from scipy import signal
from support import assert_close, noise

B, A = [0.5], [1, -0.5]
ROUTES = {
    "filter_into": lambda x, **k: tustin.filter_into((B, A), x, np.empty(x.shape), **k),
    "dask": lambda x, **k: tustin.dask.filter((B, A), x, **k).compute(),
    "system": lambda x, **k: tustin.tf([0.5, 0], A, 1).filter(x.tolist(), **k),
    "filtfilt": lambda x, **k: tustin.filtfilt(B, A, x, nan_policy="split", **k),
    "sosfiltfilt": lambda x, **k: tustin.sosfiltfilt(
        signal.tf2sos(B, A), x, nan_policy="split", **k
    ),
}


@pytest.mark.parametrize("name", ROUTES)
def test_filtering_across_a_few_channels_warns_unless_the_axis_is_explicit(name):
    route = ROUTES[name]
    for shape in [(200, 2), (1600, 16), (2, 100, 1)]:
        x = noise(shape)
        with pytest.warns(RuntimeWarning, match=f"axis={np.argmax(shape)}") as caught:
            y = route(x)
        assert [warning.filename for warning in caught] == [__file__]
        assert_close(route(x, axis=x.ndim - 1), y)
    for shape in [(199, 2), (1700, 17), (2, 200)]:
        assert route(noise(shape)).shape == shape


def test_a_running_filter_takes_short_blocks_of_many_channels_in_silence():
    x = noise((1000, 4))
    assert_close(tustin.Filter((B, A))(x), signal.lfilter(B, A, x))
