"""Moving blocks from a source to a target, and keeping count of what is finished."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

from tustin._common.checks import Array
from tustin._large.blocks import block_grid
from tustin._large.pieces import output_for, working_dtype
from tustin._large.sharing import shares_storage
from tustin._large.stores import Index, Source, Target


class Transfer:
    """Channels are worked on in groups, one after another. A block is one cut of a group's time."""

    def __init__(
        self, source: Source, target: Target, axis: int, every: int, shortest: int
    ) -> None:
        self.source, self.target, self.axis, self.every = source, target, axis, every
        self._grid = block_grid(source.shape, source.edges, target.edges, axis, shortest, every)
        self.cuts, self._grid[axis] = self._grid[axis], [slice(0, target.shape[axis])]
        self.progress_bar: Any = None

        self._group: Index = ()
        self._finished = range(0)  # samples of the target, in this group
        self._groups_finished = False
        self._shared: bool | None = None  # known once the first block has been read
        self._parked: dict[int, np.dtype[Any]] = {}  # the dtype of each block, by its start
        self._buffer = np.empty(0)

    def groups(self) -> Iterator[None]:
        """Moves on to each group of channels in turn."""
        for self._group in product(*self._grid) if self.cuts else []:  # noqa: B020
            self._groups_finished, self._finished = bool(self._finished), range(0)
            self._parked.clear()
            yield

    def at(self, cut: slice) -> Index:
        return (*self._group[: self.axis], cut, *self._group[self.axis + 1 :])

    def kept(self, cut: slice) -> Index:
        """Picks the samples that go to the target from the block of that cut."""
        return (slice(None),) * self.axis + (slice(-cut.start % self.every, None, self.every),)

    def read(self, cut: slice) -> Array:
        block = self.source.read(self.at(cut))
        self.target.check_holds(block.dtype)
        if self._shared is None:
            self._shared = shares_storage(self.source, block, self.target, self.axis, self.every)
        return self._counted(block)

    def read_and_park(self, cut: slice) -> Array:
        """Leaves a copy in a target that holds it exactly, to save unpacking the source again."""
        block = self.read(cut)
        if (
            self.source.is_compressed
            and self.target.is_plain
            and self.every == 1
            and not self._shared
            and np.can_cast(block.dtype, self.target.dtype)
        ):
            self.target.store[self.at(cut)] = block.astype(self.target.dtype, copy=False)
            self._parked[cut.start] = block.dtype
        return block

    def read_again(self, cut: slice) -> Array:
        if cut.start not in self._parked:
            return self.read(cut)
        block, dtype = self.target.store[self.at(cut)], self._parked[cut.start]
        block = block if dtype.kind == "c" else block.real
        # Padding is reflected in the precision of the samples, so floats get theirs back.
        return self._counted(block.astype(dtype, copy=False) if dtype.kind in "fc" else block)

    def write(self, cut: slice, block: Array, fill: Callable[[Array], tuple[Array, Any]]) -> Any:
        """`fill(out)` filters the block into `out`, and returns that and a state to pass on."""
        first, stop = -(-cut.start // self.every), -(-cut.stop // self.every)
        if self._writes_directly(block):
            _, state = fill(self.target.store[self.at(cut)])
        else:
            dtype = working_dtype(block.dtype)
            if self._buffer.shape != block.shape or self._buffer.dtype != dtype:
                self._buffer = output_for(block)
            y, state = fill(self._buffer)
            if first < stop:
                self.target.write(self.at(slice(first, stop)), y[self.kept(cut)])
        if first < stop:
            done = self._finished or range(first, stop)
            self._finished = range(min(done.start, first), max(done.stop, stop))
        return state

    def _writes_directly(self, block: Array) -> bool:
        """A source is replaced a whole block at a time, so an interruption loses none of it."""
        return (
            type(self.target.store) in (np.ndarray, np.memmap)
            and self.target.dtype.char in ("FD" if block.dtype.kind == "c" else "fd")
            and self.every == 1
            and not self._shared
        )

    def _counted(self, block: Array) -> Array:
        if self.progress_bar is not None:
            self.progress_bar.update(block.size)
        return block

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Adds to any exception which samples of the target are finished, and keeps its type."""
        try:
            yield
        except BaseException as error:
            report = self._report()
            if isinstance(error, OSError) and error.strerror:
                error.strerror += f"; {report}"
            elif len(error.args) == 1 and isinstance(error.args[0], str):
                error.args = (f"{error.args[0]}; {report}",)
            else:
                error.add_note(report)
            raise

    def _report(self) -> str:
        done, length = self._finished, self.target.shape[self.axis]
        group = self._group if done or self._groups_finished else ()
        report = f"filter_into had finished {len(done)} of {length} samples of {self._named(group)}"
        if done:
            report += f", {done.start} to {done.stop - 1} on axis {self.axis}"
        for d, part in enumerate(group):
            if part.start:
                report += f", and all of {self._named((*group[:d], slice(0, part.start)))}"
        return report

    def _named(self, index: Index) -> str:
        parts = zip(index, self.target.shape, strict=False)
        texts = [":" if s == slice(0, n) else f"{s.start}:{s.stop}" for s, n in parts]
        return f"target[{', '.join(texts)}]" if {*texts} - {":"} else "target"
