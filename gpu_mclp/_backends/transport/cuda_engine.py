"""The compiled kernels on a GPU: a team of one or more thread blocks for each row."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base.types import Array, DeviceArray
from ..card import ENTRIES_A_BLOCK, MAX_THREADS, Card, RowShape
from ..shapes import TILE, even_slices, noise_table, upload, upload_all
from ..tuning import CUDA
from .batch import Batch, Improved, Layout, Relaxed
from .engine import TransportEngine


class CudaTransportEngine(TransportEngine):
    """Keeps the layout and the prices on the card. A round runs beside the host's work."""

    most_moves = 10_000
    rounds_ahead = 1

    def __init__(self, card: Card, layout: Layout, memory: int) -> None:
        super().__init__(card.cupy, layout, memory)
        cupy = card.cupy
        self._card = card
        self._noise = upload(cupy, noise_table(self.site_stride))
        strides = np.int32(self.point_stride), np.int32(self.site_stride)
        self._layout_arguments = (*upload_all(cupy, layout.arrays()), *strides)

        # A group of threads for each tile, or for every four sites. A warp of 32 is two groups.
        groups = max(self.point_stride // TILE, self.site_stride // 4)
        warps = -(-groups // 2)
        entries = len(layout.distance)
        self._shape = partial(
            RowShape,
            threads=int(np.clip(32 * warps, 64, MAX_THREADS)),
            scratch_floats=layout.scratch_floats,
            most_blocks=card.useful_blocks(entries, ENTRIES_A_BLOCK),
        )
        all_blocks = card.largest_team("relax")
        blocks_a_row = int(np.clip(entries // CUDA.row_entries_a_block, 1, all_blocks))
        if blocks_a_row == 1:
            self.width = card.rows_at_once(self._shape("relax"))
            self._rows_a_launch = np.iinfo(int).max
        else:
            self.width = self._rows_a_launch = all_blocks // blocks_a_row
        self.row_work = CUDA.block_work * blocks_a_row
        self.round_work = CUDA.block_round_work * self.width * blocks_a_row

    def row_bytes(self, batch: Batch) -> Array:
        return np.full(
            len(batch), 4 * self.layout.scratch_floats + 17 * Relaxed.width(self.site_stride)
        )

    def _start(self, launch: Callable[[], list[DeviceArray]]) -> Callable[[], list[Array]]:
        return self._card.start(launch)

    def _launch(
        self, kernel: str, batch: Batch, prices_or_noise: DeviceArray, width: int
    ) -> DeviceArray:
        cupy, count = self.xp, len(batch)
        results = cupy.zeros((count, width), np.float64)
        rows, states = upload_all(cupy, (batch.matrix(), np.ascontiguousarray(batch.states)))
        weights = [upload(cupy, own) for own in batch.own_weights()]
        # Few enough rows at a time that each gets the blocks that it needs.
        for group in even_slices(count, self._rows_a_launch):
            arguments = (
                *weights,
                *self._layout_arguments[len(weights) :],
                rows[group],
                states[group],
                prices_or_noise,
                results[group],
            )
            seconds = self.deadline - time.monotonic()
            self._card.each_row(self._shape(kernel), group.stop - group.start, arguments, seconds)
        return results

    def relax(self, batch: Batch) -> DeviceArray:
        return self._launch("relax", batch, self.prices, Relaxed.width(self.site_stride))

    def improve(self, batch: Batch) -> DeviceArray:
        return self._launch("improve", batch, self._noise, Improved.width(self.site_stride))
