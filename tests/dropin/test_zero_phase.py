import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import (
    assert_as_scipy_rounds,
    assert_close,
    cast,
    noise,
    run_both_ways,
)

SYSTEMS = [
    signal.butter(3, 0.2),
    signal.butter(5, 0.1, output="sos"),
    signal.butter(2, [0.1, 0.3], "band", output="sos"),
    (signal.firwin(15, 0.3), [2.0]),
]


@given(
    st.sampled_from(SYSTEMS),
    st.integers(50, 100) | st.integers(5000, 40_000),
    st.sampled_from(["odd", "even", "constant", None]),
    st.none() | st.integers(-1, 49),
    st.sampled_from(["f8", "f4", "D"]),
    st.integers(0, 1),
    st.booleans(),
)
def test_filtfilt_matches_scipy(system, length, padtype, padlen, dtype, axis, in_place):
    x = noise((length, 3), dtype=dtype) * (1 + 2j if dtype == "D" else 1)
    x = x.T if axis else x
    expected = run_both_ways(signal, system, x, axis, padtype, padlen)
    out = x if in_place and dtype != "f4" else None
    y = run_both_ways(tustin, system, x, axis, padtype, padlen, out=out)
    assert y.dtype == expected.dtype
    assert_close(y, expected)


@pytest.mark.parametrize("system", SYSTEMS[:3])
def test_float32_stays_float32(system):
    system, x = cast(system, "f4"), noise(9000, dtype="f4")
    y = run_both_ways(tustin, system, x)
    assert y.dtype == "f4"
    assert_close(y, run_both_ways(signal, system, x), 1e-5)


@pytest.mark.parametrize("system", SYSTEMS[:3])
def test_exact_filtfilt_equals_scipy_bit_for_bit(system):
    x = noise((2, 9000))
    assert_as_scipy_rounds(
        run_both_ways(tustin, system, x, exact=True),
        run_both_ways(signal, system, x),
        zi_type=float,
    )


@pytest.mark.parametrize("irlen", [None, 150, 400])
@pytest.mark.parametrize("axis", [0, 1])
def test_gustafssons_method_matches_scipy(irlen, axis):
    x = np.moveaxis(noise((600, 2, 3)), 0, axis)
    options = {"axis": axis, "method": "gust", "irlen": irlen}
    expected = signal.filtfilt(*SYSTEMS[0], x, **options)
    assert_close(tustin.filtfilt(*SYSTEMS[0], x, **options), expected)


def test_the_padding_of_integers_does_not_wrap_round():
    b, a = signal.butter(2, 0.2)
    ramp = np.arange(0, 500, 5)
    assert_close(
        tustin.filtfilt(b, a, ramp.astype("u2")), signal.filtfilt(b, a, ramp.astype(float))
    )


@pytest.mark.parametrize(("b", "a"), [SYSTEMS[0], ([1, 2, 3, 4], [2, 1]), ([1j], [2, 1, 0.5])])
def test_initial_states_match_scipy(b, a):
    assert_close(tustin.lfilter_zi(b, a), signal.lfilter_zi(b, a))
    for y, x in [([1, 2, 3, 4, 5], [2]), ([1], None), ([], [1, 2, 3, 4, 5])]:
        assert_close(tustin.lfiltic(b, a, y, x), signal.lfiltic(np.add(b, 0j), a, np.add(y, 0j), x))


def test_a_scalar_is_one_past_output():
    assert_close(tustin.lfiltic(*SYSTEMS[0], 2.0), signal.lfiltic(*SYSTEMS[0], [2.0]))
