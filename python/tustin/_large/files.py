"""Filtering from one stored array into another, a block at a time."""

import contextlib
import errno
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from tustin import _core
from tustin._large.pieces import Job
from tustin._streaming.stages import stages_of
from tustin._systems.checks import Array
from tustin._systems.extras import require

BLOCK = 1 << 20  # samples read at once, over all channels


def filter_into(
    system: Any,
    source: Any,
    target: Any,
    *,
    axis: int = -1,
    zero_phase: bool = False,
    progress: bool = False,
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
        Filter forwards and backwards, as `sosfiltfilt` does. The source is read twice, and the
        target written from the end to the start.
    progress : bool
        Show a progress bar. It needs the `progress` extra.

    Returns
    -------
    target
        Flushed, if it can be.

    Notes
    -----
    If a read or a write fails, its exception says which samples of the target are finished.

    Examples
    --------
    >>> import numpy as np
    >>> from tustin import filter_into
    >>> filter_into(([0.5], [1, -0.5]), np.full(3, 8), np.empty(3))
    array([4., 6., 7.])
    """
    stages = stages_of(system)
    _check_arrays(source, target)
    job = Job(stages, _core.as_axis(axis, len(source.shape), "source"))
    transfer = _Transfer(source, target, job)
    padlen = _core.padlen(stages, "source", transfer.length, "propagate") if zero_phase else 0
    with contextlib.ExitStack() as stack:
        if progress:
            total = transfer.length * (2 if zero_phase else 1)
            bar = require("tqdm", "progress").tqdm(total=total, unit="sample", unit_scale=True)
            transfer.bar = stack.enter_context(bar)
        stack.enter_context(transfer.reporting())
        _reserve_disk(target)
        if zero_phase:
            _zero_phase(job, transfer, padlen + 1)
        else:
            _causal(job, transfer)
        if hasattr(target, "flush"):
            target.flush()
    return target


class _Transfer:
    """Reads and writes blocks, and keeps count."""

    def __init__(self, source: Any, target: Any, job: Job) -> None:
        axis = job.axis
        self.source, self.target, self.axis, self.along = source, target, axis, job.along
        self.length: int = source.shape[axis]
        self.channels = (*source.shape[:axis], *source.shape[axis + 1 :])
        self.dtype = np.dtype(complex if source.dtype.kind == "c" else float)
        self.bar: Any = None
        self.finished = range(0)

    def cuts(self) -> list[slice]:
        """Whole chunks of a chunked target where they fit, since each is compressed as one."""
        rows = max(1, math.prod(self.channels))
        chunks = getattr(self.target, "shards", None) or getattr(self.target, "chunks", None)
        chunk = chunks[self.axis] * rows if chunks and isinstance(chunks[self.axis], int) else 1
        samples = max(1, BLOCK // chunk) * chunk if chunk <= 4 * BLOCK else BLOCK
        steps = max(1, samples // rows)
        return [slice(t, min(t + steps, self.length)) for t in range(0, self.length, steps)]

    def read(self, cut: slice) -> Array:
        block = self.source[self.along(cut.start, cut.stop)]
        block = _core.as_numbers("source", block)
        shape = list(self.channels)
        shape.insert(self.axis, cut.stop - cut.start)
        if block.shape != tuple(shape):
            raise OSError(f"source gave only part of samples {cut.start} to {cut.stop - 1}")
        if self.bar is not None:
            self.bar.update(min(block.shape[self.axis], self.bar.total - self.bar.n))
        return block

    def write(self, cut: slice, values: Array) -> None:
        with np.errstate(over="ignore"):
            values = values.astype(self.target.dtype, copy=False)
        self.target[self.along(cut.start, cut.stop)] = values
        done = self.finished or range(cut.start, cut.stop)
        self.finished = range(min(done.start, cut.start), max(done.stop, cut.stop))

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Adds to any exception how far the work got, and keeps its type."""
        try:
            yield
        except BaseException as error:
            done = self.finished
            report = f"filter_into had finished {len(done)} of {self.length} samples of target"
            report += f", {done.start} to {done.stop - 1} on axis {self.axis}" if done else ""
            if isinstance(error, OSError) and error.strerror:
                error.strerror += f"; {report}"
            elif len(error.args) == 1 and isinstance(error.args[0], str):
                error.args = (f"{error.args[0]}; {report}",)
            else:
                error.add_note(report)
            raise


def _causal(job: Job, transfer: _Transfer) -> None:
    state = job.zeros(transfer.source)
    for cut in transfer.cuts():
        x = transfer.read(cut)
        transfer.write(cut, job.forwards(x, state, np.empty_like(x, transfer.dtype)))


def _zero_phase(job: Job, transfer: _Transfer, margin: int) -> None:
    """The forward pass keeps only its state at the start of each block.

    Blocks are then filtered forwards again and backwards, from the last to the first. Each is
    written once, with its final values, so the target may be narrow, slow, or the source itself.
    """
    forward, backward = job.zeros(transfer.source), job.zeros(transfer.source)
    checkpoints = []
    for cut in transfer.cuts():
        before = transfer.read(slice(max(cut.start - margin, 0), cut.start)).copy()
        after = transfer.read(slice(cut.stop, min(cut.stop + margin, transfer.length))).copy()
        checkpoints.append((cut, before, after, forward.copy()))
        job.both_ways((before, transfer.read(cut), after), forward)
    for cut, before, after, state in reversed(checkpoints):
        x = transfer.read(cut)
        job.both_ways((before, x, after), state, backward, y := np.empty_like(x, transfer.dtype))
        transfer.write(cut, y)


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
