"""From a transfer function in s to filtered samples, at the speed of the hardware."""

import importlib as _importlib
import typing as _typing

from tustin import _core
from tustin._signal.causal import lfilter, sosfilt
from tustin._signal.config import show_config
from tustin._signal.config import warn_if_built_without_simd as _warn_if_built_without_simd
from tustin._signal.initial import lfilter_zi, lfiltic, sosfilt_zi
from tustin._signal.zero_phase import filtfilt, sosfiltfilt

if _typing.TYPE_CHECKING:
    from tustin import dask as dask
    from tustin._discretize.conversion import c2d, d2c, d2d
    from tustin._display.bode import bode
    from tustin._export.export import export
    from tustin._formulas.formula import Formula, formula
    from tustin._large.files import filter_into
    from tustin._signal.multirate import decimate, resample_poly, upfirdn
    from tustin._signal.patch import patch_scipy
    from tustin._streaming.controller import PidController
    from tustin._streaming.filter import Filter
    from tustin._streaming.tables import lfilter_varying, sosfilt_varying
    from tustin._streaming.varying import VaryingFilter
    from tustin._systems import *  # noqa: F403
else:

    def __getattr__(name: str) -> _typing.Any:
        """The names above load on first use, which keeps `import tustin` quick."""
        if name == "dask":
            return _importlib.import_module("tustin.dask")
        if name not in __all__:
            raise AttributeError(f"module 'tustin' has no attribute {name!r}")
        home = {
            "bode": "_display.bode",
            "c2d": "_discretize.conversion",
            "d2c": "_discretize.conversion",
            "d2d": "_discretize.conversion",
            "export": "_export.export",
            "formula": "_formulas.formula",
            "Formula": "_formulas.formula",
            "filter_into": "_large.files",
            "decimate": "_signal.multirate",
            "resample_poly": "_signal.multirate",
            "upfirdn": "_signal.multirate",
            "patch_scipy": "_signal.patch",
            "PidController": "_streaming.controller",
            "Filter": "_streaming.filter",
            "lfilter_varying": "_streaming.tables",
            "sosfilt_varying": "_streaming.tables",
            "VaryingFilter": "_streaming.varying",
        }.get(name, "_systems")
        globals()[name] = getattr(_importlib.import_module(f"tustin.{home}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "dask"})


__version__ = _core.version
_warn_if_built_without_simd()

# `dask` is left out, so that `from tustin import *` does not hide the package of that name.
__all__ = [
    "Filter",
    "Formula",
    "PidController",
    "TransferFunction",
    "VaryingFilter",
    "allpass2",
    "bandpass2",
    "bode",
    "butterworth",
    "c2d",
    "d2c",
    "d2d",
    "db",
    "decimate",
    "delay",
    "derivative",
    "export",
    "filter_into",
    "filtfilt",
    "formula",
    "from_sos",
    "high_shelf",
    "highpass1",
    "highpass2",
    "hz",
    "integrator",
    "lead_lag",
    "lfilter",
    "lfilter_varying",
    "lfilter_zi",
    "lfiltic",
    "low_shelf",
    "lowpass1",
    "lowpass2",
    "mass_spring_damper",
    "moving_average",
    "notch",
    "patch_scipy",
    "peak",
    "pid",
    "resample_poly",
    "s",
    "show_config",
    "sosfilt",
    "sosfilt_varying",
    "sosfilt_zi",
    "sosfiltfilt",
    "tf",
    "thiran",
    "upfirdn",
    "zpk",
]
