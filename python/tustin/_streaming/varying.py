"""VaryingFilter: physical parameters that move while it runs."""

from typing import Any, Literal, TypeAlias, overload

import numpy as np

from tustin import _core
from tustin._common.checks import Array, sample_time
from tustin._models import states, system
from tustin._models import stored as storage
from tustin._models.compiler import compile_model
from tustin._models.functions import Options
from tustin._models.program import Program
from tustin._streaming.earlier_state import EarlierState
from tustin._streaming.stateful import Snapshot, StatefulFilter, shaped
from tustin._systems.transfer_function import TransferFunction, wrap

Form: TypeAlias = Literal["svf", "df2t", "df1"]


class VaryingFilter(StatefulFilter):
    """A time-varying filter: a continuous model, discretised by Tustin's method at every sample.

    The arithmetic is float64; float32 input gives float32 output. The first block fixes the
    channels, until `reset`. Threads that share a filter take turns.

    Parameters
    ----------
    model
        A continuous function of the catalogue, such as `notch` or `delay`; your own function that
        returns a system, which is recorded once; a SymPy expression in a symbol named s; or your
        own function of arrays that returns ``(num, den)`` in descending powers of s, or a list of
        such sections. The last kind may be called more than once for a sample.
    dt : float
        The sample time in seconds.
    prewarp : bool
        Make each entry of the catalogue exact at its own `wn`, wherever that moves below Nyquist.
        A model without such an entry is made exact at its parameter `wn`. In any other model, a
        written section that resonates or moves is made exact at its own natural frequency.
    form : {"svf", "df2t", "df1"}
        The structure. All agree for constant parameters, and only "svf", the state-variable
        filter, stays calm when they move fast. "df2t" is Simulink's Discrete Varying Transfer
        Function.
    workers : int, optional
        The most threads to use, as for `lfilter`.
    **parameters
        First values of the model's parameters. The others must come with the first block.
        `butterworth` takes its `order` here, and `delay` its `longest`.

    See Also
    --------
    Filter : For constant coefficients.
    sosfilt_varying : For coefficients that you have in a table.
    export : Writes the filter as C.

    Examples
    --------
    >>> from tustin import VaryingFilter, hz, lowpass1
    >>> v = VaryingFilter(lowpass1, dt=1e-3, wn=hz(5))
    >>> v.reset(level=1)
    >>> v([1, 1, 1], wn=hz([5, 100, 20]))
    array([1., 1., 1.])
    """

    __slots__ = ("_model", "_options")
    __module__ = "tustin"  # which pickles name

    def __init__(
        self,
        model: Any,
        dt: float,
        *,
        prewarp: bool = False,
        form: Form = "svf",
        workers: int | None = None,
        **parameters: Any,
    ) -> None:
        self._options = _options(dt, prewarp, form)
        self._model = compile_model(model, self._options, parameters)
        self._core = _core.Runner(self._model.core, self._model.defaults | parameters, workers)
        if "tf" in parameters or parameters.keys() >= set(self._model.core.names):
            self._core.warn_if_ringing()

    @_core.shortcut
    def __call__(
        self, x: Any, axis: int = -1, *, out: Array | None = None, **parameters: Any
    ) -> Array:
        """Filter the next block.

        Parameters
        ----------
        x : array_like
            Any number of samples of each channel.
        axis : int
            The axis of time.
        out : ndarray, optional
            Where to write the result; it may be `x`.
        **parameters
            Each a scalar, a 1-D array along time, or an array that is broadcast against `x`.
            One that is left out keeps its last value. In "svf", `dt` is one more: the seconds
            since the sample before, for this call only.
        """
        return self._core.block(x, axis, out, parameters)

    @overload
    def step(self, u: float, **parameters: float) -> float: ...
    @overload
    def step(self, u: Any, **parameters: Any) -> Any: ...
    @_core.shortcut
    def step(self, u: Any, **parameters: Any) -> Any:
        """Filter one sample: a number, or an array with one value a channel.

        Each parameter, and `dt`, is a scalar or is shaped like `u`.
        """
        return self._core.step(u, parameters)

    def reset(self, level: Any = 0) -> None:
        """Put the filter in the steady state of a constant input: a scalar, or one value a channel.

        That is the steady state for the parameters of the next sample. Raises ValueError for a
        level other than 0 if the filter has an integrator.
        """
        self._core.reset(level)

    def system(self, **parameters: Any) -> TransferFunction:
        """The discrete transfer function that the filter has while its parameters stand still.

        The filter itself does not change.

        Parameters
        ----------
        **parameters : float
            Values for the model's parameters. One that is left out has its last value.

        See Also
        --------
        c2d, bode

        Examples
        --------
        >>> from tustin import VaryingFilter, hz, notch
        >>> v = VaryingFilter(notch, 1e-3, prewarp=True, xi=0.1, gc=0.01)
        >>> round(float(abs(v.system(wn=hz(200)).freqresp(hz(200)))), 9)
        0.01
        """
        model, values = self._model.core, self.parameters | parameters
        for name in model.names:
            if name not in values:
                raise TypeError(f"{name} has no value yet; give it here")
            if np.ndim(values[name]):
                raise ValueError(f"{name} has several values, but a system needs one; give it here")
        twin = _core.Runner(model, values, 1)
        twin.step(0.0, {})  # which checks them
        program = model if isinstance(model, Program) else model.latest
        assert program is not None
        return wrap(system.discrete(program.evaluated(twin.registers()), self.dt))

    @property
    def dt(self) -> float:
        """The sample time in seconds."""
        return self._options.dt

    @property
    def parameters(self) -> dict[str, Any]:
        """The last value of each parameter that has one: a float, or an array by channel."""
        last = {
            k: v[..., 0] if v.ndim else float(v) for k, v in self._core.parameters(False).items()
        }
        values = last | self._core.parameters(True)
        return {name: values[name] for name in self._model.core.names if name in values}

    @property
    def state(self) -> Array:
        """A copy of the state, shaped as a `zi` for the last block. It can be assigned."""
        core, (program, _, earlier, _) = self._core, self._model
        state = core.state
        if not isinstance(core, _core.Runner):
            return state.copy()
        if not (earlier and isinstance(program, Program) and program.floored >= 0):
            return state
        # The padding shows only while the floor makes the state differ from that of release 0.2.0.
        values = self.parameters
        held = np.broadcast_arrays(
            *(
                np.ravel(values.get(name, np.inf))[:1]
                if name in core.parameters(True)
                else values.get(name, np.inf)
                for name in program.names
            )
        )
        axis = max(Snapshot(*core.snapshot()).axis, -state.ndim)
        lengths = states.Lengths.of(program.stages, program.padding)
        if state.shape[axis] not in lengths.possible or np.any(
            program.registers(held)[program.floored]
        ):
            return state
        return np.delete(state, range(lengths.size - program.padding, lengths.size), axis)

    @state.setter
    def state(self, value: Any) -> None:
        runner = getattr(self._core, "runner", self._core)
        program, _, earlier, _ = self._model
        if earlier and isinstance(program, Program):
            array = _core.as_numbers("state", value)
            if states.Lengths.of(earlier.stages).possible & {*array.shape}:
                copy = array.astype(np.result_type(array, float))
                waiting = EarlierState(
                    runner, (earlier, program), copy, lambda: setattr(self, "_core", runner)
                )
                self._core = waiting  # type: ignore[assignment]
                return
        runner.state = value
        self._core = runner

    def __repr__(self) -> str:
        model, (dt, prewarp, form) = self._model, self._options
        title = getattr(model.core, "title", None) or getattr(
            model.source, "__name__", model.source
        )
        shown = [f"{title}", f"{dt=}", *["prewarp=True"] * prewarp, *[f"{form=}"] * (form != "svf")]
        for name in model.core.names:
            value = self.parameters.get(name, "<unset>")
            shown.append(f"{name}={'<array>' if np.ndim(value) else value}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        return {"model": storage.dump(self._model), **self._options._asdict()}

    def _rebuild(self, stored: dict[str, Any]) -> None:
        self._options = _options(stored["dt"], stored["prewarp"], stored["form"])
        kind, model = stored["model"]
        self._model = storage.load(kind, model, self._options, stored.get("last", ()))
        self._core = _core.Runner(self._model.core, self._model.defaults, stored["workers"])

    def _restore(self, stored: dict[str, Any]) -> None:
        """An assigned state may be one of release 0.2.0, which the core would not take."""
        super()._restore(stored | {"assigned": None})
        if stored["assigned"] is not None:
            self.state = shaped(*stored["assigned"])


def _options(dt: float, prewarp: bool, form: str) -> Options:
    if not (isinstance(form, str) and form in ("svf", "df2t", "df1")):
        raise ValueError(f"form={form!r} is not one of 'svf', 'df2t', 'df1'")
    if not isinstance(prewarp, bool | np.bool_):
        raise TypeError(
            f"prewarp must be True or False, not {prewarp!r}: True follows the model's frequency"
        )
    return Options(sample_time(dt), bool(prewarp), form)
