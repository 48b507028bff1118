"""A batch of nodes for subgradient steps. The fields mirror the structs of kernels/ascent.h."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..shapes import field_count, padded, record
from .cover import Cover

ASCENT_ROW = record(
    "budget may_miss target_margin fewest most is_knapsack rate step_size steps patience"
)
"""A node: can its plans miss no more than `may_miss`?

budget         the money that the open sites leave for the free ones
may_miss       the weight that a plan may leave uncovered
target_margin  how far above `may_miss` the steps aim the bound, at least
fewest, most   limits on the number of free sites that open
is_knapsack    1 if sites are chosen by a fractional knapsack on `budget`; 0 if by their profit
               less `rate` times their cost, within the limits on their number
rate           the price of the budget
step_size      β, to start from
steps          the most to take
patience       steps between reviews of the progress
"""

ASCENT_HEAD = record("price_sum lost rate step_size steps work stalled")
"""What a row's steps came to.

price_sum  Σ π_i at the best prices, in float64
lost       the weight that no site is left to cover
rate       the price of the budget that goes with the best prices
step_size  the last β
steps      those taken: 0 if `lost` alone refutes the row
work       the entries that one step reads; array code estimates them
stalled    1 if the row stopped because it was refuted, or gained too slowly
"""

_HEAD_FIELDS = field_count(ASCENT_HEAD)


@dataclass(frozen=True)
class Ascents:
    """Nodes of one model: an `ASCENT_ROW` for each, with its states and prices."""

    cover: Cover
    rows: Array
    states: Array
    """int8 of shape (rows, sites)."""
    prices: Array
    """To start from: float32 of shape (rows, points), padded like the cover's weights."""
    capacity: Array | None = None
    """Of each site, in float64. With capacities open sites earn too, `rate` is only where the
    search for one starts, and `is_knapsack` says whether the budget binds beside the counts."""

    @property
    def kernel(self) -> str:
        return "ascend" if self.capacity is None else "fill"

    @property
    def more_arrays(self) -> list[Array]:
        """The kernel's last arguments."""
        return [] if self.capacity is None else [self.capacity]

    @property
    def scratch_floats(self) -> int:
        floats = self.cover.scratch_floats
        if self.capacity is not None:
            floats += len(self.cover.weight) + 4 * padded(len(self.cover.cost))
        return floats

    @property
    def result_shape(self) -> tuple[int, int]:
        return len(self.rows), _HEAD_FIELDS + 2 * len(self.cover.cost)


@dataclass(frozen=True)
class Ascended:
    """An `ASCENT_HEAD` for each row, two arrays of shape (rows, sites), and the best prices."""

    head: Array
    profit: Array
    """Of each free site at the best prices, in float64."""
    share: Array
    """X of each free site, averaged over the last steps."""
    prices: Array

    @classmethod
    def unpack(cls, results: Array, prices: Array) -> "Ascended":
        head = np.ascontiguousarray(results[:, :_HEAD_FIELDS]).view(ASCENT_HEAD)[:, 0]
        middle = (results.shape[1] + _HEAD_FIELDS) // 2
        return cls(head, results[:, _HEAD_FIELDS:middle], results[:, middle:], prices)
