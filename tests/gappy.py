"""Signals with gaps, and what SciPy makes of each run alone."""

import numpy as np
from hypothesis import strategies as st
from scipy import signal
from support import noise, run, run_both_ways

SYSTEMS = [
    signal.butter(4, 0.05, output="sos"),
    signal.butter(3, 0.2, "high", output="sos"),
    signal.butter(3, 0.2),
    (signal.firwin(21, 0.2), [1.0]),
]


@st.composite
def gappy_signals(draw, dtypes=("f8", "f4", "c16")):
    """Channels first. Runs have any length from one sample up, and gaps lie at the ends too."""
    length = draw(st.integers(1, 200) | st.sampled_from([513, 1500, 9000]))
    shape, dtype = (
        (draw(st.sampled_from([1, 2, 3, 9])), length),
        np.dtype(draw(st.sampled_from(dtypes))),
    )
    x = (3 + noise(shape) + (1j * noise(shape, 1) if dtype.kind == "c" else 0)).astype(dtype)
    for row in x[:3]:
        at = draw(st.integers(0, length))
        for _ in range(draw(st.integers(0, 5))):
            part = row.imag if dtype.kind == "c" and draw(st.booleans()) else row.real
            size = draw(st.integers(1, 3) | st.integers(1, 700))
            part[at : at + size] = draw(st.sampled_from([np.nan, np.nan, np.inf, -np.inf]))
            at = (at + size + draw(st.integers(1, 70) | st.integers(1, 3000))) % length
        row[draw(st.sampled_from([[], [], [0], [-1]]))] = np.nan
    return x


def each_run(x, function, dtype):
    y = np.full(x.shape, np.nan, dtype)
    for channel in np.ndindex(x.shape[:-1]):
        edges = np.flatnonzero(np.diff(np.isfinite(x[channel]), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            y[channel][first:last] = function(x[channel][first:last], first)
    return y


def each_run_both_ways(system, x, padtype="odd", padlen=None):
    if isinstance(system, tuple):
        taps, dtype = max(map(len, system)), np.result_type(x, *map(np.array, system))
    else:
        taps = 2 * len(system) + 1 - min(np.sum(system[:, 2] == 0), np.sum(system[:, 5] == 0))
        dtype = np.result_type(x, system)

    def alone(part, _):
        reach = min(3 * taps if padlen is None else padlen, len(part) - 1)
        return run_both_ways(signal, system, part, padtype=padtype, padlen=reach)

    return each_run(x, alone, dtype)


def each_run_forwards(system, x, rests=True):
    """With `rests`, a run after a gap starts in the steady state of its first sample."""

    def alone(part, first):
        if first == 0 or not rests:
            return run(signal, system, part)
        zi = signal.lfilter_zi(*system) if isinstance(system, tuple) else signal.sosfilt_zi(system)
        return run(signal, system, part, zi=zi * part[0])[0]

    return each_run(x, alone, np.result_type(x, float))
