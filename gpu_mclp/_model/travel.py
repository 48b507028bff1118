"""Distances as tables: the pairs within reach, and the points that no site reaches."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from .._base.hilbert import hilbert_order
from .._base.limits import check_memory
from .._base.table import Table, objects
from .._base.types import Array, widened
from .assignment import Assignment
from .data import ProblemData

TRAVEL_COLUMNS = "demand_id", "site_id", "distance"


def pairs_within(data: ProblemData, radius: float | None) -> Iterator[tuple[Array, Array, Array]]:
    """The point, site and distance of each pair, in blocks."""
    sites = np.arange(len(data.site_ids)) if data.site_xy is None else hilbert_order(data.site_xy)
    for count, site, point, distance in data.travel.within(
        sites, np.inf if radius is None else widened(radius)
    ):
        order = np.lexsort((point, site))
        yield point[order], sites[site[order]], distance[order]
        sites = sites[count:]


def travel_table(data: ProblemData, radius: float | None) -> Table:
    blocks, count = [], 0
    for block in pairs_within(data, radius):
        blocks.append(block)
        check_memory(count := count + len(block[0]), 45, "pairs", "Give a smaller radius.")
    point, site, distance = map(np.concatenate, zip(*blocks, strict=True))
    columns = objects(data.point_ids)[point], objects(data.site_ids)[site], distance
    return Table(dict(zip(TRAVEL_COLUMNS, columns, strict=True)), _labels=data.labels)


def travel_columns(data: ProblemData, sites: Array, radii: Array) -> dict[str, Array]:
    """The mean and the longest trip of the plans with these ids, each at its radius."""

    @cache
    def trips(ids: tuple[str, ...], radius: float) -> tuple[float, float]:
        return Assignment(data, data.sites_named(ids), radius).trips if ids else (np.nan, np.nan)

    radius_matters = data.capacity is not None or data.policy.site_reach is not None
    found = np.array(list(map(trips, sites, radii * radius_matters)))
    return {"mean_distance": found[:, 0], "max_distance": found[:, 1]}


def unreached_table(data: ProblemData, radius: float) -> Table:
    site, distance = data.nearest_by_travel(data.usable_sites)
    is_scaled = data.policy.has_reach and radius < np.inf
    scaled = data.nearest(data.usable_sites, radius)[1] if is_scaled else distance
    is_beyond = scaled > widened(min(data.policy.outermost(radius), 1e300))
    rows = np.flatnonzero(is_beyond & (data.demand > 0))
    return Table(
        {
            "point": objects(data.point_ids)[rows],
            "demand": data.demand[rows],
            "nearest_site": np.append(objects(data.site_ids)[data.usable_sites], "")[site[rows]],
            "distance": np.where(site >= 0, distance, np.nan)[rows],
        }
    )
