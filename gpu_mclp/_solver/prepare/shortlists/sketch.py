"""A rough guess at the cheapest plan, made before any list is: it says how long lists must be."""

from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from ...._model.data import ProblemData
from .tuning import SKETCH


class Sketch(NamedTuple):
    plan: Array
    """Positions among the usable sites."""
    catchment_size: Array
    """For each point, the mean trip of those who share its site."""
    distance: Array
    """From each point to its site; infinite if a cap left it without one."""


def _splitting_sites(
    data: ProblemData, site: Array, detour: Array, home: Array, random: np.random.Generator
) -> Array:
    """A second site for each catchment that is worth one, with the largest saving first.

    For each point, `site` is its catchment and `detour` what it would save if its home were open.
    """
    ticket = detour / random.exponential(size=len(site)).clip(1e-9)
    order = np.lexsort((ticket, site))
    drawn = order[np.diff(site[order], append=-1) != 0]  # each catchment's highest ticket
    fixed = data.fixed_cost[data.usable_sites[home[drawn]]]
    saved = SKETCH.saved_by_a_split * np.bincount(site, detour)[site[drawn]] - fixed
    is_due = saved > 0
    if data.most_open < np.inf:  # the largest catchments must get their turn again and again
        is_due &= saved >= saved.max() / SKETCH.saving_span
    return home[drawn[is_due][np.argsort(-saved[is_due], kind="stable")]]


def sketch(data: ProblemData, home: Array, home_distance: Array) -> Sketch:
    """Splits every catchment that is worth a second site, until none is.

    `home` is each point's nearest site, as a position among the usable ones. The new site is the
    home of a point, drawn by what that would save it.
    """
    random = np.random.default_rng(0)
    usable = data.usable_sites
    transport = data.transport_cost * data.demand
    plan = np.flatnonzero(data.always_open[usable])
    if len(plan) == 0:
        plan = home[[np.searchsorted(transport.cumsum(), transport.sum() / 2)]]
    for passes in range(SKETCH.most_passes + 1):
        site, distance = data.metric.nearest(usable[plan])
        room = int(min(data.most_open, len(usable))) - len(plan)
        if room <= 0 or passes == SKETCH.most_passes:
            break
        if np.any(site < 0):  # one at a time at first, as these may all be on one island
            added = random.permutation(home[site < 0])[: 1 + passes**2 // SKETCH.island_pace]
        else:
            added = _splitting_sites(
                data, site, transport * (distance - home_distance), home, random
            )
        if len(np.setdiff1d(added[:room], plan)) == 0:
            break
        plan = np.union1d(plan, added[:room])
    trip = np.where(site >= 0, distance, home_distance)
    weight = (
        transport + 1e-9 * transport.mean() + 1e-300
    )  # a catchment with no demand has a mean too
    mean_trip = np.bincount(site + 1, weight * trip) / np.bincount(site + 1, weight).clip(1e-300)
    return Sketch(plan.astype(np.int32), mean_trip[site + 1], distance)
