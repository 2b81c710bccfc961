"""Reference results and signals that several test files share."""

import platform

import numpy as np
import scipy
import tustin
from reference import true_output
from scipy import signal


def noise(shape, seed=0, dtype=float):
    return np.random.default_rng(seed).standard_normal(shape).astype(dtype)


def run(module, system, x, *args, **options):
    """`lfilter` of that module for a tuple (b, a), and `sosfilt` for an array."""
    if isinstance(system, tuple):
        return module.lfilter(*system, x, *args, **options)
    return module.sosfilt(system, x, *args, **options)


def run_both_ways(module, system, x, *args, **options):
    if isinstance(system, tuple):
        return module.filtfilt(*system, x, *args, **options)
    return module.sosfiltfilt(system, x, *args, **options)


def cast(system, dtype):
    if isinstance(system, tuple):
        return tuple(np.asarray(p, dtype) for p in system)
    return np.asarray(system, dtype)


def state_for(system, shape, axis=-1, seed=1, dtype=float):
    shape = list(shape)
    if isinstance(system, tuple):
        shape[axis] = max(map(len, system)) - 1
        return noise(shape, seed, dtype)
    shape[axis] = 2
    return noise([len(system), *shape], seed, dtype)


def assert_within_bound(ours, theirs, truth):
    """Our largest error is at most 8 times SciPy's, plus 4 ulp of the peak."""
    ours, theirs, truth = map(np.asarray, (ours, theirs, truth))
    ulps = 4 * np.finfo(theirs.dtype).eps * np.abs(truth).max(initial=0)
    assert np.abs(ours - truth).max(initial=0) <= 8 * np.abs(theirs - truth).max(initial=0) + ulps


def assert_as_accurate_as_scipy(system, signals, ours=None):
    """Either side can be lucky on one signal, so each is judged by its worst."""
    ours = ours or (lambda x: run(tustin, system, x))
    assert_within_bound(
        [ours(x) for x in signals],
        [run(signal, system, x) for x in signals],
        [true_output(system, x) for x in signals],
    )


def assert_close(actual, expected, tolerance=1e-12):
    """Within that share of the peak."""
    assert np.shape(actual) == np.shape(expected)
    atol = tolerance * np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).max(initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def assert_same_bits(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def unfused_lfilter(b, a, x):
    """Transposed direct form II with every operation rounded, as SciPy has it on x86-64 alone."""
    size = max(len(a), len(b))
    b, a = ([float(c / a[0]) for c in p] + [0.0] * (size - len(p)) for p in (b, a))
    z, y = [0.0] * size, []
    for sample in x.tolist():
        y.append(z[0] + b[0] * sample)
        for k in range(1, size):
            z[k - 1] = z[k] + b[k] * sample - a[k] * y[-1]
    return np.array(y)


def assert_as_scipy_rounds(actual, expected, zi_type=None):
    """Bit for bit on x86-64. Elsewhere SciPy's own compiler may fuse its operations.

    Zero phase starts from a `lfilter_zi` of `zi_type`, which later versions round otherwise.
    """
    if zi_type and not scipy.__version__.startswith("1.17"):
        assert_close(actual, expected, 1000 * np.finfo(zi_type).eps)
    elif platform.machine().lower() in ("x86_64", "amd64"):
        assert_same_bits(actual, expected)
    else:
        np.testing.assert_allclose(
            actual,
            expected,
            rtol=np.finfo(expected.dtype).eps ** 0.25,
            atol=np.finfo(expected.dtype).eps ** 0.25,
        )
