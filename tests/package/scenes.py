"""Every kind of filter, form and system, as a release is asked to run and to store it.

`python scenes.py FILE` records what the installed release does. test_release.py holds later code
to the recording.
"""

import pickle
import sys
from functools import partial
from itertools import product

import numpy as np
import sympy
import tustin
from tustin import Filter, VaryingFilter, c2d, tf

DT = 1e-3
TIME = np.arange(400)
X = np.array([np.cos(TIME**1.5) + 1, np.sin(TIME / 7) - 2])
SWEEP = 300 + 200 * np.sin(TIME / 30)
SOS = np.array([[0.1, 0.2, 0.1, 1, -1.2, 0.5], [1, -0.4, 1, 1, -0.3, 0.6]])
LOW = c2d(tustin.butterworth(3, 200), DT, "tustin")
TAPS = np.hanning(42)[1:-1] / 20
SYSTEMS = {
    "sections": SOS,
    "polynomial": ([0.2, 0.4, 0.6, 0.2], [2, -1.2, 0.8, -0.2]),
    "taps": (TAPS, 1),
    "gain": ([3], [2]),
    "system": LOW,
    "held": c2d(tustin.lowpass2(300, 0.5) * tustin.delay(0.0035), DT, "zoh"),
    "delay": tf(1, 1, DT, delay=5),
    "average": tustin.moving_average(6, DT),
    "comb": tf([1] + [0] * 40, [1] + [0] * 39 + [-0.5], DT),
    "chain": LOW * tustin.moving_average(4, DT) * tf(TAPS, [1] + [0] * 39, DT, delay=3),
}
ENTRIES = {
    "lowpass1": {},
    "highpass1": {},
    "lowpass2": {"xi": 0.3},
    "highpass2": {"xi": 1.5},
    "bandpass2": {"xi": 0.3},
    "notch": {"xi": 0.1, "gc": 0.01},
    "butterworth": {"order": 5},
    "mass_spring_damper": {"m": 0.02, "c": 1},
    "integrator": {},
    "derivative": {"tf": 0.01},
    "pid": {"ki": 30, "kd": 0.1, "tf": 0.01},
    "lead_lag": {"wz": 30},
}
MOVING = {"mass_spring_damper": "k", "integrator": "k", "derivative": "k", "pid": "kp"}
MOVING["lead_lag"] = "wp"


def sections(wn, k=3):
    return [([k], [1]), ([wn**3], [1, 2 * wn, 2 * wn**2, wn**3]), ([1, wn], [2, wn])]


def models():
    s, wn = sympy.symbols("s wn")
    for name, values in ENTRIES.items():
        yield name, getattr(tustin, name), MOVING.get(name, "wn"), values
    yield "function", sections, "wn", {}
    yield "expression", (s + wn) * wn / (s**2 + sympy.sqrt(wn) * s + wn**2), "wn", {}
    yield "special", wn / (s + wn * sympy.tanh(wn / 300)), "wn", {}


def _fixed(system, condition, **options):
    f = Filter(system, **options)
    if condition == "level":
        f.reset([1, -2])
    elif condition != "fresh":
        f(X[:, :53].T * (1 - 2j if condition == "complex" else 1), 0)
    if condition == "assigned":
        f.state = f.state
    return f


def _varying(model, moving, condition, **options):
    v = VaryingFilter(model, DT, **options, **{moving: SWEEP[:20] if condition == "fresh" else 90})
    if condition == "level":
        v.reset([1, -2])
    elif condition == "running":
        v(X[:, :53].T, 0, **{moving: np.outer(SWEEP[:53], [1, 2])})
    return v


def filters():
    """Names, and functions that make a filter in some condition."""
    conditions = ["fresh", "level", "running", "complex", "assigned"]
    for (name, system), condition in product(SYSTEMS.items(), conditions):
        if (name, condition) != ("gain", "complex"):  # no variable to be complex
            yield f"{name} {condition}", partial(_fixed, system, condition)
    yield "omit running", partial(_fixed, SOS, "running", nan_policy="omit", workers=1)
    for (name, model, moving, values), form in product(models(), ["svf", "df2t", "df1"]):
        options = {"form": form, "prewarp": moving == "wn" and form != "df1", **values}
        for condition in conditions[:3]:
            if condition != "level" or name not in ("integrator", "pid"):
                make = partial(_varying, model, moving, condition, **options)
                yield f"{name} {form} {condition}", make


def go_on(f):
    return np.vstack([f(X[:, 53:73].T, 0), f.step(X[:, 73])])


def _retuned(old, new):
    f = _fixed(old, "running")
    f.retune(new)
    return go_on(f)


def calls():
    """Names, and functions that return an array."""
    for name, system in SYSTEMS.items():
        into = partial(tustin.filter_into, system, X, zero_phase=True)
        yield f"into {name}", lambda into=into: into(np.empty(X.shape, "f4"))[:, ::9]
        if isinstance(system, tustin.TransferFunction):
            yield f"filter {name}", partial(system.filter, X[:, :60].astype("f4"))
        for new in ["sections", "polynomial", "system", "chain"] if name != "gain" else []:
            yield f"retune {name} {new}", partial(_retuned, system, SYSTEMS[new])
    for padtype, dtype in product(["odd", "even", "constant", None], ["f8", "i2", "c8"]):
        x = (100 * X[:, :30]).astype(dtype)
        yield f"pad {padtype} {dtype}", partial(tustin.sosfiltfilt, SOS, x, padtype=padtype)
    table = SOS * np.linspace(1, 2, 10)[:, None, None] ** [1, 0, 1, 0.5, 0, 0]
    for form in ("df2t", "df1"):
        options = {"x": X[:, :30], "form": form, "hold": 3}
        yield f"sections table {form}", partial(tustin.sosfilt_varying, table, **options)
        b, a = table[:, 0, :2], table[:, 1, 3:]
        yield f"polynomial table {form}", partial(tustin.lfilter_varying, b, a, **options)


if __name__ == "__main__":
    from scenes import calls, filters  # under the name by which the pickles will look for it

    def plain(array):
        return array.dtype.str, array.shape, array.tobytes()

    recording = {name: plain(call()) for name, call in calls()}
    for name, make in filters():
        recording[name] = pickle.dumps(make(), 4), plain(make().state), plain(go_on(make()))
    with open(sys.argv[1], "wb") as file:
        pickle.dump(recording, file, 4)
