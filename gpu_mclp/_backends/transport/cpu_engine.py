"""The compiled kernels on the CPU: threads take rows as they come free."""

import ctypes
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from ..._base.arrays import aligned_empty
from ..._base.types import Array
from ..cpu_kernels import pointer
from ..shapes import noise_table
from .batch import Batch, Improved, Layout, Relaxed
from .engine import TransportEngine, Waiter


class CpuTransportEngine(TransportEngine):
    """With more than one thread, a round runs while the host works on the one before."""

    round_work = 1.5e6
    row_work = 5e7
    most_moves = 1_000_000

    def __init__(self, layout: Layout, memory: int, threads: int, library: ctypes.CDLL) -> None:
        super().__init__(np, layout, memory)
        self.width = max(8, 2 * threads)
        self.rounds_ahead = 1 if threads > 1 else 0
        self._library = library
        self._scratch_floats = layout.scratch_floats
        self._threads = int(np.clip(self.chunk_bytes // (4 * self._scratch_floats), 1, threads))
        self._scratch = aligned_empty(self._threads * self._scratch_floats)
        self._layout_arguments = [
            *map(pointer, layout.arrays()),
            self.point_stride,
            self.site_stride,
        ]

    @cached_property
    def _helper(self) -> ThreadPoolExecutor:
        """One thread, so that rounds run in order."""
        return ThreadPoolExecutor(1)

    def start(self, relax: Batch | None, improve: Batch | None, seconds: float) -> Waiter:
        launched = self._helper.submit(
            self._launch_round, relax, improve, time.monotonic() + seconds
        )
        return lambda: launched.result()()

    def row_bytes(self, batch: Batch) -> Array:
        return np.full(len(batch), 8 * Relaxed.width(self.site_stride))

    def _call(self, name: str, batch: Batch, prices_or_noise: Array, width: int) -> Array:
        results = np.zeros((len(batch), width))
        arrays = (
            batch.matrix(),
            np.ascontiguousarray(batch.states),
            prices_or_noise,
            results,
            self._scratch,
        )
        weights = batch.own_weights()
        getattr(self._library, name)(
            *map(pointer, weights),
            *self._layout_arguments[len(weights) :],
            *map(pointer, arrays),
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
