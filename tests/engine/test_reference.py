"""The reference of the accuracy tests agrees with arithmetic of 60 digits."""

import mpmath
import numpy as np
import pytest
from reference import true_output, true_varying_output
from scipy import signal
from support import assert_close, noise, run, state_for

ULP = np.finfo(float).eps


def by_mpmath(rows, x, state):
    """`rows` has the (b, a) of each ratio, for each sample."""
    exactly = np.vectorize(mpmath.mpf, otypes="O")
    with mpmath.workdps(60):
        states, y = [[*exactly(z), 0] for z in state], []
        for ratios, u in zip(rows, exactly(x), strict=True):
            for (b, a), z in zip(ratios, states, strict=True):
                v = z[0] + u * b[0] / a[0]
                z[:-1] = [z[k] + (u * b[k] - v * a[k]) / a[0] for k in range(1, len(z))]
                u = v
            y.append(float(u))
    return np.array(y)


@pytest.mark.parametrize(("size", "from_zeros"), [(1, False), (1e-302, True)])
@pytest.mark.parametrize(
    "system",
    [
        signal.butter(5, 0.02),
        signal.butter(4, 2e-4, "high", output="sos"),
        ([0.3, 0.1, 0.0], [3.0, -5.9, 2.9]),
    ],
)
def test_it_is_right_to_the_last_digit_where_scipy_is_not(system, size, from_zeros):
    x, zi = size * noise(600), state_for(system, [1]) * (not from_zeros)
    ratios, state = (
        ([system], [zi]) if isinstance(system, tuple) else (system.reshape(-1, 2, 3), zi)
    )
    expected = by_mpmath([ratios] * len(x), x, state)
    assert_close(true_output(system, x, None if from_zeros else zi), expected, ULP)
    with pytest.raises(AssertionError):
        assert_close(run(signal, system, x, zi=zi)[0], expected, 8 * ULP)


def test_it_is_right_for_coefficients_that_change():
    designs = np.array([signal.butter(4, cutoff, output="sos") for cutoff in (0.3, 1e-3)])
    table, x, zi = designs[np.arange(600) // 150 % 2], noise(600), noise((2, 2), 1)
    expected = by_mpmath(table.reshape(600, 2, 2, 3), x, zi)
    assert_close(true_varying_output(table, x, zi), expected, ULP)


def test_it_is_right_across_blocks_and_channels():
    x = np.round(2**48 * noise((2, 20_000)))  # the running sum needs more than 53 bits
    expected = np.cumsum(x.astype(np.int64), axis=1).astype(float)
    np.testing.assert_array_equal(true_output(([1], [1, -1]), x), expected)
