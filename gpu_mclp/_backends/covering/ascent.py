"""A batch of nodes for subgradient steps. The fields mirror the structs of kernels/ascent.h."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..shapes import padded, record
from .cover import Cover

ASCENT_ROW = record(
    "budget may_miss target_margin fewest most is_knapsack rate step_size steps patience"
)
"""A node: can its plans miss no more than `may_miss`?

`budget`, `fewest` and `most` are what the open sites leave for the free ones. Sites are chosen by
a fractional knapsack, or else by their profit less `rate` times their cost, within those counts.
"""

ASCENT_HEAD = record("price_sum lost rate step_size steps work stalled")
"""`steps` is 0 if `lost`, the weight that no site is left to cover, alone refutes the row."""

_HEAD_FIELDS = ASCENT_HEAD.itemsize // 8


@dataclass(frozen=True)
class Ascents:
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
        return [] if self.capacity is None else [self.capacity]

    @property
    def scratch_floats(self) -> int:
        cover, fills = self.cover, self.capacity is not None
        return cover.scratch_floats + fills * (len(cover.weight) + 4 * padded(len(cover.cost)))

    @property
    def result_shape(self) -> tuple[int, int]:
        return len(self.rows), _HEAD_FIELDS + 2 * len(self.cover.cost)


@dataclass(frozen=True)
class Ascended:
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
