"""PidController: a PID controller for an actuator that saturates."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias, cast, get_args, overload

import numpy as np

from tustin import _core
from tustin._common import checks
from tustin._common.attributes import Readable
from tustin._common.checks import Array
from tustin._discretize.conversion import c2d
from tustin._models import program
from tustin._models.tracer import Tape
from tustin._streaming.stateful import Snapshot, StatefulFilter
from tustin._systems import TransferFunction
from tustin._systems.catalogue import pid
from tustin._systems.entries import NON_NEGATIVE

NanPolicy: TypeAlias = Literal["propagate", "hold"]

GAINS = ("kp", "ki", "kd", "tf")
# To the core, the two limits are parameters like the gains. Errors call them by these names.
LOW, HIGH = "limits[0]", "limits[1]"
UNFILTERED = "kd needs a filter, or the derivative would ring for ever, but tf is 0"

_PERIODIC, _HOLDING = 1, 2  # Controller::Option in cpp/filters/controller.hpp
_PLAIN_VARIABLES, _ALL_VARIABLES = 5, 7  # in the state, without and with such an option


class Settings(NamedTuple):
    """What cannot change while a controller runs."""

    dt: float
    weights: tuple[float, float]
    period: float | None
    nan_policy: NanPolicy

    @property
    def options(self) -> int:
        return _PERIODIC * (self.period is not None) + _HOLDING * (self.nan_policy == "hold")


class PidController(StatefulFilter):
    """A PID controller with limits, anti-windup, setpoint weights and bumpless transfer.

    With the setpoint r, the measurement y and weights (b, c), its output is
    ``kp (b r - y) + ki / s (r - y) + kd s / (tf s + 1) (c r - y) + feedforward``, by the trapezoid
    rule and clipped to the limits. Anti-windup is by conditional integration, with a clamp on the
    integral, so the output leaves a limit within two samples of the error changing sign, once the
    derivative has settled. The derivative's filter starts in the steady state of the first sample.

    Gains, channels, pickles and errors are as for `VaryingFilter`.

    Parameters
    ----------
    dt : float
        The sample time in seconds.
    kp, ki, kd : float
        The proportional gain, the integral gain in 1/s and the derivative gain in seconds.
    tf : float
        The time constant of the derivative's filter in seconds. With `kd` it must be positive.
    limits : (float or None, float or None)
        The lowest and the highest output. None or infinity means no limit on that side.
    weights : (float, float)
        The setpoint's share in the proportional and in the derivative term.
    period : float, optional
        For signals that wrap around, the size of one turn in their unit, such as 360 or 2 pi. The
        error is then the shortest way round, and a wrap of the measurement causes no kick.
    nan_policy : {"propagate", "hold"}
        With "propagate", a NaN measurement gives NaN until `reset`, and a NaN setpoint is refused.
        With "hold", a NaN or an infinity in either repeats the last output, within the present
        limits, and leaves the state alone.

    See Also
    --------
    pid : The same law as a transfer function, without limits.
    tf : ``tf(controller)`` is the discrete path from -measurement to the output.
    export : Writes the controller as C.

    Examples
    --------
    >>> from tustin import PidController
    >>> c = PidController(dt=0.5, kp=1, ki=2, limits=(0, 4))
    >>> c.step(setpoint=1, measurement=0)
    1.5
    >>> c(1, [0, 0, 0, 0, 2])
    array([2.5, 3.5, 4. , 4. , 1.5])
    >>> c.step(1, 1, feedforward=10, limits=(0, None))
    12.0
    >>> c.dt, c.parameters["limits"]
    (0.5, (0.0, inf))

    From a heading of 350 degrees, the short way to 10 degrees is 20 ahead:

    >>> heading = PidController(dt=0.1, kp=1, period=360, nan_policy="hold")
    >>> heading(10, [350, float("nan"), 15])
    array([20., 20., -5.])
    """

    __slots__ = ("_settings",)
    __module__ = "tustin"  # which pickles name

    def __init__(
        self,
        dt: float,
        kp: Any,
        ki: Any = 0,
        kd: Any = 0,
        tf: Any = 0,
        *,
        limits: tuple[Any, Any] = (-math.inf, math.inf),
        weights: tuple[float, float] = (1, 0),
        period: float | None = None,
        nan_policy: NanPolicy = "propagate",
    ) -> None:
        gains = {"kp": kp, "ki": ki, "kd": kd, "tf": tf}
        self._setup(_settings(dt, weights, period, nan_policy), gains | _first_values(limits))
        values = self._constants()
        if values.get("kd", 0) != 0 and values.get("tf") == 0:
            raise ValueError(UNFILTERED)

    def _setup(self, settings: Settings, values: dict[str, Any]) -> None:
        self._settings = settings
        self._core = _core.Runner(_program(settings), values, 1)

    def __call__(
        self,
        setpoint: Any,
        measurement: Any,
        axis: int = -1,
        *,
        out: Array | None = None,
        **gains: Any,
    ) -> Array:
        """The outputs for a block of samples.

        Parameters
        ----------
        setpoint, measurement : array_like
            Real numbers, broadcast together. A 1-D setpoint has a value for each sample.
        axis : int
            The axis of time.
        out : ndarray, optional
            Where to write the result.
        **gains
            `kp`, `ki`, `kd`, `tf`, `feedforward` and ``limits=(low, high)``. Like the parameters
            of a `VaryingFilter`, each is a scalar or an array, and keeps its last value.
            `feedforward` is in the unit of the output, is added before the limits, and starts at 0.
            `dt` is the time in seconds since the previous sample, for this call only.
        """
        setpoint, measurement = _signals(setpoint, measurement, axis)
        if "limits" in gains:
            gains |= _limits(gains.pop("limits"))
        return self._core.block(measurement, axis, out, {"setpoint": setpoint, **gains})

    @overload
    def step(self, setpoint: float, measurement: float, **gains: Any) -> float: ...
    @overload
    def step(self, setpoint: Any, measurement: Any, **gains: Any) -> Any: ...
    @_core.shortcut
    def step(self, setpoint: Any, measurement: Any, **gains: Any) -> Any:
        """The output for one sample: of numbers, or of arrays with one value a channel.

        It takes the same `gains` as a block does, `feedforward` and `limits` among them.
        """
        if "limits" in gains:  # once the pair is split, the core's fast path can take the call
            limits = _limits(gains.pop("limits"))
            return PidController.step(self, setpoint, measurement, **limits, **gains)
        setpoint, measurement = _signals(setpoint, measurement, None)
        return self._core.step(measurement, {"setpoint": setpoint, **gains})

    def reset(self, output: Any = None) -> None:
        """Forget the past. With `output`, the next step returns that, and goes on from there.

        It is a scalar or has one value a channel, and must be within the limits. The gains, the
        feed-forward and the limits keep their values.
        """
        if output is None:
            # As an assigned state it fits any channels. A level of 0 would be a take-over at 0.
            count = _ALL_VARIABLES if self._settings.options else _PLAIN_VARIABLES
            self._core.state = np.zeros(count)
            return
        values, last = checks.numbers("output", output, float), self._core.parameters(False)
        low, high = (
            _by_channel(last.get(name), values.shape, default)
            for name, default in ((LOW, -math.inf), (HIGH, math.inf))
        )
        if ((values < low) | (values > high)).any():
            raise ValueError(f"output={output} is beyond the limits, ({low}, {high})")
        self._core.reset(values)

    @property
    def state(self) -> Array:
        """A copy of the state, shaped as a `zi` for the last block. It can be assigned."""
        return self._core.state

    @state.setter
    def state(self, value: Any) -> None:
        self._core.state = _with_all_variables(value) if self._settings.options else value

    @Readable
    def dt(self) -> float:
        """The sample time in seconds."""
        return self._settings.dt

    @Readable
    def parameters(self) -> dict[str, Any]:
        """A copy of the present `kp`, `ki`, `kd`, `tf`, `feedforward` and `limits`, by name.

        Each is a float, or an array with one value a channel. `limits` is a pair of those, infinite
        where there is no limit. An array from the constructor is as given until a block uses it.
        """
        last = self._core.parameters(False)
        values: dict[str, Any] = {name: held[..., 0] for name, held in last.items() if held.ndim}
        values |= self._constants() | self._core.parameters(True)
        named = {name: values[name] for name in (*GAINS, "feedforward")}
        return {**named, "limits": (values[LOW], values[HIGH])}

    def __repr__(self) -> str:
        values, settings = self._constants(), self._settings
        shown = {"dt": repr(settings.dt)}
        for name in GAINS:
            if name == "kp" or values.get(name) != 0:
                shown[name] = str(values.get(name, "<array>"))
        limits = [values.get(name, "<array>") for name in (LOW, HIGH)]
        if limits != [-math.inf, math.inf]:
            low, high = (None if limit in (-math.inf, math.inf) else limit for limit in limits)
            shown["limits"] = f"({low}, {high})"
        for name, default in (("weights", (1, 0)), ("period", None), ("nan_policy", "propagate")):
            if (value := getattr(settings, name)) != default:
                shown[name] = repr(value)
        return f"{type(self).__name__}({', '.join(map('='.join, shown.items()))})"

    def _constants(self) -> dict[str, float]:
        """The parameters that have a single value now."""
        last = self._core.parameters(False)
        return {name: float(value) for name, value in last.items() if value.ndim == 0}

    def _transfer_function(self) -> TransferFunction:
        """The discrete path from -measurement to the output, at the present gains."""
        values = self._core.parameters(False) | self._core.parameters(True)
        gains = []
        for name in GAINS:
            distinct = np.unique(values[name])
            if distinct.size != 1:
                raise ValueError(
                    f"the controller has no single transfer function, since {name} differs by "
                    "channel or by sample; for one set of gains, write "
                    "c2d(pid(kp, ki, kd, tf), dt, 'tustin')"
                )
            gains.append(float(distinct[0]))
        return c2d(pid(*gains), self._settings.dt, "tustin")

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        return self._settings._asdict()

    def _rebuild(self, stored: dict[str, Any]) -> None:
        if "limits" in stored:  # version 2, in which they were constants, and there were no options
            settings = _settings(stored["dt"], stored["weights"], None, "propagate")
            self._setup(settings, _first_values(stored["limits"]))
        else:
            self._setup(_settings(*(stored[key] for key in Settings._fields)), {})


def _settings(dt: Any, weights: Any, period: Any, nan_policy: Any) -> Settings:
    b, c = (checks.real("weights", weight) for weight in _pair("weights", weights))
    if period is not None and (period := checks.real("period", period)) <= 0:
        raise ValueError(f"period must be positive, such as 360 or 2 pi, not {period:g}")
    if not (isinstance(nan_policy, str) and nan_policy in get_args(NanPolicy)):
        raise ValueError(f"nan_policy={nan_policy!r} is not one of 'propagate', 'hold'")
    return Settings(checks.sample_time(dt), (b, c), period, cast(NanPolicy, nan_policy))


def _program(settings: Settings) -> program.Program:
    """The checks of the parameters, and the one stage that reads them."""
    tape = Tape(["setpoint", *GAINS, "feedforward", LOW, HIGH], settings.dt)
    setpoint, _, _, kd, tf, _, low, high = tape.parameters

    def admit(parameter: Any, **bounds: float) -> None:
        tape.ranges[parameter.register] = tape.ranges[parameter.register]._replace(**bounds)

    admit(low, lowest=-math.inf)
    admit(high, highest=math.inf)
    if settings.nan_policy == "hold":
        admit(setpoint, lowest=-math.inf, highest=math.inf)  # which admits NaN too
    tape.require(tf, "tf", **NON_NEGATIVE.bounds())
    tape.require(np.where(kd, tf, 1.0), "", lowest=math.ulp(0), too_low=UNFILTERED)
    tape.require(low <= high, "", lowest=1, too_low="limits are not in the order (lowest, highest)")
    arguments = [*tape.parameters, *settings.weights, settings.period or 0.0, tape.interval]
    stage = program.Stage("controller", arguments, settings.options)
    return program.finish(tape, "pid", "svf", [stage])


def _pair(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not np.iterable(values) or len(pair := list(values)) != 2:
        raise TypeError(f"{name} must be a pair of numbers, not {values!r}")
    return pair


def _limits(limits: Any) -> dict[str, Any]:
    """The pair as two parameters of the core, which checks their values."""
    low, high = limits if type(limits) is tuple and len(limits) == 2 else _pair("limits", limits)
    return {LOW: -math.inf if low is None else low, HIGH: math.inf if high is None else high}


def _first_values(limits: Any) -> dict[str, Any]:
    """The feed-forward and the limits with which a controller starts."""
    values = _limits(limits)
    scalars = {
        name: float(limit) if limit in (-math.inf, math.inf) else checks.real("limits", limit)
        for name, limit in values.items()
        if not np.iterable(limit)
    }
    if len(scalars) == 2 and not scalars[LOW] < scalars[HIGH]:
        raise ValueError(f"limits={limits!r} must be (lowest, highest), in that order")
    return {"feedforward": 0.0, **values, **scalars}


def _by_channel(last: Array | None, channels: tuple[int, ...], default: float) -> Any:
    """A parameter's last value, or `default` if it has none for these channels."""
    if last is None or last.ndim == 0:
        return default if last is None else float(last)
    return last[..., 0] if channels in ((), last.shape[:-1]) else default


def _with_all_variables(state: Any) -> Array:
    """Lengthens the state of a controller without options, which lacks two variables.

    The last output is taken to be the integral, and the last measurement is unknown.
    """
    state = _core.as_reals("state", state)
    if _ALL_VARIABLES in state.shape or _PLAIN_VARIABLES not in state.shape:
        return state  # type: ignore[no-any-return]
    axis = -1 - state.shape[::-1].index(_PLAIN_VARIABLES)
    integral = np.take(state, [0], axis)
    return np.concatenate([state, integral, np.full(integral.shape, np.nan)], axis)


def _signals(setpoint: Any, measurement: Any, axis: int | None) -> tuple[Any, Array]:
    """The measurement is the core's signal, so it must have the shape of both."""
    r, y = _core.as_reals("setpoint", setpoint), _core.as_reals("measurement", measurement)
    along_time = axis is not None and r.ndim == 1 < y.ndim
    if r.shape in ((), y.shape) or along_time:
        return r, measurement
    try:
        r, y = np.broadcast_arrays(r, y)
    except ValueError:
        raise ValueError(f"setpoint has shape {r.shape}, but measurement {y.shape}") from None
    # What was masked is NaN by now. The core masks the NaNs of its result if its signal is masked.
    return r, np.ma.MaskedArray(y) if np.ma.isMaskedArray(measurement) else y
