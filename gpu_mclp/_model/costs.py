"""What a plan costs, and how costs are compared.

A plan has one cost, in whatever order its sites are added. It fits a limit if that cost is at most
the limit, with no slack: a budget's tolerance is already in its limit (`widened`). Every other
allowance on money that a proof rests on is made here, and there are two kinds:

- Ties. Costs within the tolerance of each other count as equal (`just_below`).
- Rounding. The searches add costs in any order. They widen what they compare such a sum with, so
  that no plan is ruled out by its last places (`overstated`, `understated`, `spendable`).
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .._base.types import TOLERANCE, Array
from .units import Grain, find_grain

_ROUNDING = 1e-11  # the worst that a sum of 100,000 terms rounds by, and far more than is usual
_LAST_PLACES = 4e-15  # between a plan's one cost and the exact sum of its sites' costs
_MOST_GRAINS = 2.0**50  # beyond this, a cost no longer tells its number of grains


def just_below(cost: Array) -> Array:
    """The largest cost that counts as cheaper. Nothing is cheaper than free."""
    return np.where(cost > 0, cost * (1 - TOLERANCE), -1.0)


def barely_below(cost: Array) -> Array:
    """The same for a part of a plan. It is finer, so that the parts' ties add up to a tie."""
    return cost * (1 - TOLERANCE / 10)


def strictly_below(cost: Array) -> Array:
    """The largest limit that a plan of this cost does not fit."""
    return np.nextafter(cost, -np.inf)


def overstated(amount: Any) -> Any:
    """No less than the same sum in any other order."""
    return amount * (1 + _ROUNDING)


def understated(amount: Any) -> Any:
    """No more than the same sum in any other order."""
    return amount * (1 - _ROUNDING)


def spendable(limit: Array, grain: Grain | None = None) -> Array:
    """No sum of the costs of a plan within `limit` is more. Each cost is a multiple of `grain`."""
    if grain is None:
        return overstated(limit)
    return overstated(np.floor(overstated(limit) / grain.size) * grain.size)


def next_multiple(amount: float, grain: Grain) -> float:
    """No sum of multiples of the grain is above `amount` and below this, but for rounding."""
    return float(np.floor(understated(amount) / grain.size) + 1) * grain.size


def _exact_pieces(cost: Array) -> Array:
    """Columns that add up to `cost`, largest first. Within a column, every sum is exact."""
    pieces, rest = [], cost
    while rest.any():
        unit = max(2.0 ** (math.frexp(rest.sum())[1] - 52), math.ulp(0))
        pieces.append(np.floor(rest / unit) * unit)
        rest = rest - pieces[-1]
    return np.column_stack(pieces)


@dataclass(frozen=True, eq=False)
class Costs:
    """The fixed costs of some sites, in a form whose sums do not depend on their order.

    Costs with a grain, such as cents, are added as whole numbers of it, so 0.1 + 0.2 is 0.3. Others
    are cut into pieces that add up without rounding, and are rounded only once, at the end.
    """

    pieces: Array
    """Of shape (sites, pieces). `total` turns any sum of its rows into money."""
    _grain_of_pieces: Grain | None
    grain: Grain | None
    """Every plan costs a whole multiple of this. None with a transport cost."""

    @classmethod
    def of(cls, fixed: Array, has_transport: bool) -> "Costs":
        grain = find_grain(fixed)
        if grain is None or fixed.sum() >= _MOST_GRAINS * grain.size:
            return cls(_exact_pieces(fixed), None, None)
        return cls(np.rint(fixed / grain.size)[:, None], grain, None if has_transport else grain)

    def only(self, sites: Array) -> "Costs":
        """Of these sites, numbered anew. Their plans cost just what they did."""
        return replace(self, pieces=self.pieces[sites])

    def total(self, sums: Array) -> Array:
        """From shape (plans, pieces) to each plan's fixed cost."""
        if self._grain_of_pieces:
            return self._grain_of_pieces.times(sums[:, 0])
        return reduce(np.add, sums.T[::-1])

    def of_plan(self, sites: Array) -> float:
        return float(self.total(self.pieces[sites].sum(axis=0, keepdims=True))[0])

    def of_plans(self, sites: Array, starts: Array) -> Array:
        """`sites` has the plans one after another, and none is empty."""
        return self.total(np.add.reduceat(self.pieces[sites], starts))

    def of_prefixes(self, order: Array) -> Array:
        """Of `order[:size]`, for every size from 0 to all."""
        sums = np.zeros((len(order) + 1, self.pieces.shape[1]))
        np.cumsum(self.pieces[order], axis=0, out=sums[1:])
        return self.total(sums)

    def dearest_within(self, limit: Array) -> Array:
        """`limit`, rounded down to a cost that a plan can have. The same plans fit both."""
        if (grain := self.grain) is None:
            return limit
        count = np.floor(np.minimum(limit, grain.times(_MOST_GRAINS)) / grain.size)
        # The division may have rounded either way.
        count += grain.times(count + 1) <= limit
        count -= grain.times(count) > limit
        return np.where(count < _MOST_GRAINS, grain.times(count), limit)

    def cheapest_above(self, limit: Array) -> Array:
        """The least cost that a plan can have beyond `limit`. With no grain, `limit` itself."""
        if (grain := self.grain) is None:
            return limit
        within = self.dearest_within(limit)
        return np.maximum(grain.times(np.rint(within / grain.size) + 1), limit)

    def left_over(self, limit: Array, paid: float) -> Array:
        """The most that a plan within `limit` spends on other sites than those that cost `paid`."""
        return self.dearest_within(limit) * (1 + _LAST_PLACES) - paid

    def below(self, cost: Array) -> Array:
        """The largest limit that is told apart from `cost`: the tolerance or one grain, if less."""
        if self.grain is None:
            return just_below(cost)
        is_real = cost < self.grain.times(_MOST_GRAINS)
        one_grain_less = np.where(is_real, self.dearest_within(strictly_below(cost)), -1.0)
        return np.maximum(just_below(cost), one_grain_less)

    def are_tied(self, low: Array, high: Array) -> Array:
        """Whether no cost from `low` up to `high` is told apart from `low`."""
        tied = low >= just_below(high)
        return tied if self.grain is None else tied & (self.dearest_within(high) <= low)


def transport_cost(unit_cost: float, demand: Array, distance: Array) -> Array:
    """c Σ h_i d_i over the last axis of `distance`, always added in the same order."""
    return unit_cost * (distance * demand).sum(axis=-1)
