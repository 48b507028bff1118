"""One set of open sites, seen at one radius."""

from __future__ import annotations

from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from .._base import html
from .._base.errors import InputError
from .._base.table import Table, objects
from .._base.text import at_least, counted, number, percent
from .._base.types import Array, widened
from .backdrop import DEGREES
from .data import EXISTING, STATUSES, ProblemData
from .shares import Shares, mean_and_longest, nearest_shares, split_shares


def percent_of_demand(data: ProblemData, covered: Array | float) -> Array:
    return np.minimum(100 * (np.asarray(covered) / (data.total_demand or 1)), 100)


class Plan:
    """Open sites, and who goes to each. Get one from `Result.plan`.

    Each point goes to the nearest. With capacities, its demand may be split between those within
    the radius.

    Attributes
    ----------
    sites
        The ids of the open sites.
    radius, cost, fixed_cost, transport_cost, covered, coverage_pct
        As in a result's tables.
    """

    def __init__(self, data: ProblemData, sites: Array, radius: float) -> None:
        self._data, self._sites = data, sites
        self.radius = radius
        self.sites: tuple[str, ...] = tuple(data.site_ids[site] for site in sites)

    @cached_property
    def _shares(self) -> Shares:
        data = self._data
        if data.capacity is not None:
            return split_shares(data, self._sites, self.radius)
        return nearest_shares(data, *data.metric.nearest(self._sites), self.radius)

    @cached_property
    def _covering(self) -> Shares:
        """The shares that are covered. Known routes are enough for these."""
        data, network = self._data, self._data.network
        if network and network.extent >= widened(self.radius) and data.capacity is None:
            shares = nearest_shares(data, *network.nearest_within_extent(self._sites), self.radius)
        else:
            shares = self._shares
        return Shares(*(own[shares.is_covered] for own in shares))

    @property
    def _is_mostly_covered(self) -> Array:
        """By point. Only a capacity can leave a part of one out."""
        shares, demand = self._covering, self._data.demand
        covered = np.bincount(shares.point, shares.demand, len(demand))
        return (2 * covered >= demand) & (np.bincount(shares.point, minlength=len(demand)) > 0)

    @property
    def fixed_cost(self) -> float:
        return float(self._data.fixed_cost[self._sites].sum())

    @property
    def transport_cost(self) -> float:
        if self._data.transport_cost == 0:
            return 0.0
        shares, served = self._shares, self._shares.site >= 0
        return self._data.transport_cost * float(shares.demand[served] @ shares.distance[served])

    @property
    def cost(self) -> float:
        return self.fixed_cost + self.transport_cost

    @property
    def covered(self) -> float:
        return float(self._covering.demand.sum())

    @property
    def coverage_pct(self) -> float:
        return float(percent_of_demand(self._data, self.covered))

    @cached_property
    def _trips(self) -> tuple[float, float]:
        return mean_and_longest(self._shares.distance, self._shares.demand)

    @property
    def mean_distance(self) -> float:
        """Of the demand that has a site, covered or not. NaN if none has."""
        return self._trips[0]

    @property
    def max_distance(self) -> float:
        """The longest trip of that demand."""
        return self._trips[1]

    def __repr__(self) -> str:
        return f"<Plan of {len(self.sites)} sites: {self.coverage_pct:.2f}% for {self.cost:,.2f}>"

    @property
    def _headline(self) -> str:
        existing = np.count_nonzero(self._data.status[self._sites] == EXISTING)
        sites = counted(len(self.sites), "site")
        if existing:
            sites = (
                f"{len(self.sites) - existing:,} new and {counted(int(existing), 'existing site')}"
            )
        return (
            f"{sites}, cost {at_least(self.cost)}: {percent(self.coverage_pct)}% within"
            f" {self._data.in_unit(self.radius)}"
        )

    @property
    def _travel(self) -> str:
        mean, longest = self.mean_distance, self.max_distance
        if np.isnan(mean):
            return "Nobody reaches a site."
        whose = " of those who reach a site" * bool(
            self._shares.demand[self._shares.site < 0].any()
        )
        return (
            f"Travel{whose} is {f'{number(mean)} {self._data.unit}'.strip()} on average, and"
            f" {self._data.in_unit(longest)} at most."
        )

    def _repr_html_(self) -> str:
        return html.card(self._headline, self._travel) + self.site_loads()._repr_html_()

    def assignments(self) -> Table:
        """Each point's site (empty if none can serve it), distance, and whether it is covered.

        With capacities a point has a row for each of its sites, and one for any demand left over.
        """
        shares = self._shares
        return Table(
            {
                "point": objects(self._data.point_ids)[shares.point],
                "site": objects([*self.sites, ""])[shares.site],
                "distance": np.where(shares.site >= 0, shares.distance, np.nan),
                "covered": shares.is_covered,
                "demand": shares.demand,
            }
        )._labelled(self._data.labels)

    def site_loads(self) -> Table:
        """The demand that each open site serves, how much of that it covers, and how full it is."""
        data, shares = self._data, self._shares

        def by_site(amount: Array | None) -> Array:
            return np.bincount(shares.site + 1, amount, len(self.sites) + 1)[1:]

        columns = {
            "site": objects(self.sites),
            "status": objects([STATUSES[code] for code in data.status[self._sites]]),
            "fixed_cost": data.fixed_cost[self._sites],
            "points_served": by_site(None),
            "demand_served": by_site(shares.demand),
            "demand_covered": by_site(shares.demand * shares.is_covered),
        }
        if data.capacity is not None:
            capacity = columns["capacity"] = data.capacity[self._sites]
            used = 100 * columns["demand_covered"] / np.where(capacity > 0, capacity, np.nan)
            columns["used_pct"] = np.minimum(used, 100)
        return Table(columns)._labelled(data.labels)

    def to_geopandas(self, what: str = "sites", original_ids: bool = False) -> Any:
        """A GeoDataFrame in the input's own system. Needs GeoPandas.

        `what` is "sites" for `site_loads`, or "points" for `assignments`. See `Table.to_pandas`
        for `original_ids`.
        """
        data = self._data
        if what not in ("sites", "points"):
            raise InputError(f'`what` must be "sites" or "points", not {what!r}.')
        if data.point_xy is None or data.site_xy is None:
            raise InputError("A GeoDataFrame needs coordinates for the points and the sites.")
        table, xy = self.site_loads(), data.site_xy[self._sites]
        if what == "points":
            table, xy = self.assignments(), data.point_xy[self._shares.point]
        geopandas = import_module("geopandas")
        crs = data.backdrop.system or (DEGREES if data.geographic else None)
        places = geopandas.points_from_xy(*data.as_given(xy).T, crs=crs)
        return geopandas.GeoDataFrame(table.to_pandas(original_ids), geometry=places)
