"""upfirdn, resample_poly and decimate against SciPy, in every layout and on bad input."""

import math
import subprocess
import sys

import numpy as np
import pytest
import tustin
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, assert_same_bits, noise
from tustin import decimate, resample_poly, upfirdn

MODES = ["constant", "wrap", "edge", "smooth", "symmetric", "reflect", "line"]
MODES += ["antisymmetric", "antireflect"]
STATISTICS = ["mean", "median", "minimum", "maximum"]
DTYPES = ["f8", "f4", "c16", "c8", "i2", "u1", "i8", ">f8", "?"]
FACTORS = st.sampled_from([1, 1, 2, 3, 4, 7, 10, 16, 100, 147, 160])
LAYOUTS = [np.asarray, np.asfortranarray, lambda x: np.repeat(x[::-1], 2, 0)[::-2]]
H = signal.firwin(41, 0.3)


def samples(shape, dtype, seed=0):
    dtype, x = np.dtype(dtype), noise(shape, seed)
    if dtype.kind in "fc":
        return (x + 1j * noise(shape, seed + 1) if dtype.kind == "c" else x).astype(dtype)
    return x > 0 if dtype.kind == "b" else (np.abs(30 * x) % 120).astype(dtype)


def assert_as_scipy(y, expected, tolerance=None):
    assert y.dtype == expected.dtype
    assert_close(y, expected, tolerance or 100 * np.finfo(y.dtype).eps)


def assert_near(y, expected, tolerance, scale):
    """For a result that may be a few samples in which larger terms, of that scale, cancel."""
    assert y.shape == expected.shape
    np.testing.assert_allclose(y, expected, 0, tolerance * max(scale, np.abs(expected).max()))


@given(
    st.sampled_from([1, 2, 5, 21, 64, 201, 2001]),
    st.sampled_from([(2,), (9,), (3000,), (40, 3), (700, 19), (11, 2, 3)]),
    FACTORS,
    FACTORS,
    st.sampled_from(MODES),
    st.sampled_from(DTYPES),
    st.sampled_from(["f8", "f4", "c8", "i2"]),
    st.booleans(),
)
def test_upfirdn_gives_scipys_result(taps, shape, up, down, mode, dtype, own, time_first):
    h, x = samples(taps, own, 2), samples(shape, dtype)
    x, axis = (x, 0) if time_first else (x.T.copy(), -1)
    up = min(up, 7 * down) if x.size > 1000 else up
    y, expected = (f(h, x, up, down, axis, mode, 1.5) for f in (upfirdn, signal.upfirdn))
    assert y.dtype == expected.dtype
    assert y.flags.c_contiguous
    wide = signal.upfirdn(h.astype("c16"), x, up, down, axis, mode, 1.5)
    assert_near(y, wide, 100 * np.finfo(y.dtype).eps, float(np.linalg.norm(h) * np.abs(x).max()))


@pytest.mark.parametrize(
    ("taps", "up", "down"),
    [(41, 1, 2), (61, 3, 2), (8821, 160, 441), (2001, 1, 100), (3, 1, 1000), (5, 1009, 1000)],
)
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_nan_or_an_infinity_reaches_the_same_outputs_as_in_scipy(taps, up, down, dtype):
    h, x = samples(taps, dtype, 1), samples(60_000, dtype)
    x[[0, 9000, 20_001, 40_003, -1]] = np.nan, np.inf, np.nan, -np.inf, np.nan
    assert_as_scipy(upfirdn(h, x, up, down), signal.upfirdn(h, x, up, down))
    assert_as_scipy(*(f(x, up, down, window=h) for f in (resample_poly, signal.resample_poly)))


@given(
    st.sampled_from([(2,), (31,), (3000,), (40, 3), (300, 19)]),
    FACTORS,
    FACTORS,
    st.sampled_from(MODES + STATISTICS),
    st.sampled_from(DTYPES[:-1]),
    st.sampled_from([("kaiser", 5.0), 8, "hamming", "hann", [1, 2, 1], H.astype("f4"), 1j * H]),
)
def test_resample_poly_gives_scipys_result(shape, up, down, padtype, dtype, window):
    x, up = samples(shape, dtype), min(up, 7 * down)
    wraps = padtype == "maximum" and dtype == "u1"  # in SciPy, as it subtracts
    y = resample_poly(x, up, down, window=window, padtype=padtype)
    expected = signal.resample_poly(x.astype("i2") if wraps else x, up, down, 0, window, padtype)
    if up == down:
        assert_same_bits(y, x)
        assert not np.shares_memory(x, y)
    else:
        single = dtype in ("f4", "c8") or getattr(window, "dtype", None) == "f4"
        assert y.dtype == expected.dtype
        assert_near(y, expected, 2e-5 if single else 1e-13, np.abs(x).max())


@pytest.mark.parametrize(
    "x",
    [
        noise(200_001),
        noise(200_000),
        np.tile([1.0, 5, 2, 9, 4, 3, 8], 30_000),
        np.repeat([1.0, 2], 50_000),
        np.arange(100_000.0) ** 2,
        np.round(noise(100_000)) + 1j * noise(100_000, 1),
        np.where(np.arange(100_000) == 777, np.nan, 1),
    ],
)
def test_a_long_signal_has_numpys_median_and_mean(x):
    # A filter of zeros leaves only the background.
    assert_same_bits(resample_poly(x, 1, 5000, window=[0], padtype="median")[0], np.median(x))
    assert_close(resample_poly(x, 1, 5000, window=[0], padtype="mean")[0], np.mean(x))


def test_the_mean_keeps_small_terms_and_an_infinity():
    x = np.full(200_000, 2.0**-62)
    x[:256] = 2.0**-8
    assert resample_poly(x, 1, 10**4, window=[0], padtype="mean")[0] == math.fsum(x) / len(x)
    x[0] = np.inf
    assert not np.isfinite(resample_poly(x, 1, 10**4, window=[0], padtype="mean")).any()


@given(
    st.sampled_from([(40,), (5000,), (400, 3), (90, 5, 4)]),
    st.sampled_from([2, 3, 10, 13]),
    st.sampled_from([None, 0, 1, 2, 5, 8]),
    st.sampled_from(["iir", "fir"]),
    st.booleans(),
    st.sampled_from([*DTYPES, "f2"]),
)
def test_decimate_gives_scipys_result(shape, q, n, ftype, zero_phase, dtype):
    x = samples(shape, dtype)
    y = decimate(x, q, n, ftype, 0, zero_phase)
    assert y.dtype == signal.decimate(x, 2, 1, ftype, 0, False).dtype
    expected = signal.decimate(x.astype(np.result_type(x, float)), q, n, ftype, 0, zero_phase)
    # The padding is in the precision of x, as in SciPy's sosfiltfilt.
    assert_near(y, expected, {"f2": 2e-3, "f4": 2e-6, "c8": 2e-6}.get(dtype, 1e-12), 1)


@pytest.mark.parametrize("zero_phase", [True, False])
@pytest.mark.parametrize("shape", [(2_700_001,), (1500, 2001), (50, 2, 700)])
def test_iir_decimation_is_seamless_across_blocks_and_groups_of_channels(shape, zero_phase):
    x = noise(shape)
    y = decimate(x, 7, 2, axis=0, zero_phase=zero_phase)
    assert_as_scipy(y, signal.decimate(x, 7, 2, axis=0, zero_phase=zero_phase))


def test_iir_decimation_of_float32_runs_in_float64():
    x = (1 + noise(100_000)).astype("f4")
    y = decimate(x, 500)
    assert y.dtype == "f4"
    assert_close(y, signal.decimate(x.astype(float), 500), 1e-6)


@pytest.mark.parametrize("zero_phase", [True, False])
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
@pytest.mark.parametrize(
    "system",
    [
        signal.dlti(np.hamming(20), 2),
        signal.dlti([-1, -1], [], 0.25),
        signal.dlti(*signal.butter(3, 0.2)),
        signal.dlti(*signal.butter(5, 0.2, output="zpk")),
        signal.dlti([0.1], [1, -1.4, 0.48]),
        signal.dlti([-1], [0.5j], 0.3),
        signal.dlti(*signal.butter(2, 0.2)).to_ss(),
    ],
)
def test_decimate_takes_a_system_of_scipys(system, dtype, zero_phase):
    x = samples(500, dtype)
    y, expected = (f(x, 3, None, system, -1, zero_phase) for f in (decimate, signal.decimate))
    assert_as_scipy(y, expected, 1e-5 if dtype == "f4" else 1e-12)


def test_poles_that_a_polynomial_cannot_hold_run_as_sections():
    zpk, x = signal.butter(8, 0.004, output="zpk"), noise(20_000)
    expected = signal.sosfiltfilt(signal.zpk2sos(*zpk), x)[::200]
    assert_close(decimate(x, 200, ftype=signal.dlti(*zpk)), expected, 1e-9)


CALLS = {
    "band": lambda x, **options: upfirdn(H, x, 3, 2, mode="reflect", **options),
    "dots": lambda x, **options: upfirdn(H[:7], x, 1, 300, **options),
    "complex": lambda x, **options: upfirdn(H * np.exp(1j * np.arange(41)), x, 1, 3, **options),
    "mean": lambda x, **options: resample_poly(x, 16, 44, padtype="mean", **options),
    "fir": lambda x, **options: decimate(x, 100, ftype="fir", **options),
    "iir": lambda x, **options: decimate(x, 5, **options),
    "causal": lambda x, **options: decimate(x, 5, zero_phase=False, **options),
}


@pytest.mark.parametrize("shape", [(600_000,), (40_000, 3, 5), (300, 1100)])
@pytest.mark.parametrize("name", CALLS)
def test_the_bits_depend_on_neither_threads_nor_strides(name, shape):
    call, x = CALLS[name], noise(shape)
    expected = call(x, axis=0, workers=1)
    for layout, workers in zip(LAYOUTS, (3, 1, 2), strict=True):
        out = layout(np.zeros_like(expected))
        assert call(layout(x), axis=0, workers=workers, out=out) is out
        assert_same_bits(out, expected)


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2", "u2", "i4", "c8"])
@pytest.mark.parametrize("own", ["f8", "f4"])
def test_interleaved_channels_get_the_bits_of_separate_ones(dtype, own):
    table, h = (3e4 * np.sin(noise((1003, 40)))).astype("i4").astype(dtype), H.astype(own)
    wholes = [table[:, :channels].copy() for channels in (2, 3, 4, 8, 21)]
    for x in (*wholes, table[:, 5:7], table[::-1], table.reshape(-1, 4, 10)[..., :9]):
        y = upfirdn(h, x, 2, 3, axis=0)
        assert_as_scipy(y, signal.upfirdn(h, x, 2, 3, axis=0))
        assert_same_bits(y, upfirdn(h, x.T.copy(), 2, 3).T)


@pytest.mark.parametrize("name", CALLS)
def test_out_may_overlap_the_signal_and_have_another_precision(name):
    call, x = CALLS[name], samples(3000, "c16")
    expected, memory = call(x, axis=0), np.concatenate([x, x])
    assert_same_bits(call(memory[:3000], axis=0, out=memory[5 : 5 + len(expected)]), expected)
    assert_same_bits(call(x, axis=0, out=np.empty_like(expected, "c8")), expected.astype("c8"))


def test_a_complex_constant_extends_a_real_signal():
    h, x = samples(9, "c16"), noise(20)
    assert_as_scipy(*(f(h, x, 2, 3, cval=1 + 2j) for f in (upfirdn, signal.upfirdn)))


def test_long_double_keeps_its_digits():
    x = 1 + noise(300).astype("g") * 32 * np.finfo("g").eps
    assert_same_bits(upfirdn([1, -1], x, 1, 2)[1:-1], np.diff(x)[1::2])
    assert_as_scipy(decimate(x, 3), signal.decimate(x.astype(float), 3).astype("g"), 1e-13)


@pytest.mark.parametrize("mode", ["smooth", "line", "reflect", "antireflect"])
def test_a_single_sample_is_repeated_where_a_mode_needs_two(mode):
    assert upfirdn([1, 1, 1], [2.0], mode=mode).tolist() == [6, 6, 6]


def test_an_empty_signal_gives_an_empty_result():
    assert resample_poly(np.zeros((0, 2)), 3, 2, padtype="median").shape == (0, 2)
    assert decimate(np.zeros((0, 50)), 2).shape == (0, 25)
    assert decimate([], 2, zero_phase=False).shape == (0,)
    assert upfirdn([1, 2, 3], [], cval=1).tolist() == [6, 6]


def test_large_factors_cost_only_what_the_result_does():
    assert upfirdn([1, 2], [3, 4, 5], 10**9, 10**9 + 1).tolist() == [3, 8]
    assert upfirdn([1, 2], [3, 4, 5], 1, 10**9).tolist() == [3]
    assert_same_bits(resample_poly(H, 3 * 10**30, 2 * 10**30), resample_poly(H, 3, 2))


def test_a_masked_signal_warns():
    with pytest.warns(RuntimeWarning, match="masked"):
        decimate(np.ma.masked_greater(noise(100), 1), 2)


X = noise(100)


@pytest.mark.parametrize(
    ("function", "change", "error", "message"),
    [
        (upfirdn, {"h": []}, ValueError, "h has shape"),
        (upfirdn, {"h": ["a"]}, TypeError, "h must hold numbers"),
        (upfirdn, {"x": 1.0}, ValueError, "x must be at least 1-D"),
        (upfirdn, {"up": 0}, ValueError, "up=0"),
        (upfirdn, {"up": 2.5}, ValueError, "up=2.5"),
        (upfirdn, {"up": None}, TypeError, "up must be an integer"),
        (upfirdn, {"up": 10**12}, ValueError, "up=1000000000000 is above"),
        (upfirdn, {"down": 10**30}, ValueError, "down=10+ is above"),
        (upfirdn, {"down": np.inf}, ValueError, "down=inf"),
        (upfirdn, {"mode": "mean"}, ValueError, "mode='mean'"),
        (upfirdn, {"x": [], "mode": "wrap", "out": None}, ValueError, "x is empty"),
        (upfirdn, {"cval": 1j}, TypeError, "cval=1j"),
        (upfirdn, {"axis": 1}, IndexError, "axis=1"),
        (upfirdn, {"workers": 0}, ValueError, "workers=0"),
        (upfirdn, {"out": np.zeros(100)}, ValueError, r"the result has shape \(70,\)"),
        (upfirdn, {"out": np.zeros(70, int)}, TypeError, "out has dtype"),
        (upfirdn, {"out": np.broadcast_to(0.0, 70)}, ValueError, "read-only"),
        (resample_poly, {"up": 10**9 + 1}, ValueError, "up=1000000001 is above"),
        (resample_poly, {"window": "nonesuch"}, ValueError, "window='nonesuch'"),
        (resample_poly, {"window": ("kaiser", 1e4)}, ValueError, "beta"),
        (resample_poly, {"window": np.eye(2)}, ValueError, "window has shape"),
        (resample_poly, {"padtype": "odd"}, ValueError, "padtype='odd'"),
        (resample_poly, {"padtype": "line", "cval": 0}, ValueError, "cval=0 has no effect"),
        (decimate, {"q": 0}, ValueError, "q=0"),
        (decimate, {"q": 2.0}, TypeError, "q must be an integer"),
        (decimate, {"q": 10**9}, ValueError, "q=1000000000 is above"),
        (decimate, {"q": 1, "ftype": "fir"}, ValueError, "q=1"),
        (decimate, {"n": -1}, ValueError, "n=-1"),
        (decimate, {"n": 10**9, "ftype": "fir"}, ValueError, "n=1000000000"),
        (decimate, {"n": 40}, ValueError, "x has 100 samples.*padlen"),
        (decimate, {"ftype": "IIR"}, ValueError, "ftype='IIR'"),
        (decimate, {"ftype": signal.lti([1], [1, 1])}, ValueError, "ftype="),
        (decimate, {"ftype": signal.dlti([1], [1, -1])}, ValueError, "pole at z = 1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(function, change, error, message):
    good = {upfirdn: {"h": H, "down": 2}, resample_poly: {"up": 3, "down": 2}, decimate: {"q": 2}}
    arguments = {"x": X, **good[function]}
    expected = getattr(signal, function.__name__)(**arguments)
    out = np.full_like(expected, 7)
    with pytest.raises(error, match=message):
        function(**arguments | {"out": out} | change)
    assert (out == 7).all()
    assert_as_scipy(function(**arguments, out=out), expected)


def test_the_default_filters_need_no_scipy(monkeypatch):
    code = "import sys, tustin; x = [1.0] * 99; tustin.resample_poly(x, 2, 3)"
    code += "; tustin.decimate(x, 2); tustin.decimate(x, 2, ftype='fir')"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'scipy' not in sys.modules"], check=True)
    monkeypatch.setitem(sys.modules, "scipy.signal", None)
    with pytest.raises(ImportError, match="'scipy' extra"):
        tustin.resample_poly(X, 2, 3, window="hann")
