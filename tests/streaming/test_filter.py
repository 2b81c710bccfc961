import copy
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.signal import butter
from support import (
    assert_close,
    assert_same_bits,
    noise,
    run,
    state_for,
)
from tustin import Filter, c2d, delay, hz, lowpass2, moving_average, notch, pid, tf

DT = 1e-3
SOS = butter(4, 0.1, output="sos")
LOW = c2d(lowpass2(hz(40), 0.7), DT, "tustin")
TAPS = signal.firwin(101, 0.2)
CHAIN = (
    LOW * moving_average(7, DT) * c2d(delay(12 * DT), DT, "tustin") * tf(TAPS, [1] + [0] * 100, DT)
)
# Each system with the same filter in a form that SciPy runs.
SYSTEMS = {
    "sections": (SOS, SOS),
    "polynomial": (butter(3, 0.2), butter(3, 0.2)),
    "fir": ((TAPS, 1), (TAPS, [1])),
    "transfer function": (LOW, (LOW.b, LOW.a)),
    "average": (moving_average(30, DT), (np.ones(30) / 30, [1])),
    "chain": (CHAIN, (np.convolve(np.convolve(LOW.b, TAPS), np.r_[[0] * 12, [1 / 7] * 7]), LOW.a)),
}
every_system = pytest.mark.parametrize(("system", "plain"), SYSTEMS.values(), ids=SYSTEMS)


@given(
    st.sampled_from(list(SYSTEMS)),
    st.lists(st.integers(0, 3) | st.integers(4, 6000), min_size=1, max_size=12),
    st.sampled_from([(), (3,), (2, 9)]),
    st.booleans(),
)
def test_streaming_in_blocks_and_steps_matches_scipy(name, sizes, channels, is_complex):
    system, plain = SYSTEMS[name]
    x = noise((sum(sizes) + 1, *channels)) * (1 - 2j if is_complex else 1)
    f = Filter(system)
    parts = [[f.step(p[0])] if len(p) == 1 else f(p, 0) for p in np.split(x, np.cumsum(sizes))]
    np.testing.assert_allclose(np.concatenate(parts), run(signal, plain, x, 0), atol=1e-12)


@every_system
def test_copies_pickles_and_saved_states_go_on_where_they_stopped(system, plain):
    x = noise((500, 3))
    f, fresh = Filter(system), Filter(system)
    f(x[:203], 0)
    fresh.state = f.state
    for twin in (
        copy.copy(f),
        copy.deepcopy(f),
        pickle.loads(pickle.dumps(f)),
        copy.copy(fresh),
        fresh,
        f,
    ):
        assert_close(twin(x[203:], 0), run(signal, plain, x, 0)[203:])


@pytest.mark.parametrize("system", [SOS, butter(3, 0.2)])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_state_is_scipys_zi(system, axis):
    x = noise((2, 30, 3))
    f, zi = Filter(system), state_for(system, x.shape, axis)
    f.state = zi
    y, zf = run(signal, system, x, axis, zi)
    assert_close(f(x, axis), y)
    f.state[...] = 0  # a copy
    assert_close(f.state, zf)


@every_system
def test_reset_puts_each_channel_at_rest_on_its_level(system, plain):
    x = np.array([[1.0], [-2], [5]]).repeat(300, axis=1)
    f = Filter(system)
    f(noise(10))
    f.reset(level=x[:, 0])
    assert_close(f(x), run(signal, plain, x.repeat(10, axis=1))[:, -300:])


def test_an_integrator_rests_only_on_zero():
    f = Filter(c2d(pid(1, 2), DT, "tustin"))
    f.reset(0)
    with pytest.raises(ValueError, match=r"level must be 0.*integrator"):
        f.reset(1)


def test_float32_in_gives_float32_that_settles_at_one():
    y = Filter(butter(2, 10, fs=48000, output="sos"))(np.ones(48000, "f4"))
    assert y.dtype == "f4"
    assert y[-1] == 1


@every_system
def test_omitted_nans_leave_the_state_alone(system, plain):
    x = noise((2, 900))
    x[0, [0, 400, 401]] = x[1, 7] = np.nan
    f = Filter(system, nan_policy="omit")
    y = np.column_stack([f(x[:, :400]), f.step(x[:, 400]), f(x[:, 401:])])
    assert_same_bits(np.isnan(y), np.isnan(x))
    for row, result in zip(x, y, strict=True):
        assert_close(result[~np.isnan(row)], run(signal, plain, row[~np.isnan(row)]))


def test_a_nan_propagates_or_is_named():
    x = noise(400_000)
    x[300_001] = np.nan
    assert_same_bits(np.isnan(Filter(SOS)(x)), np.arange(len(x)) > 300_000)
    f, out = Filter(SOS, nan_policy="raise"), np.zeros_like(x)
    f.step(1.0)
    state = f.state
    with pytest.raises(ValueError, match="NaN at index 300001"):
        f(x, out=out)
    with pytest.raises(ValueError, match="NaN"):
        f.step(np.nan)
    assert not out.any()
    assert_same_bits(f.state, state)


def test_a_write_to_sos_acts_at_the_next_sample_and_keeps_the_state():
    x, other = noise(100), butter(4, 0.3, output="sos")
    f = Filter(SOS)
    f(x[:50])
    f.sos[:] = other
    zi = signal.sosfilt(SOS, x[:50], zi=np.zeros((2, 2)))[1]
    assert_close([f.step(x[50]), *f(x[51:])], signal.sosfilt(other, x[50:], zi=zi)[0])
    assert_same_bits(SOS, butter(4, 0.1, output="sos"))
    f.sos[0, 3] = 2
    with pytest.raises(ValueError, match="should be all ones"):
        f.step(1.0)
    with pytest.raises(ValueError, match="wholly as sections"):
        _ = Filter(CHAIN).sos


@every_system
@pytest.mark.parametrize(
    "new", [butter(2, 0.02), butter(4, 0.02, output="sos"), butter(7, 0.4, output="sos"), CHAIN]
)
def test_a_settled_output_stays_through_a_retune(system, plain, new):
    f = Filter(system)
    f(np.ones((2, 2000)) * [[1], [3]])
    f.retune(new)
    assert_close(f(np.ones((2, 500)) * [[1], [3]]), np.ones((2, 500)) * [[1], [3]], 1e-10)


@every_system
def test_retuning_to_the_same_system_changes_nothing(system, plain):
    x, f = noise(600), Filter(system)
    f(x[:300])
    f.retune(system)
    assert_close(f(x[300:]), run(signal, plain, x)[300:])


def test_a_retune_of_gain_or_of_a_controller_does_not_jump():
    f = Filter(LOW)
    f.reset(1)
    f.retune(2 * LOW)
    y = f(np.ones(500))
    assert (y[0], y[-1]) == pytest.approx((1, 2))
    f = Filter(c2d(pid(1, 10), DT, "tustin"))
    held = f(np.r_[np.ones(100), 0, 0])[-1]
    f.retune(c2d(pid(5, 300, 0.1, 0.01), DT, "tustin"))
    assert_close(f(np.zeros(50)), np.full(50, held))


def test_a_notch_keeps_its_grip_through_small_retunes():
    frequency = np.repeat(np.linspace(50, 51, 200), 20)
    x = np.sin(np.cumsum(hz(frequency)) * DT)
    f, y = Filter(LOW), []
    for block, wn in zip(x.reshape(200, 20), hz(frequency[::20]), strict=True):
        f.retune(c2d(notch(wn, 0.1, 0), DT, "tustin", prewarp=wn))
        y.append(f(block))
    assert np.abs(y[50:]).max() < 0.005


def test_threads_that_share_a_filter_take_turns():
    counter = Filter(np.array([[1, 0, 0, 1, -1, 0]]))
    work = [lambda: counter(np.ones(100_000)), lambda: [counter.step(1) for _ in range(1000)]] * 10
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda job: job(), work))
    assert counter.step(0) == 1_010_000


@every_system
def test_blocks_and_steps_allocate_nothing_that_grows(system, plain):
    f, x = Filter(system), noise(64)
    tracemalloc.start()
    sizes = []
    for _ in range(3):
        for _ in range(200):
            f(x, out=x)
            f.step(1.0)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 2000


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda f: f(noise((3, 5))), ValueError, r"channels of shape \(3,\).*reset"),
        (lambda f: f([["a"]]), TypeError, "x must hold numbers"),
        (lambda f: f(noise((2, 5)), out=np.zeros(5)), ValueError, "out has shape"),
        (lambda f: f.reset(np.nan), ValueError, "level must be finite"),
        (lambda f: f.retune(lowpass2(1, 1)), ValueError, "continuous"),
        (lambda f: f.retune(([1], [1], 1)), ValueError, r"only tuple taken here is \(b, a\)"),
        (lambda f: f.retune(([np.nan], [1])), ValueError, "b holds NaN"),
        (lambda f: f.retune(([1j], [1])), TypeError, "b must be real"),
        (lambda f: setattr(f, "state", np.zeros(3)), ValueError, "state has shape"),
        (lambda f: Filter(SOS, nan_policy="skip"), ValueError, "nan_policy='skip'"),
    ],
)
def test_bad_input_is_named_and_leaves_the_state(action, error, message):
    f = Filter(SOS)
    f(noise((2, 9)))
    state = f.state
    with pytest.raises(error, match=message):
        action(f)
    assert_same_bits(f.state, state)


@pytest.mark.parametrize(
    ("f", "text", "dt"),
    [
        (Filter(([1], [1, -0.5, 0.1])), "(b, a) of order 2", None),
        (
            Filter(np.eye(1, 6) + np.eye(1, 6, 3), nan_policy="omit"),
            "1 section, nan_policy='omit'",
            None,
        ),
        (
            Filter(c2d(lowpass2(1, 0.7) ** 2 * delay(2), 0.5, "tustin") * moving_average(8, 0.5)),
            "delay of 4 samples, moving average of 8 samples, 2 sections, dt=0.5",
            0.5,
        ),
        (Filter.bank([([1], [1]), moving_average(3, 0.1)]), "bank of 2 systems, dt=0.1", 0.1),
    ],
)
def test_a_filter_and_its_pickle_say_what_they_run(f, text, dt):
    for twin in (f, pickle.loads(pickle.dumps(f))):
        assert (repr(twin), twin.dt) == (f"<Filter: {text}>", dt)


def test_the_sample_time_is_that_of_the_latest_system():
    f = Filter(moving_average(3, 0.1))
    f.retune(moving_average(3, 0.2))
    assert f.dt == 0.2
    with pytest.raises(AttributeError):
        f.dt = 0.1


def test_a_subclass_may_keep_a_dt_of_its_own():
    class Timed(Filter):
        pass

    f = Timed(moving_average(3, 0.1))
    f.dt = 7
    assert f.dt == 7
