"""Who goes where under one plan: what `Plan`, the maps and the writers all read."""

import math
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
        return nearest_shares(data, self.sites, self.radius, of_all=True)

    @cached_property
    def covered_shares(self) -> Shares:
        """Their `demand` is what counts."""
        key = "covered", self.radius, *self.sites.tolist()
        return self.data.remembered(key, self._find_covered_shares)

    def _find_covered_shares(self) -> Shares:
        data = self.data
        if data.capacity is None:
            shares = nearest_shares(data, self.sites, self.radius, of_all=False)
        else:
            shares = self.shares
        is_covered = shares.is_covered
        shares = Shares(*(column[is_covered] for column in shares))
        return (
            shares._replace(demand=shares.demand * shares.credit) if data.policy.bands else shares
        )

    @property
    def is_mostly_covered(self) -> Array:
        """By point. Only a capacity can leave a part of one out. With bands, it is within some."""
        demand = self.data.demand
        has_a_site = np.bincount(self.covered_shares.point, minlength=len(demand)) > 0
        if self.data.policy.bands:
            return has_a_site
        return (2 * self.covered_by_point >= demand) & has_a_site

    @property
    def fixed_cost(self) -> float:
        data, paid = self.data, self.data.costs.of_plan(self.sites)
        if len(self.closed) == 0:
            return paid
        return float(data.net(paid + math.fsum(data.listed_cost[self.sites[~self.is_new]])))

    @cached_property
    def closed(self) -> Array:
        """The existing sites that it leaves out."""
        return (
            np.setdiff1d(self.today.sites, self.sites) if self.data.policy.move else self.sites[:0]
        )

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

    @property
    def left_out_by_point(self) -> Array:
        """With bands, only the points that are beyond all of them."""
        if self.data.policy.bands:
            return self.data.demand * (self.covered_by_point == 0)
        return self.data.demand - self.covered_by_point

    @property
    def lost_by_point(self) -> Array:
        """Of today's coverage, through the sites that it closes."""
        return np.maximum(self.today.covered_by_point - self.covered_by_point, 0)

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
        shares, policy = self.covered_shares, data.policy
        lost = np.zeros(len(shares.point))
        for factor, percent, step in zip(
            policy.band_factors, policy.band_percents, policy.band_steps, strict=True
        ):
            is_twice = data.metric.is_reached_twice(sites, widened(self.radius * factor))
            lost += step / 100 * (~is_twice[shares.point] & (shares.credit >= percent / 100))
        return np.bincount(shares.site, data.demand[shares.point] * lost, len(sites))

    @property
    def band_of_point(self) -> Array:
        """The first that it is within, or the number of bands."""
        policy, shares = self.data.policy, self.covered_shares
        band = np.full(len(self.data.demand), len(policy.bands))
        band[shares.point] = np.searchsorted(-policy.band_percents / 100, -shares.credit)
        return band

    @property
    def demand_by_band(self) -> Array:
        """In full, whose first band is each one. The last item is those beyond all."""
        return np.bincount(self.band_of_point, self.data.demand, len(self.data.policy.bands) + 1)

    @property
    def new_sites_by_worth(self) -> Array:
        """Positions in `sites`, in the order in which tables and maps number them."""
        new = np.flatnonzero(self.is_new)
        return new[np.argsort(-self.demand_added[new], kind="stable")]

    @property
    def shows_who_goes_where(self) -> bool:
        """Where travel is paid for and everyone is within the radius, that radius says nothing."""
        is_plain = not self.data.policy.varies_radius
        return self.data.transport_cost > 0 and is_plain and self.trips[1] <= widened(self.radius)

    @property
    def headline(self) -> str:
        before = self.covered_before
        return change_sentence(self.data, self.radius, self.sites, self.cost, self.covered, before)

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
    distance, policy = data.nearest(existing, float(radii[-1]))[1], data.policy
    levels = (np.searchsorted(widened(radii * factor), distance) for factor in policy.band_factors)
    within = [np.bincount(level, data.demand, len(radii) + 1)[:-1].cumsum() for level in levels]
    return policy.band_steps / 100 @ np.array(within)


def gain_of(covered: Array | float, before: Array | float, may_lose: bool = False) -> Array:
    """The two are sums in different orders, so a difference in their last places is none."""
    gain = np.subtract(covered, before)
    return np.where(
        (np.abs(gain) if may_lose else gain) <= _SUMMING_NOISE * np.asarray(before), 0.0, gain
    )
