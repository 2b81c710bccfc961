"""What every running filter shares: an object in the core, a state, and a pickle."""

from typing import Any, Self

from tustin import _core
from tustin._common import versions
from tustin._common.checks import Array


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

    def _recipe(self) -> dict[str, Any]:
        raise NotImplementedError

    def _rebuild(self, stored: dict[str, Any]) -> None:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {"version": versions.VERSION, **self._core.stored(), **self._recipe()}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        with versions.loading(stored, type(self).__name__):
            try:
                self._rebuild(stored)
                self._core.restore(stored)
            except RuntimeError as error:  # the core could not read a number
                raise ValueError(error) from None

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin
