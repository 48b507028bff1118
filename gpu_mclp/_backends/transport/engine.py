"""The interface of the hot operations, and what all their forms share: prices and chunking."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from types import ModuleType

import numpy as np

from ..._base.errors import BackendError
from ..._base.types import Array, DeviceArray
from ..shapes import to_host
from .batch import Batch, Improved, Layout, Relaxed

_QUEUE_BYTES = 768 << 20
_RESULT_CELLS = 1 << 20

Waiter = Callable[[], tuple[Relaxed, Improved]]


class Engine(ABC):
    """Runs batches on one layout. Rows' prices stay here, in numbered slots, between rounds."""

    width: int
    """Rows that keep the processor busy."""
    round_work: float
    """Tile visits that take long enough to hide the Python around one round."""
    row_work: float
    """The most that one row should take, so that rounds stay short."""
    max_moves: int
    rounds_ahead = 0
    """Rounds that may still be running while the host works on an earlier one."""

    def __init__(self, xp: ModuleType, layout: Layout, memory: int) -> None:
        """`memory` is what this engine may use beside the layout."""
        self.xp, self.layout = xp, layout
        self.point_stride, self.site_stride = layout.point_stride, layout.site_stride
        self.chunk_bytes = memory // 3
        node_bytes = 4 * self.point_stride + self.site_stride + 200
        self.node_capacity = int(np.clip(min(memory // 3, _QUEUE_BYTES) // node_bytes, 64, 200_000))
        self.max_rows = max(16, _RESULT_CELLS // self.site_stride)
        self.prices = xp.zeros((0, self.point_stride), np.float32)
        self.deadline = float("inf")

    @abstractmethod
    def row_bytes(self, batch: Batch) -> Array:
        """The working memory that each row needs."""

    @abstractmethod
    def relax(self, batch: Batch) -> DeviceArray:
        """Advances the rows, and returns what `Relaxed.unpack` reads."""

    @abstractmethod
    def improve(self, batch: Batch) -> DeviceArray:
        """Runs the local searches, and returns what `Improved.unpack` reads."""

    def run(
        self, relax: Batch | None, improve: Batch | None, seconds: float = float("inf")
    ) -> tuple[Relaxed, Improved]:
        """One round. Rows cut their steps short after `seconds`, where the form allows."""
        return self._launch_round(relax, improve, time.monotonic() + seconds)()

    def start(self, relax: Batch | None, improve: Batch | None, seconds: float) -> Waiter:
        """The same, but it may return before the round has run."""
        return self._launch_round(relax, improve, time.monotonic() + seconds)

    def _launch_round(self, relax: Batch | None, improve: Batch | None, deadline: float) -> Waiter:
        self.deadline = deadline
        while True:
            # No row writes a slot that any row reads, so a failed round can simply be repeated.
            try:
                self._reserve(int(relax.rows["target"].max()) + 1 if relax else 0)
                waits = [
                    self._start(partial(self._in_chunks, operation, batch)) if batch else list
                    for operation, batch in ((self.relax, relax), (self.improve, improve))
                ]
                break
            except MemoryError as error:  # CuPy's OutOfMemoryError is one
                self._halve_chunks([batch for batch in (relax, improve) if batch], error)

        def wait() -> tuple[Relaxed, Improved]:
            relaxed, improved = (next(iter(own()), np.zeros(0)) for own in waits)
            return (
                Relaxed.unpack(relaxed.reshape(-1, Relaxed.width(self.site_stride))),
                Improved.unpack(improved.reshape(-1, Improved.width(self.site_stride))),
            )

        return wait

    def _start(self, launch: Callable[[], list[DeviceArray]]) -> Callable[[], list[Array]]:
        arrays = launch()
        return lambda: [to_host(array) for array in arrays]

    def _in_chunks(
        self, operation: Callable[[Batch], DeviceArray], batch: Batch
    ) -> list[DeviceArray]:
        ends, first, pieces = np.cumsum(self.row_bytes(batch)), 0, []
        while first < len(batch):
            used = ends[first - 1] if first else 0
            last = max(first + 1, int(np.searchsorted(ends, used + self.chunk_bytes, side="right")))
            pieces.append(operation(batch[first:last]).ravel())
            first = last
        return pieces if len(pieces) == 1 else [self.xp.concatenate(pieces)]

    def _halve_chunks(self, batches: list[Batch], error: MemoryError) -> None:
        sizes = [self.row_bytes(batch) for batch in batches]
        if self.chunk_bytes < min(size.min() for size in sizes) or self.chunk_bytes == 0:
            raise BackendError(
                "Out of memory even with one row at a time. Close other programs that use the "
                "device, or use --backend numpy."
            ) from error
        self.chunk_bytes = int(min(self.chunk_bytes, max(size.sum() for size in sizes))) // 2

    def _reserve(self, slots: int) -> None:
        if slots <= len(self.prices):
            return
        roomy = max(slots, min(2 * slots, self.node_capacity))
        try:
            grown = self.xp.zeros((roomy, self.point_stride), np.float32)
        except MemoryError:
            grown = self.xp.zeros((slots, self.point_stride), np.float32)
            self.node_capacity = max(64, slots)
        grown[: len(self.prices)] = self.prices
        self.prices = grown
