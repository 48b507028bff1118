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
from ..tuning import STORAGE
from .batch import Batch, Improved, Layout, Relaxed

Waiter = Callable[[], tuple[Relaxed, Improved]]


class TransportEngine(ABC):
    """Runs batches on one layout. Rows' prices stay here, in numbered slots, between rounds."""

    width: int
    """Rows that keep the processor busy."""
    round_work: float
    """Tile visits that take long enough to hide the Python around one round."""
    row_work: float
    """The most that one row should take, so that rounds stay short."""
    most_moves: int
    """In one local search, for the same reason."""
    rounds_ahead = 0
    """Rounds that may still be running while the host works on an earlier one."""

    def __init__(self, xp: ModuleType, layout: Layout, memory: int) -> None:
        """`memory` is what this engine may use beside the layout."""
        self.xp = xp
        self.layout = layout
        self.point_stride, self.site_stride = layout.point_stride, layout.site_stride
        self.chunk_bytes = memory // 3
        """The working memory of the rows that run together. It shrinks if memory runs out."""
        node_bytes = 4 * self.point_stride + self.site_stride + 200  # prices, states and the rest
        fitting = min(memory // 3, STORAGE.queue_bytes) // node_bytes
        self.node_capacity = int(np.clip(fitting, STORAGE.fewest_nodes, STORAGE.most_nodes))
        self.most_rows = max(16, STORAGE.result_cells // self.site_stride)
        self.prices = xp.zeros((0, self.point_stride), np.float32)
        self.deadline = float("inf")

    @abstractmethod
    def row_bytes(self, batch: Batch) -> Array:
        """The working memory that each row needs."""

    @abstractmethod
    def relax(self, batch: Batch) -> DeviceArray:
        """Subgradient steps on each `RELAX_ROW`; `array_relax` has the formulas.

        Leaves the best prices in the rows' target slots. Returns float64 of shape
        (rows, `Relaxed.width`), which `Relaxed.unpack` reads.
        """

    @abstractmethod
    def improve(self, batch: Batch) -> DeviceArray:
        """A local search for each `IMPROVE_ROW`; `array_improve` has the moves.

        Returns float64 of shape (rows, `Improved.width`), which `Improved.unpack` reads.
        """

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
                self._reserve(int(relax.rows["target_slot"].max()) + 1 if relax else 0)
                wait_relaxed = self._start_batch(self.relax, relax)
                wait_improved = self._start_batch(self.improve, improve)
                break
            except MemoryError as error:  # CuPy's OutOfMemoryError is one
                self._halve_chunks([batch for batch in (relax, improve) if batch], error)

        def wait() -> tuple[Relaxed, Improved]:
            relaxed, improved = wait_relaxed(), wait_improved()
            return (
                Relaxed.unpack(relaxed.reshape(-1, Relaxed.width(self.site_stride))),
                Improved.unpack(improved.reshape(-1, Improved.width(self.site_stride))),
            )

        return wait

    def _start_batch(
        self, operation: Callable[[Batch], DeviceArray], batch: Batch | None
    ) -> Callable[[], Array]:
        """Returns what waits for the rows' results, end to end."""
        if not batch:
            return lambda: np.zeros(0)
        wait = self._start(partial(self._in_chunks, operation, batch))
        return lambda: wait()[0]

    def _start(self, launch: Callable[[], list[DeviceArray]]) -> Callable[[], list[Array]]:
        """Launches, and returns what brings the arrays to the host."""
        arrays = launch()
        return lambda: [to_host(array) for array in arrays]

    def _in_chunks(
        self, operation: Callable[[Batch], DeviceArray], batch: Batch
    ) -> list[DeviceArray]:
        """Runs as many rows at a time as fit `chunk_bytes`. Returns one flat array, in a list."""
        ends = np.cumsum(self.row_bytes(batch))
        pieces = []
        first = 0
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
        """Grows `prices` to this many slots, with room to spare if there is memory for it."""
        if slots <= len(self.prices):
            return
        roomy = max(slots, min(2 * slots, self.node_capacity))
        try:
            grown = self.xp.zeros((roomy, self.point_stride), np.float32)
        except MemoryError:
            grown = self.xp.zeros((slots, self.point_stride), np.float32)
            self.node_capacity = max(STORAGE.fewest_nodes, slots)
        grown[: len(self.prices)] = self.prices
        self.prices = grown
