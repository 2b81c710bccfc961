"""(b, a) is accurate or is known to be ill-conditioned, whether we expand it or are handed it."""

import warnings

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from strategies import decades, stable_systems
from tustin import butterworth, c2d, hz, s, tf
from tustin._core import coefficients as core

EPS = {dtype: float(np.finfo(dtype).eps) for dtype in (np.float64, np.float32)}


def is_ill_conditioned(b, a, dtype=np.float64):
    return core.is_ill_conditioned(
        np.array(b, dtype).tolist(), np.array(a, dtype).tolist(), EPS[dtype]
    )


def comb(length, gain):
    return np.r_[1, np.zeros(length - 1), -gain]


def test_integrators_behind_a_low_pass_warn_in_every_expanded_form():
    G = c2d(butterworth(4, hz(100)) / s**2, 5e-5, "zoh")
    assert G.step_response(20_001)[-1] == pytest.approx(0.4958, abs=1e-4)
    for expand in lambda: G.b, lambda: G.a, G.to_control:
        with pytest.warns(RuntimeWarning, match="sos"):
            expand()
    assert isinstance(G.to_scipy(), signal.ZerosPolesGain)
    assert is_ill_conditioned(G.num, G.den)


@given(
    stable_systems(decades(0, 3), max_order=5),
    st.sampled_from([1, 1 / s, 1 / s**2, 1 / s**3, 1 / (s**2 + 900), 1 / (s * (s**2 + 900))]),
    decades(-4, -3),
)
def test_an_expansion_that_does_not_warn_steps_as_the_sections_do(G, undamped, dt):
    Gz = c2d(G * undamped, dt, "tustin")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        b, a = Gz.b, Gz.a
    if caught:
        assert "sos" in str(caught[0].message)
        assert len(a) > 3
    else:
        want = signal.sosfilt(Gz.sos, np.ones(20_000))
        assert abs(signal.lfilter(b, a, np.ones(20_000)) - want).max() < 0.01 * abs(want).max()


@pytest.mark.parametrize(
    "G",
    [
        1 / s**4,
        tustin.pid(2, 10, 0.05, 1e-3),
        tustin.pid(2, 10, 0.05, 1e-3) * tustin.lowpass2(hz(200), 0.7),
        tustin.lead_lag(30, 300) / s**2,
        1 / (s**2 + hz(50) ** 2) / (s**2 + hz(150) ** 2),
        butterworth(8, hz(200)),
        tustin.notch(hz(50), 0.001, 0) * tustin.notch(hz(100), 0.001, 0),
    ],
)
def test_a_healthy_system_expands_in_silence(G):
    Gz = c2d(G, 1e-4, "tustin")
    assert not is_ill_conditioned(Gz.b, Gz.a)


@given(
    st.sampled_from([(signal.butter, ()), (signal.cheby1, (1,)), (signal.ellip, (1, 60))]),
    st.integers(3, 12),
    decades(-4, 0).map(lambda edge: 0.6 * edge),
    st.sampled_from(["lowpass", "highpass", "bandpass"]),
    st.sampled_from(list(EPS)),
)
def test_scipys_designs_are_reported_by_their_error_bound(design, order, edge, kind, dtype):
    edges = [edge, 1.5 * edge] if kind == "bandpass" else edge
    zeros, poles, gain = design[0](order, *design[1], edges, kind, output="zpk")
    b, a = signal.zpk2tf(zeros, poles, gain)
    z = np.exp(1j * np.angle(poles))
    least = abs(z[:, None] - poles).prod(axis=1).min()
    error_bound = EPS[dtype] / 2 * abs(a).sum() / least
    if is_ill_conditioned(b, a, dtype):
        assert error_bound > 0.005
    else:
        assert error_bound < 0.02 or not np.any(b.astype(dtype))


@pytest.mark.parametrize("design", [(8, 0.004), (4, 1e-5), (20, 0.1), (80, 0.2), (8, 0.996)])
def test_crowded_poles_are_ill_conditioned(design):
    assert is_ill_conditioned(*signal.butter(*design))


@pytest.mark.parametrize("dtype", EPS)
@pytest.mark.parametrize(
    "a",
    [
        [1],
        signal.butter(2, 1e-9)[1],
        np.r_[signal.butter(2, 1e-9)[1], 0, 0],
        np.poly([1] * 5),
        np.poly([1, 1, 1, 0.5]),
        np.convolve([1, -2 * np.cos(0.3), 1], [1, -2 * np.cos(0.9), 1]),
        np.poly([1.5, 0.3, -0.2]),
        comb(5, 1),
        comb(100_000, 0.999),
        np.convolve(comb(480, 1), [1, -0.9]),
        np.convolve(comb(8, 1), comb(8, 1)),
    ],
)
def test_what_sections_would_not_improve_is_not_reported(a, dtype):
    assert not is_ill_conditioned([1], a, dtype)


@given(st.integers(-900, 900), st.sampled_from([1, -1]), st.booleans())
def test_scaling_the_coefficients_changes_nothing(exponent, sign, crowded):
    b, a = signal.butter(8, 0.004 if crowded else 0.3)
    assert is_ill_conditioned(b, sign * np.ldexp(a, exponent)) is crowded


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8))
def test_coefficients_of_any_size_are_well_conditioned_if_the_first_outweighs_the_others(tail):
    """|A| is at least |a[0]| / 2 on the unit circle then."""
    tail = np.array(tail) / 32
    assert not is_ill_conditioned([1], [16 * abs(tail).max() or 1, *tail])


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=9))
def test_a_filter_that_gives_only_zeros_is_well_conditioned_whatever_its_denominator(a):
    assert not is_ill_conditioned([0], a)


def test_coefficients_that_came_expanded_are_given_back_in_silence():
    b, a = signal.butter(8, 0.004)
    assert tf(b, a, 1).a.tolist() == a.tolist()
