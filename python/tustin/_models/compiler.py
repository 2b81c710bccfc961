"""From whatever a VaryingFilter takes as its model to what the core runs, and to a pickle."""

import inspect
import warnings
from collections.abc import Sequence
from contextvars import Context, copy_context
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, NoReturn

import numpy as np

from tustin._common import checks
from tustin._common.extras import require
from tustin._models import algebra, program
from tustin._models.errors import ModelError, ModelTypeError
from tustin._models.program import Program
from tustin._models.tracer import Tape
from tustin._systems import TransferFunction, catalogue, delays, storage, symbolic
from tustin._systems.catalogue import NON_NEGATIVE, POSITIVE

RESERVED = ("self", "model", "dt", "prewarp", "form", "workers", "x", "u", "axis", "out")


class Options(NamedTuple):
    dt: float
    prewarp: bool
    form: str


class Signature(NamedTuple):
    """The parameters of a function that can vary, and how it takes them."""

    names: list[str]
    positional: int
    defaults: dict[str, float]

    @classmethod
    def of(cls, function: Any, fixed: Sequence[str] = ()) -> "Signature":
        found = [p for p in inspect.signature(function).parameters.values() if p.name not in fixed]
        numeric = (int, float, np.float64)
        defaults = {p.name: float(p.default) for p in found if type(p.default) in numeric}
        named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        named = [p for p in named if p.default is p.empty or p.name in defaults]
        return cls(
            [p.name for p in named], sum(p.kind == p.POSITIONAL_ONLY for p in named), defaults
        )

    def call(self, function: Any, values: Sequence[Any], **fixed: Any) -> Any:
        keywords = dict(zip(self.names, values, strict=True))
        positional = [keywords.pop(name) for name in self.names[: self.positional]]
        return _call_quietly(function, *positional, **keywords, **fixed)


class Opaque:
    """A function that returns coefficients. The core calls it, and asks here for what follows."""

    def __init__(self, function: Any, signature: Signature, options: Options) -> None:
        # NumPy's warnings are off, since the core reports what is not finite. NumPy 2 keeps that
        # in a context variable, which the core sets in a fifth of the time that errstate takes.
        self.quiet = Context().run(_quiet_context)
        self.call = function if self.quiet else partial(_call_quietly, function)
        self.names, self.keywords = signature.names, signature.names[signature.positional :]
        self.options, self.dt, self.no_dt = (
            options,
            options.dt,
            program.form_without_dt(options.form),
        )
        self.ranges = _by_name(Tape(self.names, options.dt, options.prewarp), self.names)[0].ranges
        self.unrecordable: Exception | None = None

    def record_for(self, lengths: list[int]) -> Program:
        """The parameters are the coefficients of polynomials that long, and then the function's."""
        names = [""] * sum(lengths) + self.names
        tape, warp = _by_name(Tape(names, self.dt, self.options.prewarp), names)
        values = iter(tape.parameters)
        polynomials = [list(islice(values, length)) for length in lengths]
        ratios = zip(polynomials[::2], polynomials[1::2], strict=True)
        with np.errstate(all="ignore"):
            stages = [program.section(tape, num, den, warp) for num, den in ratios]
        return program.finish(tape, "", self.options.form, stages)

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


class Model(NamedTuple):
    core: Program | Opaque
    defaults: dict[str, float]
    stored: tuple[str, Any]  # for a pickle


def make_model(model: Any, options: Options, parameters: dict[str, Any]) -> Model:
    """Takes out of `parameters` any that cannot vary."""
    if catalogue.is_rational(model) or model is delays.delay:
        result = _from_catalogue(model, options, parameters)
    elif symbolic.is_expression(model):
        result = _from_expression(model, options)
    elif callable(model):
        delays.refuse_as_model(model)
        result = _from_function(model, options, parameters)
    else:
        raise TypeError(
            "model must be a catalogue function such as tustin.notch (not its result), "
            f"a SymPy expression or a function, not {type(model).__name__}"
        )
    if clash := [n for n in result.core.names if n in RESERVED and n not in result.defaults]:
        raise ValueError(f"model has a parameter named {clash[0]}, which VaryingFilter uses itself")
    return result


def restore_model(kind: str, stored: Any, options: Options) -> Model:
    if kind == "record":
        return Model(Program.from_plain(stored), {}, (kind, stored))
    if kind == "catalogue":
        name, fixed = stored
        known = {model.__name__: model for model in (*catalogue.DOMAINS, delays.delay)}
        return make_model(known[name], options, dict(fixed))
    if kind == "function":
        signature = Signature.of(stored)
        return Model(Opaque(stored, signature, options), signature.defaults, (kind, stored))
    return make_model(storage.load_expression(stored) if kind == "tree" else stored, options, {})


def trace(function: Any, signature: Signature, tape: Tape, **fixed: Any) -> algebra.TracedSystem:
    """Runs a function that returns a system on the tape's tracers."""
    result = signature.call(function, tape.parameters, **fixed)
    if not isinstance(result, TransferFunction | algebra.TracedSystem):
        raise TypeError(f"model must return a system, not {type(result).__name__}")
    with np.errstate(all="ignore"):
        return algebra.lift(tape, result)


def _recorded(function: Any, signature: Signature, options: Options, **fixed: Any) -> Program:
    tape, warp = Tape(signature.names, options.dt, options.prewarp), 1.0
    factors = trace(function, signature, tape, **fixed).factors
    if options.prewarp and not tape.warped:
        warp = _by_name(tape, signature.names)[1]
    with np.errstate(all="ignore"):
        stages = list(program.stages_for(tape, factors, warp))
    title = getattr(function, "__name__", type(function).__name__)
    return program.finish(tape, title, options.form, stages)


def _from_catalogue(model: Any, options: Options, parameters: dict[str, Any]) -> Model:
    constant = {catalogue.butterworth: "order", delays.delay: "longest"}.get(model)
    if constant and constant not in parameters:
        example = "order=4" if constant == "order" else "longest=0.5, in seconds"
        raise TypeError(f"{model.__name__} needs its {constant} as a number, such as {example}")
    fixed = {constant: parameters.pop(constant)} if constant else {}
    signature = Signature.of(model, [*fixed])
    core = _recorded(model, signature, options, **fixed)
    plain = {k: int(v) if k == "order" else checks.seconds(k, v) for k, v in fixed.items()}
    return Model(core, signature.defaults, ("catalogue", (model.__name__, plain)))


def _from_function(function: Any, options: Options, parameters: dict[str, Any]) -> Model:
    """A trial on numbers tells the kinds apart, and spares the (num, den) kind the tracers."""
    signature, given = Signature.of(function), Signature.of(function).defaults | parameters
    try:
        with warnings.catch_warnings(action="ignore"):
            values = [np.float64(np.ravel(given.get(name, 1))[0]) for name in signature.names]
            trial = signature.call(function, values)
    except Exception as error:
        trial = error
    failure = None
    if not isinstance(trial, list | tuple):
        try:
            core = _recorded(function, signature, options)
            return Model(core, signature.defaults, ("record", core.to_plain()))
        except (ModelError, ModelTypeError):
            raise
        except Exception as error:
            # A value that is refused alike with numbers and with tracers is no parameter's fault.
            is_constant = isinstance(error, ValueError) and repr(error) == repr(trial)
            if isinstance(trial, TransferFunction) or is_constant:
                raise
            failure = error
    opaque = Opaque(function, signature, options)
    opaque.unrecordable = failure
    return Model(opaque, signature.defaults, ("function", function))


def _from_expression(expression: Any, options: Options) -> Model:
    num, den, symbols = symbolic.rational_in_s(expression)
    signature = Signature([symbol.name for symbol in symbols], len(symbols), {})
    # A whole number beyond 64 bits would reach NumPy as an object.
    ratio = [tuple(c.xreplace({n: n * 1.0 for n in _huge(c)}) for c in p) for p in (num, den)]
    function = require("sympy", "symbolic").lambdify(symbols, tuple(ratio), "numpy", dummify=True)
    tape, warp = _by_name(Tape(signature.names, options.dt, options.prewarp), signature.names)
    core: Program | Opaque
    try:
        with np.errstate(all="ignore"):
            above, below = signature.call(function, tape.parameters)
            stage = program.section(tape, [*above], [*below], warp)
        core = program.finish(tape, str(expression), options.form, [stage])
    except TypeError:  # it cannot be recorded, but NumPy still knows its functions
        core = Opaque(function, signature, options)
    try:
        return Model(core, {}, ("tree", storage.dump_expression(expression)))
    except TypeError:  # more than arithmetic and functions, so left to SymPy's own pickle
        return Model(core, {}, ("expression", expression))


def _huge(expression: Any) -> list[Any]:
    return [n for n in expression.atoms(require("sympy", "symbolic").Integer) if abs(n) > 2**53]


def _by_name(tape: Tape, names: list[str]) -> tuple[Tape, Any]:
    """Where there is no entry to ask, two names mean the same in every model. Returns the warp."""
    values = dict(zip(names, tape.parameters, strict=True))
    for name, domain in (("wn", POSITIVE), ("xi", NON_NEGATIVE)):
        if name in values:
            tape.require(values[name], name, **domain.bounds())
    if not tape.prewarp:
        return tape, 1.0
    if "wn" not in values:
        raise ValueError(
            "prewarp=True needs a model with a parameter named wn, or an entry with one"
        )
    algebra.require_below_nyquist(tape, values["wn"], "wn")
    return tape, algebra.warp(tape, values["wn"])
