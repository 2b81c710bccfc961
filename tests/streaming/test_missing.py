"""Masked arrays and nullable columns."""

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, assert_same_bits, noise
from tustin import Filter

BA = signal.butter(2, 0.2)


@given(st.lists(st.booleans(), min_size=1, max_size=60), st.sampled_from(["f8", "f4", "i2"]))
def test_a_masked_sample_counts_as_nan_and_the_result_is_masked(mask, dtype):
    x = np.ma.masked_array(np.where(mask, -9999, 9 * noise(len(mask))).astype(dtype), mask)
    y = Filter(BA, nan_policy="omit")(x)
    assert_same_bits(np.ma.getmaskarray(y), np.array(mask))
    if not all(mask):
        assert_close(y.compressed(), signal.lfilter(*BA, x.compressed()), 1e-6)
    for route in (
        Filter(BA),
        tustin.tf(*BA, 1).filter,
        tustin.VaryingFilter(tustin.lowpass1, 1, wn=1),
        lambda x: tustin.lfilter_varying(*BA, x),
    ):
        assert_same_bits(np.ma.getmaskarray(route(x)), np.logical_or.accumulate(mask))


def test_a_masked_step_or_parameter_is_nan_too():
    f = Filter(BA, nan_policy="omit")
    assert f.step(np.ma.masked) is np.ma.masked
    assert f.step(1.0) == pytest.approx(BA[0][0])
    with pytest.raises(ValueError, match="wn is nan at sample 1"):
        tustin.VaryingFilter(tustin.lowpass1, 1)([1, 1], wn=np.ma.masked_equal([1, 2], 2))


@pytest.mark.parametrize("name", ["lfilter", "filtfilt"])
def test_scipys_functions_keep_its_result_for_a_masked_array_and_warn(name):
    x = np.ma.masked_greater(noise(50), 1)
    with pytest.warns(RuntimeWarning, match="masked") as caught:
        y = getattr(tustin, name)(*BA, x)
    assert caught[0].filename == __file__
    assert_close(y, getattr(signal, name)(*BA, x.data))


def test_a_missing_value_in_a_nullable_column_is_nan():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"a": [1, None, 3], "b": [0.5, 1.5, 2.5], "c": [True, False, None]})
    expected = signal.lfilter(*BA, [[1, 0.5, 1], [np.nan, 1.5, 0], [3, 2.5, np.nan]], axis=0)
    frame = frame.convert_dtypes()
    assert_close(tustin.lfilter(*BA, frame, axis=0), expected)
    assert_close(Filter(BA)(frame, axis=0), expected)
    assert_close(Filter(BA)(frame["c"]), expected[:, 2])
