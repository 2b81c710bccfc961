"""What every running filter shares: an object in the core, a state, and a pickle."""

from typing import Any, NamedTuple, Self

import numpy as np

from tustin import _core
from tustin._common import versions
from tustin._common.checks import Array

# The kinds of State in cpp/filters/state.hpp. A pickle has a key for each but the first.
_KINDS = ("zeros", "level", "assigned", "running")


class Snapshot(NamedTuple):
    """A running filter at one moment."""

    kind: int
    state: Array
    axis: int
    uneven: bool
    last: dict[str, Array]  # the values that parameters hold
    waiting: dict[str, Array]  # arrays from the constructor that no block has used yet
    systems: Any  # the stages of each, if the coefficients are constant
    live_sections: Array | None  # which the user may have written to since
    workers: int


class StatefulFilter:
    # With slots, `v.wn = 5` is an error rather than an attribute that nothing reads.
    __slots__ = ("__weakref__", "_core")
    _core: _core.Runner

    @property
    def state(self) -> Array:
        """A copy of the state, shaped as a `zi` for the last block. It can be assigned."""
        return self._core.state

    @state.setter
    def state(self, value: Any) -> None:
        self._core.state = value

    # A pickle is a dict of plain data with a version. Subclasses add what builds the filter.

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        raise NotImplementedError

    def _rebuild(self, stored: dict[str, Any]) -> None:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        now = Snapshot(*self._core.snapshot())
        return {
            "version": versions.VERSION,
            "workers": now.workers or None,
            "axis": now.axis,
            "uneven": now.uneven,
            **{kind: _flat(now.state) if kind == _KINDS[now.kind] else None for kind in _KINDS[1:]},
            "last": {name: _flat(value) for name, value in now.last.items()},
            "waiting": {name: _flat(value) for name, value in now.waiting.items()},
            **self._recipe(now),
            **({"attributes": added} if (added := self._added_attributes()) else {}),
        }

    def _added_attributes(self) -> dict[str, Any]:
        """Those of a user's subclass, from its __dict__ and its own slots."""
        state: Any = object.__getstate__(self)
        in_dict, in_slots = state if isinstance(state, tuple) else (state, {})
        ours = {
            name
            for base in type(self).__mro__
            if base.__module__.partition(".")[0] == "tustin"
            for name in vars(base).get("__slots__", ())
        }
        return {
            name: value for name, value in ((in_dict or {}) | in_slots).items() if name not in ours
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        with versions.loading(stored, type(self).__name__):
            try:
                self._rebuild(stored)
                self._restore(stored)
            except RuntimeError as error:  # the core could not read a number
                raise ValueError(error) from None
            for name, value in stored.get("attributes", {}).items():
                object.__setattr__(self, name, value)

    def _restore(self, stored: dict[str, Any]) -> None:
        kind = next((k for k in (2, 3, 1) if stored[_KINDS[k]] is not None), 0)
        state = shaped(*stored[_KINDS[kind]]) if kind else np.zeros(())
        if _KINDS[kind] == "level" and not np.isfinite(state).all():
            raise ValueError("level must be finite")
        last, waiting = (
            {name: shaped(*value) for name, value in stored.get(key, {}).items()}
            for key in ("last", "waiting")
        )
        self._core.restore(kind, state, stored["axis"], stored.get("uneven") is True, last, waiting)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin


def _flat(array: Array) -> tuple[tuple[int, ...], list[Any]]:
    """NumPy's own pickles do not all open under older releases of NumPy."""
    return array.shape, array.ravel().tolist()


def shaped(shape: tuple[int, ...], values: list[Any]) -> Array:
    return _core.as_numbers("an array", values).reshape(shape)
