"""What the solver hands to a backend and gets back. The fields mirror the kernels' structs."""

from dataclasses import dataclass, fields

import numpy as np

from ..._base.types import Array
from ..shapes import TILE, as_matrix, padded, record

SPARSE_TILES = 24

RELAX_ROW = record(
    "radius budget may_miss target_margin fewest most rate step_size usual_distance"
    " steps patience source target cost_shift"
)
"""A scenario or search node: can its plans miss no more than `may_miss` and fit `budget`?

`budget`, `fewest` and `most` are what the open sites leave for the free ones. `rate` (g) prices
the budget, and `step_size` is β. Steps aim at a bound `target_margin` above `may_miss`, and a cold
start takes points to be `usual_distance` from a site. A negative `radius` asks about cost alone,
and holds the rate. Prices are read from slot `source` (-1 to start cold) and left in `target`.
Each free site costs `cost_shift` less than its price, and `budget` allows for that.
"""

RELAX_HEAD = record("price_sum lost least_transport rate step_size steps work stalled")
"""`steps` is 0 if `lost` or `least_transport` alone refutes the row, with every free site open."""

_HEAD_FIELDS = RELAX_HEAD.itemsize // 8

IMPROVE_ROW = record(
    "radius budget fewest most rate cost_weight temperature far moves seed cost_shift"
)
"""A local search. Overspending costs `rate`, and all spending `rate * cost_weight`. `temperature`
scales the noise, and `far` stands for the distance of a point with no site.
`cost_shift` is as in a relaxation."""


@dataclass(frozen=True)
class Layout:
    """The model in float32, rounded down so that it is a relaxation of the real problem."""

    weight: Array
    exact_weight: Array
    transport: Array
    """Transport cost per unit of distance, c h_i."""
    unserved: Array
    """A point's distance with no site open: infinite, or 0 for the padding of a tile."""
    fixed: Array
    site_start: Array
    """Entries, site by site and nearest tile first."""
    entry_tile: Array
    entry_gap: Array
    """The least of an entry's distances. Like `entry_tile`, padded for reads of a whole pack."""
    distance: Array
    tile_start: Array
    """Links: the same entries, tile by tile and nearest site first."""
    link_site: Array
    link_entry: Array
    link_gap: Array

    @property
    def point_stride(self) -> int:
        return len(self.weight)

    @property
    def site_stride(self) -> int:
        return len(self.fixed)

    def arrays(self) -> list[Array]:
        """In the order of the kernels' parameters."""
        return [getattr(self, field.name) for field in fields(self)]

    @property
    def scratch_floats(self) -> int:
        """What the hungrier kernel takes from a row's scratch memory."""
        return (
            10 * self.point_stride
            + padded(self.point_stride // TILE)
            + 6 * padded(self.site_stride)
        )


@dataclass(frozen=True)
class Batch:
    rows: Array
    states: Array
    """int8 of shape (rows, site_stride)."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice | Array) -> "Batch":
        return Batch(self.rows[part], self.states[part])

    @staticmethod
    def joined(first: "Batch | None", second: "Batch | None") -> "Batch | None":
        if not (first and second):
            return first or second
        return Batch(
            np.concatenate([first.rows, second.rows]), np.vstack([first.states, second.states])
        )

    def matrix(self) -> Array:
        return as_matrix(self.rows)


@dataclass(frozen=True)
class Relaxed:
    head: Array
    profit: Array
    """Σ_i max(0, r_ij) of each free site at the best prices, in float64."""
    share: Array
    """X_j of each free site, averaged over the last steps."""

    def __getitem__(self, rows: Array) -> "Relaxed":
        return Relaxed(self.head[rows], self.profit[rows], self.share[rows])

    @staticmethod
    def width(sites: int) -> int:
        return _HEAD_FIELDS + 2 * sites

    @classmethod
    def unpack(cls, results: Array) -> "Relaxed":
        head = np.ascontiguousarray(results[:, :_HEAD_FIELDS]).view(RELAX_HEAD)[:, 0]
        profit, share = np.split(results[:, _HEAD_FIELDS:], 2, axis=1)
        return cls(head, profit, share)


@dataclass(frozen=True)
class Improved:
    work: Array
    opened: Array

    @staticmethod
    def width(sites: int) -> int:
        return 1 + sites

    @classmethod
    def unpack(cls, results: Array) -> "Improved":
        return cls(results[:, 0], results[:, 1:] > 0)
