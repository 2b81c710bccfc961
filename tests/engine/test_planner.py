"""The planner chooses each strategy for the work that it is meant for, and each gives SciPy's
result. The other tests of the engine use the same kinds of filter and signal."""

import threading

import numpy as np
import pytest
import tustin
from scipy import signal
from scipy.signal import butter, firwin
from support import assert_close, noise, run
from tustin import _core
from tustin._core import planner

pytestmark = pytest.mark.skipif(_core.isa == "scalar", reason="it has no lanes to fill")

FAST = butter(4, 0.2, output="sos")
SLOW = butter(4, 2e-4, "high", output="sos")


def constant(system, shape, spikes=0, **options):
    x = noise(shape)
    if spikes:
        x[::spikes] = 1e12 ** (np.arange(len(x[::spikes])) % 7 == 0)
    return lambda: (run(tustin, system, x, workers=1, **options), run(signal, system, x))


def in_blocks(sos):
    x, f = noise(3 * 4096), tustin.Filter(sos)
    return lambda: (np.hstack([f(block) for block in x.reshape(3, -1)]), signal.sosfilt(sos, x))


def bank():
    x, bands = noise(2000), [butter(2, [w, 2 * w], "band", output="sos") for w in (0.1, 0.2, 0.4)]
    return tustin.Filter.bank(bands)(x), [signal.sosfilt(sos, x) for sos in bands]


def table():
    x = noise(50_000)
    return tustin.sosfilt_varying(np.array([FAST] * 500), x, hold=100), signal.sosfilt(FAST, x)


def varying(wn, xi):
    def both():
        x = noise(50_000)
        y = tustin.VaryingFilter(tustin.lowpass2, 1.0, xi=xi)(x, wn=np.full(len(x), wn))
        return y, signal.lfilter(*signal.bilinear([wn**2], [1, 2 * xi * wn, wn**2]), x)

    return both


# Each case gives our result and SciPy's, and must use just these strategies.
CASES = {
    "a short signal": (constant(FAST, 500), {"channels"}),
    "many channels": (constant(FAST, (64, 2000)), {"channels"}),
    "exact": (constant(FAST, 50_000, exact=True), {"channels"}),
    "an unstable filter": (constant(([1.0], [1, -1.001]), 50_000), {"channels"}),
    "fast poles": (constant(FAST, 50_000), {"warm_up"}),
    "fast poles in blocks": (in_blocks(FAST), {"warm_up"}),
    "spikes": (constant(FAST, 200_000, spikes=43), {"warm_up", "correction"}),
    "slow poles": (constant(SLOW, 50_000), {"state_space"}),
    "slow poles in blocks": (in_blocks(SLOW), {"state_space"}),
    "an integrator": (constant(([1.0], [1, -1]), 50_000), {"state_space"}),
    "few taps": (constant((firwin(21, 0.2), [1]), 50_000), {"fir_segments"}),
    "many taps": (constant((firwin(301, 0.2), [1]), 50_000), {"overlap_add", "channels"}),
    "many taps for threads": (
        constant((firwin(301, 0.2), [1]), 600_000),
        {"overlap_add", "fir_segments"},
    ),
    "a comb": (constant(signal.iircomb(50, 30, fs=48_000), 5000), {"sparse"}),
    "a bank": (bank, {"bank"}),
    "a table": (table, {"varying_warm_up"}),
    "a varying filter with fast poles": (varying(0.5, 0.7), {"varying_warm_up"}),
    "a varying filter with slow poles": (varying(0.05, 0.005), {"superposition"}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_work_gets_its_strategy_and_scipys_result(name):
    both, strategies = CASES[name]
    planner.take_log()
    ours, theirs = both()
    assert planner.take_log() == strategies
    assert_close(ours, theirs, 1e-10)


def test_the_cases_cover_every_strategy():
    assert set().union(*(strategies for _, strategies in CASES.values())) == planner.strategies


def test_each_thread_has_its_own_log():
    planner.take_log()
    tustin.sosfilt(FAST, noise(500))
    other = threading.Thread(target=tustin.sosfilt, args=(SLOW, noise(50_000)))
    other.start()
    other.join()
    assert planner.take_log() == {"channels"}
    assert planner.take_log() == set()
