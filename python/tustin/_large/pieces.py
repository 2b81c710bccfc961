"""A signal in pieces, with the state in our hands. cpp/bindings/pieces.cpp does the filtering."""

from typing import Any, NamedTuple

import numpy as np

from tustin import _core
from tustin._streaming.stages import Stages
from tustin._systems.checks import Array


class Job(NamedTuple):
    """What is done to every piece. The methods advance the states that they are given."""

    stages: Stages
    axis: int
    workers: int | None = None
    nan_policy: str = "propagate"

    def zeros(self, x: Any) -> Array:
        """A state for the channels of `x`."""
        channels = (*x.shape[: self.axis], *x.shape[self.axis + 1 :])
        parts = 2 if x.dtype.kind == "c" else 1
        return np.zeros((*channels, parts, _core.state_width(self.stages)))

    def forwards(self, x: Array, state: Array, out: Array | None = None, start: int = 0) -> Array:
        """`start` numbers the first sample, for errors."""
        how = self.workers, state, self.nan_policy, start
        return _core.forwards(self.stages, x, self.axis, out, *how)

    def both_ways(
        self,
        pieces: tuple[Array, Array, Array],
        forward: Array,
        backward: Array | None = None,
        out: Array | None = None,
        start: int = 0,
    ) -> None:
        """The middle piece, between the padlen + 1 samples on either side or all there are.

        Without `backward` and `out`, it only advances the state of the forward pass.
        """
        how = self.workers, forward, backward, self.nan_policy, start
        before, x, after = pieces
        _core.both_ways(self.stages, before, x, after, self.axis, out, *how)

    def along(self, start: int | None, stop: int | None) -> tuple[slice, ...]:
        """An index for those samples."""
        return (slice(None),) * self.axis + (slice(start, stop),)


def result_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """What a filter with float64 coefficients and state returns: single precision stays single."""
    return np.dtype(dtype.char if dtype.char in "fF" else complex if dtype.kind == "c" else float)
