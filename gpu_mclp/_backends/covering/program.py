"""A linear program of ones, in many lanes. The fields mirror kernels/primal_dual.h."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import aligned_empty
from ..._base.sets import Sets
from ..._base.types import Array
from ..shapes import as_matrix, record

REVIEW_PERIOD = 8
CHUNK_SUMS = 4
PLAIN, REVIEW, LAST = range(3)

LANE = record(
    "budget cost_shift fewest most may_miss rate_step count_step rate count_price balance"
    " steps_done rate_anchor count_anchor age first_residual last_residual restarts"
)
"""One scenario or node: Σ (cost - cost_shift) x ≤ budget, and fewest ≤ Σ x ≤ most over the sites.

`rate` and `count_price` are the prices of those rows, which a step of 0 switches off. `balance`
scales dual steps up and primal steps down. The fields after `steps_done` are the kernel's own.
"""


@dataclass(frozen=True)
class Program:
    """Minimise Σ objective x + Σ weight (need - Σ x)⁺ for x in [0, 1], in each lane.

    A row whose weight is above a lane's `may_miss` must be met there.
    """

    columns: Sets
    rows: Sets
    """The same matrix by row. Neither has no sets."""
    column_terms: Array
    """float32 of shape (columns, 4): objective, cost, 1 for a site, and step size."""
    row_terms: Array
    """float32 of shape (rows, 3): need, weight and step size."""
    states: Array
    """Shape (columns, lanes), like `x`."""
    x: Array
    y: Array
    """The rows' prices, of shape (rows, lanes)."""
    lanes: Array
    steps: int

    def step_kinds(self, out_of_time: Callable[[], bool]) -> Iterator[int]:
        for step in range(1, self.steps):
            yield PLAIN if step % REVIEW_PERIOD else REVIEW
            if step % REVIEW_PERIOD == 0 and out_of_time():
                break
        yield LAST

    def lane_fields(self) -> Array:
        """Shape (fields, lanes), with the anchors set."""
        lanes = self.lanes.copy()
        lanes["rate_anchor"], lanes["count_anchor"] = lanes["rate"], lanes["count_price"]
        return as_matrix(lanes).T.astype(np.float32)

    def packed(self, width: int, chunk_size: int) -> list[Array]:
        """The kernel's arrays, in the order of its parameters."""
        chunks = sum(-(-len(sets) // chunk_size) for sets in (self.columns, self.rows))
        packs = -(-len(self.lanes) // width)
        return [
            self.columns.starts.astype(np.int32),
            self.columns.members,
            self.column_terms,
            self.rows.starts.astype(np.int32),
            self.rows.members,
            self.row_terms,
            in_packs(self.states, width),
            in_packs(self.x, width, copies=3),
            in_packs(self.y, width, copies=2),
            in_packs(self.lane_fields(), width),
            aligned_empty(packs * chunks * CHUNK_SUMS * width),
        ]


@dataclass(frozen=True)
class Iterate:
    """Where the steps ended, in the shapes of the program."""

    x: Array
    y: Array
    lanes: Array

    @classmethod
    def of(cls, x: Array, y: Array, lane_fields: Array) -> "Iterate":
        return cls(x, y, np.ascontiguousarray(lane_fields.T, float).view(LANE)[:, 0])


def in_packs(values: Array, width: int, copies: int = 1) -> Array:
    """From (items, lanes) to float32 of (packs, copies, items, width). The last lane fills up."""
    packs = -(-values.shape[1] // width)
    packed = aligned_empty(packs * copies * len(values) * width)
    packed = packed.reshape(packs, copies, len(values), width)
    for pack, own in enumerate(packed):
        lanes = values[:, pack * width : (pack + 1) * width]
        own[0, :, : lanes.shape[1]], own[0, :, lanes.shape[1] :] = lanes, lanes[:, -1:]
        own[1:] = own[0]
    return packed


def from_packs(packed: Array, lanes: int) -> Array:
    """From (packs, items, width) back to (items, lanes)."""
    return packed.transpose(1, 0, 2).reshape(packed.shape[1], -1)[:, :lanes]
