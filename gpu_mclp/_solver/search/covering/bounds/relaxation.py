"""What both kinds of bound share: what a node asks, where its steps start, and what they prove."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ....._backends.covering.engine import CoveringEngine
from ....._base.sets import Sets
from ....._base.types import Array
from ..subproblem import Subproblem
from .cuts import CutPool

TARGETS = np.dtype(
    [(name, float) for name in ("budget", "fewest", "most", "may_miss")] + [("counted", bool)]
)
"""What a node asks of all its sites, in scaled units. `counted` if its count was branched on."""

_KEPT_ROOTS = 32
_NO_CUTS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class WarmStart:
    x: Array
    y: Array
    step_size: float = np.nan
    """Of subgradient steps. The fields after it are those of primal-dual steps."""
    cut_ids: Array = field(default_factory=lambda: _NO_CUTS)
    cut_prices: Array = field(default_factory=lambda: _NO_CUTS)
    rate: float = np.nan
    count_price: float = 0.0
    balance: float = 0.7
    steps_done: float = 0.0


@dataclass(frozen=True)
class Relaxed:
    """Arrays have one row a node. See `Terms` for the first five."""

    profit: Array
    price_sum: Array
    """Before the profits of the open sites."""
    magnitude: Array
    length: int
    rate: Array
    general_price_sum: Array
    """For every budget and plan; NaN where the node's own limits have gone into the prices."""
    lost: Array
    """Weight that is missed for certain."""
    x: Array
    value: Array
    """What more steps could bring the bound to, roughly."""
    starts: list[WarmStart]
    work: Array
    steps: int
    z: Array | None = None
    surplus: Array | None = None


class Relaxation:
    """One model, scaled, with its cuts and the prices of its roots."""

    def __init__(self, problem: Subproblem, engine: CoveringEngine) -> None:
        self.problem, self.engine, model = problem, engine, problem.model
        self.cost, self.weight = (
            model.cost * problem.cost_scale,
            model.weight * problem.weight_scale,
        )
        self._roots: dict[float, WarmStart] = {}

    @cached_property
    def cuts(self) -> CutPool:
        return CutPool(self.problem.model.covered_by)

    @cached_property
    def usual_price(self) -> Array:
        if not self.problem.must_cover_all:
            return self.weight
        model = self.problem.model
        return 2 * np.maximum(
            model.covered_by.reduce(np.minimum, self.cost / model.covers.sizes), 1e-6
        )

    @cached_property
    def point_rows(self) -> Sets:
        """Each point's sites, and then its own z, numbered after the sites."""
        points = np.arange(len(self.weight) + 1, dtype=np.int32)
        own_z = Sets(points.astype(np.int64), points[:-1], len(self.weight))
        return Sets.side_by_side([self.problem.model.covered_by, own_z])

    @property
    def entries(self) -> int:
        return len(self.problem.model.covers.members) + len(self.cuts.rows.members)

    def _nearest_root(self, budget: float) -> float:
        return min(self._roots, key=lambda other: abs(other - budget))

    def root_start(self, targets: np.void) -> WarmStart:
        """The prices of a root at much the same budget, or else a guess."""
        budget = targets["budget"]
        if self._roots and abs((near := self._nearest_root(budget)) - budget) <= 0.1 * budget:
            return self._roots[near]
        y = self.usual_price / 2
        if not self.problem.must_cover_all:
            y = np.minimum(y, targets["may_miss"] + self.problem.weight_scale)
        return WarmStart(np.zeros(len(self.cost), np.float32), y.astype(np.float32))

    def keep_root(self, budget: float, start: WarmStart) -> None:
        if len(self._roots) >= _KEPT_ROOTS:
            del self._roots[self._nearest_root(budget)]
        self._roots[budget] = start


def cutoff_rate(profit: Array, cost: Array, free: Array, budget: Array) -> Array:
    """The profit for its cost of the first site that no longer fits, in each row; or 0."""
    ratio = np.where(free, profit / np.maximum(cost, 1e-30), 0)
    order = np.argsort(-ratio, axis=1, kind="stable")
    filled = np.take_along_axis(np.where(free, cost, 0), order, axis=1).cumsum(axis=1)
    first, each = (filled <= budget[:, None]).sum(axis=1), np.arange(len(profit))
    return np.where(first < order.shape[1], ratio[each, order[each, first % order.shape[1]]], 0)
