"""Algebra, properties, printing and pickling of a TransferFunction."""

import copy
import operator
import pickle

import control
import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from numpy.testing import assert_allclose
from scipy import signal
from strategies import decades, stable_systems
from tustin import c2d, delay, hz, moving_average, s, tf, zpk
from tustin._systems import as_system

z = tf("z", 0.1)
W = np.geomspace(0.01, 30, 25)
NOISE = np.random.default_rng(0).normal(size=600)
TAPS = signal.firwin(101, 0.2)
FIR = tf(TAPS, np.eye(101)[0], 0.1)
SYSTEMS = stable_systems(decades(-1, 1))


def response(G):
    """By SciPy, from the roots."""
    if G.dt is None:
        return signal.freqs_zpk(G.zeros, G.poles, G.gain, W)[1]
    return signal.freqz_zpk(G.zeros, G.poles, G.gain, W * G.dt)[1] / np.exp(1j * W * G.dt * G.delay)


@given(SYSTEMS, SYSTEMS, st.sampled_from([None, 0, 2]))
def test_algebra_follows_the_frequency_responses(G, H, samples):
    if samples is not None:
        G, H = c2d(G, 0.1, "tustin"), c2d(H * delay(samples * 0.1), 0.1, "matched")
    g, h = response(G), response(H)
    for operation in operator.add, operator.sub, operator.mul, operator.truediv:
        bound = 1e-10 * (abs(operation(g, h)) + abs(g) + abs(h))
        assert np.all(abs(operation(G, H).freqresp(W) - operation(g, h)) <= bound)
    assert_allclose((G**-2).freqresp(W), g**-2, rtol=1e-10)
    assert_allclose(G.feedback(H / 3).freqresp(W), g / (1 + g * h / 3), rtol=1e-8)


def test_arithmetic_on_whole_numbers_is_exact():
    G = (2 * s**3 - s + 4) / ((s + 1) ** 3 * (s + 2) + 1 - 7 * s)
    assert (G.num.tolist(), G.den.tolist()) == ([2, 0, -1, 4], [1, 5, 9, 0, 3])


def test_a_sum_does_not_repeat_a_shared_denominator():
    G = 1 / (s + 1) + 2 / ((s + 1) * (s + 3))
    assert (G.num.tolist(), G.den.tolist()) == ([1, 5], [1, 4, 3])
    assert (G - G).num.tolist() == [0]


def test_one_minus_a_low_pass_blocks_zero_frequency_exactly():
    assert (1 - tustin.butterworth(5, hz(3))).dcgain == 0


def test_numpy_scalars_work_on_either_side():
    assert np.float64(2) * s + np.array(1) == np.int8(1) + s / np.float32(0.5) == tf([2, 1], 1)


def test_tf_gives_the_variables_by_name():
    assert tf("s") == s
    assert tf("z", 0.1) == tf("z", dt=0.1) == tf([1, 0], [1], 0.1)
    assert tf("s", delay=2) == tf([1, 0], 1, delay=2)
    assert (1 / (1 - 0.5 / tf("z", 1))).impulse_response(3).tolist() == [1, 0.5, 0.25]


@given(SYSTEMS, SYSTEMS, st.sampled_from([-1, 1]))
def test_feedback_takes_a_sign(G, H, sign):
    g, h = response(G), response(H) / 3
    assert_allclose(G.feedback(H / 3, sign).freqresp(W), g / (1 - sign * g * h), rtol=1e-8)


def test_the_sign_of_feedback_reaches_a_parameter_in_the_return_path():
    v = tustin.VaryingFilter(lambda k: (1 / (s + 3)).feedback(k, sign=1), 0.1, k=2)
    assert_allclose(v(NOISE), signal.lfilter(*signal.bilinear([1], [1, 1], 10), NOISE), atol=1e-12)


POINTS = np.array([[0.3 + 0.4j, -1.7, 2j], [1e-3, -0.2 - 3j, 1.01j]])


@given(SYSTEMS, st.sampled_from([None, 0.1]), st.integers(0, 3))
def test_a_call_gives_the_value_at_complex_points(G, dt, lag):
    theirs = control.tf(G.num, G.den)(POINTS.ravel()).reshape(POINTS.shape)
    G = zpk(G.zeros, G.poles, G.gain, dt, delay=lag)
    assert_allclose(G(POINTS), theirs * (POINTS**-lag if dt else np.exp(-lag * POINTS)), rtol=1e-9)


@pytest.mark.parametrize(
    ("G", "point", "value"),
    [
        (1 / s, 0, np.inf),
        (s / (s * (s + 4)), 0, 0.25),
        (1 / (s**2 + 4), 2j, np.inf),
        (tf(0, 1), 3, 0),
        (1 / z, 0, np.inf),
        (z / (z - 0.5), 0, 0),
        (z * tf(2, 1, 0.1, delay=1), 0, 2),
        (z**-2000, 3, 0),
        (moving_average(5000, 1), 2, 2 / 5000),
        (moving_average(50, 1), 0.5, (2**50 - 1) / 50),
        (FIR * z**100, 0, TAPS[-1]),
        (FIR, -1.5j, np.polyval(TAPS[::-1], 1 / -1.5j)),
        (1 / (1 - 0.5 * z**-3000), 2, 1),
        ((1 - z**-100) / (1 - 1 / z), 1, 100),
    ],
)
def test_a_call_at_poles_at_the_origin_and_on_long_filters(G, point, value):
    assert np.ndim(G(point)) == 0
    assert G(point) == pytest.approx(value, rel=1e-12, abs=1e-300)


def test_properties_describe_the_system():
    G = tf([0, 4, 8], [2, 4, 10], delay=0.5)
    assert (G.num.tolist(), G.den.tolist()) == ([2, 4], [1, 2, 5])
    assert (G.zeros.tolist(), G.poles.tolist()) == ([-2], [-1 + 2j, -1 - 2j])
    assert (G.gain, G.dcgain, G.dt, G.delay, G.is_stable) == (2, 0.8, None, 0.5, True)
    assert G.freqresp(1) == pytest.approx((4 + 2j) / (4 + 2j) * np.exp(-0.5j))


@pytest.mark.parametrize(
    ("G", "gain"),
    [
        (-3 / s, -np.inf),
        (s / (s * (s + 4)), 0.25),
        (tf([1], [1, -1.9, 0.9], 1), np.inf),
        ((1 - z**-100) / (1 - 1 / z), 100),
        (moving_average(1000, 1), 1),
        (FIR, 1),
    ],
)
def test_dcgain_is_the_limit_at_zero_frequency(G, gain):
    assert G.dcgain == pytest.approx(gain, rel=1e-14)


@pytest.mark.parametrize(
    ("G", "stable"),
    [
        (1 / s, False),
        (tf(1, [1, 0, 5, 0, 4]), False),
        (tf(1, [1, 1, 1, 1]), False),
        (tf(1, [1, 1e-9, 1]), True),
        (tf(1, [1, -1.9, 0.9], 1), False),
        (1 / (1 - 0.9 * z**-50_000), True),
        (1 / (1 - z**-50_000), False),
        (FIR, True),
    ],
)
def test_only_poles_that_decay_are_stable(G, stable):
    assert G.is_stable is stable


def test_delays_add_in_products_and_subtract_in_quotients():
    assert (delay(0.1) * delay(0.2) / (s + 1) + delay(0.3)).delay == pytest.approx(0.3)
    assert (delay(0.5) ** 3 / delay(1)).delay == 0.5


def test_sections_keep_the_delay_of_a_strictly_proper_system():
    assert signal.sosfilt((1 / (z - 0.5)).sos, [1, 0, 0, 0]).tolist() == [0, 1, 0.5, 0.25]


@given(stable_systems(decades(0, 1), max_order=5), st.integers(0, 5))
def test_every_form_of_a_discrete_system_filters_alike(G, samples):
    Gz = c2d(G * delay(samples / 10), 0.1, "zoh")
    numerator = np.pad(Gz.num, (len(Gz.den) - len(Gz.num) + samples, 0))
    want = signal.lfilter(numerator, Gz.den, NOISE)
    for got in Gz.filter(NOISE), signal.sosfilt(Gz.sos, NOISE), signal.lfilter(Gz.b, Gz.a, NOISE):
        assert_allclose(got, want, rtol=0, atol=1e-9 * abs(want).max())


@pytest.mark.parametrize(
    ("G", "kinds"),
    [
        (tf(2, 1, 0.1), ["sections"]),
        (1 / (z - 0.5) ** 5, ["sections"]),
        (z**-3000, ["delay"]),
        (z**-3000 / (z - 0.5), ["delay", "sections"]),
        (moving_average(40, 0.1) ** 2, ["moving_average"] * 2),
        (3 * moving_average(4, 0.1), ["moving_average", "polynomial"]),
        (1 / (1 - 0.5 * z**-200), ["polynomial"]),
        (
            FIR * moving_average(7, 0.1) * tf(1, [1, -0.5], 0.1, delay=50),
            ["delay", "moving_average", "polynomial", "sections"],
        ),
    ],
)
def test_factors_run_as_what_they_are_after_products_and_pickling(G, kinds):
    G = pickle.loads(pickle.dumps(G))
    assert [stage[0] for stage in tustin.Filter(G).__getstate__()["stages"]] == kinds
    x = np.tile(NOISE, 6)
    assert_allclose(G.filter(x), signal.lfilter(G.b, G.a, x), rtol=0, atol=1e-11)


def test_long_fir_keeps_its_taps_and_has_no_sections():
    assert (FIR.b.tolist(), FIR.a.tolist()) == (TAPS.tolist(), [1])
    assert_allclose(FIR.freqresp(W), signal.freqz(TAPS, 1, W * 0.1)[1], rtol=0, atol=1e-13)
    assert_allclose((z**-50 - FIR).b, np.eye(101)[50] - TAPS, rtol=0, atol=1e-16)
    with pytest.raises(ValueError, match="inaccurate for a numerator of 101 taps"):
        _ = FIR.sos


def test_filter_keeps_float32_and_follows_axis():
    x = np.stack([NOISE, -NOISE], axis=1).astype(np.float32)
    y = (z / (z - 0.5)).filter(x, axis=0)
    assert y.dtype == np.float32
    assert_allclose(y, signal.lfilter([1], [1, -0.5], x, axis=0), rtol=1e-7)


@pytest.mark.parametrize(
    "G", [tf([1, 0.3], [1, -1, 0.5], 0.1, delay=4), tf(0.9 ** np.arange(60), np.eye(60)[0], 0.1)]
)
def test_group_delay_matches_scipy(G):
    assert_allclose(G.group_delay(W), signal.group_delay((G.b, G.a), W * 0.1)[1], atol=1e-10)


def test_group_delay_is_smooth_through_a_zero_on_the_unit_circle():
    assert FIR.group_delay([0, 10, 10 * np.pi]).tolist() == [50] * 3
    assert zpk([-1], [0], 1, 1).group_delay(np.pi) == 0.5


@pytest.mark.parametrize(
    ("G", "text"),
    [
        (-(s**2) + 0.5, "-s^2 + 0.5"),
        (delay(2), "exp(-2 s)"),
        (3 / (s * (s + 1) ** 2), "     3\n-----------\ns (s + 1)^2"),
        (tf(1, [2, -1], 0.1, delay=3), "         0.5\nz^-3 * -------\n       z - 0.5\ndt = 0.1 s"),
    ],
)
def test_prints_as_a_fraction(G, text):
    assert str(G) == text
    assert eval(repr(G)) == G


def assert_repr_rebuilds(G):
    H = eval(repr(G), vars(tustin).copy())
    assert H == G
    w = np.geomspace(1e-4, 3, 12) / (G.dt or 1) if G.dt else W
    w = np.append(w, w[0] / 100)
    assert_allclose(H.freqresp(w), G.freqresp(w), rtol=1e-9)


@given(
    stable_systems(decades(-3, 2), max_order=8),
    st.sampled_from([None, "tustin", "zoh", "matched"]),
    st.sampled_from(
        [lambda G: G, lambda G: G * G / 3, lambda G: G + 1, lambda G: G.feedback(0.01)]
    ),
)
def test_repr_evaluates_to_the_same_system_with_slow_poles_too(G, method, combine):
    assert_repr_rebuilds(combine(c2d(G, 1e-3, method) if method else G))


@pytest.mark.parametrize(
    "G",
    [
        c2d(tustin.butterworth(10, hz(10)) * delay(0.01), 1e-4, "zoh"),
        tustin.butterworth(40, 3),
        tustin.from_sos(signal.butter(6, 0.001, output="sos"), 0.1),
        3 * moving_average(100_001, 0.1) * z / (z - 0.999),
        1 / moving_average(50, 0.1),
        tf(signal.firwin(101, 0.99), [1] + [0] * 100, 0.1) * 0.3 / (3 * z - 1),
        1 / (1 - 0.5 * z**-500),
        z**-5000,
        0 * z,
    ],
    ids=range(9),
)
def test_repr_keeps_sections_taps_averages_and_delays(G):
    assert_repr_rebuilds(G)


def test_repr_shows_coefficients_only_where_they_keep_the_roots():
    assert repr(zpk([], [0.5, 0.25], 2, 1)) == "tf([2.0], [1.0, -0.75, 0.125], dt=1.0)"
    assert repr(zpk([], [0.99999, 0.99998], 2, 1)) == "zpk([], [0.99999, 0.99998], 2.0, dt=1.0)"
    assert repr(moving_average(1000, 1)) == "moving_average(1000, dt=1.0)"
    assert repr(tf(NOISE.repeat(2), 1, 1)) == "<TransferFunction, 1199 zeros, 0 poles, dt=1.0>"


def test_a_long_system_prints_briefly():
    G = moving_average(100_000, 1)
    assert "+ ... +" in str(G)
    assert len(str(G) + repr(G)) < 400


def test_renders_as_latex():
    latex = tf([2e-9], [1, *[0] * 11, -0.5], 0.1, delay=3)._repr_latex_()
    assert r"z^{-3} \, \frac{2 \cdot 10^{-9}}{z^{12} - 0.5}" in latex
    assert MathTextParser("path").parse(latex[1:-1]).width > 0


def test_is_immutable_and_hashable():
    coefficients = [1.0, 2.0]
    G = tf(1, coefficients)
    G.den[1] = coefficients[1] = 7
    with pytest.raises(AttributeError, match="immutable"):
        G.dt = 1
    assert {G, copy.deepcopy(G), 1 / (s + 2)} == {tf(1, [1, 2])}


STORED = {
    "version": 1,
    "scale": 2.0,
    "num": {"origin": 0, "factors": [{"average": 2}, {"coefficients": [1.0, 3.0], "roots": None}]},
    "den": {"origin": 1, "factors": [{"coefficients": [1.0, -0.5], "roots": [[0.5, 0.0]]}]},
    "dt": 0.1,
    "delay": 4,
}


def restore(state):
    G = object.__new__(tustin.TransferFunction)
    G.__setstate__(state)
    return G


def test_version_one_of_the_stored_form_loads():
    assert restore(STORED) == tf([1, 4, 3], [1, -0.5, 0], 0.1, delay=4)
    assert restore(STORED).__getstate__() == STORED | {"version": 3}
    assert b"_systems" not in pickle.dumps(restore(STORED))


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 4},
        {"scale": np.nan},
        {"dt": -1},
        {"dt": None},
        {"delay": 0.5},
        {"num": None},
        {"num": {"origin": -1, "factors": []}},
        {"num": {"origin": 0, "factors": [{"average": 10**12}]}},
        {"den": {"origin": 0, "factors": [{"coefficients": [0, 1], "roots": None}]}},
        {"den": {"origin": 0, "factors": [{"coefficients": [1, 1], "roots": [[0.5, 0]]}]}},
    ],
)
def test_damaged_stored_form_is_refused(damage):
    with pytest.raises(ValueError, match=r"damaged|version"):
        restore(STORED | damage)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_systems_of_scipy_and_python_control_are_accepted(dt):
    num, den = [2.0, 1.0], [1.0, 0.6, 0.4, 0.1]
    theirs = signal.dlti(num, den, dt=dt) if dt else signal.lti(num, den)
    other = control.tf(num, den, dt or 0)
    mixed = control.similarity_transform(control.ss(other), [[1, 2, 0], [0.3, 1, 1], [1, 0, 3]])
    forms = [theirs, theirs.to_zpk(), theirs.to_ss(), other, mixed]
    forms += [] if dt else [(num, den), signal.tf2zpk(num, den), signal.tf2ss(num, den)]
    for form in forms:
        G = as_system(form)
        assert_allclose(G.num, num, rtol=1e-13)
        assert_allclose(G.den, den, rtol=1e-13)
        assert (G * form).dt == dt


def test_goes_back_to_scipy_and_python_control():
    Gz = tf([1e-20, 2e-20], [1, -0.5], 0.1, delay=2)
    ours = [1e-20, 2e-20], [1, -0.5, 0, 0], 0.1
    theirs, other = Gz.to_scipy(), Gz.to_control()
    assert (theirs.num.tolist(), theirs.den.tolist(), theirs.dt) == ours
    assert (other.num[0][0].tolist(), other.den[0][0].tolist(), other.dt) == ours
    assert isinstance((1 / s).to_scipy(), signal.lti)
    assert (1 / s).to_control().isctime(strict=True)


def test_scipy_gets_roots_where_coefficients_would_lose_them():
    assert abs(c2d(tustin.butterworth(10, hz(10)), 1e-4, "tustin").to_scipy().poles).max() < 1


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: z + tf(1, 1, 0.2), ValueError, "different sample times, dt=0.1 and dt=0.2"),
        (lambda: z * s, ValueError, "continuous system with a discrete one"),
        (lambda: s.filter([1]), ValueError, "continuous system; discretise it first"),
        (lambda: s.b, ValueError, "continuous"),
        (lambda: s.group_delay(1), ValueError, "continuous"),
        (lambda: z.filter([1]), ValueError, "not causal"),
        (lambda: z.sos, ValueError, "not causal"),
        (lambda: (1 / z).step_response(-1), ValueError, "n must be a whole number"),
        (lambda: delay(1) + delay(2), ValueError, "different delays"),
        (lambda: delay(1).feedback(), ValueError, "feedback around a continuous delay"),
        (lambda: 1 / delay(1), ValueError, "negative delay"),
        (lambda: delay(1).to_scipy(), ValueError, "no continuous delay"),
        (lambda: tf(-1, 1).feedback(), ValueError, "no solution"),
        (lambda: s.feedback(1, 0), ValueError, "sign must be -1 or 1, not 0"),
        (lambda: s.feedback(1, True), TypeError, "sign must be a real number"),
        (lambda: tf("z"), TypeError, r'tf\("z"\) needs one sample time'),
        (lambda: tf("z", 0.1, 0.1), TypeError, "one sample time"),
        (lambda: tf("z", 0), ValueError, "dt must be a positive"),
        (lambda: tf("s", 0.1), TypeError, "takes no sample time"),
        (lambda: tf("1/(s+1)"), TypeError, "only strings that tf takes"),
        (lambda: s(np.nan), ValueError, "point must be finite"),
        (lambda: s(s), TypeError, "point must be an array of numbers"),
        (lambda: tustin.VaryingFilter(1 / s, 0.1), TypeError, "not its result"),
        (lambda: s / 0, ZeroDivisionError, "zero"),
        (lambda: s**0.5, ValueError, "whole number"),
        (lambda: s**10**9, ValueError, "limit of 1,000"),
        (lambda: (z + 1) ** 10**9, ValueError, "limit of 1,000"),
        (lambda: z ** -(10**9), ValueError, "limit of 10,000,000"),
        (lambda: (1e200 * s) ** 2, ValueError, "range of float64"),
        (lambda: s * np.inf, ValueError, "must be finite"),
        (lambda: s * 1j, TypeError, "real number"),
        (lambda: s + "1", TypeError, "unsupported operand"),
        (lambda: s.freqresp([1j]), ValueError, "w must be real"),
        (lambda: tf([1, np.nan], 1), ValueError, "num must be finite"),
        (lambda: tf(1, [0, 0]), ValueError, "den must not be all zeros"),
        (lambda: tf([], 1), ValueError, "num must have at least one"),
        (lambda: tf(np.eye(2), 1), ValueError, "num must be one-dimensional"),
        (lambda: tf("1", 1), TypeError, "num must hold numbers"),
        (lambda: tf(1, 1, delay=-1), ValueError, "delay must not be negative"),
        (lambda: tf(1, 1, 0.1, delay=0.5), ValueError, "whole number of samples"),
        (lambda: zpk([1j], [], 1), ValueError, "zeros must come in conjugate pairs"),
        (lambda: as_system(control.rss(2, 2, 1)), ValueError, "single-input"),
        (lambda: as_system((1,)), ValueError, "has 1 elements"),
    ],
)
def test_what_has_no_answer_says_why(call, error, words):
    with pytest.raises(error, match=words):
        call()
