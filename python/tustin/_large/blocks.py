"""Reading and writing stored arrays in blocks of whole chunks, and keeping count."""

import contextlib
import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

from tustin import _core
from tustin._common.checks import Array

BLOCK = 1 << 20  # samples read at once, over all channels, unless chunks are larger


class Transfer:
    """A block is one of the `cuts` of time, of the group of channels whose turn it is."""

    def __init__(self, source: Any, target: Any, axis: int, shortest: int) -> None:
        self.source, self.target, self.axis = source, target, axis
        self.size, self.length = math.prod(source.shape), source.shape[axis]
        self.grid = [
            [slice(t, min(t + step, n)) for t in range(0, n, step)]
            for n, step in zip(source.shape, _block(source, target, axis, shortest), strict=True)
        ]
        self.cuts, self.grid[axis] = self.grid[axis], [slice(0, self.length)]
        self.group: tuple[slice, ...] = ()
        self.finished, self.earlier = range(0), False
        self.bar: Any = None
        # A plain target can hold a copy of a chunked source, which is then unpacked only once.
        self.stages = bool(_chunks(source)) and _is_plain(target) and not _is_plain(source)
        self.stages &= np.can_cast(source.dtype, target.dtype)
        # The source is replaced a whole block at a time, so that an interruption loses none of it.
        self.direct = (
            type(target) in (np.ndarray, np.memmap)
            and target.dtype.char in ("FD" if source.dtype.kind == "c" else "fd")
            and not (isinstance(source, np.ndarray) and np.may_share_memory(source, target))
        )

    def groups(self) -> Iterator[tuple[int, ...]]:
        """Gives each group of channels its turn, and yields its shape."""
        for self.group in product(*self.grid):  # noqa: B020
            self.earlier, self.finished = bool(self.finished), range(0)
            yield tuple(part.stop - part.start for part in self.group)

    def at(self, cut: slice) -> tuple[slice, ...]:
        return (*self.group[: self.axis], cut, *self.group[self.axis + 1 :])

    def read(self, cut: slice, name: str = "source") -> Array:
        block = _core.as_numbers(name, getattr(self, name)[self.at(cut)])
        if block.shape != tuple(part.stop - part.start for part in self.at(cut)):
            raise OSError(f"{name} gave only part of samples {cut.start} to {cut.stop - 1}")
        if self.bar is not None:
            self.bar.update(block.size)
        return block

    def read_and_stage(self, cut: slice) -> Array:
        block = self.read(cut)
        if self.stages:
            self.target[self.at(cut)] = block.astype(self.target.dtype, copy=False)
        return block

    def read_again(self, cut: slice) -> Array:
        block, dtype = self.read(cut, "target" if self.stages else "source"), self.source.dtype
        block = block if dtype.kind == "c" else block.real
        return block.astype(dtype, copy=False) if dtype.kind in "fc" else block

    def write(self, cut: slice, fill: Callable[[Array | None], Array]) -> None:
        """`fill` gives the values, in the array that it is handed if there is one."""
        if self.direct:
            fill(self.target[self.at(cut)])
        else:
            with np.errstate(over="ignore"):
                self.target[self.at(cut)] = fill(None).astype(self.target.dtype, copy=False)
        done = self.finished or range(cut.start, cut.stop)
        self.finished = range(min(done.start, cut.start), max(done.stop, cut.stop))

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Adds to any exception how far the work got, and keeps its type."""
        try:
            yield
        except BaseException as error:
            done, group = self.finished, self.group if self.finished or self.earlier else ()
            report = f"filter_into had finished {len(done)} of {self.length} samples of "
            report += self._named(group)
            report += f", {done.start} to {done.stop - 1} on axis {self.axis}" if done else ""
            for d, part in enumerate(group):
                if part.start:
                    report += f", and all of {self._named((*group[:d], slice(0, part.start)))}"
            if isinstance(error, OSError) and error.strerror:
                error.strerror += f"; {report}"
            elif len(error.args) == 1 and isinstance(error.args[0], str):
                error.args = (f"{error.args[0]}; {report}",)
            else:
                error.add_note(report)
            raise

    def _named(self, index: tuple[slice, ...]) -> str:
        parts = zip(index, self.target.shape, strict=False)
        texts = [":" if s == slice(0, n) else f"{s.start}:{s.stop}" for s, n in parts]
        return f"target[{', '.join(texts)}]" if {*texts} - {":"} else "target"


def _is_plain(array: Any) -> bool:
    """In memory, mapped, or an h5py dataset with no codec."""
    if type(array).__module__.startswith("h5py."):
        return bool(array.id.get_create_plist().get_nfilters() == 0)
    return type(array) in (np.ndarray, np.memmap)


def _chunks(array: Any, name: str = "chunks") -> list[int]:
    chunks = getattr(array, name, None)
    if not (isinstance(chunks, tuple) and all(isinstance(n, int) for n in chunks)):
        return []
    return [max(1, min(n, extent)) for n, extent in zip(chunks, array.shape, strict=False)]


def _block(source: Any, target: Any, axis: int, shortest: int) -> list[int]:
    """Whole chunks of the source, and of the target too unless that takes more than a few."""
    shape = [max(1, n) for n in source.shape]
    read = _chunks(source) or [1] * len(shape)
    written = _chunks(target, "shards") or _chunks(target) or [1] * len(shape)
    room = 4 * max(BLOCK, math.prod(read), math.prod(written))
    block = [min(math.lcm(r, w), n) for r, w, n in zip(read, written, shape, strict=True)]
    block = block if math.prod(block) <= room else read
    block[axis] *= math.ceil(min(max(shortest, 250), shape[axis]) / block[axis])
    # Several chunks in one read let a store unpack them on several threads.
    several = max(BLOCK, min(16 * math.prod(read), 4 * BLOCK), 2 * math.prod(read))
    for goal, limit in ((written, room), (shape, several)):
        for d in sorted(range(len(shape)), key=lambda d: (d == axis, -d)):  # time grows last
            block[d] *= max(1, min(math.ceil(goal[d] / block[d]), limit // math.prod(block)))
            block[d] = min(block[d], shape[d])
    return block
