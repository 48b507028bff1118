"""A linear program of ones, in many lanes. The fields mirror kernels/primal_dual.h."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import aligned_empty
from ..._base.sets import Sets
from ..._base.types import Array
from ..shapes import as_matrix, record
from ..tuning import PRIMAL_DUAL

CHUNK_SUMS = 4
"""The sums that the kernel leaves for each chunk of columns or rows: its enum `ChunkSum`."""
PLAIN, REVIEW, LAST = range(3)
"""Kinds of step. A review may restart a lane, and the last step restarts all of them."""

LANE = record(
    "budget cost_shift fewest most may_miss rate_step count_step rate count_price balance"
    " steps_done rate_anchor count_anchor age first_residual last_residual restarts"
)
"""One scenario or node: Σ (cost - cost_shift) x ≤ budget, and fewest ≤ Σ x ≤ most over the sites.

may_miss               a row that weighs more than this must be met
rate, count_price      the prices of the budget and of the count; the second is negative where
                       `fewest` binds
rate_step, count_step  their step sizes. A step of 0 switches that limit off
balance                scales dual steps up and primal steps down
steps_done             over all calls so far

The rest are the kernel's own. An epoch is the steps since the last restart.

rate_anchor, count_anchor      those two prices at the start of the epoch
age                            the steps of the epoch
first_residual, last_residual  the squared length of a step, at its start and at the latest review
restarts                       1 if the next review restarts
"""


class Packed(NamedTuple):
    """A program as the kernel reads it, in the order of its parameters. See `in_packs`."""

    column_start: Array
    column_rows: Array
    column_terms: Array
    row_start: Array
    row_columns: Array
    row_terms: Array
    state: Array
    primal: Array
    """Three copies: x, its anchor and its reflection."""
    dual: Array
    """Two copies: y and its anchor."""
    lanes: Array
    sums: Array
    """Scratch for `CHUNK_SUMS`."""

    def iterate(self) -> list[Array]:
        """x, y and the lanes' fields, of shape (packs, items, width). The kernel updates them."""
        return [self.primal[:, 0], self.dual[:, 0], self.lanes[:, 0]]


@dataclass(frozen=True)
class SideRows:
    """Rows Σ coefficient × x ≤ limit, whose coefficients need not be 1. No column is in two."""

    row: Array
    coefficient: Array
    """These two are by column. The coefficient is 0 for one that is in no row."""
    limit: Array
    step: Array
    prices: Array
    """Of shape (rows, lanes)."""

    def columns(self) -> Sets:
        """Of each row."""
        listed = np.flatnonzero(self.coefficient)
        return Sets.from_pairs(self.row[listed], listed, (len(self.limit), len(self.row)))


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
    """A `LANE` for each."""
    steps: int
    side: SideRows | None = None

    @property
    def row_count(self) -> int:
        """With the side rows, which follow the others."""
        return len(self.rows) + (len(self.side.limit) if self.side else 0)

    @property
    def prices(self) -> Array:
        """Of all those rows."""
        return np.vstack([self.y, self.side.prices]) if self.side else self.y

    def step_kinds(self, out_of_time: Callable[[], bool]) -> Iterator[int]:
        """The kind of each step. Out of time, the steps end after the next review."""
        for step in range(1, self.steps):
            yield PLAIN if step % PRIMAL_DUAL.review_period else REVIEW
            if step % PRIMAL_DUAL.review_period == 0 and out_of_time():
                break
        yield LAST

    def lane_fields(self) -> Array:
        """Shape (fields, lanes), with the anchors set."""
        lanes = self.lanes.copy()
        lanes["rate_anchor"], lanes["count_anchor"] = lanes["rate"], lanes["count_price"]
        return as_matrix(lanes).T.astype(np.float32)

    def packed(self, width: int, chunk_size: int) -> Packed:
        """In packs of `width` lanes, for teams that take `chunk_size` columns or rows at a time."""
        chunks = sum(-(-count // chunk_size) for count in (len(self.columns), self.row_count))
        packs = -(-len(self.lanes) // width)
        rows, row_terms = self.rows, self.row_terms
        column_terms = np.zeros((len(self.columns), 6), np.float32)
        column_terms[:, :4] = self.column_terms
        if side := self.side:
            column_terms[:, 4], column_terms[:, 5] = len(rows) + side.row, side.coefficient
            of_side = np.column_stack([side.limit, np.full(len(side.limit), -1), side.step])
            rows = Sets.stacked([rows, side.columns()])
            row_terms = np.vstack([row_terms, of_side], dtype=np.float32)
        return Packed(
            column_start=self.columns.starts.astype(np.int32),
            column_rows=self.columns.members,
            column_terms=column_terms,
            row_start=rows.starts.astype(np.int32),
            row_columns=rows.members,
            row_terms=row_terms,
            state=in_packs(self.states, width),
            primal=in_packs(self.x, width, copies=3),
            dual=in_packs(self.prices, width, copies=2),
            lanes=in_packs(self.lane_fields(), width),
            sums=aligned_empty(packs * chunks * CHUNK_SUMS * width),
        )


@dataclass(frozen=True)
class Iterate:
    """Where the steps ended, in the shapes of the program. `y` is as its `prices`."""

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
    for number, pack in enumerate(packed):
        lanes = values[:, number * width : (number + 1) * width]
        pack[0, :, : lanes.shape[1]] = lanes
        pack[0, :, lanes.shape[1] :] = lanes[:, -1:]
        pack[1:] = pack[0]
    return packed


def from_packs(packed: Array, lanes: int) -> Array:
    """From (packs, items, width) back to (items, lanes)."""
    return packed.transpose(1, 0, 2).reshape(packed.shape[1], -1)[:, :lanes]
