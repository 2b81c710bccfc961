"""What a VaryingFilter's model is to the core: a cascade of sections with arguments.

A section is an entry of the catalogue with its parameters, or "general", with the fields of
cpp/coefficients/catalogue.hpp: gain * num(s / w) / den(s / w) as w, gain, *num, *den.
Values are scalars or arrays with time last.
"""

import inspect
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tustin import _core
from tustin._arguments import Array, as_reals
from tustin._systems import catalogue, delays, storage, symbolic
from tustin._systems.catalogue import ANY, NON_NEGATIVE, POSITIVE, Domain
from tustin._systems.extras import require


class Section(NamedTuple):
    name: str
    arguments: tuple[Any, ...]
    order: int
    prewarp: bool = False

    def fields(self) -> Array:
        """w, gain, *num, *den along the first axis."""
        stacked = np.array(np.broadcast_arrays(*self.arguments), float)
        if self.name == "general":
            return stacked
        return np.apply_along_axis(partial(_core.coefficients.fields, self.name), 0, stacked)


class Model(ABC):
    domains: dict[str, Domain]  # of every parameter
    defaults: dict[str, float]

    @abstractmethod
    def sections(self, values: dict[str, Array], first: int = 0) -> list[Section]:
        """`first` is the index of the values' first sample, for messages."""

    @abstractmethod
    def stored(self) -> tuple[str, Any]:
        """For a pickle."""


def make_model(model: Any, dt: float, prewarp: bool, parameters: dict[str, Any]) -> Model:
    """Takes out of `parameters` any that cannot vary."""
    if catalogue.is_rational(model):
        fixed = {"order": parameters.pop("order")} if "order" in parameters else {}
        return CatalogueModel(model, prewarp, fixed)
    delays.refuse_as_model(model)
    if symbolic.is_expression(model):
        return ExpressionModel(model, dt, prewarp)
    if not callable(model):
        raise TypeError(
            "model must be a catalogue function such as tustin.notch (not its result), "
            f"a SymPy expression or a function, not {type(model).__name__}"
        )
    return FunctionModel(model, dt, prewarp)


def restore_model(kind: str, stored: Any) -> tuple[Any, dict[str, Any]]:
    """The model and fixed parameters that `Model.stored` stands for."""
    if kind == "catalogue":
        name, fixed = stored
        return {model.__name__: model for model in catalogue.DOMAINS}[name], fixed
    return storage.load_expression(stored) if kind == "tree" else stored, {}


class CatalogueModel(Model):
    def __init__(self, model: Any, prewarp: bool, fixed: dict[str, Any]) -> None:
        if fixed and model is not catalogue.butterworth:
            raise TypeError(f"{model.__name__} has no parameter named order")
        self.model, self.prewarp, self.fixed = model, prewarp, fixed
        self.domains, self.defaults = catalogue.DOMAINS[model], _defaults(model)
        names = {name: name for name in self.domains}
        self.cascade = [
            (
                entry,
                arguments,
                len(_core.coefficients.fields(entry, [1.0] * len(arguments))) // 2 - 2,
            )
            for entry, arguments in catalogue.cascade(model, names | fixed)
        ]

    def sections(self, values: dict[str, Array], first: int = 0) -> list[Section]:
        return [
            Section(entry, tuple([values.get(a, a) for a in arguments]), order, self.prewarp)
            for entry, arguments, order in self.cascade
        ]

    def stored(self) -> tuple[str, Any]:
        return "catalogue", (self.model.__name__, {k: int(v) for k, v in self.fixed.items()})


class FunctionModel(Model):
    def __init__(self, function: Any, dt: float, prewarp: bool) -> None:
        self.function, self.dt, self.prewarp = function, dt, prewarp
        self.defaults = _defaults(function)
        parameters = inspect.signature(function).parameters.values()
        named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self.positional = [p.name for p in named if p.kind == p.POSITIONAL_ONLY]
        self.domains = _domains(
            [p.name for p in named if p.default is p.empty or p.name in self.defaults]
        )

    def evaluate(self, values: dict[str, Any]) -> Any:
        return self.function(*[values.pop(name) for name in self.positional], **values)

    def sections(self, values: dict[str, Array], first: int = 0) -> list[Section]:
        with np.errstate(all="ignore"):
            result = self.evaluate({name: _read_only(value) for name, value in values.items()})
            warp: Any = 1.0
            if self.prewarp:
                angle = values["wn"] * (self.dt / 2)
                warp = np.tan(angle) / angle
            shape = np.broadcast_shapes(*(value.shape for value in values.values()))
            ratios = [[_coefficients(p, shape, first) for p in ratio] for ratio in _ratios(result)]
            return [self.normalised(num, den, warp, first) for num, den in ratios]

    def normalised(self, num: list[Any], den: list[Any], warp: Any, first: int) -> Section:
        """Measures s in units of the section's own frequency, as the catalogue does.

        The state then has the units of the input, and keeps its meaning when that frequency moves.
        A numerator of one term acts before the integrators, as a force does on a mass.
        """
        order = max(len(num), len(den)) - 1
        if order > _core.max_analog_order:
            raise ValueError(
                f"model has a section of order {order}, beyond the limit of "
                f"{_core.max_analog_order}; give it as a function that returns a list of sections"
            )
        if order == 0:  # a gain, as a first-order section whose pole and zero cancel at z = 0
            section = Section("general", (2 / self.dt, num[0] / den[0], 1.0, 1.0, 1.0, 1.0), 1)
            _require_finite(section.arguments[1], "model's denominator is zero", first)
            return section
        is_gain = len(num) == 1
        num, den = ([np.float64(0)] * (order + 1 - len(p)) + p for p in (num, den))
        w = np.abs(den[-1] / den[0]) ** (1 / order)
        regular = np.isfinite(w) & (w > 0)
        w = np.where(regular, w, 1.0)
        scales = [1 / np.where(den[0] != 0, den[0], 1.0)]
        for _ in range(order):
            scales.append(scales[-1] / w)
        num, den = ([c * k for c, k in zip(p, scales, strict=True)] for p in (num, den))
        w = w * warp
        lead = den[-1]
        for c in den[-2::-1]:
            lead = c + lead * w * (self.dt / 2)
        _require_finite(1 / lead, "model's denominator is zero, or has a root at s = 2/dt,", first)
        gain, num = (num[-1], [0.0] * order + [1.0]) if is_gain else (1.0, num)
        return Section("general", (w, gain, *num, *den), order)

    def stored(self) -> tuple[str, Any]:
        return "function", self.function


class ExpressionModel(FunctionModel):
    def __init__(self, expression: Any, dt: float, prewarp: bool) -> None:
        num, den, symbols = symbolic.rational_in_s(expression)
        self.expression, self.dt, self.prewarp = expression, dt, prewarp
        self.function = require("sympy", "symbolic").lambdify(
            symbols, (tuple(num), tuple(den)), "numpy", dummify=True
        )
        self.positional = [symbol.name for symbol in symbols]
        self.domains, self.defaults = _domains(self.positional), {}

    def stored(self) -> tuple[str, Any]:
        try:
            return "tree", storage.dump_expression(self.expression)
        except TypeError:  # more than arithmetic and functions, so left to SymPy's own pickle
            return "expression", self.expression


def _defaults(function: Any) -> dict[str, float]:
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: float(p.default) for p in parameters if type(p.default) in (int, float, np.float64)
    }


def _domains(names: list[str]) -> dict[str, Domain]:
    """Two names mean the same in every model."""
    return {name: {"wn": POSITIVE, "xi": NON_NEGATIVE}.get(name, ANY) for name in names}


def _read_only(value: Array) -> Any:
    view = value.astype(float, copy=False).view()
    view.flags.writeable = False
    return view[()]


def _ratios(result: Any) -> list[Any]:
    """(num, den) as a list of one section; a list of sections as it is."""

    def is_section(item: Any) -> bool:
        if not (isinstance(item, list | tuple) and len(item) == 2):
            return False
        in_a_list = isinstance(result, list) and isinstance(item, tuple)
        return in_a_list or any(isinstance(part, list | tuple) for part in item)

    if isinstance(result, list | tuple) and result and all(map(is_section, result)):
        return list(result)
    if isinstance(result, list | tuple) and len(result) == 2:
        return [result]
    raise TypeError(
        f"model must return (num, den) or a list of them, not {type(result).__name__}; "
        "for an entry of the catalogue, pass the function itself and its parameters as keywords"
    )


def _coefficients(polynomial: Any, shape: tuple[int, ...], first: int) -> list[Any]:
    terms = polynomial if np.iterable(polynomial) else [polynomial]
    values = [as_reals("a coefficient of model", c).astype(float, copy=False) for c in terms]
    if not values:
        raise ValueError("model returned a polynomial with no coefficients")
    for value in values:
        if value.shape not in ((), shape, shape[-1:], (*shape[:-1], 1)):
            raise ValueError(
                f"model gave a coefficient of shape {value.shape} for parameters of shape {shape}"
            )
        _require_finite(value, "a coefficient of model is not finite", first)
    return values


def _require_finite(value: Array, complaint: str, first: int) -> None:
    if not (finite := np.isfinite(value)).all():
        at = np.argwhere(~np.atleast_1d(finite))[:, -1].min()
        raise ValueError(f"{complaint} at sample {first + at}")
