"""The compiled kernels on a GPU: one thread block for each row."""

from types import ModuleType
from typing import Any

import numpy as np

from ..._base.types import Array, DeviceArray
from ..cuda_kernels import MAX_THREADS, scratch_place
from ..shapes import TILE, noise_table
from .batch import Batch, Improved, Layout, Relaxed
from .engine import Engine


class FusedCudaEngine(Engine):
    # Estimates, not measured on a GPU. They affect speed only.
    row_work, max_moves = 5e6, 10_000

    def __init__(
        self, cupy: ModuleType, layout: Layout, memory: int, kernels: dict[str, Any]
    ) -> None:
        super().__init__(cupy, layout, memory)
        attributes = cupy.cuda.Device().attributes
        self.width = 2 * attributes["MultiProcessorCount"]
        self.round_work = 2e5 * self.width
        self._kernels = kernels
        self._noise = cupy.asarray(noise_table(self.site_stride))
        # CuPy would pass a Python int as 64 bits.
        strides = np.int32(self.point_stride), np.int32(self.site_stride)
        self._layout_arguments = (*(cupy.asarray(array) for array in layout.arrays()), *strides)
        warps = -(-max(self.point_stride // TILE, self.site_stride // 4) // 2)
        self._threads = int(np.clip(32 * warps, 64, MAX_THREADS))
        self._shared_bytes, self._global_floats = scratch_place(cupy, layout.scratch_floats)

    def row_bytes(self, batch: Batch) -> Array:
        return np.full(len(batch), 4 * self._global_floats + 17 * Relaxed.width(self.site_stride))

    def _launch(self, name: str, batch: Batch, third: DeviceArray, width: int) -> DeviceArray:
        cupy, kernel = self.xp, self._kernels[name]
        results = cupy.zeros((len(batch), width), np.float64)
        scratch = cupy.empty(max(1, len(batch) * self._global_floats), np.float32)
        rows, states = (
            cupy.asarray(batch.matrix()),
            cupy.asarray(np.ascontiguousarray(batch.states)),
        )
        arguments = rows, states, third, results, scratch, np.int64(self._global_floats)
        kernel.max_dynamic_shared_size_bytes = self._shared_bytes
        kernel(
            (len(batch),),
            (self._threads,),
            self._layout_arguments + arguments,
            shared_mem=self._shared_bytes,
        )
        return results

    def relax(self, batch: Batch) -> DeviceArray:
        return self._launch("relax", batch, self.prices, Relaxed.width(self.site_stride))

    def improve(self, batch: Batch) -> DeviceArray:
        return self._launch("improve", batch, self._noise, Improved.width(self.site_stride))
