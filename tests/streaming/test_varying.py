import copy
import pickle

import numpy as np
import pytest
import sympy
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import solve_ivp
from support import (
    assert_close,
    assert_same_bits,
    noise,
)
from tustin import VaryingFilter, c2d, hz

DT = 1e-3
FORMS = ["svf", "df2t", "df1"]
W = hz(50)
ENTRIES = [
    (tustin.lowpass1, {"wn": W}),
    (tustin.highpass1, {"wn": W}),
    (tustin.lowpass2, {"wn": W, "xi": 0.3}),
    (tustin.highpass2, {"wn": W, "xi": 1.5}),
    (tustin.bandpass2, {"wn": hz(480), "xi": 0.3}),
    (tustin.notch, {"wn": W, "xi": 0.1, "gc": 0.01}),
    (tustin.butterworth, {"order": 5, "wn": W}),
    (tustin.mass_spring_damper, {"m": 2, "c": 80, "k": 9e4, "g": 3}),
    (tustin.integrator, {"k": 3}),
    (tustin.derivative, {"k": 2, "tf": 0.01}),
    (tustin.derivative, {}),
    (tustin.pid, {"kp": 2, "ki": 30, "kd": 0.1, "tf": 0.01}),
    (tustin.pid, {"kp": 2, "ki": 30}),
    (tustin.lead_lag, {"wz": 30, "wp": 400}),
]
every_form = pytest.mark.parametrize("form", FORMS)


def own_lowpass(wn, xi=0.1):
    return [wn**2], [1, 2 * xi * wn, wn**2]


def own_cascade(wn, k):
    return [([k], [1]), ([wn**3], [1, 2 * wn, 2 * wn**2, wn**3]), ([1, wn], [2, wn])]


def expression():
    s, wn, xi = sympy.symbols("s wn xi")
    return wn**2 / (s**2 + 2 * xi * wn * s + wn**2)


LOWPASSES = pytest.mark.parametrize("model", [tustin.lowpass2, own_lowpass, expression()])


@every_form
@pytest.mark.parametrize(("model", "parameters"), ENTRIES)
@pytest.mark.filterwarnings("ignore:.*z = -1")
def test_constant_parameters_give_the_tustin_filter(model, parameters, form):
    for prewarp in [False, True] if "wn" in parameters else [False]:
        sos = c2d(model(**parameters), DT, "tustin", prewarp=prewarp * parameters.get("wn", 0)).sos
        for x in (noise(30_000), noise((9, 200))):
            v = VaryingFilter(model, DT, prewarp=prewarp, form=form, **parameters)
            assert_close(v(x), signal.sosfilt(sos, x), 1e-11)


@every_form
@pytest.mark.parametrize("prewarp", [False, True])
def test_a_users_sections_give_the_tustin_filter(form, prewarp):
    x = y = noise(70_000)
    rate = W / np.tan(W * DT / 2) / 2 if prewarp else 1 / DT
    for num, den in own_cascade(W, 3):
        y = signal.lfilter(*signal.bilinear(num, den, rate), y)
    v = VaryingFilter(own_cascade, DT, form=form, prewarp=prewarp, k=3)
    assert_close(v(x, wn=np.full(len(x), W)), y, 1e-11)


@LOWPASSES
@pytest.mark.parametrize("form", ["df2t", "df1"])
def test_direct_forms_use_each_samples_own_coefficients(model, form):
    x, wn = noise(300), hz(np.linspace(20, 200, 300))
    b, a = np.transpose([signal.bilinear(*own_lowpass(w), 1 / DT) for w in wn], (1, 0, 2))
    y = VaryingFilter(model, DT, form=form, xi=0.1)(x, wn=wn)
    assert_close(y, tustin.lfilter_varying(b, a, x, form=form))


@settings(max_examples=settings().max_examples // 2)
@given(
    st.sampled_from([tustin.lowpass2, own_lowpass]),
    st.sampled_from(FORMS),
    st.lists(st.integers(0, 2) | st.integers(3, 30_000), min_size=1, max_size=8),
    st.sampled_from([(), (2,), (9,)]),
    st.booleans(),
)
def test_any_cut_into_blocks_and_steps_gives_the_same_output(model, form, sizes, channels, own_wn):
    x = noise((sum(sizes) + 1, *channels))
    wn = hz(110 + 90 * np.sin(np.arange(len(x)) / 700))
    wn = np.multiply.outer(wn, 1 + 0.1 * noise(channels)) if own_wn else wn
    whole, cut = (VaryingFilter(model, DT, form=form, prewarp=True, xi=0.2) for _ in range(2))
    parts = [
        [cut.step(p[0], wn=w[0])] if len(p) == 1 else cut(p, 0, wn=w)
        for p, w in zip(*(np.split(v, np.cumsum(sizes)) for v in (x, wn)), strict=True)
    ]
    assert_close(np.concatenate(parts), whole(x, 0, wn=wn))


def test_spikes_and_slow_stretches_leave_no_seam():
    x, wn = noise(700_000), np.full(700_000, W)
    x[123_456], x[-5000], wn[300_000:330_000] = 1e40, np.nan, hz(0.01)
    make = lambda **more: VaryingFilter(tustin.notch, DT, xi=0.1, gc=0.01, **more)  # noqa: E731
    serial = make()
    expected = np.concatenate(
        [serial(x[k : k + 1000], wn=wn[k : k + 1000]) for k in range(0, len(x), 1000)]
    )
    y = make(workers=1)(x, wn=wn)
    np.testing.assert_allclose(y, expected, rtol=1e-9, atol=1e-11)
    assert_same_bits(make(workers=2)(x, wn=wn, out=x), y)


@LOWPASSES
@pytest.mark.parametrize("prewarp", [False, True])
def test_a_settled_svf_stays_constant_through_any_change_of_cut_off(model, prewarp):
    v = VaryingFilter(model, DT, prewarp=prewarp, xi=0.7)
    v.reset(1)
    wn = hz(np.random.default_rng(0).uniform(1, 499, 40_000))
    assert_close(v(np.ones(len(wn)), wn=wn), np.ones(len(wn)), 1e-14)


@LOWPASSES
def test_only_svf_stays_bounded_under_fast_modulation(model):
    x, wn = noise(40_000), hz(np.tile([20] * 4 + [200] * 4, 5000))
    peaks = [np.abs(VaryingFilter(model, DT, form=f, xi=0.1)(x, wn=wn)).max() for f in FORMS]
    assert peaks[0] < 12
    assert not (np.array(peaks[1:]) < 1e100).any()


@every_form
@pytest.mark.parametrize(
    ("model", "parameters", "gain"),
    [
        (tustin.butterworth, {"order": 3, "wn": W}, 1),
        (tustin.highpass2, {"wn": W, "xi": 1}, 0),
        (tustin.mass_spring_damper, {"m": 2, "c": 80, "k": 6e3, "g": 3e3}, 0.5),
        (tustin.pid, {"kp": 2, "kd": 0.1, "tf": 0.01}, 2),
        (own_cascade, {"wn": W, "k": 3}, 3),
    ],
)
def test_reset_puts_each_channel_at_rest(model, parameters, gain, form):
    x = np.array([[1.0], [-2]]).repeat(50, axis=1)
    v = VaryingFilter(model, DT, form=form, prewarp="wn" in parameters, **parameters)
    v.reset(x[:, 0])
    np.testing.assert_allclose(v(x), gain * x, atol=1e-11)


def test_a_varying_spring_follows_the_physical_equation_to_second_order():
    def m(t):
        return 1 + 0.3 * np.sin(2 * t)

    def k(t):
        return 40 + 30 * np.sin(5 * t)

    def motion(t, state):
        return state[1], (2 * np.sin(3 * t) - 0.5 * state[1] - k(t) * state[0]) / m(t)

    exact = solve_ivp(motion, (0, 5), (0, 0), "DOP853", dense_output=True, rtol=1e-12, atol=1e-14)
    errors = []
    for dt in (4e-3, 2e-3, 1e-3):
        t = np.arange(0, 5, dt)
        y = VaryingFilter(tustin.mass_spring_damper, dt, c=0.5, g=2)(np.sin(3 * t), m=m(t), k=k(t))
        errors.append(np.abs(y - exact.sol(t)[0]).max())
    assert errors[2] < 1e-4
    assert np.divide(errors[:2], errors[1:]) == pytest.approx(4, rel=0.02)


def test_a_change_of_ki_does_not_bump_the_output():
    v = VaryingFilter(tustin.pid, DT, kp=2, ki=10)
    held = v(np.r_[np.ones(100), 0])[-1]
    assert held == pytest.approx(1)
    assert_close(v(np.zeros(20), ki=np.linspace(0, 500, 20)), np.full(20, held))
    with pytest.raises(ValueError, match="integrator"):
        v.reset(1)


@LOWPASSES
@every_form
def test_copies_and_pickles_keep_the_state_and_the_last_values(model, form):
    x, wn = noise((2, 200)), hz(np.minimum(np.arange(200), 99) + np.array([[20], [70]]))
    expected = VaryingFilter(model, DT, form=form, xi=0.4, wn=wn)(x)[:, 100:]
    v, fresh = (VaryingFilter(model, DT, form=form, xi=0.4) for _ in range(2))
    v(x[:, :100], wn=wn[:, :100])
    fresh.state = v.state
    assert_close(fresh(x[:, 100:], wn=wn[:, 100:]), expected)
    for twin in (copy.copy(v), copy.deepcopy(v), pickle.loads(pickle.dumps(v)), v):
        assert_close(twin(x[:, 100:]), expected)


@pytest.mark.parametrize("dtype", ["f4", "F", "i2"])
def test_single_precision_stays_single(dtype):
    x = (100 * noise(5000) * (1 + 2j if dtype == "F" else 1)).astype(dtype)
    y = VaryingFilter(tustin.lowpass1, DT, wn=W)(x)
    assert y.dtype == (float if dtype == "i2" else dtype)
    assert_close(y, signal.lfilter(*signal.bilinear([W], [1, W], 1 / DT), x), 1e-7)


def spoilt(value, bad):
    values = np.full(100_000, value)
    values[[70_001, 90_000]] = bad
    return values


@pytest.mark.parametrize("model", [tustin.lowpass2, own_lowpass])
@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"wn": np.ones(7)}, ValueError, r"wn has shape \(7,\)"),
        ({"w": 1}, TypeError, "w is not a parameter.*wn, xi"),
        ({"wn": spoilt(W, np.nan)}, ValueError, "wn is nan at sample 70001"),
        ({"xi": spoilt(0.1, -0.2)}, ValueError, "xi is -0.2 at sample 70001.*negative"),
        ({"wn": spoilt(W, hz(500))}, ValueError, "wn is 3141.59 at sample 70001.*Nyquist"),
        ({"xi": 1j}, TypeError, "xi must be real"),
    ],
)
def test_a_bad_parameter_is_named_and_changes_nothing(model, parameters, error, message):
    v = VaryingFilter(model, DT, prewarp=True, wn=W, xi=0.1)
    v(noise(10))
    twin, out = copy.copy(v), np.zeros(100_000)
    with pytest.raises(error, match=message):
        v(np.ones(len(out)), out=out, **parameters)
    assert not out.any()
    assert v.step(1.0) == twin.step(1.0)


def test_a_fault_late_in_a_users_model_is_found_before_anything_is_written():
    v, out = VaryingFilter(lambda k: ([1], [1, np.sqrt(k)]), DT), np.zeros(100_000)
    with pytest.raises(ValueError, match="not finite at sample 70001"):
        v(np.ones(len(out)), out=out, k=spoilt(4.0, -1))
    assert not out.any()
    with pytest.raises(TypeError, match="k is missing"):
        v.step(1.0)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (tustin.thiran, {}, ValueError, "rational"),
        (tustin.delay, {}, TypeError, "longest"),
        (tustin.lowpass1(1), {}, TypeError, "not its result"),
        (tustin.pid, {"prewarp": True}, ValueError, "named wn"),
        (tustin.notch, {"prewarp": W}, TypeError, "True or False"),
        (tustin.notch, {"form": "df2"}, ValueError, "form='df2'"),
        (tustin.butterworth, {}, TypeError, "order"),
    ],
)
def test_a_bad_model_is_refused(model, options, error, message):
    with pytest.raises(error, match=message):
        VaryingFilter(model, DT, **options)


@pytest.mark.parametrize(("model", "gain"), [(tustin.pid, "kd"), (tustin.derivative, "k")])
def test_switching_a_derivative_on_does_not_kick(model, gain):
    v = VaryingFilter(model, DT, **{gain: 0} | ({"kp": 0} if model is tustin.pid else {}))
    v(np.r_[noise(5000), 3, 3])
    np.testing.assert_allclose(v(np.full(5, 3), tf=0.01, **{gain: 0.1}), 0, atol=1e-12)


def test_a_users_gain_acts_before_the_integrator():
    k, x = 1 + noise(50), noise(50, 1)
    expected = signal.lfilter([DT / 2, DT / 2], [1, -1], k * x)
    assert_close(VaryingFilter(lambda k: ([k], [1, 0]), DT)(x, k=k), expected)


def test_a_parameter_cannot_be_set_as_an_attribute():
    with pytest.raises(AttributeError, match="wn"):
        VaryingFilter(tustin.lowpass1, DT).wn = 5
