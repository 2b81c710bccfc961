"""Filter: constant coefficients, block after block."""

from collections.abc import Iterable
from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from tustin import _core
from tustin._common.attributes import Readable
from tustin._common.checks import Array
from tustin._streaming.stages import Revised, Stages, counted, describe, stages_of_each
from tustin._streaming.stateful import _KINDS, Snapshot, StatefulFilter

FilterNanPolicy: TypeAlias = Literal["propagate", "omit", "split", "raise"]


class Filter(StatefulFilter):
    """A discrete system that keeps its state from one block of samples to the next.

    Coefficients and state are float64; float32 input gives float32 output. The first block
    fixes the channels, until `reset`. Threads that share a filter use it one at a time.

    Parameters
    ----------
    system : TransferFunction, tuple (b, a) or array of sections
        A discrete system with real coefficients. It is copied.
    nan_policy : {"propagate", "omit", "split", "raise"}
        What a NaN or a masked sample does: spoil what follows, as in `lfilter`; give NaN and leave
        its channel's state as it is; give NaN and start again in the steady state of the next
        finite sample; or raise ValueError.
    workers : int, optional
        The most threads to use, as for `lfilter`.

    See Also
    --------
    Filter.bank : Several systems side by side.
    VaryingFilter : A time-varying filter, whose parameters may move at every sample.
    TransferFunction.filter : Filter a whole signal in one call.

    Examples
    --------
    >>> from tustin import Filter
    >>> f = Filter(([0.5], [1, -0.5]))
    >>> f([8, 8])
    array([4., 6.])
    >>> f.step(8)
    7.0
    >>> f
    <Filter: (b, a) of order 1>
    """

    __slots__ = ("_dt", "_earlier", "_is_bank", "_nan_policy")
    __module__ = "tustin"  # which pickles name
    # A level or an assigned state waits in the core for the next block, and so do the retunes that
    # follow it. Pickles need the systems that those left. None if no state can be waiting.
    _earlier: list[dict[str, Any]] | None

    def __init__(
        self, system: Any, *, nan_policy: FilterNanPolicy = "propagate", workers: int | None = None
    ) -> None:
        self._setup(*stages_of_each(system, False), False, nan_policy, workers)

    def _setup(
        self,
        systems: list[Stages],
        dt: float | None,
        is_bank: bool,
        nan_policy: FilterNanPolicy,
        workers: int | None,
    ) -> None:
        self._core = _core.Runner(systems, is_bank, nan_policy, workers)
        self._dt, self._is_bank, self._nan_policy = dt, is_bank, nan_policy
        self._earlier = None

    @classmethod
    def bank(
        cls,
        systems: Iterable[Any],
        *,
        nan_policy: FilterNanPolicy = "propagate",
        workers: int | None = None,
    ) -> Self:
        """Several systems side by side, along the first channel axis of the result.

        A 1-D signal goes through them all. Otherwise the first channel axis of the signal has one
        entry for each system, or a single one to share.

        Parameters
        ----------
        systems : list
            Each as for `Filter`. They may differ in order, but not in sample time.
        nan_policy, workers
            As for `Filter`.

        Examples
        --------
        >>> from tustin import Filter
        >>> Filter.bank([([0.5], [1, -0.5]), ([1, -1], [1])])([8, 8, 8])
        array([[4., 6., 7.],
               [8., 0., 0.]])
        """
        bank = object.__new__(cls)
        bank._setup(*stages_of_each(systems, True), True, nan_policy, workers)
        return bank

    @_core.shortcut
    def __call__(self, x: Any, axis: int = -1, *, out: Array | None = None) -> Array:
        """Filter the next block.

        Parameters
        ----------
        x : array_like
            Any number of samples of each channel.
        axis : int
            The axis of time.
        out : ndarray, optional
            Where to write the result; it may be `x`.
        """
        return self._core.block(x, axis, out, {})

    @overload
    def step(self, u: float) -> float: ...
    @overload
    def step(self, u: complex) -> complex: ...
    @overload
    def step(self, u: ArrayLike) -> Any: ...

    @_core.shortcut
    def step(self, u: Any) -> Any:
        """Filter one sample: a number, or an array with one value per channel."""
        return self._core.step(u, {})

    def reset(self, level: Any = 0) -> None:
        """Put the filter in the steady state of a constant input: a scalar, or one per channel.

        Raises ValueError for a level other than 0 if the filter has an integrator.
        """
        self._core.reset(level)
        self._earlier = []

    @property
    def state(self) -> Array:
        """A copy of the state, shaped as a `zi` for the last block. It can be assigned."""
        return self._core.state

    @state.setter
    def state(self, value: Any) -> None:
        self._core.state = value
        self._earlier = []

    def retune(self, system: Any) -> None:
        """Change to another system, and adapt the state so that a settled output does not jump.

        `system` is as for the constructor, and may have another order. A bank takes a list. A small
        change of the system is a small change of the output, in whatever order and with whatever
        gains its sections are written.

        See Also
        --------
        Filter.sos : Write coefficients and leave the state alone.
        VaryingFilter : For parameters that move all the time.

        Examples
        --------
        >>> from tustin import Filter
        >>> f = Filter(([0.5], [1, -0.5]))
        >>> f.reset(8)
        >>> f.retune(([0.25], [1, -0.75]))
        >>> f([8, 8, 0])
        array([8., 8., 6.])
        """
        systems, dt = stages_of_each(system, self._is_bank)
        before = None if self._earlier is None else Snapshot(*self._core.snapshot())
        self._core.retune(systems)
        self._dt = dt
        if before is None or self._earlier is None or not _is_waiting(before):
            self._earlier = None
        else:
            self._earlier.append(self._plain_systems(before))

    @Readable
    def dt(self) -> float | None:
        """The system's sample time in seconds, or None for a (b, a) or an array of sections."""
        return self._dt

    @property
    def sos(self) -> Array:
        """The live coefficients. A write acts from the next sample, and leaves the state alone."""
        return self._core.sos

    @sos.setter
    def sos(self, value: Any) -> None:
        live, rows = self._core.sos, _core.as_numbers("sos", value)
        rows = _core.checked_sections(rows.reshape(-1, 6) if rows.shape == live.shape else rows)
        if rows.size != live.size:
            raise ValueError(f"sos must keep its shape, {live.shape}; or use retune()")
        live[...] = rows.reshape(live.shape)

    def __repr__(self) -> str:
        systems = Snapshot(*self._core.snapshot()).systems
        bank = f"bank of {counted(len(systems), 'system')}"
        parts = [bank if self._is_bank else describe(systems[0])]
        if self._dt is not None:
            parts.append(f"dt={self._dt!r}")
        if self._nan_policy != "propagate":
            parts.append(f"nan_policy={self._nan_policy!r}")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def _plain_systems(self, snapshot: Snapshot) -> dict[str, Any]:
        systems = snapshot.systems
        if (live := snapshot.live_sections) is not None:
            systems = [[("sections", sos)] for sos in (live if self._is_bank else [live])]
        plain = _plain(systems)
        stored: dict[str, Any] = {"bank": plain} if self._is_bank else {"stages": plain[0]}
        if isinstance(snapshot.systems, Revised):
            stored["released"] = _plain(snapshot.systems.released)
        return stored

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        stored = {**self._plain_systems(snapshot), "dt": self._dt, "nan_policy": self._nan_policy}
        if self._earlier and _is_waiting(snapshot):
            stored["earlier"] = list(self._earlier)
        return stored

    def _rebuild(self, stored: dict[str, Any]) -> None:
        first = [*stored.get("earlier", []), stored][0]
        dt = None if stored.get("dt") is None else float(stored["dt"])
        self._setup(
            _systems_in(first), dt, "bank" in stored, stored["nan_policy"], stored["workers"]
        )

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        self._earlier = list(stored.get("earlier", []))
        for later in [*self._earlier, stored][1:]:
            self._core.retune(_systems_in(later))


def _is_waiting(snapshot: Snapshot) -> bool:
    kind = _KINDS[snapshot.kind]
    return kind == "assigned" or (kind == "level" and bool(snapshot.state.any()))


def _plain(systems: list[Stages]) -> list[Stages]:
    return [
        [(kind, *(np.asarray(value).tolist() for value in data)) for kind, *data in stages]
        for stages in systems
    ]


def _systems_in(stored: dict[str, Any]) -> list[Stages]:
    systems = stored["bank"] if "bank" in stored else [stored["stages"]]
    return Revised(systems, stored["released"]) if "released" in stored else systems
