"""Discrete coefficients in closed form."""

from __future__ import annotations

from typing import Any, Literal

from tustin._common import checks, versions
from tustin._common.extras import require
from tustin._discretize import conversion
from tustin._formulas import source
from tustin._formulas.expressions import expression_of
from tustin._systems import catalogue, delays, entries, storage, symbolic
from tustin._systems.transfer_function import TransferFunction

_LATEX = {name: f"{name[0]}_{{{name[1]}}}" for name in ("Ts", "gc", "kp", "ki", "kd", "tf")}
_LATEX |= {f"w{index}": rf"\omega_{{{index}}}" for index in "nzp"}


class Formula:
    """The coefficients of a discrete filter, as SymPy expressions. `formula` makes it.

    See Also
    --------
    formula

    Examples
    --------
    Examples
    --------
    >>> from tustin import formula, lowpass1
    >>> f = formula(lowpass1)
    >>> f.num, f.den, f.gain
    ([Ts*wn, Ts*wn], [Ts*wn + 2, Ts*wn - 2], 1/(Ts*wn + 2))
    """

    __slots__ = ("_den", "_name", "_num", "_parameters")
    # Pickles name the class by this path, which must not move.
    __module__ = "tustin"
    _name: str
    _parameters: list[Any]
    _num: list[Any]
    _den: list[Any]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("a Formula is made by tustin.formula(model)")

    def _fill(self, name: str, parameters: list[Any], num: list[Any], den: list[Any]) -> Formula:
        self._name, self._parameters, self._num, self._den = name, parameters, num, den
        return self

    @property
    def num(self) -> list[Any]:
        """The numerator in powers of 1/z, free of fractions and not normalised."""
        return list(self._num)

    @property
    def den(self) -> list[Any]:
        """The denominator in powers of 1/z, free of fractions and not normalised."""
        return list(self._den)

    @property
    def gain(self) -> Any:
        """``1 / den[0]``"""
        return 1 / self._den[0]

    @property
    def b(self) -> list[Any]:
        """`num` times `gain`: the `b` of `lfilter`."""
        return [term * self.gain for term in self._num]

    @property
    def a(self) -> list[Any]:
        """`den` times `gain`: the `a` of `lfilter`."""
        one = require("sympy", "symbolic").S.One
        return [one, *(term * self.gain for term in self._den[1:])]

    def latex(self) -> str:
        r"""The transfer function in LaTeX, without the delimiters of math mode.

        See Also
        --------
        code

        Examples
        --------
        >>> from tustin import formula, integrator
        >>> print(formula(integrator, "euler").latex())
        \frac{T_{s} k z^{-1}}{1 - z^{-1}}
        """
        sympy = require("sympy", "symbolic")
        names = {p: _LATEX[p.name] for p in self._parameters if p.name in _LATEX}

        def polynomial(coefficients: list[Any]) -> str:
            terms = []
            for k, value in enumerate(coefficients):
                negative = not value.is_Add and value.could_extract_minus_sign()
                text = sympy.latex(-value if negative else value, symbol_names=names)
                if k > 0:
                    text = rf"\left({text}\right)" if value.is_Add else text
                    text = f"{text} z^{{-{k}}}".removeprefix("1 ")
                if value != 0:
                    terms.append(("- " if negative else "+ ") + text)
            return " ".join(terms).removeprefix("+ ") or "0"

        return rf"\frac{{{polynomial(self._num)}}}{{{polynomial(self._den)}}}"

    def code(self, language: Literal["c", "matlab", "python"]) -> str:
        """A self-contained function that computes `b` and `a` from the parameters.

        Its arguments are the parameters, in the order of the catalogue function or else by name,
        and then `Ts`. A name that the language does not allow is changed.

        The result is one expanded polynomial, which needs float64: in float32 it can diverge. For
        a filter that runs in float32, use `export`.

        Parameters
        ----------
        language : {"c", "matlab", "python"}

        See Also
        --------
        latex, export

        Examples
        --------
        >>> from tustin import formula, lowpass1
        >>> print(formula(lowpass1).code("python"), end="")
        def lowpass1_coefficients(wn, Ts):
            # b and a in powers of 1/z, with a[0] = 1
            t0 = Ts * wn
            gain = 1.0 / (t0 + 2.0)
            t1 = gain * t0
            b = [t1, t1]
            a = [1.0, gain * (t0 - 2.0)]
            return b, a
        """
        return source.function(language, self._name, self._parameters, self._num, self._den)

    def __repr__(self) -> str:
        return f"Formula(num={self._num}, den={self._den})"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __getstate__(self) -> dict[str, Any]:
        lists = {"parameters": self._parameters, "num": self._num, "den": self._den}
        trees = {key: [storage.dump_expression(e) for e in value] for key, value in lists.items()}
        return {"version": versions.VERSION, "name": self._name, **trees}

    def __setstate__(self, state: Any) -> None:
        with versions.loading(state, "Formula"):
            parameters, num, den = (
                [storage.load_expression(tree) for tree in state[key]]
                for key in ("parameters", "num", "den")
            )
            used = set().union(*(term.free_symbols for term in num + den))
            if not (all(p.is_Symbol for p in parameters) and used <= set(parameters)):
                raise ValueError("its parameters are not the symbols in its coefficients")
            if len(num) != len(den) or den[0] == 0 or not str.isidentifier(state["name"]):
                raise ValueError("its name or its coefficients are not valid")
            self._fill(state["name"], parameters, num, den)


def formula(
    model: Any, method: conversion.Substitution = "tustin", *, prewarp: bool = False, **fixed: float
) -> Formula:
    """Discretise a model in symbols: its coefficients in its parameters and the sample time `Ts`.

    Parameters
    ----------
    model : callable or SymPy expression
        A rational continuous function of the catalogue, such as `notch`; your own function that
        returns a system, as for `VaryingFilter`; or an expression that is rational in a symbol
        named s. Arithmetic between `tustin.s` and SymPy symbols gives one. A parameter named Ts
        is the sample time. An expression with a symbol named z and none named s is discrete
        already, and its coefficients are collected as they are.
    method : str
        "tustin" (or "bilinear"), "euler", "backward_diff" or "gbt", which adds a parameter `alpha`.
    prewarp : bool
        Whether "tustin" is made exact at the frequency `wn`, in rad/s, a parameter of the model.
    **fixed : float
        Numbers for some of the parameters, or for `Ts` in seconds. The others stay symbols.

    Returns
    -------
    Formula

    See Also
    --------
    c2d : The same with numbers.

    Examples
    --------
    >>> import sympy
    >>> from tustin import butterworth, formula, s
    >>> tau = sympy.Symbol("tau")
    >>> formula(1 / (tau * s + 1), "backward_diff").den
    [Ts + tau, -tau]
    >>> formula(butterworth, order=2).num
    [Ts**2*wn**2, 2*Ts**2*wn**2, Ts**2*wn**2]
    >>> z, Ts = sympy.symbols("z Ts")
    >>> formula(1 / (tau * 2 / Ts * (z - 1) / (z + 1) + 1)).den
    [Ts + 2*tau, Ts - 2*tau]
    """
    sympy = require("sympy", "symbolic")
    method = conversion.method_name(method, tuple(conversion.ALPHAS))
    if not isinstance(prewarp, bool):
        raise TypeError(f"prewarp must be True or False here, not {type(prewarp).__name__}")
    if prewarp and method != "tustin":
        raise ValueError(f"prewarp applies to method 'tustin' only, not to {method!r}")
    if isinstance(model, TransferFunction):
        model = model._sympy_()
    if definition := entries.definition_of(model):
        name, symbols = model.__name__, {key: sympy.Symbol(key) for key in definition.domains}
        order = (
            {"order": fixed.pop("order")}
            if model is catalogue.butterworth and "order" in fixed
            else {}
        )
    elif callable(model) and not symbolic.is_expression(model):
        delays.refuse_as_model(model)
        if prewarp:
            raise ValueError(
                "prewarp=True takes a catalogue function or an expression, not a model"
            )
        name = model.__name__ if getattr(model, "__name__", "").isidentifier() else "filter"
        model, symbols = expression_of(model)
    else:
        model = _as_expression(model)
        name, symbols = "filter", symbolic.symbols_by_name(model)
        # Beside s, or with a value, z is a parameter like any other.
        if "z" in symbols and "s" not in symbols and "z" not in fixed:
            return _formula_in_z(model, symbols, method, prewarp, fixed)
    s = symbols.pop("s", sympy.Symbol("s"))
    if method == "gbt":
        if "alpha" in symbols:
            raise ValueError("method 'gbt' has a parameter named alpha; rename the model's own")
        symbols["alpha"] = sympy.Symbol("alpha")
    symbols["Ts"] = symbols.pop("Ts", sympy.Symbol("Ts"))
    if prewarp and "wn" not in symbols:
        raise ValueError("prewarp=True needs a parameter named wn, the frequency to keep exact")

    values = {**symbols, **_check_fixed(model, method, prewarp, symbols, fixed)}
    if definition:
        expression = _from_catalogue(definition, {**values, **order}, s)
    else:
        expression = symbolic.with_numbers(model, {symbols[key]: values[key] for key in fixed})
    num, den = _discretise(expression, s, method, prewarp, values)
    parameters = [symbol for key, symbol in symbols.items() if key not in fixed]
    return object.__new__(Formula)._fill(name, parameters, num, den)


def _formula_in_z(
    model: Any, symbols: dict[str, Any], method: str, prewarp: bool, fixed: dict[str, Any]
) -> Formula:
    if method != "tustin" or prewarp:
        raise ValueError(
            "the model is an expression in z, so it is discrete already and takes no method or "
            "prewarp; write it in s to have it discretised"
        )
    z = symbols.pop("z")
    if "Ts" in symbols:
        symbols["Ts"] = symbols.pop("Ts")  # the last argument, as in every formula
    values = _check_fixed(model, method, prewarp, symbols, fixed)
    expression = symbolic.with_numbers(model, {symbols[key]: values[key] for key in fixed})
    num, den = symbolic.collect(expression, z)
    if (lead := len(num) - len(den)) > 0:
        raise ValueError(
            f"the model is not causal: it needs input from {lead} sample(s) ahead. "
            f"Divide it by z**{lead}"
        )
    parameters = [symbol for key, symbol in symbols.items() if key not in fixed]
    return object.__new__(Formula)._fill("filter", parameters, _padded(num, den), den)


def _padded(num: list[Any], den: list[Any]) -> list[Any]:
    """A numerator in descending powers of z, as one in powers of 1/z."""
    return [require("sympy", "symbolic").S.Zero] * (len(den) - len(num)) + num


def _as_expression(model: Any) -> Any:
    if symbolic.is_expression(model) and not model.is_Matrix:
        return model.as_expr()
    raise TypeError(
        "model must be a rational continuous function of the catalogue, such as tustin.notch, "
        f"a function that returns a system, or a SymPy expression in s or z; "
        f"not {type(model).__name__}"
    )


def _check_fixed(
    model: Any, method: str, prewarp: bool, symbols: dict[str, Any], fixed: dict[str, Any]
) -> dict[str, Any]:
    if unknown := sorted(fixed.keys() - symbols.keys()):
        raise TypeError(f"the model has no parameter {unknown[0]}; it has {', '.join(symbols)}")
    domains = dict(definition.domains) if (definition := entries.definition_of(model)) else {}
    domains.update(dict.fromkeys(["Ts", "wn"] if prewarp else ["Ts"], entries.POSITIVE))
    numbers = {key: domains.get(key, entries.ANY).check(key, fixed[key]) for key in fixed}
    if method == "gbt" and "alpha" in numbers:
        conversion.resolve_alpha(method, numbers["alpha"])
    if prewarp and {"wn", "Ts"} <= numbers.keys():
        conversion.check_below_nyquist("wn", numbers["wn"], numbers["Ts"])
    return {key: symbolic.number(value) for key, value in numbers.items()}


def _from_catalogue(definition: entries.Definition, arguments: dict[str, Any], s: Any) -> Any:
    if "order" in definition.names:
        if "order" not in arguments:
            raise TypeError("butterworth needs its order as a number, such as order=4")
        arguments["order"] = checks.whole("order", arguments["order"], 1, checks.MAX_ORDER)
        if arguments["order"] > symbolic.MAX_FORMULA_ORDER:
            raise ValueError(
                f"order is beyond the limit of {symbolic.MAX_FORMULA_ORDER} for a formula"
            )
    result = require("sympy", "symbolic").S.One
    for num, den in definition.polynomials([arguments[name] for name in definition.names]):
        result *= sum(c * s**k for k, c in enumerate(reversed(num)))
        result /= sum(c * s**k for k, c in enumerate(reversed(den)))
    return result


def _discretise(
    expression: Any, s: Any, method: str, prewarp: bool, values: dict[str, Any]
) -> tuple[list[Any], list[Any]]:
    """Put s = above * (z - 1) / (now * z + before), and clear the fractions."""
    sympy = require("sympy", "symbolic")
    dt = values["Ts"]
    if prewarp:
        tangent = sympy.tan(values["wn"] * dt / 2)
        weights = values["wn"], tangent, tangent
    elif method == "tustin":
        weights = 2, dt, dt
    else:
        alpha = values["alpha"] if method == "gbt" else int(method == "backward_diff")
        weights = 1, alpha * dt, (1 - alpha) * dt
    num, den = symbolic.substitute(expression, s, weights)
    if len(num) > len(den):
        raise ValueError(
            f"method {method!r} makes this model non-causal; "
            "filter its derivative, or use 'tustin' or 'backward_diff'"
        )
    return _padded(num, den), den
