"""Filtering a Dask array, as a graph of tasks."""

from functools import partial
from typing import Any

import numpy as np

from tustin import _core
from tustin._large.pieces import Job, result_dtype
from tustin._streaming.stages import stages_of
from tustin._systems.checks import Array
from tustin._systems.extras import require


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
        Filter forwards and backwards, as `sosfiltfilt` does.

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
    dtype = result_dtype(x.dtype)
    if x.size == 0:
        return x.astype(dtype)

    y = da.moveaxis(x, axis, -1)
    y = y.rechunk({-1: tuple(n for n in y.chunks[-1] if n)})
    if zero_phase:
        y = _both_ways(Job(stages, y.ndim - 1, 1), y, padlen + 1)
    for stage in [] if zero_phase else stages:
        y = _forwards(Job([stage], y.ndim - 1, 1), y)
    return da.moveaxis(y.astype(dtype), -1, axis).rechunk(x.chunks)


def _array(name: str, tasks: dict[Any, Any], x: Any, *others: Any) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x, *others])
    meta = np.empty((0,) * x.ndim, _working_dtype(x))
    return da.Array(graph, name, x.chunks, meta=meta)  # type: ignore[no-untyped-call]


def _forwards(job: Job, x: Any) -> Any:
    """Three tasks a chunk. Only the one that hands the state on waits for the chunk before."""
    from dask.base import tokenize

    token = tokenize(job.stages, x)
    name, entry, reached = (f"tustin-{task}-{token}" for task in ("filter", "state", "rehearse"))
    length, none = x.shape[-1], np.empty(0)
    parallel = _core.carry(job.stages, max(x.chunks[-1]), length, none, none)
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(x.numblocks):
        chunk, previous = (x.name, *index), (*index[:-1], index[-1] - 1)
        tasks[name, *index] = (partial(_output, job), chunk, (entry, *index))
        if index[-1] == 0:
            tasks[entry, *index] = (job.zeros, chunk)
            continue
        tasks[entry, *index] = (
            partial(_hand_on, job, length),
            (x.name, *previous),
            (entry, *previous),
        )
        if parallel:
            tasks[reached, *previous] = (partial(_rehearse, job), (x.name, *previous))
            tasks[entry, *index] += ((reached, *previous),)
    return _array(name, tasks, x)


def _both_ways(job: Job, x: Any, margin: int) -> Any:
    """States are handed forwards, and then backwards by the tasks that make the result."""
    from dask.base import tokenize

    token = tokenize(job.stages, x)
    name, entry, back = (f"tustin-{task}-{token}" for task in ("both-ways", "state", "back"))
    ends = np.cumsum([0, *x.chunks[-1]]).tolist()
    before = [x[..., max(t - margin, 0) : t].rechunk({-1: -1}) for t in ends[:-1]]
    after = [x[..., t : t + margin].rechunk({-1: -1}) for t in ends[1:]]
    tasks: dict[Any, Any] = {}
    for *row, k in np.ndindex(x.numblocks):
        pieces = (before[k].name, *row, 0), (x.name, *row, k), (after[k].name, *row, 0)
        if k == 0:
            tasks[entry, *row, 0] = (job.zeros, pieces[1])
        later = (_second, (back, *row, k + 1)) if k + 2 < len(ends) else (entry, *row, 0)
        tasks[entry, *row, k + 1] = (partial(_pass_on, job), *pieces, (entry, *row, k))
        tasks[back, *row, k] = (partial(_pass_back, job), *pieces, (entry, *row, k), later)
        tasks[name, *row, k] = (_first, (back, *row, k))
    return _array(name, tasks, x, *before, *after)


# The tasks. They leave their arguments unchanged, so any of them can be run again.


def _working_dtype(x: Any) -> Any:
    return complex if x.dtype.kind == "c" else float


def _first(pair: tuple[Array, Array]) -> Array:
    return pair[0]


def _second(pair: tuple[Array, Array]) -> Array:
    return pair[1]


def _run(job: Job, chunk: Array, state: Array) -> tuple[Array, Array]:
    state = state.copy()
    return job.forwards(chunk, state, np.empty(chunk.shape, _working_dtype(chunk))), state


def _output(job: Job, chunk: Array, state: Array) -> Array:
    return _run(job, chunk, state)[0]


def _rehearse(job: Job, chunk: Array) -> Array:
    """The state that the chunk leaves, had it started from zeros."""
    return _run(job, chunk, job.zeros(chunk))[1]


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


def _pass_on(job: Job, before: Array, chunk: Array, after: Array, state: Array) -> Array:
    job.both_ways((before, chunk, after), state := state.copy())
    return state


def _pass_back(
    job: Job, before: Array, chunk: Array, after: Array, forward: Array, backward: Array
) -> tuple[Array, Array]:
    y, backward = np.empty(chunk.shape, _working_dtype(chunk)), backward.copy()
    job.both_ways((before, chunk, after), forward.copy(), backward, y)
    return y, backward
