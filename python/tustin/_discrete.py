"""The discrete systems that Filter, filter_into and dask.filter take, as stages."""

import copy
from typing import Any

import numpy as np

from tustin._arguments import Array, as_integer, as_reals
from tustin._signal.checks import as_polynomials, as_sections
from tustin._stages import Delay, MovingAverage, Polynomial, Sections, Stage
from tustin._streaming.stages import stages
from tustin._systems import as_system

_NAMES = {
    Sections: "sections",
    Polynomial: "polynomial",
    Delay: "delay",
    MovingAverage: "moving_average",
}
_LONGEST_WINDOW = 2**31 - 1


def stages_of(system: Any) -> list[Stage]:
    """Stages with float64 coefficients of their own."""
    if isinstance(system, tuple):
        if len(system) != 2:
            raise ValueError(
                f"system is a tuple of {len(system)}, but the only tuple taken here is (b, a); "
                "use zpk(zeros, poles, gain, dt) for roots, or an array for sections"
            )
        b, a = as_polynomials(_finite("b", system[0]), _finite("a", system[1]))
        return [Polynomial(b, a)]
    if isinstance(system, list | np.ndarray):
        try:
            return [Sections(as_sections(_finite("sos", system)))]
        except ValueError as error:
            raise ValueError(
                f"a list or an array is taken as sections; give (b, a) as a tuple. {error}"
            ) from None
    return copy.deepcopy(stages(as_system(system)._ratio))


def _finite(name: str, value: Any) -> Array:
    array = np.array(as_reals(name, value), float, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def stages_to_plain(stages: list[Stage]) -> list[tuple[Any, ...]]:
    """For a pickle. The names are part of its format."""
    return [(_NAMES[type(stage)], *stage.plain()) for stage in stages]


def stages_from_plain(stored: Any) -> list[Stage]:
    stages: list[Stage] = []
    for name, *arguments in stored:
        if name in ("sections", "polynomial"):
            stages += stages_of(np.array(*arguments) if name == "sections" else tuple(arguments))
        else:
            (length,) = arguments
            if not 0 < as_integer("a length", length) <= _LONGEST_WINDOW:
                raise ValueError(f"a window of {length} samples")
            stages.append({"delay": Delay, "moving_average": MovingAverage}[name](length))
    if not stages:
        raise ValueError("no stages")
    return stages
