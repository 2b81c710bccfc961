"""What a running filter takes as a system and as samples."""

import numpy as np
import pytest
from scipy import signal
from support import assert_close, noise
from tustin import Filter


def test_scipys_discrete_tuples_are_systems():
    num, den, dt = sampled = signal.cont2discrete(([1], [1, 1]), 0.1)
    assert dt == 0.1
    assert_close(Filter(sampled)(noise(20)), signal.lfilter(num[0], den, noise(20)))


@pytest.mark.parametrize(("dtype", "result"), [("i2", "c16"), ("?", "c16"), ("f4", "c8")])
def test_a_real_block_after_a_complex_one_keeps_its_precision(dtype, result):
    f = Filter(([1], [1, -1]))
    f([1j / 3])
    y = f(np.ones(1, dtype))
    assert y.dtype == result
    assert y[0] == np.array(1 + 1j / 3, result)
