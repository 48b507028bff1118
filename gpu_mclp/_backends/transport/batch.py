"""What the solver hands to a backend and gets back. The fields mirror the kernels' structs."""

from dataclasses import dataclass, fields

import numpy as np

from ..._base.arrays import float32_below
from ..._base.types import Array
from ..shapes import TILE, as_matrix, field_count, padded, record

RELAX_ROW = record(
    "radius budget may_miss target_margin fewest most rate step_size usual_distance"
    " steps patience source_slot target_slot cost_shift weight_start"
)
"""A scenario or search node: can its plans miss no more than `may_miss` and fit `budget`?

radius          S. A negative one asks about cost alone, and holds the rate where it is
budget          the money that the open sites leave for the free ones and for transport
may_miss        the weight that a plan may leave uncovered
target_margin   how far above `may_miss` the steps aim the bound, at least
fewest, most    limits on the number of free sites that open
rate            g, the price of the budget, to start from
step_size       β, to start from
usual_distance  a cold start takes points to be this far from a site
steps           the most to take
patience        steps between reviews of the progress
source_slot     the slot from which the prices are read, or -1 to start cold
target_slot     the slot in which the best prices are left
cost_shift      taken off the cost of each free site; `budget` allows for that
weight_start    where its weights start among those of the launch. `Batch.matrix` sets it
"""

RELAX_HEAD = record("price_sum lost least_transport rate step_size steps work stalled")
"""What a row's steps came to.

price_sum        Σ π_i at the best prices, in float64
lost             the weight that is missed even with every free site open
least_transport  the transport cost with every free site open
rate             the g that goes with the best prices
step_size        the last β
steps            those taken: 0 if `lost` or `least_transport` alone refutes the row
work             tile visits
stalled          1 if the row stopped because it was refuted, or gained too slowly
"""

_HEAD_FIELDS = field_count(RELAX_HEAD)

IMPROVE_ROW = record(
    "radius budget fewest most rate cost_weight temperature far moves seed cost_shift weight_start"
)
"""A local search for the plan within `budget` that misses least.

radius, cost_shift  as in a relaxation, and so is weight_start
budget              the most that a plan may cost
fewest              below this many sites, one opens even if it does not pay
most                no site opens beyond this many
rate                the weight that a unit of overspending counts for, at first
cost_weight         all spending counts for `rate` times this
temperature         the scale of the noise, at first
far                 stands for the distance of a point with no site
moves               to make, after the plan has been filled greedily
seed                picks the first site to close, and the noise
"""


@dataclass(frozen=True)
class Layout:
    """The model in float32, rounded down so that it is a relaxation of the real problem.

    An entry is the distances from one site to one tile of points. The fields mirror
    kernels/layout.h.
    """

    weight: Array
    """(points,): h_i, scaled so that they add up to about 1."""
    exact_weight: Array
    """The same in float64."""
    transport: Array
    """Transport cost per unit of distance, c h_i."""
    unserved: Array
    """A point's distance with no site open: infinite, or 0 for the padding of a tile."""
    fixed: Array
    """(sites,): f_j."""
    site_start: Array
    """(sites + 1,): where each site's entries start. Its nearest tiles come first."""
    entry_tile: Array
    entry_gap: Array
    """The least of an entry's distances. Like `entry_tile`, padded for reads of a whole pack."""
    distance: Array
    """(entries, TILE), and infinite where a pair is missing."""
    tile_start: Array
    """(tiles + 1,): where each tile's links start. They are its entries, nearest site first."""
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
    """Rows of `RELAX_ROW` or of `IMPROVE_ROW`, each with a state for every site."""

    rows: Array
    states: Array
    """int8 of shape (rows, site_stride)."""
    weights: Array | None = None
    """float64 of shape (rows, point_stride), in the place of the layout's."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice | Array) -> "Batch":
        return Batch(
            self.rows[part], self.states[part], None if self.weights is None else self.weights[part]
        )

    @staticmethod
    def joined(first: "Batch | None", second: "Batch | None") -> "Batch | None":
        if not (first and second):
            return first or second
        weights = [own.weights for own in (first, second) if own.weights is not None]
        return Batch(
            np.concatenate([first.rows, second.rows]),
            np.vstack([first.states, second.states]),
            np.vstack(weights) if weights else None,
        )

    def matrix(self) -> Array:
        if self.weights is not None:
            self.rows["weight_start"] = np.arange(len(self)) * self.weights.shape[1]
        return as_matrix(self.rows)

    def own_weights(self) -> tuple[Array, ...]:
        """In the place of the first two of the layout's `arrays`, if it has any."""
        if self.weights is None:
            return ()
        by_row = np.ascontiguousarray(self.weights)
        return float32_below(by_row), by_row


@dataclass(frozen=True)
class Relaxed:
    """The results of relaxations: a `RELAX_HEAD` for each row, and arrays of (rows, sites)."""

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
    """The results of local searches: each row's tile visits, and its best plan as a mask."""

    work: Array
    opened: Array

    @staticmethod
    def width(sites: int) -> int:
        return 1 + sites

    @classmethod
    def unpack(cls, results: Array) -> "Improved":
        return cls(results[:, 0], results[:, 1:] > 0)
