"""Computing a Dask array again, at the pace of its reader, so that no scheduler has to hold it."""

import re
from typing import Any

from tustin._common.extras import require

STATE_PREFIX = "tustin-state-"  # with a token, it names the states of zero-phase filtering
BARRIER_PREFIX = "shuffle-barrier-"  # how `distributed` names the task that ends a P2P exchange


class Rereader:
    """Adds to `tasks` copies of those that make `x`: at most one of each for every reading.

    `dask.graph_manipulation.bind` would hold back a whole copy until one moment. Here each chunk
    has a moment of its own, or chunks that come faster than they are used would pile up.
    """

    def __init__(self, x: Any, tasks: dict[Any, Any], token: str) -> None:
        self.core = core = require("dask.core", "dask")
        self.tasks, self.token = tasks, token
        self.graph = dict(x.__dask_optimize__(x.dask, x.__dask_keys__()))
        self.original_keys = set(x.dask)
        self.needs = {}  # the dependencies of each task that is to be repeated
        for key, task in self.graph.items():
            needs = core.get_dependencies(self.graph, key) - {key}
            is_data = not (core.istask(task) or needs)  # or a future
            if not (is_data or self._runs_once(key, needs)):
                self.needs[key] = needs

    def _runs_once(self, key: Any, needs: set[Any]) -> bool:
        """Whether all readings share the task, and with it whatever only that task needs.

        The states of another zero-phase filter are small. A P2P rechunk is found by the name of its
        barrier, so that cannot be copied. The tasks after the barrier load chunks from the workers'
        disks, as often as they are asked; but from a buffer in memory, only once.
        """
        if re.fullmatch(rf"{STATE_PREFIX}\w+", str(key[0])) or _is_barrier(key):
            return True
        specs = [getattr(self.graph.get(need), "spec", None) for need in needs if _is_barrier(need)]
        return not all(getattr(spec, "disk", False) for spec in specs)

    def _keep(self, key: Any, is_internal: bool = False) -> None:
        """Adds a shared task to `tasks`, under its own name, if the graph of `x` cannot supply it.

        That graph lacks the tasks that optimization has fused. And when it is culled, a P2P layer
        drops its barrier and the transfers before it unless one of its own outputs is asked for.
        """
        is_supplied = key in self.original_keys and not (is_internal or _is_barrier(key))
        if is_supplied or key in self.tasks or key not in self.graph:
            return
        self.tasks[key] = self.graph[key]
        for need in self.core.get_dependencies(self.graph, key):
            self._keep(need, is_internal=_is_barrier(key))

    def __call__(self, chunk: Any, reading: int, gate: Any) -> Any:
        """The key of that chunk. What no earlier chunk of the reading needed waits for `gate`."""

        def copy_of(key: Any) -> Any:
            name, *index = key if isinstance(key, tuple) else [key]
            return (f"{name}-{reading}{self.token}", *index) if key in self.needs else key

        waiting = [chunk]
        while waiting:
            key = waiting.pop()
            if key not in self.needs:
                self._keep(key)
            if key not in self.needs or copy_of(key) in self.tasks:
                continue
            task, needs = self.graph[key], self.needs[key]
            if hasattr(task, "substitute"):
                task = task.substitute({need: copy_of(need) for need in needs})
            else:  # a tuple, as all tasks were before Dask 2025
                for need in needs:
                    task = self.core.subs(task, need, copy_of(need))
            self.tasks[copy_of(key)] = (_after, gate, task)
            waiting += needs
        return copy_of(chunk)


def _is_barrier(key: Any) -> bool:
    return isinstance(key, str) and key.startswith(BARRIER_PREFIX)


def _after(_gate: Any, value: Any) -> Any:
    return value
