"""A rough guess at the cheapest plan, made before any list is: it says how long lists must be."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._model.data import ProblemData

_SAVED_BY_A_SPLIT = 0.25  # of a catchment's transport cost, when it gets a second site
_MOST_PASSES = 60


class Sketch(NamedTuple):
    plan: Array
    """Positions among the usable sites."""
    catchment_size: Array
    """For each point, the mean trip of those who share its site."""
    distance: Array
    """From each point to its site; infinite if a cap left it without one."""


def sketch(data: ProblemData, home: Array, home_distance: Array) -> Sketch:
    """Splits every catchment that is worth a second site, until none is.

    `home` is each point's nearest site, as a position among the usable ones. The new site is the
    home of a point, drawn by what that would save it.
    """
    random, usable = np.random.default_rng(0), data.usable_sites
    fixed, rate = data.fixed_cost[usable], data.transport_cost * data.demand
    plan = np.flatnonzero(data.always_open[usable])
    if len(plan) == 0:
        plan = home[[np.searchsorted(rate.cumsum(), rate.sum() / 2)]]
    for passes in range(_MOST_PASSES + 1):
        site, distance = data.metric.nearest(usable[plan])
        room = int(min(data.most_open, len(usable))) - len(plan)
        if room <= 0 or passes == _MOST_PASSES:
            break
        if np.any(site < 0):  # one at a time at first, as these may all be on one island
            added = random.permutation(home[site < 0])[: 1 + passes**2 // 30]
        else:
            detour = rate * (distance - home_distance)
            ticket = detour / random.exponential(size=len(site)).clip(1e-9)
            order = np.lexsort((ticket, site))
            drawn = order[np.diff(site[order], append=-1) != 0]
            saved = _SAVED_BY_A_SPLIT * np.bincount(site, detour)[site[drawn]] - fixed[home[drawn]]
            # Under a cap, the largest catchments must get their turn again and again.
            is_due = (saved > 0) & (saved >= saved.max() / 3 * (data.most_open < np.inf))
            added = home[drawn[is_due][np.argsort(-saved[is_due], kind="stable")]]
        if len(np.setdiff1d(added[:room], plan)) == 0:
            break
        plan = np.union1d(plan, added[:room])
    trip, weight = np.where(site >= 0, distance, home_distance), rate + 1e-9 * rate.mean() + 1e-300
    mean_trip = np.bincount(site + 1, weight * trip) / np.bincount(site + 1, weight).clip(1e-300)
    return Sketch(plan.astype(np.int32), mean_trip[site + 1], distance)
