"""Models and controllers, compiled and run beside the filters that they came from."""

import inspect
import pickle

import numpy as np
import pytest
import sympy
import tustin
from microcontroller import Microcontroller, error, single
from scipy import signal
from support import noise
from tustin import PidController, VaryingFilter, delay, export, hz, lowpass1, lowpass2, notch, s

TOLERANCES = {"float32": 1e-4, "float64": 1e-10}
DT, N = 1e-3, 6000
X = single(2 + noise(N))


def wander(low, high, cycles=3, length=N):
    return single(low + (high - low) * np.sin(np.linspace(0, np.pi * cycles, length)) ** 2)


def harmonics(rpm, xi=0.05):
    wn = np.clip(hz(rpm / 60), hz(2), hz(200))
    return notch(wn, xi, 0.001) * notch(2 * wn, xi, 0.001) / (s / hz(400) + 1)


def everything(p, q):
    table = np.interp(p, [1, 1.5, 1.5, 2.5], [10, 30, 50, 40], left=5, right=70)
    wave = np.sin(p) * np.cos(q) + np.tan(q / 4) - np.log(p) / np.exp(-q)
    switch = np.where((p > 2) & (q <= 1) | (p == q), -p, p**q) + (p < q) - (q - (p - 1))
    return switch * lowpass1(table + abs(wave)) * lowpass2(np.sqrt(p) * 90, np.minimum(q, 0.7))


RANGES = {"wn": (20, 900), "wz": (20, 90), "wp": (50, 400), "tf": (0.002, 0.02), "kd": (0, 0.1)}
TAU = sympy.Symbol("tau")
CATALOGUE = """lowpass1 highpass1 lowpass2 highpass2 bandpass2 notch mass_spring_damper integrator
    derivative pid lead_lag"""


def from_catalogue(name):
    names = inspect.signature(model := getattr(tustin, name)).parameters
    moving = {p: wander(*RANGES.get(p, (0.2, 1)), 2 + k) for k, p in enumerate(names)}
    return model, {"prewarp": "wn" in names}, moving


# A model, what its constructor takes, and the parameters that move.
MODELS = {name: from_catalogue(name) for name in CATALOGUE.split()} | {
    "butterworth": (tustin.butterworth, {"order": 7}, {"wn": wander(hz(0.5), hz(5))}),
    "tracking": (notch, {"prewarp": True, "xi": 0.02, "gc": 0}, {"wn": wander(hz(1), hz(450))}),
    "harmonics": (harmonics, {"prewarp": True}, {"rpm": wander(0, 13_000)}),
    "everything": (everything, {}, {"p": wander(0.5, 3), "q": wander(0.5, 2, 7)}),
    "sum": (lambda w: lowpass2(w, 0.5) + lowpass1(2 * w), {}, {"w": wander(10, 200)}),
    "loop": (lambda k: (k / s * lowpass1(90)).feedback(), {}, {"k": wander(5, 60)}),
    "expression": (1 / (TAU * s + 1), {}, {"tau": wander(0.01, 1)}),
    "pi": (tustin.pid, {"kp": 2, "kd": 0, "tf": 0.01}, {"ki": wander(0, 9)}),
    "echo": (delay, {"longest": 0.03}, {"seconds": wander(0, 0.0299)}),
    "dead_time": (lambda w: delay(0.0123) * lowpass1(w) * delay(0.07), {}, {"w": wander(9, 90)}),
    "constant": (notch, {"wn": 3, "xi": 0.3, "gc": 0.1}, {}),
}


@pytest.mark.parametrize(
    ("form", "dtype"),
    [(form, dtype) for form in ("svf", "df2t") for dtype in TOLERANCES] + [("df1", "float64")],
)
def test_every_model_runs_as_in_python(form, dtype, tmp_path):
    filters = {name: VaryingFilter(m, DT, form=form, **o) for name, (m, o, _) in MODELS.items()}
    headers = [export(filters[n], name=n, dtype=dtype, varying=MODELS[n][2]) for n in MODELS]
    chip = Microcontroller(tmp_path, headers)
    for name, (_, _, moving) in MODELS.items():
        found = error(chip(name, X, *moving.values()), filters[name](X, **moving))
        assert found < TOLERANCES[dtype], name
        assert chip.refused == 0


def jumping(*values):
    return single(np.repeat(values, N // len(values)))


# A model for each rule of docs/varying.md that changes its structure, and for the newer entries.
RULES = {
    "high_pass": (
        lambda wn: (s**2 / wn**2) / (1 + 1.4 * s / wn + s**2 / wn**2),
        {"wn": jumping(20, 900, 50)},
    ),
    "resonators": (
        lambda w: sum(5 * s / (s**2 + 5 * s + (k * w) ** 2) for k in (1, 3, 5)),
        {"w": wander(100, 300)},
    ),
    "delayed_term": (
        lambda w, t: lowpass1(w) - 0.5 * delay(t, 0.02) * w / (s + w),
        {"w": wander(10, 200), "t": wander(0, 0.019)},
    ),
    "pole_at_zero": (lambda w: (s + 2) / (s + w), {"w": jumping(5, 0, -0.5, 30)}),
    "spring": (lambda k: 1 / (s**2 + 9 * s + k), {"k": jumping(400, 0, 900)}),
    "no_lag": (lambda tau: 1 / (tau * s + 1) ** 2, {"tau": jumping(0.05, 0, 0.01)}),
    "functions": (
        lambda w: tustin.lowpass1(90 * np.exp2(np.tanh(w)) + np.log10(w) + np.arctan(w)),
        {"w": wander(0.1, 3)},
    ),
} | {
    entry.__name__: (entry, {p: wander(*RANGES.get(p, (0.3, 2))) for p in names})
    for entry in (tustin.peak, tustin.low_shelf, tustin.high_shelf, tustin.allpass2)
    for names in [inspect.signature(entry).parameters]
}


@pytest.mark.parametrize("prewarp", [False, True])
@pytest.mark.parametrize("dtype", TOLERANCES)
def test_the_rules_of_models_hold_in_c(dtype, prewarp, tmp_path):
    filters = {name: VaryingFilter(m, DT, prewarp=prewarp) for name, (m, _) in RULES.items()}
    headers = [export(filters[name], name=name, dtype=dtype) for name in RULES]
    chip = Microcontroller(tmp_path, headers)
    for name, (_, moving) in RULES.items():
        found = error(chip(name, X, *moving.values()), filters[name](X, **moving))
        assert found < TOLERANCES[dtype], name
        assert chip.refused == 0
    settled = chip("high_pass", np.ones(N), jumping(100, 900, 50))
    assert np.abs(settled[N // 4 :]).max() < TOLERANCES[dtype]


def test_direct_form_1_in_float32_is_taken_only_while_nothing_moves(tmp_path):
    v = VaryingFilter(tustin.butterworth, 5e-5, form="df1", order=4, wn=hz(50))
    with pytest.raises(ValueError, match=r"form='df1'.*'svf' or 'df2t'; dtype='float64' would do"):
        export(v, varying=["wn"])
    sos = signal.zpk2sos(
        *signal.bilinear_zpk(*signal.butter(4, hz(50), analog=True, output="zpk"), 2e4)
    )
    assert error(Microcontroller(tmp_path, [export(v)])("filter", X), signal.sosfilt(sos, X)) < 1e-5


def test_a_moving_delay_is_exact_at_whole_samples_up_to_the_longest(tmp_path):
    chip = Microcontroller(tmp_path, [export(VaryingFilter(delay, DT, longest=0.3))])
    ages = np.random.default_rng(0).integers(0, 301, N)
    expected = np.append(np.zeros(300), X)[300 + np.arange(N) - ages]
    np.testing.assert_array_equal(chip("filter", X, ages * DT), expected)


def test_a_parameter_out_of_range_is_counted_and_the_last_good_ones_serve(tmp_path):
    v = VaryingFilter(notch, DT, prewarp=True, gc=0.1)
    root = VaryingFilter(lambda p: lowpass1(np.clip(np.sqrt(p), 1, 99)), DT)
    chip = Microcontroller(tmp_path, [export(v), export(root, name="root")])
    wn, xi = wander(50, 500), wander(0.1, 0.5)
    bad = wn.copy()
    bad[[0, 1, 100, 200, 300, 400]] = np.nan, 0, -1, np.inf, np.nan, np.pi / DT
    good = [p.copy() for p in (wn, xi)]
    for p in good:
        p[100:401:100] = p[99:400:100]
    expected = np.append([0, 0], v(X[2:], wn=good[0][2:], xi=good[1][2:]))
    assert error(chip("filter", X, bad, xi), expected) < 1e-5
    assert chip.refused == 6
    assert error(chip("root", X, np.resize([400, -1], N)), root(X, p=400)) < 1e-5
    assert chip.refused == N // 2


def test_the_step_takes_what_has_no_value_or_what_is_named_in_the_models_order():
    v = VaryingFilter(notch, DT, xi=0.1, gc=[0.1, 0.2])
    assert "*f, float u, float wn, float gc)" in export(v)
    assert "*f, float u, float wn, float xi, float gc)" in export(v, varying=["gc", "xi", "wn"])
    with pytest.raises(ValueError, match="gc has no single value"):
        export(v, varying="wn")
    v([1, 2], wn=[100, 123])
    assert "*f, float u)" in export(v)
    assert "wn = 123 rad/s" in export(pickle.loads(pickle.dumps(v)))


def test_a_model_is_checked_at_the_values_that_it_has():
    sharp = VaryingFilter(notch, DT, wn=hz(100), xi=1e-6, gc=0)
    for varying in ([], ["wn"]):
        with pytest.raises(ValueError, match=r"off by .*dtype='float64' would do"):
            export(sharp, varying=varying)
    assert "has not been checked" in export(VaryingFilter(notch, DT, xi=1e-6, gc=0))
    with pytest.raises(ValueError, match=r"wn .* must be positive, but is -5"):
        export(VaryingFilter(lambda p, k: k * lowpass1(p - 6), DT, p=1))


STEPS = 300_000
KI = np.where(np.arange(STEPS) < 200_000, 10.0, 0)
SETPOINT = np.repeat([1, -0.5, 0.25, 2, -1, 0.5], STEPS // 6)
MEASUREMENT = single(wander(-0.5, 0.5, 9, STEPS) + noise(STEPS) / 100)
GAINS = {"dt": 5e-5, "kp": 2, "ki": 10, "kd": 0.05, "tf": 1e-3}
FILTERED = np.arange(STEPS) // 7000 % 3 > 0
# What the constructor takes, the gains that move, and the output to take over.
CONTROLLERS = {
    "unlimited": ({}, {"ki": KI}, None),
    "limited": ({"limits": (-6, 9), "weights": (0.5, 0.25)}, {"ki": KI}, None),
    "one_sided": ({"limits": (1, np.inf), "kd": 0, "tf": 0}, {}, None),
    "integral": ({"kp": 0, "kd": 0, "limits": (-1, 1)}, {}, 0.5),
    "proportional": ({"ki": 0, "kd": 0, "weights": (0, 0)}, {}, 2.0),
    "scheduled": (
        {"limits": (-8, 8)},
        {
            "kp": wander(1, 3, 5, STEPS),
            "ki": KI,
            "kd": single(0.05 * FILTERED),
            "tf": single(1e-3 * FILTERED),
        },
        3.0,
    ),
}


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_controllers_run_as_in_python_for_300000_steps(dtype, tmp_path):
    made = {name: PidController(**GAINS | options) for name, (options, _, _) in CONTROLLERS.items()}
    headers = [export(made[n], name=n, dtype=dtype, varying=CONTROLLERS[n][1]) for n in made]
    chip = Microcontroller(tmp_path, headers)
    for name, (_, moving, start) in CONTROLLERS.items():
        made[name].reset(start)
        y = chip(name, SETPOINT, MEASUREMENT, *moving.values(), start=start or np.nan)
        assert error(y, made[name](SETPOINT, MEASUREMENT, **moving)) < TOLERANCES[dtype], name
        assert start is None or y[0] == start


def test_an_integral_in_float32_counts_every_step_and_holds_without_ki(tmp_path):
    sources = {"limited": PidController(**GAINS), "plain": VaryingFilter(tustin.pid, **GAINS)}
    chip = Microcontroller(
        tmp_path, [export(c, name=name, varying=["ki"]) for name, c in sources.items()]
    )
    for y in (chip("limited", 1, 0, KI), chip("plain", 1, KI)):
        np.testing.assert_allclose(y[200_000:], 102, rtol=1e-6)  # 2 + 10 / s * 10 s
    # Each step adds a fifteenth of the last bit of 100.
    y = chip("limited", 1e-3, 0, np.full(STEPS, 10), start=100)
    assert y[-1] == pytest.approx(100.15, abs=2e-5)
