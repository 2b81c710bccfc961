"""Cutting a stored array into blocks of whole chunks."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

from tustin._large.stores import Edges

BLOCK = 1 << 20  # samples read at once, over all channels, unless chunks are larger
MOST_BLOCKS = 4  # a block may grow to this many times that, or a chunk, to cover whole chunks
CHUNKS_A_READ = 16  # several chunks in one read let a store unpack them on several threads
FEWEST_STEPS = 250  # of time in a block, so that loading and storing the state costs little


def block_grid(
    shape: Sequence[int], read: Edges, written: Edges, axis: int, shortest: int, every: int
) -> list[list[slice]]:
    """For each axis of the source, its cuts. All cuts of time but the last have `shortest` samples.

    `read` and `written` are the chunks of the source and of the target, which has every `every`th
    sample. Blocks are whole chunks of the source, and of the target too unless that takes more
    than a few.
    """
    extents = [max(1, n) for n in shape]
    source_chunk, target_chunk = (_largest_chunk(edges, len(shape)) for edges in (read, written))
    room = MOST_BLOCKS * max(BLOCK, math.prod(source_chunk), math.prod(target_chunk))
    if written:
        target_chunk[axis] *= every

    sizes = zip(source_chunk, target_chunk, extents, strict=True)
    block = [min(math.lcm(r, w), n) for r, w, n in sizes]
    if math.prod(block) > room:
        block = source_chunk.copy()
    block[axis] *= math.ceil(min(max(shortest, FEWEST_STEPS), extents[axis]) / block[axis])

    chunk = math.prod(source_chunk)
    several = max(BLOCK, min(CHUNKS_A_READ * chunk, MOST_BLOCKS * BLOCK), 2 * chunk)
    for goal, limit in ((target_chunk, room), (extents, several)):
        for d in sorted(range(len(shape)), key=lambda d: (d == axis, -d)):  # time grows last
            block[d] *= max(1, min(math.ceil(goal[d] / block[d]), limit // math.prod(block)))
            block[d] = min(block[d], extents[d])

    return [
        _cuts(read[d] if read else range(n + 1), n, block[d], shortest if d == axis else 1)
        for d, n in enumerate(shape)
    ]


def _largest_chunk(edges: Edges, ndim: int) -> list[int]:
    sizes = [
        e.step if isinstance(e, range) else max(1, *(stop - start for start, stop in pairwise(e)))
        for e in edges
    ]
    return sizes or [1] * ndim


def _cuts(edges: Sequence[int], length: int, longest: int, shortest: int) -> list[slice]:
    """Joins chunks up to `longest` samples, and beyond that only to reach `shortest`."""
    cuts, start = [], 0
    while start < length:
        fits = edges[bisect_right(edges, start + longest) - 1]
        suffices = edges[bisect_left(edges, min(start + max(shortest, 1), length))]
        stop = length if start + longest >= length else min(max(fits, suffices), length)
        cuts.append(slice(start, stop))
        start = stop
    return cuts
