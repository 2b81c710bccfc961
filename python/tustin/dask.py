"""Lazy filtering of Dask arrays."""

from functools import partial
from typing import Any

import numpy as np

from tustin import _arguments, _chain, _core, _zero_phase
from tustin._arguments import Array
from tustin._discrete import stages_of
from tustin._stages import Stage
from tustin._systems.extras import require

__all__ = ["filter"]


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
    axis = _arguments.check_axis(axis, x.ndim)
    if x.dtype.kind not in "biufc":
        raise TypeError(f"x must hold numbers, but its dtype is {x.dtype}")
    if np.isnan(x.size):
        raise ValueError("x has chunks of unknown size; call x.compute_chunk_sizes() first")
    padlen = _zero_phase.default_padlen(stages)
    if zero_phase:
        _zero_phase.check_length("x", x.shape[axis], padlen)
        _chain.rest_states(stages, np.zeros(()))  # raises now, not in a worker, if there is none
    dtype = _arguments.result_dtype(x.dtype)
    if x.size == 0:
        return x.astype(dtype)

    y = da.moveaxis(x, axis, -1)
    y = y.rechunk({-1: tuple(n for n in y.chunks[-1] if n)})
    if zero_phase:
        before = _pad(_zero_phase.pad_before, y[..., : padlen + 1])
        after = _pad(_zero_phase.pad_after, y[..., -padlen - 1 :])
        y = da.concatenate([before, y, after], axis=-1)
    for _ in range(2 if zero_phase else 1):
        for stage in stages:
            y = _filtered(stage, y, at_rest=zero_phase)
        y = y[..., ::-1] if zero_phase else y
    y = y[..., padlen:-padlen] if zero_phase else y
    return da.moveaxis(y.astype(dtype), -1, axis).rechunk(x.chunks)


def _pad(function: Any, edge: Any) -> Any:
    dtype = _chain.working_dtype(edge.dtype)
    chunks = (*edge.chunks[:-1], (edge.shape[-1] - 1,))
    pad = partial(function, padtype="odd", dtype=dtype)
    return edge.rechunk({-1: -1}).map_blocks(
        pad, chunks=chunks, meta=np.empty((0,) * edge.ndim, dtype)
    )


def _filtered(stage: Stage, x: Any, at_rest: bool) -> Any:
    """Three tasks a chunk. Only the one that hands the state on waits for the chunk before."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    token = tokenize(type(stage).__name__, stage.plain(), x, at_rest)
    name, entry, reached = (f"tustin-{task}-{token}" for task in ("filter", "state", "rehearse"))
    length, recursion = x.shape[-1], stage.recursion()
    none = np.empty((0, stage.size))
    parallel = recursion is not None and _core.carry(
        recursion, max(x.chunks[-1]), length, none, none
    )
    start, hand_on = partial(_start, stage, at_rest), partial(_hand_on, stage, length)
    rehearse, finish = partial(_rehearse, stage), partial(_output, stage)

    tasks: dict[Any, Any] = {}
    for index in np.ndindex(x.numblocks):
        chunk, previous = (x.name, *index), (*index[:-1], index[-1] - 1)
        tasks[name, *index] = (finish, chunk, (entry, *index))
        if index[-1] == 0:
            tasks[entry, *index] = (start, chunk)
            continue
        tasks[entry, *index] = (hand_on, (x.name, *previous), (entry, *previous))
        if parallel:
            tasks[reached, *previous] = (rehearse, (x.name, *previous))
            tasks[entry, *index] += ((reached, *previous),)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x])
    meta = np.empty((0,) * x.ndim, _chain.working_dtype(x.dtype))
    return da.Array(graph, name, x.chunks, meta=meta)  # type: ignore[no-untyped-call]


# The tasks. They leave their arguments unchanged, so any of them can be run again.


def _run(stage: Stage, chunk: Array, state: Array) -> tuple[Array, Array]:
    y = np.empty_like(chunk, state.dtype)
    return y, _chain.advance([stage], chunk, [state.copy()], y, 1)[0]


def _output(stage: Stage, chunk: Array, state: Array) -> Array:
    return _run(stage, chunk, state)[0]


def _start(stage: Stage, at_rest: bool, chunk: Array) -> Array:
    level = chunk[..., 0].astype(_chain.working_dtype(chunk.dtype))
    if at_rest:
        return _chain.rest_states([stage], level)[0]
    return _chain.zero_states([stage], level.shape, level.dtype)[0]


def _rehearse(stage: Stage, chunk: Array) -> Array:
    """The state that the chunk leaves, had it started from zeros."""
    return _run(stage, chunk, _start(stage, False, chunk))[1]


def _hand_on(
    stage: Stage, horizon: int, chunk: Array, state: Array, reached: Array | None = None
) -> Array:
    """The state after the chunk: by a transition matrix where that is accurate, else by running."""
    recursion = stage.recursion()
    if recursion is None:  # earlier samples have left no trace
        return _run(stage, chunk[..., -stage.size - 1 :], state)[1]
    if reached is not None:
        both = np.array([[z.real, z.imag] for z in (reached, state)], order="C")
        if _core.carry(recursion, chunk.shape[-1], horizon, *both.reshape(2, -1, stage.size)):
            carried: Array = both[1, 0] + 1j * both[1, 1] if state.dtype.kind == "c" else both[1, 0]
            return carried
    return _run(stage, chunk, state)[1]
