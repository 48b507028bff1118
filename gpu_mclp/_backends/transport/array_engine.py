"""The hot operations as array code, on NumPy or CuPy."""

import time
from types import ModuleType

import numpy as np

from ..._base.types import Array, DeviceArray
from ..shapes import CLOSED, noise_table, upload
from ..tuning import ARRAYS
from .array_improve import LocalSearch
from .array_relax import Relaxation
from .batch import Batch, Layout
from .engine import TransportEngine
from .pairs import DeviceLayout


def array_row_bytes(layout: DeviceLayout, wanted: Array) -> Array:
    """The temporaries of one step: several floats for each pair, point and site."""
    entries = np.where(wanted, layout.entry_counts, 0).sum(axis=1)
    return 700 * entries + 160 * (layout.host.point_stride + layout.host.site_stride)


class ArrayTransportEngine(TransportEngine):
    """Steps all rows of a chunk together, with the array module `xp`."""

    row_work = 5e6
    most_moves = 300

    def __init__(self, xp: ModuleType, layout: Layout, memory: int) -> None:
        super().__init__(xp, layout, memory)
        self.width = 4 if xp is np else 64
        self.round_work = 4e5 if xp is np else 1e7
        if xp is np:
            self.chunk_bytes = min(self.chunk_bytes, ARRAYS.host_chunk_bytes)
        self._on_device = DeviceLayout(xp, layout)
        self._noise = upload(xp, noise_table(self.site_stride))

    def row_bytes(self, batch: Batch) -> Array:
        return array_row_bytes(self._on_device, batch.states != CLOSED)

    def _out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    # Missing pairs are infinite, and drop out as NaN.
    @np.errstate(all="ignore")
    def relax(self, batch: Batch) -> DeviceArray:
        relaxation = Relaxation(self._on_device, batch, self.prices)
        relaxation.ascend(self._out_of_time)
        self.prices[upload(self.xp, batch.rows["target_slot"].astype(np.int64))] = relaxation.price
        return relaxation.certify()

    @np.errstate(all="ignore")
    def improve(self, batch: Batch) -> DeviceArray:
        return LocalSearch(self._on_device, batch, self._noise).run(self._out_of_time)
