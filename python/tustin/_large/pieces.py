"""A signal in pieces, with the state in our hands. cpp/bindings/pieces.cpp does the filtering."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._streaming.stages import Stages

# A piece, between the padlen + 1 samples on either side of it or as many as there are.
Pieces: TypeAlias = tuple[Array, Array, Array]


class Job(NamedTuple):
    """What is done to every piece. The methods advance the states that they are given."""

    stages: Stages
    axis: int
    workers: int | None = None
    nan_policy: str = "propagate"

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        """A state for the channels of such a signal."""
        channels = (*shape[: self.axis], *shape[self.axis + 1 :])
        return np.zeros((*channels, 2 if dtype.kind == "c" else 1, _core.state_width(self.stages)))

    def forwards(self, x: Array, state: Array, out: Array | None = None) -> Array:
        how = self.workers, state, self.nan_policy, 0
        return _core.forwards(self.stages, x, self.axis, _room_for(x, out), *how)

    def forward_pass(self, pieces: Pieces, state: Array) -> None:
        """Of zero-phase filtering."""
        _core.both_ways(
            self.stages, *pieces, self.axis, None, self.workers, state, None, self.nan_policy
        )

    def both_ways(
        self, pieces: Pieces, forward: Array, backward: Array, out: Array | None = None
    ) -> Array:
        """It leaves `forward` as it is."""
        y, state = _room_for(pieces[1], out), forward.copy()
        _core.both_ways(
            self.stages, *pieces, self.axis, y, self.workers, state, backward, self.nan_policy
        )
        return y

    def along(self, start: int | None, stop: int | None) -> tuple[slice, ...]:
        """An index for those samples."""
        return (slice(None),) * self.axis + (slice(start, stop),)


def _room_for(x: Array, out: Array | None) -> Array:
    return (
        np.empty_like(x, complex if x.dtype.kind == "c" else float, subok=False)
        if out is None
        else out
    )
