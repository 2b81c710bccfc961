"""Combs and echoes run term by term, and still give what SciPy's dense loop gives."""

import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import (
    assert_as_scipy_rounds,
    assert_close,
    assert_same_bits,
    cast,
    noise,
    run,
    state_for,
)
from tustin._core import planner


def polynomial(terms):
    """From a coefficient for each delay."""
    p = np.zeros(max(terms) + 1)
    p[list(terms)] = list(terms.values())
    return p


WITH_FEEDBACK = {
    "hum comb": signal.iircomb(480, 30, fs=48_000),
    "feedback echo": ([1.0], polynomial({0: 1, 701: -0.6})),
    "damped comb": (polynomial({300: 1, 301: -0.2}), polynomial({0: 1, 1: -0.2, 300: -0.6})),
    "plucked string": ([2.0], polynomial({0: 2, 109: -0.99, 110: -0.99})),
    "running sum": (polynomial({0: 1, 257: -1}), [1.0, -1.0]),
    "echo and low pass": (
        np.convolve(polynomial({0: 1, 400: 0.5}), signal.butter(5, 0.3)[0]),
        signal.butter(5, 0.3)[1],
    ),
    "near and far": (polynomial({0: 1, 2: 0.5, 500: 0.25}), polynomial({0: 1, 11: 0.3, 430: 0.4})),
    "trailing zeros": ([1.0], polynomial({0: 1, 90: 0.5, 200: 0})),
}
WITHOUT = {
    "echo": (polynomial({0: 1, 1000: 0.5}), [1.0]),
    "delay": (polynomial({123: 1}), [1.0]),
    "reflections": (polynomial({0: 1, 1: -0.5, 97: 0.4, 350: 0.3, 351: -0.2, 811: 0.1}), [4.0]),
}
SYSTEMS = WITH_FEEDBACK | WITHOUT
names = st.sampled_from(list(SYSTEMS))


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_entry_point_runs_term_by_term(name):
    (b, a), x = SYSTEMS[name], noise(5000)
    size = max(len(b), len(a))
    system = tustin.tf(np.pad(b, (0, size - len(b))), np.pad(a, (0, size - len(a))), 1.0)
    planner.take_log()
    for y in tustin.lfilter(b, a, x), tustin.Filter((b, a))(x):
        assert_close(y, signal.lfilter(b, a, x))
    assert planner.take_log() == {"sparse"}
    assert_close(system.filter(x), signal.lfilter(b, a, x), 1e-11)
    # A system runs its factors apart, and these have a pure delay or too many terms for that.
    assert ("sparse" in planner.take_log()) != (name in ("delay", "echo and low pass"))


@given(
    names,
    st.integers(1, 40) | st.integers(41, 3000),
    st.sampled_from([(), (2,), (19,)]),
    st.sampled_from("fdg"),
    st.sampled_from([1, -1, 2]),
    st.booleans(),
)
def test_output_and_state_round_as_in_scipy(name, length, channels, dtype, stride, in_place):
    system = cast(SYSTEMS[name], dtype)
    x = noise((2 * length, *channels), dtype=dtype)[::stride][:length]
    zi = state_for(system, x.shape, 0, dtype=dtype)
    expected = run(signal, system, x, 0, zi)
    result = run(tustin, system, x, 0, zi, out=x if in_place else None)
    for ours, theirs in zip(result, expected, strict=True):
        if name in WITH_FEEDBACK:
            assert_as_scipy_rounds(ours, theirs)
        else:  # SciPy convolves, in an order of its own
            assert_close(ours, theirs, 4 * np.finfo(dtype).eps)


@given(
    names,
    st.lists(st.integers(0, 2999), min_size=1, max_size=3),
    st.sampled_from([1, 2, 400]),
    st.sampled_from([np.nan, np.inf, -np.inf]),
    st.booleans(),
)
def test_nan_and_infinity_spread_as_in_scipy(name, places, run_length, value, in_state):
    system, x = SYSTEMS[name], noise(3000)
    zi = state_for(system, x.shape)
    for place in places:
        (zi if in_state else x)[place % len(zi) if in_state else place :][:run_length] = value
    with np.errstate(invalid="ignore"):
        expected = run(signal, system, x, zi=zi)
    assert not np.isfinite(expected[0]).all()
    for ours, theirs in zip(run(tustin, system, x, zi=zi), expected, strict=True):
        assert_close(ours, theirs)


@given(names, st.lists(st.sampled_from([1, 5, 30, 100, 333, 1024]), min_size=1, max_size=6))
def test_blocks_steps_and_pickles_keep_scipys_state(name, lengths):
    system = SYSTEMS[name]
    f, x, zi = tustin.Filter(system), noise(sum(lengths)), state_for(system, (1,))
    f.state = zi
    pieces = []
    for block in np.split(x, np.cumsum(lengths)[:-1]):
        pieces.append([f.step(block[0])] if len(block) == 1 else f(block))
        f = pickle.loads(pickle.dumps(f)) if len(block) == 100 else f
    y, zf = run(signal, system, x, zi=zi)
    assert_close(np.hstack(pieces), y)
    assert_close(f.state, zf)


@pytest.mark.parametrize("name", ["hum comb", "damped comb", "echo", "reflections"])
def test_zero_phase_and_the_steady_state_match_scipy(name):
    (b, a), x = SYSTEMS[name], 5 + noise((2, 9000))
    assert_close(tustin.filtfilt(b, a, x), signal.filtfilt(b, a, x), 1e-11)
    f = tustin.Filter((b, a))
    f(x[0, :77])
    f.reset(3.0)
    assert_close(f.state, 3 * signal.lfilter_zi(b, a))


@pytest.mark.parametrize("name", ["damped comb", "echo"])
def test_bits_depend_on_neither_workers_nor_layout_nor_type(name):
    x = (1000 * noise((5, 150_000))).astype("i2")
    expected = run(tustin, SYSTEMS[name], x.astype(float), workers=1)
    assert_close(expected[4, :5000], run(signal, SYSTEMS[name], x[4, :5000]))
    assert_same_bits(run(tustin, SYSTEMS[name], x.T.copy(), 0, workers=3).T, expected)


def test_a_complex_signal_is_two_real_ones():
    x = noise(8000).view(complex)
    assert_close(run(tustin, SYSTEMS["hum comb"], x), run(signal, SYSTEMS["hum comb"], x))


def test_a_one_second_echo_repeats_an_impulse_in_a_geometric_series():
    y = tustin.lfilter([1.0], polynomial({0: 1, 48_000: -0.5}), signal.unit_impulse(480_000))
    assert_same_bits(np.flatnonzero(y), np.arange(0, 480_000, 48_000))
    assert_same_bits(y[::48_000], 0.5 ** np.arange(10))
