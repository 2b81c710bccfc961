"""Zero-phase filtering without padding.

F. Gustafsson, "Determining the initial states in forward-backward filtering", IEEE Transactions
on Signal Processing 44(4), 1996: choose the states at both ends so that filtering forwards first
and backwards first agree as nearly as they can.
"""

import numpy as np

from tustin._signal import Array
from tustin._signal.causal import lfilter


def gustafsson(
    irlen: int | None,
    workers: int | None,
    exact: bool,
    b: Array,
    a: Array,
    x: Array,
    y: Array,
    axis: int,
) -> None:
    """Fills `y`. `b` and `a` have the dtype of the result."""
    with np.errstate(all="ignore"):
        np.moveaxis(y, axis, -1)[...] = _solve(
            b, a, np.moveaxis(x, axis, -1), irlen, workers, exact
        )


def _solve(
    b: Array, a: Array, x: Array, irlen: int | None, workers: int | None, exact: bool
) -> Array:
    order, length = max(len(b), len(a)) - 1, x.shape[-1]

    def forwards(signal: Array, zi: Array | None = None) -> Array:
        zi = np.zeros((*signal.shape[:-1], order), b.dtype) if zi is None else zi
        y: Array = lfilter(b, a, signal, zi=zi, workers=workers, exact=exact)[0]
        return y

    def backwards(signal: Array) -> Array:
        return forwards(signal[..., ::-1])[..., ::-1]

    y = np.array(backwards(forwards(x)))
    if order == 0 or y.size == 0:
        return y
    mismatch = forwards(backwards(x)) - y

    # A state reaches `span` samples into the signal. Row k is the effect of its variable k, after
    # one pass and after both; at the far end the same holds in reverse.
    span = length if irlen is None or length <= 2 * irlen else irlen
    once = forwards(np.zeros((order, span), b.dtype), np.eye(order, dtype=b.dtype))
    twice = backwards(once)
    width = length if span == length else 2 * span
    effects = np.zeros((2 * order, width), b.dtype)
    effects[:order, :span] = twice - once
    effects[order:, -span:] = (once - twice)[:, ::-1]
    if span < length:
        mismatch = np.concatenate([mismatch[..., :span], mismatch[..., -span:]], axis=-1)
    if not (np.isfinite(effects).all() and np.isfinite(mismatch).all()):
        raise ValueError("method='gust' needs a stable filter, and x without NaN or infinity")

    solver_dtype = np.result_type(effects.dtype.char.replace("g", "d").replace("G", "D"))
    matrix, wanted = (m.T.astype(solver_dtype) for m in (effects, mismatch.reshape(-1, width)))
    states = np.linalg.lstsq(matrix, wanted, rcond=float(np.finfo(solver_dtype).eps))[0]
    states = states.T.reshape(*x.shape[:-1], 2 * order)
    y[..., :span] += states[..., :order] @ twice
    y[..., -span:] += states[..., order:] @ once[:, ::-1]
    return y
