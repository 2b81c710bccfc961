"""An integer target gets the nearest value in its range, and never a NaN."""

import numpy as np
import pytest
from scipy import signal
from support import assert_same_bits, noise
from tustin import filter_into

SOS = signal.butter(4, 0.1, output="sos")
IDENTITY = [1.0], [1.0]

pytestmark = pytest.mark.usefixtures("small_blocks")


def test_values_are_rounded_and_not_truncated():
    y = filter_into(IDENTITY, [0.4, 0.6, -0.6, 1.5, 2.5, 127.4, -128.5], np.empty(7, "i1"))
    assert y.tolist() == [0, 1, -1, 2, 2, 127, -128]


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">i2", "u2", "i4", "i8", "u8"])
def test_clipping_warns_once_with_the_count(dtype):
    limits, x = np.iinfo(dtype), np.full(100_000, 7.0)
    x[[0, 50_000, 99_998]], x[1] = [1e30, limits.max + 1, -1e30], 1e30  # sample 1 is dropped
    with pytest.warns(RuntimeWarning, match="^3 of the values .* clipped") as caught:
        y = filter_into(IDENTITY, x, np.empty(50_000, dtype), every=2)
    assert [warning.filename for warning in caught] == [__file__]
    assert y[[0, 1, 25_000, -1]].tolist() == [limits.max, 7, limits.max, limits.min]


@pytest.mark.parametrize("nan_policy", ["propagate", "split", "raise"])
def test_a_masked_sample_is_refused_before_a_recording_is_overwritten(nan_policy):
    x = np.ma.array((1000 * noise(100_000)).astype("i2"), mask=np.arange(100_000) == 90_000)
    original = x.data.copy()
    with pytest.raises(ValueError, match="NaN at index 90000"):
        filter_into(SOS, x, x.data, nan_policy=nan_policy)
    assert_same_bits(x.data, original)


def test_a_gap_that_downsampling_drops_does_no_harm_when_runs_are_split():
    x = np.array([1, np.nan, 3, np.inf, 5])
    y = filter_into(IDENTITY, x, np.empty(3, "i2"), every=2, nan_policy="split")
    assert y.tolist() == [1, 3, 5]


def test_a_nan_that_an_unstable_filter_makes_is_refused():
    with pytest.raises(ValueError, match="result holds NaN"):
        filter_into(([1], [1, -5, 6]), np.ones(2000, "i2"), np.empty(2000, "i2"))


def test_a_complex_source_is_refused():
    with pytest.raises(TypeError, match="needs a complex type"):
        filter_into(SOS, np.ones(9, complex), np.empty(9, "i2"))
