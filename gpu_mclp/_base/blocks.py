"""Long array work in blocks, which stay in the processor's cache and use all its cores.

NumPy, Arrow and SciPy's trees let go of Python's lock, so threads are enough. Between blocks the
main thread is free to notice Ctrl-C.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .limits import usable_cores
from .types import Array

_ROWS = 1 << 15
_MOST_THREADS = 8  # more only wait for Python's lock, and each holds a block in memory
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def on_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Like `map`. Only a few results are made ahead of the one that is asked for."""
    threads = min(usable_cores(), len(items), _MOST_THREADS)
    if threads < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[_Result]] = deque()
        for item in items:
            ahead.append(pool.submit(work, item))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def blocks_of(count: int, rows: int = _ROWS) -> list[slice]:
    return [slice(first, min(first + rows, count)) for first in range(0, count, rows)]


def by_blocks(work: Callable[[slice], Array], count: int) -> Array:
    """The same as `work(slice(0, count))`, where each row of that depends on its own alone."""
    if count <= _ROWS:
        return work(slice(0, count))
    blocks, joined = blocks_of(count), None
    for rows, values in zip(blocks, on_threads(work, blocks), strict=True):
        if joined is None:
            joined = np.empty((count, *values.shape[1:]), values.dtype)
        joined[rows] = values
    assert joined is not None
    return joined
