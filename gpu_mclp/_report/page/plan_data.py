"""The plans that the page can show, each with its figures, its loads and whom it covers."""

from typing import Any

import numpy as np

from ..._base.arrays import spread
from ..._base.hilbert import hilbert_order
from ..._base.table import objects
from ..._base.types import Array, widened
from ..._model.assignment import Assignment
from ..._model.contents import Contents
from ..._model.data import STATUSES
from ..._model.place_names import site_names
from ..._model.plan import Plan, assignment_of
from ..._model.shares import mean_and_longest
from ..._model.wording import change_sentence
from ..maps import geometry
from ..verdicts import price_of_step
from .by_place import ByPlace
from .loads import Assigner
from .map_data import in_degrees_if_possible, map_data
from .packing import packed, short

# These keep the page small and quick. The CSV files always hold everything.
_MAP_POINTS, _MAP_CELLS, _FLOW_POINTS = 4000, 2_000_000, 1_000_000
_COLUMNS = {
    "cost": "cost",
    "covered": "covered",
    "share": "coverage_pct",
    "fixed": "fixed_cost",
    "transport": "transport_cost",
}


def _entries(result: Contents) -> tuple[dict[str, Array], Array]:
    """The frontier's steps, and then the user's own plan at each radius, phases or floors."""
    frontier, more = result.frontier, result.evaluation or result.rollout or result.fairness
    radius = np.searchsorted(result.info["radii"], frontier["radius"])
    columns = {name: frontier[source] for name, source in _COLUMNS.items()}
    if not more:
        return columns | {"radius": radius}, frontier["sites"]
    rows = np.flatnonzero(~np.isnan(more["cost"]))
    columns = {name: np.append(columns[name], more[own][rows]) for name, own in _COLUMNS.items()}
    columns["radius"] = np.append(radius, rows * bool(result.evaluation))
    return columns, np.concatenate([frontier["sites"], more["sites"][rows]])


def _trips(distance: Array, demand: Array) -> list[float] | None:
    trips = np.array(mean_and_longest(distance, demand))
    return None if np.isnan(trips[0]) else short(trips)


def _stored_trips(result: Contents) -> dict[tuple[tuple[str, ...], int], list[float]]:
    """By plan and radius. They are exact, and on roads there is no other way to them."""
    return {
        (row["sites"], radius): [row["mean_distance"], row["max_distance"]]
        for table in (result.scenarios, result.evaluation)
        if "mean_distance" in table.columns
        for radius, row in enumerate(table)
        if row["mean_distance"] >= 0
    }


class _Describer:
    def __init__(self, result: Contents, shown: Array, plans: list[Array]) -> None:
        self._data, self._radii, self._shown = result.data, np.array(result.info["radii"]), shown
        self.assigner = Assigner(result.data, shown, plans, self._radii.max())

    def _spokes(self, site: Array) -> str | None:
        return packed(site + 1, "<u4") if geometry.has_spokes(self._data) else None

    def by_nearest(self, sites: Array, radii: Array) -> tuple[dict[str, Any], list[Any]]:
        """The plan, and its loads within each of these radii."""
        assigner = self.assigner
        site, distance = assigner.nearest(sites)
        # Under capacities this only shows who is within reach.
        has_loads = self._data.capacity is None
        knows_all = has_loads and assigner.knows_all_distances
        policy = self._data.policy
        plan = {
            "served": assigner.loads(site, len(sites)) if knows_all else None,
            "trips": _trips(distance, assigner.demand) if knows_all else None,
            "site": self._spokes(site[assigner.shown]) if has_loads else None,
            "firstRadius": packed(
                np.searchsorted(widened(policy.outermost(self._radii)), distance[assigner.shown]),
                "<u2",
            ),
        }
        within = [policy.credit(distance, radius) for radius in self._radii[radii]]
        return plan, [
            assigner.loads(site, len(sites), own) if has_loads else None for own in within
        ]

    def by_flow(self, sites: Array, radius: int) -> tuple[dict[str, Any], list[Any]]:
        flow = Plan(self._data, sites, self._radii[radius])
        assignment = assignment_of(flow)
        shares, site = assignment.covered_shares, np.full(len(self._data.demand), -1)
        largest_last = np.argsort(shares.demand, kind="stable")
        site[shares.point[largest_last]] = shares.site[largest_last]
        plan = {
            "trips": _trips(shares.distance, shares.demand),
            "site": self._spokes(site[self._shown]),
            "firstRadius": packed(
                np.where(assignment.is_mostly_covered[self._shown], 0, 65535), "<u2"
            ),
        }
        return plan, [short(flow.site_loads()["demand_covered"])]


def _in_words(
    result: Contents, steps: dict[str, list[Any]], plans: list[Array]
) -> dict[str, list[str]]:
    """For each entry, what it changes; and for the frontier's, what the rules cost."""
    radii, rows = (
        result.info["radii"],
        zip(steps["radius"], steps["cost"], steps["covered"], plans, strict=True),
    )
    return {
        "change": [
            change_sentence(result.data, radii[k], sites, cost, covered, result.covered_before[k])
            for k, cost, covered, sites in rows
        ],
        "rules": [price_of_step(result, step) for step in range(len(result.frontier))],
    }


def plans_data(result: Contents, first: int | None) -> dict[str, Any]:
    """Each distinct plan once, and the entries that refer to them. `first` is shown first."""
    data, (columns, ids) = result.data, _entries(result)
    by_flow = np.zeros(len(ids), bool)
    if data.capacity is not None and first is not None:
        by_flow[[first, *spread(len(ids), _FLOW_POINTS // (len(data.demand) + 2000) + 1)]] = True
    entries_of: dict[tuple[tuple[str, ...], int], list[int]] = {}
    for entry, sites in enumerate(ids):
        entries_of.setdefault((sites, entry if by_flow[entry] else -1), []).append(entry)
    opened = [data.sites_named(sites) for sites, _ in entries_of]
    used = np.unique(np.concatenate([np.flatnonzero(data.exists & (first is not None)), *opened]))
    if data.site_xy is not None:  # pairs within reach are found fastest for neighbours
        used = used[hilbert_order(data.site_xy[used])]
    place = np.zeros(len(data.site_ids), np.int64)
    place[used] = np.arange(len(used))
    room = min(_MAP_POINTS, _MAP_CELLS // max(len(opened), 1))
    shown = geometry.sample_points(data, room * (data.has_map and not data.backdrop.cells))
    describer, plans = _Describer(result, shown, opened), list[dict[str, Any]]()
    stored = _stored_trips(result)
    plan_of, loads = np.zeros(len(ids), np.int64), objects([None] * len(ids))
    for sites, entries in zip(opened, entries_of.values(), strict=True):
        radii = columns["radius"][entries]
        plan, own = (
            describer.by_flow(sites, radii[0])
            if by_flow[entries[0]]
            else describer.by_nearest(sites, radii)
        )
        plan_of[entries], loads[entries] = len(plans), objects(own)
        if trips := stored.get((ids[entries[0]], radii[0])):
            plan |= {"trips": trips, "exactTrips": True}
        plans.append({"sites": place[sites].tolist(), **plan})
    columns |= {"plan": plan_of, "loads": loads, "proved": result.frontier["proved"]}
    radii, district = np.array(result.info["radii"]), data.locality.site_district
    steps = {name: own.tolist() for name, own in columns.items()}
    steps |= _in_words(result, steps, [opened[k] for k in plan_of])
    by_place, added, is_median = ByPlace(data, radii), None, False
    if first is not None:
        steps["places"] = by_place.of_entries(
            [opened[k] for k in plan_of], columns["radius"], first
        )
        if result.info["command"] == "solve":
            only = Assignment(data, opened[plan_of[first]], float(radii[0]))
            added = [None if own != own else own for own in short(only.demand_added)]
            is_median = only.shows_who_goes_where
            if is_median and data.has_map:
                shown = geometry.sample_points(data, _MAP_POINTS)
                plans[plan_of[first]]["site"] = packed(only.shares.site[shown] + 1, "<u4")
    return {
        "plans": plans,
        "steps": steps,
        "added": added,
        "isMedian": is_median,
        "districts": by_place.districts(),
        "groups": by_place.groups(in_degrees_if_possible(data)[0] if data.has_map else data),
        "exactPlaces": by_place.is_exact,
        "sites": {
            "id": [data.site_ids[site] for site in used],
            "name": site_names(data, used),
            "district": None if district is None else district[used].tolist(),
            "status": [STATUSES[code] for code in data.status[used]],
            "cost": data.fixed_cost[used].tolist(),
            "type": None if data.policy.site_type is None else data.policy.site_type[used].tolist(),
            "capacity": None if data.capacity is None else data.capacity[used].tolist(),
        },
        "exactLoads": describer.assigner.is_exact or data.capacity is not None,
        "map": map_data(data, shown, used, radii),
    }
