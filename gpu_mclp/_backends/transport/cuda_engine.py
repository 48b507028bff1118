"""The compiled kernels on a GPU: a team of one or more thread blocks for each row."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base.types import Array, DeviceArray
from ..card import ENTRIES_A_BLOCK, MAX_THREADS, Card, RowShape
from ..shapes import TILE, even_slices, noise_table
from .batch import Batch, Improved, Layout, Relaxed
from .engine import Engine

# Estimates, not measured on a GPU. They affect speed only.
_BLOCK_WORK = 5e6  # tile visits in one launch
_BLOCK_ENTRIES = 131_072  # beyond these, the least number of steps is too much for one block


class FusedCudaEngine(Engine):
    max_moves, rounds_ahead = 10_000, 1

    def __init__(self, card: Card, layout: Layout, memory: int) -> None:
        super().__init__(card.cupy, layout, memory)
        cupy, entries, self._card = card.cupy, len(layout.distance), card
        self._noise = cupy.asarray(noise_table(self.site_stride))
        strides = np.int32(self.point_stride), np.int32(self.site_stride)
        self._layout_arguments = (*(cupy.asarray(array) for array in layout.arrays()), *strides)
        warps = -(-max(self.point_stride // TILE, self.site_stride // 4) // 2)
        threads, blocks = int(np.clip(32 * warps, 64, MAX_THREADS)), entries // ENTRIES_A_BLOCK
        self._shape = partial(
            RowShape, threads=threads, scratch_floats=layout.scratch_floats, most_blocks=blocks
        )
        needed = int(np.clip(entries // _BLOCK_ENTRIES, 1, card.largest_team("relax")))
        self.width = self._rows_a_launch = card.largest_team("relax") // needed
        if needed == 1:
            self.width, self._rows_a_launch = (
                card.rows_at_once(self._shape("relax")),
                np.iinfo(int).max,
            )
        self.row_work, self.round_work = _BLOCK_WORK * needed, 2e5 * self.width * needed

    def row_bytes(self, batch: Batch) -> Array:
        return np.full(
            len(batch), 4 * self.layout.scratch_floats + 17 * Relaxed.width(self.site_stride)
        )

    def _start(self, launch: Callable[[], list[DeviceArray]]) -> Callable[[], list[Array]]:
        return self._card.start(launch)

    def _launch(self, kernel: str, batch: Batch, third: DeviceArray, width: int) -> DeviceArray:
        cupy, count = self.xp, len(batch)
        results = cupy.zeros((count, width), np.float64)
        rows, states = map(cupy.asarray, (batch.matrix(), np.ascontiguousarray(batch.states)))
        # Few enough rows at a time that each gets the blocks that it needs.
        for own in even_slices(count, self._rows_a_launch):
            given = *self._layout_arguments, rows[own], states[own], third, results[own]
            seconds = self.deadline - time.monotonic()
            self._card.each_row(self._shape(kernel), own.stop - own.start, given, seconds)
        return results

    def relax(self, batch: Batch) -> DeviceArray:
        return self._launch("relax", batch, self.prices, Relaxed.width(self.site_stride))

    def improve(self, batch: Batch) -> DeviceArray:
        return self._launch("improve", batch, self._noise, Improved.width(self.site_stride))
