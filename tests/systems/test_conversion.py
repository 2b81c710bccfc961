"""c2d, d2c and d2d."""

import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from strategies import decades, stable_systems
from support import assert_close
from tustin import c2d, d2c, d2d, delay, hz, s, tf, zpk

METHODS = ["tustin", "zoh", "foh", "impulse", "matched", "euler", "backward_diff", "least-squares"]


# name: (conversion, num, den, delay, digits). "MATLAB" is MathWorks' documentation of the command
# or its Answers forum; the others are the test suites of ControlSystems.jl and harold.
PUBLISHED = {
    "MATLAB c2d, zoh with a fractional delay": (
        lambda: c2d(tf([10], [1, 3, 10], delay=0.25), 0.1, "zoh"),
        *([0.01187, 0.06408, 0.009721], [1, -1.655, 0.7408], 3, 4),
    ),
    "ControlSystems.jl, zoh": (
        lambda: c2d(tf([1, 1], [1, 3, 1]), 0.2, "zoh"),
        [0.16588331071209, -0.135903621603238],
        *([1, -1.518831946985175, 0.548811636094027], 0, 13),
    ),
    "harold, foh": (
        lambda: c2d(1 / s**2, 0.1, "foh"),
        *([0.01 / 6, 0.04 / 6, 0.01 / 6], [1, -2, 1], 0, 12),
    ),
    "MATLAB Answers 771363, impulse": (
        lambda: c2d(1 / s, 0.1, "impulse"),
        *([0.1, 0], [1, -1], 0, 4),
    ),
    "harold, prewarped tustin": (
        lambda: c2d(tf([1, 0.5, 9], [1, 5, 9]), 0.5, "tustin", prewarp=3),
        [0.591468698033, -0.0772558231247, 0.500683964262],
        *([1, -0.0772558231247, 0.0921526622952], 0, 11),
    ),
    "MATLAB c2d, tustin with a rounded delay": (
        lambda: c2d(tf([1], [1, 0.2, 4], delay=2.5), 1, "tustin", prewarp=2),
        *([0.1693, 0.3386, 0.1693], [1, 0.7961, 0.913], 3, 4),
    ),
    "MATLAB Answers 2175248, matched": (
        lambda: c2d(tf([11], [1, 1, 0]), 0.1, "matched"),
        *([0.052339, 0.052339], [1, -1.9048, 0.9048], 0, 4),
    ),
    "MATLAB thiran": (
        lambda: tustin.thiran(2.4, 1),
        *([0.004159, -0.04813, 0.5294, 1], [1, 0.5294, -0.04813, 0.004159], 0, 4),
    ),
    "MATLAB d2c": (
        lambda: d2c(tf([1, -1], [1, 1, 0.3], 0.1), "zoh"),
        *([121.7, 0], [1, 12.04, 776.7], 0, 4),
    ),
    "MATLAB d2d": (
        lambda: d2d(tf([1, -0.7], [1, -0.5], 0.1), 0.05, "zoh"),
        *([1, -0.8243], [1, -0.7071], 0, 4),
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_result_is_reproduced(name):
    convert, num, den, samples, digits = PUBLISHED[name]
    result = convert()
    assert_close(result.num, num, 5 * 10.0**-digits)
    assert_close(result.den, den, 5 * 10.0**-digits)
    assert result.delay == samples


def test_first_order_low_pass_has_the_textbook_coefficients():
    Gz = c2d(1 / (1 + s / hz(10)), 1e-3, "tustin")
    assert_allclose(Gz.b, [0.03045903, 0.03045903], rtol=0, atol=5e-9)
    assert_allclose(Gz.a, [1, -0.93908194], rtol=0, atol=5e-9)


def test_negative_real_pole_becomes_a_pair_as_in_matlab():
    """MathWorks, "Convert Discrete-Time System to Continuous Time"."""
    with pytest.warns(RuntimeWarning, match="order has gone up"):
        G = d2c(zpk([-0.5], [-2, 5], 1, 0.1), "zoh")
    assert_allclose(G.num, 2.6663 * np.array([1, 14.28, 780.9]), rtol=5e-4)
    assert_allclose(G.den, np.convolve([1, -16.09], [1, -13.86, 1035]), rtol=5e-4)


@given(
    stable_systems(decades(-1, 0), strictly_proper=True),
    st.sampled_from(["bilinear", "zoh", "foh", "impulse", "euler", "backward_diff", "gbt"]),
)
@pytest.mark.filterwarnings("ignore:.*unstable")
def test_agrees_with_scipy_where_that_is_well_conditioned(G, method):
    alpha = 0.3 if method == "gbt" else None
    b, a, _ = signal.cont2discrete((G.num, G.den), 0.7, method, alpha)
    Gz = c2d(G, 0.7, method, alpha=alpha)
    assert_close(Gz.b, b[0], 1e-11)
    assert_close(np.pad(Gz.a, (0, len(a) - len(Gz.a))), a, 1e-13)


@given(stable_systems(decades(-3, 5), max_order=12), decades(-5, 1))
@pytest.mark.filterwarnings("ignore:the dynamics of this system")
def test_tustin_keeps_a_stable_system_stable(G, dt):
    Gz = c2d(G, dt, "tustin")
    assert Gz.is_stable
    assert np.abs(Gz.poles).max() < 1


@given(stable_systems(decades(0, 3), max_order=8), st.floats(1, 3100))
def test_prewarping_is_exact_at_its_frequency(G, w):
    want = signal.freqs_zpk(G.zeros, G.poles, G.gain, [w])[1]
    assert_allclose(c2d(G, 1e-3, "tustin", prewarp=w).freqresp([w]), want, rtol=1e-9)


@given(stable_systems(decades(-1, 1)), st.integers(0, 12))
def test_zoh_samples_the_step_response_with_any_delay(G, quarters):
    fine = signal.step(signal.lti(G.num, G.den), T=np.arange(160) * 0.05)[1]
    want = np.append(np.zeros(quarters), fine)[:160:4]
    assert_close(c2d(G * delay(quarters * 0.05), 0.2, "zoh").step_response(40), want, 1e-10)


@given(stable_systems(decades(-1, 1)), st.integers(0, 12))
def test_foh_follows_a_piecewise_linear_input_with_any_delay(G, quarters):
    u = np.append(0, np.random.default_rng(0).normal(size=39))
    t = np.arange(157) * 0.05
    fine = signal.lsim((G.num, G.den), np.interp(t, t[::4], u), t)[1]
    want = np.append(np.zeros(quarters), fine)[:157:4]
    assert_close(c2d(G * delay(quarters * 0.05), 0.2, "foh").filter(u), want, 1e-10)


def test_impulse_samples_the_delayed_impulse_response():
    t = np.arange(20) * 0.1 - 0.23
    got = c2d(delay(0.23) / (s + 2), 0.1, "impulse").impulse_response(20)
    assert_close(got, 0.1 * np.exp(-2 * t) * (t >= 0), 1e-14)


@given(
    stable_systems(decades(0, 3).map(lambda w: 3 * w), max_order=8),
    st.sampled_from(["tustin", "zoh", "foh", "matched", "euler", "backward_diff", "gbt"]),
    st.integers(0, 100),
)
@pytest.mark.filterwarnings("ignore:.*unstable")
def test_d2c_undoes_c2d(G, method, percent):
    alpha = percent / 100 if method == "gbt" else None
    back = d2c(c2d(G, 1e-3, method, alpha=alpha), method, alpha=alpha)
    w = np.geomspace(0.1, 3000, 40)
    assert (len(back.zeros), len(back.poles)) == (len(G.zeros), len(G.poles))
    assert_close(back.freqresp(w), signal.freqs_zpk(G.zeros, G.poles, G.gain, w)[1], 1e-9)


@pytest.mark.parametrize("method", ["tustin", "zoh", "foh", "matched", "euler", "backward_diff"])
def test_d2c_keeps_integrators_and_delays(method):
    back = d2c(c2d(tf([2, 1], [1, 3, 0, 0], delay=0.4), 0.1, method), method)
    assert_allclose(back.num, [2, 1], rtol=1e-11)
    assert_allclose(back.den, [1, 3, 0, 0], rtol=1e-12)
    assert back.delay == pytest.approx(0.4)


@pytest.mark.parametrize("method", ["zoh", "foh", "matched"])
@pytest.mark.parametrize("G", [1 / (s + 1), (s + 2) / (s + 1), 1, 1 / (s / 2e5 + 1)])
def test_d2c_says_that_a_fast_pole_is_lost(G, method):
    Gz = c2d(G / (s / 1e5 + 1), 0.01, method)
    for derived in (
        Gz,
        pickle.loads(pickle.dumps(Gz)),
        2 * Gz**2,
        1 + Gz,
        tf(1, [1, -0.5], 0.01) + Gz,
    ):
        with pytest.raises(ValueError, match="fast pole of Gz is lost"):
            d2c(derived, method)


@given(stable_systems(decades(0, 2), max_order=3), decades(3, 6), st.sampled_from(["zoh", "foh"]))
def test_d2c_gives_a_fast_pole_back_or_refuses(slow, rate, method):
    G, w = slow / (s / rate + 1), np.geomspace(0.1, 300, 20)
    if np.exp(-rate * 0.01) == 0:
        with pytest.raises(ValueError, match="fast pole"):
            d2c(c2d(G, 0.01, method), method)
    else:
        back = d2c(c2d(G, 0.01, method), method)
        assert back.delay == 0
        assert_close(back.freqresp(w), signal.freqs_zpk(G.zeros, G.poles, G.gain, w)[1], 1e-6)


def test_d2c_recovers_two_fast_poles_only_while_they_show():
    G = 1 / ((s + 1) * (s / 2e3 + 1) * (s / 3e3 + 1))
    assert_close(d2c(c2d(G, 0.01, "zoh"), "zoh").freqresp([1, 300]), G.freqresp([1, 300]), 1e-12)
    with pytest.raises(ValueError, match="fast pole"):
        d2c(c2d(G, 0.05, "zoh"), "zoh")


def test_d2d_needs_a_fast_pole_only_between_the_samples():
    G = 1 / ((s + 1) * (s / 1e5 + 1))
    Gz = c2d(G, 0.01, "zoh")
    assert_close(d2d(Gz, 0.03, "zoh").step_response(9), Gz.step_response(27)[::3], 1e-13)
    with pytest.raises(ValueError, match="fast pole"):
        d2d(Gz, 0.005, "zoh")


def test_a_power_of_z_in_the_denominator_is_a_delay():
    assert d2c(tf([1, 0.5], [1, -0.5, 0, 0], 0.1), "zoh").delay == 0.2


@pytest.mark.parametrize(
    ("method", "alpha"), [("euler", None), ("backward_diff", None), ("gbt", 0.3)]
)
def test_d2d_by_a_difference_gives_scipys_result_at_the_new_rate(method, alpha):
    old, new = (signal.cont2discrete(([1, 3], [1, 2, 5]), dt, method, alpha) for dt in (0.1, 0.03))
    moved = d2d(old, 0.03, method, alpha=alpha)
    assert_close(moved.b, new[0][0], 1e-12)
    assert_close(moved.a, new[1], 1e-12)


def test_d2c_of_expanded_coefficients_finds_the_zeros_at_infinity():
    G = d2c(tf(*signal.butter(6, 100, fs=1000), 1e-3), "tustin", prewarp=hz(100))
    num, den = signal.butter(6, hz(100), analog=True)
    assert_allclose(G.num, num, rtol=1e-11)
    assert_allclose(G.den, den, rtol=1e-11)


def test_d2d_by_zoh_keeps_the_step_response():
    Gz = tf([0.3, 0.1], [1, -1.2, 0.5], 0.1, delay=2)
    want = signal.lfilter([0, 0, 0, 0.3, 0.1], [1, -1.2, 0.5], np.ones(60))
    assert_close(d2d(Gz, 0.3, "zoh").step_response(20), want[::3], 1e-13)


def test_d2d_by_tustin_gives_the_same_design_at_the_new_rate():
    moved = d2d(tf(*signal.butter(3, 50, fs=1000), 1e-3), 4e-3, "tustin", prewarp=hz(50))
    b, a = signal.butter(3, 50, fs=250)
    assert_close(moved.b, b, 1e-12)
    assert_close(moved.a, a, 1e-12)


def test_matched_pi_controller_keeps_its_integral_gain():
    Gz = c2d((3 * s + 4) / s, 0.1, "matched")
    assert Gz.a.tolist() == [1, -1]
    assert Gz.b.sum() / 0.1 == pytest.approx(4, rel=1e-14)


def test_matched_high_pass_keeps_its_slope():
    Gz = c2d(s / (s + 2), 0.1, "matched")
    assert Gz.gain / (1 - np.exp(-0.2)) * 0.1 == pytest.approx(1 / 2, rel=1e-14)


def test_tustin_takes_an_ideal_pid_and_warns_of_its_pole():
    with pytest.warns(RuntimeWarning, match="pole at z = -1") as caught:
        Gz = c2d(tustin.pid(2, 3, 0.5), 0.1, "tustin")
    assert caught[0].filename == __file__
    assert_allclose(Gz.b, [2 + 0.15 + 10, 0.3 - 20, -2 + 0.15 + 10], rtol=1e-14)
    assert Gz.a.tolist() == [1, 0, -1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [2, 0])
def test_a_constant_stays_a_constant(method, value):
    Gz = c2d(tf(value, 1), 0.1, method)
    assert (Gz.b.tolist(), Gz.a.tolist()) == ([value], [1])


def test_prewarp_zero_is_plain_tustin():
    assert c2d(1 / (s + 1), 0.1, "tustin", prewarp=0) == c2d(1 / (s + 1), 0.1, "bilinear")


@pytest.mark.parametrize("method", ["tustin", "matched"])
@pytest.mark.parametrize(
    ("seconds", "samples"), [(0.024, 2), (0.025, 3), (0.035, 4), (0.07, 7), (0.145, 15)]
)
def test_a_delay_rounds_to_the_nearest_sample_and_halves_up(method, seconds, samples):
    assert c2d(delay(seconds), 0.01, method).delay == samples


def test_a_delay_that_is_all_but_whole_adds_no_fraction():
    assert c2d(delay(0.07) / (s + 1), 0.01, "zoh") == c2d(1 / (s + 1), 0.01, "zoh") * tf(
        1, 1, 0.01, delay=7
    )


@pytest.mark.parametrize(("order", "whole", "used"), [(1, 5, 1), (3, 3, 3), (20, 0, 6)])
def test_thiran_models_the_fraction_within_its_order(order, whole, used):
    Gz = c2d(delay(0.53), 0.1, "tustin", thiran=order)
    assert (Gz.delay, len(Gz.poles)) == (whole, used)
    assert signal.group_delay((Gz.b, Gz.a), [0])[1] == pytest.approx(5.3, rel=1e-12)


@pytest.mark.parametrize(
    ("G", "most"),
    [
        (tustin.lowpass1(1000), 0.9),
        (tustin.lowpass2(2000, 0.1), 0.1),
        (tustin.notch(2000, 0.1, 0.01), 0.2),
        (tustin.butterworth(8, 1000), 0.001),
        (tustin.lowpass2(500, 0.5) * delay(0.0025), 0.1),
    ],
)
def test_least_squares_is_stable_and_closer_than_tustin(G, most):
    w = np.linspace(0, np.pi / 1e-3, 2001)
    want = signal.freqs(G.num, G.den, w)[1] * np.exp(-1j * w * G.delay)
    fit, plain = (c2d(G, 1e-3, method) for method in ("least-squares", "tustin"))
    errors = [np.linalg.norm(signal.freqz(H.b, H.a, w * 1e-3)[1] - want) for H in (fit, plain)]
    assert np.abs(np.roots(fit.a)).max() < 1
    assert errors[0] < most * errors[1]


def test_least_squares_keeps_the_gain_of_a_lead():
    assert c2d(tustin.lead_lag(1, 100), 0.1, "least-squares").dcgain == pytest.approx(1, rel=1e-13)


def test_least_squares_follows_a_weighting_within_half_a_decibel():
    poles = -hz([20.598997, 20.598997, 107.65265, 737.86223, 12194.217, 12194.217])
    w = hz(np.geomspace(10, 10_000, 500))
    fit = c2d(zpk([0] * 4, poles, 7.39e9), 1 / 48_000, "least-squares")
    ratio = signal.sosfreqz(fit.sos, w / 48_000)[1] / signal.freqs_zpk([0] * 4, poles, 7.39e9, w)[1]
    assert abs(20 * np.log10(abs(ratio))).max() < 0.5


@settings(max_examples=settings().max_examples // 2)
@given(stable_systems(decades(0, 4)), st.integers(-2, 3), st.sampled_from([0, 0.0024]))
def test_least_squares_keeps_the_low_frequency_asymptote(G, power, seconds):
    fit = c2d(G * s**power * delay(seconds), 1e-3, "least-squares")
    want = signal.freqs_zpk(G.zeros, G.poles, G.gain, [0])[1] * 1e-12j**power
    assert_allclose(fit.freqresp([1e-12]), want, rtol=1e-7)
    assert np.count_nonzero(abs(fit.poles) >= 1) == max(-power, 0)


@pytest.mark.parametrize("G", [1 / (s + 30), 1 / (s * (s + 30)), 1 / (s**2 + 1)])
def test_a_method_that_makes_a_system_unstable_warns(G):
    with pytest.warns(RuntimeWarning, match="'euler' has made the system unstable"):
        c2d(G, 0.1, "euler")


@pytest.mark.parametrize("method", ["tustin", "zoh", "matched"])
def test_a_system_that_was_not_stable_gives_no_warning(method):
    assert not c2d(1 / ((s - 1) * s * (s**2 + 4)), 0.1, method).is_stable


@pytest.mark.parametrize("method", ["tustin", "zoh", "matched", "backward_diff"])
@pytest.mark.parametrize("G", [tustin.lowpass2(hz(50), 0.7), tustin.pid(1, 5), 1 / (s * (s + 30))])
def test_a_sample_rate_given_for_dt_warns(G, method):
    with pytest.warns(
        RuntimeWarning, match="Nyquist.*for a sample rate of 48000 Hz, write dt=1/48000"
    ):
        c2d(G, 48000, method)
    assert c2d(G, 1 / 48000, method).dt == 1 / 48000


@pytest.mark.parametrize(
    ("G", "dt"),
    [(1 / s, 3600), (1 / (600 * s + 1) / (s / 1e4 + 1), 60), (1 / (s * (s / 1e6 + 1)), 0.01)],
)
def test_a_long_sample_time_or_one_fast_pole_does_not_warn(G, dt):
    assert c2d(G, dt, "zoh").dt == dt


def test_the_warning_starts_a_thousand_times_beyond_nyquist():
    assert c2d(tustin.lowpass1(999 * np.pi / 0.1), 0.1, "zoh").dcgain == pytest.approx(1)
    with pytest.warns(RuntimeWarning, match="1,000 times beyond.*31.4159 rad/s for dt=0.1"):
        c2d(tustin.lowpass1(1001 * np.pi / 0.1), 0.1, "zoh")


G1, G1Z = 1 / (s + 1), tf([1], [1, -0.5], 0.1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: c2d(G1, 0, "zoh"), ValueError, "dt must be a positive"),
        (lambda: c2d(G1, -1, "tustin"), ValueError, "dt must be a positive"),
        (lambda: c2d(G1, np.nan, "zoh"), ValueError, "dt must be finite"),
        (lambda: c2d(G1, "0.1", "zoh"), TypeError, "dt must be a real number"),
        (lambda: c2d(G1, 0.1, "trapezoid"), ValueError, "'tustin'.*'zoh'.*'least-squares'"),
        (lambda: c2d(G1, 1e-3, "tustin", prewarp=4000), ValueError, "Nyquist frequency, 3141.59"),
        (lambda: c2d(G1, 1e-3, "tustin", prewarp=hz(500)), ValueError, "Nyquist"),
        (lambda: c2d(G1, 0.1, "tustin", prewarp="1"), TypeError, "prewarp.*not str"),
        (lambda: c2d(G1, 0.1, "tustin", prewarp=-1), ValueError, "prewarp must not be negative"),
        (lambda: c2d(G1, 0.1, "zoh", prewarp=1), ValueError, "prewarp applies to"),
        (lambda: c2d(G1, 0.1, "gbt"), ValueError, "needs alpha"),
        (lambda: c2d(G1, 0.1, "gbt", alpha=2), ValueError, "alpha must be from 0 to 1"),
        (lambda: c2d(G1, 0.1, "tustin", alpha=0.5), ValueError, "alpha applies to"),
        (lambda: c2d(G1, 0.1, "zoh", thiran=2), ValueError, "thiran does not apply"),
        (lambda: c2d(G1, 0.1, "tustin", thiran=1.5), ValueError, "thiran must be a whole"),
        (lambda: c2d(G1Z, 0.1, "zoh"), ValueError, "discrete already"),
        (lambda: c2d([[1], [1, 1]], 0.1, "zoh"), TypeError, "expected a system"),
        (lambda: c2d(s, 0.1, "zoh"), ValueError, "improper"),
        (lambda: c2d(s, 0.1, "euler"), ValueError, "improper"),
        (lambda: c2d(s * G1, 0.1, "impulse"), ValueError, "strictly proper"),
        (lambda: c2d(1 / (s**2 + 1), 0.1, "least-squares"), ValueError, "needs a stable system"),
        (lambda: c2d(G1**65, 0.1, "zoh"), ValueError, "limit of 64"),
        (lambda: c2d(G1**25, 0.1, "least-squares"), ValueError, "limit of 24"),
        (lambda: c2d(G1**200, 1e-3, "tustin"), ValueError, "range of float64"),
        (lambda: c2d(1 / (s - 1e4), 1, "zoh"), ValueError, "range of float64"),
        (lambda: c2d(delay(1e9), 0.1, "zoh"), ValueError, "10,000,000 samples"),
        (lambda: c2d(1 / (s**2 + hz(10) ** 2), 0.1, "matched"), ValueError, "aliases"),
        (lambda: d2c(G1Z, "gbt"), ValueError, "needs alpha"),
        (lambda: d2d(G1Z, 0.1, "euler", alpha=0), ValueError, "alpha applies to"),
        (lambda: d2c(G1, "zoh"), ValueError, "must be a discrete system"),
        (lambda: d2c(G1Z, "impulse"), ValueError, "unknown method 'impulse'.*'matched'"),
        (lambda: d2c(tustin.moving_average(3, 1), "zoh"), ValueError, "poles at z = 0"),
        (lambda: d2c(tf(1, [1, 0.5], 1), "matched"), ValueError, "negative real axis"),
        (lambda: d2d(G1Z, 0.2, "foh"), ValueError, "unknown method 'foh'.*'zoh'"),
    ],
)
def test_a_conversion_without_an_answer_says_why(call, error, words):
    with pytest.raises(error, match=words):
        call()
