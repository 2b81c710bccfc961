"""Filtering a signal piece by piece, with the state handed in and out of a running filter."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._streaming.stages import Stages

# As `Filter.state`. None stands for zeros.
State: TypeAlias = Array | None
Initial: TypeAlias = Literal["zeros", "steady"]


class Piece(NamedTuple):
    """Samples for zero-phase filtering, between their margins.

    A margin is the padlen + 1 samples on that side, or as many as there are. It is what the padding
    is made of, if the signal or a run between gaps ends nearby.
    """

    before: Array
    samples: Array
    after: Array


class PieceFilter(NamedTuple):
    """What is done to every piece. It is plain data, and no method changes a state it is given."""

    stages: Stages
    axis: int
    workers: int | None = None
    nan_policy: str = "propagate"

    def running(self, state: State = None) -> _core.Runner:
        """The object inside a `Filter`, in that state."""
        runner = _core.Runner([self.stages], False, self.nan_policy, self.workers)
        if state is not None:
            runner.state = state
        return runner

    def starts_steady(self, initial: Any) -> bool:
        """Checks the argument `initial`."""
        if not (isinstance(initial, str) and initial in ("zeros", "steady")):
            raise ValueError(f"initial={initial!r} is not one of 'zeros', 'steady'")
        if initial == "zeros":
            return False
        runner = self.running()
        try:
            runner.reset(1)
        except ValueError:
            raise ValueError(
                "initial='steady' needs a steady state, but this filter has an integrator, a pole "
                "at z = 1. If a zero at z = 1 cancels that pole, remove both with the system's "
                "minreal()"
            ) from None
        return True

    def steady_state(self, x: Array) -> Array:
        """The steady state of each channel's first sample.

        A channel that starts with a gap gets zeros: the gap decides what follows it in any case.
        """
        first = _core.as_numbers("x", x[self.along(0, 1)])
        runner = self.running()
        runner.reset(np.where(np.isfinite(first), first, 0).squeeze(self.axis))
        runner.block(first[self.along(0, 0)], self.axis, None, {})  # says where time lies
        return runner.state

    def forwards(self, x: Array, state: State, out: Array | None = None) -> tuple[Array, Array]:
        """The causal output, and the state after it."""
        runner, y = self.running(state), output_for(x) if out is None else out
        runner.block(x, self.axis, y, {})
        return y, runner.state

    def forward_pass(self, piece: Piece, state: State) -> Array:
        """The state in which the forward pass of zero-phase filtering leaves the piece."""
        runner = self.running(state)
        runner.both_ways(None, *piece, self.axis, None)
        return runner.state

    def both_ways(
        self, piece: Piece, forward: State, backward: State, out: Array | None = None
    ) -> tuple[Array, Array]:
        """The zero-phase output, and the state in which the backward pass leaves the piece.

        `forward` and `backward` are the states in which the two passes enter it.
        """
        returning, y = self.running(backward), output_for(piece.samples) if out is None else out
        self.running(forward).both_ways(returning, *piece, self.axis, y)
        return y, returning.state

    def along(self, start: int | None, stop: int | None) -> tuple[slice, ...]:
        """An index for those samples."""
        return (slice(None),) * self.axis + (slice(start, stop),)


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(complex if dtype.kind == "c" else float)


def output_for(x: Array) -> Array:
    """An empty array in double precision, laid out like `x`."""
    return np.empty_like(x, working_dtype(x.dtype), subok=False)
