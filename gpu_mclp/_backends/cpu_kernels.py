"""The compiled kernels on the CPU. ctypes releases the GIL while they run."""

import ctypes
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from importlib.util import find_spec
from typing import TypeVar

from .._base.arrays import aligned_empty
from .._base.types import Array
from .shapes import as_matrix
from .tuning import CPU

INSTRUCTION_SETS = {16: "128-bit vectors", 32: "AVX2", 64: "AVX-512"}
"""By the width of their vectors in bytes. Each has a build of its own."""

_Result = TypeVar("_Result")


def _open_library(width: int) -> ctypes.CDLL | None:
    spec = find_spec(f"{__package__}._kernels{width}")
    try:
        return ctypes.CDLL(spec.origin) if spec else None
    except OSError:
        return None


@cache
def libraries() -> dict[int, ctypes.CDLL]:
    """The builds that this processor can run, by vector width in bytes; empty if none was built."""
    baseline = _open_library(16)
    widest = baseline.widest_vectors() if baseline else 0
    found = {width: _open_library(width) for width in INSTRUCTION_SETS if width <= widest}
    return {width: library for width, library in found.items() if library}


def pointer(array: Array) -> ctypes.c_void_p:
    """The caller keeps the array alive for as long as the pointer is in use."""
    assert array.flags.c_contiguous
    return ctypes.c_void_p(array.ctypes.data)


def each_row(
    kernel: Callable[..., None],
    model: tuple,
    rows: Array,
    arrays: Iterable[Array],
    scratch_floats: int,
    threads: int,
    seconds: float,
) -> None:
    """Shares the rows between threads, each with scratch memory of its own.

    `model` and `arrays` are the kernel's arguments before and after the rows. It writes its results
    into some of `arrays`, and cuts its rows short after `seconds`.
    """
    threads = min(threads, len(rows))
    matrix = as_matrix(rows)
    scratch = aligned_empty(threads * scratch_floats)
    kernel(
        *model,
        *map(pointer, (matrix, *arrays, scratch)),
        ctypes.c_longlong(scratch_floats),
        len(rows),
        threads,
        ctypes.c_double(seconds),
    )


class Threads:
    """The `count` threads that an engine may use, and whether some work is worth them.

    Python threads, at most `helpers` of them, start only once they are needed.
    """

    def __init__(self, count: int, helpers: int) -> None:
        self.count = count
        self._helpers = helpers

    @cached_property
    def pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self._helpers)

    def worth(self, nanoseconds: float) -> int:
        """How many should share this much work."""
        return min(self.count, 1 + int(nanoseconds // CPU.worth_a_thread))

    def start_beside(
        self, work: Callable[[], _Result], nanoseconds: float
    ) -> Callable[[], _Result]:
        """Returns what waits for the result. Short work is only done then, by the caller."""
        if self.count == 1 or nanoseconds < CPU.worth_running_beside:
            return work
        return self.pool.submit(work).result
