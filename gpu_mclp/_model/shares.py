"""Which demand goes to which of a plan's sites."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, widened
from .data import ProblemData
from .flow import Pairs, max_flow, nearest_first
from .reach import Scaled

_MOST_FLOW_PAIRS = 5e6  # in all the flows that leave out one site each


class Shares(NamedTuple):
    """In the order of the points, each of which has one at least."""

    point: Array
    site: Array
    """A position in the plan, or -1."""
    distance: Array
    """The trip, whatever the reach."""
    demand: Array
    credit: Array
    """The share of that demand which counts as covered. Without bands, a mask."""

    @property
    def is_covered(self) -> Array:
        return self.credit.astype(bool, copy=False)


def mean_and_longest(distance: Array, demand: Array) -> tuple[float, float]:
    """Of the demand that has a site, which is then at a finite distance. NaN if none has."""
    real = (distance < np.inf) & (demand > 0)
    if not real.any():
        return np.nan, np.nan
    distance, demand = distance[real], demand[real]
    return float(distance @ demand / demand.sum()), float(distance.max())


def nearest_shares(data: ProblemData, sites: Array, radius: float, of_all: bool) -> Shares:
    """Unless it is `of_all` points, one that is not covered may have no site, or the wrong one.

    A covered point goes to the site that is nearest for its reach, and any other to the nearest.
    """
    metric = data.metric
    is_scaled = isinstance(metric, Scaled)
    site, distance = data.nearest(sites, np.inf if of_all and not is_scaled else radius)
    credit = data.policy.credit(distance, radius)
    if isinstance(metric, Scaled):
        distance = metric.travel_of(sites, site, distance)
    if is_scaled and of_all:
        nearest, trip = data.nearest_by_travel(sites)
        is_nearest = (credit == 0) | (site == nearest)
        site, distance = np.where(is_nearest, nearest, site), np.where(is_nearest, trip, distance)
    return Shares(np.arange(len(site)), site, distance, data.demand, credit)


def pairs_of(data: ProblemData, sites: Array, radius: float) -> tuple[Pairs, Array]:
    """Those within the radius, and their distances."""
    assert data.units.capacity is not None
    blocks, first = [], 0
    for count, site, point, distance in data.metric.within(sites, widened(radius)):
        blocks.append((point, first + site.astype(np.int64), distance))
        first += count
    point, site, distance = map(np.concatenate, zip(*blocks, strict=True))
    order = np.argsort(site, kind="stable")
    pairs = Pairs(point[order], site[order], data.units.weight, data.units.capacity[sites])
    return pairs, distance[order]


def _pairs_of_plan(data: ProblemData, sites: Array, radius: float) -> tuple[Pairs, Array]:
    key = "pairs", radius, *sites.tolist()
    return data.remembered(key, lambda: pairs_of(data, sites, radius))


def lost_under_capacities(data: ProblemData, sites: Array, radius: float, is_new: Array) -> Array:
    """For each site, if it alone is left out. NaN where a flow for each would take too long."""
    pairs, lost = _pairs_of_plan(data, sites, radius)[0], np.full(len(sites), np.nan)
    affordable = _MOST_FLOW_PAIRS / (len(pairs.point) + 2000)
    wanted = np.flatnonzero(is_new | (len(sites) <= affordable))
    if len(wanted) <= affordable:
        whole = max_flow(pairs).sum()
        for site in wanted.tolist():
            others = pairs.site != site
            fewer = pairs._replace(point=pairs.point[others], site=pairs.site[others])
            lost[site] = data.units.in_demand(np.array(whole - max_flow(fewer).sum()))
    return lost


def split_shares(data: ProblemData, sites: Array, radius: float) -> Shares:
    pairs, distance = _pairs_of_plan(data, sites, radius)
    if isinstance(metric := data.metric, Scaled):
        distance = metric.travel_of(sites, pairs.site, distance, pairs.point)
    flow = nearest_first(pairs, distance)
    # What rounding leaves of a full site's room is not worth a trip.
    flow[(flow <= data.units.tie) & (2 * flow < pairs.demand[pairs.point])] = 0
    # A point with no demand takes no room, and is shown at its nearest site.
    by_point = np.lexsort((distance, pairs.point))
    nearest = by_point[np.diff(pairs.point[by_point], prepend=-1) != 0]
    used = np.union1d(np.flatnonzero(flow), nearest[pairs.demand[pairs.point[nearest]] == 0])
    unmet = pairs.left(flow)[0]
    has_site = np.bincount(pairs.point[used], minlength=len(unmet)) > 0
    left = np.flatnonzero((unmet > data.units.tie) | ~has_site)
    point, units = np.append(pairs.point[used], left), np.append(flow[used], unmet[left])
    site = np.append(pairs.site[used], np.full(len(left), -1))
    distance = np.append(distance[used], np.full(len(left), np.inf))
    demand = np.where(units == pairs.demand[point], data.demand[point], data.units.in_demand(units))
    order = np.lexsort((distance, point))
    return Shares(*(column[order] for column in (point, site, distance, demand, site >= 0)))
