"""A plan's tables: its sites, its districts, and who is left out."""

import numpy as np

from .._base.table import Table, objects
from .._base.types import Array
from .assignment import Assignment, percent_of_demand
from .data import STATUSES, ProblemData
from .neighbourhoods import Neighbourhoods, largest
from .place_names import site_names


def coordinate_columns(data: ProblemData, xy: Array) -> dict[str, Array]:
    """Degrees where they are known, and the input's own x and y where those are others."""
    columns: dict[str, Array] = {}
    if data.is_on_earth:
        columns |= dict(zip(("lon", "lat"), data.in_degrees(xy).T, strict=True))
    if not data.geographic or (data.backdrop.system and data.can_transform):
        columns |= dict(zip("xy", data.as_given(xy).T, strict=True))
    return columns


def kind_columns(data: ProblemData, sites: Array) -> dict[str, Array]:
    """The type and the reach of each site, where sites have them."""
    policy, columns = data.policy, {}
    if policy.site_type is not None:
        columns["type"] = objects([*policy.type_names, ""])[policy.site_type[sites]]
    if policy.site_reach is not None:
        columns["reach"] = policy.site_reach[sites]
    return columns


def _districts_named(data: ProblemData, numbers: Array | None, rows: Array) -> Array:
    if numbers is None:
        return objects([""] * len(rows))
    return objects(data.locality.district_names)[numbers[rows]]


def sites_table(plan: Assignment) -> Table:
    data, sites, shares = plan.data, plan.sites, plan.shares

    def by_site(amount: Array | None) -> Array:
        return np.bincount(shares.site + 1, amount, len(sites) + 1)[1:]

    columns = {
        "site": objects([data.site_ids[site] for site in sites]),
        "status": objects([STATUSES[code] for code in data.status[sites]]),
        "fixed_cost": data.fixed_cost[sites],
        "points_served": by_site(None),
        "demand_served": by_site(shares.demand),
        "demand_covered": by_site(shares.demand * shares.credit),
    }
    if data.capacity is not None:
        capacity = columns["capacity"] = data.capacity[sites]
        used = 100 * columns["demand_covered"] / np.where(capacity > 0, capacity, np.nan)
        columns["used_pct"] = np.minimum(used, 100)
    if data.site_xy is not None:
        columns |= coordinate_columns(data, data.site_xy[sites])
    columns |= {
        "name": objects(site_names(data, sites)),
        "district": _districts_named(data, data.locality.site_district, sites),
        "is_new": plan.is_new,
        "demand_added": plan.demand_added,
    }
    return Table(columns | kind_columns(data, sites), _labels=data.labels)


def bands_table(plan: Assignment) -> Table:
    """A row for each band, and a last one for those beyond all."""
    policy = plan.data.policy
    if not policy.bands:
        return Table({})
    percents, demand = np.append(policy.band_percents, 0), plan.demand_by_band
    return Table(
        {
            "within": np.append(plan.radius * policy.band_factors, np.nan),
            "counts_pct": percents,
            "demand_before": plan.today.demand_by_band,
            "demand": demand,
            "demand_pct": percent_of_demand(plan.data, demand),
            "covered": demand * percents / 100,
        }
    )


def district_sums(data: ProblemData, amounts: Array) -> Array:
    assert data.locality.point_district is not None
    return np.bincount(data.locality.point_district, amounts, len(data.locality.district_names))


def districts_table(plan: Assignment) -> Table:
    """The worst first, and those with nobody last."""
    data, locality = plan.data, plan.data.locality
    if not locality.district_names:
        return Table({})
    demand, covered = (district_sums(data, own) for own in (data.demand, plan.covered_by_point))
    new_sites = np.zeros(len(demand), np.int64)
    if locality.site_district is not None:
        new_sites = np.bincount(locality.site_district[plan.sites[plan.is_new]], None, len(demand))
    columns = {
        "district": objects(locality.district_names),
        "demand": demand,
        "covered_before": district_sums(data, plan.today.covered_by_point),
        "covered": covered,
        "coverage_pct": np.minimum(100 * (covered / np.where(demand > 0, demand, np.nan)), 100),
        "new_sites": new_sites,
    }
    if data.policy.move:
        closed_in = (
            np.zeros(0, np.int64)
            if locality.site_district is None
            else locality.site_district[plan.closed]
        )
        columns["closed_sites"] = np.bincount(closed_in, None, len(demand))
        columns["lost"] = district_sums(data, plan.lost_by_point)
    order = np.lexsort((-demand, columns["coverage_pct"]))
    return Table({name: values[order] for name, values in columns.items()})


def closures_table(plan: Assignment) -> Table:
    data, closed = plan.data, plan.closed
    if not data.policy.move:
        return Table({})
    today = plan.today.covered_shares
    by_site = (
        np.bincount(today.site, own, data.existing_sites)
        for own in (today.demand, plan.lost_by_point[today.point])
    )
    columns = {
        "site": objects([data.site_ids[site] for site in closed]),
        "given_back": data.listed_cost[closed],
    }
    for name, sums in zip(("covered_before", "lost"), by_site, strict=True):
        columns[name] = sums[np.searchsorted(plan.today.sites, closed)]
    if data.site_xy is not None:
        columns |= coordinate_columns(data, data.site_xy[closed])
    columns["district"] = _districts_named(data, data.locality.site_district, closed)
    return Table(columns | kind_columns(data, closed), _labels=data.labels)


def losses_table(plan: Assignment) -> Table:
    """The points that count for less than today, the largest loss first."""
    data = plan.data
    if not data.policy.move:
        return Table({})
    lost = plan.lost_by_point
    points = np.flatnonzero(lost)[np.argsort(-lost[lost > 0], kind="stable")]
    columns = {
        "point": objects([data.point_ids[point] for point in points.tolist()]),
        "demand": data.demand[points],
        "lost": lost[points],
        "district": _districts_named(data, data.locality.point_district, points),
    }
    if data.point_xy is not None:
        columns |= coordinate_columns(data, data.point_xy[points])
    return Table(columns, _labels=data.labels)


def largest_groups(data: ProblemData, missed: Array) -> tuple[list[str], Array, Array]:
    """Of what each point misses: their names, their sums, and the largest point of each."""
    points = np.flatnonzero(missed > 1e-9 * data.demand)
    groups = Neighbourhoods.of(data, points)
    listed = largest(sums := np.bincount(groups.of_point, missed[points]), 0)
    return groups.names(listed), sums[listed], groups.largest_point[listed]


def groups_left_out(plan: Assignment) -> tuple[list[str], Array, Array]:
    return largest_groups(plan.data, plan.left_out_by_point)


def groups_table(data: ProblemData, missed: Array) -> Table:
    names, demand, points = largest_groups(data, missed)
    columns = {
        "place": objects(names),
        "district": _districts_named(data, data.locality.point_district, points),
        "demand": demand,
    }
    if data.point_xy is not None:
        columns |= coordinate_columns(data, data.point_xy[points])
    return Table(columns)
