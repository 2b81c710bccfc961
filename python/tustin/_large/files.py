"""Filtering from one stored array into another, a block at a time."""

import contextlib
import math
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import Any, Literal

import numpy as np

from tustin import _core
from tustin._common import checks
from tustin._common.checks import Array
from tustin._common.extras import require
from tustin._large.pieces import Initial, Piece, PieceFilter, State
from tustin._large.stores import Index, Source, Target
from tustin._large.transfer import Transfer
from tustin._streaming.stages import stages_of


def filter_into(
    system: Any,
    source: Any,
    target: Any,
    *,
    axis: int = -1,
    zero_phase: bool = False,
    progress: bool = False,
    nan_policy: Literal["propagate", "split", "raise"] = "propagate",
    workers: int | None = None,
    every: int = 1,
    initial: Initial = "zeros",
) -> Any:
    """Filter an array that need not fit in memory, and optionally downsample it.

    Parameters
    ----------
    system : TransferFunction, tuple (b, a) or array of sections
        A discrete system. The arithmetic is float64.
    source : np.memmap, or an array of h5py, zarr, netCDF4, xarray, Dask, npTDMS or the like
        Anything with a length and slicing. A masked sample counts as NaN.
    target : np.memmap, ndarray, or an array of h5py, zarr or netCDF4
        Shaped like `source`, with ``ceil(n / every)`` in place of its n samples. An integer target
        gets the nearest value in its range. It may be `source`, or another handle of it.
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
    every : int
        Keep samples 0, `every`, 2 `every`, ... of the filtered signal. Only `system` guards against
        aliasing, so it should stop what lies above the new Nyquist frequency.
    initial : {"zeros", "steady"}
        The state in which a causal filter starts: zeros, or the steady state of each channel's
        first sample. Zero-phase filtering starts from its padding in either case.

    Returns
    -------
    target
        Flushed, if it can be.

    Raises
    ------
    ValueError
        Before any write, if `target` partly overlaps `source`, or if it holds integers and a gap in
        `source` would reach it.

    Warns
    -----
    RuntimeWarning
        Once, with the count, if values were clipped to the range of an integer target.

    See Also
    --------
    tustin.dask.filter : The same for a Dask array, lazily.
    Filter : For blocks that you read and write yourself.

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

    Average pairs of samples, and keep every second as an integer:

    >>> recording = np.array([10, 20, 30, 50, 90], np.int16)
    >>> filter_into(([0.5, 0.5], [1]), recording, np.empty(3, np.int16), every=2, initial="steady")
    array([10, 25, 70], dtype=int16)
    """
    stages, reader, writer = stages_of(system), Source(source), Target(target)
    time = _core.as_axis(axis, len(reader.shape), "source")
    every = checks.whole("every", every, 1, sys.maxsize // 2)
    _check_shapes(reader, writer, time, every)
    writer.check_holds(reader.declared_dtype)
    if not (isinstance(nan_policy, str) and nan_policy in ("propagate", "split", "raise")):
        raise ValueError(f"nan_policy={nan_policy!r} is not one of 'propagate', 'split', 'raise'")
    pieces = PieceFilter(stages, time, workers, "split" if nan_policy == "split" else "propagate")
    runner = pieces.running()  # which checks `workers`
    steady = pieces.starts_steady(initial)
    margin = runner.padlen("source", reader.shape[time]) + 1 if zero_phase else 0
    _core.warn_if_across_channels("source", reader.shape, axis)
    writer.warn_if_detached()

    transfer = Transfer(reader, writer, time, every, margin)
    scans = nan_policy == "raise" or (writer.is_integer and reader.may_have_gaps)
    with contextlib.ExitStack() as stack:
        if progress:
            passes = 1 + scans + (bool(zero_phase) and len(transfer.cuts) > 1)
            tqdm = require("tqdm", "progress").tqdm
            bar = tqdm(total=passes * math.prod(reader.shape), unit="sample", unit_scale=True)
            transfer.progress_bar = stack.enter_context(bar)
        stack.enter_context(transfer.reporting())
        writer.reserve_disk()
        if scans:
            _refuse_gaps(transfer, nan_policy)
        for _ in transfer.groups():
            if zero_phase:
                _both_ways(pieces, transfer, margin)
            else:
                _forwards(pieces, transfer, steady)
        writer.finish()
    writer.warn_if_clipped()
    return target


def _check_shapes(source: Source, target: Target, axis: int, every: int) -> None:
    wanted = (*source.shape[:axis], -(-source.shape[axis] // every), *source.shape[axis + 1 :])
    if target.shape != wanted:
        reason = f"source has shape {source.shape}"
        reason += (
            f", so every={every} needs {wanted} if time is on axis={axis}" if every > 1 else ""
        )
        raise ValueError(f"target has shape {target.shape}, but {reason}")


def _refuse_gaps(transfer: Transfer, nan_policy: str) -> None:
    """Raises on the earliest sample that `nan_policy` forbids or an integer target cannot take.

    An infinity leads to NaN as well. Under "split", a gap that `every` drops does no harm.
    """
    target, axis = transfer.target, transfer.axis
    for cut in transfer.cuts:
        found = []
        for _ in transfer.groups():
            block = transfer.read(cut)
            gaps = ~np.isfinite(block) if target.is_integer else np.isnan(block)
            if nan_policy == "split":
                reaches_target = np.zeros_like(gaps)
                reaches_target[transfer.kept(cut)] = True
                gaps &= reaches_target
            if gaps.any():
                gaps = np.moveaxis(gaps, axis, 0)
                t, *place = np.unravel_index(gaps.argmax(), gaps.shape)
                place.insert(axis, t)
                index = [int(s.start + k) for s, k in zip(transfer.at(cut), place, strict=True)]
                found.append((t, tuple(index), bool(np.isnan(block[tuple(place)]))))
        if found:
            _, first, is_nan = min(found)
            fact = f"source is {'NaN' if is_nan else 'infinite'} at index "
            fact += str(first if len(first) > 1 else first[0])
            if is_nan and nan_policy == "raise":
                raise ValueError(f"{fact}, and nan_policy is 'raise'")
            raise ValueError(
                f"{fact}, and a target of dtype {target.dtype} cannot hold the NaN that results; "
                "use a floating-point target"
            )


def _forwards(pieces: PieceFilter, transfer: Transfer, steady: bool) -> None:
    state: State = None
    for cut in transfer.cuts:
        block = transfer.read(cut)
        if steady and cut.start == 0:
            state = pieces.steady_state(block)
        state = transfer.write(cut, block, partial(pieces.forwards, block, state))


def _both_ways(pieces: PieceFilter, transfer: Transfer, margin: int) -> None:
    """Zero phase by checkpointing: the forward pass keeps only its state before each block.

    Blocks are then filtered forwards again and backwards, from the last to the first. So the target
    never holds half-filtered values, and may be narrow, slow, or the source itself.
    """
    cuts = transfer.cuts
    head, tail, empty = pieces.along(None, margin), pieces.along(-margin, None), pieces.along(0, 0)

    checkpoints: list[State] = [None]
    blocks = _with_margins(map(transfer.read_and_park, cuts), tail, head, empty)
    for _, (before, block, after) in zip(cuts[1:], blocks, strict=False):
        checkpoints.append(pieces.forward_pass(Piece(before, block, after), checkpoints[-1]))

    backward: State = None
    blocks = _with_margins(map(transfer.read_again, cuts[::-1]), head, tail, empty)
    for cut, (after, block, before) in zip(cuts[::-1], blocks, strict=True):
        fill = partial(pieces.both_ways, Piece(before, block, after), checkpoints.pop(), backward)
        backward = transfer.write(cut, block, fill)


def _with_margins(
    blocks: Iterable[Array], of_previous: Index, of_next: Index, empty: Index
) -> Iterator[tuple[Array, Array, Array]]:
    """Each block, between that part of the one read before it and that part of the next."""
    previous = None
    for block, following in pairwise(chain(blocks, [None])):
        assert block is not None
        saved = block[of_previous].copy()  # the block may be about to be overwritten
        yield (
            block[empty] if previous is None else previous,
            block,
            block[empty] if following is None else following[of_next],
        )
        previous = saved
