"""What both kinds of iteration share: the relaxation, where they start, and what they give.

With x_j for a site and z_i = 1 for a point that is missed, a node's relaxation is

    minimise  Σ h_i z_i   with   Σ_j q_ij x_j + z_i ≥ 1,  Σ f_j x_j ≤ V,  limits on Σ x_j,  cuts

Any prices y ≥ 0 of the points and cuts, and any rate g ≥ 0, bound it from below:

    missed ≥ price_sum - g V - Σ_j x_j (K_j - g f_j)      for the best choice of x

K_j, a site's profit, is the sum of the prices of the rows that it is in. For a full cover, no z is
allowed and g is 1, so a bound above 0 says that covering everyone costs more than V. A floor
or a limit on moves adds rows of its own: see `conditions`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....._backends.covering.engine import CoveringEngine
from ....._base.sets import Sets
from ....._base.types import Array
from ..subproblem import Subproblem
from ..tuning import CUTS, PACKS
from .conditions import Conditions
from .cuts import CutPool
from .floor_cuts import FloorCut, rounded_cuts

TARGETS = np.dtype(
    [
        ("budget", float),
        ("fewest", float),
        ("most", float),
        ("may_miss", float),
        ("count_binds", bool),  # as in `NODE`
    ]
)
"""What a node asks of its sites, the open ones among them. Money and weight are scaled."""

_NO_CUTS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class WarmStart:
    """Where a node's iterations ended, for its next visit and its children. Any values are safe."""

    x: Array
    """float32, for each site."""
    y: Array
    """float32: each point's price."""
    step_size: float = np.nan
    """Of subgradient iterations. The fields after it are of primal-dual ones; see `LANE`."""
    cut_ids: Array = field(default_factory=lambda: _NO_CUTS)
    cut_prices: Array = field(default_factory=lambda: _NO_CUTS)
    rate: float = np.nan
    count_price: float = 0.0
    balance: float = 0.7
    steps_done: float = 0.0
    side_prices: Array | None = None
    """Of the rows of `Conditions`."""


class RowPrices(NamedTuple):
    """Those at which a pack's bounds were taken. Its starts leave out the small ones."""

    of_points: Array
    cut_ids: Array
    of_cuts: Array
    of_side_rows: Array
    """The prices have one column a lane."""


@dataclass(frozen=True)
class Relaxed:
    """The result of some nodes' iterations. Arrays have one row a node.

    The first five fields are the `Terms` of their bounds, with the open sites still in them.
    """

    profit: Array
    price_sum: Array
    magnitude: Array
    length: int
    rate: Array
    general_price_sum: Array
    """One that takes no point for covered, and holds at any budget. NaN if a profit is missing."""
    lost: Array
    """The weight of the points that have no site left."""
    x: Array
    """The fractional plan, of shape (nodes, sites)."""
    primal_value: Array
    """What more iterations could bring the bound to, roughly."""
    starts: list[WarmStart]
    work: Array
    iterations: int
    """Of all nodes together."""
    z: Array | None = None
    surplus: Array | None = None
    """Of shape (nodes, points), like `z`: Σ q_ij x_j + z_i - 1."""
    row_prices: RowPrices | None = None
    """Only a pack has these three."""

    @property
    def is_of_a_pack(self) -> bool:
        return self.surplus is not None


class Relaxation:
    """What all nodes of one subproblem share: scaled costs and weights, cuts, and roots' prices."""

    def __init__(self, subproblem: Subproblem, engine: CoveringEngine) -> None:
        self.subproblem, self.engine = subproblem, engine
        self.cost = subproblem.model.cost * subproblem.cost_scale
        self.weight = subproblem.model.weight * subproblem.weight_scale
        self.conditions = Conditions.of(subproblem)
        self._roots: dict[float, WarmStart] = {}
        """By scaled budget."""

    @cached_property
    def cuts(self) -> CutPool:
        return CutPool(self.subproblem.model.covered_by)

    @cached_property
    def usual_price(self) -> Array:
        """For each point, about the most that its price will be.

        That is its weight or, in a full cover, twice its least share of a site's cost.
        """
        if not self.subproblem.must_cover_all:
            return self.weight
        model = self.subproblem.model
        least_share = model.covered_by.reduce(np.minimum, self.cost / model.covers.sizes)
        return 2 * np.maximum(least_share, 1e-6)

    @cached_property
    def point_rows(self) -> Sets:
        """Each point's sites, and then its own z, numbered after the sites."""
        points = np.arange(len(self.weight) + 1, dtype=np.int32)
        own_z = Sets(points.astype(np.int64), points[:-1], len(self.weight))
        return Sets.side_by_side([self.subproblem.model.covered_by, own_z])

    @property
    def entries(self) -> int:
        """The ones of the matrix, with the cuts."""
        return len(self.subproblem.model.covers.members) + len(self.cuts.rows.members)

    def district_prices(self, start: WarmStart) -> Array | None:
        """For each district, the price of its floor, if any is known."""
        districts = self.subproblem.model.districts
        if districts is None or self.conditions is None or start.side_prices is None:
            return None
        prices, priced = np.zeros(len(districts.may_miss)), self.conditions.district
        prices[priced] = start.side_prices[: len(priced)]
        return prices

    @cached_property
    def _district_points(self) -> list[Array]:
        """For each row of a floor."""
        assert self.conditions is not None
        row = self.conditions.row_of_point
        order = np.argsort(row, kind="stable")
        return np.split(
            order, np.searchsorted(row[order], np.arange(len(self.conditions.district)))
        )[1:]

    def floor_cuts(self, start: WarmStart, z: Array) -> list[FloorCut]:
        """For the districts that are at their floor: from prices, and from who is missed."""
        if not self.conditions or start.side_prices is None:
            return []
        cuts: list[FloorCut] = []
        for row, points in enumerate(self._district_points):
            weight, may_miss = self.weight[points], self.conditions.limit[row]
            if weight @ z[points] < may_miss - CUTS.floor_slack * (weight.sum() - may_miss):
                continue
            holders = self.subproblem.model.covered_by.take(points)
            by_price = np.minimum(start.y[points] / (1 + start.side_prices[row]), weight)
            for prices in (by_price, weight * (z[points] > CUTS.crumb)):
                cuts += rounded_cuts(holders, prices, may_miss, start.x)
        return cuts

    def _nearest_root(self, budget: float) -> float:
        return min(self._roots, key=lambda other: abs(other - budget))

    def root_start(self, target: np.void) -> WarmStart:
        """The prices of a root at much the same budget, or else a guess."""
        budget = target["budget"]
        if self._roots:
            nearest = self._nearest_root(budget)
            if abs(nearest - budget) <= PACKS.near_budget * budget:
                return self._roots[nearest]
        y = self.usual_price / 2
        if not self.subproblem.must_cover_all:
            # A point's price need be no more than what refutes the node alone.
            y = np.minimum(y, target["may_miss"] + self.subproblem.weight_scale)
        return WarmStart(np.zeros(len(self.cost), np.float32), y.astype(np.float32))

    def keep_root(self, budget: float, start: WarmStart) -> None:
        if len(self._roots) >= PACKS.kept_roots:
            del self._roots[self._nearest_root(budget)]
        self._roots[budget] = start


def cutoff_rate(profit: Array, cost: Array, free: Array, budget: Array) -> Array:
    """The best rate g for each row: K_j / f_j of the first site that no longer fits, or 0.

    `budget` has one item a row, and the others have shape (rows, sites).
    """
    # The price of a cap on new sites can make a profit negative, but a rate must never be.
    ratio = np.where(free, profit.clip(0) / np.maximum(cost, 1e-30), 0)
    order = np.argsort(-ratio, axis=1, kind="stable")
    spent = np.take_along_axis(np.where(free, cost, 0), order, axis=1).cumsum(axis=1)
    fitting, (rows, sites) = (spent <= budget[:, None]).sum(axis=1), profit.shape
    each = np.arange(rows)
    return np.where(fitting < sites, ratio[each, order[each, fitting % sites]], 0)
