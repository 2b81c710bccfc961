import copy
import pickle

import control_laws as laws
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import cumulative_trapezoid
from support import assert_close, assert_same_bits, noise
from tustin import Filter, PidController, c2d, pid

DT = 1e-3
any_weights = st.just((1, 0)) | st.tuples(laws.numbers(-2, 2), laws.numbers(-2, 2))


def new(start=None, *, weights=(1, 0), period=None, nan_policy="propagate", **parameters):
    c = PidController(laws.DT, 0, weights=weights, period=period, nan_policy=nan_policy)
    c.reset(start)
    return c, parameters


def in_one_block(r, y, start=None, **arguments):
    c, parameters = new(start, **arguments)
    return c(r, y, **parameters)


def in_steps(r, y, start=None, **arguments):
    c, parameters = new(start, **arguments)

    def at(value, t):
        return float(value[t]) if isinstance(value, np.ndarray) else value

    limits, u = parameters.pop("limits"), []
    for t in range(len(y)):
        now = {name: at(value, t) for name, value in parameters.items()}
        u.append(c.step(r[t], y[t], limits=(at(limits[0], t), at(limits[1], t)), **now))
    return np.array(u)


runs = st.sampled_from([in_one_block, in_one_block, in_steps])


@given(runs, st.data(), any_weights)
def test_without_limits_it_is_the_tustin_form_of_its_formula(run, data, weights):
    laws.check_tustin_form(run, data.draw, weights, 1e-12)


@settings(max_examples=3 * settings().max_examples)
@given(runs, st.data(), any_weights)
def test_it_leaves_a_limit_within_two_samples_of_the_error_turning(run, data, weights):
    laws.check_leaves_a_limit(run, data.draw, weights)


@given(runs, st.data(), any_weights)
def test_with_a_period_it_is_a_plain_controller_on_the_unwrapped_angle(run, data, weights):
    laws.check_period(run, data.draw, weights, 1e-12)


@given(runs, st.data(), any_weights)
def test_hold_skips_samples_that_are_not_finite(run, data, weights):
    laws.check_hold(run, data.draw, weights)


@pytest.mark.parametrize("options", [{}, {"period": 1000}, {"nan_policy": "hold"}])
def test_channels_go_on_through_blocks_steps_pickles_and_states(options):
    (r, y, feedforward), gains = noise((3, 3, 9000)), {"kp": 2, "ki": 3, "kd": 0.5, "tf": 0.25}
    c, twin = (PidController(laws.DT, **gains, weights=(0.5, 2), **options) for _ in range(2))
    u = [c(r[:, :200], y[:, :200], feedforward=feedforward[:, :200])]
    u += [c.step(r[:, 200], y[:, 200], feedforward=feedforward[:, 200])]
    feedforward[:, 201:300] = feedforward[:, 200:201]  # it keeps its last value
    c = pickle.loads(pickle.dumps(c))
    u += [c(r[:, 201:300].T, y[:, 201:300].T, axis=0).T]
    twin.state = c.state
    u += [twin(r[:, 300:].T, y[:, 300:].T, axis=0, feedforward=feedforward[:, 300:].T).T]
    expected = laws.formula(r, y, **gains, weights=(0.5, 2), feedforward=feedforward)
    assert_close(np.column_stack(u), expected)


def test_after_a_take_over_far_from_the_setpoint_a_heater_does_not_stay_on():
    oven = PidController(1, 10, 0.05, limits=(0, 100))
    oven.reset(50)
    u = oven(np.repeat([60, 115], [3, 10]), 120)
    assert_close(u[3:], 100 - 0.05 * 5 * np.arange(10))


def test_limits_that_exclude_zero_do_not_hold_it():
    u = PidController(1, 0.2, 0.002, limits=(4, 20))(np.repeat([-2, 2], [50, 3]), 0)
    assert_close(u[49:], 4 + np.r_[0, 0.4 + 0.002 * 2 * np.arange(0.5, 3)])


def test_an_integral_that_has_balanced_the_derivative_goes_with_it():
    c = PidController(0.01, 2, 2, 2, 0.05, limits=(-1, 1))
    u = c(30, np.r_[np.linspace(0, 30, 1000), np.full(500, 30.1)])
    # The derivative term, 6 at the ramp's end, decays more slowly than the integral after 0.4 s.
    assert u[1020] == 1
    assert (u[1040:] < 1).all()


def test_noise_that_saturates_the_derivative_does_not_drag_the_integral():
    c = PidController(DT, 1, 1e-9, 1, 0.001, limits=(-1, 1))
    c.reset(0.5)
    u = c(0, np.r_[0, noise(1000) / 100, np.zeros(200)])
    assert np.mean(np.abs(u[:1000]) == 1) > 0.5
    assert u[-1] == pytest.approx(0.5, abs=1e-9)


def test_without_ki_the_integral_is_a_bias_that_limits_do_not_change():
    c = PidController(DT, 1, limits=(0, 10))
    c.reset(8)
    assert c([0, 0, 0], 0, limits=(0, [10, 2, 10])).tolist() == [8, 2, 8]


def test_with_a_setpoint_weight_a_change_of_kp_moves_the_output():
    c = PidController(DT, 5, 1, weights=(0.7, 0))
    c.reset(20)
    assert_close(c(300, [300, 300], kp=[5, 5.5]), [20, 20 + 0.5 * (0.7 - 1) * 300])


@pytest.mark.parametrize("none", [None, np.inf, np.float32("inf"), np.array(np.inf)])
def test_none_or_infinity_is_no_limit(none):
    r, below = [-1e300, 1e300], None if none is None else -none
    assert PidController(DT, 1, limits=(0, none))(r, 0).tolist() == [0, 1e300]
    assert PidController(DT, 1, limits=(below, 0))(r, 0).tolist() == [-1e300, 0]
    c = PidController(DT, 1, limits=(0, 1))
    assert [c.step(value, 0, limits=(below, none)) for value in r] == r


def test_feedforward_is_added_before_limits_that_move_and_both_keep_their_last_value():
    c = PidController(DT, 1, limits=(0, 1))
    u = c(1, np.zeros(3), feedforward=[-5, 2, 9], limits=([-1, 0, 0], [5, 5, 6]))
    assert [*u, c.step(1, 0), copy.copy(c).step(-4, 0)] == [-1, 3, 6, 6, 5]
    assert c.step(1, 0, limits=[2, 2]) == 2
    c.reset()
    assert c.step(1, [0, 0], limits=np.array([[0, 0], [3, 20]])).tolist() == [3, 10]
    assert pickle.loads(pickle.dumps(c)).step(1, [0, 0]).tolist() == [3, 10]
    with pytest.raises(ValueError, match="beyond the limits"):
        c.reset([4, 4])
    c.reset([3, 4])
    assert c.step(1, [0, 0]).tolist() == [3, 4]


def test_a_take_over_and_a_held_output_are_within_the_limits_of_their_own_sample():
    c = PidController(DT, 1, 1, limits=(0, 10), nan_policy="hold")
    c.reset(8)
    assert c(0, [0, np.nan, np.nan], limits=(0, [5, 3, 10])).tolist() == [5, 3, 5]


def test_a_held_sample_leaves_the_state_which_knows_the_last_output():
    c, twin = (PidController(DT, 1, 1, 1, 0.1, period=360, nan_policy="hold") for _ in range(2))
    last, state = c(10, [350, 355, 2])[-1], c.state
    assert c.step(np.nan, 0) == c.step(0, np.nan) == last
    assert_same_bits(c.state, state)
    twin.state = state
    assert twin.step(0, np.nan) == pickle.loads(pickle.dumps(c)).step(np.nan, 0) == last


@pytest.mark.parametrize("options", [{"period": 360}, {"nan_policy": "hold"}])
def test_a_state_of_five_variables_serves_a_controller_with_options(options):
    y = 300 + noise((2, 20))
    plain, other = (PidController(DT, 1, 50, 1, 0.1, **given) for given in ({}, options))
    plain(310, y[:, :10])
    assert plain.state.shape == (2, 5)
    other.state = plain.state
    assert_same_bits(other(310, y[:, 10:]), plain(310, y[:, 10:]))


@pytest.mark.parametrize("shape", [(3,), (1, 3), (2, 3)])
def test_a_masked_measurement_stays_masked_when_it_is_broadcast(shape):
    y = np.ma.masked_equal(np.broadcast_to([1, 2, 99], shape), 99)
    u = PidController(DT, 1)(np.array([[5, 5, 5], [6, 6, 6]]), y)
    assert u.tolist() == [[4, 3, None], [5, 4, None]]
    assert PidController(DT, 1).step([5, 6], np.ma.masked).tolist() == [None, None]


@given(laws.gains(), any_weights, laws.limits(), st.integers(0, 99))
def test_a_repeated_sample_with_dt_zero_changes_nothing(gains, weights, limits, seed):
    r, y = np.repeat(5 * noise((2, 30), seed), 10, axis=1)
    arguments = gains | {"weights": weights, "limits": limits}
    twice = in_one_block(*np.repeat([r, y], 2, axis=1), dt=[laws.DT, 0] * 300, **arguments)
    assert_close(twice, np.repeat(in_one_block(r, y, **arguments), 2), 1e-10)


def test_a_step_of_the_setpoint_in_no_time_is_integrated_from_then_on():
    u = PidController(1, 2, 1)([0, 1, 1], 0, dt=[1, 0, 1])
    assert u.tolist() == [0, 2, 3]


@given(laws.gains(), any_weights)
def test_its_transfer_function_is_the_path_from_minus_the_measurement(gains, weights):
    c, y = PidController(laws.DT, 7, weights=weights, limits=(0, 1)), np.r_[0, noise(50)]
    c.step(0, [0, 0], **gains | {"kp": [gains["kp"]] * 2})
    system = c._transfer_function()
    assert system.dt == laws.DT
    expected = laws.formula(0 * y, y, **gains, weights=weights)
    assert_close(signal.lfilter(system.b, system.a, -y), expected, 1e-10)
    c.step(0, [0, 0], ki=[1, 2])
    with pytest.raises(ValueError, match="ki differs by channel"):
        c._transfer_function()


def test_the_repr_shows_the_present_values_that_are_not_defaults():
    c = PidController(0.5, 2, 3, limits=(0, None), period=360, nan_policy="hold")
    text = "dt=0.5, kp=2.0, ki=3.0, limits=(0.0, None), period=360.0, nan_policy='hold'"
    assert repr(c) == repr(eval(repr(c))) == f"PidController({text})"
    c = PidController(0.5, 0, weights=(0.5, 0))
    c.step(0, [0, 0], ki=[1, 2])
    assert repr(c) == "PidController(dt=0.5, kp=0.0, ki=<array>, weights=(0.5, 0.0))"


def test_its_sample_time_and_present_parameters_can_be_read_but_not_assigned():
    c = PidController(0.5, 2, 3, limits=(0, None))
    expected = {"kp": 2, "ki": 3, "kd": 0, "tf": 0, "feedforward": 0, "limits": (0, np.inf)}
    assert (c.dt, c.parameters) == (0.5, expected)
    c(1, [0, 0], kp=[4, 5], feedforward=7)
    assert c.parameters == expected | {"kp": 5, "feedforward": 7}
    assert type(c.parameters["kp"]) is float
    c.reset()
    c(1, np.zeros((3, 2)), axis=0, ki=[[1, 2], [3, 4], [5, 6]])
    assert c.parameters["ki"].tolist() == [5, 6]
    assert_same_bits(copy.copy(c).step(1, [0, 0], **c.parameters), c.step(1, [0, 0]))
    assert PidController(1, [1, 2, 3]).parameters["kp"].tolist() == [1, 2, 3]
    with pytest.raises(AttributeError, match="read-only"):
        c.dt = 1


def test_a_subclass_may_have_its_own_dt_and_parameters():
    class Oven(PidController):
        def __init__(self, minutes):
            super().__init__(60 * minutes, 0, 1)
            self.dt, self.parameters = minutes, ["own"]

    oven = Oven(2)
    assert (oven.dt, oven.parameters, oven.step(1, 0)) == (2, ["own"], 60)
    assert oven._transfer_function().dt == 120


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("kp", "b"), [(0, 1), (0.5, 1), (0.1, 0), (30, 1)])
def test_after_a_long_stay_it_leaves_the_limit_as_soon_as_the_error_turns(kp, b, sign):
    c = PidController(DT, sign * kp, sign * 20, limits=(-1, 1), weights=(b, 0))
    assert (c(1, np.zeros(50_000))[1000:] == sign).all()
    assert sign * c.step(1, 1.001) < 1


def test_around_a_saturating_plant_it_overshoots_less_than_a_clipped_pid():
    def peak(control):
        y = highest = 0
        for _ in range(8000):
            y += DT * (np.clip(control(y), -1, 1) - 0.1 * y)
            highest = max(highest, y)
        return highest, y

    ours, plain = PidController(DT, 4, 4, limits=(-1, 1)), Filter(c2d(pid(4, 4), DT, "tustin"))
    (guarded, final), (wound_up, _) = (
        peak(lambda y: ours.step(2, y)),
        peak(lambda y: plain.step(2 - y)),
    )
    assert final == pytest.approx(2, abs=1e-3)
    assert guarded - 2 < (wound_up - 2) / 5


def test_neither_the_first_sample_nor_a_step_of_the_setpoint_kicks_the_derivative():
    assert_same_bits(PidController(DT, 0, 0, 5, 0.01)([3, 3, 9, 9], 7), np.zeros(4))


@pytest.mark.parametrize("output", [0, 0.7, [0.25, -1]])
def test_it_takes_over_at_a_given_output_and_goes_on_from_there(output):
    c = PidController(DT, 3, 10, 1, 0.1, limits=(-1, 1))
    c.step(0, 9)
    c.reset(output=output)
    u = pickle.loads(pickle.dumps(c))(5, np.full((2, 3), 4.0))
    assert_same_bits(u[:, 0], np.zeros(2) + output)
    assert_close(u, u[:, :1] + [0, 0.01, 0.02])
    c.reset()
    assert c.step(0.1, 0) == pytest.approx(0.3 + 0.0005)


def test_gains_move_without_a_bump_and_keep_their_last_value():
    c, ki = PidController(DT, 2), np.linspace(5, 0, 300)
    integral = cumulative_trapezoid(np.r_[0, ki], dx=DT)
    assert_close(c(1, np.zeros(300), ki=ki), 2 + integral)
    assert c.step(1, 0, kp=3) == c.step(1, 0) == pytest.approx(3 + integral[-1])


def test_uneven_sampling_is_the_trapezoid_rule():
    t, e = np.cumsum(np.random.default_rng(0).uniform(0.1, 3, 300)) * DT, noise(300)
    intervals = np.diff(t, prepend=0)
    integral = cumulative_trapezoid(np.r_[0, e], np.r_[0, t])
    assert_close(PidController(DT, 0, 1)(e, 0, dt=intervals), integral)
    slope = PidController(DT, 0, 0, 1, 0.005)(0, -4 * t, dt=intervals)
    assert slope[-1] == pytest.approx(4, 1e-10)


def test_a_nan_measurement_is_not_hidden_by_the_limits():
    assert np.isnan(PidController(DT, 1, 1, limits=(0, 1)).step(0, np.nan))


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda c: PidController(DT, 1, kd=1), ValueError, "kd needs a filter.*tf"),
        (lambda c: PidController(DT, 1, limits=(1, -1)), ValueError, r"limits=\(1, -1\).*order"),
        (lambda c: PidController(DT, 1, limits=(0, np.nan)), ValueError, "limits must be finite"),
        (lambda c: PidController(DT, 1, weights=1), TypeError, "weights must be a pair"),
        (lambda c: PidController(0, 1), ValueError, "dt must be"),
        (lambda c: c(1, [0, 0, 0], kd=[0, 0, 1]), ValueError, "tf is 0 at sample 2"),
        (lambda c: c(1, [0, 0, 0], ki=[0, np.nan, 1]), ValueError, "ki is nan at sample 1"),
        (lambda c: c(1, [0, 0], dt=[DT, -DT]), ValueError, "dt is -0.001 at sample 1"),
        (lambda c: PidController(DT, 1, limits=(np.inf, None)), ValueError, "limits=.*order"),
        (lambda c: PidController(DT, 1, limits=("0", 1)), TypeError, "limits"),
        (lambda c: PidController(DT, 1, period=0), ValueError, "period must be positive"),
        (lambda c: PidController(DT, 1, period=np.inf), ValueError, "period must be finite"),
        (lambda c: PidController(DT, 1, nan_policy="omit"), ValueError, "nan_policy=.*'hold'"),
        (lambda c: c.step(np.nan, 0), ValueError, "setpoint is nan"),
        (lambda c: c.step(1, 0, feedforward=np.inf), ValueError, "feedforward is inf"),
        (lambda c: c.step(1, 0, limits=1), TypeError, "limits must be a pair"),
        (lambda c: c.step(1, 0, limits=(2, 1)), ValueError, "limits are not in the order"),
        (lambda c: c.step(1, 0, limits=(0, np.nan)), ValueError, r"limits\[1\] is nan.*or inf"),
        (lambda c: c.step(1, 0, limits=(np.inf, None)), ValueError, r"limits\[0\] is inf.*or -inf"),
        (lambda c: c(1, [0, 0], limits=([0, 2], 1)), ValueError, "limits are not.*at sample 1"),
        (lambda c: c(1, [0, 0], limits=(0, [1, 2, 3])), ValueError, r"limits\[1\] has shape"),
        (lambda c: c([1, 1], [0, 0, 0]), ValueError, "setpoint has shape"),
        (lambda c: c.step(1, 0, kd=1), ValueError, "kd needs a filter"),
        (lambda c: c.step(1, 0, tf=-1), ValueError, "tf is -1, but must not be negative"),
        (lambda c: c.step(1, 0, k=1), TypeError, "k is not a parameter"),
        (lambda c: c.step(1, 1j), TypeError, "measurement must be real"),
        (lambda c: c.step(1, [0, 0]), ValueError, "running on a single channel"),
        (lambda c: c.reset(2), ValueError, "output=2 is beyond the limits"),
    ],
)
def test_bad_input_is_named_and_leaves_the_state(action, error, message):
    c = PidController(DT, 0.1, 1, limits=(-1, 1))
    c.step(1, 0)
    state = c.state
    with pytest.raises(error, match=message):
        action(c)
    assert_same_bits(c.state, state)
    assert c.step(1, 0) == pytest.approx(0.1 + 1.5 * DT)
