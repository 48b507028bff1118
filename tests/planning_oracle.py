"""Small problems with reach, types, bands, floors and moves, answered by trying every plan."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import pytest
from oracle import DEMANDS, SLACK

from gpu_mclp import Problem

MODELS = "reach", "site reach", "types", "bands", "floor", "move", "cap"
WITH_TRANSPORT = "reach", "bands", "floor", "cap"
WITH_CAPACITIES = "reach", "site reach", "types", "cap"


@dataclass
class PlanningCase:
    """Its sites are the problem's, and so already one for each type."""

    problem: Problem
    demand: np.ndarray
    travel: np.ndarray
    reach: np.ndarray
    """Of each pair."""
    fixed: np.ndarray
    status: np.ndarray
    district: np.ndarray
    bands: dict
    floor: float
    move: int
    cap: float
    transport_cost: float
    capacity: np.ndarray | None
    rng: np.random.Generator
    _scores: dict = field(default_factory=dict, init=False)
    """By radius, each plan's worst district and coverage."""

    @property
    def noise(self):
        return 1e-13 * self.demand.sum()

    @property
    def money_noise(self):
        return 2e-9 * (self.fixed.sum() + np.abs(self.costs).max())

    def cost_of(self, opened):
        """Net of what closed sites give back. Infinite if someone must travel and cannot."""
        cost = opened @ self.fixed - self.fixed[self.status == "existing"].sum()
        if not self.transport_cost:
            return cost
        nearest = np.where(opened[:, None, :], self.travel, np.inf).min(axis=2)
        trips = np.where(np.isfinite(nearest), nearest, 0) @ self.demand
        return np.where(
            np.isfinite(nearest).all(axis=1), cost + self.transport_cost * trips, np.inf
        )

    @cached_property
    def plans(self):
        """All that the statuses, the cap and the limit on moves allow."""
        choices = {"required": (True,), "forbidden": (False,)}
        opened = np.array(list(product(*(choices.get(s, (False, True)) for s in self.status))))
        exists = self.status == "existing"
        allowed = (~opened & exists).sum(axis=1) <= self.move
        allowed &= ((opened & ~exists).sum(axis=1) <= self.cap) & opened.any(axis=1)
        return opened[allowed & np.isfinite(self.cost_of(opened))]

    @cached_property
    def costs(self):
        return self.cost_of(self.plans)

    def by_point(self, opened, radius):
        """What each point counts for, of shape (plans, points)."""
        credit = np.zeros(self.travel.shape)
        for factor, percent in sorted(self.bands.items(), reverse=True):
            credit[self.travel <= radius * factor * self.reach * SLACK] = percent / 100
        best = np.zeros((len(opened), len(self.demand)))
        for share in np.unique(credit[credit > 0]):
            best[opened @ (credit == share).T.astype(float) > 0] = share
        return best * self.demand

    def covered(self, opened, radius):
        if self.capacity is None:
            return self.by_point(opened, radius).sum(axis=1)
        # The least cut: some sites are full, and the rest take all in their reach.
        sites = len(self.fixed)
        sets = np.arange(1 << sites)
        members = sets[:, None] >> np.arange(sites) & 1
        flow = self.by_point(members, radius).sum(axis=1)
        for site, capacity in enumerate(self.capacity):
            own = sets[members[:, site] > 0]
            flow[own] = np.minimum(flow[own], flow[own - (1 << site)] + capacity)
        return flow[opened @ (1 << np.arange(sites))]

    def worst(self, opened, radius):
        """The percentage of each plan's worst district."""
        members = self.district[:, None] == np.unique(self.district[self.demand > 0])
        shares = self.by_point(opened, radius) @ members / (self.demand @ members)
        return 100 * shares.min(axis=1, initial=1)

    def coverages(self, radius, floor=None):
        """NaN for a plan that breaks the floor."""
        floor = self.floor if floor is None else floor
        if radius not in self._scores:
            self._scores[radius] = self.worst(self.plans, radius), self.covered(self.plans, radius)
        worst, covered = self._scores[radius]
        return np.where(worst >= floor * (1 - 1e-14), covered, np.nan)

    def is_possible(self, radius):
        every = (self.status != "forbidden")[None]
        return self.worst(every, radius)[0] >= self.floor * (1 - 1e-11)

    def fits(self, budget):
        worth = self.fixed[self.status == "existing"].sum() * (self.move > 0)
        return self.costs + worth <= (budget + worth) * SLACK + 1e-13 * worth

    def best(self, budget, radius, floor=None):
        """NaN if there is no plan."""
        return np.fmax.reduce(self.coverages(radius, floor)[self.fits(budget)], initial=np.nan)

    def number_of(self, ids):
        """Of the plan, which must be an allowed one."""
        (number,) = np.flatnonzero((self.plans == np.isin(self.problem.site_ids, ids)).all(axis=1))
        return number

    def budgets(self):
        exact, low = self.rng.choice(self.costs, 4), self.costs.min()
        budgets = np.unique(
            np.round([*exact, exact[0] - 0.01, low - 0.5, low, self.costs.max()], 11)
        )
        return budgets if self.move else budgets[budgets >= 0]


def _places(rng, points, sites, has_transport):
    """A lattice with many ties, or a table of odd cycles, which the relaxation misjudges."""
    if rng.random() < 0.5:
        xy, site_xy = rng.integers(0, 7, (points, 2)), rng.integers(0, 7, (sites, 2))
        return np.hypot(*(xy[:, None] - site_xy).transpose(2, 0, 1)), {
            "points": xy,
            "sites": site_xy,
        }
    travel = rng.integers(3, 7, (points, sites)).astype(float)
    if not has_transport:
        travel[rng.random(travel.shape) < 0.5] = np.inf
    for step in (0, 1):
        travel[np.arange(points), (np.arange(points) + step) % sites] = rng.integers(0, 3, points)
    return travel, {"distances": travel}


def planning_case(seed, models=None, transport=False, capacities=False):
    """With these models, or else a random few. At radii of 2 and 3, most floors can be kept."""
    rng = np.random.default_rng(seed)
    allowed = WITH_TRANSPORT if transport else WITH_CAPACITIES if capacities else MODELS
    models = [own for own in allowed if rng.random() < 0.55] if models is None else models
    n, m = int(rng.integers(4, 26)), int(rng.integers(3, 6 if "types" in models else 11))
    demand = list(DEMANDS.values())[seed % 5](rng, n)
    demand[0] = max(demand[0], 1)
    travel, given = _places(rng, n, m, transport)
    fixed = [np.ones(m), rng.integers(0, 5, m) + 0.0, rng.integers(10, 60, m) / 10][rng.integers(3)]
    shares = [0.55, 0.05, 0.35, 0.05] if "move" in models else [0.8, 0.05, 0.1, 0.05]
    status = rng.choice(["candidate", "required", "existing", "forbidden"], m, p=shares)
    status[:2] = "candidate", "existing" if "move" in models else status[1]
    district, reach, site_reach = rng.integers(0, rng.integers(1, 5), n), np.ones(n), np.ones(m)
    given |= {"status": list(status), "districts": district, "fixed_cost": fixed}
    if "reach" in models:
        given["reach"] = reach = rng.choice([0.5, 1, 1.4, 2], n)
    if "site reach" in models:
        given["site_reach"] = site_reach = rng.choice([0.7, 1, 1.5], m) + seed % 2 * rng.random(m)
    if "bands" in models:
        given["bands"] = [{1: 100, 1.5: 60, 2: 20}, {0.5: 100, 1: 33.3}][rng.integers(2)]
    if "floor" in models:
        given["min_cover"] = float(rng.choice([10, 25, 100 / 3, 50, 70, 100]))
    if "move" in models:
        given["move"] = int(rng.integers(1, 4))
    if "cap" in models:
        least = max(np.count_nonzero(status == "required"), "existing" not in status)
        given["max_sites"] = int(least + rng.integers(3))
    capacity = np.rint(rng.choice([0.1, 0.25, 0.4], m) * demand.sum()) if capacities else None
    given["capacity"] = capacity
    if "types" in models:
        types = {"type": ["post", "centre"], "fixed_cost": [1, 2.5], "reach": [0.7, 1.3]}
        room = np.rint(np.array([0.15, 0.35]) * demand.sum())
        own = np.where(status == "required", 1, rng.integers(-1, 2, m))
        given["types"] = pd.DataFrame(types | ({"capacity": room} if capacities else {}))
        given["site_types"] = list(np.array(["post", "centre", ""])[own])
        is_offered = np.isin(status, ["candidate", "forbidden"])
        offers = [(j, k) for j in range(m) for k in ((0, 1) if is_offered[j] else (own[j],))]
        place, kind = np.array(offers).T
        travel, status = travel[:, place], status[place]
        fixed = np.where(kind >= 0, np.array(types["fixed_cost"])[kind], fixed[place])
        site_reach = site_reach[place] * np.append(types["reach"], 1)[kind]
        capacity = np.where(is_offered[place], room[kind], capacity[place]) if capacities else None
    transport_cost = transport * float(rng.choice([0.5, 3])) / demand.sum()
    return PlanningCase(
        Problem.from_arrays(demand, transport_cost=transport_cost, **given),
        demand,
        travel,
        reach[:, None] * site_reach,
        fixed,
        status,
        district,
        given.get("bands", {1: 100}),
        given.get("min_cover", 0),
        given.get("move", 0),
        given.get("max_sites", np.inf),
        transport_cost,
        capacity,
        rng,
    )


def possible_case(seed, radius, *more, **options):
    """One whose floor some set of sites keeps at this radius."""
    case = planning_case(seed, *more, **options)
    return (
        case if case.is_possible(radius) else possible_case(seed + 1000, radius, *more, **options)
    )


def assert_true_of(case, row, radius, floor=None):
    """That its sites are an allowed plan of this cost and coverage."""
    number = case.number_of(row["sites"])
    assert row["covered"] == pytest.approx(case.coverages(radius, floor)[number], abs=case.noise)
    assert row["cost"] == pytest.approx(case.costs[number], abs=case.money_noise)
    return number


def assert_honest(case, result):
    """Whatever the scenarios claim is true, however early the run stopped."""
    for row in result.scenarios:
        best, coverages = case.best(row["budget"], row["radius"]), case.coverages(row["radius"])
        if row["status"] == "infeasible":
            assert np.isnan(best) and row["sites"] == ()
            if not np.isnan(enough := row["budget"] + row["extra_budget"]):
                assert case.best(enough + case.money_noise, row["radius"]) >= 0
            continue
        assert not row["upper_bound"] < best - case.noise
        if row["status"] != "unknown":
            assert case.fits(row["budget"])[assert_true_of(case, row, row["radius"])]
        if row["status"] == "optimal":
            assert row["covered"] >= best - case.noise
        if row["cheapest"]:
            as_much = coverages >= row["covered"] - case.noise
            assert row["cost"] <= case.costs[as_much].min() + case.money_noise


def assert_solved(case, result):
    assert result.complete
    assert_honest(case, result)
    for row in result.scenarios:
        has_plan = case.best(row["budget"], row["radius"]) >= 0
        assert (row["status"], row["cheapest"]) == (
            ("optimal", True) if has_plan else ("infeasible", False)
        )


def binding_case(seed, transport):
    """A city and its poor outskirts, at the highest floor or nearly. With its budget and radius."""
    rng = np.random.default_rng(seed)
    points, sites = rng.random((70, 2)) * 10, rng.random((13, 2)) * 10
    district = (points // 5 @ [1, 2]).astype(int)
    demand = rng.integers(1, 9, 70) * np.where(district == 0, 6.0, 1)
    fixed = np.ones(13) if seed % 3 else rng.integers(8, 14, 13) / 10
    transport_cost = transport * 0.5 / demand.sum()
    case = PlanningCase(
        problem=None,
        demand=demand,
        travel=np.hypot(*(points[:, None] - sites).transpose(2, 0, 1)),
        reach=1,
        fixed=fixed,
        status=np.full(13, "candidate"),
        district=district,
        bands={1: 100},
        floor=0,
        move=0,
        cap=np.inf,
        transport_cost=transport_cost,
        capacity=None,
        rng=rng,
    )
    budget, radius = 5 + 1.3 * transport, 2.3
    case.floor = float(np.floor(case.worst(case.plans[case.fits(budget)], radius).max() - seed % 4))
    if not case.best(budget, radius) < case.best(budget, radius, floor=0):
        return binding_case(seed + 1200, transport)
    case.problem = Problem.from_arrays(
        demand,
        points=points,
        sites=sites,
        fixed_cost=fixed,
        transport_cost=transport_cost,
        districts=district,
        min_cover=case.floor,
    )
    return case, budget, radius
