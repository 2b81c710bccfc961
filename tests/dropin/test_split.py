"""nan_policy="split", against SciPy on each run alone."""

import copy
import pickle

import numpy as np
import pytest
import tustin
from gappy import SYSTEMS, each_run_both_ways, each_run_forwards, gappy_signals
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import assert_as_scipy_rounds, assert_close, assert_same_bits, noise, run_both_ways
from tustin import Filter

SOS = SYSTEMS[0]
systems = st.sampled_from(SYSTEMS)


@given(
    systems,
    gappy_signals(),
    st.sampled_from(["odd", "even", "constant", None]),
    st.none() | st.integers(0, 40),
    st.sampled_from(["new", "time first", "in place", "narrow", "masked"]),
)
def test_zero_phase_equals_scipy_on_each_run(system, x, padtype, padlen, how):
    expected = each_run_both_ways(system, x, padtype, padlen)
    options = {"padtype": padtype, "padlen": padlen, "nan_policy": "split"}
    if how == "time first":
        y = run_both_ways(tustin, system, x.T.copy(), 0, **options).T
    elif how == "masked":
        gaps = ~np.isfinite(x)
        y = run_both_ways(tustin, system, np.ma.array(np.where(gaps, 9, x), mask=gaps), **options)
        assert_same_bits(np.ma.getmaskarray(y), gaps)
        y = y.data
    else:
        narrow = np.empty(x.shape, "F" if x.dtype.kind == "c" else "f")
        out = {"new": None, "in place": x, "narrow": narrow}[how]
        y = run_both_ways(tustin, system, x, out=out, **options)
    assert_close(y, expected, 1e-11 if y.dtype == expected.dtype else 2.0**-23)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_long_runs_in_place_on_threads(dtype):
    x = noise((2, 900_000), dtype=dtype)
    x[0, 600_000:600_003] = x[1, 5] = x[1, -1] = np.nan
    expected = each_run_both_ways(SOS, x)
    tustin.sosfiltfilt(SOS, x, out=x, workers=2, nan_policy="split")
    assert_close(x, expected, 1e-11 if dtype == "f8" else 2.0**-23)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
@pytest.mark.parametrize(("at", "value"), [(40_000, np.nan), (-1, np.inf), (-2, -np.inf)])
def test_one_late_gap_in_a_long_signal_is_found(system, dtype, at, value):
    x = noise((3, 100_000), dtype=dtype)
    x[1, at] = value
    tolerance = 2.0**-23 if dtype == "f4" else 1e-11
    y = run_both_ways(tustin, system, x, out=np.empty_like(x), nan_policy="split")
    assert_close(y, each_run_both_ways(system, x), tolerance)
    f = Filter(system, nan_policy="split")
    assert_close(np.hstack([f(x[:, :9]), f(x[:, 9:])]), each_run_forwards(system, x), tolerance)


@given(st.sampled_from(SYSTEMS[:3]), gappy_signals(dtypes=["f8"]))
def test_exact_runs_round_as_scipy_does(system, x):
    y = run_both_ways(tustin, system, x, exact=True, nan_policy="split")
    assert_as_scipy_rounds(y, each_run_both_ways(system, x), zi_type=float)


@given(gappy_signals())
def test_complex_coefficients_are_split_too(x):
    system = ([0.2, 0.1j], [1, -0.5 + 0.3j])
    assert_close(tustin.filtfilt(*system, x, nan_policy="split"), each_run_both_ways(system, x))


def test_without_a_gap_the_policy_changes_no_bit():
    x = noise((3, 20_000))
    for policy in ("split", "raise"):
        assert_same_bits(tustin.sosfiltfilt(SOS, x, nan_policy=policy), tustin.sosfiltfilt(SOS, x))
        assert_same_bits(Filter(SOS, nan_policy=policy)(x), Filter(SOS)(x))


def test_masked_integers_and_empty_signals():
    x = np.ma.masked_equal((100 * noise(300)).astype("i2") // 20, 0)
    y = tustin.sosfiltfilt(SOS, x, nan_policy="split")
    assert_close(y.filled(np.nan), each_run_both_ways(SOS, x.astype(float).filled(np.nan)))
    assert tustin.sosfiltfilt(SOS, np.empty((2, 0)), nan_policy="split").shape == (2, 0)


def test_raise_names_the_first_nan_and_writes_nothing():
    x, out = noise((3, 100)), np.zeros((3, 100))
    x[2, 40] = x[1, 70] = np.nan
    with pytest.raises(ValueError, match=r"x is NaN at index \(2, 40\)"):
        tustin.sosfiltfilt(SOS, x, out=out, nan_policy="raise")
    assert not out.any()


INTEGRATOR = ([0.5, 0.5], [1.0, -1.0])
AVERAGED = tustin.moving_average(5, 1) * tustin.tf([0.1, 0], [1, -0.9], 1, delay=3)
CAUSAL = [*((s, s) for s in [*SYSTEMS, INTEGRATOR]), (AVERAGED, (AVERAGED.b, AVERAGED.a))]


def restored(f, system):
    twin = Filter(system, nan_policy="split")
    twin.state = f.state
    return twin


@given(
    st.sampled_from(CAUSAL),
    gappy_signals(),
    st.lists(st.integers(0, 3) | st.integers(4, 60) | st.integers(61, 3000), max_size=12),
    st.sampled_from(["same", "pickle", "copy", "state"]),
)
def test_a_causal_filter_restarts_after_each_gap_however_it_is_fed(pair, x, sizes, handover):
    system, plain = pair
    expected = each_run_forwards(plain, x, system is not INTEGRATOR)
    f, blocks = Filter(system, nan_policy="split"), []
    for block in np.split(x, np.cumsum(sizes, dtype=int), axis=-1):
        blocks.append(f.step(block[:, 0])[:, None] if block.shape[1] == 1 else f(block))
        f = {
            "same": lambda f: f,
            "pickle": lambda f: pickle.loads(pickle.dumps(f)),
            "copy": copy.copy,
            "state": lambda f: restored(f, system),
        }[handover](f)
    assert_close(np.hstack(blocks), expected, 2.0**-23 if x.dtype == "f4" else 1e-11)


@pytest.mark.parametrize(("system", "plain"), CAUSAL)
def test_single_steps_and_a_block_in_place_restart_alike(system, plain):
    x = 3 + noise(60)
    x[[0, 7, 8, 20, 22, 59]] = np.nan, np.inf, np.nan, -np.inf, np.nan, np.nan
    expected = each_run_forwards(plain, x, system is not INTEGRATOR)
    f = Filter(system, nan_policy="split")
    assert_close([f.step(u) for u in x.tolist()], expected)
    assert_close(f(x, out=x), expected)


def test_a_bank_restarts_each_system_and_a_retune_in_a_gap_waits_for_the_next_run():
    other, x = signal.butter(4, 0.3, output="sos"), 3 + noise(200)
    x[50:60] = np.nan
    bank = Filter.bank([SOS, other], nan_policy="split")
    y = np.hstack([bank(x[:60]), bank(x[60:])])
    assert_close(y, [each_run_forwards(system, x) for system in (SOS, other)])
    for system in (other, SYSTEMS[2]):
        f = Filter(SOS, nan_policy="split")
        f(x[:60])
        f.retune(system)
        assert_close(f(x[60:]), each_run_forwards(system, x)[60:])
