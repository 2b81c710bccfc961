"""Every type and kind of array gives SciPy's result."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import tustin
from scipy import signal
from support import (
    assert_close,
    assert_same_bits,
    cast,
    noise,
    run,
    run_both_ways,
    state_for,
)

DTYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "g", "F", "D", "G"]
SYSTEMS = [signal.butter(3, 0.3), signal.butter(3, 0.3, output="sos"), ([0.5, 0.25, 1], [2])]


def samples(dtype, shape=(2, 3000)):
    x = 20 * noise(shape)
    kind = np.dtype(dtype).kind
    return {"b": x > 0, "u": np.abs(x), "c": x + 1j * x[::-1]}.get(kind, x).astype(dtype)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_input_type_gives_scipys_result_and_dtype(system, dtype):
    for precision, order in itertools.product("fdgFD", "<>"):
        x, coefficients = samples(np.dtype(dtype).newbyteorder(order)), cast(system, precision)
        ours, theirs = run(tustin, coefficients, x), run(signal, coefficients, samples(dtype))
        # Where long double is a double, sosfilt of SciPy keeps the name that x has for that type.
        assert ours.dtype == theirs.dtype
        assert ours.dtype.char == np.result_type(precision, samples(dtype)).char
        assert_close(ours, theirs, 50 * np.finfo(theirs.dtype).eps)


@pytest.mark.parametrize("dtype", ["f8", "F", "D", "G"])
@pytest.mark.parametrize("shape", [(40,), (30_000,), (11, 500)])
def test_complex_coefficients_and_states_match_scipy(dtype, shape):
    turn = np.exp(0.7j * np.arange(4))
    for system in [
        (SYSTEMS[0][0] * turn, SYSTEMS[0][1] * turn * (1 + 2j)),
        SYSTEMS[1] * np.tile(turn[:3], 2),
        SYSTEMS[0],
    ]:
        x, zi = samples(dtype, shape), state_for(system, shape) * (2 - 1j)
        for pair in zip(run(tustin, system, x, zi=zi), run(signal, system, x, zi=zi), strict=True):
            assert pair[0].dtype == pair[1].dtype
            assert_close(*pair)


def test_every_float16_converts_exactly():
    x = np.arange(2**16, dtype="u2").view("f2")
    with np.errstate(invalid="ignore"):
        assert_same_bits(tustin.lfilter([1.0], [1.0], x), x.astype(float))


def test_unaligned_broadcast_and_read_only_arrays_work():
    x = noise(5000)
    unaligned = np.zeros(5000, "u1,f8")["f1"]
    unaligned[:] = x
    sos = np.broadcast_to(SYSTEMS[1][1], (3, 6))
    assert_close(tustin.sosfilt(sos, unaligned, out=unaligned), signal.sosfilt(sos.copy(), x))
    for shape in [(5000,), (1,)]:
        wide = np.broadcast_to(x[: shape[0]], (3, 5000))
        assert_close(tustin.sosfilt(sos, wide), signal.sosfilt(sos.copy(), wide.copy()))


def test_lists_columns_and_memory_maps_work(tmp_path):
    pandas = pytest.importorskip("pandas")
    x = noise(3000)
    x.tofile(tmp_path / "x")
    frame = pandas.DataFrame({"x": x})
    for like in (x.tolist(), frame["x"], np.memmap(tmp_path / "x", float, "r")):
        y = tustin.lfilter(*SYSTEMS[0], like)
        assert type(y) is np.ndarray
        assert_close(y, signal.lfilter(*SYSTEMS[0], x))


def test_objects_keep_their_own_arithmetic():
    x = np.array([[Fraction(1), 0, 0]] * 2)
    y, zf = tustin.lfilter([1], [Fraction(3), -1], x, zi=[[0]])
    assert y.tolist() == [[Fraction(1, 3), Fraction(1, 9), Fraction(1, 27)]] * 2
    assert zf.tolist() == [[Fraction(1, 81)]] * 2
    sos = [[1, 0, 0, 1, Fraction(-1, 3), 0]] * 2
    assert tustin.sosfilt(sos, x.T, 0)[:, 0].tolist() == [1, Fraction(2, 3), Fraction(1, 3)]


@pytest.mark.parametrize("both_ways", [False, True])
def test_a_float32_out_is_computed_in_float64_and_rounded_once(both_ways):
    function = run_both_ways if both_ways else run
    sos, x = signal.butter(2, 1e-3, output="sos"), noise(600_000, dtype="f4")
    expected = function(signal, sos, x)
    assert function(tustin, sos, x, out=x) is x
    np.testing.assert_allclose(x, expected, rtol=2.0**-24, atol=1e-11)


@pytest.mark.parametrize("system", [([1.0], [1, -0.5]), ([1.0, 2], [1]), SYSTEMS[1]])
def test_empty_input_returns_the_state_it_was_given(system):
    zi = state_for(system, (0,))
    y, zf = run(tustin, system, [], zi=zi)
    assert y.shape == (0,)
    assert_same_bits(zf, zi)
    assert run(tustin, system, np.empty((0, 5))).shape == (0, 5)
