"""Zero phase on a `distributed` cluster, which runs on the loopback interface."""

import os
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import tustin
from scipy import signal
from support import assert_close, assert_same_bits, noise
from tustin._large import graphs

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore")

SOS = signal.butter(4, 0.01, output="sos")
X = noise((4, 60_000))
EXPECTED = signal.sosfiltfilt(SOS, X)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None}
    # Without a dashboard the scheduler still serves its health checks, on any free port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options["local_directory"] = tmp_path_factory.mktemp("cluster")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)  # for the workers to import this module
        patch.setattr(graphs, "HELD_BYTES", 0)
        with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
            yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


def die_once(chunk, marker, block_id=None):
    if block_id == (0, 7) and not Path(marker).exists():
        Path(marker).touch()
        os._exit(1)
    return chunk


def both_ways(x):
    return tustin.dask.filter(SOS, x, zero_phase=True)


def exchanged(chunk):
    """A chunk a channel becomes all channels in each chunk."""
    return da.from_array(X, (1, -1)).rechunk((4, chunk), method="p2p")


def test_a_worker_lost_among_the_results_changes_no_value(client, tmp_path):
    lazy = both_ways(da.from_array(X, (2, 5000)))
    result = lazy.map_blocks(die_once, str(tmp_path / "died"), dtype=float).compute()
    assert (tmp_path / "died").exists()
    assert_same_bits(result, lazy.compute(scheduler="sync"))
    assert_close(result, EXPECTED, 1e-11)


def test_a_worker_lost_after_a_p2p_rechunk_changes_no_value(client, tmp_path):
    source = exchanged(5000).map_blocks(die_once, str(tmp_path / "died"), dtype=float)
    assert_close(both_ways(source).compute(), EXPECTED, 1e-11)
    assert (tmp_path / "died").exists()


def test_chunks_and_futures_that_the_cluster_holds_are_not_computed_again(client):
    held = da.from_array(X, (2, 10_000)).persist()
    scaled = held.map_blocks(np.multiply, client.submit(float, 1), meta=np.empty((0, 0)))
    for source in (held, scaled):
        assert_close(both_ways(source).compute(), EXPECTED, 1e-11)


def test_a_p2p_rechunk_that_buffers_in_memory_is_read_once(client):
    with dask.config.set({"distributed.p2p.storage.disk": False}):
        assert_close(both_ways(exchanged(10_000) + 0).compute(), EXPECTED, 1e-11)


class Peak(distributed.SchedulerPlugin):
    """The most chunks of one size that the workers held together."""

    name = "peak"

    def __init__(self, nbytes):
        self.nbytes, self.most = nbytes, 0

    def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, *_, **__):
        held = [task for worker in self.scheduler.workers.values() for task in worker.has_what]
        self.most = max(self.most, sum(task.nbytes == self.nbytes for task in held))


def slowly(chunk):
    """In any graph, chunks that come faster than the scheduler answers would pile up."""
    time.sleep(0.03)
    return chunk


@pytest.mark.skipif(dask.__version__ < "2025", reason="its barrier does not say that it uses disk")
def test_workers_hold_a_few_chunks_of_a_p2p_rechunk(client, cluster):
    client.register_plugin(Peak(4 * 1000 * X.itemsize))
    result = both_ways(exchanged(1000).map_blocks(slowly, dtype=float)).max(axis=1).compute()
    assert_close(result, EXPECTED.max(axis=1), 1e-11)
    assert 1 <= cluster.scheduler.plugins["peak"].most <= 16  # of 60
