"""`frontier`, `sweep` and `solve` against enumeration and each other, where costs nearly tie."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import stop_after
from oracle import SLACK, assert_honest, assert_solved, random_case

import gpu_mclp
from gpu_mclp import Problem, Settings

COSTS = {
    "huge and small": lambda rng, m: rng.choice([1e9, 1e9 + 1, 1, 1, 2], m),
    "huge and close": lambda rng, m: 995e6 + rng.integers(0, 4, m),
    "counted": lambda rng, m: np.ones(m),
    "tenths": lambda rng, m: rng.integers(0, 5, m) / 10,
    "no grain": lambda rng, m: np.where(rng.random(m) < 0.3, 1e9, rng.uniform(0.3, 1, m)),
}


def seeds(first, end):
    marks = [(), (), (), (), (), pytest.mark.enumerates, pytest.mark.enumerates]
    return [pytest.param(seed, marks=marks[seed % len(marks)]) for seed in range(first, end)]


def tied_case(seed):
    """With a span that ends at the cost of a plan, as it does when a budget counts sites."""
    case = random_case(seed, fixed_cost=list(COSTS.values())[seed % len(COSTS)])
    low, high = np.sort(case.rng.choice(case.costs, 2))
    return case, case.radii()[-2:], (low if seed % 2 else 0, high)


def budgets_in(case, span):
    costs = np.unique(case.costs)
    costs = costs[(costs >= span[0]) & (costs <= span[1])]
    return np.unique([*span, *case.rng.permutation(costs)[:40]])


def on_curve(result, budget, radius):
    steps = result.frontier
    fits = (steps["radius"] == radius) & (steps["cost"] <= budget * SLACK)
    return steps["covered"][fits].max(initial=-1)


def under_envelope(result, budget, radius):
    rows = result.envelope
    spans = (rows["budget_from"] <= budget * SLACK) & (budget <= rows["budget_to"] * SLACK)
    bounds = rows["upper_bound"][spans & (rows["radius"] == radius)]
    return bounds.max(initial=on_curve(result, budget, radius))


@pytest.mark.parametrize("seed", seeds(4000, 4090))
def test_finished_answers_agree_at_every_budget(seed):
    case, radii, span = tied_case(seed)
    budgets, curve = budgets_in(case, span), gpu_mclp.frontier(case.problem, radii, span)
    assert (curve.complete, len(curve.envelope)) == (True, 0)
    grid = gpu_mclp.sweep(case.problem, budgets, radii)
    assert_solved(case, grid)
    has_grain = not case.transport_cost and seed % len(COSTS) < 4
    for row in grid.scenarios:
        budget, best = row["budget"], np.nan_to_num(row["covered"], nan=-1)
        assert on_curve(curve, budget, row["radius"]) <= best + case.noise
        # Without a grain, a step may give way to one that ties with it.
        tied = budget if has_grain or budget in span else min(budget * SLACK**2, span[1])
        assert on_curve(curve, tied, row["radius"]) >= best - case.noise
    one = gpu_mclp.solve(case.problem, budget=span[1], radius=radii[-1]).scenarios[0]
    assert one["covered"] == pytest.approx(grid.scenarios["covered"][-1], abs=case.noise, rel=0)


@pytest.mark.parametrize("seed", seeds(4100, 4190))
def test_unfinished_answers_never_contradict_each_other(seed, monkeypatch):
    case, radii, span = tied_case(seed)
    budgets, settings = budgets_in(case, span), Settings(gap=40 if seed % 3 == 0 else 0)
    for ask in (
        lambda: gpu_mclp.frontier(case.problem, radii, span, settings=settings),
        lambda: gpu_mclp.sweep(case.problem, [span[0], span[1]], radii, settings=settings),
        lambda: gpu_mclp.solve(case.problem, budget=span[1], radius=radii[0], settings=settings),
    ):
        if not settings.gap:
            stop_after(monkeypatch, seed % 4)
        result = ask()
        if len(result.scenarios):
            assert_honest(case, result)
        for radius in result.info["radii"]:
            for budget in budgets if result.info["command"] != "solve" else span[1:]:
                best = (case.best(budget, radius) or [-1])[0]
                tied = budget if budget in span else min(budget * SLACK**2, span[1])
                above = max(under_envelope(result, own, radius) for own in (budget, tied))
                assert on_curve(result, budget, radius) - case.noise <= best <= above + case.noise


@pytest.mark.parametrize(("require", "covered"), [((), [1, 2, 100, 101]), ("1", [100, 101])])
def test_a_chain_of_near_ties_hides_no_step(require, covered):
    problem = Problem.from_arrays(
        [100, 1, 1], points=[[0, 0], [9, 0], [0, 9]], fixed_cost=[1e9, 1, 1], require=require
    )
    assert list(gpu_mclp.frontier(problem, 1, (0, 1e9)).frontier["covered"]) == covered
    assert gpu_mclp.solve(problem, budget=1e9, radius=1).scenarios[0]["covered"] == 101


@pytest.mark.parametrize("cost", [1, 0.1, 2500])
def test_the_envelope_names_costs_that_plans_can_have(cost, monkeypatch):
    problem = Problem.from_arrays(points=np.random.default_rng(0).random((200, 2)), fixed_cost=cost)
    stop_after(monkeypatch, 1)
    rows = gpu_mclp.frontier(problem, 0.1, (0, 20 * cost)).envelope
    budgets = np.append(rows["budget_from"], rows["budget_to"])
    assert len(rows) > 5 and set(budgets) <= {round(k * cost, 1) for k in range(21)}


def test_an_unproved_step_at_the_top_budget_is_in_the_envelope():
    problem = Problem.from_arrays(points=np.random.default_rng(0).random((60, 2)))
    result = gpu_mclp.frontier(problem, 0.2, (4, 4), settings=Settings(gap=90))
    (row,) = result.envelope
    assert (row["budget_from"], row["budget_to"]) == (4, 4)
    assert row["covered"] == result.frontier["covered"][-1] < row["upper_bound"]


@pytest.mark.parametrize("seed", range(4200, 4212))
def test_no_site_reaches_any_point(seed, settings):
    case = random_case(seed, fixed_cost=COSTS["huge and close"])
    apart = np.where(np.isfinite(case.distance), case.distance + 1, np.inf)
    costs = {"fixed_cost": case.fixed, "transport_cost": case.transport_cost}
    problem = Problem.from_arrays(case.demand, distances=apart, status=case.status, **costs)
    case = replace(case, problem=problem, distance=apart)
    budgets = (case.costs.min() + np.array([-2, -1, -0.99, 0, 1])).clip(0)
    assert_solved(case, gpu_mclp.sweep(problem, budgets, 0.5, settings=settings))


def test_one_site_just_beyond_the_budget_and_the_radius():
    problem = Problem.from_arrays(points=[[0, 0]], sites=[[5, 0]], fixed_cost=995_000_000)
    result = gpu_mclp.solve(problem, budget=994_999_999, radius=1)
    assert result.scenarios[0]["status"] == "infeasible"
