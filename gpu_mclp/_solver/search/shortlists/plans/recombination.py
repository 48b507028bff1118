"""The better parts of two plans with a transport cost."""

import numpy as np

from ....._base.sets import Sets
from ....._base.types import Array
from ....prepare.overlaps import components
from ....prepare.shortlists.instance import ShortlistInstance
from ...breeding.recombination import exchanges
from .aims import Aim


def best_of_each(instance: ShortlistInstance, aim: Aim, ours: Array, theirs: Array) -> Array:
    """Where two plans differ in regions that trade no point, takes the better side of each.

    `ours` meets the aim. Whatever is taken, each point keeps its site of one plan or the other, so
    as far as the lists tell, the result meets the aim too and is no worse.
    """
    differing = np.setxor1d(ours, theirs, assume_unique=True)
    if len(differing) == 0:
        return ours
    fine, is_theirs = instance.fine, np.isin(differing, theirs)
    lists, radius = fine.lists, instance.radius(np.array(aim.radius))
    (our_site, before), (their_site, after) = fine.assignment(ours), fine.assignment(theirs)
    number = np.full(lists.sites + 1, -1)
    number[differing] = np.arange(len(differing))
    moved = np.flatnonzero(our_site != their_site)
    leaves, joins = number[our_site[moved]], number[their_site[moved]]
    either = np.maximum(leaves, joins)
    is_trade = (leaves >= 0) & (joins >= 0)
    trades = np.unique(leaves[is_trade] * len(differing) + joins[is_trade])
    ends = np.concatenate(np.divmod(trades, len(differing)))
    joined = Sets.from_pairs(
        ends, np.tile(np.arange(len(trades)), 2), (len(differing), len(trades))
    )
    region = np.unique(components(joined), return_inverse=True)[1]

    def by_region(of_sites: Array, of_points: Array) -> Array:
        """What changes if a region takes their side."""
        signed = np.where(is_theirs, of_sites, -of_sites)
        weighted = (lists.exact_weight[moved] * of_points)[either >= 0]
        return np.bincount(region, signed + np.bincount(either[either >= 0], weighted, len(region)))

    nothing = np.zeros(len(differing))
    cost = by_region(lists.fixed[differing], after[moved] - before[moved])
    missed = by_region(nothing, (after[moved] > radius) * 1.0 - (before[moved] > radius))
    if aim.budget < np.inf:
        spent = lists.fixed[ours].sum(dtype=float) + lists.exact_weight @ before
        taken = exchanges(
            -missed, cost, max(aim.budget * instance.scale.cost * (1 - 2e-7) - spent, 0)
        )
    elif aim.is_cheapest:
        count = by_region(nothing + 1, np.zeros(len(moved)))
        taken = exchanges(-cost, count, instance.most_open - len(ours))
    else:
        room = instance.may_miss(aim.level) - lists.exact_weight @ (before > radius)
        taken = exchanges(-cost, missed, max(room, 0))
    common = np.intersect1d(ours, theirs, assume_unique=True)
    return np.sort(np.concatenate([common, differing[taken[region] == is_theirs]]))
