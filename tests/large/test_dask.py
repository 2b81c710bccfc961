import os
from pathlib import Path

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
    assert_same_bits,
    needs_long_double,
    noise,
    run,
    run_both_ways,
)
from tustin._large import graphs

SOS = signal.butter(4, 0.01, output="sos")
AVERAGED = tustin.moving_average(9, 1) * tustin.tf([0.1, 0], [1, -0.9], 1)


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


@needs_long_double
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
@pytest.mark.filterwarnings("ignore:rounding has ruined")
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
    runs, run_stage = [], graphs._run
    monkeypatch.setattr(graphs, "_run", lambda *a: runs.append(1) or run_stage(*a))
    tustin.dask.filter(([1.0], [1, -1]), da.ones(10_000, chunks=1000)).compute(scheduler="sync")
    assert len(runs) == 10 + 9  # each chunk's output, and the rehearsals: neither waits for a run


def die_once(chunk, marker, block_id=None):
    if block_id == (0, 7) and not Path(marker).exists():
        Path(marker).touch()
        os._exit(1)
    return chunk


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker_changes_no_value(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.syspath_prepend(Path(__file__).parent)
    x = noise((2, 120_000))
    lazy = tustin.dask.filter(SOS, da.from_array(x, (1, 10_000)), zero_phase=True)
    expected = lazy.compute(scheduler="sync")
    assert_close(expected, signal.sosfiltfilt(SOS, x), 1e-11)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
    ):
        marker = tmp_path / "died"
        assert_same_bits(lazy.map_blocks(die_once, str(marker), dtype=float).compute(), expected)
    assert marker.exists()
