"""A PidController's header, compiled and held to the same laws as the controller in Python."""

import itertools

import control_laws as laws
import numpy as np
import pytest
from control_laws import DT
from hypothesis import given, settings
from hypothesis import strategies as st
from microcontroller import Microcontroller, error, single
from support import assert_close, noise
from tustin import PidController, export

EVERYTHING = ["kp", "ki", "kd", "tf", "feedforward", "limits"]
WEIGHTS = [(1, 0), (0.25, 0.5), (-0.5, 1)]
OPTIONS = list(itertools.product(WEIGHTS, [None, 360], ["propagate", "hold"]))
TOLERANCES = {"float32": 2e-6, "float64": 1e-12}
brief = settings(max_examples=settings().max_examples // 2)


class Compiled:
    """Headers with every combination of the options, whose steps take every parameter."""

    def __init__(self, folder, dtype):
        self.tolerance = TOLERANCES[dtype]
        sources = [PidController(DT, 1, weights=w, period=p, nan_policy=n) for w, p, n in OPTIONS]
        options = {"dtype": dtype, "varying": EVERYTHING}
        headers = [export(source, name=f"c{k}", **options) for k, source in enumerate(sources)]
        self.chip = Microcontroller(folder, headers)

    def __call__(self, r, y, start=None, *, weights, period=None, nan_policy="propagate", **values):
        low, high = values["limits"]
        limits = -np.inf if low is None else low, np.inf if high is None else high
        parameters = [*(values.get(name, 0) for name in EVERYTHING[:-1]), *limits]
        name = f"c{OPTIONS.index((weights, period, nan_policy))}"
        return self.chip(name, r, y, *parameters, start=np.nan if start is None else start)


@pytest.fixture(scope="module", params=TOLERANCES)
def run(request, tmp_path_factory):
    return Compiled(tmp_path_factory.mktemp("controllers"), request.param)


@brief
@given(st.data(), st.sampled_from(WEIGHTS))
def test_without_limits_it_is_the_tustin_form_of_its_formula(run, data, weights):
    laws.check_tustin_form(run, data.draw, weights, run.tolerance)


@given(st.data(), st.sampled_from(WEIGHTS))
def test_it_leaves_a_limit_within_two_samples_of_the_error_turning(run, data, weights):
    laws.check_leaves_a_limit(run, data.draw, weights)


@brief
@given(st.data(), st.sampled_from(WEIGHTS))
def test_with_a_period_it_is_a_plain_controller_on_the_unwrapped_angle(run, data, weights):
    laws.check_period(run, data.draw, weights, run.tolerance)


@brief
@given(st.data(), st.sampled_from(WEIGHTS))
def test_hold_skips_samples_that_are_not_finite(run, data, weights):
    laws.check_hold(run, data.draw, weights)


@pytest.mark.parametrize(("weights", "period", "nan_policy"), OPTIONS)
def test_it_runs_as_in_python_while_every_parameter_moves(run, weights, period, nan_policy):
    r, y, kp, ki, kd, feedforward, low, span = single(np.repeat(noise((8, 200)), 5, axis=1))
    r, y = single(150 * r), single(150 * y + noise(1000, 1))
    if nan_policy == "hold":
        r[::17], y[::23] = np.nan, np.nan
    low, high = single(200 * low - 200), single(200 * low + 200 * np.abs(span))
    low[300:400], high[350:450] = -np.inf, np.inf
    values = {"kp": kp, "ki": ki * (ki > -1), "kd": kd / 8 * (kd > 0), "tf": 0.25 * (kd > 0)}
    values |= {"feedforward": 64 * feedforward, "limits": (low, high)}
    options = {"weights": weights, "period": period, "nan_policy": nan_policy}
    source = PidController(DT, 1, **options)
    source.reset(900)  # which is beyond the first limits
    assert error(run(r, y, 900, **options, **values), source(r, y, **values)) < 10 * run.tolerance
    assert run.chip.refused == 0


def test_an_angle_keeps_its_digits_however_often_it_has_turned(run):
    y = np.arange(100_000) * 100.25 % 360
    values = {"kp": 1, "kd": 0.5, "tf": 0.25, "limits": (None, None)}
    u = run(y + 2**-6, y, weights=(1, 0), period=360, **values)
    assert_close(u[100:], np.full(len(y) - 100, 2**-6 - 0.5 * 100.25 / DT), run.tolerance)


@pytest.mark.parametrize(
    "bad", [(1, -1), (np.nan, 1), (-1, np.nan), (np.inf, np.inf), (-np.inf, -np.inf)]
)
def test_limits_out_of_range_are_counted_and_the_last_good_ones_serve(run, bad):
    low, high = np.transpose([bad, (-2, 3), bad, (4, 4), (-np.inf, np.inf)])
    u = run(10, 0, 7, weights=(1, 0), kp=1, feedforward=[0, 0, 0, 0, 100], limits=(low, high))
    assert (u.tolist(), run.chip.refused) == ([7, 3, 3, 4, 103], 2)


CONSTANT = {
    "everything": {"kd": 0.5, "tf": 0.25, "weights": (0.5, 0.5), "limits": (-300, 400)},
    "one_sided": {"limits": (None, 50)},
    "integral": {"kp": 0, "limits": (10, 50)},
    "proportional": {"ki": 0, "weights": (0, 0), "limits": (-90, 90)},
    "unlimited": {},
}


def test_with_constant_parameters_it_runs_as_in_python(tmp_path):
    options = {"dt": DT, "kp": 2, "ki": 1, "period": 360, "nan_policy": "hold"}
    sources = {name: PidController(**options | own) for name, own in CONSTANT.items()}
    for source in sources.values():
        source.step(0, 0, feedforward=12)
    chip = Microcontroller(tmp_path, [export(c, name=name) for name, c in sources.items()])
    r, y = single(100 * np.repeat(noise((2, 100)), 10, axis=1))
    y[::7] = np.nan
    for (name, source), start in itertools.product(sources.items(), [None, 20]):
        source.reset(start)
        assert error(chip(name, r, y, start=start or np.nan), source(r, y)) < 1e-5, name


def arguments_of(header):
    declaration = header.partition("float filter_step(filter_state *f,")[2].partition(")")[0]
    return declaration.replace("float", "").replace(",", "").split()


def test_varying_keeps_a_parameter_to_which_a_simulation_has_given_a_value():
    c = PidController(DT, 1, 1)
    c.step(1, 0, feedforward=0.25, limits=(0, 12))
    assert arguments_of(export(c)) == ["setpoint", "measurement"]
    assert "feedforward = 0.25" in export(c)
    header = export(c, varying=["limits", "feedforward", "ki"])
    assert arguments_of(header)[2:] == ["ki", "feedforward", "low", "high"]


def test_limits_that_differ_by_channel_come_with_each_step():
    c = PidController(DT, 1, 1)
    c.step(1, [0, 0], limits=(0, [1, 2]))
    assert arguments_of(export(c))[2:] == ["low", "high"]
    with pytest.raises(ValueError, match="limits has no single value"):
        export(c, varying=["kp"])
