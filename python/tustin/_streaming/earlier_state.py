"""A state that release 0.2.0 saved, until the next sample shows how to convert it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._models import states
from tustin._models.program import Program
from tustin._streaming.stateful import Snapshot

_ASSIGNED = 2  # a kind of state, in a Snapshot


class EarlierState:
    """Stands where a filter's Runner does, and gives that place back once a sample has run.

    Only that sample tells which axis holds the variables, and what values the parameters have.
    """

    def __init__(
        self,
        runner: _core.Runner,
        programs: tuple[Program, Program],
        state: Array,
        give_back: Callable[[], None],
    ) -> None:
        self.runner, self.state = runner, state
        self._programs, self._give_back = programs, give_back
        self._lock, self._is_done = threading.Lock(), False
        self.parameters = runner.parameters

    def block(self, x: Any, axis: int, out: Array | None, values: dict[str, Any]) -> Array:
        ndim = _core.as_numbers("x", x).ndim
        time = _core.as_axis(axis, ndim, "axis") - ndim
        call = partial(self.runner.block, x, axis, out, values)
        result: Array = self._run(call, time, values, np.size(x) > 0)
        return result

    def step(self, u: Any, values: dict[str, Any]) -> Any:
        return self._run(lambda: self.runner.step(u, values), None, values, True)

    def reset(self, level: Any) -> None:
        self.runner.reset(level)
        self._give_back()

    def snapshot(self) -> tuple[Any, ...]:
        return Snapshot(*self.runner.snapshot())._replace(
            kind=_ASSIGNED, state=self.state, uneven=False
        )

    def _run(
        self, call: Callable[[], Any], time: int | None, values: dict[str, Any], moves_on: bool
    ) -> Any:
        with self._lock:
            if self._is_done or not moves_on:
                return call()
            self.runner.state = self._converted(time, values)
            result = call()
            self._is_done = True
            self._give_back()
            return result

    def _converted(self, time: int | None, values: dict[str, Any]) -> Array:
        earlier, program = self._programs
        axis = time or Snapshot(*self.runner.snapshot()).axis
        axis = axis if self.state.ndim >= -axis else -1
        if self.state.shape[axis] not in states.Lengths.of(earlier.stages).possible:
            return self.state
        # The core checks the first values, and says which are missing.
        held = self.parameters(False) | self.parameters(True)
        first = {name: _first(value, -1) for name, value in held.items()}
        first |= {
            name: _first(value, time) for name, value in values.items() if name in program.names
        }
        if len(first) < len(program.names) or any(np.size(v) == 0 for v in first.values()):
            return np.zeros(states.Lengths.of(program.stages, program.padding).size)
        twin = _core.Runner(program, first, 1)
        first = twin.parameters(False) | twin.parameters(True)
        old = np.moveaxis(self.state, axis, 0)
        channels = np.broadcast_shapes(old.shape[1:], *(value.shape for value in first.values()))
        columns = (
            np.broadcast_to(np.moveaxis(old, 0, -1), (*channels, len(old))).reshape(-1, len(old)).T
        )
        table = np.zeros((columns.shape[1], len(first)))
        for k, name in enumerate(program.names):
            table[:, k] = np.broadcast_to(first[name], channels).ravel()
        distinct, kinds = np.unique(table, axis=0, return_inverse=True)
        parts = [
            states.convert(earlier, program, row, columns[:, kinds.ravel() == k])
            for k, row in enumerate(distinct)
        ]
        new = np.hstack(parts)[:, np.argsort(np.argsort(kinds.ravel(), kind="stable"))]
        return np.moveaxis(new.reshape(-1, *channels), 0, axis if channels else 0)


def _first(value: Any, time: int | None) -> Any:
    """A parameter at the first sample of a block whose time is that axis, counted from the end."""
    array = np.asarray(value)
    if time is None or array.ndim == 0 or not array.size:
        return array
    axis = -1 if array.ndim == 1 else time
    return np.take(array, 0, axis) if array.ndim >= -axis else array
