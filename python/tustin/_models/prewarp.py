"""Where a model is prewarped, which is rule 5 of docs/varying.md."""

import math
from typing import Any, NamedTuple

import numpy as np

from tustin._models.errors import ModelError
from tustin._models.tracer import Tape, Tracer, choose, is_number
from tustin._systems import written
from tustin._systems.entries import DEFINITIONS, NON_NEGATIVE, POSITIVE
from tustin._systems.written import Entry, Parts

_MARGIN = 1 - 1e-12  # hz(500) and pi / 1e-3 may differ in the last digit
NYQUIST_ANGLE = math.pi / 2 * _MARGIN  # w dt / 2 there


class Prewarp(NamedTuple):
    """With neither `whole` nor `by_section`, nothing is prewarped."""

    whole: Tracer | None = None  # the one frequency at which every section is
    by_section: bool = False  # each at its own frequency, if it has one
    has_entries: bool = False  # some entry has a `wn`


def wn_of(entry: Entry) -> Any:
    """Its argument of that name, or None."""
    names = DEFINITIONS[entry.name].names
    return entry.arguments[names.index("wn")] if "wn" in names else None


def plan(tape: Tape, parts: Parts) -> Prewarp:
    """For prewarp=True. Each `wn` that is used must then lie below the Nyquist frequency."""
    entries = [part for part, _ in written.walk(parts) if isinstance(part, Entry)]
    tuned = [entry for entry in entries if wn_of(entry) is not None]
    for entry in tuned:
        _require_below_nyquist(tape, wn_of(entry), f"wn of {entry.name}")
    if tuned or (wn := _parameter(tape, "wn")) is None:
        return Prewarp(by_section=True, has_entries=bool(tuned))
    require_by_name(tape)
    _require_below_nyquist(tape, wn, "wn")
    return Prewarp(whole=wn)


def require_by_name(tape: Tape) -> None:
    """Where there is no entry to ask, two names mean the same in every model."""
    for name, domain in (("wn", POSITIVE), ("xi", NON_NEGATIVE)):
        if (parameter := _parameter(tape, name)) is not None:
            tape.require(parameter, name, **domain.bounds())


def _parameter(tape: Tape, name: str) -> Tracer | None:
    return next((p for p in tape.parameters if tape.ranges[p.register].name == name), None)


def _require_below_nyquist(tape: Tape, wn: Any, name: str) -> None:
    nyquist = math.pi / tape.dt
    rule = f"be below the Nyquist frequency, {nyquist:g} rad/s, to be prewarped"
    if is_number(wn) and wn >= nyquist * _MARGIN:
        raise ModelError(f"{name} is {wn:g}, but must {rule}")
    tape.require(wn, name, highest=nyquist * _MARGIN, too_high=rule)
    uneven = {"too_high": "be below pi, to be prewarped", "only_uneven": True}
    tape.require(wn * tape.interval, f"dt times {name}", highest=math.pi * _MARGIN, **uneven)


def factor(tape: Tape, wn: Any) -> Any:
    """What multiplies every frequency, so that Tustin's method is exact at `wn`."""
    angle = wn * (tape.dt / 2)
    return (tape.record("tangent", angle) if isinstance(angle, Tracer) else np.tan(angle)) / angle


def factor_if_any(tape: Tape, w: Any) -> Any:
    """The same, but 1 at zero frequency and from the Nyquist frequency on."""
    return choose((w > 0) & (w * (tape.dt / 2) < NYQUIST_ANGLE), factor(tape, w), 1.0)
