"""Checks a certificate of gpu-mclp. It needs only NumPy:  python verify.py certificate.npz

A plan opens one site or more, and covers the points within the radius of one. It pays their fixed
costs, less those of the existing sites. With a transport cost c, every point must reach an open
site, and pays c times its demand times the way to the nearest.

A certificate holds a problem, a plan, and a proof that no plan both fits a limit on its cost and
reaches a level of coverage. The proof divides all plans into boxes. It shows each box to be empty,
by a sum of inequalities that such a plan would keep. The solver chose the prices by which they are
multiplied, but those need no trust: any prices of 0 or more give a true inequality.

Distances and the costs of single trips are doubles. From there on, bounds are in whole numbers.
"""

import math
import sys
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
Rule = tuple[Array, int]  # a gain for each site, and what the open ones must gain together
TOLERANCE = 1e-9  # a trip may pass the radius by this share of it, and a cost the budget
ROUNDING = 1e-14  # so that 0.3 is three tenths. An amount this near a whole unit counts as one
HUGE, MOST_BYTES, MOST_PAIRS = 1e100, 2**31, 5 * 10**7  # a budget of HUGE stands for none
EARTH_RADIUS = {"km": 6371.0088, "m": 6371008.8, "mi": 6371.0088 / 1.609344}
UNITS, OPTIMAL = ("", "min", *EARTH_RADIUS), "They are optimal."
CLOSED, FREE, OPEN = range(3)
PRICES, SPLIT_SITES, SPLIT_COUNT, LEAF = range(4)  # the kinds of step in a proof
FIELDS = {  # by NumPy's kind and by shape. Lists lie end to end, and `..._sizes` cuts them apart
    "U": "question geometry unit",
    "i": "version max_sites move level",
    "f": "radius budget target floor transport_cost cost_bound demand_unit money_unit ticks",
    "f point": "demand point_x point_y point_reach",
    "i point": "district",
    "f site": "cost site_x site_y site_reach",
    "b site": "exists required forbidden plan",
    "i site": "better",
    "U site": "site_ids",
    "f band": "band_factors band_percents",
    "i pair": "travel_points travel_sites",
    "fi pair": "travel",
    "i any": "steps cuts cuts_sizes splits splits_sizes rows rows_sizes rule_prices_sizes",
    "f any": "row_prices rule_prices",
    "f any any": "miss_prices trip_prices",
}


class Rejected(Exception):
    """The claim is not shown, for the reason given."""


def require(condition: Any, reason: str) -> None:
    if condition is not True and not np.all(condition):
        raise Rejected(reason)


def checked(arrays: Any) -> SimpleNamespace:
    """The fields of a certificate, once their types, shapes and ranges are seen to be right."""
    require(arrays["version"] == 1, "it is in another version of the format")
    fields, lengths = {}, dict[str, int]()
    for layout, names in FIELDS.items():
        kinds, *axes = layout.split()
        for name in names.split():
            values = np.asarray(arrays[name])
            require(values.dtype.kind in kinds and values.ndim == len(axes), f"{name} is malformed")
            for axis, length in zip(axes, values.shape, strict=True):
                agrees = axis == "any" or lengths.setdefault(axis, length) == length
                require(agrees, f"{name} does not have one value for each {axis}")
            if kinds[0] in "if":
                values = values.astype(np.int64 if kinds == "i" else np.float64)
                least = -HUGE if name.endswith(("budget", "_x", "_y")) else 0
                most = 2**54 if kinds == "i" else 100 if name in ("target", "floor") else HUGE
                require((values >= least) & (values <= most), f"{name} is negative, NaN or huge")
            fields[name] = values if axes else values.item()
    return SimpleNamespace(**fields)


def lists(values: Array, sizes: Array) -> list[Array]:
    require(sum(sizes.tolist()) == len(values), "a list does not have the sizes that it states")
    return np.split(values, sizes.cumsum())[:-1]


def sums(index: Array, amounts: Array, length: int) -> Array:
    """The amounts of each index, added up. The caller sees to it that whole ones fit 63 bits."""
    totals = np.zeros(length, amounts.dtype)
    np.add.at(totals, index, amounts)
    return totals


class Problem:
    """Under bands, a point is one point for each band, which weighs the step down to the next."""

    def __init__(self, file: SimpleNamespace) -> None:
        self.file, self.sites, count = file, len(file.cost), len(file.demand)
        bands = max(len(file.band_factors), 1)
        require(max(count, len(file.travel)) * bands <= MOST_PAIRS, "its problem is too large")
        require(file.geometry in ("plane", "sphere", "given"), "its geometry is unknown")
        require(file.question in ("coverage", "cost") and file.unit in UNITS, "a word is unknown")
        require(min(file.ticks, file.money_unit, file.demand_unit) > 0, "a unit is 0")
        require(file.district < count, "it has more districts than points")
        require(file.move > 0 or not file.cost[file.exists].any(), "a site that stays has a cost")
        x, y = abs(np.hstack([[file.point_x, file.point_y], [file.site_x, file.site_y]]))
        require((x <= 360) & (y <= 90) | (file.geometry != "sphere"), "a place is off the globe")
        lengths = np.hstack([x, y, file.travel])
        require((lengths == 0) | (lengths > 1 / HUGE), "a length is too small to compute with")
        given = file.demand, file.point_x, file.point_y, file.point_reach, file.district
        self.demand, self.x, self.y, self.reach, self.district = (np.tile(a, bands) for a in given)
        if len(file.band_factors):
            steps = -np.diff(file.band_percents, append=0)
            are_sorted = (steps >= 0) & (np.diff(file.band_factors, prepend=0) > 0)
            require(are_sorted & (file.band_percents[0] == 100), "its bands are out of order")
            self.demand = self.demand * steps.repeat(count) / 100
            self.reach = self.reach * file.band_factors.repeat(count)
        require(np.append(self.reach, file.site_reach) > 0, "a reach is 0")
        point, site = file.travel_points, file.travel_sites
        is_new = np.diff(point * self.sites + site, prepend=-1) > 0
        require(is_new & (point < count) & (site < self.sites), "its travel is out of order")
        point = np.concatenate([point + band * count for band in range(bands)])
        self.table = point, np.tile(site, bands), np.tile(file.travel / file.ticks, bands)
        # Demand is counted in whole units. That may move a point's by 1e-15 of all demand.
        self.units = self.demand / file.demand_unit
        require(self.units.sum() < 2**54, "its demand has too many units")
        self.weight = np.maximum(np.rint(self.units), self.demand > 0).astype(np.int64)
        allowed = ROUNDING * (self.units + self.units.sum() / 10)
        require(abs(self.weight - self.units) <= allowed, "its demand is not in whole units")
        self.always_open = file.required | (file.exists & (file.move == 0))
        self.worth = math.fsum(file.cost[file.exists])  # costs include it, so budgets must too

    def pairs(self, is_usable: Array, furthest: Array, nearest: bool = False) -> list[Array]:
        """Each point in turn, its sites within `furthest` or just the nearest, and how far."""
        file, (point, site, distance) = self.file, self.table
        if file.geometry == "given":
            near = is_usable[site] & (distance <= furthest[point])
            return [point[near], site[near], distance[near]]
        # No pair is closer than it is from north to south, so only a strip of sites is measured.
        sites = np.flatnonzero(is_usable)[np.argsort(file.site_y[is_usable], kind="stable")]
        ys, is_plane = file.site_y[sites], file.geometry == "plane"
        half = 1.001 * (furthest if is_plane else np.degrees(furthest / EARTH_RADIUS[file.unit]))
        south, north = ys.searchsorted(self.y - half), ys.searchsorted(self.y + half, "right")
        found, count, by_strip = [], 0, np.lexsort((self.y, np.frexp(half)[1]))
        for points in np.array_split(by_strip, math.ceil(len(self.y) / 64)):
            strip = sites[south[points].min() : north[points].max()]
            distance, most = self.distances(points[:, None], strip), furthest[points]
            most = np.minimum(most, distance.min(axis=1, initial=np.inf)) if nearest else most
            row, column = np.divmod(np.flatnonzero(distance <= most[:, None]), len(strip))
            found.append((points[row], strip[column], distance[row, column]))
            require((count := count + len(row)) <= MOST_PAIRS, "its problem is too large")
        point, site, distance = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(point, kind="stable")
        return [point[order], site[order], distance[order]]

    def distances(self, points: Array, sites: Array) -> Array:
        x, y = self.x[points], self.y[points]
        site_x, site_y = self.file.site_x[sites], self.file.site_y[sites]
        if self.file.geometry == "plane":
            return np.sqrt((x - site_x) ** 2 + (y - site_y) ** 2)
        (lon, lat), (site_lon, site_lat) = np.radians([x, y]), np.radians([site_x, site_y])
        east = np.cos(lat) * np.cos(site_lat) * np.sin((lon - site_lon) / 2) ** 2
        haversine = np.minimum(np.sin((lat - site_lat) / 2) ** 2 + east, 1)
        return 2 * EARTH_RADIUS[self.file.unit] * np.arcsin(np.sqrt(haversine))

    def covering(self, is_usable: Array) -> tuple[Array, Array]:
        """The point and site of each pair within the radius, times the reach of both."""
        radius, reach = self.file.radius * (1 + TOLERANCE), self.file.site_reach
        point, site, distance = self.pairs(is_usable, 1.001 * radius * self.reach * reach.max())
        covers = distance / reach[site] / self.reach[point] <= radius
        return point[covers], site[covers]

    def by_region(self, amounts: Array) -> Array:
        """Region 0 is all points, and the others are the districts."""
        return np.append(amounts.sum(), sums(self.district, amounts, self.district.max() + 1))

    def needs(self) -> Array:
        """The least weight that counts as the target and, in each district, as the floor."""
        total, rounded = self.by_region(self.weight), self.by_region(abs(self.weight - self.units))
        share = np.full(len(total), self.file.floor / 100)
        share[0] = self.file.target / 100 if self.file.question == "cost" else 0
        need = np.maximum(np.ceil(total * share * (1 - ROUNDING) - rounded), total * share > 0)
        return np.where(share >= 1, total, need.clip(max=2**54).astype(np.int64))

    def limit(self) -> float:
        """The proof is about the plans that cost no more than this."""
        file, budget = self.file, self.file.budget + self.worth
        if file.question == "cost":
            return file.cost_bound * (1 - TOLERANCE) if file.cost_bound else -file.money_unit
        return budget + TOLERANCE * max(abs(budget), self.worth / 1000)

    @cached_property
    def evaluation(self) -> tuple[float, int]:
        """What the plan costs and the weight that it covers, once it is seen to keep every rule."""
        file, plan, trips = self.file, self.file.plan, np.zeros(0)
        require(plan[self.always_open], "the plan leaves out a site that must be open")
        require(~plan[file.forbidden], "the plan has a forbidden site")
        require((plan & ~file.exists).sum() <= file.max_sites, "the plan has too many sites")
        require((~plan & file.exists).sum() <= file.move, "the plan closes too many sites")
        if file.transport_cost:
            trips = np.full(len(self.demand), np.inf)
            for some in (plan.cumsum() % 16 == 0, True):  # a few first, to narrow the search
                point, _, distance = self.pairs(plan & some, trips, nearest=True)
                np.minimum.at(trips, point, distance)
            require(trips < np.inf, "the plan leaves a point with no site to go to")
            trips *= file.transport_cost * self.demand
        is_covered = np.bincount(self.covering(plan)[0], minlength=len(self.demand)) > 0
        covered = self.by_region(self.weight * is_covered)
        require(covered >= self.needs(), "the plan misses the target, or breaks a floor")
        return math.fsum([*file.cost[plan], *trips]), int(covered[0])


class Coverage:
    """Points of one district with the same sites are one group, which is covered or missed.

    A row says that its open sites and its missed groups number `need` or more. Each group is a
    row with a need of 1. Cuts are further rows.
    """

    def __init__(self, problem: Problem) -> None:
        file, count, needs = problem.file, len(problem.weight), problem.needs()
        point, site = problem.covering(~file.forbidden)
        is_reached = np.bincount(point, minlength=count) > 0
        needs[0] = max(needs[0], needs[1:].sum(), file.level * (file.question == "coverage"))
        self.level, self.may_miss = needs[0], problem.by_region(problem.weight * is_reached) - needs
        # A point that every plan covers needs no row, and nor does one that none covers.
        is_sure = np.bincount(point[file.exists[site]], minlength=count) > file.move
        is_sure[point[problem.always_open[site]]] = True
        points = np.flatnonzero(is_reached & ~is_sure & (problem.weight > 0))
        starts, ends = point.searchsorted([points, points + 1]).tolist()
        own = (site[start:end].tobytes() for start, end in zip(starts, ends, strict=True))
        self.group, numbers = np.full(count, -1), dict[tuple[int, bytes], int]()
        keys = zip(problem.district[points].tolist(), own, strict=True)
        self.group[points] = [numbers.setdefault(key, len(numbers)) for key in keys]
        self.weight = sums(self.group[points], problem.weight[points], len(numbers))
        self.region = np.array([1 + district for district, _ in numbers], np.int64)
        self.sites: list[Array] = [np.frombuffer(sites, site.dtype) for _, sites in numbers]
        self.groups, self.need = list(np.arange(len(numbers))[:, None]), [1] * len(numbers)

    def add_cut(self, groups: Array) -> None:
        """Adds up the groups' rows, halves the sum and rounds it up, as whole numbers allow."""
        require(groups < len(self.weight), "a cut names a group that is not there")
        sites, times = np.unique(np.hstack([self.sites[g] for g in groups]), return_counts=True)
        self.sites.append(sites.repeat((times + 1) // 2))
        self.groups.append(groups)
        self.need.append((len(groups) + 1) // 2)

    def priced(self, prices: "Prices", sites: int) -> tuple[Rule, Fraction]:
        """The priced sum of some rows and of "a region misses at most `may_miss`", and its scale.

        Rows' prices sum to under 2**60, so NumPy can add them. The others' have 64 more bits.
        """
        rows = prices.rows.tolist()
        need = np.array([self.need[row] for row in rows], np.int64)
        shift = 60 - math.frexp(prices.of_rows @ need + 1 / HUGE)[1]
        whole, scale = np.ldexp(prices.of_rows, shift).astype(np.int64), Fraction(2) ** (shift + 64)

        def earned(members: list[Array], length: int) -> Array:
            own = [members[row] for row in rows]
            return sums(np.concatenate([need[:0], *own]), whole.repeat(list(map(len, own))), length)

        gain, charged = earned(self.sites, sites), earned(self.groups, len(self.weight))
        of_misses = np.array([int(Fraction(price) * scale) for price in prices.of_misses], object)
        # A group counts as missed wherever that helps the plan, unless it is too heavy to miss.
        can_miss = self.weight <= np.minimum(self.may_miss[0], self.may_miss[self.region])
        some = np.flatnonzero(can_miss & (charged > 0))
        forfeit = (of_misses[0] + of_misses[self.region[some]]) * self.weight[some].astype(object)
        helped = np.maximum((charged[some].astype(object) << 64) - forfeit, 0).sum()
        total = (int(whole @ need) << 64) - helped - of_misses @ self.may_miss.astype(object)
        return (gain.astype(object) << 64, total), scale


class Money:
    """Costs in whole units, rounded down. Each unit has `parts`, since prices are finer."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.unit, file = problem, problem.file.money_unit, problem.file
        counts = file.question == "cost" or file.budget < HUGE  # with no budget, all is free
        units = math.floor(problem.limit() / self.unit * (1 + 2 * ROUNDING)) if counts else 0
        require(units < 2**51, "its budget has too many units")
        self.parts = max(2**50 // max(units, 1), 1)
        self.limit, self.fixed = max(units, -1) * self.parts, self.whole(file.cost * counts)
        self.per_distance = file.transport_cost * problem.demand * counts

    def whole(self, amounts: Array) -> Array:
        units = np.minimum(amounts / self.unit * (1 + ROUNDING), 2**60 // self.parts)
        return units.astype(np.int64) * self.parts

    def list_trips(self, dearest: Array) -> None:
        """Those that may cost less than `dearest`, which no price of their point may pass."""
        furthest = np.where(dearest > 0, 1.001 * (dearest + self.unit) / self.per_distance, 0)
        self.point, self.site, distance = self.problem.pairs(~self.problem.file.forbidden, furthest)
        self.trips = self.whole(self.per_distance[self.point] * distance)

    def priced(self, prices: Array) -> Rule:
        """The budget. A point's trip costs at least its price, less what all open sites save it."""
        parts = prices / self.unit * self.parts * (1 + ROUNDING)
        require(parts.sum() < 2**62, "the prices of the trips are huge")
        saving = (whole := parts.astype(np.int64))[self.point] - self.trips
        gain = sums(self.site[saving > 0], saving[saving > 0], len(self.fixed)) - self.fixed
        return gain.astype(object), int(whole.sum()) - self.limit


class Box:
    """Some plans: a state for each site, limits on the number of open ones, and rules to keep."""

    def __init__(self, state: Array, fewest: int, most: int, rules: list[Rule]) -> None:
        self.state, self.fewest, self.most, self.rules = state.copy(), fewest, most, list(rules)

    def narrow(self, rule: Rule) -> int:
        """Rules out what would break the rule. Returns what the best choice has to spare, or -1."""
        gain, is_open = rule[0], self.state == OPEN
        need, opened = rule[1] - gain[is_open].sum(), int(is_open.sum())
        order = np.flatnonzero(self.state == FREE).tolist()
        free = np.array(sorted(order, key=gain.tolist().__getitem__, reverse=True), int)
        ranked = gain[free].tolist()
        best = [0, *gain[free].cumsum()]  # by the count. It rises and then falls: one swap decides
        allowed = range(max(self.fewest - opened, 0), min(self.most - opened, len(free)) + 1)
        if not (counts := [count for count in allowed if best[count] >= need]):
            self.most = self.fewest - 1  # the box is empty
            return -1
        self.fewest, self.most = opened + counts[0], opened + counts[-1]
        count = max(counts, key=best.__getitem__)
        spare, chosen, others = best[count] - need, free[:count], free[count:]
        # If a chosen site closes, the next best takes its place, or none does. And the reverse.
        comes = max(ranked[count : count + 1] + [0] * (count > counts[0]), default=-math.inf)
        goes = min(ranked[:count][-1:] + [0] * (count < counts[-1]), default=math.inf)
        self.state[chosen[gain[chosen] - spare > comes]] = OPEN
        self.state[others[gain[others] + spare < goes]] = CLOSED
        return int(spare)

    def keep_rules(self) -> "Box":
        for rule in self.rules:
            self.narrow(rule)
        return self

    def split(self, step: int, by: Array) -> tuple["Box", "Box"]:
        """Into the plans with up to so many sites and with more; or with none of these and some."""
        few, more = (Box(self.state, self.fewest, self.most, self.rules) for _ in range(2))
        if step == SPLIT_COUNT:
            few.most, more.fewest = min(self.most, int(by[0])), max(self.fewest, int(by[0]) + 1)
        else:
            is_named = np.isin(np.arange(len(self.state)), by).astype(int).astype(object)
            few.narrow((-is_named, 0))
            more.narrow((is_named, 1))
            more.rules += [(is_named, 1)] * (len(by) > 1)  # one site alone is simply open now
        return few.keep_rules(), more.keep_rules()


class Prices(NamedTuple):
    rows: Array
    of_rows: Array
    of_misses: Array  # for each region
    of_rules: Array  # for the box's first rules. The very first is the budget
    of_trips: Array  # in money, for each point. Empty with no transport cost

    def rule(self, box: Box, coverage: Coverage, money: Money) -> tuple[Rule, Fraction]:
        """What they say of every plan in the box, and the factor that made them whole."""
        (gain, need), scale = coverage.priced(self, len(box.state))
        for number in np.flatnonzero(self.of_rules).tolist():
            price, rule = Fraction(self.of_rules[number]) * scale, box.rules[number]
            if number == 0:
                price *= Fraction(money.unit) / money.parts
                rule = money.priced(self.of_trips) if len(self.of_trips) else rule
            gain, need = gain + int(price) * rule[0], need + int(price) * rule[1]
        return (gain, need), scale


def all_plans(problem: Problem, coverage: Coverage, money: Money, better: Array) -> Box:
    """A site that names another as `better` is dropped: any plan may as well open that one."""
    file, is_dropped = problem.file, better != np.arange(problem.sites)
    may_go = ~problem.always_open & ~file.exists & (file.transport_cost == 0)
    require(may_go[is_dropped], "a site is dropped that has to stay")
    require(~(is_dropped | file.forbidden)[better[is_dropped]], "a better site is not there")
    require(money.fixed[better] <= money.fixed, "a dropped site is cheaper than its better one")
    for group, sites in enumerate(coverage.sites):
        covers_too = set(better[sites].tolist()) <= set(sites.tolist())
        require(covers_too, "a dropped site covers a point that its better one does not")
        coverage.sites[group] = sites[~is_dropped[sites]]
    state = np.select([file.forbidden | is_dropped, problem.always_open], [CLOSED, OPEN], FREE)
    exists, rules = file.exists.astype(int), [(-money.fixed.astype(object), -money.limit)]
    if file.move:
        rules.append((exists.astype(object), int(exists.sum()) - file.move))
        rules.append((exists.astype(object) - 1, -file.max_sites))
    return Box(state.astype(np.int8), 1, file.max_sites + int(exists.sum()), rules).keep_rules()


def check_proof(problem: Problem) -> None:
    """Follows the steps, with the boxes that are still to be emptied as a stack."""
    file, coverage, money = problem.file, Coverage(problem), Money(problem)
    boxes = [all_plans(problem, coverage, money, file.better)]
    splits = iter(lists(file.splits, file.splits_sizes))
    for groups in lists(file.cuts, file.cuts_sizes):
        coverage.add_cut(groups)
    widths = len(coverage.may_miss), len(problem.demand) * (file.transport_cost > 0)
    require((file.miss_prices.shape[1], file.trip_prices.shape[1]) == widths, "prices are missing")
    if file.trip_prices.size:
        money.list_trips(file.trip_prices.max(axis=0))
    of_rows = (lists(values, file.rows_sizes) for values in (file.rows, file.row_prices))
    of_rules = lists(file.rule_prices, file.rule_prices_sizes)
    visits = map(Prices, *of_rows, file.miss_prices, of_rules, file.trip_prices)
    for number, step in enumerate(file.steps.tolist(), 1):
        require(len(boxes) > 0 and step <= LEAF, f"step {number:,} of the proof makes no sense")
        box = boxes.pop()
        if step == PRICES:
            box.narrow(next(visits).rule(box, coverage, money)[0])
            boxes.append(box.keep_rules())
        elif step == LEAF:
            require(box.fewest > box.most, f"step {number:,} leaves a better plan possible")
        else:
            boxes += reversed(box.split(step, next(splits)))
    require(not boxes, "a leaf is missing, so the proof leaves out some plans")


def shown(values: Array | float) -> str:
    return " to ".join(f"{end:,.12g}" for end in sorted({np.min(values), np.max(values)}))


def summary(problem: Problem) -> list[str]:
    file, is_given = problem.file, problem.file.geometry == "given"
    facts = {
        f"{len(file.demand):,} points, with a demand of {shown(file.demand.sum())} in all": True,
        f"{problem.sites:,} sites, with fixed costs of {shown(file.cost)}": True,
        f"Distances are measured from the coordinates, on a {file.geometry}": not is_given,
        f"Travel is taken as given in the file, for {len(file.travel):,} pairs": is_given,
        f"The transport cost is {shown(file.transport_cost)}": file.transport_cost,
        f"Existing sites: {file.exists.sum():,}, worth {shown(problem.worth)}": file.exists.any(),
    }
    return [f"  {fact}." for fact, applies in facts.items() if applies]


def opening(file: SimpleNamespace, within: str) -> str:
    """A claim's first words. They name every rule, so that it is true when quoted alone."""
    bands, districts = zip(file.band_percents, file.band_factors, strict=True), set(file.district)
    rules = {
        f"{file.required.sum():,} of the sites required": file.required.any(),
        f"{file.forbidden.sum():,} of the sites forbidden": file.forbidden.any(),
        f"a cap of {file.max_sites:,} on new sites": file.max_sites < len(file.cost),
        f"up to {file.move:,} existing sites closed, which gives back their cost": file.move,
        f"each point's radius multiplied by {shown(file.point_reach)}": any(file.point_reach != 1),
        f"each site's radius multiplied by {shown(file.site_reach)}": any(file.site_reach != 1),
        ", ".join(f"{p:g}% counted to {f:g} x radius" for p, f in bands): len(file.band_factors),
        f"at least {shown(file.floor)}% {within} in each of {len(districts)} districts": file.floor,
    }
    named = " and ".join(rule for rule, applies in rules.items() if applies)
    return f"With {named}, no plan" if named else "No plan"


def claim(problem: Problem) -> list[str]:
    """In words, with what it leaves unsaid. The plan is checked here, and the proof is not."""
    file, has_plan = problem.file, bool(problem.file.plan.any())
    cost, covered = problem.evaluation if has_plan else (0, 0)
    within = f"within {shown(file.radius)} {file.unit}".strip()
    if file.question == "cost":
        aim = f"that covers {shown(file.target)}% of the demand {within} " if file.target else ""
        said = f"{aim}costs less than {shown(file.cost_bound - problem.worth)}"
        of_plan, is_best = f"cost {shown(cost - problem.worth)}", cost <= file.cost_bound
        unsaid = "One that costs the same may cover more."
    else:
        require(not has_plan or cost <= problem.limit() * (1 + ROUNDING), "the plan is over budget")
        fits = f"that costs at most {shown(file.budget)} " if file.budget < HUGE else ""
        bound = f"covers more than {shown((file.level - 1) * file.demand_unit)} {within}"
        said = f"{fits}{bound if file.level else 'is feasible'}"
        of_plan, is_best = f"cover {shown(covered * file.demand_unit)}", covered == file.level - 1
        unsaid = "A cheaper plan may cover as much."
    if not has_plan:
        return [f"  {opening(file, within)} {said}."]
    sites = f"  Open sites: {str(file.site_ids[file.plan].tolist())[1:-1]}"
    verdict = f"{OPTIMAL} {unsaid}" if is_best else "A gap is left, so they may not be optimal."
    return [f"  {opening(file, within)} {said}, and these sites {of_plan}.", sites, f"  {verdict}"]


def verified(path: Path) -> tuple[SimpleNamespace, list[str]]:
    """The certificate, and what it shows in words. Raises `Rejected` if it does not hold."""
    try:
        size = sum(member.file_size for member in ZipFile(path).infolist())
        require(size <= MOST_BYTES, f"it is too large: it unpacks to {size:,} bytes")
        with np.load(path, allow_pickle=False) as file, np.errstate(all="ignore", invalid="raise"):
            problem = Problem(checked(file))
            words = ["The problem:", *summary(problem), "The claim:", *claim(problem)]
            check_proof(problem)
    except Exception as error:  # whatever goes wrong, nothing is shown
        reason = error if isinstance(error, Rejected) else f"it is damaged ({error!r})"
        raise Rejected(reason) from error
    return problem.file, [line if line.isprintable() else ascii(line) for line in words]


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_file():
        sys.exit("Give the path of one certificate:  python verify.py certificate.npz")
    try:
        print(*verified(Path(sys.argv[1]))[1], "The claim holds.", sep="\n")
    except Rejected as reason:
        sys.exit(f"The certificate is rejected: {reason}.")
