"""The checker's own view of a claim, on which the proof is tried as it is made."""

from functools import cached_property

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array
from ..._verify import CLOSED, FREE, HUGE, Box, Coverage, Money, Prices, Problem, Rejected
from ..known.plans import UNLIMITED
from ..prepare.with_transport import WithTransport
from ..search.forest import TREE

BUDGET, MUST_STAY, CAP = range(3)
"""The places among a box's rules. The last two are there only if sites may close."""
_NO_ROWS, _NO_PRICES = np.zeros(0, np.int64), np.zeros(0)
_ROOM_FOR_TRIPS = 1000  # times the limit: their prices together then fit the checker's 62 bits
_SPARE_UNITS = 0.01  # on a limit, so that no engine rules out a plan that is just on it


class Exact:
    """It makes `Prices`, whose units are the problem's own: whole units of demand, and money."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.coverage, self.money = problem, Coverage(problem), Money(problem)
        self.groups = len(self.coverage.weight)
        self.better = np.arange(problem.sites)
        """For each site, itself or one for which it is dropped."""
        self.trips = len(problem.demand) * (problem.file.transport_cost > 0)
        """The number of prices for trips: one a point, or none with no transport cost."""
        self._dearest = np.zeros(self.trips)
        """The prices up to which the trips are listed."""
        self.has_too_many_trips = False
        if self.trips:
            self.money.list_trips(self._dearest)

    @property
    def has_budget(self) -> bool:
        return bool(self.problem.file.question == "cost" or self.problem.file.budget < HUGE)

    @property
    def limit(self) -> float:
        """In money, and for the engines."""
        return (self.money.limit / self.money.parts + _SPARE_UNITS) * self.money.unit

    def as_tree(self, widest_limit: float) -> Array:
        """The claim as the one tree of a search with a transport cost."""
        tree = np.zeros(1, TREE)
        tree["limit"] = min(self.limit if self.has_budget else UNLIMITED, widest_limit)
        tree["level"] = self.coverage.level
        return tree

    def spendable_share(self, instance: WithTransport, tree: Array) -> float:
        """Of the limit. An engine's is no more than the dearest plan, unknown to the checker."""
        spendable = instance.spendable(tree["limit"])[0]
        return min(1, spendable / max(self.limit, 1e-300)) * self.has_budget

    @cached_property
    def sites_of_groups(self) -> Sets:
        """The sites of each group, before any site is dropped for a better one."""
        lists = self.coverage.sites[: self.groups]
        group = np.arange(self.groups).repeat(np.fromiter(map(len, lists), int))
        shape = self.groups, self.problem.sites
        return Sets.from_pairs(group, np.concatenate([_NO_ROWS, *lists]), shape)

    @property
    def dearest_price(self) -> float:
        """The most that the prices of all trips may add up to."""
        return _ROOM_FOR_TRIPS * max(self.limit, self.money.unit)

    def allow_prices(self, dearest: Array) -> None:
        """Lists the trips that prices up to these need, unless they are listed or too many."""
        dearest = np.maximum(np.minimum(dearest, self.dearest_price), self._dearest)
        if np.any(dearest > self._dearest) and not self.has_too_many_trips:
            try:
                self.money.list_trips(dearest)
                self._dearest = dearest
            except Rejected:
                self.has_too_many_trips = True

    def share_cut_off(self, prices: Array) -> float:
        """Of these prices of the trips, by the limits on them so far."""
        return float(np.maximum(prices - self._dearest, 0).sum() / max(prices.sum(), 1e-300))

    def prices(
        self,
        of_misses: Array | float = 0.0,
        of_groups: Array = _NO_PRICES,
        cuts: tuple[Array, Array] = (_NO_ROWS, _NO_PRICES),
        of_rules: Array = _NO_PRICES,
        of_trips: Array | None = None,
    ) -> Prices:
        """Any that the checker would refuse count as 0. `cuts` are their rows and prices."""

        def usable(prices: Array) -> Array:
            return np.where((prices > 0) & (prices <= HUGE), prices, 0).astype(float)

        of_rows = usable(np.append(of_groups, cuts[1]))
        rows, is_priced = np.append(np.arange(len(of_groups)), cuts[0]), of_rows > 0
        by_region = np.zeros(len(self.coverage.may_miss))
        by_region[: np.size(of_misses)] = of_misses
        trips = np.zeros(self.trips)
        if of_trips is not None:
            trips = np.minimum(usable(of_trips), self._dearest)
            trips *= min(1, self.dearest_price / max(trips.sum(), 1e-300))
        return Prices(
            rows[is_priced], of_rows[is_priced], usable(by_region), usable(of_rules), trips
        )

    def nearest_trips(self, sites: Array) -> Array:
        """To a mask of sites, in money. It is the highest price allowed where none is listed."""
        money, listed = self.money, np.flatnonzero(sites[self.money.site])
        least = self._dearest.copy()
        np.minimum.at(least, money.point[listed], money.trips[listed] / money.parts * money.unit)
        return least

    def group_weights(self, groups: Array) -> Array:
        """As prices of this mask of groups, rounded up to the kernels' precision."""
        single = self.coverage.weight.astype(np.float32)
        is_low = single.astype(np.int64) < self.coverage.weight
        return np.where(is_low, np.nextafter(single, np.float32(np.inf)), single) * groups

    def are_reached(self, sites: Array) -> Array:
        """For each group, by a mask of sites."""
        return self.sites_of_groups.reduce(np.logical_or, sites)

    def obvious_prices(self, box: Box) -> list[Prices]:
        """What a box misses and pays even with all of its sites open, where that is too much."""
        coverage, may_open, found = self.coverage, box.state != CLOSED, []
        is_lost = ~self.are_reached(may_open)
        lost = np.zeros(len(coverage.may_miss), np.int64)
        np.add.at(lost, coverage.region[is_lost], coverage.weight[is_lost])
        lost[0] = lost.sum()
        for region in np.flatnonzero(lost > coverage.may_miss)[:1].tolist():
            in_region = is_lost & ((coverage.region == region) | (region == 0))
            found.append(self.prices(np.arange(len(lost)) == region, self.group_weights(in_region)))
        if self.trips and not found:
            if not (box.state == FREE).any():  # a single plan, whose trips may not all be listed
                dearest = np.full(self.trips, np.inf)
                point, _, distance = self.problem.pairs(may_open, dearest, nearest=True)
                np.minimum.at(dearest, point, self.money.per_distance[point] * distance)
                self.allow_prices(dearest)
            found.append(self.prices(of_rules=np.ones(1), of_trips=self.nearest_trips(may_open)))
        return found

    def split_prices(
        self, joint: Array, of_misses: Array, rate: float
    ) -> tuple[Array, Array, float]:
        """From each point's one price for being covered and served, to the groups' and the trips'.

        A site within the radius charges rate × trip, and one beyond it the price of missing too.
        So a price pays first for the way to the radius, then for missing, then for going further.
        The rate comes back raised if the trips' prices would otherwise be too large.
        """
        problem, group = self.problem, self.coverage.group
        of_missing = (of_misses[0] + of_misses[1:][problem.district]) * problem.weight
        may_miss = self.coverage.may_miss
        is_heavy = problem.weight > np.minimum(may_miss[0], may_miss[1:][problem.district])
        to_radius = rate * self.money.per_distance * problem.file.radius * problem.reach
        covering = np.clip(joint - to_radius, 0, np.where(is_heavy, np.inf, of_missing))
        covering *= of_misses.any()
        rate = max(rate, (joint - covering).sum() / self.dearest_price)
        of_groups = np.bincount(group[group >= 0], covering[group >= 0], self.groups)
        return of_groups, (joint - covering) / max(rate, 1e-300), rate
