"""Valid arguments give SciPy's answer. Any others give that, or a clear error with nothing written.

Each test draws calls of both kinds from one strategy, so code that refuses everything fails.
"""

import contextlib
import copy
import warnings

import numpy as np
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, noise, state_for

REFUSALS = (TypeError, ValueError, NotImplementedError, OverflowError)
NUMERIC = ["f8", "f8", "f4", "f2", ">f8", "g", "c16", "c8", "i2", "u1", ">i4", "?"]
DTYPES = [*NUMERIC, "O", "U2", "m8"]
JUNK = st.sampled_from([None, "1", 1j, True, np.nan, 10**400, -1, 2.5, [], [[1], [1, 2]], {}])
B, A = signal.butter(2, 0.3)
SOS = signal.butter(4, 0.3, output="sos")
many = settings(max_examples=4 * settings().max_examples)


@st.composite
def arrays(draw, shape=None, valid=False):
    """In any layout. A `valid` one is a signal: finite numbers, enough of them to pad."""
    if valid:
        shape = draw(st.sampled_from([[30], [3000], [20, 30], [17, 2, 30], [17, 3000]]))
    elif shape is None:
        shape = draw(st.lists(st.sampled_from([0, 1, 2, 3, 6, 20]), max_size=2))
        shape += draw(st.sampled_from([[], [30], [30], [3000]]))
    values = np.array(np.round(3 * noise(shape)))
    values.flat[5:6] = 1 if valid else draw(st.sampled_from([1, np.nan, np.inf, 1e308, 5e-324]))
    with np.errstate(all="ignore"):
        array = values.astype(draw(st.sampled_from(NUMERIC if valid else DTYPES)))
    layout = draw(st.sampled_from(["C", "F", "reversed", "broadcast", "unaligned", "read-only"]))
    if layout == "unaligned" and array.dtype != object:
        return np.frombuffer(bytearray(b"0" + array.tobytes()), array.dtype, offset=1).reshape(
            shape
        )
    if layout == "broadcast" and array.size:
        return np.broadcast_to(array.ravel()[:1].reshape(()), shape)
    array.flags.writeable = layout != "read-only"
    return np.asarray(np.flip(array) if layout == "reversed" else array, order="CF"[layout == "F"])


class Call:
    """Draws the arguments of one call. In half of all calls, some may be anything at all."""

    def __init__(self, data):
        self.draw = data.draw
        self.careless = self.draw(st.booleans())
        self.valid = True

    def _spoils(self, one_in):
        spoils = self.careless and self.draw(st.integers(1, one_in)) == 2
        self.valid &= not spoils
        return spoils

    def offer(self, *good):
        return self.draw(JUNK | arrays() if self._spoils(8) else st.sampled_from(good))

    def signal(self):
        return self.draw(arrays(valid=not self._spoils(2)))

    def out(self, x, optional=True):
        if self._spoils(3):
            return self.draw(JUNK | st.just(x) | arrays(x.shape) | arrays())
        good = [np.empty(x.shape, complex if x.dtype.kind == "c" else float)]
        good += [x] * (x.dtype == good[0].dtype and x.flags.writeable)
        return self.draw(st.sampled_from([None] * optional + good))

    def check(self, function, expected, *untouched):
        """`expected` is SciPy's answer, or None. A refusal must leave `untouched` as they were."""
        if self.valid:
            assert expected is not None
            ours, theirs = as_tuple(function()), as_tuple(expected)
            assert [part.shape for part in ours] == [part.shape for part in theirs]
            # A final state is judged with its signal, since by itself it may have decayed to 0.
            tolerance = 1e-5 if np.finfo(ours[0].dtype).eps > 1e-10 else 1e-11
            assert_close(np.concatenate(ours, None), np.concatenate(theirs, None), tolerance)
        elif (result := attempt(function, *untouched)) is not None and expected is not None:
            # Coefficients drawn at random are ill-conditioned, and may be of half precision.
            ours, theirs = as_tuple(result)[0], as_tuple(expected)[0]
            if (peak := np.abs(theirs).max(initial=0)) < 1e6:
                np.testing.assert_allclose(np.array(ours, complex), theirs, atol=1e-2 * peak + 1e-9)


def as_tuple(result):
    return result if isinstance(result, tuple) else (result,)


def attempt(function, *untouched):
    """The result, or None after a clear refusal that left the arrays as they were."""
    before = [array.tobytes() for array in untouched if isinstance(array, np.ndarray)]
    try:
        return function()
    except REFUSALS as error:
        message = str(error)
    assert len(message) > 10
    assert "incompatible function arguments" not in message
    assert before == [array.tobytes() for array in untouched if isinstance(array, np.ndarray)]
    return None


def from_scipy(function, *arguments, **options):
    """SciPy's answer in double precision, or None if it has none that is sane."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
        wide = [np.array(array, complex) for array in arguments]
        if all(array.size and (np.abs(array) < 1e30).all() for array in wide):
            return function(*(a if a.imag.any() else a.real.copy() for a in wide), **options)
    return None


@many
@given(st.sampled_from(["lfilter", "sosfilt", "filtfilt", "sosfiltfilt"]), st.data())
def test_the_four_functions_of_scipy(name, data):
    call = Call(data)
    x, good = call.signal(), SOS if "sos" in name else (B, data.draw(st.sampled_from([A, [1.0]])))
    system = [call.offer(part) for part in as_tuple(good)]
    options = {"axis": call.offer(-1, -1, 0)}
    if "filtfilt" in name:
        options |= {"padtype": call.offer("odd", None), "padlen": call.offer(None, 2)}
    else:
        zi = state_for(good, x.shape, options["axis"]) if call.valid else np.ones(2)
        options["zi"] = call.offer(None, zi)
    if name == "filtfilt":
        options |= {"method": call.offer("pad", "gust"), "irlen": call.offer(None, 9)}
    expected = from_scipy(getattr(signal, name), *system, x, **options)
    out = call.out(x)
    options |= {"out": out, "workers": call.offer(None, 2), "exact": data.draw(st.booleans())}
    call.check(lambda: getattr(tustin, name)(*system, x, **options), expected, x, out)


@given(st.sampled_from(["lfilter_zi", "sosfilt_zi", "lfiltic"]), st.data())
def test_initial_states(name, data):
    call = Call(data)
    arguments = [call.offer(SOS)] if "sos" in name else [call.offer(B, [1]), call.offer(A, [2, -1])]
    if name == "lfiltic":
        arguments += [call.offer([1, 2], [3.0]) for _ in range(data.draw(st.integers(1, 2)))]
        arguments = arguments[:3] if arguments[-1] is None else arguments
    expected = from_scipy(getattr(signal, name), *arguments)
    call.check(lambda: getattr(tustin, name)(*arguments), expected)


def second_order(wn):
    return [wn**2], [1, np.sqrt(2) * wn, wn**2]


def in_dask(system, x, axis, out):
    return tustin.dask.filter(system, x, axis).compute(scheduler="sync")


def varying(model, dt, form, wn, x, **options):
    constants = {"order": 2} if model is tustin.butterworth else {}
    return tustin.VaryingFilter(model, dt, form=form, **constants)(x, wn=wn, **options)


# Each way to run the filter (B, A): a function, and its arguments before x.
WN = 2 * np.tan(0.15 * np.pi)
ROUTES = {
    "system": (lambda n, x, **k: tustin.tf(B, A, 1).filter(x, **k, workers=n), [1]),
    "polynomials": (lambda s, p, x, **k: tustin.Filter(s, nan_policy=p)(x, **k), [(B, A), "omit"]),
    "sections": (lambda s, n, x, **k: tustin.Filter(s, workers=n)(x, **k), [np.r_[B, A][None], 2]),
    "function": (varying, [second_order, 1, "svf", WN]),
    "catalogue": (varying, [tustin.butterworth, 1, "df1", WN]),
    "table": (lambda n, *a, **k: tustin.lfilter_varying(*a, **k, hold=n), [10**6, B, [A]]),
    "table of sections": (
        lambda zi, form, *a, **k: tustin.sosfilt_varying(*a, **k, zi=zi, form=form, hold=10**6),
        [None, "df1", [[[*B, *A]]]],
    ),
    "file": (lambda s, x, axis, out: tustin.filter_into(s, x, out, axis=axis), [(B, A)]),
    "dask": (in_dask, [(B, A)]),
}


@many
@given(st.sampled_from(list(ROUTES)), st.data())
def test_every_other_way_to_filter(route, data):
    call, (function, good) = Call(data), ROUTES[route]
    arguments = [call.offer(argument) for argument in good]
    same_filter = call.valid
    x, axis = call.signal(), call.offer(-1, -1, 0)
    expected = from_scipy(signal.lfilter, B, A, x, axis=axis) if same_filter else None
    out = call.out(x, optional=route != "file")
    call.check(lambda: function(*arguments, x, axis=axis, out=out), expected, x, out)


WINDOW = tustin.moving_average(5, 1) * tustin.tf(B, A, 1, delay=3)
WINDOW_BA = np.convolve([0, 0, 0, *B], [0.2] * 5), A
# A function that makes a running filter, and the (b, a) of each of its two channels.
STREAMS = {
    "sections": (lambda: tustin.Filter(SOS), [signal.sos2tf(SOS)] * 2),
    "polynomials": (lambda: tustin.Filter((B, A)), [(B, A)] * 2),
    "stages": (lambda: tustin.Filter(WINDOW), [WINDOW_BA] * 2),
    "catalogue": (
        lambda: tustin.VaryingFilter(tustin.notch, 1, wn=1, xi=0.5, gc=0.1),
        [signal.bilinear([1, 0.1, 1], [1, 1, 1])] * 2,
    ),
    "function": (lambda: tustin.VaryingFilter(second_order, 1, form="df1", wn=WN), [(B, A)] * 2),
    "model": (
        lambda: tustin.VaryingFilter(
            lambda t: tustin.delay(t, 9) * t / (t * tustin.s + np.sqrt(t)), 1, t=4
        ),
        [([0, 0, 0, 0, 4, 4], [10, -6])] * 2,
    ),
    "bank": (
        lambda: tustin.Filter.bank([SOS, SOS[:1]]),
        [signal.sos2tf(SOS), signal.sos2tf(SOS[:1])],
    ),
    "mixed bank": (
        lambda: tustin.Filter.bank([WINDOW, (B, A)], nan_policy="split"),
        [WINDOW_BA, (B, A)],
    ),
}


def assert_runs_as_scipy(f, systems, x, done=0):
    """`f` has had the first `done` samples of `x`."""
    expected = [signal.lfilter(*system, row) for system, row in zip(systems, x, strict=True)]
    assert_close(f(x[:, done:]), np.array(expected)[:, done:], 1e-11)


@many
@given(st.sampled_from(list(STREAMS)), st.sampled_from([0, 9]), st.data())
def test_a_running_filter_goes_on_after_a_method_has_refused(kind, done, data):
    (make, systems), x = STREAMS[kind], noise((2, 30))
    f = make()
    if done:
        f(x[:, :done])
    actions = [f.step, f.reset, f, lambda value: setattr(f, "state", value)]
    if isinstance(f, tustin.Filter):
        actions += [f.retune, lambda value: setattr(f, "sos", value)]
    accepted = False
    for _ in range(3):
        action = data.draw(st.sampled_from(actions))
        value = data.draw(JUNK | arrays() | arrays(f.state.shape) | st.sampled_from([1.0, SOS]))
        before = f.state
        if attempt(lambda: [action(value)]) is None:  # noqa: B023
            np.testing.assert_array_equal(f.state, before)
        else:
            accepted = True
    if not accepted:
        assert_runs_as_scipy(f, systems, x, done)


def places(stored):
    """Every (container, key) in nested dicts and lists."""
    for key in stored.keys() if isinstance(stored, dict) else range(min(len(stored), 3)):
        yield stored, key
        if isinstance(stored[key], tuple):
            stored[key] = list(stored[key])
        if isinstance(stored[key], dict | list):
            yield from places(stored[key])


def restored(kind, stored):
    f = object.__new__(kind)
    f.__setstate__(stored)
    return f


@many
@given(st.sampled_from(list(STREAMS)), st.sampled_from(["fresh", "running", "assigned"]), st.data())
def test_a_pickle_goes_on_and_a_damaged_one_is_refused_or_runs(kind, condition, data):
    (make, systems), x = STREAMS[kind], noise((2, 50))
    f, done = make(), 0 if condition == "fresh" else 9
    if done:
        f(x[:, :done])
    if condition == "assigned":
        f.state = f.state
    stored = copy.deepcopy(f.__getstate__())
    assert_runs_as_scipy(restored(type(f), stored), systems, x, done)
    container, key = data.draw(st.sampled_from(list(places(stored))))
    container[key] = data.draw(JUNK | st.sampled_from([0, 7, -9, 2**40, [1.0], "delay"]))
    try:
        damaged = restored(type(f), stored)
    except ValueError as error:
        assert "damaged" in str(error) or "version" in str(error)  # noqa: PT017
    else:
        y = attempt(lambda: damaged(x))
        assert y is None or y.shape == x.shape
