from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]

def upfirdn(
    h: _Array,
    x: _Array,
    levels: _Array,
    y: _Array,
    axis: int,
    up: int,
    down: int,
    first: int,
    extension: int,
    workers: int | None,
    /,
) -> None: ...
def average(median: bool, x: _Array, levels: _Array, axis: int, workers: int | None, /) -> None: ...
def decimate(
    b: _Array,
    a: _Array | None,
    x: _Array,
    y: _Array,
    axis: int,
    factor: int,
    zero_phase: bool,
    workers: int | None,
    /,
) -> None: ...

decimate_extended = decimate

def check_out(out: _Array, like: _Array, /) -> None: ...
def as_integer(name: str, value: Any, /) -> int: ...
def as_workers(workers: Any, /) -> int: ...
