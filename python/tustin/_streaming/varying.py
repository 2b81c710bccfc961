"""VaryingFilter: physical parameters that move while it runs."""

from typing import Any

import numpy as np

from tustin import _core
from tustin._common.checks import Array, sample_time
from tustin._models.compiler import Options, make_model, restore_model
from tustin._streaming.stateful import Snapshot, StatefulFilter


class VaryingFilter(StatefulFilter):
    """A continuous model, discretised by Tustin's method afresh at every sample.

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
        A model without such an entry is made exact at its parameter `wn`.
    form : {"svf", "df2t", "df1"}
        The structure. All agree while the parameters rest, and only "svf" stays calm when they
        move fast. "df2t" is Simulink's Discrete Varying Transfer Function.
    workers : int, optional
        The most threads to use, as for `lfilter`.
    **parameters
        First values of the model's parameters. The others must come with the first block.
        `butterworth` takes its `order` here, and `delay` its `longest`.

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
        form: str = "svf",
        workers: int | None = None,
        **parameters: Any,
    ) -> None:
        self._options = _options(dt, prewarp, form)
        self._model = make_model(model, self._options, parameters)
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
            Each a scalar, or an array with a value for each sample: 1-D, or shaped like `x`.
            One that is left out keeps its last value. In "svf", `dt` is one more: the seconds
            since the sample before, for this call only.
        """
        return self._core.block(x, axis, out, parameters)

    @_core.shortcut
    def step(self, u: Any, **parameters: Any) -> Any:
        """Filter one sample: a number, or an array with one value a channel.

        Each parameter, and `dt`, is a scalar or is shaped like `u`.
        """
        return self._core.step(u, parameters)

    def reset(self, level: Any = 0) -> None:
        """Put the filter at rest on a constant input: a scalar, or one value a channel.

        The rest is that of the parameters at the next sample. Raises ValueError for a level other
        than 0 if the filter has an integrator.
        """
        self._core.reset(level)

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        return {"model": self._model.stored, **self._options._asdict()}

    def _rebuild(self, stored: dict[str, Any]) -> None:
        self._options = _options(stored["dt"], stored["prewarp"], stored["form"])
        kind, model = stored["model"]
        self._model = restore_model(kind, model, self._options)
        self._core = _core.Runner(self._model.core, self._model.defaults, stored["workers"])


def _options(dt: float, prewarp: bool, form: str) -> Options:
    if not (isinstance(form, str) and form in ("svf", "df2t", "df1")):
        raise ValueError(f"form={form!r} is not one of 'svf', 'df2t', 'df1'")
    if not isinstance(prewarp, bool | np.bool_):
        raise TypeError(f"prewarp must be True or False, not {prewarp!r}: the warp follows wn")
    return Options(sample_time(dt), bool(prewarp), form)
