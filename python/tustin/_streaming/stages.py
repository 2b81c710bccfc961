"""A discrete system as the stages that the core runs, in the plain form that pickles hold too."""

import math
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np

from tustin import _core
from tustin._systems import TransferFunction, as_system, realisation
from tustin._systems.factors import LONG, Average, Product
from tustin._systems.ratio import Ratio

# A stage is a tuple of its kind and its data. Those with constant coefficients are
# ("sections", sos), ("polynomial", b, a), ("delay", samples) and ("moving_average", length).
# _models/program.py has the kinds whose data are registers.
Stages: TypeAlias = list[tuple[Any, ...]]


class Revised(list[Any]):
    """Stages, or a list of them for each system, that release 0.2.0 ran otherwise.

    The core needs the `released` ones to read a state that was saved then.
    """

    def __init__(self, current: list[Any], released: list[Any]) -> None:
        super().__init__(current)
        self.released = released


def stages_of(system: Any) -> Stages:
    """Of whatever `Filter` takes."""
    return _stages_and_sample_time(system)[0]


def _stages_and_sample_time(system: Any) -> tuple[Stages, float | None]:
    """The only tuples besides (b, a) are those of `cont2discrete`."""
    if isinstance(system, tuple) and len(system) == 2:
        return [("polynomial", *map(np.copy, _core.checked_polynomials(*system)))], None
    if isinstance(system, tuple) and (
        len(system) < 2 or (len(system) == 3 and np.ndim(system[0]) != 2)
    ):
        raise ValueError(
            f"system is a tuple of {len(system)}, but the only tuple taken here is (b, a); "
            "use zpk(zeros, poles, gain, dt) for roots, or an array for sections"
        )
    if isinstance(system, list | np.ndarray):
        return [("sections", _sections(system))], None
    discrete = as_system(system)
    return kept_stages(discrete), discrete.dt


def _sections(system: Any) -> Any:
    shape = None
    try:
        shape = _core.as_array("sos", system).shape
        return _core.checked_sections(system).copy()
    except ValueError as error:
        if shape and shape[-1] == 6:
            raise
        raise ValueError(
            f"a list or an array is taken as sections; give (b, a) as a tuple. {error}"
        ) from None


def kept_stages(system: TransferFunction) -> Stages:
    """They are worked out once for each system, and must not be changed."""
    if not hasattr(system, "_stages"):
        object.__setattr__(system, "_stages", _stages(system._ratio))
    return system._stages


def run_once(system: TransferFunction, x: Any, axis: int, out: Any, workers: int | None) -> Any:
    return _core.filter_once([kept_stages(system)], x, axis, out, workers)


def stages_of_each(systems: Any, is_bank: bool) -> tuple[list[Stages], float | None]:
    """The stages of each system of a bank, or of a single system, and the sample time if known."""
    if is_bank:
        each, dt = _stages_of_bank(systems)
    else:
        stages, dt = _stages_and_sample_time(systems)
        each = [stages]
    if not any(isinstance(stages, Revised) for stages in each):
        return _padded(each, 0), dt
    released = _padded([getattr(stages, "released", stages) for stages in each], 0)
    # A bank's state must grow even if its longest system has not changed.
    least = len(released[0][0][1]) + 1 if _all_sections(each) else 0
    return Revised(_padded(each, least), released), dt


def _all_sections(bank: list[Stages]) -> bool:
    return all(len(stages) == 1 and stages[0][0] == "sections" for stages in bank)


def _padded(bank: list[Stages], least: int) -> list[Stages]:
    """Sections are made equally many, with idle ones in front, so that each system takes a lane."""
    if len(bank) == 1 or not _all_sections(bank):
        return bank
    tables = [stages[0][1] for stages in bank]
    count = max(least, *map(len, tables))
    idle = realisation.IDLE_SECTION
    return [[("sections", np.vstack([*[idle] * (count - len(sos)), sos]))] for sos in tables]


def _stages_of_bank(systems: Any) -> tuple[list[Stages], float | None]:
    if isinstance(systems, str | dict) or not np.iterable(systems):
        raise TypeError(f"systems must be a list of systems, not {type(systems).__name__}")
    bank, first = [], None
    for k, system in enumerate(systems):
        try:
            stages, dt = _stages_and_sample_time(system)
        except (TypeError, ValueError) as error:
            raise type(error)(f"systems[{k}]: {error}") from None
        bank.append(stages)
        if dt is None:
            continue
        first = first or (k, dt)
        if not math.isclose(dt, first[1], rel_tol=1e-12):
            raise ValueError(
                f"a bank needs one sample time, but systems[{first[0]}] has dt={first[1]} and "
                f"systems[{k}] has dt={dt}; resample one with d2d"
            )
    if not bank:
        raise ValueError("systems is empty, but a bank needs at least one")
    return bank, first[1] if first else None


def describe(stages: Stages) -> str:
    """In words, for a repr."""
    return ", ".join(_describe(*stage) for stage in stages)


def _describe(kind: str, *data: Any) -> str:
    if kind == "polynomial":
        return f"(b, a) of order {max(map(len, data)) - 1}"
    if kind == "sections":
        return counted(len(data[0]), "section")
    return f"{kind.replace('_', ' ')} of {counted(data[0], 'sample')}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _stages(system: Ratio) -> Stages:
    """A delay, moving averages, long polynomials and then sections, each only where needed."""
    lag = realisation.causal_lag(system, "filter with")
    if (kept := realisation.kept_sections(system)) is not None:
        return [("sections", kept)]
    averages = [factor for factor in system.num.factors if isinstance(factor, Average)]
    num, long_num = system.num.without(Product(tuple(averages))).split()
    den, long_den = system.den.split()
    short = Ratio(system.scale, num, den, system.dt, 0)

    direct: Stages = [("moving_average", factor.length) for factor in averages]
    for pair in zip_longest(long_num, long_den):
        direct.append(("polynomial", *(np.array(f.coefficients if f else [1.0]) for f in pair)))

    if den.factors or not (direct or lag or num.degree > 2):
        spare = lag if system.delay == 0 and lag <= LONG else max(den.degree - num.degree, 0)
        inside = min(lag, spare)
        direct.append(("sections", realisation.pair(short, inside)))
        lag -= inside
    elif num.factors or short.scale != 1:
        # Taps forget a NaN, where a section would keep it for ever.
        direct.append(("polynomial", short.numerator(), np.ones(1)))
    stages = [("delay", lag), *direct] if lag else direct
    if stages[-1][0] == "sections" and (better := realisation.reordered(stages[-1][1])) is not None:
        return Revised([*stages[:-1], ("sections", better)], stages)
    return stages
