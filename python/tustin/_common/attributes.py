"""Attributes that can be read from an object."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class Readable(Generic[_Value]):
    """A read-only property of a class with slots, whose name stays free in a subclass.

    A user's subclass may well do `self.dt = dt`, which a `property` named `dt` would refuse.
    """

    def __init__(self, getter: Callable[[Any], _Value]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _Value:
        return self if instance is None else self._getter(instance)  # type: ignore[return-value]
