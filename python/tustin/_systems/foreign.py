"""Systems from and for SciPy and python-control, without importing either until asked to."""

import sys
from importlib import import_module
from typing import Any

import numpy as np

from tustin._common import checks
from tustin._systems import from_state_space, ratio, realisation, to_state_space
from tustin._systems.ratio import Ratio


def parse(system: Any, open_dt: float | None = None) -> Ratio | None:
    """Another package's system or a SciPy tuple, or None for anything else.

    `open_dt` is the sample time of a system with which this one is being combined. An open timebase
    takes it: dt=True, which both packages write for "discrete", and python-control's dt=None.
    """
    if (found := _parts_and_timebase(system, open_dt)) is None:
        return None
    parts, dt = found
    # python-control writes 0 for a continuous system.
    return _parse_tuple(parts, (open_dt or 1.0) if dt is True else dt or None)


def _parts_and_timebase(system: Any, open_dt: float | None) -> tuple[tuple[Any, ...], Any] | None:
    if isinstance(system, tuple):
        return _split_sample_time(system)
    # Whoever holds one of their objects has imported the package already.
    signal, control = sys.modules.get("scipy.signal"), sys.modules.get("control")
    if signal and isinstance(system, signal.lti | signal.dlti):
        if isinstance(system, signal.TransferFunction):
            return (system.num, system.den), system.dt
        if isinstance(system, signal.ZerosPolesGain):
            return (system.zeros, system.poles, system.gain), system.dt
        return (system.A, system.B, system.C, system.D), system.dt
    if getattr(control, "LTI", None) in type(system).__mro__:
        if not system.issiso():
            raise ValueError(from_state_space.NOT_SISO)
        dt = open_dt if system.dt is None else system.dt
        if hasattr(system, "den"):
            return (system.num[0][0], system.den[0][0]), dt
        if hasattr(system, "A"):
            return (system.A, system.B, system.C, system.D), dt
    return None


def _split_sample_time(parts: tuple[Any, ...]) -> tuple[tuple[Any, ...], float | None]:
    """The tuples of `cont2discrete` end in dt. Only their shapes tell them from continuous ones."""
    depths = tuple(map(_depth, parts))
    # Without arrays, ([a], [b], c, d) is a state space of the first order.
    is_zpk = depths == (1, 1, 0, 0) and (
        isinstance(parts[0], np.ndarray) or (len(parts[0]), len(parts[1])) != (1, 1)
    )
    if len(parts) == 5 or depths == (2, 1, 0) or (is_zpk and parts[3]):
        return parts[:-1], parts[-1] is True or checks.sample_time(parts[-1])
    return parts, None


def _depth(part: Any) -> int:
    """As `np.ndim`, which would raise for a ragged list before the check that can name it."""
    if isinstance(part, list | tuple):
        return 1 + (_depth(part[0]) if part else 0)
    return int(getattr(part, "ndim", 0))


def _parse_tuple(parts: tuple[Any, ...], dt: Any) -> Ratio:
    if len(parts) == 2:
        return ratio.parse_tf(parts[0], parts[1], dt)
    if len(parts) == 3:
        return ratio.parse_zpk(parts[0], parts[1], parts[2], dt)
    if len(parts) == 4:
        return from_state_space.parse(parts, ratio.parse_timing(dt, 0)[0])
    raise ValueError(
        "a system given as a tuple is (num, den), (zeros, poles, gain) or (A, B, C, D), "
        f"but this one has {len(parts)} elements"
    )


def _prepare(system: Ratio, form: Any, package: str) -> tuple[Ratio, Any]:
    if not isinstance(form, str) or form not in ("tf", "ss"):
        raise ValueError(f"form must be 'tf' or 'ss', not {form!r}")
    if system.delay and not system.discrete:
        raise ValueError(
            f"{package} has no continuous delay; discretise the system first, with c2d"
        )
    try:
        module = import_module(package)
    except ImportError as error:
        name = package.partition(".")[0]
        raise ImportError(f"this needs {name}; run: pip install {name}") from error
    return (system.absorb_delay() if system.discrete else system), module


def to_scipy(system: Ratio, form: str) -> Any:
    system, signal = _prepare(system, form, "scipy.signal")
    timing = {"dt": system.dt} if system.discrete else {}
    if form == "ss":
        return signal.StateSpace(*to_state_space.matrices(system), **timing)
    if realisation.expansion_is_unusable(system):
        return signal.ZerosPolesGain(*system.zpk(), **timing)
    # SciPy's constructor would drop the leading terms of a small numerator.
    result = signal.TransferFunction([1.0], [1.0], **timing)
    result.num, result.den = system.numerator(), system.denominator()
    return result


def to_control(system: Ratio, form: str) -> Any:
    system, control = _prepare(system, form, "control")
    if form == "ss":
        return control.ss(*to_state_space.matrices(system), system.dt or 0)
    if realisation.expansion_is_unusable(system):
        checks.warn(
            "the expanded form of this system is ill-conditioned: rounding its coefficients moves "
            "the poles far enough to change the response, or to make it unstable. "
            'Use to_control("ss"), which keeps the poles as sos does'
        )
    return control.tf(system.numerator(), system.denominator(), system.dt or 0)
