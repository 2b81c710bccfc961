"""Finding the global names, in every module, that are bound to certain objects."""

import contextlib
import operator
import sys
from collections.abc import Iterable
from itertools import compress
from typing import Any, TypeAlias

Namespace: TypeAlias = dict[str, Any]


class GlobalNames:
    """Searching every module takes milliseconds, so the names that were found are remembered.

    A namespace is searched again if it is new or has changed its size. That would miss an old name
    that has been given one of the objects, which shows in the object's reference count instead:
    if the known names do not account for a rise in it, everything is searched again.
    """

    def __init__(self) -> None:
        self._objects: dict[int, object] = {}  # by id
        self._other_references: dict[int, int] = {}  # to each object, besides the known names
        self._names: dict[tuple[int, str], Namespace] = {}
        self._modules: list[object] = []
        self._namespaces: list[Namespace] = []
        self._sizes: list[int | None] = []  # of each namespace when it was last searched

    def watch(self, value: object) -> None:
        self._objects[id(value)] = value

    def rebind(self, replacements: dict[int, int]) -> None:
        """Move the names of some watched objects to others. Both are given by their ids."""
        self._follow_modules()
        sizes: list[int | None] = [*map(len, self._namespaces)]
        self._search(compress(self._namespaces, map(operator.ne, sizes, self._sizes)))
        counts, known = self._count_other_references(), self._other_references
        is_rising = any(count > known.get(key, 0) for key, count in counts.items())
        if is_rising and any(self._sizes):  # otherwise all have just been searched
            self._search(self._namespaces)
            counts = self._count_other_references()
        self._sizes, self._other_references = sizes, counts
        for (_, name), namespace in self._names.items():
            if (key := id(namespace.get(name))) in replacements:
                namespace[name] = self._objects[replacements[key]]

    def _follow_modules(self) -> None:
        modules: list[object] = [*sys.modules.values()]
        if len(modules) == len(self._modules) and all(map(operator.is_, modules, self._modules)):
            return
        sizes = dict(zip(map(id, self._namespaces), self._sizes, strict=True))
        self._modules, self._namespaces = modules, [*map(_namespace_of, modules)]
        self._sizes = [*map(sizes.get, map(id, self._namespaces))]

    def _search(self, namespaces: Iterable[Namespace]) -> None:
        watched = self._objects.keys()
        for namespace in namespaces:
            copy = namespace.copy()  # another thread may be changing it
            for name in compress(copy, map(watched.__contains__, map(id, copy.values()))):
                self._names[id(namespace), name] = namespace

    def _count_other_references(self) -> dict[int, int]:
        """Names that have been deleted or bound to something else are forgotten here."""
        counts = {key: sys.getrefcount(value) for key, value in self._objects.items()}
        for place, namespace in [*self._names.items()]:
            if (key := id(namespace.get(place[1]))) in counts:
                counts[key] -= 1
            else:
                del self._names[place]
        return counts


def _namespace_of(module: object) -> Namespace:
    """This way of asking wakes no lazy module. Some entries of sys.modules are not modules."""
    with contextlib.suppress(Exception):
        if type(namespace := object.__getattribute__(module, "__dict__")) is dict:
            return namespace
    return {}
