"""Small awkward problems, answered by trying every plan. Shares no code with the solver."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag

from gpu_mclp import Problem

SLACK = 1 + 1e-9

DEMANDS = {
    "equal": lambda rng, n: np.ones(n),
    "whole": lambda rng, n: rng.integers(0, 6, n).astype(float),
    "decimal": lambda rng, n: rng.integers(0, 30, n) / 10,
    "fractional": lambda rng, n: rng.random(n) * (rng.random(n) > 0.2),
    "huge": lambda rng, n: np.rint(10 ** rng.uniform(0, 12, n)),
    "huge and close": lambda rng, n: 1e12 - rng.integers(0, 3, n),
}

COSTS = {
    "tenths": lambda rng, m: rng.integers(1, 4, m) / 10,
    "cents": lambda rng, m: rng.choice(rng.integers(10**6, 10**8, 3), m) / 100,
    "thirds": lambda rng, m: rng.integers(1, 7, m) / 3,
    "tied with no grain": lambda rng, m: rng.integers(0, 3, (m, 2)) @ [2**0.5, 0.1],
    "tenths and one out of reach": lambda rng, m: np.append(rng.integers(1, 4, m - 1) / 10, 1e17),
    "within the tolerance": lambda rng, m: 1 + rng.integers(0, 4, m) * np.pi * 2e-10,
}


@dataclass
class Case:
    problem: Problem
    demand: np.ndarray
    distance: np.ndarray
    fixed: np.ndarray
    status: list
    transport_cost: float
    rng: np.random.Generator
    max_sites: int | None = None
    capacity: np.ndarray | None = None

    def limited(self, max_sites=None, capacity=None):
        problem = Problem.from_arrays(
            self.demand,
            **self.where,
            fixed_cost=self.fixed,
            transport_cost=self.transport_cost,
            status=self.status,
            max_sites=max_sites,
            capacity=capacity,
        )
        return replace(self, problem=problem, max_sites=max_sites, capacity=capacity)

    @property
    def where(self):
        data = self.problem._data
        if data.table is None:
            return {"points": data.point_xy, "sites": data.site_xy}
        return {"distances": self.distance}

    def with_cap(self):
        least = max(self.status.count("required"), "existing" not in self.status)
        return self.limited(int(least + self.rng.integers(4)), self.capacity)

    def with_capacities(self):
        """Even or not, mostly binding, and now and then 0 or more than all demand."""
        rng, sites, total = self.rng, len(self.fixed), self.demand.sum()
        shares = rng.choice([0, 0.05, 0.13, 0.2, 0.37, 2], sites if rng.random() < 0.6 else 1)
        capacity = np.resize(shares * total, sites)
        capacity = np.rint(capacity) if rng.random() < 0.7 else capacity
        return replace(self, transport_cost=0).limited(self.max_sites, capacity)

    @cached_property
    def plans(self):
        """The cost, nearest distances and sites of every plan that can serve everyone."""
        choices = {"candidate": (False, True), "forbidden": (False,)}
        opened = np.array(list(product(*(choices.get(s, (True,)) for s in self.status))))
        opened = opened[opened.any(axis=1)]
        if self.max_sites is not None:
            opened = opened[
                opened @ (np.array(self.status) != "existing").astype(int) <= self.max_sites
            ]
        nearest = np.where(opened[:, None, :], self.distance, np.inf).min(axis=2)
        cost = opened @ np.where(np.array(self.status) == "existing", 0, self.fixed)
        if self.transport_cost:
            serves = np.isfinite(nearest).all(axis=1)
            nearest, opened = nearest[serves], opened[serves]
            cost = cost[serves] + self.transport_cost * (nearest @ self.demand)
        return cost, nearest, opened

    @property
    def costs(self):
        return self.plans[0]

    def coverages(self, radius):
        if self.capacity is not None:
            return self.flows(radius)[self.plans[2] @ (1 << np.arange(len(self.fixed)))]
        return (self.plans[1] <= radius * SLACK) @ self.demand

    def flows(self, radius):
        """By a plan's bits: its least cut. Some sites are full, and the rest take all in reach."""
        known = vars(self).setdefault("known_flows", {})
        if radius not in known:
            sets = np.arange(1 << len(self.fixed))
            members = sets[:, None] >> np.arange(len(self.fixed)) & 1
            flow = (members @ (self.distance <= radius * SLACK).T > 0) @ self.demand
            for site, capacity in enumerate(self.capacity):
                own = sets[members[:, site] > 0]
                flow[own] = np.minimum(flow[own], flow[own - (1 << site)] + capacity)
            known[radius] = flow
        return known[radius]

    @property
    def noise(self):
        """Whole demands add up exactly; others to a few units in the last place."""
        amounts = self.demand if self.capacity is None else np.append(self.demand, self.capacity)
        return 0 if np.all(amounts % 1 == 0) else 1e-13 * self.demand.sum()

    def best(self, budget, radius):
        """The most coverage within a budget and its least cost, or None."""
        fits = self.costs <= budget * SLACK
        if not fits.any():
            return None
        covered = self.coverages(radius)
        most = covered[fits].max()
        return most, self.costs[fits & (covered >= most - self.noise)].min()

    def price(self, ids, radius):
        opened = [int(site) - 1 for site in ids]
        assert all(self.status[site] != "forbidden" for site in opened)
        assert all(k in opened for k, s in enumerate(self.status) if s in ("required", "existing"))
        nearest = self.distance[:, opened].min(axis=1)
        cost = sum(self.fixed[site] for site in opened if self.status[site] != "existing")
        if self.transport_cost:
            cost += self.transport_cost * (nearest @ self.demand)
        if self.max_sites is not None:
            assert sum(self.status[site] != "existing" for site in opened) <= self.max_sites
        if self.capacity is not None:
            return self.flows(radius)[sum(1 << site for site in opened)], cost
        return self.demand[nearest <= radius * SLACK].sum(), cost

    def budgets(self):
        """Costs of real plans, so that some fit exactly, and values just off them."""
        exact = self.rng.choice(self.costs, 3)
        low = self.costs.min()
        return np.unique(
            [*exact, exact[0] * (1 - 1e-7), low * 0.6, low, low * 1.15, self.costs.max()]
        ).clip(max=1e18)

    def radii(self):
        exact = self.rng.choice([0.0, *self.distance[np.isfinite(self.distance)]], 3)
        return np.unique([*exact, exact[0] * (1 - 1e-8)])


def random_case(seed, most_points=24, most_sites=10, fixed_cost=None):
    rng = np.random.default_rng(seed)
    n, m = (
        1 if rng.random() < 0.06 else int(rng.integers(2, most + 1))
        for most in (most_points, most_sites)
    )
    demand = list(DEMANDS.values())[seed % len(DEMANDS)](rng, n)
    fixed = [np.full(m, 3.0), rng.integers(0, 6, m).astype(float), rng.uniform(1, 6, m)][
        rng.integers(3)
    ]
    if fixed_cost:
        fixed = fixed_cost(rng, m)
    transport_cost = rng.choice([0, 0, 0.3, 2, 6]) / max(demand.sum(), 1)
    status = list(
        rng.choice(
            ["candidate", "required", "existing", "forbidden"], m, p=[0.85, 0.04, 0.04, 0.07]
        )
    )
    status[0] = status[0].replace("forbidden", "candidate")
    # A coarse lattice makes ties, coincident points and exact distances common.
    points, sites = (
        rng.integers(0, 6, (k, 2)) + (seed % 5 == 0) * rng.random((k, 2)) for k in (n, m)
    )
    distance = np.hypot(*(points[:, None] - sites).transpose(2, 0, 1))
    where = {"points": points, "sites": sites}
    if rng.random() < 0.4:
        distance = np.where(rng.random((n, m)) < 0.3, np.inf, rng.integers(0, 9, (n, m)))
        if transport_cost:
            usable = [k for k in range(m) if status[k] != "forbidden"]
            distance[np.arange(n), rng.choice(usable, n)] = rng.integers(0, 9, n)
        where = {"distances": distance}
    problem = Problem.from_arrays(
        demand, fixed_cost=fixed, transport_cost=transport_cost, status=status, **where
    )
    return Case(problem, demand, distance, fixed, status, transport_cost, rng)


def transport_case(seed, **size):
    """Every third has a cap, and every fourth free sites."""
    case = random_case(seed, **({"most_points": 60, "most_sites": 11} | size))
    if case.transport_cost and case.demand.any():
        case = replace(case, fixed=case.fixed * (seed % 4 > 0))
        case = case.with_cap() if seed % 3 == 0 else case.limited()
        if len(case.costs):
            return case
    return transport_case(seed + 1001, **size)


def towns_case(seed):
    """No transport cost, a few groups that share no site, and odd cycles that the LP misjudges."""
    rng = np.random.default_rng(seed)
    sizes = [[12], [5, 7], [3, 4, 5], [3, 3, 3, 3]][seed % 4]
    blocks = []
    for size in sizes:
        ring = np.eye(size, dtype=bool) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
        blocks.append(np.vstack([ring, rng.random((rng.integers(2 * size), size)) < 2.5 / size]))
    covers = block_diag(*blocks) > 0
    n, m = covers.shape
    distance = np.where(covers, 1.0 + (rng.random((n, m)) < 0.15), np.inf)
    demand = list(DEMANDS.values())[seed // 4 % len(DEMANDS)](rng, n)
    fixed = [
        np.ones(m),
        rng.integers(0, 6, m).astype(float),
        rng.uniform(1, 6, m),
        1000.0 + rng.integers(0, 30, m),
        np.append(rng.integers(1, 4, m - 1), 1e18),
    ][rng.integers(5)]
    status = list(
        rng.choice(
            ["candidate", "required", "existing", "forbidden"], m, p=[0.91, 0.03, 0.03, 0.03]
        )
    )
    problem = Problem.from_arrays(demand, distances=distance, fixed_cost=fixed, status=status)
    return Case(problem, demand, distance, fixed, status, 0, rng)


def true_steps(case, radius, low, high):
    covered, steps = case.coverages(radius), []
    for plan in np.argsort(case.costs, kind="stable"):
        cost = case.costs[plan]
        if cost <= high * SLACK and (not steps or covered[plan] > steps[-1][1] + case.noise):
            while steps and cost <= max(steps[-1][0], low) * SLACK:
                steps.pop()
            steps.append((cost, covered[plan]))
    return steps


def assert_honest(case, result):
    """Whatever a sweep claims is true, however early it stopped."""
    for row in result.scenarios:
        best = case.best(row["budget"], row["radius"])
        if row["status"] in ("infeasible", "unknown"):
            assert row["sites"] == ()
            assert best is None or (
                row["status"] == "unknown" and row["upper_bound"] >= best[0] - case.noise
            )
            continue
        covered, cost = case.price(row["sites"], row["radius"])
        assert row["covered"] == pytest.approx(covered, abs=case.noise, rel=0)
        assert row["cost"] == pytest.approx(cost, rel=1e-12)
        assert cost <= row["budget"] * SLACK
        assert row["upper_bound"] >= best[0] - case.noise
        if row["status"] == "optimal":
            assert covered >= best[0] - case.noise
        if row["cheapest"]:
            as_much = case.coverages(row["radius"]) >= covered - case.noise
            assert cost <= case.costs[as_much].min() * (1 + 2e-9)
    grid = np.nan_to_num(result.scenarios["covered"], nan=-1).reshape(-1, len(result.info["radii"]))
    assert np.all(np.diff(grid, axis=0) >= -case.noise)
    assert np.all(np.diff(grid, axis=1) >= -case.noise)


def assert_solved(case, result):
    assert result.complete
    assert_honest(case, result)
    for row in result.scenarios:
        if case.best(row["budget"], row["radius"]) is None:
            assert row["status"] == "infeasible"
            assert row["budget"] + row["extra_budget"] == pytest.approx(case.costs.min(), rel=2e-9)
        else:
            assert (row["status"], row["cheapest"], row["gap_pct"]) == ("optimal", True, 0)
