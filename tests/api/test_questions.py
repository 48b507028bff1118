"""The frontier and the planner's questions, against full enumeration."""

import numpy as np
import pytest
from conftest import stop_after
from oracle import SLACK, random_case, true_steps

import gpu_mclp
from gpu_mclp import InputError, Problem


@pytest.mark.parametrize("seed", range(24))
def test_frontier_has_every_step(seed, settings):
    case = random_case(seed + 1000)
    radii, span = case.radii(), sorted(case.rng.choice(case.costs, 2)) if seed % 2 else None
    result = gpu_mclp.frontier(case.problem, radii, span, settings=settings)
    assert result.frontier["proved"].all()
    assert len(result.envelope) == 0
    for radius in radii:
        rows = [row for row in result.frontier if row["radius"] == radius]
        costs, coverages = zip(*true_steps(case, radius, *(span or (0, np.inf))), strict=True)
        assert [row["cost"] for row in rows] == pytest.approx(costs, rel=3e-9)
        assert [row["covered"] for row in rows] == pytest.approx(coverages, abs=case.noise, rel=0)


@pytest.mark.parametrize("seed", range(24))
def test_a_stopped_frontier_lies_under_its_envelope(seed, monkeypatch):
    case = random_case(seed + 1100, most_points=40, most_sites=12)
    stop_after(monkeypatch, 2 + seed % 4)
    radius, high = case.radii()[-2:][0], case.costs.max()
    result = gpu_mclp.frontier(case.problem, radius, (0, high))
    for cost, covered in true_steps(case, radius, result.frontier["cost"][0], high):
        found = result.frontier["covered"][result.frontier["cost"] <= cost * (1 + 1e-7)].max()
        bands = [
            b["upper_bound"]
            for b in result.envelope
            if b["budget_from"] <= cost * SLACK and cost <= b["budget_to"] * SLACK
        ]
        assert covered <= max([found, *bands]) + case.noise


@pytest.mark.parametrize("seed", range(30))
def test_least_budget(seed, settings):
    case = random_case(seed + 1200)
    radius, cover = case.rng.choice(case.radii()), case.rng.choice([0, 37.3, 81.7, 100])
    result = gpu_mclp.solve(case.problem, radius=radius, cover=cover, settings=settings)
    covered, wanted = case.coverages(radius), case.demand.sum() * cover / 100
    level = min(wanted, covered.max()) - case.noise
    row = result.scenarios[0]
    assert row["budget"] == pytest.approx(case.costs[covered >= level].min(), rel=2e-9)
    assert row["covered"] >= level
    assert row["status"] == "optimal"
    assert result.info["answer"]["target_met"] == (covered.max() >= wanted - case.noise)


@pytest.mark.parametrize("seed", range(30))
def test_least_radius(seed, settings):
    case = random_case(seed + 1300)
    budget, cover = case.rng.choice(case.costs), case.rng.choice([0, 37.3, 81.7, 100, 100])
    result = gpu_mclp.solve(case.problem, budget=budget, cover=cover, settings=settings)
    radii = np.unique([0, *case.distance[np.isfinite(case.distance)]])
    reach = np.array([case.best(budget, radius)[0] for radius in radii])
    level = min(case.demand.sum() * cover / 100, reach[-1]) - case.noise
    row = result.scenarios[0]
    assert row["radius"] == pytest.approx(radii[np.argmax(reach >= level)], rel=1e-12)
    assert (row["status"], result.info["answer"]["proved"]) == ("optimal", True)


def test_least_radius_with_too_small_a_budget(street):
    result = gpu_mclp.solve(street, budget=25, cover=50)
    assert (result.scenarios[0]["status"], result.scenarios[0]["extra_budget"]) == ("infeasible", 5)


def test_an_unproved_least_budget_is_not_called_optimal(monkeypatch):
    stop_after(monkeypatch, 3)
    result = gpu_mclp.solve(gpu_mclp.generate(), radius=15, cover=100)
    assert (result.scenarios[0]["status"], result.info["answer"]["proved"]) == ("feasible", False)


def test_an_unreachable_target_names_the_points():
    problem = Problem.from_arrays([5, 3, 2], points=[[0, 0], [1, 0], [9, 0]], sites=[[0, 0]])
    result = gpu_mclp.solve(problem, radius=2, cover=100)
    assert result.scenarios[0]["coverage_pct"] == 80
    assert list(result.unreached) == [
        {"point": "3", "demand": 2, "nearest_site": "1", "distance": 9}
    ]
    assert "out of reach" in result.warnings[0]


def test_a_plan_assigns_each_point_to_its_nearest_site(street):
    plan = gpu_mclp.solve(street, budget=30, radius=1).plan()
    assert list(plan.assignments()["site"]) == list("bbbd")
    assert list(plan.assignments()["covered"]) == [True, True, False, True]
    assert list(plan.site_loads()["demand_served"]) == [8, 4]
    assert list(plan.site_loads()["demand_covered"]) == [5, 4]


def test_evaluate_sets_a_plan_beside_the_best(street):
    row = gpu_mclp.evaluate(street, ["a", "c"], 1).evaluation[0]
    assert (row["cost"], row["covered"]) == (48, 8)
    assert (row["best_cost"], row["best_covered"], row["gain"]) == (31, 12, 4)


def test_evaluate_adds_existing_sites_and_refuses_forbidden_ones():
    status = ["existing", "candidate", "forbidden"]
    problem = Problem.from_arrays(points=[[0, 0], [5, 0], [9, 0]], status=status)
    result = gpu_mclp.evaluate(problem, "2", 1)
    assert (result.evaluation[0]["sites"], result.evaluation[0]["cost"]) == (("1", "2"), 1)
    with pytest.raises(InputError, match="'3' is forbidden"):
        gpu_mclp.evaluate(problem, "3", 1)
