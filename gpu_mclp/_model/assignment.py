"""Who goes where under one plan: what `Plan`, the maps and the writers all read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Array, widened
from .costs import transport_cost
from .data import EXISTING, ProblemData
from .shares import Shares, lost_under_capacities, mean_and_longest, nearest_shares, split_shares
from .wording import change_sentence, trip

_SUMMING_NOISE = 1e-12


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
        key = "covered", self.radius, *self.sites.tolist()
        return self.data.remembered(key, self._find_covered_shares)

    def _find_covered_shares(self) -> Shares:
        data = self.data
        if data.capacity is None:
            shares = nearest_shares(data, *data.nearest(self.sites, self.radius), self.radius)
        else:
            shares = self.shares
        return Shares(*(column[shares.is_covered] for column in shares))

    @property
    def is_mostly_covered(self) -> Array:
        """By point. Only a capacity can leave a part of one out."""
        demand = self.data.demand
        has_a_site = np.bincount(self.covered_shares.point, minlength=len(demand)) > 0
        return (2 * self.covered_by_point >= demand) & has_a_site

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

    @cached_property
    def covered_by_point(self) -> Array:
        if len(self.sites) == 0:
            return np.zeros(len(self.data.demand))
        shares = self.covered_shares
        return np.bincount(shares.point, shares.demand, len(self.data.demand))

    @cached_property
    def today(self) -> "Assignment":
        """The existing sites alone."""
        return Assignment(self.data, np.flatnonzero(self.data.status == EXISTING), self.radius)

    @property
    def covered_before(self) -> float:
        return self.today.covered if self.data.existing_sites else 0.0

    @property
    def is_new(self) -> Array:
        return self.data.status[self.sites] != EXISTING

    @property
    def demand_added(self) -> Array:
        """For each site, the coverage that is lost if it alone is left out."""
        key = "added", self.radius, *self.sites.tolist()
        return self.data.remembered(key, self._lost_without_each)

    def _lost_without_each(self) -> Array:
        data, sites = self.data, self.sites
        if data.capacity is not None:
            return lost_under_capacities(data, sites, self.radius, self.is_new)
        shares = self.covered_shares
        is_alone = ~data.metric.is_reached_twice(sites, widened(self.radius))[shares.point]
        return np.bincount(shares.site, shares.demand * is_alone, len(sites))

    @property
    def new_sites_by_worth(self) -> Array:
        """Positions in `sites`, in the order in which tables and maps number them."""
        new = np.flatnonzero(self.is_new)
        return new[np.argsort(-self.demand_added[new], kind="stable")]

    @property
    def shows_who_goes_where(self) -> bool:
        """Where travel is paid for and everyone is within the radius, that radius says nothing."""
        return self.data.transport_cost > 0 and self.trips[1] <= widened(self.radius)

    @property
    def headline(self) -> str:
        size, before = len(self.sites), self.covered_before
        return change_sentence(self.data, self.radius, size, self.cost, self.covered, before)

    @property
    def travel_sentence(self) -> str:
        data, (mean, longest) = self.data, self.trips
        if np.isnan(mean):
            return "Nobody reaches a site."
        is_stranded = self.shares.demand[self.shares.site < 0].any()
        whose = " of those who reach a site" if is_stranded else ""
        most = trip(data, np.ceil(longest)) if data.unit == "min" else data.in_unit(longest)
        return f"Travel{whose} is {trip(data, mean)} on average, and {most} at most."


def covered_today(data: ProblemData, radii: Array) -> Array:
    """By the existing sites alone, at each of the ascending radii."""
    existing = np.flatnonzero(data.status == EXISTING)
    if len(existing) == 0:
        return np.zeros(len(radii))
    if data.capacity is not None or len(radii) == 1:
        return np.array([Assignment(data, existing, radius).covered for radius in radii.tolist()])
    level = np.searchsorted(widened(radii), data.nearest(existing, float(radii[-1]))[1])
    return np.bincount(level, data.demand, len(radii) + 1)[:-1].cumsum()


def gain_of(covered: Array | float, before: Array | float) -> Array:
    """The two are sums in different orders, so a difference in their last places is none."""
    gain = np.subtract(covered, before)
    return np.where(gain <= _SUMMING_NOISE * np.asarray(before), 0.0, gain)
