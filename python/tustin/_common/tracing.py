"""How systems meet the model compiler without importing it.

A model is traced by calling it with tracers in place of its parameters. Arithmetic reaches them
through Python's reflected operators. A function that builds a system, such as `notch`, hands its
call to the first tracer among its arguments, as NumPy's functions do with `__array_function__`.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol


class TraceError(TypeError):
    """A model did something with a parameter that the core cannot repeat."""


class TrialTooLong(Exception):
    """A trial of a model on numbers has come to a sum whose roots would take long to find."""


class Traced(Protocol):
    """A tracer, or a system that was built from one."""

    def _traced_call(self, function: str, *arguments: Any) -> Any:
        """The traced result of "lift", "entry", "tf", "delay" or "feedback" on these arguments."""


def is_traced(value: Any) -> bool:
    return hasattr(type(value), "_traced_call")


def first_traced(*values: Any) -> Traced | None:
    return next(filter(is_traced, values), None)


# A tracer of the model that is being traced, if one is. Within a model, constant systems may be
# added although their delays differ, and then no argument is a tracer.
current: ContextVar[Traced | None] = ContextVar("current", default=None)


@contextmanager
def tracing(tracer: Traced) -> Iterator[None]:
    token = current.set(tracer)
    try:
        yield
    finally:
        current.reset(token)


# The highest order of a sum that is worked out. It is finite during a brief trial of a model.
highest_sum: ContextVar[float] = ContextVar("highest_sum", default=math.inf)
