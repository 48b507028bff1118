"""The better parts of two covering plans."""

import numpy as np

from ....._base.types import Array
from ....prepare.covering import Covering
from ....prepare.overlaps import components
from ...breeding.recombination import exchanges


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
    taken = exchanges(gain[: len(extra_cost)], extra_cost, budget - model.cost[ours].sum())
    return np.sort(np.concatenate([common, differing[taken[region] == is_theirs]]))
