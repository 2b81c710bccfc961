"""The true output of a filter, to the last digit of a double, from doubles alone.

The method is one step of iterative refinement. The difference equation a * y = b * x is a
triangular system for y. SciPy solves it in doubles, the residual b * x - a * y is summed with about
24 more bits, and a second solution gives the error of the first. If SciPy's relative error is e,
what remains is about e**2 + e / 10**7. `long double` cannot do this job, because it is plain double
on Windows and Apple silicon.
"""

import numpy as np
from scipy import signal
from scipy.linalg import lapack

BLOCK = 8192  # samples whose temporary arrays stay in the cache


def true_output(system, x, zi=None):
    """What `lfilter` for (b, a), or `sosfilt` for an array, would give without rounding.

    The signal is real, with time along its last axis.
    """
    if isinstance(system, tuple):
        return _cascade([system], x, None if zi is None else [zi])
    return _cascade([(row[:3], row[3:]) for row in system], x, zi)


def true_varying_output(table, x, zi):
    """The same for a table of sections, with a row for each sample."""
    return _cascade([(rows[:3], rows[3:]) for rows in np.transpose(table, (1, 2, 0))], x, zi)


def _cascade(ratios, x, states):
    x = np.asarray(x, float)
    # The residual of a tiny signal would be subnormal.
    shift = max(0, -int(np.frexp(np.abs(x).max())[1])) if states is None else 0
    y = np.empty(x.shape)
    with np.errstate(all="ignore"):
        for channel in np.ndindex(x.shape[:-1]):
            high, low = np.ldexp(x[channel], shift), np.zeros(x.shape[-1])
            for k, (b, a) in enumerate(ratios):
                state = np.zeros(0) if states is None else states[k][channel]
                high, low = _ratio(np.array(b, float), np.array(a, float), high, low, state)
            y[channel] = np.ldexp(high + low, -shift)
    return y


def _ratio(b, a, high, low, state):
    """The input is high + low, and so is the output."""
    total, error = np.zeros((2, len(high)))
    # In the transposed direct form II, variable k is a term of output k.
    start = np.zeros(len(high))
    start[: len(state)] = state[: len(high)]
    _add_convolution(total[: len(state)], error[: len(state)], a[:1], start[: len(state)])
    _add_convolution(total, error, b, high, low)
    y = _solve(a, total + error)
    _add_convolution(total, error, -a, y)
    return y, _solve(a, total + error)


def _halves(x):
    """x as a sum of two, the first with 26 bits, so that a product of two such is exact."""
    first = (x.view(np.int64) & -(2**27)).view(float)
    return first, x - first


def _add_convolution(total, error, taps, high, low=0.0):
    """total[t] + error[t] += taps[k] (high + low)[t - k] for each k, by compensated summation.

    A tap is a number, or has a value for each sample that it multiplies.
    """
    first, rest = _halves(high)
    rest += low
    for k, (tap_first, tap_rest) in enumerate(zip(*_halves(taps), strict=True)):
        if not tap_first.any():
            continue
        for start in range(0, len(high) - k, BLOCK):
            source = slice(start, min(start + BLOCK, len(high) - k))
            target = slice(source.start + k, source.stop + k)
            p, q = (tap_first[source], tap_rest[source]) if taps.ndim > 1 else (tap_first, tap_rest)
            old, term = total[target], p * first[source]
            new = old + term
            taken = new - old  # TwoSum
            lost = (old - (new - taken)) + (term - taken)
            error[target] += lost + ((p + q) * rest[source] + q * first[source])
            total[target] = new


def _solve(a, right):
    """The y whose convolution with `a` is `right`."""
    if a.ndim == 1:
        return signal.lfilter([1.0], a, right)
    return lapack.dtbtrs(a, right[:, None], uplo="L")[0][:, 0]
