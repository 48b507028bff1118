"""Who goes where under one plan: what `Plan`, the maps and the writers all read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.text import at_least, counted, number, percent
from .._base.types import Array
from .costs import transport_cost
from .data import EXISTING, ProblemData
from .shares import Shares, mean_and_longest, nearest_shares, split_shares


def percent_of_demand(data: ProblemData, covered: Array | float) -> Array:
    return np.minimum(100 * (np.asarray(covered) / (data.total_demand or 1)), 100)


@dataclass(frozen=True, eq=False)
class Assignment:
    """A set of open sites at one radius. Nothing is worked out before it is asked for."""

    data: ProblemData
    sites: Array
    """Positions among all sites."""
    radius: float

    @cached_property
    def shares(self) -> Shares:
        data = self.data
        if data.capacity is not None:
            key = "split", self.radius, *self.sites.tolist()
            return data.remembered(key, lambda: split_shares(data, self.sites, self.radius))
        return nearest_shares(data, *data.nearest(self.sites), self.radius)

    @cached_property
    def covered_shares(self) -> Shares:
        data = self.data
        if data.capacity is None:
            shares = nearest_shares(data, *data.nearest(self.sites, self.radius), self.radius)
        else:
            shares = self.shares
        return Shares(*(column[shares.is_covered] for column in shares))

    @property
    def is_mostly_covered(self) -> Array:
        """By point. Only a capacity can leave a part of one out."""
        shares, demand = self.covered_shares, self.data.demand
        covered = np.bincount(shares.point, shares.demand, len(demand))
        return (2 * covered >= demand) & (np.bincount(shares.point, minlength=len(demand)) > 0)

    @property
    def fixed_cost(self) -> float:
        return self.data.costs.of_plan(self.sites)

    @property
    def transport_cost(self) -> float:
        if self.data.transport_cost == 0:
            return 0.0
        distance = np.where(self.shares.site >= 0, self.shares.distance, 0)
        return float(transport_cost(self.data.transport_cost, self.data.demand, distance))

    @property
    def cost(self) -> float:
        return self.fixed_cost + self.transport_cost

    @property
    def covered(self) -> float:
        return float(self.covered_shares.demand.sum())

    @property
    def coverage_pct(self) -> float:
        return float(percent_of_demand(self.data, self.covered))

    @cached_property
    def trips(self) -> tuple[float, float]:
        """The mean and the longest."""
        return mean_and_longest(self.shares.distance, self.shares.demand)

    @property
    def headline(self) -> str:
        existing = int(np.count_nonzero(self.data.status[self.sites] == EXISTING))
        sites = counted(len(self.sites), "site")
        if existing:
            sites = f"{len(self.sites) - existing:,} new and {counted(existing, 'existing site')}"
        return (
            f"{sites}, cost {at_least(self.cost)}: {percent(self.coverage_pct)}% within"
            f" {self.data.in_unit(self.radius)}"
        )

    @property
    def travel_sentence(self) -> str:
        mean, longest = self.trips
        if np.isnan(mean):
            return "Nobody reaches a site."
        is_stranded = self.shares.demand[self.shares.site < 0].any()
        whose = " of those who reach a site" if is_stranded else ""
        return (
            f"Travel{whose} is {f'{number(mean)} {self.data.unit}'.strip()} on average, and"
            f" {self.data.in_unit(longest)} at most."
        )
