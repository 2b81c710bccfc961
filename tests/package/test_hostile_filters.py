"""Whatever comes in, a filter gives the right answer, or a clear exception with nothing written."""

import contextlib
import copy
import warnings

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import noise
from tustin import _core
from tustin._models.program import Stage

REFUSALS = (TypeError, ValueError, NotImplementedError, OverflowError)
DTYPES = ["f8", "f8", "f4", "f2", ">f8", "g", "c16", "c8", "i2", "u1", ">i4", "?", "O", "U2", "m8"]
JUNK = st.sampled_from([None, "1", 1j, True, np.nan, 10**400, -1, 2.5, [], [[1], [1, 2]], {}])
B, A = signal.butter(2, 0.3)
SOS = signal.butter(4, 0.3, output="sos")
many = settings(max_examples=4 * settings().max_examples)


@st.composite
def arrays(draw, shape=None):
    if shape is None:
        shape = draw(st.lists(st.sampled_from([0, 1, 2, 3, 6, 20]), max_size=2))
        shape += draw(st.sampled_from([[], [30], [30], [3000]]))
    values = np.array(np.round(3 * noise(shape)))
    values.flat[5:6] = draw(st.sampled_from([1, 1, 1, np.nan, np.inf, 1e308, 5e-324]))
    with np.errstate(all="ignore"):
        array = values.astype(draw(st.sampled_from(DTYPES)))
    layout = draw(st.sampled_from(["C", "F", "reversed", "broadcast", "unaligned", "read-only"]))
    if layout == "unaligned" and array.dtype != object:
        return np.frombuffer(bytearray(b"0" + array.tobytes()), array.dtype, offset=1).reshape(
            shape
        )
    if layout == "broadcast" and array.size:
        return np.broadcast_to(array.ravel()[:1].reshape(()), shape)
    array.flags.writeable = layout != "read-only"
    return np.asarray(np.flip(array) if layout == "reversed" else array, order="CF"[layout == "F"])


def mostly(*good):
    """One of these, so that a call gets past its other checks; now and then, anything."""
    anything = JUNK | arrays()
    return st.integers(0, 9).flatmap(lambda k: anything if k == 5 else st.sampled_from(good))


def outs(x):
    return st.none() | st.just(x) | arrays(x.shape) | mostly(None)


def attempt(call, *kept):
    """The result, or None after a refusal that left the arrays as they were."""
    before = [array.tobytes() for array in kept if isinstance(array, np.ndarray)]
    try:
        return call()
    except REFUSALS as error:
        message = str(error)
    assert len(message) > 10
    assert "incompatible function arguments" not in message
    assert before == [array.tobytes() for array in kept if isinstance(array, np.ndarray)]
    return None


def from_scipy(function, *arguments, **options):
    """SciPy's answer in double precision, or None if it has none that is sane."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
        wide = [np.array(array, complex) for array in arguments]
        if all(array.size and (np.abs(array) < 1e30).all() for array in wide):
            return function(*(a if a.imag.any() else a.real for a in wide), **options)
    return None


def assert_agrees(result, expected):
    if result is None or expected is None:
        return
    result, expected = (r[0] if isinstance(r, tuple) else r for r in (result, expected))
    peak = np.abs(expected).max(initial=0)
    if peak < 1e6:
        np.testing.assert_allclose(np.array(result, complex), expected, atol=1e-2 * peak + 1e-9)


@many
@given(st.sampled_from(["lfilter", "sosfilt", "filtfilt", "sosfiltfilt"]), arrays(), st.data())
def test_drop_in_filters(name, x, data):
    good = [SOS] if "sos" in name else [B, data.draw(st.sampled_from([A, [1.0]]))]
    system = [data.draw(mostly(part)) for part in good]
    options = {"axis": data.draw(mostly(-1, -1, 0))}
    if "filtfilt" in name:
        options |= {"padtype": data.draw(mostly("odd", None)), "padlen": data.draw(mostly(None, 2))}
    else:
        options["zi"] = data.draw(mostly(None, np.ones((2, 2) if "sos" in name else 2)))
    if name == "filtfilt":
        options |= {"method": data.draw(mostly("pad", "gust")), "irlen": data.draw(mostly(None, 9))}
    expected = from_scipy(getattr(signal, name), *system, x, **options)
    out, workers, exact = data.draw(st.tuples(outs(x), mostly(None, 2), st.booleans()))
    options |= {"out": out, "workers": workers, "exact": exact}
    assert_agrees(attempt(lambda: getattr(tustin, name)(*system, x, **options), x, out), expected)


@given(mostly(B, 1), mostly(A, [2, -2], [0, 1]), mostly(SOS), arrays() | JUNK, mostly(None, [1]))
def test_initial_states(b, a, sos, y, x):
    assert_agrees(attempt(lambda: tustin.lfilter_zi(b, a)), from_scipy(signal.lfilter_zi, b, a))
    assert_agrees(attempt(lambda: tustin.sosfilt_zi(sos)), from_scipy(signal.sosfilt_zi, sos))
    past = [y] if x is None else [y, x]
    expected = from_scipy(signal.lfiltic, b, a, *past)
    assert_agrees(attempt(lambda: tustin.lfiltic(b, a, *past)), expected)


def second_order(wn):
    return [wn**2], [1, np.sqrt(2) * wn, wn**2]


# Each is the filter (B, A) if `offer` hands back what it is given.
WN = 2 * np.tan(0.15 * np.pi)
ROUTES = [
    lambda offer, x, **k: tustin.tf(B, A, 1).filter(x, **k, workers=offer(1)),
    lambda offer, x, **k: tustin.Filter(offer((B, A)), nan_policy=offer("omit"))(x, **k),
    lambda offer, x, **k: tustin.Filter(offer(np.r_[B, A][None]), workers=offer(2))(x, **k),
    lambda offer, x, **k: tustin.VaryingFilter(offer(second_order), offer(1))(x, **k, wn=offer(WN)),
    lambda offer, x, **k: tustin.VaryingFilter(
        tustin.butterworth, 1, order=offer(2), form=offer("df1"), prewarp=offer(False), wn=offer(WN)
    )(x, **k),
    lambda offer, x, **k: tustin.lfilter_varying(offer(B), offer([A]), x, **k, hold=offer(10**6)),
    lambda offer, x, **k: tustin.sosfilt_varying(
        offer([[[*B, *A]]]), x, zi=offer(None), form=offer("df1"), hold=10**6, **k
    ),
    lambda offer, x, axis, out: tustin.filter_into(offer((B, A)), offer(x), out, axis=axis),
    lambda offer, x, axis, out: tustin.dask.filter(offer((B, A)), x, axis).compute(
        scheduler="sync"
    ),
]


@many
@given(st.sampled_from(ROUTES), arrays(), mostly(-1, -1, 0), st.data())
def test_every_other_filter(route, x, axis, data):
    replaced = []

    def offer(good):
        value = data.draw(mostly(good))
        replaced.append(value is not good)
        return value

    expected, out = from_scipy(signal.lfilter, B, A, x, axis=axis), data.draw(outs(x))
    result = attempt(lambda: route(offer, x, axis=axis, out=out), x, out)
    if not any(replaced):
        assert_agrees(result, expected)


def streams():
    window = tustin.moving_average(5, 1) * tustin.tf(B, A, 1, delay=3)
    yield from (tustin.Filter(system) for system in (SOS, (B, A), window))
    yield tustin.VaryingFilter(tustin.notch, 1, wn=1, xi=0.5, gc=0.1)
    yield tustin.VaryingFilter(second_order, 1, form="df1", wn=1)
    yield tustin.VaryingFilter(
        lambda t: tustin.delay(t, 9) * t / (t * tustin.s + np.sqrt(t)), 1, t=2
    )
    yield tustin.Filter.bank([SOS, SOS[:1]])
    yield tustin.Filter.bank([window, (B, A)], nan_policy="split")


@many
@given(st.integers(0, 7), st.sampled_from([None, (9,), (2, 9)]), st.data())
def test_methods_of_a_running_filter(which, shape, data):
    f = list(streams())[which]
    if shape:
        f(noise(shape))
    actions = [f.step, f.reset, f, lambda value: setattr(f, "state", value)]
    if isinstance(f, tustin.Filter):
        actions += [f.retune, lambda value: setattr(f, "sos", value)]
    for _ in range(3):
        action = data.draw(st.sampled_from(actions))
        value = data.draw(JUNK | arrays() | arrays(f.state.shape) | st.sampled_from([1.0, SOS]))
        before = f.state
        if attempt(lambda: [action(value)]) is None:  # noqa: B023
            np.testing.assert_array_equal(f.state, before)


def places(stored):
    """Every (container, key) in nested dicts and lists."""
    for key in stored.keys() if isinstance(stored, dict) else range(min(len(stored), 3)):
        yield stored, key
        if isinstance(stored[key], tuple):
            stored[key] = list(stored[key])
        if isinstance(stored[key], dict | list):
            yield from places(stored[key])


@many
@given(st.integers(0, 7), st.sampled_from(["fresh", "running", "assigned"]), st.data())
def test_a_damaged_filter_is_refused_or_runs(which, condition, data):
    f = list(streams())[which]
    if condition != "fresh":
        f(noise((2, 9)))
    if condition == "assigned":
        f.state = f.state
    stored = copy.deepcopy(f.__getstate__())
    container, key = data.draw(st.sampled_from(list(places(stored))))
    container[key] = data.draw(JUNK | st.sampled_from([0, 7, -9, 2**40, [1.0], "delay"]))
    restored = object.__new__(type(f))
    try:
        restored.__setstate__(stored)
    except ValueError as error:
        assert "damaged" in str(error) or "version" in str(error)  # noqa: PT017
    else:
        y = attempt(lambda: restored(noise((2, 50))))
        assert y is None or y.shape == (2, 50)


X, STAGES = np.ones(8), [("sections", SOS)]
RECORD = tustin.VaryingFilter(tustin.notch, 1)._model.core


def forwards(stages, state):
    return _core.forwards(stages, X, 0, None, 1, state, "propagate", 0)


def runner(**changes):
    return _core.Runner(RECORD._replace(**changes), {}, 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: forwards([], None),
        lambda: forwards([("sections",)], None),
        lambda: forwards([("delay", 0)], None),
        lambda: forwards(STAGES, np.ones(3)),
        lambda: forwards(STAGES, np.ones(10)[::2]),
        lambda: forwards([("delay", 2)], np.full(4, 2.0)),
        lambda: forwards([("moving_average", 2)], np.full(7, np.nan)),
        lambda: _core.both_ways(STAGES, X[None], X, X, 0, None, 1, np.ones(5), None, "split"),
        lambda: _core.carry(STAGES, 1, 1, np.ones(5), np.ones(4)),
        lambda: _core.filter_objects([1, 2], [1], [1], []),
        lambda: runner(stages=[Stage("notch", [0, 1, 3])]),
        lambda: runner(stages=[Stage("notch", [0, 1, 2, 99])]),
        lambda: runner(stages=[Stage("general", [0] * 39)]),
        lambda: runner(instructions=[("add", (0, 4), ())]),
        lambda: runner(instructions=[("interp", (0,), (1.0,))]),
        lambda: runner(alarm=99),
    ],
)
def test_bindings_check_what_they_rely_on(call):
    with pytest.raises((ValueError, IndexError), match=r"\w"):
        call()
