"""Filtering from one stored array into another, a block at a time."""

import contextlib
import errno
import os
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._common.extras import require
from tustin._large.blocks import Transfer
from tustin._large.pieces import Job, Pieces
from tustin._streaming.stages import stages_of


def filter_into(
    system: Any,
    source: Any,
    target: Any,
    *,
    axis: int = -1,
    zero_phase: bool = False,
    progress: bool = False,
    nan_policy: str = "propagate",
    workers: int | None = None,
) -> Any:
    """Filter an array that need not fit in memory.

    Parameters
    ----------
    system : TransferFunction, tuple (b, a) or array of sections
        A discrete system. The arithmetic is float64.
    source : np.memmap, h5py.Dataset, zarr.Array or ndarray
        Anything with a shape, a dtype and slicing.
    target
        The same, with the shape of `source` and a floating-point dtype. It may be `source`.
    axis : int
        The axis of time.
    zero_phase : bool
        Filter forwards and backwards, as `sosfiltfilt` does. The source is read up to twice, and
        the target finished from the end to the start.
    progress : bool
        Show a progress bar. It needs the `progress` extra.
    nan_policy : {"propagate", "split", "raise"}
        As for `sosfiltfilt` or `Filter`. "raise" reads the source once more, before any write.
    workers : int, optional
        The most threads to use.

    Returns
    -------
    target
        Flushed, if it can be.

    Notes
    -----
    Blocks follow the chunks of both arrays. If a read or a write fails, its exception says which
    samples of the target are finished.

    Examples
    --------
    >>> import numpy as np
    >>> from tustin import filter_into
    >>> filter_into(([0.5], [1, -0.5]), np.full(3, 8), np.empty(3))
    array([4., 6., 7.])
    """
    stages = stages_of(system)
    _check_arrays(source, target)
    axis = _core.as_axis(axis, len(source.shape), "source")
    _core.forwards(stages, np.empty(0), 0, None, workers, None, nan_policy, 0)  # checks the two
    job = Job(stages, axis, workers, nan_policy)
    margin = _core.padlen(stages, "source", source.shape[axis], nan_policy) + 1 if zero_phase else 0
    transfer = Transfer(source, target, axis, margin)
    scans = nan_policy == "raise"
    with contextlib.ExitStack() as stack:
        if progress:
            total = transfer.size * (1 + scans + (zero_phase and len(transfer.cuts) > 1))
            bar = require("tqdm", "progress").tqdm(total=total, unit="sample", unit_scale=True)
            transfer.bar = stack.enter_context(bar)
        stack.enter_context(transfer.reporting())
        _reserve_disk(target)
        if scans:
            _refuse_nan(transfer)
        for shape in transfer.groups():
            state = job.zeros(shape, source.dtype)
            if zero_phase:
                _zero_phase(job, transfer, margin, state)
            for cut in [] if zero_phase else transfer.cuts:
                transfer.write(cut, partial(job.forwards, transfer.read(cut), state))
        if hasattr(target, "flush"):
            target.flush()
    return target


def _refuse_nan(transfer: Transfer) -> None:
    """Names the earliest, as filtering in memory does."""
    for cut in transfer.cuts:
        found = []
        for _ in transfer.groups():
            if (missing := np.isnan(transfer.read(cut))).any():
                missing = np.moveaxis(missing, transfer.axis, 0)
                t, *channel = np.unravel_index(missing.argmax(), missing.shape)
                channel.insert(transfer.axis, t)
                index = [int(s.start + k) for s, k in zip(transfer.at(cut), channel, strict=True)]
                found.append((t, tuple(index)))
        if found:
            first = min(found)[1]
            where = first if len(first) > 1 else first[0]
            raise ValueError(f"source is NaN at index {where}, and nan_policy is 'raise'")


def _zero_phase(job: Job, transfer: Transfer, margin: int, state: Array) -> None:
    """The forward pass keeps only its state at the start of each block.

    Blocks are then filtered forwards again and backwards, from the last to the first. So the target
    never holds half-filtered values, and may be narrow, slow, or the source itself.
    """
    cuts, entries = transfer.cuts, [state.copy()]
    head, tail = job.along(None, margin), job.along(-margin, None)
    blocks = map(transfer.read_and_stage, cuts)
    for _, pieces in zip(cuts[1:], _between(blocks, tail, head, job), strict=False):
        job.forward_pass(pieces, state)
        entries.append(state.copy())
    blocks = map(transfer.read_again if len(cuts) > 1 else transfer.read, cuts[::-1])
    for cut, pieces in zip(cuts[::-1], _between(blocks, head, tail, job), strict=False):
        transfer.write(cut, partial(job.both_ways, pieces[::-1], entries.pop(), state))


def _between(blocks: Iterable[Array], behind: Any, ahead: Any, job: Job) -> Iterator[Pieces]:
    """Each block, between that part of the one that came before it and that of the next."""
    passed = None
    for x, coming in pairwise(chain(blocks, [None])):
        assert x is not None
        none, kept = x[job.along(0, 0)], x[behind].copy()  # x may be about to be overwritten
        yield none if passed is None else passed, x, none if coming is None else coming[ahead]
        passed = kept


def _check_arrays(source: Any, target: Any) -> None:
    for name, array in (("source", source), ("target", target)):
        if not (hasattr(array, "shape") and isinstance(getattr(array, "dtype", None), np.dtype)):
            raise TypeError(
                f"{name} must be an array, such as a np.memmap or an h5py or zarr array, "
                f"not {type(array).__name__}"
            )
    if source.dtype.kind not in "biufc":
        raise TypeError(f"source must hold numbers, but its dtype is {source.dtype}")
    if tuple(target.shape) != tuple(source.shape):
        raise ValueError(f"target has shape {target.shape}, but source has shape {source.shape}")
    if target.dtype.kind not in ("c" if source.dtype.kind == "c" else "fc"):
        kind = "complex" if source.dtype.kind == "c" else "floating-point"
        raise TypeError(f"target has dtype {target.dtype}, but the result needs a {kind} type")
    if isinstance(target, np.ndarray):
        if not target.flags.writeable:
            raise ValueError("target is read-only")
        if (
            isinstance(source, np.ndarray)
            and np.may_share_memory(source, target, 10_000)  # type: ignore[arg-type]
            and any(
                source.__array_interface__[key] != target.__array_interface__[key]
                for key in ("data", "strides", "typestr")
            )
        ):
            raise ValueError("target partly overlaps source; it must be source itself or separate")


def _reserve_disk(target: Any) -> None:
    """A memory map has no way to report a full disk but to kill the process. So ask first."""
    whole = target
    while isinstance(getattr(whole, "base", None), np.ndarray):
        whole = whole.base
    if not (isinstance(whole, np.memmap) and whole.filename and whole.mode != "c" and target.size):
        return
    reach = [(n - 1) * stride for n, stride in zip(target.shape, target.strides, strict=True)]
    start = whole.offset + target.ctypes.data - whole.ctypes.data + sum(r for r in reach if r < 0)
    try:
        with open(whole.filename, "r+b") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), start, sum(map(abs, reach)) + target.itemsize)
    except OSError as error:  # a file that has moved, or a system that cannot tell, is no fault
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
