"""Arrays that count what is done to them, or fail on cue."""

import numpy as np


class Chunked:
    """An array that counts the reads and writes of each of its chunks."""

    def __init__(self, array, chunks):
        self.array, self.chunks, self.shape, self.dtype = array, chunks, array.shape, array.dtype
        grid = [-(-n // c) for n, c in zip(array.shape, chunks, strict=True)]
        self.reads, self.writes, self.largest = np.zeros(grid, int), np.zeros(grid, int), 0

    def touch(self, counts, index):
        pairs = zip(index, self.chunks, strict=True)
        counts[tuple(slice(s.start // c, -(-s.stop // c)) for s, c in pairs)] += 1
        self.largest = max(self.largest, self.array[index].size)

    def __getitem__(self, index):
        self.touch(self.reads, index)
        return self.array[index].copy()

    def __setitem__(self, index, values):
        self.touch(self.writes, index)
        self.array[index] = values


class Failing:
    """An array whose reads or writes fail from a given call on."""

    def __init__(self, array, calls, error):
        self.array, self.calls, self.error = array, iter(range(calls)), error
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, index):
        if next(self.calls, None) is None:
            raise self.error
        return self.array[index]

    def __setitem__(self, index, values):
        self[index][...] = values
