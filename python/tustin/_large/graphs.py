"""Filtering a Dask array, as a graph of tasks."""

from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._common.extras import require
from tustin._large.pieces import Job, Pieces
from tustin._large.rereading import KEPT, Rereader
from tustin._streaming.stages import stages_of

HELD = 1 << 27  # bytes of x that zero-phase filtering keeps, rather than compute them again
AHEAD = 3  # chunks that may be computed before the state reaches them


def filter(system: Any, x: Any, axis: int = -1, *, zero_phase: bool = False) -> Any:
    """Filter a Dask array lazily, with the true state carried from chunk to chunk.

    Parameters
    ----------
    system : TransferFunction, tuple (b, a) or array of sections
        A discrete system. The arithmetic is float64.
    x : dask.array.Array
        Chunked in any way, along time and channels.
    axis : int
        The axis of time.
    zero_phase : bool
        Filter forwards and backwards, as `sosfiltfilt` does. An `x` of more than 128 MiB is
        not held in memory, but computed three times; `persist` one that is costly to compute.

    Returns
    -------
    dask.array.Array
        With the chunks of `x`; float32 if `x` is.

    Examples
    --------
    >>> import dask.array as da
    >>> import tustin
    >>> tustin.dask.filter(([1], [1, -1]), da.ones(6, chunks=2)).compute()
    array([1., 2., 3., 4., 5., 6.])
    """
    da = require("dask.array", "dask")
    stages = stages_of(system)
    empty = not isinstance(x, da.Array) and np.size(x) == 0  # Dask cannot choose its chunks
    x = da.from_array(np.asarray(x), -1) if empty else da.asarray(x)
    axis = _core.as_axis(axis, x.ndim, "x")
    if x.dtype.kind not in "biufc":
        raise TypeError(f"x must hold numbers, but its dtype is {x.dtype}")
    if np.isnan(x.size):
        raise ValueError("x has chunks of unknown size; call x.compute_chunk_sizes() first")
    padlen = _core.padlen(stages, "x", x.shape[axis], "propagate") if zero_phase else 0
    dtype = x.dtype.char if x.dtype.char in "fF" else _working_dtype(x)
    if x.size == 0:
        return x.astype(dtype)

    # No chunk is empty, and those at the ends hold all that the padding is made of.
    length = x.shape[axis]
    cuts = {t for t in accumulate(x.chunks[axis]) if padlen < t < length - padlen}
    sizes = tuple(np.diff([0, *sorted(cuts), length]).tolist())
    y = da.moveaxis(x, axis, -1).rechunk({-1: sizes})
    if zero_phase:
        y = _both_ways(Job(stages, y.ndim - 1, 1), y)
    for stage in [] if zero_phase else stages:
        y = _forwards(Job([stage], y.ndim - 1, 1), y)
    return da.moveaxis(y.astype(dtype), -1, axis).rechunk(x.chunks)


def _array(name: str, tasks: dict[Any, Any], x: Any) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x])
    meta = np.empty((0,) * x.ndim, _working_dtype(x))
    return da.Array(graph, name, x.chunks, meta=meta)  # type: ignore[no-untyped-call]


def _forwards(job: Job, x: Any) -> Any:
    """Three tasks a chunk. Only the one that hands the state on waits for the chunk before."""
    from dask.base import tokenize

    token = tokenize(job.stages, x)
    name, entry, reached = (f"tustin-{task}-{token}" for task in ("filter", "entry", "rehearse"))
    length, none = x.shape[-1], np.empty(0)
    parallel = _core.carry(job.stages, max(x.chunks[-1]), length, none, none)
    hand_on = partial(_hand_on, job, length)
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(x.numblocks):
        chunk, previous = (x.name, *index), (*index[:-1], index[-1] - 1)
        tasks[name, *index] = (partial(_output, job), chunk, (entry, *index))
        if index[-1] == 0:
            tasks[entry, *index] = (partial(_zeros, job), chunk)
            continue
        tasks[entry, *index] = (hand_on, (x.name, *previous), (entry, *previous))
        if parallel:
            tasks[reached, *previous] = (partial(_rehearse, job), (x.name, *previous))
            tasks[entry, *index] += ((reached, *previous),)
    return _array(name, tasks, x)


def _both_ways(job: Job, x: Any) -> Any:
    """A state travels to the last chunk and back. Then each chunk is filtered, in any order.

    So chunk k is entered forwards in state k, and backwards in state `turns` - k.
    """
    from dask.base import tokenize

    token = tokenize(job.stages, x)
    name, state = f"tustin-both-ways-{token}", f"{KEPT}{token}"
    last = x.numblocks[-1] - 1
    turns = 2 * last
    tasks: dict[Any, Any] = {}
    chunk = Rereader(x, tasks, token) if x.nbytes > HELD and last else lambda key, *_: key
    for row in np.ndindex(x.numblocks[:-1]):
        states = [(state, *row, turn) for turn in range(turns + 1)]
        shape = (*(sizes[k] for sizes, k in zip(x.chunks, row, strict=False)), 0)
        tasks[states[0]] = (partial(_start, job, shape, x.dtype),)
        for turn in range(turns):
            k = min(turn, turns - turn)
            key = chunk((x.name, *row, k), int(turn >= last), states[max(turn - AHEAD, 0)])
            backward = [states[turn]] if turn >= last else []
            tasks[states[turn + 1]] = (partial(_visit, job, k, last), key, states[k], *backward)
        for k in range(last + 1):
            key, seen = chunk((x.name, *row, k), 2, states[-1]), states[min(k + 1, turns)]
            entries = states[k], states[turns - k]
            tasks[name, *row, k] = (partial(_finish, job, k, last), key, *entries, seen)
    return _array(name, tasks, x)


# The tasks. They leave their arguments unchanged, so any of them can be run again.


def _working_dtype(x: Any) -> Any:
    return complex if x.dtype.kind == "c" else float


def _zeros(job: Job, chunk: Array) -> Array:
    return job.zeros(chunk.shape, chunk.dtype)


def _run(job: Job, chunk: Array, state: Array) -> tuple[Array, Array]:
    return job.forwards(chunk, state := state.copy()), state


def _output(job: Job, chunk: Array, state: Array) -> Array:
    return _run(job, chunk, state)[0]


def _rehearse(job: Job, chunk: Array) -> Array:
    """The state that the chunk leaves, had it started from zeros."""
    return _run(job, chunk, _zeros(job, chunk))[1]


def _hand_on(
    job: Job, horizon: int, chunk: Array, state: Array, reached: Array | None = None
) -> Array:
    """The state after the chunk: by a matrix where that is accurate, else by running."""
    ((kind, *coefficients),) = job.stages
    if kind != "sections" and (kind != "polynomial" or len(coefficients[1]) == 1):
        return _run(job, chunk[..., -state.shape[-1] :], state)[1]  # earlier ones leave no trace
    carried = state.copy()
    if reached is not None and _core.carry(
        job.stages, chunk.shape[-1], horizon, reached.copy(), carried
    ):
        return carried
    return _run(job, chunk, state)[1]


class _Visit(NamedTuple):
    state: Array
    glimpse: Array | None = None  # of the chunk that left this state


def _glimpse(chunk: Array) -> Array:
    return _core.as_numbers("x", chunk).flat[:: chunk.size // 16 + 1]


def _pieces(chunk: Array, k: int, last: int) -> Pieces:
    """Without gaps, what lies beside a chunk only has to say that the signal goes on."""
    chunk = _core.as_numbers("x", chunk)
    return chunk[..., : min(k, 1)], chunk, chunk[..., : min(last - k, 1)]


def _start(job: Job, shape: tuple[int, ...], dtype: np.dtype[Any]) -> _Visit:
    return _Visit(job.zeros(shape, dtype))


def _visit(
    job: Job, k: int, last: int, chunk: Array, forward: _Visit, backward: _Visit | None = None
) -> _Visit:
    state = (backward or forward).state.copy()
    if backward is None:
        job.forward_pass(_pieces(chunk, k, last), state)
    else:
        job.both_ways(_pieces(chunk, k, last), forward.state, state)
    return _Visit(state, _glimpse(chunk))


def _finish(
    job: Job, k: int, last: int, chunk: Array, forward: _Visit, backward: _Visit, seen: _Visit
) -> Array:
    if seen.glimpse is not None and not np.allclose(_glimpse(chunk), seen.glimpse, 1e-3, 0, True):
        raise ValueError("x gave other values when it was computed again; filter x.persist()")
    return job.both_ways(_pieces(chunk, k, last), forward.state, backward.state.copy())
