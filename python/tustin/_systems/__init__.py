"""Transfer functions: building them, their algebra and their analysis."""

from tustin._systems.building import from_sos, hz, s, tf, zpk
from tustin._systems.catalogue import (
    bandpass2,
    butterworth,
    derivative,
    highpass1,
    highpass2,
    integrator,
    lead_lag,
    lowpass1,
    lowpass2,
    mass_spring_damper,
    notch,
    pid,
)
from tustin._systems.delays import delay, moving_average, thiran
from tustin._systems.transfer_function import TransferFunction, as_system

__all__ = [
    "TransferFunction",
    "as_system",
    "bandpass2",
    "butterworth",
    "delay",
    "derivative",
    "from_sos",
    "highpass1",
    "highpass2",
    "hz",
    "integrator",
    "lead_lag",
    "lowpass1",
    "lowpass2",
    "mass_spring_damper",
    "moving_average",
    "notch",
    "pid",
    "s",
    "tf",
    "thiran",
    "zpk",
]
