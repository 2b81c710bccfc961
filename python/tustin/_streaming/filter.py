"""Filter: constant coefficients, block after block."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from tustin import _core
from tustin._common.checks import Array
from tustin._streaming.stages import stages_of, stages_of_bank
from tustin._streaming.stateful import Snapshot, StatefulFilter


class Filter(StatefulFilter):
    """A discrete system that keeps its state from one block of samples to the next.

    Coefficients and state are float64; float32 input gives float32 output. The first block
    fixes the channels, until `reset`. Threads that share a filter take turns.

    Parameters
    ----------
    system : TransferFunction, tuple (b, a) or array of sections
        A discrete system with real coefficients. It is copied.
    nan_policy : {"propagate", "omit", "split", "raise"}
        What a NaN or a masked sample does: spoil what follows, as in `lfilter`; give NaN and leave
        its channel's state as it is; give NaN and start again at rest on the next finite sample;
        or raise ValueError.
    workers : int, optional
        The most threads to use, as for `lfilter`.

    Examples
    --------
    >>> from tustin import Filter
    >>> f = Filter(([0.5], [1, -0.5]))
    >>> f([8, 8])
    array([4., 6.])
    >>> f.step(8)
    7.0
    """

    __slots__ = ("_is_bank", "_nan_policy")
    __module__ = "tustin"  # which pickles name

    def __init__(
        self, system: Any, *, nan_policy: str = "propagate", workers: int | None = None
    ) -> None:
        self._setup([stages_of(system)], False, nan_policy, workers)

    def _setup(self, systems: Any, is_bank: bool, nan_policy: str, workers: int | None) -> None:
        self._core = _core.Runner(systems, is_bank, nan_policy, workers)
        self._is_bank, self._nan_policy = is_bank, nan_policy

    @classmethod
    def bank(
        cls, systems: Iterable[Any], *, nan_policy: str = "propagate", workers: int | None = None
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
        bank._setup(stages_of_bank(systems), True, nan_policy, workers)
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

    @_core.shortcut
    def step(self, u: Any) -> Any:
        """Filter one sample: a number, or an array with one value a channel."""
        return self._core.step(u, {})

    def reset(self, level: Any = 0) -> None:
        """Put the filter at rest on a constant input: a scalar, or one value a channel.

        Raises ValueError for a level other than 0 if the filter has an integrator.
        """
        self._core.reset(level)

    def retune(self, system: Any) -> None:
        """Change to another system, and adapt the state so that a settled output does not jump.

        `system` is as for the constructor, and may have another order. A bank takes a list.
        """
        self._core.retune(stages_of_bank(system) if self._is_bank else [stages_of(system)])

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

    def _recipe(self, snapshot: Snapshot) -> dict[str, Any]:
        systems = snapshot.systems
        if (live := snapshot.live_sections) is not None:
            systems = [[("sections", sos)] for sos in (live if self._is_bank else [live])]
        plain = [
            [(kind, *(np.asarray(value).tolist() for value in data)) for kind, *data in stages]
            for stages in systems
        ]
        stored = {"bank": plain} if self._is_bank else {"stages": plain[0]}
        return {**stored, "nan_policy": self._nan_policy}

    def _rebuild(self, stored: dict[str, Any]) -> None:
        systems = stored["bank"] if "bank" in stored else [stored["stages"]]
        self._setup(systems, "bank" in stored, stored["nan_policy"], stored["workers"])
