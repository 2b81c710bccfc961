"""Functions that return a system, moving delays, and uneven sampling."""

import math
import pickle

import numpy as np
import pytest
import sympy
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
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


# Each is a factor for a model, and the same as (num, den).
FACTORS = [
    (lambda w: lowpass1(w), lambda w: ([w], [1, w])),
    (lambda w: notch(w, 0.3, 0.1), lambda w: ([1, 0.06 * w, w * w], [1, 0.6 * w, w * w])),
    (lambda w: 1 - lowpass2(w, 0.5), lambda w: ([1, w, 0], [1, w, w * w])),
    (lambda w: (s + 2 * w) / (s + w), lambda w: ([1, 2 * w], [1, w])),
    (lambda w: w**2 / (s**2 + w * s + w**2), lambda w: ([w * w], [1, w, w * w])),
    (lambda w: s * lowpass2(w, 1) / w, lambda w: ([w, 0], [1, 2 * w, w * w])),
    (lambda w: 1 / tustin.lead_lag(w, 300), lambda w: ([1 / 300, 1], [1 / w, 1])),
    (lambda w: (w / s).feedback(2), lambda w: ([w], [1, 2 * w])),
    (lambda w: tustin.tf([w], [1, w]) ** 2, lambda w: ([w * w], [1, 2 * w, w * w])),
    (lambda w: -w / 100 * tustin.highpass1(50), lambda w: ([-w / 100, 0], [1, 50])),
    (lambda w: tustin.pid(1, w) + lowpass1(w), lambda w: ([1, 3 * w, w * w], [1, w, 0])),
    (
        lambda w: tustin.zpk([-90], [-70 + 50j, -70 - 50j], 40),
        lambda w: ([40, 3600], [1, 140, 7400]),
    ),
]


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


def test_each_entry_is_warped_at_its_own_frequency_and_the_rest_not_at_all():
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


def test_a_model_comes_to_rest_on_a_level():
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
        (lambda f: lowpass1(np.tanh(f)), TypeError, r"np\.tanh on f"),
        (lambda f: lowpass1(np.mean(f)), TypeError, r"np\.mean on f"),
        (lambda f: lowpass1(f % 3), TypeError, "% or // on f"),
        (lambda f: tustin.butterworth(f, 9), TypeError, "on f"),
        (lambda f: lowpass1(f) * lowpass1(f).dcgain, TypeError, r"\.dcgain"),
        (lambda f: delay(f), TypeError, "longest"),
        (lambda f: delay(f, 1e5), ValueError, "longest=100000 s.*limit"),
        (lambda f: 1 + delay(f, 1), ValueError, "cannot add"),
        (lambda f: notch(f, -1, 0), ValueError, "xi must not be negative"),
        (lambda f: f * tustin.moving_average(3, DT), ValueError, "continuous"),
        (lambda f: lowpass1(sum(f * k for k in range(9000))), ValueError, "limit of 10,000"),
        (lambda f: 1 + lowpass1(f) ** 17, ValueError, "order 17, beyond the limit"),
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
        (0, {"dt": spoilt(DT, 0)}, "dt is 0 at sample 170001, but must be positive"),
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


def trapezoid_rule(num, den, x, intervals):
    a, b, c, d = signal.tf2ss(num, den)
    state, before, eye, y = np.zeros(len(a)), 0, np.eye(len(a)), []
    for u, h in zip(x, intervals, strict=True):
        right = (eye + h / 2 * a) @ state + h / 2 * b[:, 0] * (before + u)
        state, before = np.linalg.solve(eye - h / 2 * a, right), u
        y.append((c @ state + d * u).item())
    return y


@pytest.mark.parametrize(
    ("model", "num", "den"),
    [
        *((factor, *ratio(70)) for factor, ratio in FACTORS),
        (lambda w: ([w], [1, 3, w]), [70], [1, 3, 70]),
        (lambda w: tustin.pid(2, w, 1, 0.5), [2, 37, 70], [0.5, 1, 0]),
        (lambda w: tustin.butterworth(3, w), [70**3], [1, 140, 9800, 70**3]),
    ],
)
def test_uneven_sampling_is_the_trapezoid_rule_on_the_state_equations(model, num, den):
    x, intervals = noise(900), DT * np.random.default_rng(0).uniform(0.1, 5, 900)
    intervals[:200] = intervals[500:600] = DT
    v, fresh = (VaryingFilter(model, DT, w=70) for _ in range(2))
    y = [*v(x[:200]), *v(x[200:400], dt=intervals[200:400])]
    fresh.state = v.state
    y += [fresh.step(x[k], dt=intervals[k]) for k in range(400, 500)]
    y += [*fresh(x[500:600])]
    if "[" not in str(model(70))[:2]:  # a function that returns coefficients must be importable
        fresh = pickle.loads(pickle.dumps(fresh))
    y += [*fresh(x[600:], dt=intervals[600:])]
    assert_close(y, trapezoid_rule(num, den, x, intervals), 1e-10)


def test_a_prewarped_notch_keeps_its_null_on_an_uneven_grid():
    stamps = np.cumsum(np.random.default_rng(0).integers(500, 1500, 4000)).astype("m8[us]")
    t = stamps / np.timedelta64(1, "s")
    v = VaryingFilter(notch, DT, prewarp=True, wn=hz(200), xi=0.1, gc=0)
    assert np.abs(v(np.sin(hz(200) * t[1:]), dt=np.diff(stamps))[2000:]).max() < 1e-9


def test_uneven_sampling_needs_the_svf_form_and_no_other_unit():
    class Quantity(np.ndarray):
        unit = "ms"

    with pytest.raises(ValueError, match="form='svf'"):
        VaryingFilter(lowpass1, DT, form="df1", wn=1).step(1.0, dt=DT)
    with pytest.raises(TypeError, match="dt has a unit"):
        VaryingFilter(lowpass1, DT, wn=1)([1.0], dt=np.ones(1).view(Quantity))


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (lambda wn: wn**2 / (s + wn) ** 2, 1),
        (lambda wn: 3 * wn**6 / (s + wn) ** 6, 3),
        (lambda wn: 2 * wn**2 / ((s + wn) * (s + 2 * wn)), 1),
        (lambda wn: hz(wn) ** 3 / ((s + hz(wn)) * (s * s + hz(wn) * s + hz(wn) ** 2)), 1),
        (lambda wn: wn * s / (s + wn) ** 2, 0),
    ],
)
def test_poles_that_share_a_gain_stay_settled_when_they_move(model, level):
    wn, x = np.repeat([200.0, 50, 300], 1000), noise(500)
    y = VaryingFilter(model, 1e-3)(np.ones(3000), wn=wn)
    np.testing.assert_allclose(y[999:], level, atol=1e-9)
    G = model(200.0)
    expected = signal.lfilter(*signal.bilinear(G.num, G.den, 1e3), x)
    assert_close(VaryingFilter(model, 1e-3, wn=200)(x), expected, 1e-9)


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
