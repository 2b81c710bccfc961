"""Gives zeros the poles that they need: a factor with more zeros than poles cannot run alone."""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

Factor = TypeVar("Factor")


def pair(
    factors: Sequence[Factor],
    room: Callable[[Factor], int],
    join: Callable[[Factor, Factor, bool], Factor],
    offers: Callable[[Factor], Sequence[Hashable]],
    wants: Callable[[Factor], Sequence[Hashable]],
) -> list[Factor]:
    """Joins each improper factor, from the first, to the nearest one that has room for it.

    `room` is a factor's poles less its zeros. An improper factor `wants` labels in order of
    preference, and takes the first that some factor with room `offers`. Of two that are equally
    near it takes the later. ``join(poles, zeros, zeros_first)`` stands where the poles stood.
    """
    slots, live = dict(enumerate(factors)), list(range(len(factors)))
    rooms = [room(factor) for factor in factors]
    offered = [offers(factor) if rooms[k] > 0 else () for k, factor in slots.items()]
    hosts: defaultdict[Hashable, list[int]] = defaultdict(list)  # their positions, in order
    for k, labels in enumerate(offered):
        for label in labels:
            hosts[label].append(k)

    def distance(j: int, k: int) -> int:
        return abs(bisect_left(live, j) - bisect_left(live, k))

    improper = [k for k in live if rooms[k] < 0]
    while improper:
        k = heapq.heappop(improper)
        positions = next(filter(None, map(hosts.get, wants(slots[k]))), None)
        if positions is None:
            continue
        after = bisect_left(positions, k)
        _, _, j = min((distance(j, k), j < k, j) for j in positions[max(after - 1, 0) : after + 1])
        slots[j] = join(slots[j], slots.pop(k), k < j)
        del live[bisect_left(live, k)]
        if (left := room(slots[j])) <= 0:
            for label in offered[j]:
                del hosts[label][bisect_left(hosts[label], j)]
        if left < 0:
            heapq.heappush(improper, j)
    return [slots[k] for k in live]
