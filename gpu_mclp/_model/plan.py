"""One set of open sites, seen at one radius."""

from functools import cached_property

import numpy as np

from .._base.table import Table, objects
from .._base.types import Array, widened
from .data import STATUSES, ProblemData


def percent_of_demand(data: ProblemData, covered: Array | float) -> Array:
    return np.minimum(100 * (np.asarray(covered) / (data.total_demand or 1)), 100)


class Plan:
    """Open sites, with each point sent to the nearest. Get one from `Result.plan`."""

    def __init__(self, data: ProblemData, sites: Array, radius: float) -> None:
        self._data, self._sites = data, sites
        self.radius = radius
        self.sites: tuple[str, ...] = tuple(data.site_ids[site] for site in sites)

    @cached_property
    def _nearest(self) -> tuple[Array, Array]:
        return self._data.metric.nearest(self._sites)

    @cached_property
    def _covering(self) -> Array:
        """Each point's nearest site within the radius, or -1. Known routes are enough for this."""
        network, limit = self._data.network, widened(self.radius)
        if network and network.extent >= limit:
            site, distance = network.nearest_within_extent(self._sites)
        else:
            site, distance = self._nearest
        return np.where(distance <= limit, site, -1)

    @property
    def _is_covered(self) -> Array:
        return self._covering >= 0

    @property
    def fixed_cost(self) -> float:
        return float(self._data.fixed_cost[self._sites].sum())

    @property
    def transport_cost(self) -> float:
        if self._data.transport_cost == 0:
            return 0.0
        site, distance = self._nearest
        return self._data.transport_cost * float(self._data.demand[site >= 0] @ distance[site >= 0])

    @property
    def cost(self) -> float:
        return self.fixed_cost + self.transport_cost

    @property
    def covered(self) -> float:
        return float(self._data.demand[self._is_covered].sum())

    @property
    def coverage_pct(self) -> float:
        return float(percent_of_demand(self._data, self.covered))

    def __repr__(self) -> str:
        return f"<Plan of {len(self.sites)} sites: {self.coverage_pct:.2f}% for {self.cost:,.2f}>"

    def assignments(self) -> Table:
        """Each point's site (empty if none can serve it), distance, and whether it is covered."""
        site, distance = self._nearest
        return Table(
            {
                "point": objects(self._data.point_ids),
                "site": objects([*self.sites, ""])[site],
                "distance": np.where(site >= 0, distance, np.nan),
                "covered": self._is_covered,
                "demand": self._data.demand,
            }
        )

    def site_loads(self) -> Table:
        """The demand that each open site serves, and how much of that it covers."""
        data, (site, _) = self._data, self._nearest

        def by_site(amount: Array | None) -> Array:
            return np.bincount(site + 1, amount, len(self.sites) + 1)[1:]

        return Table(
            {
                "site": objects(self.sites),
                "status": objects([STATUSES[code] for code in data.status[self._sites]]),
                "fixed_cost": data.fixed_cost[self._sites],
                "points_served": by_site(None),
                "demand_served": by_site(data.demand),
                "demand_covered": by_site(data.demand * self._is_covered),
            }
        )
