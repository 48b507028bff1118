"""The compiled kernels on the CPU. ctypes releases the GIL while they run."""

import ctypes
import time
from functools import cache
from importlib.util import find_spec

import numpy as np

from .._base.arrays import aligned_empty
from .._base.types import Array
from .batch import Batch, Improved, Layout, Relaxed, noise_table
from .engine import Engine

INSTRUCTION_SETS = {16: "128-bit vectors", 32: "AVX2", 64: "AVX-512"}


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


def _pointer(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class FusedCpuEngine(Engine):
    round_work, row_work, max_moves = 1.5e6, 5e7, 1_000_000

    def __init__(self, layout: Layout, memory: int, threads: int, library: ctypes.CDLL) -> None:
        super().__init__(np, layout, memory)
        self.width = max(8, 2 * threads)
        self._library = library
        self._scratch_floats = layout.scratch_floats
        self._threads = int(np.clip(self.chunk_bytes // (4 * self._scratch_floats), 1, threads))
        self._scratch = aligned_empty(self._threads * self._scratch_floats)
        self._layout_arguments = [
            *map(_pointer, layout.arrays()),
            self.point_stride,
            self.site_stride,
        ]

    def row_bytes(self, batch: Batch) -> Array:
        return np.full(len(batch), 8 * Relaxed.width(self.site_stride))

    def _call(self, name: str, batch: Batch, third: Array, width: int) -> Array:
        results = np.zeros((len(batch), width))
        arrays = batch.matrix(), np.ascontiguousarray(batch.states), third, results, self._scratch
        getattr(self._library, name)(
            *self._layout_arguments,
            *map(_pointer, arrays),
            ctypes.c_longlong(self._scratch_floats),
            len(batch),
            self._threads,
            ctypes.c_double(self.deadline - time.monotonic()),
        )
        return results

    def relax(self, batch: Batch) -> Array:
        return self._call("relax", batch, self.prices, Relaxed.width(self.site_stride))

    def improve(self, batch: Batch) -> Array:
        noise = noise_table(self.site_stride)
        return self._call("improve", batch, noise, Improved.width(self.site_stride))
