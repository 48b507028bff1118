"""One set of open sites, seen at one radius."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from .._base import html
from .._base.errors import InputError
from .._base.table import Table, objects
from .._base.types import Array
from .assignment import Assignment, gain_of
from .backdrop import DEGREES
from .data import ProblemData
from .plan_tables import (
    bands_table,
    closures_table,
    districts_table,
    groups_table,
    losses_table,
    sites_table,
)


class Plan:
    """Open sites, and who goes to each. Get one from `Result.plan`.

    Each point goes to the nearest. With capacities, its demand may be split between those within
    the radius.

    Attributes
    ----------
    sites
        The ids of the open sites.
    closed
        Those of the existing sites that it closes, if moves are allowed.
    radius, cost, fixed_cost, transport_cost, covered, coverage_pct, covered_before, gain
        As in a result's tables.
    """

    def __init__(self, data: ProblemData, sites: Array, radius: float) -> None:
        self._assignment = Assignment(data, sites, radius)
        self.radius = radius
        self.sites: tuple[str, ...] = tuple(data.site_ids[site] for site in sites)
        self.closed: tuple[str, ...] = tuple(
            data.site_ids[site] for site in self._assignment.closed
        )

    @property
    def fixed_cost(self) -> float:
        return self._assignment.fixed_cost

    @property
    def transport_cost(self) -> float:
        return self._assignment.transport_cost

    @property
    def cost(self) -> float:
        return self._assignment.cost

    @property
    def covered(self) -> float:
        return self._assignment.covered

    @property
    def coverage_pct(self) -> float:
        return self._assignment.coverage_pct

    @property
    def covered_before(self) -> float:
        return self._assignment.covered_before

    @property
    def gain(self) -> float:
        return float(gain_of(self.covered, self.covered_before, len(self.closed) > 0))

    @property
    def mean_distance(self) -> float:
        """Of the demand that has a site, covered or not. NaN if none has."""
        return self._assignment.trips[0]

    @property
    def max_distance(self) -> float:
        """The longest trip of that demand."""
        return self._assignment.trips[1]

    def __repr__(self) -> str:
        return f"<Plan: {self._assignment.headline}>"

    def _repr_html_(self) -> str:
        return (
            html.card(self._assignment.headline, self._assignment.travel_sentence)
            + self.site_loads()._repr_html_()
        )

    def assignments(self) -> Table:
        """Each point's site (empty if none can serve it), distance, and whether it is covered.

        With capacities a point has a row for each of its sites, and one for any demand left over.
        """
        data, shares = self._assignment.data, self._assignment.shares
        return Table(
            {
                "point": objects(data.point_ids)[shares.point],
                "site": objects([*self.sites, ""])[shares.site],
                "distance": np.where(shares.site >= 0, shares.distance, np.nan),
                "covered": shares.is_covered,
                "demand": shares.demand,
                **({"counts_pct": 100 * shares.credit} if data.policy.bands else {}),
            },
            _labels=data.labels,
        )

    def site_loads(self) -> Table:
        """Each open site: where it is, the demand that it serves and covers, and what it adds."""
        return sites_table(self._assignment)

    def districts(self) -> Table:
        """Each district's demand and coverage, before and after, the worst first. Empty if none."""
        return districts_table(self._assignment)

    def bands(self) -> Table:
        """The demand in each band, before and after, and then beyond all. Empty without bands."""
        return bands_table(self._assignment)

    def closures(self) -> Table:
        """Each existing site that it closes: what that gives back, and what its users lose."""
        return closures_table(self._assignment)

    def losses(self) -> Table:
        """Each point that loses coverage through those closures."""
        return losses_table(self._assignment)

    def left_out(self) -> Table:
        """The five largest groups that are not covered, by place."""
        return groups_table(self._assignment.data, self._assignment.left_out_by_point)

    def to_geopandas(self, what: str = "sites", original_ids: bool = False) -> Any:
        """A GeoDataFrame in the input's own system. Needs GeoPandas.

        `what` is "sites" for `site_loads`, or "points" for `assignments`. See `Table.to_pandas`
        for `original_ids`.
        """
        data, sites = self._assignment.data, self._assignment.sites
        if what not in ("sites", "points"):
            raise InputError(f'`what` must be "sites" or "points", not {what!r}.')
        if data.point_xy is None or data.site_xy is None:
            raise InputError("A GeoDataFrame needs coordinates for the points and the sites.")
        table, xy = self.site_loads(), data.site_xy[sites]
        if what == "points":
            table, xy = self.assignments(), data.point_xy[self._assignment.shares.point]
        geopandas = import_module("geopandas")
        crs = data.backdrop.system or (DEGREES if data.geographic else None)
        places = geopandas.points_from_xy(*data.as_given(xy).T, crs=crs)
        return geopandas.GeoDataFrame(table.to_pandas(original_ids), geometry=places)


def assignment_of(plan: Plan) -> Assignment:
    return plan._assignment  # noqa: SLF001  # hidden from users, and not from the package
