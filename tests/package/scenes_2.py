"""What release 0.2.0 added, as it is asked to run and to store it: models, banks and controllers.

`python scenes_2.py FILE` records what the installed release does. test_release_2.py holds later
code to the recording.
"""

import pickle
import sys
from functools import partial
from itertools import product

import numpy as np
import sympy
import tustin
from scenes import DT, SOS, SWEEP, SYSTEMS, TIME, X
from tustin import Filter, PidController, VaryingFilter, delay, lowpass1, notch, s, tf

INTERVALS = DT * (1 + 0.5 * np.sin(TIME))
GAPPY = np.where(TIME % 17 == 1, np.nan, X)
S, WN = sympy.symbols("s wn")
PLANT = tustin.zpk([-20, 90j, -90j], [-10, -30 + 80j, -30 - 80j, -50 + 9j, -50 - 9j], 400)

# Each has one parameter, wn. These obey the rules of docs/varying.md in the release too.
SOUND_MODELS = {
    "harmonics": lambda wn: notch(wn, 0.1, 0.01) * notch(2 * wn, 0.1, 0.01),
    "clipped": lambda wn: tustin.lowpass2(np.clip(wn, 150, 400), 0.6),
    "low pass": lambda wn: wn**2 / (s**2 + 1.4 * wn * s + wn**2),
    "high pass": lambda wn: s**2 / (s**2 + 1.4 * wn * s + wn**2),
    "band pass": lambda wn: 40 * s / (s**2 + 40 * s + wn**2),
    "notch": lambda wn: (s**2 + wn**2) / (s**2 + 0.2 * wn * s + wn**2),
    "lag": lambda wn: 1 / (s / wn + 1),
    "two lags": lambda wn: 3 * wn**2 / ((s + wn) * (s + 2 * wn)),
    "power": lambda wn: wn**3 / (s + wn) ** 3,
    "cubic": lambda wn: tf([wn**3], [1, 2 * wn, 2 * wn**2, wn**3]),
    "gain before": lambda wn: wn / 300 * lowpass1(80),
    "gain after": lambda wn: lowpass1(80) * wn,
    "constant gain": lambda wn: 3 * lowpass1(wn) * 2 / (s / 70 + 1),
    "leak": lambda wn: 1 / (s + wn),
    "spring": lambda wn: 1 / (0.01 * s**2 + 0.4 * s + wn),
    "loop": lambda wn: (wn / s).feedback(),
    "controller": lambda wn: tustin.pid(2, wn, 0.1, 0.01) * lowpass1(500),
    "delayed": lambda wn: lowpass1(wn) * delay(0.0035),
    "moving delay": lambda wn: delay(wn * 1e-5, longest=0.02),
    "table": lambda wn: lowpass1(np.interp(wn, [0, 300, 2000], [50, 100, 900])),
    "expression": WN**2 / ((S + WN) * (S + 2 * WN)) * WN / (S + WN),
}
# These did not, so their structure has changed since.
MENDED_MODELS = {
    "textbook high pass": lambda wn: (s**2 / wn**2) / (1 + 1.4 * s / wn + s**2 / wn**2),
    "repeated division": lambda wn: wn**2 / (s + wn) / (s + wn),
    "gain last": lambda wn: 1 / (s + wn) * wn,
    "ninth power": lambda wn: wn**9 / (s + wn) ** 9,
    "gain and delay": lambda wn: wn * delay(0.003) / (s + wn),
    "resonators": lambda wn: tustin.bandpass2(wn, 0.1) + tustin.bandpass2(2 * wn, 0.2),
    "leaky controller": lambda wn: 2 + 1 / (s + wn),
    "plant": lambda wn: wn * PLANT,
    "long": lambda wn: tustin.butterworth(20, wn),
    "sum expression": WN / (S + WN) + S / (S + 3 * WN),
}


def _model(model, condition, **options):
    v = VaryingFilter(model, DT, **options, wn=90)
    if condition == "level":
        v.reset([1, -2])
    elif condition == "running":
        v(X[:, :53], wn=np.outer([1, 2], SWEEP[:53]))
    elif condition == "uneven":
        v(X[:, :53], wn=SWEEP[:53], dt=INTERVALS[:53])
    return v


def models(table):
    """Names, and functions that make a model in some condition."""
    for name, model in table.items():
        conditions = ["running"] + ["level"] * (name != "controller")
        for condition in conditions + ["uneven"] * ("delay" not in name):
            yield f"{name} {condition}", partial(_model, model, condition)
        if name not in ("moving delay", "constant gain", "controller"):
            yield f"{name} prewarped running", partial(_model, model, "running", prewarp=True)
        for form in ("df2t", "df1"):
            yield f"{name} {form} running", partial(_model, model, "running", form=form)


def go_on_with_model(v):
    """First with the parameter where it was, and then while it moves."""
    held = v(X[:, 53:73])
    return np.hstack([held, v(X[:, 73:99], wn=SWEEP[73:99]), v.step(X[:, 99], wn=120)[:, None]])


def _fixed(make, condition, x=X):
    f = make()
    if condition == "level":
        f.reset([1, -2])
    elif condition == "running":
        f(x[:, :53])
    return f


def _controller(condition, **options):
    c = PidController(DT, 2, 300, 0.01, 0.005, **options)
    if condition == "level":
        c.reset([0.5, -1])
    elif condition == "running":
        c(0.5, X[:, :53], kp=SWEEP[:53] / 100)
    return c


def filters():
    """Names, functions that make a filter in some condition, and functions that go on with it."""
    makers = {
        "bank of sections": partial(Filter.bank, [SOS, SOS[:1]]),
        "mixed bank": partial(Filter.bank, [SYSTEMS["chain"], SYSTEMS["polynomial"]]),
        "given sections": partial(Filter, tustin.from_sos(SOS, DT)),
    }
    for (name, make), condition in product(makers.items(), ["fresh", "level", "running"]):
        yield f"{name} {condition}", partial(_fixed, make, condition), lambda f: f(X[:, 53:99])
    for name in ("sections", "chain"):
        make = partial(Filter, SYSTEMS[name], nan_policy="split")
        make = partial(_fixed, make, "running", GAPPY)
        yield f"split {name} running", make, lambda f: f(GAPPY[:, 53:99])
    options = {"free": {}, "weighted": {"weights": (0.7, 0.2), "limits": (-900.0, 900.0)}}
    for (name, given), condition in product(options.items(), ["fresh", "level", "running"]):
        make = partial(_controller, condition, **given)
        yield f"controller {name} {condition}", make, lambda c: c(X[0, 53:99], X[:, 53:99])


def calls():
    """Names, and functions that return an array."""
    b, a = SYSTEMS["polynomial"]
    yield "split sections", partial(tustin.sosfiltfilt, SOS, GAPPY[:, :70], nan_policy="split")
    yield "split polynomial", partial(tustin.filtfilt, b, a, GAPPY[:, :70], nan_policy="split")
    for zero_phase in (False, True):
        options = {"zero_phase": zero_phase, "nan_policy": "split"}
        into = partial(tustin.filter_into, SYSTEMS["system"], GAPPY[:, :70], **options)
        yield f"split into {zero_phase}", lambda into=into: into(np.empty((2, 70)))
    yield "margins", lambda: np.array((PLANT * delay(0.01) * 900 / s).margins())
    yield "steady state", partial(tustin.sosfilt_zi, SOS)


def systems():
    yield "entries", notch(200, 0.05, 0.01) * lowpass1(900)
    yield "given sections", tustin.from_sos(SOS, DT)


if __name__ == "__main__":

    def plain(array):
        return array.dtype.str, array.shape, array.tobytes()

    recording = {name: plain(call()) for name, call in calls()}
    recording |= {f"system {name}": pickle.dumps(system, 4) for name, system in systems()}
    all_models = [(*row, go_on_with_model) for row in models(SOUND_MODELS | MENDED_MODELS)]
    for name, make, go_on in [*filters(), *all_models]:
        assert name not in recording
        recording[name] = pickle.dumps(make(), 4), plain(make().state), plain(go_on(make()))
    with open(sys.argv[1], "wb") as file:
        pickle.dump(recording, file, 4)
