"""Calling the user's function: its parameters, and the kind that cannot be traced."""

import inspect
from collections.abc import Collection, Sequence
from contextvars import Context, copy_context
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, NoReturn

import numpy as np

from tustin._common.tracing import tracing
from tustin._models import prewarp, program
from tustin._models.algebra import MAX_OPERATIONS, Trace, TracedSystem
from tustin._models.program import Program
from tustin._models.sections import Assembler
from tustin._models.tracer import Tape
from tustin._systems import TransferFunction
from tustin._systems.written import Parts


class Options(NamedTuple):
    dt: float
    prewarp: bool
    form: str


class Signature(NamedTuple):
    """The parameters of a function that can vary, and how it takes them."""

    names: list[str]
    positional: int
    defaults: dict[str, float]
    hides_dt: bool = False  # it has an argument of that name, which keeps its default

    @classmethod
    def of(cls, function: Any, fixed: Collection[str] = ("dt",)) -> "Signature":
        """An argument that is `fixed` is left to the caller, or to its default."""
        found = inspect.signature(function).parameters
        numeric = (int, float, np.float64)
        hides_dt = (
            "dt" in fixed
            and "dt" in found
            and found["dt"].kind != inspect.Parameter.POSITIONAL_ONLY
        )
        if hides_dt and found["dt"].default is inspect.Parameter.empty:
            raise ValueError("model has a parameter named dt, which VaryingFilter uses itself")
        named = [
            p
            for p in found.values()
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
            and (p.name not in fixed or p.kind == p.POSITIONAL_ONLY)
            and (p.default is p.empty or type(p.default) in numeric)
        ]
        defaults = {p.name: float(p.default) for p in named if p.default is not p.empty}
        positional = sum(p.kind == p.POSITIONAL_ONLY for p in named)
        return cls([p.name for p in named], positional, defaults, hides_dt)

    def call(self, function: Any, values: Sequence[Any], **fixed: Any) -> Any:
        keywords = dict(zip(self.names, values, strict=True))
        positional = [keywords.pop(name) for name in self.names[: self.positional]]
        return _call_quietly(function, *positional, **keywords, **fixed)


def trace(function: Any, signature: Signature, tape: Trace, **fixed: Any) -> Parts:
    """Runs a function that returns a system on the tape's tracers."""
    tape.limit = MAX_OPERATIONS
    with tracing(tape.interval):
        result = signature.call(function, tape.parameters, **fixed)
    tape.limit = np.inf  # the limit is on what the user wrote
    if not isinstance(result, TransferFunction | TracedSystem):
        raise TypeError(f"model must return a system, not {type(result).__name__}")
    return tape.lift(result).parts


class Opaque:
    """A function that returns coefficients. The core calls it, and asks here for what follows."""

    def __init__(self, function: Any, signature: Signature, options: Options) -> None:
        # NumPy's warnings are off, since the core reports what is not finite. NumPy 2 keeps that
        # in a context variable, which the core sets in a fifth of the time that errstate takes.
        self.quiet = Context().run(_quiet_context)
        self.call = function if self.quiet else partial(_call_quietly, function)
        self.names, self.keywords = signature.names, signature.names[signature.positional :]
        self.options, self.dt = options, options.dt
        self.no_dt = program.why_no_dt(options.form, signature.hides_dt)
        self.ranges = self._assembler(self.names).tape.ranges
        self.unrecordable: Exception | None = None
        self.latest: Program | None = None

    def _assembler(self, names: list[str]) -> Assembler:
        tape = Tape(names, self.dt)
        prewarp.require_by_name(tape)
        warping = prewarp.plan(tape, ()) if self.options.prewarp else prewarp.Prewarp()
        return Assembler(tape, warping, drops_order=self.options.form == "svf")

    def record_for(self, lengths: list[int]) -> Program:
        """The parameters are the coefficients of polynomials that long, and then the function's."""
        assembler = self._assembler([""] * sum(lengths) + self.names)
        values = iter(assembler.tape.parameters)
        polynomials = [list(islice(values, length)) for length in lengths]
        with np.errstate(all="ignore"):
            stages = list(map(assembler.coefficients, polynomials[::2], polynomials[1::2]))
        self.latest = program.finish(
            assembler.tape, "", self.options.form, stages, alarm=assembler.alarm
        )
        return self.latest

    def refuse(self, result: Any) -> NoReturn:
        if isinstance(result, TransferFunction) and self.unrecordable:
            raise self.unrecordable
        raise TypeError(
            f"model must return a system, (num, den) or a list of those pairs, the same kind every "
            f"time; not {type(result).__name__}"
        )


def _quiet_context() -> tuple[Any, ...]:
    with np.errstate(all="ignore"):
        return next(iter(copy_context().items()), ())


def _call_quietly(function: Any, /, *positional: Any, **keywords: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(*positional, **keywords)
