"""Children of two plans, made region by region."""

import numpy as np

from ...._base.types import Array
from ...prepare.covering import Covering
from ...prepare.overlaps import components


def graft(
    host: Array, donor: Array, positions: Array, centre: Array, count: int, same_count: bool
) -> Array:
    """`host`, with its `count` sites nearest to `centre` replaced by the donor's.

    Those are as many, or else all that the donor has in the same circle.
    """
    ours, theirs = (((positions[plan] - centre) ** 2).sum(axis=1) for plan in (host, donor))
    order = np.argsort(ours, kind="stable")
    given = count if same_count else np.count_nonzero(theirs <= ours[order[count - 1]])
    return np.concatenate([donor[np.argsort(theirs, kind="stable")[:given]], host[order[count:]]])


def best_of_each(model: Covering, ours: Array, theirs: Array, budget: float) -> Array:
    """Where two plans differ in regions that share no point, takes the better side of each.

    `ours` fits the budget, and the result does too. It covers no less than `ours`.
    """
    if np.array_equal(ours, theirs):
        return ours
    common = np.intersect1d(ours, theirs, assume_unique=True)
    differing = np.setxor1d(ours, theirs, assume_unique=True)
    is_theirs = np.isin(differing, theirs)
    contested = np.ones(len(model.weight), bool)
    contested[model.covers.members_of(common)] = False
    covers = model.covers.take(differing).only(contested)
    region = np.unique(components(covers), return_inverse=True)[1]
    point_region, change = np.zeros(covers.width, np.int64), np.zeros(covers.width)
    point_region[covers.members] = region.repeat(covers.sizes)
    change[covers.members_of(np.flatnonzero(is_theirs))] += 1
    change[covers.members_of(np.flatnonzero(~is_theirs))] -= 1
    extra_cost = np.bincount(region, np.where(is_theirs, 1, -1) * model.cost[differing])
    gain = np.bincount(point_region, change * model.weight[contested], len(extra_cost))
    taken = _exchanges(gain[: len(extra_cost)], extra_cost, budget - model.cost[ours].sum())
    return np.sort(np.concatenate([common, differing[taken[region] == is_theirs]]))


def _exchanges(gain: Array, extra_cost: Array, room: float) -> Array:
    """A knapsack in which an item may also give up coverage to free money."""
    taken = np.where(extra_cost == 0, gain > 0, extra_cost < 0)
    fallback = (gain > 0) & (extra_cost <= 0)
    # From the cheapest choice, money goes where it buys most: to an item, or to undoing one.
    trades = np.flatnonzero((gain * extra_cost) > 0)
    left = room - extra_cost[taken].sum()
    for item in trades[np.argsort(-gain[trades] / extra_cost[trades], kind="stable")].tolist():
        if abs(extra_cost[item]) <= left:
            left, taken[item] = left - abs(extra_cost[item]), not taken[item]
    everything = np.full(len(gain), extra_cost.sum() <= room)
    return max((fallback, taken, everything), key=lambda choice: gain[choice].sum())
