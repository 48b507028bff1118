"""What the solver hands to the engine and gets back. The records mirror the kernels' structs."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array
from ..shapes import record
from .layout import Shortlists

NEIGHBOURS = 32

PRICING_ROW = record(
    "radius limit may_miss fewest most penalty count_price steps patience is_root zones"
)
"""A lane: what is the least that a plan costs, if it misses no more than `may_miss` of the weight?

`penalty` (θ) is the price of missing weight, in units of distance. It stays 0 where `radius` is
infinite, which asks about cost alone. `count_price` is that of `fewest` ≤ Σ x ≤ `most`. These two
limits and `limit` are what the open sites leave for the free ones. The steps end once the bound
is above `limit`, or would need more than `patience` renewals to get there at its present pace.
Of a lane that `is_root`, even closed sites get their profit. `zones` is its last zone's number.
"""

PRICING_HEAD = record("price_sum penalty count_price steps work stalled")
"""`price_sum` is Σ weight × price, in float64. `work` counts the entries that were read."""

RELOCATE_ROW = record(
    "radius budget may_miss share fewest most penalty moves hot cold site_cost seed"
)
"""An annealing run that lowers cost + `penalty` × missed weight.

After each move the penalty rises a little if there is money left in `budget` and more than
`may_miss` is missed, and otherwise falls. The temperature falls from `hot` to `cold`, as shares of
`site_cost`. `budget`, `fewest` and `most` are for the sites that may close. A search of one region
takes only its `share` of the way from its start to the budget, or else to `may_miss`.
"""

RELOCATE_HEAD = record("cost missed penalty")
"""Of the best plan, roughly, and the penalty that balanced the aims. With no plan, infinite."""


@dataclass(frozen=True)
class Lanes:
    lists: Shortlists
    rows: Array
    states: Array
    """int8 of shape (lanes, sites)."""
    zones: Array
    """int8 of shape (lanes, sites): 0, or the number of a set of free sites that needs one open."""
    prices: Array
    """float32 of shape (lanes, points): u, for each unit of weight."""
    shares: Array
    """float32 of shape (lanes, sites): x."""
    zone_prices: Array
    """float32 of shape (lanes, ZONES). 0 for a number that no site has."""

    def __getitem__(self, lanes: slice | Array) -> "Lanes":
        arrays = self.rows, self.states, self.zones, self.prices, self.shares, self.zone_prices
        return Lanes(self.lists, *(own[lanes] for own in arrays))

    @property
    def result_shape(self) -> tuple[int, int]:
        return len(self.rows), PRICING_HEAD.itemsize // 8 + self.lists.sites


@dataclass(frozen=True)
class Priced:
    head: Array
    profit: Array
    """(lanes, sites): K_j at these prices, in float64. 0 for a closed site, unless `is_root`."""
    prices: Array
    shares: Array
    """Of the free sites; 0 for the others."""
    zone_prices: Array

    def __getitem__(self, lanes: Array) -> "Priced":
        return Priced(
            self.head[lanes],
            self.profit[lanes],
            self.prices[lanes],
            self.shares[lanes],
            self.zone_prices[lanes],
        )

    @classmethod
    def unpack(cls, results: Array, prices: Array, shares: Array, zone_prices: Array) -> "Priced":
        head, profit = np.split(results, [PRICING_HEAD.itemsize // 8], axis=1)
        return cls(
            np.ascontiguousarray(head).view(PRICING_HEAD)[:, 0], profit, prices, shares, zone_prices
        )


@dataclass(frozen=True)
class Relocations:
    lists: Shortlists
    rows: Array
    states: Array
    """int8 of shape (rows, sites). Only sites that start open may close."""
    neighbours: Array
    """int32 of shape (sites, NEIGHBOURS), padded with -1."""
    unserved: Array
    """float32 of shape (points,): the distance that a point is charged with no listed site open."""

    def __getitem__(self, rows: slice) -> "Relocations":
        return replace(self, rows=self.rows[rows], states=self.states[rows])

    @property
    def nanoseconds(self) -> float:
        return float(self.rows["moves"].sum()) * self.lists.move_nanoseconds


@dataclass(frozen=True)
class Relocated:
    opened: Array
    """(rows, sites): the best plan, without the sites that could not close."""
    head: Array

    @classmethod
    def unpack(cls, plans: Array, heads: Array) -> "Relocated":
        return cls(plans > 0, np.ascontiguousarray(heads).view(RELOCATE_HEAD)[:, 0])
