"""Functions that return a system: their arithmetic, their errors, and moving delays."""

import math
import pickle
from functools import reduce

import numpy as np
import pytest
import sympy
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from model_factors import FACTORS
from scipy import signal
from support import assert_close, assert_same_bits, noise
from tustin import VaryingFilter, delay, hz, lowpass1, lowpass2, notch, s

DT = 1e-3
half = settings(max_examples=settings().max_examples // 2)


def harmonics(rpm, xi=0.05):
    wn = np.clip(hz(rpm / 60), hz(2), hz(200))
    return notch(wn, xi, 0.001) * notch(2 * wn, xi, 0.001)


def notches_by_hand(x, rpm, xi=0.05):
    """Two prewarped state-variable filters, as in Zavalishin's textbook."""
    states, y = [[0, 0], [0, 0]], []
    for u, speed in zip(x, rpm, strict=True):
        for harmonic, z in enumerate(states, 1):
            g = math.tan(math.pi * harmonic * min(max(speed / 60, 2), 200) * DT)
            high = (u - (2 * xi + g) * z[0] - z[1]) / (1 + 2 * xi * g + g * g)
            band = g * high + z[0]
            low = g * band + z[1]
            z[:] = band + g * high, low + g * band
            u = high + 2 * xi * 0.001 * band + low
        y.append(u)
    return y


def test_two_tracking_notches_equal_a_python_loop_in_blocks_in_steps_and_across_a_pickle():
    x, rpm = noise(150_000), np.linspace(-500, 14_000, 150_000)
    expected = notches_by_hand(x, rpm)
    v = VaryingFilter(lambda rpm, xi=0.05: harmonics(rpm, xi), DT, prewarp=True)
    y = [*v(x[:70_000], rpm=rpm[:70_000])]
    y += [v.step(x[k], rpm=rpm[k]) for k in range(70_000, 70_100)]
    v = pickle.loads(pickle.dumps(v))
    y += [*v(x[70_100:], rpm=rpm[70_100:], out=np.empty(79_900))]
    assert_close(y, expected, 1e-10)


def test_each_channel_may_have_its_own_parameters():
    x, rpm = noise((700, 2, 3)), 3000 + 500 * noise((700, 2, 3), 1)
    y = VaryingFilter(harmonics, DT, prewarp=True)(np.asfortranarray(x), 0, rpm=rpm)
    assert_close(y[:, 1, 0], notches_by_hand(x[:, 1, 0], rpm[:, 1, 0]), 1e-10)


UNARY = [
    np.negative,
    abs,
    np.sin,
    np.cos,
    lambda p: p**2,
    lambda p: p**5,
    lambda p: 1.5 ** np.sin(p),
]
UNARY += [lambda p: np.sqrt(abs(p)), lambda p: np.log(abs(p) + 1), lambda p: np.exp(-abs(p)), hz]
UNARY += [lambda p: np.tan(np.clip(p, -1, 1)), lambda p: np.interp(p, [-1, 0, 2], [3, -1, 4])]
UNARY += [np.tanh, np.arctan, lambda p: np.sinh(np.sin(p)), lambda p: np.cosh(np.cos(p))]
UNARY += [lambda p: np.exp2(-abs(p)), lambda p: np.log2(p * p + 1), lambda p: np.log10(abs(p) + 2)]
UNARY += [lambda p: tustin.db(np.clip(p, -9, 9)), lambda p: abs(p) ** 1.5, lambda p: p * abs(p)]
BINARY = [lambda p, q: p + q, lambda p, q: p - q, lambda p, q: p * q, np.minimum, np.maximum]
BINARY += [lambda p, q: p / (abs(q) + 0.5), lambda p, q: (abs(p) + 1) ** np.cos(q)]
BINARY += [lambda p, q: np.where(p > q, p, 2.0), lambda p, q: np.where((p <= 0) & (q != 1), 1.0, q)]
BINARY += [lambda p, q: np.where((p >= 1) | (q > 0.5), q, p), lambda p, q: np.where(p == q, 0.0, p)]
leaves = st.sampled_from([lambda a, b: a, lambda a, b: b]) | st.floats(-2, 2).map(
    lambda c: lambda a, b: c
)


def applied(operation, *operands):
    return lambda a, b: operation(*(operand(a, b) for operand in operands))


arithmetic = st.recursive(
    leaves,
    lambda inner: (
        st.builds(applied, st.sampled_from(UNARY), inner)
        | st.builds(applied, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=6,
)


@given(arithmetic, st.sampled_from([1, 20, 700, 70_000]))
def test_recorded_arithmetic_equals_numpys(f, length):
    a, b = noise(length), noise(length, 1).round()
    expected = f(a, b) * np.ones(length)
    v = VaryingFilter(lambda a, b: f(a, b) * s**0, DT)
    if np.isfinite(expected).all() and np.abs(expected).max() < 1e4:
        np.testing.assert_allclose(v(np.ones(length), a=a, b=b), expected, 1e-9, 1e-9)
        assert v.step(1.0, a=a[0], b=b[0]) == pytest.approx(expected[0], 1e-9, 1e-9)


@half
@given(
    st.lists(st.tuples(st.sampled_from(FACTORS), arithmetic), min_size=1, max_size=3),
    st.sampled_from(["svf", "df2t", "df1"]),
    st.sampled_from([(40,), (3, 300), (70_000,)]),
)
def test_a_model_with_constant_parameters_equals_bilinear_and_lfilter(parts, form, shape):
    def frequency(f, a, b):
        return 300 + 200 * np.sin(np.clip(f(a, b), -9, 9))

    def model(a, b):
        return math.prod(factor(frequency(f, a, b)) for (factor, _), f in parts)

    x = y = noise(shape)
    for (_, ratio), f in parts:
        y = signal.lfilter(*signal.bilinear(*ratio(frequency(f, 0.3, -1.2)), 1 / DT), y)
    assert_close(VaryingFilter(model, DT, form=form, a=0.3)(x, b=np.full(shape, -1.2)), y, 1e-9)


def test_each_entry_is_warped_at_its_own_frequency_and_a_constant_lag_not_at_all():
    fixed = notch(hz(400), 0.1, 0)
    v = VaryingFilter(
        lambda f: fixed * (1 - notch(hz(f), 0.2, 0)) / (s / 900 + 1), DT, prewarp=True
    )
    x = y = noise(3000)
    w, u = hz(400), hz(300)
    for num, den, at in [
        ([1, 0, w * w], [1, 0.2 * w, w * w], w),
        ([0.4 * u, 0], [1, 0.4 * u, u * u], u),
    ]:
        y = signal.lfilter(*signal.bilinear(num, den, at / np.tan(at * DT / 2) / 2), y)
    assert_close(v(x, f=300), signal.lfilter(*signal.bilinear([900], [1, 900], 1 / DT), y), 1e-11)


def test_a_product_runs_in_the_order_written():
    x, k, lag = noise(50), 1 + noise(50, 1), signal.bilinear([90], [1, 90], 1 / DT)
    before, after = lambda k: k * lowpass1(90), lambda k: lowpass1(90) * k
    assert_close(VaryingFilter(before, DT)(x, k=k), signal.lfilter(*lag, k * x))
    assert_close(VaryingFilter(after, DT)(x, k=k), k * signal.lfilter(*lag, x))


def test_a_model_starts_in_the_steady_state_of_a_level():
    v = VaryingFilter(lambda k: k * delay(0.0042) * lowpass2(k, 1) / (s / 50 + 2), DT, k=30)
    v.reset([1, -2])
    assert_close(v(np.ones((2, 9)) * [[1], [-2]]), np.ones((2, 9)) * [[15], [-30]])


def test_a_function_that_returns_coefficients_is_asked_again_at_every_call():
    gain = [1]
    v = VaryingFilter(lambda k: ([gain[0] if k > 0 else 0], [1]), DT, k=1)
    for gain[0] in (2, 3):
        assert (v.step(1.0), *v([1.0])) == pytest.approx(gain * 2)


def test_an_expression_of_high_order_with_huge_coefficients_works():
    x = y = noise(500)
    for _ in range(6):
        y = signal.lfilter(*signal.bilinear([2000], [1, 2000], 1 / DT), y)
    v = VaryingFilter(sympy.Symbol("K") / (s + 2000) ** 6, DT, K=2000.0**6)
    assert_close(v(x), y)


def test_a_formula_takes_a_model():
    f = tustin.formula(lambda f, k=2: k * lowpass1(hz(np.maximum(f, 1))) / (s / f + 1), k=3)
    values = {sympy.Symbol("f"): 20, sympy.Symbol("Ts"): DT}
    b, a = signal.bilinear([3 * hz(20) * 20], np.polymul([1, hz(20)], [1, 20]), 1 / DT)
    assert_close([float(c.subs(values)) for c in f.b + f.a], [*b, *a])
    with pytest.raises(ValueError, match="prewarp"):
        tustin.formula(harmonics, prewarp=True)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (lambda f: lowpass1(f if f > 1 else 1), TypeError, r"an if.* on f.*np\.where"),
        (lambda f: lowpass1(max(f, 1)), TypeError, r"np\.maximum"),
        (lambda f: lowpass1(math.sqrt(f)), TypeError, r"math on f.*np\.sqrt"),
        (lambda f: lowpass1(np.arcsin(f)), TypeError, r"np\.arcsin on f"),
        (lambda f: lowpass1(np.mean(f)), TypeError, r"np\.mean on f"),
        (lambda f: lowpass1(f % 3), TypeError, "% or // on f"),
        (lambda f: tustin.butterworth(f, 9), TypeError, "on f"),
        (lambda f: lowpass1(f) * lowpass1(f).dcgain, TypeError, r"\.dcgain"),
        (lambda f: delay(f), TypeError, "longest"),
        (lambda f: delay(f, 1e5), ValueError, "longest=100000 s.*limit"),
        (lambda f: 1 / (1 + delay(f, 1)), ValueError, "cannot divide by a delay"),
        (lambda f: notch(f, -1, 0), ValueError, "xi must not be negative"),
        (lambda f: f * tustin.moving_average(3, DT), ValueError, "continuous"),
        (lambda f: lowpass1(sum(f * k for k in range(9000))), ValueError, "limit of 10,000"),
        (lambda f: 1 / (s**17 + s + f), ValueError, "order 17, beyond the limit"),
        (lambda f: (lowpass1(f) ** 1000) ** 1000, ValueError, "limit of 1,000"),
        (lambda f: reduce(lambda G, _: G * G + G, range(99), f / s), ValueError, "limit of 20,000"),
        (lambda f: reduce(lambda G, _: G / s + 1, range(999), f), ValueError, "limit of 100"),
        (lambda f: (lowpass1(f) ** 70).feedback(), ValueError, "order far beyond"),
        (lambda f: lowpass1(f) * lowpass1(f)(1j).real, TypeError, "the value of a system"),
        (lambda f, dt: lowpass1(f), ValueError, "parameter named dt"),
        (1 / (sympy.Symbol("z") - sympy.Symbol("a")), ValueError, "expression in z"),
    ],
)
def test_what_cannot_be_recorded_is_named_at_once(model, error, message):
    with pytest.raises(error, match=message):
        VaryingFilter(model, DT)


def spoilt(value, bad):
    values = np.full(200_000, float(value))
    values[[170_001, 190_000]] = bad
    return values


@pytest.mark.parametrize(
    ("late", "values", "message"),
    [
        (0, {"f": spoilt(50, np.nan)}, "f is nan at sample 170001, but must be finite"),
        (
            0,
            {"f": spoilt(50, -1)},
            "wn of lowpass1, from f, is -6.28319 at sample 170001.*positive",
        ),
        (0, {"f": spoilt(50, 600)}, "wn of lowpass1, from f, is 3769.91 at sample 170001.*Nyquist"),
        (0, {"dt": spoilt(DT, -1)}, "dt is -1 at sample 170001, but must not be negative"),
        (0, {"dt": spoilt(DT, 0.02)}, "dt times wn of lowpass1.* at sample 170001.*below pi"),
        (1, {"t": spoilt(0.1, 0.6)}, "t is 0.6 at sample 170001, but must.*longest, 0.5 s"),
        (1, {"t": -1}, "t is -1, but must not be negative"),
        (1, {"dt": 2 * DT}, "dt cannot vary in a model with a delay"),
    ],
)
def test_a_bad_value_is_named_with_its_sample_and_changes_nothing(late, values, message):
    def model(f=50, t=0.1):
        return lowpass1(hz(f)) * (delay(t, 0.5) if late else 1)

    v, out = VaryingFilter(model, DT, prewarp=True), np.zeros(200_000)
    v(noise(10))
    state = v.state
    with pytest.raises(ValueError, match=message):
        v(np.ones(len(out)), out=out, **values)
    with pytest.raises(ValueError, match=message.split(" at sample")[0]):
        v.step(1.0, **{name: float(np.ravel(value)[-10_000:][0]) for name, value in values.items()})
    assert not out.any()
    assert_same_bits(v.state, state)


@pytest.mark.parametrize(
    "run",
    [
        lambda: VaryingFilter(tustin.pid, DT, kp=1, kd=1, tf=0),
        lambda: VaryingFilter(tustin.derivative, DT)([1.0]),
        lambda: VaryingFilter(tustin.pid, DT, kp=1, tf=1)([1, 1], kd=1, tf=[1, 0]),
        lambda: VaryingFilter(lambda k: k * s + 1, DT).step(1, k=1),
        lambda: VaryingFilter(lambda tau: ([1, 0], [tau, 1]), DT).step(1, tau=0),
    ],
)
def test_a_derivative_without_a_filter_warns(run):
    with pytest.warns(RuntimeWarning, match="z = -1"):
        run()


def test_a_moving_delay_on_a_slow_sine_is_the_delayed_sine():
    t = DT * np.arange(100_000)
    seconds = 0.25 + 0.25 * np.sin(t)
    v = VaryingFilter(delay, DT, longest=0.5)
    y = [*v(np.sin(hz(5) * t[:9000]), seconds=seconds[:9000])]
    y += [v.step(math.sin(hz(5) * t[9000]), seconds=seconds[9000])]
    y += [*pickle.loads(pickle.dumps(v))(np.sin(hz(5) * t[9001:]), seconds=seconds[9001:])]
    np.testing.assert_allclose(y[600:], np.sin(hz(5) * (t - seconds))[600:], rtol=0, atol=1e-6)


def test_a_delay_of_whole_samples_is_exact():
    x, samples = noise(400), np.random.default_rng(0).integers(0, 8, 400)
    y = VaryingFilter(delay, 0.01, longest=0.07)(x, seconds=samples * 0.01)
    assert_same_bits(y, np.r_[x, np.zeros(8)][np.arange(400) - samples])


@pytest.mark.parametrize("form", ["df1", "df2t"])
def test_a_sum_that_a_direct_form_cannot_hold_warns_once(form):
    def comb(wn):
        return sum(tustin.bandpass2(k * wn, 0.01) for k in (1, 3, 5, 7, 9))

    v = VaryingFilter(comb, 5e-5, form=form, wn=hz(50))
    with pytest.warns(match="form='svf'"):
        v.step(1.0)
    v(np.ones(10))
    healthy = (VaryingFilter(comb, 5e-5, form=f, wn=hz(1000))(np.ones(99)) for f in (form, "svf"))
    assert_close(*healthy, 1e-9)


def test_a_model_takes_other_packages_systems_and_says_that_an_order_cannot_vary():
    x = noise(100)
    v = VaryingFilter(lambda wn: tustin.lowpass1(wn) * signal.lti([2], [1, 5]), 0.01, wn=3)
    assert_close(v(x), signal.lfilter(*signal.bilinear([6], [1, 8, 15], 100), x), 1e-12)
    for model in (lambda wn, n: tustin.butterworth(n, wn), lambda wn, n: tustin.lowpass1(wn) ** n):
        with pytest.raises(TypeError, match=r"on n, .* must be a constant"):
            VaryingFilter(model, 0.01, wn=3, n=2)


def test_an_argument_named_dt_keeps_its_default_and_the_calls_dt_names_the_clash():
    x = noise(20)
    v = VaryingFilter(lambda wn, dt=0.5: lowpass1(wn * dt), DT, wn=10)
    assert_close(v(x), signal.lfilter(*signal.bilinear([5], [1, 5], 1 / DT), x))
    for twin in (v, pickle.loads(pickle.dumps(v))):
        with pytest.raises(ValueError, match="argument named dt"):
            twin(x, dt=0.1)


def test_a_function_may_change_its_arguments_in_place():
    def doubled(f):
        f *= 2
        return [f], [1, f]

    x, f = noise(50), np.full(50, 20.0)
    y = VaryingFilter(doubled, DT)(x, f=f)
    assert_close(y, signal.lfilter(*signal.bilinear([40], [1, 40], 1 / DT), x))
    assert (f == 20).all()


@pytest.mark.parametrize("function", [sympy.erf, lambda k: sympy.besselj(0, k), sympy.tanh])
def test_an_expression_may_hold_a_special_function_of_an_array(function):
    x, k, gain = noise(50), sympy.Symbol("k"), float(function(0.5))
    y = VaryingFilter(function(k) / (s + 3), DT)(x, k=np.full(50, 0.5))
    assert_close(y, signal.lfilter(*signal.bilinear([gain], [1, 3], 1 / DT), x))


def test_the_root_of_a_negative_number_is_refused_even_if_it_cancels():
    v = VaryingFilter(lambda k: np.sqrt(k) / (s + np.sqrt(k)) * np.sqrt(k) ** 2, DT)
    assert v.step(1.0, k=4) == pytest.approx(4 * 1e-3 / 1.001)
    with pytest.raises(ValueError, match="not finite at sample 1"):
        v([1, 1], k=[1, -1])


@pytest.mark.parametrize("axis", [0, -1])
def test_parameters_are_broadcast_against_the_signal(axis):
    x, cutoffs = noise(300), np.array([10.0, 50, 200])
    expected = [signal.lfilter(*signal.bilinear([w], [1, w], 1 / DT), x) for w in cutoffs]
    for u in (x, np.tile(x, (3, 1))):
        v = VaryingFilter(lowpass1, DT)
        y = v(u, wn=cutoffs[:, None]) if axis else v(np.atleast_2d(u).T, 0, wn=[cutoffs]).T
        assert_close(y, expected)
        assert_close(v.parameters["wn"], cutoffs)


@pytest.mark.parametrize("form", ["svf", "df2t"])
@pytest.mark.parametrize(
    "model",
    [
        *(factor for factor, _ in FACTORS),
        lambda w: ([w], [1, 3, w]),
        lambda w: delay(w * 1e-4 / 3, 0.1) * lowpass1(w),
    ],
)
def test_the_system_of_a_filter_has_its_output_and_asking_changes_nothing(model, form):
    x, v = noise(200), VaryingFilter(model, DT, form=form, w=70)
    other = v.system(w=200)
    assert_close(v.system().filter(x), v(x), 1e-10)
    v.reset()
    assert_close(other.filter(x), v(x, w=200), 1e-10)


def test_a_filter_shows_its_settings_and_needs_one_value_for_its_system():
    v = VaryingFilter(notch, DT, prewarp=True, xi=0.1, gc=0)
    assert repr(v) == "VaryingFilter(notch, dt=0.001, prewarp=True, wn=<unset>, xi=0.1, gc=0.0)"
    assert (v.dt, v.parameters) == (DT, {"xi": 0.1, "gc": 0})
    with pytest.raises(TypeError, match="wn has no value"):
        v.system()
    v(np.ones(4), wn=[[1], [2]])
    with pytest.raises(ValueError, match="wn has several values"):
        v.system()
    with pytest.raises(ValueError, match="wn is -1"):
        v.system(wn=-1)
