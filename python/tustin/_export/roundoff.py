"""Where each structure rounds, by how much, and how those errors reach its output.

Each rounding is taken as a small signal that is added to the exact result. In floating point, its
size follows that of the result, and so depends on the frequency of the input.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tustin._common.checks import Complexes, Floats
from tustin._export.response import Factor, Grid, MovingAverage, Section

# The standard deviation of a rounding error, in units of epsilon times the result. The error is
# uniform within half of the last bit, and the leading digits of results follow Benford's law.
_FLOAT_DEVIATION = 0.2124
# The partial sums of up to this many taps are worked out at each frequency, and others bounded.
_FOLLOWED_TAPS = 32


class Roundoff(NamedTuple):
    """The errors that are made at one node of a stage. Arrays go along a grid."""

    path: Any  # the gain from that node to the stage's output
    relative: Any = 0.0  # their variance, where the stage's input is a sine of amplitude 1
    absolute: float = 0.0  # their variance whatever the input, in fixed point
    bias: float = 0.0  # their mean, in fixed point


class Rounded(NamedTuple):
    """A stage as a microcontroller runs it."""

    factor: Factor  # with its coefficients rounded
    roundoff: Callable[[Grid, Complexes], Iterator[Roundoff]]  # takes the factor's response
    coherent: bool = False  # whether the errors can follow a sine of any frequency


def _variance(dtype: str, *results: Any) -> Any:
    """Of the errors of rounding each of those results once."""
    squares = sum(np.real(result) ** 2 + np.imag(result) ** 2 for result in results)
    return (_FLOAT_DEVIATION * float(np.finfo(dtype).eps)) ** 2 * squares


def _inexact(coefficients: Floats) -> Floats:
    """The coefficients, with 0 for a power of two, since a product with that is exact."""
    return np.where(np.abs(np.frexp(coefficients)[0]) == 0.5, 0, coefficients)


def common_factor(coefficients: Floats) -> float | None:
    """The largest coefficient, if each of the others is 0 or that times a power of two."""
    largest = float(np.abs(coefficients).max())
    return largest if largest and not _inexact(coefficients / largest).any() else None


def transposed(section: Section, dtype: str, compensated: bool = False) -> Rounded:
    """Transposed direct form II in powers of d = z - centre: `structures.delta`, or Arm's for 0.

    An error in the sum for state k of n reaches the output through d^(n - k) / den(d). With
    compensated summation, the rounding error of a state is not kept, but is still in what is read
    from it, so it enters one sum earlier.
    """
    num, den, centre, order = section.num, section.den, section.centre, len(section.den) - 1

    def roundoff(grid: Grid, y: Complexes) -> Iterator[Roundoff]:
        d = grid.offsets[centre]
        distance, feedback = np.abs(d), 1 / np.abs(grid.evaluate(den, centre))
        of_input, of_output = _inexact(num), _inexact(den)
        if common_factor(num):  # the products are rounded alike, as if the input were
            yield Roundoff(np.abs(y), _variance(dtype, 1.0))
            of_input = 0 * num
        state, results = y - num[0], [of_input[0], y]
        for k in range(1, order + 1):
            results += [state] * compensated
            yield Roundoff(distance ** (order + 1 - k) * feedback, _variance(dtype, *results))
            terms, change = num[k] - den[k] * y, d * state
            results = [of_input[k], of_output[k] * y, change]
            if k < order:  # of its three terms, Arm adds the feedback last
                results.append(terms if centre else change + den[k] * y)
            if centre:
                results.append(change if compensated else state)
            state = change - terms
        yield Roundoff(feedback, _variance(dtype, *results))

    # In float64 the coefficients are compared with themselves, so their own rounding must be
    # counted here. It follows the signal at every frequency.
    return Rounded(section, roundoff, coherent=dtype == "float64")


def direct(section: Section, dtype: str, compensated: Callable[[Floats], bool]) -> Rounded:
    """Direct form I, for taps and combs. `compensated` says whether a sum of those taps is.

    Equal taps on a constant input make equal errors, so those of a sum are added up as if they all
    had one sign. A comb has a peak for each harmonic of its period, so its errors are coherent.
    """

    def size(taps: Floats, grid: Grid) -> Any:
        """The sum of the magnitudes of the products and of the partial sums."""
        ages = np.flatnonzero(taps)
        terms = np.abs(taps[ages])
        if compensated(taps):
            sums = terms.sum()
        elif len(ages) > _FOLLOWED_TAPS:
            sums = terms.cumsum()[1:].sum()
        else:
            products = taps[ages, None] * np.exp(-np.outer(ages, grid.log_z))
            sums = np.abs(products.cumsum(axis=0)[1:]).sum(axis=0)
        return np.abs(_inexact(taps)).sum() + sums

    def roundoff(grid: Grid, y: Complexes) -> Iterator[Roundoff]:
        results = size(section.num, grid), size(section.den[1:], grid) * y, y
        yield Roundoff(1 / np.abs(grid.evaluate(section.den, 0)), _variance(dtype, *results))

    return Rounded(section, roundoff, coherent=section.order > 0 or dtype == "float64")


def moving_average(average: MovingAverage, dtype: str, compensated: bool) -> Rounded:
    """See `structures.moving_average`. A sum of a sine is small unless the sine is slow."""

    def roundoff(grid: Grid, y: Complexes) -> Iterator[Roundoff]:
        block = 1 / np.maximum(2, average.length * np.sin(grid.angles / 2))
        additions = 1 if compensated else average.length / 2
        yield Roundoff(np.ones(len(y)), _variance(dtype, 4 * block * additions, y, y))
        yield Roundoff(np.abs(y), _variance(dtype, 1.0))

    return Rounded(average, roundoff, coherent=True)


def fixed_point(section: Section, bits: int) -> Rounded:
    """Direct form I with an exact sum, which is then truncated.

    The error is between 0 and the last bit, and on a constant input it can stay at either.
    """

    def roundoff(grid: Grid, _: Complexes) -> Iterator[Roundoff]:
        path = 1 / np.abs(grid.evaluate(section.den, section.centre))
        yield Roundoff(path, absolute=4.0**-bits / 12, bias=0.75 * 2.0**-bits)

    return Rounded(section, roundoff)
