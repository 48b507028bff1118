"""The better parts of two plans with a transport cost."""

import numpy as np

from ....._base.sets import Sets
from ....._base.types import Array
from ....prepare.overlaps import components
from ....prepare.shortlists.instance import ShortlistInstance
from ...breeding.recombination import exchanges
from .aims import Aim


def _regions(leaves: Array, joins: Array, sites: int) -> Array:
    """Numbers each site's region. Two sites share one if a point leaves one to join the other."""
    is_trade = (leaves >= 0) & (joins >= 0)
    trades = np.unique(leaves[is_trade] * sites + joins[is_trade])
    ends = np.concatenate(np.divmod(trades, sites))
    joined = Sets.from_pairs(ends, np.tile(np.arange(len(trades)), 2), (sites, len(trades)))
    return np.unique(components(joined), return_inverse=True)[1]


def best_of_each(instance: ShortlistInstance, aim: Aim, ours: Array, theirs: Array) -> Array:
    """Where two plans differ in regions that trade no point, takes the better side of each.

    `ours` meets the aim. Whatever is taken, each point keeps its site of one plan or the other, so
    as far as the lists tell, the result meets the aim too and is no worse.
    """
    differing = np.setxor1d(ours, theirs, assume_unique=True)
    if len(differing) == 0:
        return ours
    fine = instance.fine
    lists = fine.lists
    radius = instance.radius(np.array(aim.radius))
    is_theirs = np.isin(differing, theirs)
    our_site, before = fine.assignment(ours)
    their_site, after = fine.assignment(theirs)
    number = np.full(lists.sites + 1, -1)  # among the differing sites; the last is for no site
    number[differing] = np.arange(len(differing))
    moved = np.flatnonzero(our_site != their_site)
    leaves, joins = number[our_site[moved]], number[their_site[moved]]
    region = _regions(leaves, joins, len(differing))
    either = np.maximum(leaves, joins)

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
        room = aim.safe_budget * instance.scale.cost - spent
        taken = exchanges(-missed, cost, max(room, 0))
    elif aim.is_cheapest:
        count = by_region(np.ones(len(differing)), np.zeros(len(moved)))
        taken = exchanges(-cost, count, instance.most_open - len(ours))
    else:
        room = instance.may_miss(aim.level) - lists.exact_weight @ (before > radius)
        taken = exchanges(-cost, missed, max(room, 0))
    common = np.intersect1d(ours, theirs, assume_unique=True)
    return np.sort(np.concatenate([common, differing[taken[region] == is_theirs]]))
