"""For each of the page's plans: its districts' coverage, and the largest groups that it leaves out.

Neighbouring plans differ in few sites, so each is worked out from the one before.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.arrays import spread
from ..._base.sets import Sets
from ..._base.types import Array, widened
from ..._model.assignment import Assignment
from ..._model.data import EXISTING, ProblemData
from ..._model.geography import unwrapped
from ..._model.neighbourhoods import Neighbourhoods, largest
from ..._model.plan_tables import district_sums, groups_left_out, largest_groups
from .packing import packed, short

_MOST_PAIRS = 1.5e7  # of all radii together. Beyond that, a sample of the points stands for all
_MOST_CELLS = 2_000_000  # plans times districts
_MOST_PLANS = 3000
_MOST_LOOK_UPS = 4_000_000  # points times plans, where each plan is worked out afresh


def _covers(data: ProblemData, points: Array, sites: Array, radius: float) -> Sets:
    limits, metric = np.array([min(widened(radius), 1e300)]), data.with_points(points).metric
    return Sets.stacked(
        [
            Sets.from_pairs(block.site, block.point, (block.sites, len(points)))
            for block in metric.reached_beside(data.open_anyway, sites, limits)
        ]
    )


class ByPlace:
    def __init__(self, data: ProblemData, radii: Array) -> None:
        self._data, self._radii = data, radii
        self._existing = np.flatnonzero(data.status == EXISTING)
        self._listed: dict[int | tuple[str, int], int] = {}
        """The groups that some plan leaves out, numbered as they are met. Each is one of `_groups`,
        or a name with its largest point."""
        self.is_exact = True

    @cached_property
    def _points(self) -> Array:
        """Those that some plan may leave out."""
        today = Assignment(self._data, self._existing, float(self._radii[0])).covered_by_point
        return np.flatnonzero(self._data.demand > today)

    @cached_property
    def _groups(self) -> Neighbourhoods:
        return Neighbourhoods.of(self._data, self._points)

    def _entry(self, keys: list[Any], demand: Array, by_district: Array | None) -> dict[str, Any]:
        numbers = [self._listed.setdefault(key, len(self._listed)) for key in keys]
        return {
            "leftOut": list(zip(numbers, short(demand), strict=True)),
            "missed": None if by_district is None else packed(by_district, "<f8"),
        }

    def _entry_of_groups(self, missed: Array) -> dict[str, Any]:
        """From what each group misses."""
        locality, by_district = self._data.locality, None
        if locality.point_district is not None:
            district = locality.point_district[self._groups.largest_point]
            by_district = np.bincount(district, missed, len(locality.district_names))
        groups = largest(missed, 1e-9 * self._data.total_demand)
        return self._entry(groups.tolist(), missed[groups], by_district)

    def exactly(self, sites: Array, radius: float) -> dict[str, Any]:
        """Just as the terminal and the files have it."""
        data, plan, by_district = self._data, Assignment(self._data, sites, radius), None
        if data.locality.district_names:
            by_district = district_sums(data, data.demand - plan.covered_by_point)
        names, demand, points = groups_left_out(plan)
        entry = self._entry(list(zip(names, points.tolist(), strict=True)), demand, by_district)
        if data.policy.bands:
            entry["byBand"] = [short(own.demand_by_band) for own in (plan.today, plan)]
        if len(plan.closed):
            names, demand, _ = largest_groups(data, lost := plan.lost_by_point)
            entry["lost"] = {
                "total": float(lost.sum()),
                "groups": list(zip(names, short(demand), strict=True)),
            }
        return entry

    def in_turn(self, plans: list[Array], radius: float, share: float) -> Iterator[dict[str, Any]]:
        """With no capacities. These plans may take this `share` of all the work."""
        data, group_count = self._data, len(self._groups.largest_point)
        waiting = Assignment(data, self._existing, radius).covered_by_point[self._points] == 0
        points, group = self._points[waiting], self._groups.of_point[waiting]
        missed = np.bincount(group, demand := data.demand[points], group_count).astype(float)
        is_used = np.bincount(np.concatenate(plans), None, len(data.status)) > 0
        used = np.flatnonzero(is_used & (data.status != EXISTING))
        if len(used) == 0 or len(points) == 0:
            yield from [self._entry_of_groups(missed)] * len(plans)
            return
        if len(used) * len(points) > _MOST_PAIRS * share:
            sample = used[spread(len(used), 8)]
            pairs = len(_covers(data, points, sample, radius).members) * len(used) / len(sample)
            if pairs > _MOST_PAIRS * share:
                drawn = np.random.default_rng(0).random(len(points)) < _MOST_PAIRS * share / pairs
                drawn[np.unique(group, return_index=True)[1]] = True
                points, group, demand = points[drawn], group[drawn], demand[drawn]
                demand = demand * missed[group] / np.bincount(group, demand)[group]
                self.is_exact = False
        covers = _covers(data, points, used, radius)
        times, was_open = np.zeros(len(points), np.int64), np.zeros(len(used), bool)
        for plan in plans:
            is_open = np.zeros(len(data.status), bool)
            is_open[plan] = True
            is_open = is_open[used]
            for sites, sign in ((is_open & ~was_open, 1), (was_open & ~is_open, -1)):
                own, count = np.unique(covers.members_of(np.flatnonzero(sites)), return_counts=True)
                was_missed = times[own] == 0
                times[own] += sign * count
                own = own[was_missed != (times[own] == 0)]
                missed -= sign * np.bincount(group[own], demand[own], group_count)
            was_open = is_open
            yield self._entry_of_groups(missed.clip(0))

    def of_entries(self, plans: list[Array], radius: Array, first: int) -> list[Any]:
        """None for a plan that would take too long. `first` is shown first, and is always exact."""
        data, found = self._data, list[Any]([None] * len(plans))
        cells = len(plans) * len(data.locality.district_names)
        if data.policy.bands or data.policy.move:  # which `in_turn` does not know
            for entry in spread(
                len(plans), _MOST_LOOK_UPS // (len(data.demand) + 10_000) + 1
            ).tolist():
                found[entry] = self.exactly(plans[entry], float(self._radii[radius[entry]]))
        elif data.capacity is None and 1 < len(plans) <= _MOST_PLANS and cells <= _MOST_CELLS:
            for level in (levels := np.unique(radius).tolist()):
                own = np.flatnonzero(radius == level).tolist()
                in_turn = self.in_turn([plans[k] for k in own], self._radii[level], 1 / len(levels))
                for entry, described in zip(own, in_turn, strict=True):
                    found[entry] = described
        found[first] = self.exactly(plans[first], float(self._radii[radius[first]]))
        return found

    def groups(self, drawn: ProblemData) -> dict[str, Any]:
        """Those that were listed. `drawn` has the coordinates of the page's map."""
        numbers = np.array([key for key in self._listed if isinstance(key, int)], np.int64)
        known: dict[Any, Any] = {}
        if len(numbers):
            places = zip(
                self._groups.names(numbers), self._groups.largest_point[numbers], strict=True
            )
            known = dict(zip(numbers.tolist(), places, strict=True))
        listed = [known.get(key, key) for key in self._listed]
        points = np.array([point for _, point in listed], np.int64)
        district = self._data.locality.point_district
        xy = None if drawn.point_xy is None else unwrapped(drawn, drawn.point_xy[points])
        return {
            "name": [name for name, _ in listed],
            "district": None if district is None else district[points].tolist(),
            "xy": None if xy is None else list(map(short, xy)),
        }

    def districts(self) -> dict[str, Any] | None:
        data = self._data
        if not data.locality.district_names:
            return None
        few_radii = len(self._radii) * len(data.demand) <= 10 * _MOST_PAIRS and len(self._existing)
        today = [
            district_sums(data, Assignment(data, self._existing, radius).covered_by_point)
            for radius in (self._radii.tolist() if few_radii else ())
        ]
        return {
            "name": data.locality.district_names,
            "demand": short(district_sums(data, data.demand)),
            "before": list(map(short, today)) or None,
        }
