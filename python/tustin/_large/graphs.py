"""Filtering a Dask array, as a graph of tasks."""

import contextlib
import uuid
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._common.extras import require
from tustin._large.pieces import Initial, Piece, PieceFilter, State, working_dtype
from tustin._large.rereading import STATE_PREFIX, Rereader
from tustin._large.stores import Source, is_dask, is_thread_safe
from tustin._streaming.stages import stages_of

HELD_BYTES = 1 << 27  # of x that zero-phase filtering keeps, rather than compute them again
CHUNKS_AHEAD = 3  # that may be computed before the state reaches them
FINGERPRINT_SAMPLES = 16  # of each chunk, compared when it is computed again
FINGERPRINT_TOLERANCE = 1e-3  # relative; a sum may round otherwise the second time


def filter(
    system: Any, x: Any, axis: int = -1, *, zero_phase: bool = False, initial: Initial = "zeros"
) -> Any:
    """Filter a Dask array lazily, with the true state carried from chunk to chunk.

    Parameters
    ----------
    system : TransferFunction, tuple (b, a) or array of sections
        A discrete system. The arithmetic is float64.
    x : dask.array.Array
        Chunked in any way, along time and channels. Any source of `filter_into` will do as well.
        A masked sample counts as NaN.
    axis : int
        The axis of time.
    zero_phase : bool
        Filter forwards and backwards, as `sosfiltfilt` does. An `x` of more than 128 MiB is
        not held in memory, but computed three times; `persist` one that is costly to compute.
    initial : {"zeros", "steady"}
        The state in which a causal filter starts: zeros, or the steady state of each channel's
        first sample. Zero-phase filtering starts from its padding in either case.

    Returns
    -------
    dask.array.Array
        With the chunks of `x`; float32 if `x` is.

    See Also
    --------
    tustin.filter_into : The same from one stored array into another, without Dask.

    Examples
    --------
    >>> import dask.array as da
    >>> import tustin
    >>> tustin.dask.filter(([1], [1, -1]), da.ones(6, chunks=2)).compute()
    array([1., 2., 3., 4., 5., 6.])
    >>> tustin.dask.filter(([0.5], [1, -0.5]), da.ones(4, chunks=2), initial="steady").compute()
    array([1., 1., 1., 1.])
    """
    da = require("dask.array", "dask")
    if da.Array is not da.core.Array:
        raise NotImplementedError(
            "tustin.dask.filter builds task graphs, which Dask's 'array.query-planning' mode does "
            "not take; set that option to False before dask.array is first imported"
        )
    stages, x = stages_of(system), _as_dask_array(x)
    time = _core.as_axis(axis, x.ndim, "x")
    length, pieces = x.shape[time], PieceFilter(stages, x.ndim - 1, workers=1)
    steady = pieces.starts_steady(initial)
    padlen = pieces.running().padlen("x", length) if zero_phase else 0
    _core.warn_if_across_channels("x", x.shape, axis)
    dtype = x.dtype.char if x.dtype.char in "fF" else working_dtype(x.dtype)
    if x.size == 0:
        return x.astype(dtype)

    # No chunk is empty, and those at the ends hold all that the padding is made of.
    cuts = {t for t in accumulate(x.chunks[time]) if padlen < t < length - padlen}
    sizes = tuple(np.diff([0, *sorted(cuts), length]).tolist())
    y = da.moveaxis(x, time, -1).rechunk({-1: sizes})
    if zero_phase:
        y = _both_ways(pieces, y)
    else:
        for stage in stages:
            y = _forwards(pieces._replace(stages=[stage]), y, steady)
    return da.moveaxis(y.astype(dtype), -1, time).rechunk(x.chunks)


def _as_dask_array(x: Any) -> Any:
    da, utils = require("dask.array", "dask"), require("dask.utils", "dask")
    if hasattr(x, "to_dask_array") or (isinstance(x, list | tuple) and any(map(is_dask, x))):
        x = da.asarray(x)
    elif not hasattr(type(x), "dims") and (hasattr(x, "to_numpy") or not hasattr(x, "__getitem__")):
        x = _core.as_numbers("x", x)  # a column or a table, which is in memory anyway
    source = Source(x, "x")
    if is_dask(source.store):
        return source.store
    if 0 in source.shape or not source.shape:  # Dask cannot choose chunks for these
        return da.from_array(np.empty(source.shape, source.declared_dtype), -1)
    if isinstance(source.store, np.ndarray):
        return da.asarray(source.store)

    dtype = source.read((slice(0, 1),) * len(source.shape)).dtype
    stored = tuple(
        tuple(min(stop, n) - start for start, stop in pairwise(edges) if start < n)
        for edges, n in zip(source.edges, source.shape, strict=False)
    )
    previous = stored if source.is_compressed else None
    chunks = da.core.normalize_chunks("auto", source.shape, dtype=dtype, previous_chunks=previous)
    lock = None if is_thread_safe(source.store) else utils.SerializableLock("tustin-read")
    meta, name = np.empty((0,) * len(chunks), dtype), f"tustin-read-{uuid.uuid4().hex}"
    return da.map_blocks(partial(_read, source, lock), chunks=chunks, meta=meta, name=name)


def _array(name: str, tasks: dict[Any, Any], x: Any) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x])
    meta = np.empty((0,) * x.ndim, working_dtype(x.dtype))
    return da.Array(graph, name, x.chunks, meta=meta)  # type: ignore[no-untyped-call]


def _forwards(pieces: PieceFilter, x: Any, steady: bool) -> Any:
    """One stage, by superposition: state after = A^n state before + state reached from zeros.

    So of the three tasks for each chunk, only the one that carries the state waits for the chunk
    before, and that one is a small matrix product.
    """
    from dask.base import tokenize

    token = tokenize(pieces.stages, x, steady)
    name, entry, reached = (f"tustin-{task}-{token}" for task in ("filter", "entry", "reached"))
    length = x.shape[-1]
    by_matrix = pieces.running().carry(pieces.running(), max(x.chunks[-1]), length)
    carry = partial(_carry, pieces, length)
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(x.numblocks):
        chunk, previous = (x.name, *index), (*index[:-1], index[-1] - 1)
        tasks[name, *index] = (partial(_output, pieces), chunk, (entry, *index))
        if index[-1] == 0:
            tasks[entry, *index] = (partial(_initial_state, pieces, steady), chunk)
            continue
        tasks[entry, *index] = (carry, (x.name, *previous), (entry, *previous))
        if by_matrix:
            tasks[reached, *previous] = (partial(_final_state, pieces), (x.name, *previous))
            tasks[entry, *index] += ((reached, *previous),)
    return _array(name, tasks, x)


def _both_ways(pieces: PieceFilter, x: Any) -> Any:
    """A state travels to the last chunk and back. Then each chunk is filtered, in any order.

    So chunk k is entered forwards in state k, and backwards in state `steps` - k.
    """
    from dask.base import tokenize

    token = tokenize(pieces.stages, x)
    name, state = f"tustin-both-ways-{token}", f"{STATE_PREFIX}{token}"
    last = x.numblocks[-1] - 1
    steps = 2 * last
    tasks: dict[Any, Any] = {}
    chunk = Rereader(x, tasks, token) if x.nbytes > HELD_BYTES and last else lambda key, *_: key
    for row in np.ndindex(x.numblocks[:-1]):
        states = [(state, *row, step) for step in range(steps + 1)]
        tasks[states[0]] = (_Checkpoint,)
        for step in range(steps):
            k, returning = min(step, steps - step), step >= last
            key = chunk((x.name, *row, k), int(returning), states[max(step - CHUNKS_AHEAD, 0)])
            backward = [states[step]] if returning else []
            tasks[states[step + 1]] = (partial(_pass, pieces, k, last), key, states[k], *backward)
        for k in range(last + 1):
            key, seen = chunk((x.name, *row, k), 2, states[-1]), states[min(k + 1, steps)]
            entries = states[k], states[steps - k]
            tasks[name, *row, k] = (partial(_finish, pieces, k, last), key, *entries, seen)
    return _array(name, tasks, x)


# The tasks. They leave their arguments unchanged, so any of them can be run again.


def _read(source: Source, lock: Any, block_info: Any = None) -> Array:
    with lock or contextlib.nullcontext():
        return source.read(tuple(slice(*span) for span in block_info[None]["array-location"]))


def _initial_state(pieces: PieceFilter, steady: bool, chunk: Array) -> State:
    return pieces.steady_state(chunk) if steady else None


def _output(pieces: PieceFilter, chunk: Array, state: State) -> Array:
    return pieces.forwards(chunk, state)[0]


def _final_state(pieces: PieceFilter, chunk: Array, state: State = None) -> Array:
    return pieces.forwards(chunk, state)[1]


def _carry(
    pieces: PieceFilter, horizon: int, chunk: Array, state: State, reached: State = None
) -> Array:
    """The state after the chunk: by a matrix where that is accurate, else by filtering."""
    ((kind, *coefficients),) = pieces.stages
    if kind != "sections" and (kind != "polynomial" or len(coefficients[1]) == 1):
        # Without feedback, the state depends on as many inputs as it has variables.
        recent = max(1, pieces.running().state.shape[-1])
        return _final_state(pieces, chunk[..., -recent:], state)
    if reached is not None:
        runner = pieces.running(state)
        if runner.carry(pieces.running(reached), chunk.shape[-1], horizon):
            return runner.state
    return _final_state(pieces, chunk, state)


class _Checkpoint(NamedTuple):
    state: State = None
    fingerprint: Array | None = None  # of the chunk that left this state


def _fingerprint(chunk: Array) -> Array:
    return _core.as_numbers("x", chunk).flat[:: chunk.size // FINGERPRINT_SAMPLES + 1]


def _piece(chunk: Array, k: int, last: int) -> Piece:
    """Without gaps to split at, a margin only has to say that the signal goes on."""
    chunk = _core.as_numbers("x", chunk)
    return Piece(chunk[..., : min(k, 1)], chunk, chunk[..., : min(last - k, 1)])


def _pass(
    pieces: PieceFilter,
    k: int,
    last: int,
    chunk: Array,
    forward: _Checkpoint,
    backward: _Checkpoint | None = None,
) -> _Checkpoint:
    if backward is None:
        state = pieces.forward_pass(_piece(chunk, k, last), forward.state)
    else:
        state = pieces.both_ways(_piece(chunk, k, last), forward.state, backward.state)[1]
    return _Checkpoint(state, _fingerprint(chunk))


def _finish(
    pieces: PieceFilter,
    k: int,
    last: int,
    chunk: Array,
    forward: _Checkpoint,
    backward: _Checkpoint,
    seen: _Checkpoint,
) -> Array:
    if seen.fingerprint is not None and not np.allclose(
        _fingerprint(chunk), seen.fingerprint, FINGERPRINT_TOLERANCE, 0, equal_nan=True
    ):
        raise ValueError("x gave other values when it was computed again; filter x.persist()")
    return pieces.both_ways(_piece(chunk, k, last), forward.state, backward.state)[0]
