"""The compiled kernels on the CPU. ctypes releases the GIL while they run."""

import ctypes
from collections.abc import Callable, Iterable
from functools import cache
from importlib.util import find_spec

from .._base.arrays import aligned_empty
from .._base.types import Array
from .shapes import as_matrix

INSTRUCTION_SETS = {16: "128-bit vectors", 32: "AVX2", 64: "AVX-512"}
# Work in nanoseconds, roughly.
WORTH_A_THREAD = 5e5
WORTH_RUNNING_BESIDE = 1e7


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
    """Shares the rows between threads, each with scratch memory of its own."""
    threads = min(threads, len(rows))
    matrix, scratch = as_matrix(rows), aligned_empty(threads * scratch_floats)
    kernel(
        *model,
        *map(pointer, (matrix, *arrays, scratch)),
        ctypes.c_longlong(scratch_floats),
        len(rows),
        threads,
        ctypes.c_double(seconds),
    )
