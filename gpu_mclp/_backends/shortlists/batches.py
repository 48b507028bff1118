"""What the solver hands to the engine and gets back. The records mirror the kernels' structs."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array
from ..shapes import field_count, record
from .layout import Shortlists

NEIGHBOURS = 32
"""The width of `Relocations.neighbours`."""

PRICING_ROW = record(
    "radius limit may_miss fewest most penalty count_price steps patience is_root zones"
)
"""A lane: what is the least that a plan costs, if it misses no more than `may_miss` of the weight?

radius        S. An infinite one asks about cost alone
limit         the money that the open sites leave. The steps end once the bound is above it
may_miss      the weight that a plan may leave uncovered
fewest, most  limits on Σ x over the free sites
penalty       θ, the price of missed weight in units of distance. It stays 0 with no radius
count_price   the price of those limits: positive where `most` binds, negative where `fewest` does
steps         the most to take
patience      the steps end if the bound needs more renewals than this to pass `limit`, at its pace
is_root       1 if even closed sites get their profit
zones         the number of the lane's last zone
"""

PRICING_HEAD = record("price_sum penalty count_price steps work stalled")
"""What a lane's steps came to.

price_sum             Σ weight × price at the best prices, in float64
penalty, count_price  those that go with the best prices
steps                 those taken
work                  the entries that were read
stalled               1 if the lane ran out of patience
"""

RELOCATE_ROW = record(
    "radius budget may_miss share fewest most penalty moves hot cold site_cost seed"
)
"""An annealing run that lowers cost + `penalty` × missed weight.

After each move the penalty rises a little if there is money left in `budget` and more than
`may_miss` is missed, and otherwise falls.

radius            S
budget, may_miss  the aims. `budget` is for transport and the sites that may close
share             a search of one region goes only this share of the way from its start to the
                  budget, or to `may_miss` if the budget is infinite
fewest, most      limits on the number of open sites that may close
penalty           θ, to start from
moves             to make
hot, cold         the first and the last temperature, as shares of what a site is worth
site_cost         that worth, before the site's share of the penalties is added
seed              of the row's random numbers
"""

RELOCATE_HEAD = record("cost missed penalty")
"""What a run came to.

cost, missed  of the best plan, roughly. With no plan, infinite
penalty       the θ that balanced the aims, half way through the run
"""


@dataclass(frozen=True)
class Lanes:
    """Nodes of one model: a `PRICING_ROW` for each, and the iterate that it starts from."""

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
        return Lanes(self.lists, *(array[lanes] for array in arrays))

    @property
    def result_shape(self) -> tuple[int, int]:
        return len(self.rows), field_count(PRICING_HEAD) + self.lists.sites


@dataclass(frozen=True)
class Priced:
    """Each lane's `PRICING_HEAD`, best prices and last x, in the shapes of `Lanes`."""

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
        head, profit = np.split(results, [field_count(PRICING_HEAD)], axis=1)
        return cls(
            np.ascontiguousarray(head).view(PRICING_HEAD)[:, 0], profit, prices, shares, zone_prices
        )


@dataclass(frozen=True)
class Relocations:
    """Annealing runs on one model: a `RELOCATE_ROW` for each, and the plan it starts from."""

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
    """Each run's plan and `RELOCATE_HEAD`. They are proposals, which the host evaluates again."""

    opened: Array
    """(rows, sites): the best plan, without the sites that could not close."""
    head: Array

    @classmethod
    def unpack(cls, plans: Array, heads: Array) -> "Relocated":
        return cls(plans > 0, np.ascontiguousarray(heads).view(RELOCATE_HEAD)[:, 0])
