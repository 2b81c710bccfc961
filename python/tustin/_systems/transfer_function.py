"""`TransferFunction`: checks arguments, and hands its `Ratio` to the module that does the work."""

from __future__ import annotations

import math
import numbers
import operator
import sys
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np

from tustin._common import checks, tracing
from tustin._systems import (
    cancellation,
    foreign,
    ratio,
    realisation,
    response,
    storage,
    symbolic,
    written,
)
from tustin._systems.margins import Margins, margins
from tustin._systems.ratio import Ratio
from tustin._systems.time_response import time_response
from tustin._systems.written import Parts

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from tustin._common.checks import Complexes, Floats

_OPERATORS: dict[np.ufunc, Callable[[Any, Any], Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
}
_MINUS = (ratio.constant(-1.0, None),)  # as the factors of a product


class TransferFunction:
    """A ratio of real polynomials in s, or in z, with a dead time.

    It is immutable, and keeps the factors from which it was built. Make one with `tf`, `zpk`, the
    catalogue, or arithmetic on `s`; the constructor takes the arguments of `tf`.

    ``+ - * /`` combine it with numbers and with other systems of the same sample time, and ``**``
    takes whole exponents. Nothing cancels until `minreal` is called: a pole and a zero at one place
    both stay. Its `repr` is an expression that builds an equal system.

    See Also
    --------
    tf, zpk, from_sos, c2d

    Examples
    --------
    >>> from tustin import c2d, s
    >>> G = 10 / (s**2 + 3 * s + 10)
    >>> print(G)
          10
    --------------
    s^2 + 3 s + 10
    >>> c2d(G, 0.1, "zoh").step_response(4).round(4)
    array([0.    , 0.045 , 0.1601, 0.3174])
    """

    __slots__ = ("_parts", "_ratio", "_stages")
    # Pickles name the class by this path, which must not move.
    __module__ = "tustin"
    _ratio: Ratio
    _parts: Parts  # how it was written, if that says more than the ratio
    _stages: list[tuple[Any, ...]]  # once it has filtered

    def __init__(
        self, num: ArrayLike, den: ArrayLike, dt: float | None = None, *, delay: float = 0
    ) -> None:
        object.__setattr__(self, "_ratio", ratio.parse_tf(num, den, dt, delay))

    @property
    def num(self) -> Floats:
        """The numerator in descending powers of s or z, without the delay."""
        return self._ratio.numerator()

    @property
    def den(self) -> Floats:
        """The denominator in descending powers of s or z, without the delay; ``den[0] == 1``."""
        return self._ratio.denominator()

    @property
    def zeros(self) -> Complexes:
        """The roots of `num`."""
        return np.array(self._ratio.num.roots(self._ratio.discrete), complex)

    @property
    def poles(self) -> Complexes:
        """The roots of `den`."""
        return np.array(self._ratio.den.roots(self._ratio.discrete), complex)

    @property
    def gain(self) -> float:
        """The factor in front of the zeros and poles, which is ``num[0]``."""
        return self._ratio.gain

    @property
    def dt(self) -> float | None:
        """The sample time in seconds, or None for a continuous system."""
        return self._ratio.dt

    @property
    def delay(self) -> float:
        """The dead time: seconds, or whole samples for a discrete system."""
        return self._ratio.delay

    @property
    def dcgain(self) -> float:
        """The gain at zero frequency; infinite with an integrator."""
        return response.dc_gain(self._ratio)

    @property
    def is_stable(self) -> bool:
        """Whether every pole decays. An integrator or an undamped pair does not.

        A pole counts even if a zero lies on it, as in ``L / (1 + L)``; `minreal` removes those.
        """
        return response.is_stable(self._ratio)

    @property
    def b(self) -> Floats:
        """The numerator for `lfilter`, in powers of 1/z and with the delay.

        Warns where the expanded form is ill-conditioned; `sos` is then still accurate.
        """
        return realisation.numerator_taps(self._ratio)

    @property
    def a(self) -> Floats:
        """The denominator for `lfilter`, in powers of 1/z; ``a[0] == 1``. Warns as `b` does."""
        return realisation.denominator_taps(self._ratio)

    @property
    def sos(self) -> Floats:
        """Second-order sections for `sosfilt`, with the delay. A long FIR filter has none."""
        return realisation.sections(self._ratio)

    def feedback(self, other: Any = 1, sign: int = -1) -> TransferFunction:
        """Close a feedback loop: G / (1 - sign * G * other).

        Parameters
        ----------
        other : system or float
            What is in the return path.
        sign : {-1, 1}
            Negative or positive feedback.

        See Also
        --------
        margins, minreal

        Examples
        --------
        >>> from tustin import s
        >>> (4 / s).feedback(), (4 / s).feedback(sign=1)
        (tf([4.0], [1.0, 4.0]), tf([4.0], [1.0, -4.0]))
        """
        is_positive = checks.sign("sign", sign) > 0
        if (traced := tracing.first_traced(other)) is not None:
            back = -other if is_positive else other
            loop: TransferFunction = traced._traced_call("feedback", self, back)
            return loop
        path = self._operand(other) or as_system(other)._ratio
        result = ratio.feedback(self._ratio, ratio.negate(path) if is_positive else path)
        back = getattr(other, "_parts", (path,))
        return wrap(result, written.feedback(result, self._written, (*back, *_MINUS * is_positive)))

    def minreal(self, tol: float | None = None) -> TransferFunction:
        """Cancel poles against zeros.

        Parameters
        ----------
        tol : float, optional
            How far apart a pole and a zero may be, relative to their distance from s = 0 or z = 1.
            It is at least 0 and below 1. The default is 1e-8.

        See Also
        --------
        feedback : Closes a loop without leaving anything to cancel.

        Examples
        --------
        >>> from tustin import s
        >>> L = 1 / s
        >>> L / (1 + L), (L / (1 + L)).minreal()
        (tf([1.0, 0.0], [1.0, 1.0, 0.0]), tf([1.0], [1.0, 1.0]))
        """
        reduced = cancellation.minreal(self._ratio, cancellation.tolerance(tol))
        return self if reduced is self._ratio else wrap(reduced)

    def __call__(self, point: ArrayLike) -> Complexes:
        """The value at complex s, or z, delay included. It is infinite at a pole.

        Parameters
        ----------
        point : complex or array_like
            Values of s in rad/s, or of z for a discrete system.

        See Also
        --------
        freqresp : The values along the frequency axis.

        Examples
        --------
        >>> from tustin import s
        >>> (1 / (s + 1))([1, 1j])
        array([0.5+0.j , 0.5-0.5j])
        """
        return response.value_at(self._ratio, checks.numbers("point", point, complex))[()]

    def freqresp(self, w: ArrayLike) -> Complexes:
        """The complex frequency response, delay included.

        Parameters
        ----------
        w : array_like
            Frequencies in rad/s, for a discrete system too.

        See Also
        --------
        bode, margins, group_delay

        Examples
        --------
        >>> from tustin import s
        >>> (1 / (s + 1)).freqresp([0, 1])
        array([1. +0.j , 0.5-0.5j])
        """
        return response.frequency_response(self._ratio, checks.numbers("w", w, float))[()]

    def margins(self) -> Margins:
        """The stability margins of this system as an open loop, delay included.

        Of several crossings, each margin is taken at the one nearest instability. With none, it
        is infinite and its frequency is NaN. A continuous loop with as many zeros as poles can
        cross at infinite frequency. Margins do not say whether the closed loop is stable.

        Returns
        -------
        gain_margin : float
            The factor on the gain, below 1 or above, that puts the response on -1.
        phase_margin : float
            The lag in degrees, from -180 to 180, that does so.
        phase_crossover, gain_crossover : float
            Where the phase is -180 degrees, and where the gain is 1, in rad/s.

        See Also
        --------
        feedback, is_stable, bode

        Examples
        --------
        >>> from tustin import s
        >>> [round(value, 3) for value in (2 / (s + 1) ** 3).margins()]
        [4.0, 67.598, 1.732, 0.766]
        """
        return margins(self._ratio)

    def group_delay(self, w: ArrayLike) -> Floats:
        """The group delay of a discrete system, in samples.

        Parameters
        ----------
        w : array_like
            Frequencies in rad/s.

        See Also
        --------
        freqresp

        Examples
        --------
        >>> from tustin import moving_average
        >>> moving_average(5, dt=0.01).group_delay([0, 100])
        array([2., 2.])
        """
        dt = realisation.require_discrete(self._ratio, "take the group delay in samples of")
        with np.errstate(over="ignore"):
            angle = np.asarray(checks.numbers("w", w, float) * dt)
        return response.group_delay(self._ratio, angle)[()]

    def filter(
        self,
        x: ArrayLike,
        axis: int = -1,
        *,
        out: NDArray[Any] | None = None,
        workers: int | None = None,
    ) -> NDArray[Any]:
        """Run a signal through a discrete system, from a state of zeros.

        Parameters
        ----------
        x : array_like
            The samples. float32 gives float32, computed in float64.
        axis : int
            The axis of time.
        out : ndarray, optional
            Where to write the result; it may be `x`.
        workers : int, optional
            The most threads to use. By default, large inputs use every available core.

        See Also
        --------
        Filter : Keeps its state from one block to the next.
        filter_into : For recordings larger than memory.

        Examples
        --------
        >>> from tustin import tf
        >>> tf([1], [1, -0.5], dt=0.1).filter([1, 0, 0, 0])
        array([0.  , 1.  , 0.5 , 0.25])
        """
        return _above("tustin._streaming.stages").run_once(self, x, axis, out, workers)  # type: ignore[no-any-return]

    def step_response(self, n: int | None = None, *, t: ArrayLike | None = None) -> Floats:
        """The response to a unit step at time 0, delay included.

        Parameters
        ----------
        n : int, optional
            The number of samples, for a discrete system.
        t : array_like, optional
            Instead of `n`: times in seconds, in any order and spacing. A discrete system takes
            multiples of its `dt`. A continuous one is evaluated exactly, at up to 1,000,000 times,
            or 1e8 / order**2 above order 10.

        See Also
        --------
        impulse_response, filter

        Examples
        --------
        >>> from tustin import moving_average, s
        >>> moving_average(4, dt=0.1).step_response(5)
        array([0.25, 0.5 , 0.75, 1.  , 1.  ])
        >>> (1 / (s + 1)).step_response(t=[0, 1, 2.5]).round(4)
        array([0.    , 0.6321, 0.9179])
        """
        return time_response(self._ratio, "step", n, t, self.filter)

    def impulse_response(self, n: int | None = None, *, t: ArrayLike | None = None) -> Floats:
        """The response to a unit sample, or of a continuous system to a Dirac impulse.

        An impulse that passes straight through a continuous system is left out, with a warning.

        Parameters
        ----------
        n : int, optional
            The number of samples, for a discrete system.
        t : array_like, optional
            Instead of `n`: times in seconds, as for `step_response`.

        See Also
        --------
        step_response, filter

        Examples
        --------
        >>> from tustin import s, tf
        >>> tf([1, 0], [1, -0.5], dt=0.1, delay=1).impulse_response(4)
        array([0.  , 1.  , 0.5 , 0.25])
        >>> (1 / s**2).impulse_response(t=[0, 0.5, 3])
        array([0. , 0.5, 3. ])
        """
        return time_response(self._ratio, "impulse", n, t, self.filter)

    def to_scipy(self, form: Literal["tf", "ss"] = "tf") -> Any:
        """The system as one of `scipy.signal`.

        A discrete delay becomes poles at z = 0, and a continuous one raises ValueError.

        Parameters
        ----------
        form : {"tf", "ss"}
            "tf" gives a `TransferFunction`, or a `ZerosPolesGain` where the expanded form is
            ill-conditioned. SciPy's `dstep`, `dlsim` and `step` expand that again, so use "ss" to
            simulate: a `StateSpace` built from sections, which keeps slow poles accurate.

        See Also
        --------
        to_control, tf

        Examples
        --------
        >>> from tustin import s
        >>> (1 / (s + 2)).to_scipy().poles, (1 / (s + 2)).to_scipy("ss").A
        (array([-2.]), array([[-2.]]))
        """
        return foreign.to_scipy(self._ratio, form)

    def to_control(self, form: Literal["tf", "ss"] = "tf") -> Any:
        """The system as one of python-control. Delays are treated as in `to_scipy`.

        Parameters
        ----------
        form : {"tf", "ss"}
            "tf" gives a `TransferFunction`, and warns where the expanded form is ill-conditioned.
            "ss" gives a `StateSpace` built from sections, which keeps slow poles accurate.

        See Also
        --------
        to_scipy, tf

        Examples
        --------
        >>> from tustin import s
        >>> float((1 / (s + 2)).to_control("ss").dcgain())
        0.5
        """
        return foreign.to_control(self._ratio, form)

    def _operand(self, other: Any) -> Ratio | None:
        if isinstance(other, TransferFunction):
            return other._ratio
        if isinstance(other, numbers.Number | np.ndarray) and np.ndim(other) == 0:  # type: ignore[arg-type]
            return ratio.constant(checks.real("a number combined with a system", other), self.dt)
        if (parsed := foreign.parse(other, self.dt)) is None:
            checks.refuse_units("a number combined with a system", other)
        return parsed

    @property
    def _written(self) -> Parts:
        return getattr(self, "_parts", (self._ratio,))

    def _sum(self, other: Any, own_sign: int, sign: int) -> TransferFunction:
        if (operand := self._operand(other)) is None:
            return NotImplemented  # type: ignore[no-any-return]
        if self._ratio.den.degree + operand.den.degree > tracing.highest_sum.get():
            raise tracing.TrialTooLong
        traced = tracing.current.get()
        if (
            traced is not None
            and not self.dt
            and not math.isclose(self.delay, operand.delay, rel_tol=1e-12)
        ):
            own = traced._traced_call("lift", self)
            total: TransferFunction = (own if own_sign > 0 else -own) + (
                wrap(operand, getattr(other, "_parts", ())) * sign
            )
            return total
        p, q = (
            r if k > 0 else ratio.negate(r) for r, k in ((self._ratio, own_sign), (operand, sign))
        )
        result = ratio.add(p, q) if own_sign > 0 else ratio.add(q, p)
        if result.discrete:
            return wrap(result)
        terms = (
            (*self._written, *_MINUS * (own_sign < 0)),
            (*getattr(other, "_parts", (operand,)), *_MINUS * (sign < 0)),
        )
        return wrap(result, written.total(result, *terms))

    def __add__(self, other: Any) -> TransferFunction:
        return self._sum(other, 1, 1)

    def __sub__(self, other: Any) -> TransferFunction:
        return self._sum(other, 1, -1)

    def __rsub__(self, other: Any) -> TransferFunction:
        return self._sum(other, -1, 1)

    def __mul__(self, other: Any) -> TransferFunction:
        if (operand := self._operand(other)) is None:
            return NotImplemented
        result = ratio.multiply(self._ratio, operand)
        return wrap(
            result, written.product(result, self._written, getattr(other, "_parts", (operand,)))
        )

    def __truediv__(self, other: Any) -> TransferFunction:
        if (operand := self._operand(other)) is None:
            return NotImplemented
        result, below = ratio.divide(self._ratio, operand), getattr(other, "_parts", (operand,))
        return wrap(result, written.quotient(result, self._written, below, operand))

    def __rtruediv__(self, other: Any) -> TransferFunction:
        if (operand := self._operand(other)) is None:
            return NotImplemented
        result = ratio.divide(operand, self._ratio)
        return wrap(result, written.reciprocal(result, (operand,), self._written, self._ratio))

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> TransferFunction:
        value = checks.real("the exponent", exponent)
        if not value.is_integer():
            raise ValueError(f"the exponent must be a whole number, not {value:g}")
        result = ratio.power(self._ratio, int(value))
        return wrap(result, written.power(result, self._written, self._ratio, int(value)))

    def __rpow__(self, base: Any) -> NoReturn:
        raise TypeError(f"a system cannot be an exponent; {_dead_time_advice(self._ratio)}")

    def __xor__(self, other: Any) -> NoReturn:
        raise TypeError("^ is not a power in Python; write ** instead, as in s**2")

    __rxor__ = __xor__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy calls this for its functions, and for operators with its scalars on the left."""
        if ufunc is np.exp:
            raise TypeError(f"np.exp does not take a system; {_dead_time_advice(self._ratio)}")
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in (np.equal, np.not_equal):
            same = all(isinstance(x, TransferFunction) and x == self for x in inputs)
            return same == (ufunc is np.equal)
        if ufunc not in _OPERATORS:
            return NotImplemented
        name = "a number combined with a system"
        operands = (x if isinstance(x, TransferFunction) else checks.real(name, x) for x in inputs)
        return _OPERATORS[ufunc](*operands)

    def __neg__(self) -> TransferFunction:
        return self * -1

    def __pos__(self) -> TransferFunction:
        return self

    def _sympy_(self) -> Any:
        """SymPy calls this when the system meets one of its expressions."""
        return symbolic.to_expression(self._ratio)

    def _identity(self) -> tuple[Any, ...]:
        return self.dt, self.delay, self._ratio.num.degree, self._ratio.den.degree

    def __eq__(self, other: object) -> bool:
        """Whether `dt` and `delay` are the same, and so are the coefficients or the roots."""
        if not isinstance(other, TransferFunction):
            return NotImplemented
        return self._ratio == other._ratio or (
            self._identity() == other._identity()
            and (
                ratio.same_roots(self._ratio, other._ratio)
                or (np.array_equal(self.num, other.num) and np.array_equal(self.den, other.den))
            )
        )

    def __hash__(self) -> int:
        return hash(self._identity())

    def __str__(self) -> str:
        return str(_above("tustin._display.text").as_text(self._ratio))

    def __repr__(self) -> str:
        return str(_above("tustin._display.call").as_call(self._ratio))

    def _repr_latex_(self) -> str:
        return str(_above("tustin._display.text").as_latex(self._ratio))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot change {name}: a TransferFunction is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return storage.dump(self._ratio, getattr(self, "_parts", ()))

    def __setstate__(self, state: Any) -> None:
        system, parts = storage.load(state)
        object.__setattr__(self, "_ratio", system)
        if parts:
            object.__setattr__(self, "_parts", parts)


def _dead_time_advice(exponent: Ratio) -> str:
    is_lag = (exponent.num.degree, exponent.num.origin, exponent.den.degree) == (1, 1, 0)
    seconds = f"{-exponent.gain:.12g}" if is_lag and exponent.gain < 0 else "T"
    return f"for the dead time exp(-{seconds} s), write delay({seconds})"


def _above(name: str) -> Any:
    """A module that builds on this one, for the few methods that lead back up to it."""
    return sys.modules.get(name) or import_module(name)


def wrap(system: Ratio, parts: Parts = ()) -> TransferFunction:
    result = object.__new__(TransferFunction)
    object.__setattr__(result, "_ratio", system)
    if parts:
        object.__setattr__(result, "_parts", parts)
    return result


def as_system(system: Any) -> TransferFunction:
    """Ours, SciPy's, python-control's or a SciPy tuple (continuous) as a `TransferFunction`."""
    if isinstance(system, TransferFunction):
        return system
    if symbolic.is_expression(system):
        raise TypeError(
            "expected a system, but this is a SymPy expression; "
            "formula() and VaryingFilter take one, and tf() takes numbers"
        )
    if hasattr(type(system), "_transfer_function"):
        raise TypeError(
            f"expected a system, not {type(system).__name__}; "
            "tf(controller) gives its transfer function, without the limits"
        )
    parsed = foreign.parse(system)
    if parsed is None:
        raise TypeError(
            "expected a system: a TransferFunction, a SciPy or python-control system, or a tuple "
            f"(num, den), (zeros, poles, gain) or (A, B, C, D); not {type(system).__name__}"
        )
    return wrap(parsed)
