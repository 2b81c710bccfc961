"""Transfer functions: building them, their algebra and their analysis."""

from tustin._systems.building import db, from_sos, hz, s, tf, zpk
from tustin._systems.catalogue import (
    allpass2,
    bandpass2,
    butterworth,
    derivative,
    high_shelf,
    highpass1,
    highpass2,
    integrator,
    lead_lag,
    low_shelf,
    lowpass1,
    lowpass2,
    mass_spring_damper,
    notch,
    peak,
    pid,
)
from tustin._systems.delays import delay, moving_average, thiran
from tustin._systems.transfer_function import TransferFunction, as_system

__all__ = [
    "TransferFunction",
    "allpass2",
    "as_system",
    "bandpass2",
    "butterworth",
    "db",
    "delay",
    "derivative",
    "from_sos",
    "high_shelf",
    "highpass1",
    "highpass2",
    "hz",
    "integrator",
    "lead_lag",
    "low_shelf",
    "lowpass1",
    "lowpass2",
    "mass_spring_damper",
    "moving_average",
    "notch",
    "peak",
    "pid",
    "s",
    "tf",
    "thiran",
    "zpk",
]
