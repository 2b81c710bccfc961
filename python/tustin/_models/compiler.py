"""From whatever a VaryingFilter takes as its model to what the core runs."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from tustin import _core
from tustin._common import tracing
from tustin._common.extras import require
from tustin._models import direct_forms, lowering, prewarp, program, states, system
from tustin._models.algebra import Trace
from tustin._models.errors import ModelError, ModelTypeError
from tustin._models.functions import Opaque, Options, Signature, trace
from tustin._models.program import Program, Stage
from tustin._models.sections import Assembler
from tustin._systems import TransferFunction, catalogue, delays, entries, s, symbolic
from tustin._systems.ratio import Ratio
from tustin._systems.written import Parts

RESERVED = ("self", "model", "dt", "prewarp", "form", "workers", "x", "u", "axis", "out")


class Compiled(NamedTuple):
    core: Program | Opaque
    defaults: dict[str, float]
    earlier: Program | None = None  # the structure of release 0.2.0, if its state is another
    source: Any = None  # the function or the expression behind an Opaque


def compile_model(
    model: Any, options: Options, parameters: dict[str, Any], *, as_released: bool = False
) -> Compiled:
    """Takes out of `parameters` any that cannot vary. `as_released` is for pickles of 0.2.0."""
    if entries.definition_of(model) or model is delays.delay:
        result = _from_catalogue(model, options, parameters, as_released)
    elif symbolic.is_expression(model):
        result = _from_expression(model, options, as_released)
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


def prewarped(G: TransferFunction, dt: float) -> Ratio:
    """Tustin's method with each factor exact at its own frequency, and without the delay."""
    tape = Trace([], dt)
    with np.errstate(all="ignore"):
        assembler = Assembler(tape, prewarp.plan(tape, G._written), drops_order=True)
        result = program.finish(tape, "", "svf", lowering.lower(G._written, assembler))
    return system.discrete(result.evaluated(result.registers([])), dt, with_delays=False)


def _compile(
    tape: Trace,
    parts: Parts | None,
    by_spelling: Callable[[Assembler], list[Stage]],
    title: str,
    options: Options,
) -> tuple[Program, Program | None]:
    """The program, and that of release 0.2.0 if its state means something else.

    `by_spelling` gives the structure of the direct forms, which is the only one without `parts`.
    """
    traced = len(tape.tracers)
    warping = prewarp.plan(tape, parts or ()) if options.prewarp else prewarp.Prewarp()
    is_lowered = parts is not None and options.form == "svf"
    assembler = Assembler(tape, warping, drops_order=is_lowered)
    stages = lowering.lower(parts or (), assembler) if is_lowered else by_spelling(assembler)
    if options.prewarp and not assembler.has_warped:
        raise ModelError(
            "prewarp=True needs a frequency: a parameter named wn, an entry with one, or a "
            "section that resonates or moves"
        )
    finish = partial(program.finish, tape, title, options.form)
    result = finish(stages, alarm=assembler.alarm, floored=assembler.floored)
    if not is_lowered:
        return result, None
    try:
        old = by_spelling(Assembler(tape, warping, drops_order=False))
    except (ValueError, TypeError):  # that release could not run it, and so saved no state
        return result._replace(floored=-1), None
    if not states.mean_the_same(old, stages, tape, traced):
        result = result._replace(floored=-1)
    elif result.floored < 0:
        return result, None
    tape.checks.clear()
    return result._replace(padding=states.padding(old, stages)), finish(old)


def _traced(
    function: Any, signature: Signature, options: Options, as_released: bool = False, **fixed: Any
) -> Compiled:
    tape = Trace(signature.names, options.dt)
    parts = trace(function, signature, tape, **fixed)
    title = getattr(function, "__name__", type(function).__name__)
    by_spelling = partial(direct_forms.lower, parts, form=options.form)
    with np.errstate(all="ignore"):
        core, earlier = _compile(tape, parts, by_spelling, title, options)
    if as_released and earlier:
        core, earlier = earlier, None
    return Compiled(core._replace(hides_dt=signature.hides_dt), signature.defaults, earlier)


def _from_catalogue(
    model: Any, options: Options, parameters: dict[str, Any], as_released: bool
) -> Compiled:
    constant = {catalogue.butterworth: "order", delays.delay: "longest"}.get(model)
    if constant and constant not in parameters:
        example = "order=4" if constant == "order" else "longest=0.5, in seconds"
        raise TypeError(f"{model.__name__} needs its {constant} as a number, such as {example}")
    fixed = {constant: parameters.pop(constant)} if constant else {}
    return _traced(model, Signature.of(model, fixed), options, as_released, **fixed)


def _trial(function: Any, signature: Signature, given: dict[str, Any], highest_sum: float) -> Any:
    """What the function returns or raises on numbers."""
    token = tracing.highest_sum.set(highest_sum)
    try:
        with warnings.catch_warnings(action="ignore"):
            values = [np.float64(np.ravel(given.get(name, 1))[0]) for name in signature.names]
            return signature.call(function, values)
    except Exception as error:
        return error
    finally:
        tracing.highest_sum.reset(token)


def _from_function(function: Any, options: Options, parameters: dict[str, Any]) -> Compiled:
    """A trial on numbers tells the kinds apart, and spares the (num, den) kind the tracers."""
    signature = Signature.of(function)
    given = signature.defaults | parameters
    trial = _trial(function, signature, given, _core.max_analog_order)
    failure = None
    if not isinstance(trial, list | tuple):
        try:
            return _traced(function, signature, options)
        except (ModelError, ModelTypeError):
            raise
        except Exception as error:
            if isinstance(trial, tracing.TrialTooLong):
                trial = _trial(function, signature, given, math.inf)
            # A value that is refused alike with numbers and with tracers is no parameter's fault.
            is_constant = isinstance(error, ValueError) and repr(error) == repr(trial)
            if isinstance(trial, TransferFunction) or is_constant:
                raise
            failure = error
    opaque = Opaque(function, signature, options)
    opaque.unrecordable = failure
    return Compiled(opaque, signature.defaults, source=function)


def _from_expression(expression: Any, options: Options, as_released: bool) -> Compiled:
    """It is traced as the function that SymPy writes for it, if it can be."""
    variable, symbols = symbolic.variable_and_parameters(expression, refuses_z=not as_released)
    signature = Signature([symbol.name for symbol in symbols], len(symbols), {})
    tape = Trace(signature.names, options.dt)
    prewarp.require_by_name(tape)

    def coefficients(modules: list[str]) -> Any:
        num, den, _ = symbolic.rational_in_s(expression)
        return _lambdify(symbols, (tuple(num), tuple(den)), modules)

    def by_spelling(assembler: Assembler) -> list[Stage]:
        num, den = signature.call(coefficients(["numpy"]), tape.parameters)
        return [assembler.coefficients([*num], [*den])]

    with suppress(TypeError, NameError), np.errstate(all="ignore"):
        parts = None
        if options.form == "svf" and not as_released:
            function = _lambdify([variable, *symbols], expression, ["numpy"])
            parts = trace(lambda *values: tape.lift(function(s, *values)), signature, tape)
            if lowering.is_short_prototype(parts, tape):  # it keeps the state of release 0.2.0
                num, den = signature.call(coefficients(["numpy"]), tape.parameters)
                parts = tape.tf([*num], [*den]).parts
        core, earlier = _compile(tape, parts, by_spelling, str(expression), options)
        return Compiled(core, {}, earlier)
    # It has a function that a model may not use, but NumPy or SciPy may know it.
    function = coefficients(["scipy", "numpy"] if find_spec("scipy") else ["numpy"])
    try:
        with warnings.catch_warnings(action="ignore"):
            signature.call(function, [np.ones(2)] * len(symbols))
    except (TypeError, NameError, ValueError) as error:
        raise TypeError(
            f"model holds a function that cannot be evaluated on arrays ({error}); install SciPy "
            "for its special functions, or pass the function's value as a parameter"
        ) from None
    return Compiled(Opaque(function, signature, options), {}, source=expression)


def _lambdify(symbols: list[Any], expression: Any, modules: list[str]) -> Callable[..., Any]:
    sympy = require("sympy", "symbolic")
    expression = sympy.sympify(expression)
    # A whole number beyond 64 bits would reach NumPy as an object.
    huge = {n: n * 1.0 for n in expression.atoms(sympy.Integer) if abs(n) > 2**53}
    function: Callable[..., Any] = sympy.lambdify(
        symbols, expression.xreplace(huge), modules, dummify=True
    )
    return function
