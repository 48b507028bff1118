"""Fall-back plans for budgets that cannot serve everyone: the cheapest plan, cut to fit.

Both cuts keep the start of an order, so one sort serves all budgets that leave the same sites.
"""

from functools import lru_cache

import numpy as np

from ..._base.table import Table, objects
from ..._base.types import Array, widened
from ..._model.assignment import percent_of_demand
from ..._model.data import ProblemData
from .cutting import closing_order

# Fixed costs that only just fit leave nothing for transport, so deeper cuts are tried too.
_SHARES_FOR_SITES = (1.0, 0.75, 0.5, 0.25)
_CACHED_POINTS = 4_000_000
LISTED_IDS = 1000
_ALL_LISTED_IDS = 5_000_000


def _running_sums(values: Array) -> Array:
    return np.append(0, values.cumsum())


class _Service:
    """The points that some sites can serve, cheapest first. Sums are by how many are served."""

    def __init__(self, data: ProblemData, sites: Array, listed: int) -> None:
        distance = data.metric.nearest(sites)[1]
        reached = np.flatnonzero(distance < np.inf)
        transport = data.transport_cost * data.trip_weight[reached] * distance[reached]
        order = np.argsort(transport, kind="stable")
        self._points, self._data, self._listed = reached[order], data, listed
        self._distance, self._demand = distance[self._points], data.demand[self._points]
        self.site_ids = objects([tuple(data.site_ids[site] for site in sites)])
        self.fixed, self.transport = data.costs.of_plan(sites), _running_sums(transport[order])
        self.unserved_demand = (
            _running_sums(self._demand[::-1])[::-1] + data.demand[distance == np.inf].sum()
        )
        self.extra_cost = _running_sums(transport[order][::-1])[::-1] + (
            0 if len(reached) == len(distance) else np.nan
        )
        self._ids: dict[int, tuple[str, ...]] = {}

    def served(self, limit: Array) -> Array:
        return np.searchsorted(self.transport[1:], limit - self.fixed, side="right")

    def covered(self, radius: float) -> Array:
        return _running_sums(self._demand * (self._distance <= radius))

    def unserved_ids(self, served: Array) -> Array:
        counts, which = np.unique(served, return_inverse=True)
        for count in set(counts.tolist()) - self._ids.keys():
            left = np.ones(len(self._data.demand), bool)
            left[self._points[:count]] = False
            self._ids[count] = tuple(
                self._data.point_ids[k] for k in np.flatnonzero(left)[: self._listed]
            )
        return objects([self._ids[count] for count in counts.tolist()])[which]


def _points_covered(data: ProblemData, sites: Array, limits: Array) -> Array:
    """Shape (radii, sites)."""
    longest = limits[-1] * data.policy.widest_reach
    if data.network and data.network.extent < longest:  # or it would route from every site
        by_site = (data.metric.rows(site)[0] for site in sites[:, None])
        counts = [
            np.bincount(np.searchsorted(limits, row), None, len(limits) + 1) for row in by_site
        ]
        return np.array(counts)[:, :-1].cumsum(axis=1).T
    reached = [
        np.bincount(
            block.site * np.int64(len(limits)) + block.level, None, block.sites * len(limits)
        )
        for block in data.metric.reached(sites, limits)
    ]
    return np.concatenate(reached).reshape(len(sites), -1).cumsum(axis=1).T


def shortfall_table(data: ProblemData, sites: Array, budgets: Array, radii: Array) -> Table:
    """`sites` is the plan to cut. One row for each of the ascending budgets and each radius."""
    shape, limits, required = (len(budgets), len(radii)), widened(budgets), data.always_open[sites]
    listed = min(LISTED_IDS, _ALL_LISTED_IDS // (len(budgets) * len(radii)))

    @lru_cache(max(len(_SHARES_FOR_SITES), _CACHED_POINTS // len(data.demand)))
    def service_of(kept: frozenset[int]) -> _Service:
        return _Service(data, sites[sorted(kept)], listed)

    kinds = dict.fromkeys(("n_sites", "unserved_points"), np.int64) | dict.fromkeys(
        ("sites", "unserved_ids"), object
    )
    names = "n_sites sites cost covered unserved_points unserved_demand extra_cost unserved_ids"
    best = {name: np.full(shape, -1, kinds.get(name, float)) for name in names.split()}
    least = widened(data.costs.of_plan(sites[required]))
    orders = closing_order(np, _points_covered(data, sites, widened(radii)), required)
    for share in _SHARES_FOR_SITES[: None if len(sites) > 1 else 1]:
        allowance = np.minimum(limits, np.maximum(limits * share, least))
        for column, order in enumerate(orders):
            kept = np.searchsorted(
                data.costs.of_prefixes(sites[order])[1:], allowance, side="right"
            )
            for rows in np.split(np.arange(len(kept)), np.flatnonzero(np.diff(kept)) + 1):
                service = service_of(frozenset(order[: kept[rows[0]]].tolist()))
                served = service.served(limits[rows])
                covered = service.covered(widened(radii[column]))[served]
                unserved = service.unserved_demand[served]
                known = best["covered"][rows, column]
                serves_more = unserved < best["unserved_demand"][rows, column]
                # Sums in another order may differ in the last place.
                is_tie = np.abs(covered - known) <= 1e-13 * covered
                better = np.where(is_tie, serves_more, covered > known)
                served = served[better]
                cut = {
                    "n_sites": kept[rows[0]],
                    "sites": service.site_ids,
                    "cost": service.fixed + service.transport[served],
                    "covered": covered[better],
                    "unserved_points": len(data.demand) - served,
                    "unserved_demand": unserved[better],
                    "extra_cost": service.extra_cost[served],
                    "unserved_ids": service.unserved_ids(served),
                }
                for name, values in cut.items():
                    best[name][rows[better], column] = values
    columns = [(name, values.ravel()) for name, values in best.items()]
    columns.insert(4, ("coverage_pct", percent_of_demand(data, best["covered"].ravel())))
    return Table(
        {
            "budget": budgets.repeat(len(radii)),
            "radius": np.tile(radii, len(budgets)),
            **dict(columns),
        }
    )
