"""Computing a Dask array again, at the pace of its reader, so that no scheduler has to hold it."""

import re
from typing import Any

from tustin._common.extras import require

KEPT = "tustin-state-"  # with a token, it names small results that are shared and never repeated


class Rereader:
    """Adds to `tasks` copies of those that make `x`: at most one of each for every reading.

    `dask.graph_manipulation.bind` would hold back a whole copy until one moment. Here each chunk
    has a moment of its own, or chunks that come faster than they are used would pile up.
    """

    def __init__(self, x: Any, tasks: dict[Any, Any], token: str) -> None:
        self.core = core = require("dask.core", "dask")
        self.tasks, self.token = tasks, token
        self.graph = dict(x.__dask_optimize__(x.dask, x.__dask_keys__()))
        self.needs = {}  # of the tasks that are worth repeating: neither data nor futures
        for key, task in self.graph.items():
            needs = core.get_dependencies(self.graph, key) - {key}
            if (core.istask(task) or needs) and not re.fullmatch(rf"{KEPT}\w+", str(key[0])):
                self.needs[key] = needs

    def __call__(self, chunk: Any, reading: int, gate: Any) -> Any:
        """The key of that chunk. What no earlier chunk of the reading needed waits for `gate`."""

        def copy_of(key: Any) -> Any:
            name, *index = key if isinstance(key, tuple) else [key]
            return (f"{name}-{reading}{self.token}", *index) if key in self.needs else key

        waiting = [chunk]
        while waiting:
            key = waiting.pop()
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


def _after(_gate: Any, value: Any) -> Any:
    return value
