import copy
import functools
import importlib.util
import inspect
import os
import pickle
import subprocess
import sys
import types
import weakref
from itertools import permutations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import assert_as_scipy_rounds, assert_close, assert_same_bits, cast, noise
from tustin import _core, patch_scipy
from tustin._signal.rebinding import GlobalNames

NAMES = ["lfilter", "sosfilt", "filtfilt", "sosfiltfilt"]
SOS, BA, X = signal.butter(4, 0.1, output="sos"), signal.butter(4, 0.2), noise(20_000)


@pytest.fixture
def calls(monkeypatch):
    """The name and the arguments of each call of our core."""
    seen = []

    def spy(name, function, *arguments):
        seen.append((name, arguments))
        return function(*arguments)

    for module, names in ((_core, NAMES), (_core.multirate, ["upfirdn", "decimate"])):
        for name in names:
            monkeypatch.setattr(module, name, functools.partial(spy, name, getattr(module, name)))
    return seen


def client(monkeypatch, name):
    module = types.ModuleType(name)
    monkeypatch.setitem(sys.modules, name, module)
    exec("from scipy.signal import sosfilt, filtfilt as both", vars(module))
    return module


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: signal.lfilter(*BA, x=X), "lfilter"),
        (lambda: signal.sosfilt(SOS, pd.Series(X)), "sosfilt"),
        (lambda: signal.filtfilt(*BA, X.tolist(), -1, "even", 9), "filtfilt"),
        (lambda: signal.filtfilt(*BA, X, method="gust", irlen=200), "filtfilt"),
        (lambda: signal.decimate(X, 4), "decimate"),
        (lambda: signal.decimate(X, 4, ftype="fir", zero_phase=False), "upfirdn"),
        (lambda: signal.resample_poly((99 * X).astype("i2"), 2, 3, padtype="line"), "upfirdn"),
        (lambda: signal.upfirdn([1, 2, 1], X, down=2), "upfirdn"),
        (lambda: signal.deconvolve(X, [1, 0.5])[0], "lfilter"),
        (lambda: signal.cspline1d(X), "lfilter"),
        (lambda: signal.symiirorder2(X, 0.5, 0.3), "sosfilt"),
    ],
)
def test_scipy_and_its_own_callers_run_on_ours(call, name, calls):
    expected = call()
    with patch_scipy():
        calls.clear()
        assert_close(call(), expected, 1e-11)
    assert calls[0][0] == name


@pytest.mark.parametrize("order", [*permutations(range(3))])
def test_patches_nest_and_are_undone_in_any_order(order, calls, monkeypatch):
    before = client(monkeypatch, "before")
    theirs = {"sosfilt": signal.sosfilt, "both": signal.filtfilt}
    namespaces = [dict(vars(module)) for module in (signal, signal._signaltools)]
    patches = {k: patch_scipy(workers=k + 1) for k in range(3)}
    meanwhile, kept = client(monkeypatch, "meanwhile"), functools.partial(signal.sosfilt, SOS)
    for k in order:
        calls.clear()
        before.sosfilt(SOS, X), meanwhile.sosfilt(SOS, X), kept(X)
        assert [arguments[-2] for _, arguments in calls] == [max(patches) + 1] * 3
        patches[k].undo()
        patches.pop(k).undo()
    calls.clear()
    assert_same_bits(kept(X), theirs["sosfilt"](SOS, X))
    assert not calls
    assert all(vars(m)[name] is f for m in (before, meanwhile) for name, f in theirs.items())
    assert [vars(module) for module in (signal, signal._signaltools)] == namespaces
    assert signal.sosfilt.__module__ == "scipy.signal._signaltools"


def test_an_exception_ends_the_patch_and_a_bad_option_never_starts_it():
    theirs = [signal.lfilter]
    with pytest.raises(KeyError), patch_scipy():
        raise KeyError
    with pytest.raises(ValueError, match="workers=0"):
        patch_scipy(workers=0)
    assert signal.lfilter is theirs[0]


@given(
    st.sampled_from(NAMES),
    st.sampled_from([(60,), (3, 2000), (40, 50, 45)]),
    st.sampled_from(["f8", "f4", "c16", "i2", "u1", ">f8", "g"]),
    st.sampled_from(["f8", "f4"]),
    st.sampled_from([np.asarray, np.transpose, np.flip]),
    st.booleans(),
)
def test_a_patched_call_gives_scipys_values_dtype_and_layout(name, shape, dtype, own, turn, first):
    x = turn((np.abs(60 * noise(shape)) % 250).astype(dtype))
    axis = 0 if first and x.shape[0] > 30 else int(np.argmax(x.shape))
    arguments = (cast(SOS, own),) if name.startswith("sos") else cast(BA, own)
    options = {"axis": axis} if axis < x.ndim - 1 else {}
    wraps = name.endswith("filtfilt") and x.dtype.kind in "iu"  # SciPy's padding would
    wide = np.result_type(x, own) if wraps else x.dtype
    expected = getattr(signal, name)(*arguments, x.astype(wide, copy=False), **options)
    with patch_scipy(exact=True):
        y = getattr(signal, name)(*arguments, x, **options)
    assert (type(y), y.dtype) == (type(expected), expected.dtype)
    assert_as_scipy_rounds(y, expected, zi_type=own if name.endswith("filtfilt") else None)
    assert y.strides == expected.strides or name.endswith("filtfilt")  # SciPy's run backwards


def test_an_ill_conditioned_polynomial_warns_under_the_patch_too():
    with patch_scipy(), pytest.warns(RuntimeWarning, match="sos"):
        signal.filtfilt(*signal.butter(8, 0.004), np.ones(2000))


def test_an_exact_patch_leaves_scipys_bits_to_a_change_of_rate(calls):
    expected = signal.resample_poly(X, 2, 3), signal.decimate(X, 4)
    with patch_scipy(exact=True):
        calls.clear()
        assert_same_bits(signal.resample_poly(X, 2, 3), expected[0])
        assert_as_scipy_rounds(signal.decimate(X, 4), expected[1], zi_type=float)
    assert [name for name, _ in calls] == ["sosfiltfilt"]


def test_a_later_patch_finds_names_that_were_bound_in_between(monkeypatch):
    grown, rebound, original = (
        client(monkeypatch, "grown"),
        client(monkeypatch, "rebound"),
        [signal.lfilter],
    )
    for module, name in ((grown, "new"), (rebound, "both"), (rebound, "sosfilt")):
        patch_scipy().undo()
        setattr(module, name, signal.lfilter)
        with patch_scipy():
            assert getattr(module, name) is signal.lfilter is not original[0]
        assert getattr(module, name) is original[0]
    with patch_scipy():
        rebound.sosfilt, grown.both = print, signal.lfilter
    assert rebound.sosfilt is print
    assert grown.both is original[0]


def test_a_later_patch_does_not_search_every_module_again(monkeypatch):
    patch_scipy().undo()
    fresh, searched = client(monkeypatch, "fresh"), []
    monkeypatch.setattr(
        GlobalNames,
        "_search",
        lambda self, namespaces, search=GlobalNames._search: search(
            self, [searched.append(n) or n for n in namespaces]
        ),
    )
    patch_scipy().undo()
    assert [id(namespace) for namespace in searched if namespace] == [id(vars(fresh))]


@pytest.mark.parametrize("name", [*NAMES, "upfirdn", "resample_poly", "decimate"])
def test_a_patched_function_passes_for_scipys(name, monkeypatch):
    original = getattr(signal, name)
    registries = [{original: 1}, weakref.WeakKeyDictionary({original: 1})]
    with patch_scipy():
        patched = getattr(signal, name)
        assert patched is not original
        assert [registry[patched] for registry in registries] == [1, 1]
        assert original in [patched]
        assert patched != signal.butter
        assert inspect.isfunction(patched)
        assert inspect.getfullargspec(patched) == inspect.getfullargspec(original)
        assert (patched.__name__, patched.__doc__) == (name, original.__doc__)
        assert type("Holder", (), {"method": patched})().method.__func__ is patched
        monkeypatch.setattr(patched, "tag", 3, raising=False)
        registries[0] = {patched: 2}
    assert (registries[0][original], original.tag) == (2, 3)


def test_scipys_own_tests_can_be_collected_under_the_patch():
    code = "import tustin, warnings; warnings.simplefilter('ignore'); tustin.patch_scipy()"
    code += "; from scipy.signal.tests import test_signaltools, test_upfirdn; print('done')"
    assert run_python(code).strip() == b"done"


def test_numba_finds_an_overload_from_before_the_patch(monkeypatch):
    numba = pytest.importorskip("numba")
    numba.extending.overload(signal.lfilter)(lambda b, a, x: lambda b, a, x: b * x / a)
    with patch_scipy():
        assert numba.njit(lambda x: signal.lfilter(6.0, 2.0, x))(5.0) == 15


def test_a_state_is_carried_as_in_scipy():
    x, zi = noise((3000, 2)), noise((2, 2, 2))
    expected = signal.sosfilt(SOS, x, 0, zi), signal.lfilter(*BA, x, 0, zi.reshape(4, 2))
    with patch_scipy():
        results = signal.sosfilt(SOS, x, 0, zi), signal.lfilter(*BA, x, 0, zi.reshape(4, 2))
    for ours, theirs in zip(results, expected, strict=True):
        assert_close(ours[0], theirs[0])
        assert_close(ours[1], theirs[1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: signal.sosfilt(SOS, np.ma.masked_greater(X, 1)),
        lambda: signal.sosfilt(SOS, da.from_array(X)),
        lambda: signal.lfilter([1], [0], X),
        lambda: signal.lfilter([1, 1], [1], [1, 2]),
        lambda: signal.sosfiltfilt(SOS, X[:5]),
        lambda: signal.sosfilt(SOS, X[:0]),
        lambda: signal.sosfilt(SOS, X, axis=2),
        lambda: signal.sosfilt(SOS, X, out=X),
        lambda: signal.sosfilt(SOS, X, x=X),
        lambda: signal.sosfilt(SOS),
        lambda: signal.upfirdn([1], X, 2.5),
        lambda: signal.resample_poly(X, 1, 2, padtype="odd"),
        lambda: signal.decimate(X[:5], 2),
    ],
)
def test_scipys_errors_and_warnings_are_kept_and_none_is_added(call):
    def outcome():
        try:
            return call().tolist()
        except Exception as error:  # warnings too, under pytest
            return repr(error)

    expected = outcome()
    with patch_scipy():
        assert outcome() == expected


def test_lazy_and_odd_modules_are_left_asleep(tmp_path, monkeypatch):
    class Touchy(types.ModuleType):
        def __getattribute__(self, name):
            woken.append(name)
            raise ImportError

    (tmp_path / "lazy.py").write_text(f"open({str(tmp_path / 'woken')!r}, 'w').close()")
    spec, woken = importlib.util.spec_from_file_location("lazy", tmp_path / "lazy.py"), []
    lazy = importlib.util.module_from_spec(spec)
    importlib.util.LazyLoader(spec.loader).exec_module(lazy)
    with monkeypatch.context() as context:
        for k, entry in enumerate([lazy, Touchy("touchy"), None, 3, int]):
            context.setitem(sys.modules, f"odd{k}", entry)
        last, theirs = client(context, "last"), [signal.sosfilt]
        with patch_scipy():
            assert last.sosfilt is not theirs[0]
    assert not woken
    assert not (tmp_path / "woken").exists()


def run_python(code, data=b"", **environment):
    # SciPy itself warns on the oldest NumPy that we allow.
    command = [sys.executable, "-W", "error", "-W", "ignore:A NumPy version", "-c", code]
    return subprocess.check_output(command, input=data, env=os.environ | environment)


def test_functions_from_before_and_during_a_patch_can_be_sent_to_a_worker():
    earlier = functools.partial(signal.sosfilt, SOS)
    with patch_scipy():
        during = functools.partial(signal.sosfilt, SOS)
        assert pickle.loads(pickle.dumps(signal.sosfilt)) is signal.sosfilt
        assert copy.deepcopy(signal.sosfilt) is signal.sosfilt
        assert inspect.signature(signal.sosfilt) == inspect.signature(earlier.func)
        sent = pickle.dumps((X, earlier, during))
    code = "import pickle, sys; x, *functions = pickle.load(sys.stdin.buffer)"
    code += "; pickle.dump([f(x) for f in functions], sys.stdout.buffer)"
    theirs, ours = pickle.loads(run_python(code, sent))
    assert_same_bits(theirs, signal.sosfilt(SOS, X))
    assert_same_bits(ours, tustin.sosfilt(SOS, X))
    assert pickle.loads(pickle.dumps(during)).func is signal.sosfilt


ARRAY_API = """
import dask.array as da, numpy as np, tustin
from scipy import signal
sos, x = signal.butter(4, 0.1, output="sos"), np.cos(np.arange(20_000))
public, inner = [signal.sosfiltfilt], [signal._signaltools.sosfiltfilt]
with tustin.patch_scipy():
    assert isinstance(signal.sosfilt(da.from_array(sos), da.from_array(x)), da.Array)
    assert np.array_equal(signal.sosfilt(sos, x), tustin.sosfilt(sos, x))
    assert signal._signaltools.sosfiltfilt is not inner[0]
assert [signal.sosfiltfilt, signal._signaltools.sosfiltfilt] == public + inner
print("done")
"""


def test_with_the_array_api_another_librarys_array_stays_one():
    assert run_python(ARRAY_API, SCIPY_ARRAY_API="1").strip() == b"done"
