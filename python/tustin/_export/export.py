"""export: a filter or a controller as a header for a microcontroller."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Literal

import numpy as np

from tustin._export import cmsis, controller, filters, programs, text
from tustin._export.accuracy import InexactError
from tustin._export.writer import Header
from tustin._models.program import Program
from tustin._streaming.controller import PidController
from tustin._streaming.filter import Filter
from tustin._streaming.stages import Stages, stages_of
from tustin._streaming.varying import VaryingFilter
from tustin._systems import as_system

_DTYPES = {"c": ("float32", "float64"), "cmsis": ("float32", "q31", "q15")}
_LONGEST_DESCRIPTION = 800  # characters of a system in a header's comment: about ten lines


def export(
    source: Any,
    target: Literal["c", "cmsis"] = "c",
    *,
    name: str = "filter",
    dtype: Literal["float32", "float64", "q31", "q15"] | type | np.dtype[Any] = "float32",
    varying: Iterable[str] | None = None,
) -> str:
    """A filter or a controller as one self-contained header, in C99 that is also C++.

    The header starts from zeros, whatever state `source` has. It says how to call it.

    Parameters
    ----------
    source
        Whatever `Filter` takes, a `Filter`, a `VaryingFilter` or a `PidController`.
    target : {"c", "cmsis"}
        "c" gives ``NAME_state``, ``NAME_reset`` and ``NAME_step``. "cmsis" gives
        ``NAME_coefficients``, ``NAME_stages`` and ``NAME_post_shift`` for the biquad cascades of
        Arm's CMSIS-DSP, and takes only filters with constant coefficients.
    name : str
        A C identifier, which starts every name in the header.
    dtype : str
        "float32" or "float64" for "c"; "float32", "q31" or "q15" for "cmsis".
    varying : list of str, optional
        The parameters that the step takes after its signals, in the model's order. By default,
        those that have no single value yet. The others become constants. A controller takes "kp",
        "ki", "kd", "tf", "feedforward" and "limits", in that order; "limits" gives two arguments,
        ``low`` and ``high``.

    Returns
    -------
    str
        The text of the header. For a filter, its comment states the estimated error.

    Raises
    ------
    ValueError
        If rounding makes the filter unstable, or puts it off by more than 0.001 of its peak output
        (0.05 in q15). The message says what would do. A model is checked at the values that its
        parameters have, if they all have one.

    See Also
    --------
    formula : The coefficients as symbolic expressions, and as code that computes them.
    Filter, VaryingFilter, PidController : Run the same source in Python.

    Examples
    --------
    >>> from tustin import VaryingFilter, c2d, export, hz, lowpass2, notch
    >>> header = export(VaryingFilter(notch, dt=1e-3, xi=0.1, gc=0.01), name="hum")
    >>> "static inline float hum_step(hum_state *f, float u, float wn)" in header
    True
    >>> header = export(c2d(lowpass2(hz(50), 0.7), 1e-3, "tustin"), "cmsis", dtype="q15")
    >>> "enum { filter_stages = 1, filter_post_shift = 1 };" in header
    True
    """
    if not isinstance(target, str) or target not in _DTYPES:
        raise ValueError(f"target={target!r} is not one of 'c', 'cmsis'")
    dtype_name = _dtype_name(dtype, target)
    text.check_name(name)
    write: Callable[[str, str], str]
    if isinstance(source, VaryingFilter | PidController):
        write, targets = _for_model(source, target, name, varying), ["c"]
    else:
        _names(varying, [])
        write, targets = partial(_write_filter, name, *_stages(source)), [*_DTYPES]
    with np.errstate(all="ignore"):  # what overflows is refused
        try:
            return write(target, dtype_name)
        except InexactError as error:
            advice = _advice(write, target, targets)
            raise ValueError(f"in dtype={dtype_name!r}, the filter {error}; {advice}") from None


def _dtype_name(dtype: Any, target: str) -> str:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    if not isinstance(name, str) or name not in _DTYPES[target]:
        options = "; ".join(f"{t!r} takes {', '.join(map(repr, d))}" for t, d in _DTYPES.items())
        raise ValueError(f"dtype={dtype!r} is not for target={target!r}: {options}")
    return name


def _advice(write: Callable[[str, str], str], target: str, targets: list[str]) -> str:
    """Tries the other types, and then the other target."""

    def works(target: str, dtype: str) -> bool:
        try:
            return bool(write(target, dtype))
        except ValueError:
            return False

    for other in sorted(targets, key=lambda other: other != target):
        if good := [f"dtype={dtype!r}" for dtype in _DTYPES[other] if works(other, dtype)]:
            change = "" if other == target else f"target={other!r} with "
            return f"{change}{' or '.join(good)} would do"
    return "no dtype would do"


def _stages(source: Any) -> tuple[Stages, list[str | list[str]]]:
    """The stages, and what is known of the system in words."""
    timeless = "Its source gave no sample time: run it at the rate that it was designed for."
    if isinstance(source, Filter):
        stored = source.__getstate__()
        if "bank" in stored:
            raise ValueError("source is a bank; export each of its systems, under its own name")
        if stored["nan_policy"] != "propagate":
            raise ValueError(
                f"source has nan_policy={stored['nan_policy']!r}, but a header can only propagate "
                "a NaN; export the filter's system, and test the samples before the step"
            )
        return stored["stages"], [timeless]
    if callable(source) and not hasattr(source, "dt"):
        raise TypeError(
            "source is a function; give a discrete system, or a model with its sample time: "
            "VaryingFilter(model, dt)"
        )
    stages = stages_of(source)
    if isinstance(source, list | np.ndarray) or (isinstance(source, tuple) and len(source) == 2):
        return stages, [timeless]
    system = as_system(source)
    dt = system.dt or 0.0
    lines = str(system).splitlines()[:-1]
    shown = lines if max(map(len, lines)) <= text.WIDTH - 8 else [repr(system)]
    if sum(map(len, shown)) > _LONGEST_DESCRIPTION:
        shown = [f"{shown[0][:_LONGEST_DESCRIPTION]} ..."]
    return stages, [shown, f"The sample time is {dt:.9g} s ({1 / dt:.9g} Hz)."]


def _write_filter(
    name: str, stages: Stages, known: list[str | list[str]], target: str, dtype: str
) -> str:
    title = f"{name}: a filter {'for CMSIS-DSP ' * (target == 'cmsis')}in {dtype}"
    units = "The output is in the unit of the input, times that of the gain."
    about = [f"{title}. Written by tustin.export.", *known[:-1], f"{known[-1]} {units}"]
    if target == "cmsis":
        return cmsis.write(name, dtype, stages, about)
    return filters.write(Header(name, dtype), stages, about)


def _for_model(
    source: VaryingFilter | PidController, target: str, name: str, varying: Any
) -> Callable[[str, str], str]:
    if target == "cmsis":
        raise ValueError(
            f"source is a {type(source).__name__}, but target='cmsis' takes only a discrete system "
            "with constant coefficients; target='c' takes it"
        )
    if isinstance(source, PidController):
        named = None if varying is None else _names(varying, controller.VARYING)
        return lambda _, dtype: controller.write(Header(name, dtype), source, named)
    program = source._model.core
    if not isinstance(program, Program):
        raise ValueError(
            "source has a model that cannot be traced: a function that returns (num, den), or an "
            "expression with a function that a model may not use. A function that returns a "
            "system can be exported, such as lambda wn: tf([wn], [1, wn])"
        )
    names = program.names
    given = source._core.parameters(False)
    values = {key: float(given[key]) for key in names if key in given and given[key].ndim == 0}
    chosen = set(names) - values.keys() if varying is None else _names(varying, names)
    if missing := [key for key in names if key not in values and key not in chosen]:
        raise ValueError(
            f"{missing[0]} has no single value to become a constant; give it one, or name it in "
            "varying"
        )
    moving = [key for key in names if key in chosen]
    return lambda _, dtype: programs.write(Header(name, dtype), program, values, moving)


def _names(varying: Any, names: list[str]) -> set[str]:
    if varying is not None and not np.iterable(varying):
        raise TypeError(f"varying must be a list of names, not {type(varying).__name__}")
    wanted = [] if varying is None else [varying] if isinstance(varying, str) else list(varying)
    if unknown := [key for key in wanted if not isinstance(key, str) or key not in names]:
        reason = "a header has one sample time" if str(unknown[0]) == "dt" else "it is no parameter"
        raise ValueError(
            f"varying has {unknown[0]!r}, but {reason}; source has {', '.join(names) or 'none'}"
        )
    return set(wanted)
