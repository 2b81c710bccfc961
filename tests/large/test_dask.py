"""tustin.dask.filter gives the result in memory, for any chunks and any graph."""

import os
import subprocess
import sys
import time
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import (
    assert_as_accurate_as_scipy,
    assert_close,
    noise,
    run,
    run_both_ways,
)
from tustin._large import graphs
from tustin._large.pieces import PieceFilter

SOS = signal.butter(4, 0.01, output="sos")
AVERAGED = tustin.moving_average(9, 1) * tustin.tf([0.1, 0], [1, -0.9], 1)


@pytest.fixture(autouse=True)
def _nothing_is_held(monkeypatch):
    monkeypatch.setattr(graphs, "HELD_BYTES", 0)


@settings(max_examples=settings().max_examples // 3)
@given(
    st.sampled_from([SOS, signal.butter(3, 0.2), (signal.firwin(25, 0.2), [1.0]), AVERAGED]),
    st.lists(st.integers(0, 3) | st.integers(4, 5000), max_size=6),
    st.integers(1, 3),
    st.booleans(),
    st.booleans(),
)
def test_any_chunks_give_the_result_in_memory(system, sizes, width, zero_phase, is_complex):
    sizes = (*sizes, 80, *sizes[:1])
    x = noise((sum(sizes), 3)) * (1 + 2j if is_complex else 1)
    lazy = tustin.dask.filter(system, da.from_array(x, (sizes, width)), 0, zero_phase=zero_phase)
    assert lazy.chunks[0] == sizes
    y = lazy.compute(scheduler="sync")
    if system is not AVERAGED:
        assert_close(y, (run_both_ways if zero_phase else run)(signal, system, x, 0), 1e-11)
    elif zero_phase:
        assert_close(y, signal.filtfilt([0.1 / 9] * 9, [1, -0.9], x, 0, padlen=30))
    else:
        assert_close(y, signal.lfilter([0.1 / 9] * 9, [1, -0.9], x, 0))


@pytest.mark.parametrize(
    "system",
    [
        ([1.0], [1, -1]),
        ([1.0], [1, -2, 1]),
        signal.butter(4, 1e-5, output="sos"),
        signal.butter(4, [0.01, 0.02], "band"),
        ([1.0], [1, -1.0001]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Design it as sections")
def test_hard_filters_keep_the_accuracy_bound(system):
    def chunked(x):
        return tustin.dask.filter(system, da.from_array(x, 7001)).compute()

    assert_as_accurate_as_scipy(system, [noise(100_000, seed) for seed in range(3)], chunked)


def test_a_nan_spreads_forwards_only_and_float32_stays():
    x = noise(9000, dtype="f4")
    x[4500] = np.nan
    y = tustin.dask.filter(SOS, da.from_array(x, 1000)).compute()
    assert y.dtype == "f4"
    assert_close(y, signal.sosfilt(SOS, x), 1e-7)


def test_nothing_is_computed_until_asked():
    x = da.from_delayed(dask.delayed(pytest.fail)("computed"), (1000,), float)
    assert tustin.dask.filter(SOS, x, zero_phase=True).shape == (1000,)


def test_chunks_are_not_filtered_to_hand_the_state_on(monkeypatch):
    runs, forwards = [], PieceFilter.forwards
    monkeypatch.setattr(PieceFilter, "forwards", lambda *a: runs.append(1) or forwards(*a))
    y = tustin.dask.filter(([1.0], [1, -1]), da.ones(10_000, chunks=1000))
    assert_close(y.compute(scheduler="sync"), np.arange(1, 10_001))
    assert len(runs) == 10 + 9  # for each chunk's output, and for the state it reaches from zeros


class Source:
    """Makes chunks at once, and counts how many were alive together."""

    def __init__(self):
        self.alive, self.most, self.made = weakref.WeakValueDictionary(), 0, 0

    def __call__(self, block_id=None):
        self.made += 1
        self.alive[object()] = chunk = noise((1, 500), block_id)
        self.most = max(self.most, len(self.alive))
        return chunk

    def __dask_tokenize__(self):
        return id(self)

    def array(self, rows, count):
        return da.map_blocks(self, chunks=((1,) * rows, (500,) * count), meta=np.empty((0, 0)))


@pytest.mark.parametrize(("rows", "count", "filters"), [(1, 80, 1), (12, 12, 1), (1, 60, 2)])
def test_zero_phase_holds_a_few_chunks_however_fast_they_come(rows, count, filters, monkeypatch):
    one_pass = graphs._pass
    monkeypatch.setattr(graphs, "_pass", lambda *a: time.sleep(1e-3) or one_pass(*a))
    source = Source()
    y, expected = source.array(rows, count), Source().array(rows, count).compute()
    for _ in range(filters):
        y = tustin.dask.filter(SOS, y, zero_phase=True)
        expected = signal.sosfiltfilt(SOS, expected)
    assert_close(y.max(axis=1).compute(num_workers=2), expected.max(axis=1), 1e-11)
    assert source.most <= 16
    assert source.made <= (1 + 2 * filters) * rows * count


def test_a_small_array_is_computed_once(monkeypatch):
    monkeypatch.setattr(graphs, "HELD_BYTES", 10 * 500 * 8)
    source = Source()
    tustin.dask.filter(SOS, source.array(1, 10), zero_phase=True).compute(scheduler="sync")
    assert source.made == 10


UPSTREAM = [
    lambda x: x - x.mean(axis=1, keepdims=True),
    lambda x: x.cumsum(axis=1),
    lambda x: x.rechunk((2, 170)).rechunk((1, 230))[::-1, 5:],
    lambda x: x.map_overlap(lambda b: np.roll(b, 1, 1), (0, 1), boundary="reflect", dtype=float),
    lambda x: tustin.dask.filter(AVERAGED, x),
    lambda x: x.persist() + da.from_delayed(dask.delayed(np.ones)(()), (), float),
    lambda x: da.random.default_rng(1).normal(size=x.shape, chunks=x.chunks),
]


@pytest.mark.parametrize("fuse", [None, False])
@pytest.mark.parametrize("upstream", UPSTREAM)
def test_any_graph_can_be_read_again_and_ours_grows_with_it(upstream, fuse):
    with dask.config.set({"optimization.fuse.active": fuse, "scheduler": "sync"}):
        xs = [upstream(da.from_array(noise((2, n)), (1, 100))) for n in (1000, 10_000)]
        short, long = (tustin.dask.filter(SOS, x, zero_phase=True) for x in xs)
        assert_close(short.compute(), signal.sosfiltfilt(SOS, xs[0].compute()), 1e-11)
    assert len(dict(long.dask)) < 12 * len(dict(short.dask))


def test_chunks_that_change_when_they_are_computed_again_are_refused():
    random = np.random.default_rng(0).random
    x = da.zeros(900, chunks=300).map_blocks(lambda b: random(b.shape), meta=np.empty(0))
    with pytest.raises(ValueError, match=r"other values.*persist"):
        tustin.dask.filter(SOS, x, zero_phase=True).compute()
    x = x.persist()
    y = tustin.dask.filter(SOS, x, zero_phase=True)
    assert_close(y.compute(), signal.sosfiltfilt(SOS, x.compute()), 1e-11)


@pytest.mark.parametrize("scale", [1, 1 + 2j])
def test_a_steady_start_is_that_of_each_channels_first_sample(scale):
    x = scale * (5 + noise((900, 3)))
    chunks = da.from_array(x, (100, 2))
    zi = signal.sosfilt_zi(SOS)[..., None] * x[0]
    y = tustin.dask.filter(SOS, chunks, 0, initial="steady")
    assert_close(y.compute(), signal.sosfilt(SOS, x, 0, zi)[0], 1e-11)
    assert y.name != tustin.dask.filter(SOS, chunks, 0).name
    b, a = [0.1 / 9] * 9, [1, -0.9]
    expected = signal.lfilter(b, a, x, 0, signal.lfilter_zi(b, a)[:, None] * x[0])[0]
    assert_close(tustin.dask.filter(AVERAGED, chunks, 0, initial="steady").compute(), expected)
    with pytest.raises(ValueError, match="integrator"):
        tustin.dask.filter(([1], [1, -1]), chunks, 0, initial="steady")


def test_query_planning_is_named_as_the_cause():
    if "query-planning" not in dask.config.get("array"):
        pytest.skip("this Dask has no such mode")
    code = "import tustin, dask.array as da; tustin.dask.filter(([1], [1]), da.ones(9))"
    environment = {**os.environ, "DASK_ARRAY__QUERY_PLANNING": "True"}
    result = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert "array.query-planning" in result.stderr.splitlines()[-1]
