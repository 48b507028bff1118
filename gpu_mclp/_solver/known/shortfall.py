"""Fall-back plans for budgets that cannot serve everyone: the cheapest plan, cut to fit."""

import numpy as np

from ..._base.table import Table, objects
from ..._base.types import Array, widened
from ..._model.data import ProblemData
from ..._model.plan import percent_of_demand
from .cutting import closing_order, cut_points, cut_sites

# Fixed costs that only just fit leave nothing for transport, so deeper cuts are tried too.
_SHARES_FOR_SITES = (1.0, 0.75, 0.5, 0.25)
_CELLS = 1 << 19
LISTED_IDS = 1000
_ALL_LISTED_IDS = 5_000_000


class _Cutter:
    def __init__(self, data: ProblemData, sites: Array, radii: Array) -> None:
        self._data, self._sites, self._fixed = data, sites, data.fixed_cost[sites]
        limits = widened(radii)
        self._points_covered = np.array(
            [
                np.searchsorted(np.sort(distances), limits, side="right")
                for _, distances in data.metric.within(sites, limits[-1])
            ]
        ).T
        self._limits = limits
        self._nearest: dict[bytes, Array] = {}

    def _distances(self, opened: Array) -> Array:
        if len(self._nearest) * len(self._data.demand) > 16 * _CELLS:
            self._nearest.clear()
        for row in opened:
            if row.tobytes() not in self._nearest:
                self._nearest[row.tobytes()] = self._data.metric.nearest(self._sites[row])[1]
        return np.array([self._nearest[row.tobytes()] for row in opened])

    def cut(self, limit: Array, radius: Array, share: float) -> dict[str, Array]:
        data, limit = self._data, limit[:, None]
        order = closing_order(np, self._points_covered[radius], data.always_open[self._sites])
        required_cost = self._fixed[data.always_open[self._sites]].sum()
        allowance = np.minimum(limit, np.maximum(limit * share, widened(required_cost)))
        opened = cut_sites(np, np.ones(order.shape, bool), self._fixed, order, allowance)
        fixed, distance = opened @ self._fixed, self._distances(opened)
        reached = distance < np.inf
        transport = data.transport_cost * data.demand * np.where(reached, distance, 0)
        served = reached & cut_points(np, transport, limit - fixed[:, None])
        adds = np.where(served, 0, transport).sum(axis=1)
        return {
            "opened": opened,
            "served": served,
            "cost": fixed + np.where(served, transport, 0).sum(axis=1),
            "covered": (served & (distance <= self._limits[radius, None])) @ data.demand,
            "unserved_demand": ~served @ data.demand,
            "extra_cost": np.where(reached.all(axis=1), adds, np.nan),
        }

    def best_cut(self, limit: Array, radius: Array) -> dict[str, Array]:
        best = self.cut(limit, radius, _SHARES_FOR_SITES[0])
        for share in _SHARES_FOR_SITES[1:] if len(self._sites) > 1 else ():
            other = self.cut(limit, radius, share)
            serves_more = other["unserved_demand"] < best["unserved_demand"]
            better = np.where(
                other["covered"] == best["covered"], serves_more, other["covered"] > best["covered"]
            )
            for name, values in best.items():
                values[better] = other[name][better]
        return best


def _id_lists(ids: Array, chosen: Array, most: int) -> Array:
    shared: dict[bytes, tuple[str, ...]] = {}
    for row in chosen:
        if row.tobytes() not in shared:
            shared[row.tobytes()] = tuple(ids[np.flatnonzero(row)[:most]])
    return objects([shared[row.tobytes()] for row in chosen])


def shortfall_table(
    data: ProblemData, sites: Array, budget: Array, radii: Array, radius: Array
) -> Table:
    """`sites` is the plan to cut; `budget` and `radius` (an index) list the scenarios."""
    cutter, size = _Cutter(data, sites, radii), max(1, _CELLS // len(data.demand))
    point_ids, site_ids = objects(data.point_ids), objects(data.site_ids)[sites]
    listed = min(LISTED_IDS, _ALL_LISTED_IDS // len(budget))
    parts = []
    for first in range(0, len(budget), size):
        part = slice(first, first + size)
        cut = cutter.best_cut(widened(budget[part]), radius[part])
        parts.append(
            {
                "budget": budget[part],
                "radius": radii[radius[part]],
                "n_sites": cut["opened"].sum(axis=1),
                "sites": _id_lists(site_ids, cut["opened"], len(sites)),
                "cost": cut["cost"],
                "covered": cut["covered"],
                "coverage_pct": percent_of_demand(data, cut["covered"]),
                "unserved_points": (~cut["served"]).sum(axis=1),
                "unserved_demand": cut["unserved_demand"],
                "extra_cost": cut["extra_cost"],
                "unserved_ids": _id_lists(point_ids, ~cut["served"], listed),
            }
        )
    return Table({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
