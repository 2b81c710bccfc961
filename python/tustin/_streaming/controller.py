"""PidController: a PID controller for an actuator that saturates."""

import math
from typing import Any

import numpy as np

from tustin import _core
from tustin._common import checks
from tustin._common.checks import Array
from tustin._models import program
from tustin._models.tracer import Tape
from tustin._streaming.stateful import Snapshot, StatefulFilter
from tustin._systems.catalogue import NON_NEGATIVE


class PidController(StatefulFilter):
    """A PID controller with limits, anti-windup, setpoint weights and a bumpless start.

    With the setpoint r, the measurement y and weights (b, c), its output is
    ``kp (b r - y) + ki / s (r - y) + kd s / (tf s + 1) (c r - y)``, by the trapezoid rule and
    clipped to the limits. The integral stops while the output is at a limit and the error pushes
    further. The derivative starts at rest on the first sample.

    Gains, channels, pickles and errors are as for `VaryingFilter`.

    Parameters
    ----------
    dt : float
        The sample time in seconds.
    kp, ki, kd : float
        The proportional gain, the integral gain in 1/s and the derivative gain in seconds.
    tf : float
        The time constant of the derivative's filter in seconds. With `kd` it must be positive.
    limits : (float, float)
        The lowest and the highest output.
    weights : (float, float)
        The setpoint's share in the proportional and in the derivative term.

    Examples
    --------
    >>> from tustin import PidController
    >>> c = PidController(dt=0.5, kp=1, ki=2, limits=(0, 4))
    >>> c.step(setpoint=1, measurement=0)
    1.5
    >>> c(1, [0, 0, 0, 0, 2])
    array([2.5, 3.5, 4. , 4. , 1.5])
    """

    __slots__ = ("_limits", "_record", "_weights")
    __module__ = "tustin"  # which pickles name

    def __init__(
        self,
        dt: float,
        kp: Any,
        ki: Any = 0,
        kd: Any = 0,
        tf: Any = 0,
        *,
        limits: tuple[float, float] = (-math.inf, math.inf),
        weights: tuple[float, float] = (1, 0),
    ) -> None:
        self._setup(dt, limits, weights, {"kp": kp, "ki": ki, "kd": kd, "tf": tf})
        gains = self._core.parameters(False)
        if gains.get("kd", 0) != 0 and gains.get("tf", 1) == 0:
            raise ValueError(_UNFILTERED)

    def _setup(self, dt: float, limits: Any, weights: Any, gains: dict[str, Any]) -> None:
        self._limits, self._weights = _pair("limits", limits), _pair("weights", weights)
        if not self._limits[0] < self._limits[1]:
            raise ValueError(f"limits={limits!r} must be (lowest, highest), in that order")
        tape = Tape(["setpoint", "kp", "ki", "kd", "tf"], checks.sample_time(dt))
        *_, kd, tf = tape.parameters
        tape.require(tf, "tf", **NON_NEGATIVE.bounds())
        tape.require(np.where(kd, tf, 1.0), "", lowest=math.ulp(0), too_low=_UNFILTERED)
        arguments = [*tape.parameters, *self._limits, *self._weights, tape.interval]
        self._record = program.finish(tape, "pid", "svf", [program.Stage("controller", arguments)])
        self._core = _core.Runner(self._record, gains, 1)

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
            `kp`, `ki`, `kd` and `tf`, as the parameters of a `VaryingFilter`, and its `dt`.
        """
        setpoint, measurement = _signals(setpoint, measurement, axis)
        return self._core.block(measurement, axis, out, {"setpoint": setpoint, **gains})

    @_core.shortcut
    def step(self, setpoint: Any, measurement: Any, **gains: Any) -> Any:
        """The output for one sample: of numbers, or of arrays with one value a channel."""
        setpoint, measurement = _signals(setpoint, measurement, None)
        return self._core.step(measurement, {"setpoint": setpoint, **gains})

    def reset(self, output: Any = None) -> None:
        """Forget the past. With `output`, the next step returns that, and goes on from there.

        It is a scalar or has one value a channel, and must be within the limits.
        """
        if output is None:
            self._core.state = np.zeros(5)  # of any channels, before their first sample
            return
        values, (lowest, highest) = checks.numbers("output", output, float), self._limits
        if ((values < lowest) | (values > highest)).any():
            raise ValueError(f"output={output} is beyond the limits, {self._limits}")
        self._core.reset(values)

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        return {"dt": self._record.dt, "limits": self._limits, "weights": self._weights}

    def _rebuild(self, stored: dict[str, Any]) -> None:
        self._setup(stored["dt"], stored["limits"], stored["weights"], {})


_UNFILTERED = "kd needs a filter, or the derivative would ring for ever, but tf is 0"


def _pair(name: str, values: Any) -> tuple[float, float]:
    if isinstance(values, str) or not np.iterable(values) or len(pair := list(values)) != 2:
        raise TypeError(f"{name} must be a pair of numbers, not {values!r}")
    infinite = [name == "limits" and isinstance(v, float) and math.isinf(v) for v in pair]
    low, high = (float(pair[k]) if infinite[k] else checks.real(name, pair[k]) for k in (0, 1))
    return low, high


def _signals(setpoint: Any, measurement: Any, axis: int | None) -> tuple[Any, Array]:
    """The measurement is the core's signal, so it must have the shape of both."""
    r, y = _core.as_reals("setpoint", setpoint), _core.as_reals("measurement", measurement)
    along_time = axis is not None and r.ndim == 1 < y.ndim
    if r.shape in ((), y.shape) or along_time:
        return r, measurement
    try:
        return tuple(np.broadcast_arrays(r, y))  # type: ignore[return-value]
    except ValueError:
        raise ValueError(f"setpoint has shape {r.shape}, but measurement {y.shape}") from None
