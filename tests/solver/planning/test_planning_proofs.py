"""Reach, types, bands, floors and moves against enumeration: alone, together, on each route."""

from itertools import pairwise

import numpy as np
import pytest
from certified import assert_certified
from conftest import stop_after
from planning_oracle import (
    MODELS,
    assert_honest,
    assert_solved,
    assert_true_of,
    possible_case,
)

import gpu_mclp
from gpu_mclp._solver.search.covering.tuning import CUTS, NODES, PACKS, PARTS

RADII = [1, 2, 3]
KINDS = {"covering": {}, "transport": {"transport": True}, "capacities": {"capacities": True}}


@pytest.fixture(params=["enumeration", "subgradient", "primal-dual", "cuts", "parts"])
def route(request, monkeypatch, no_local_search):
    """With no local search, which would hide a bound that prunes too much."""
    if request.param == "enumeration":
        monkeypatch.undo()
    if request.param == "subgradient":
        monkeypatch.setattr(NODES, "many_sites_with_conditions", np.inf)
    if request.param in ("primal-dual", "cuts"):
        monkeypatch.setattr(NODES, "many_sites_if_small", 0)
        for name, value in (
            ("fewest_iterations", 40),
            ("most_iterations", 40),
            ("many_corners", 0),
        ):
            monkeypatch.setattr(PACKS, name, value)
        for name in ("sift_above", "merge_above", "many_entries"):
            monkeypatch.setattr(PACKS, name, 0)
        monkeypatch.setattr(CUTS, "least_violation", 1e-3 if request.param == "cuts" else np.inf)
    if request.param == "parts":
        for name in ("hard_work", "hard_visits", "enumerated_work", "searched_work"):
            monkeypatch.setattr(PARTS, name, 0)


def mixed_case(seed, radius):
    """Every other is of covering, where the most models go together."""
    kind = ["covering", "transport", "covering", "capacities"][seed % 4]
    return possible_case(seed, radius, **KINDS[kind])


@pytest.mark.parametrize("seed", range(18))
def test_each_model_alone(seed, route):
    case = possible_case(seed, RADII[-1], [MODELS[seed % 6]])
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets(), RADII))


@pytest.mark.parametrize("seed", range(100, 118))
def test_models_together(seed, route):
    case = possible_case(seed, RADII[-1])
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets(), RADII))


@pytest.mark.parametrize("kind", ["transport", "capacities"])
@pytest.mark.parametrize("seed", range(200, 212))
def test_with_a_transport_cost_or_capacities(seed, kind, no_local_search):
    case = possible_case(seed, RADII[-1], **KINDS[kind])
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets(), RADII))


@pytest.mark.parametrize("seed", range(300, 309))
def test_each_form_of_the_kernels(seed, settings):
    case = possible_case(seed, 3, ["floor", "move", "cap"][: 1 + seed % 3])
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets()[-4:], 3, settings=settings))


@pytest.mark.parametrize("seed", range(400, 409))
def test_a_run_that_is_stopped_is_honest_and_resumes(seed, route, monkeypatch, tmp_path):
    case = mixed_case(seed, RADII[-1])
    run = {"budgets": case.budgets(), "radii": RADII, "out": tmp_path, "plots": False}
    with monkeypatch.context() as stopped:
        stop_after(stopped, 2 + seed % 5)
        assert_honest(case, gpu_mclp.sweep(case.problem, **run))
    assert_solved(case, gpu_mclp.sweep(case.problem, resume=True, **run))


@pytest.mark.parametrize("seed", range(500, 524))
def test_a_frontier_has_every_step(seed):
    case = mixed_case(seed, 3)
    result = gpu_mclp.frontier(case.problem, [2, 3])
    assert result.frontier["proved"].all() and len(result.envelope) == 0
    for radius in (2, 3):
        listed = [row for row in result.frontier if row["radius"] == radius]
        for row in listed:
            assert_true_of(case, row, radius)
        for cost in np.unique(case.costs):
            shown = [row["covered"] for row in listed if row["cost"] <= cost + case.money_noise]
            best = case.best(cost, radius)
            assert [np.nan, *shown][-1] == pytest.approx(best, abs=case.noise, nan_ok=True)


@pytest.mark.parametrize("seed", range(600, 624))
def test_the_least_budget(seed):
    case, cover = mixed_case(seed, 3), [0, 30, 60, 100][seed // 4 % 4]
    if case.capacity is None:
        result = assert_certified(case.problem, radius=3, cover=cover).result
    else:
        result = gpu_mclp.solve(case.problem, radius=3, cover=cover)
    coverages, row = case.coverages(3), result.scenarios[0]
    if np.isnan(coverages).all():
        assert row["status"] == "infeasible"
        return
    level = min(cover / 100 * case.demand.sum(), np.nanmax(coverages))
    least = case.costs[coverages >= level - case.noise].min()
    assert result.info["answer"]["proved"]
    assert_true_of(case, row, 3)
    assert row["cost"] == pytest.approx(least, abs=case.money_noise)


@pytest.mark.parametrize("seed", range(700, 724))
def test_the_least_radius(seed):
    case, cover = mixed_case(seed, 100), [0, 30, 60, 100][seed // 4 % 4]
    budget = case.budgets()[-3:][0]
    result = gpu_mclp.solve(case.problem, budget=budget, cover=cover)
    row, most = result.scenarios[0], case.best(budget, 1e6)
    if np.isnan(most):
        assert row["status"] == "infeasible"
        return
    level = min(cover / 100 * case.demand.sum(), most) - case.noise
    assert result.info["answer"]["proved"] and row["covered"] >= level
    assert_true_of(case, row, row["radius"])
    assert row["radius"] == 0 or not case.best(budget, row["radius"] * (1 - 1e-7)) >= level


@pytest.mark.parametrize("seed", range(800, 818))
def test_a_rollout_undoes_no_change(seed):
    case = mixed_case(seed, 3)
    result = gpu_mclp.rollout(case.problem, case.budgets(), 3)
    assert_honest(case, result)
    changes = []
    for phase in result.rollout:
        assert bool(phase["sites"]) == (case.best(phase["budget"], 3) >= 0)
        if phase["sites"]:
            number = assert_true_of(case, phase, 3)
            assert case.fits(phase["budget"])[number]
            changes.append(case.plans[number] != (case.status == "existing"))
    assert all(np.all(before <= after) for before, after in pairwise(changes))


@pytest.mark.parametrize("seed", range(900, 924))
def test_a_plan_of_ones_own_and_its_tables(seed):
    case = mixed_case(seed, 3)
    number, ids = case.rng.integers(len(case.plans)), np.array(case.problem.site_ids)
    opened, exists = case.plans[number], case.status == "existing"
    result = gpu_mclp.evaluate(case.problem, ids[opened], 3, close=ids[exists & ~opened])
    assert_solved(case, result)
    covered, before = case.covered(np.array([opened, exists]), 3)
    plan = result._contents.plan_of(result.evaluation["sites"][0], 3)
    for own in (result.evaluation[0], {"covered": plan.covered, "cost": plan.cost}):
        assert own["covered"] == pytest.approx(covered, abs=case.noise)
        assert own["cost"] == pytest.approx(case.costs[number], abs=case.money_noise)
    assert plan.gain == pytest.approx(covered - before, abs=20 * case.noise)
    assert plan.closed == tuple(ids[exists & ~opened])
    without_each = opened & ~np.eye(len(ids), dtype=bool)[opened]
    sites = plan.site_loads()
    assert sites["demand_added"] == pytest.approx(
        covered - case.covered(without_each, 3), abs=10 * case.noise
    )
    assert sites["demand_covered"].sum() == pytest.approx(covered)
    for row in plan.assignments():
        if row["site"]:
            trip = case.travel[int(row["point"]) - 1, case.problem.site_ids.index(row["site"])]
            assert row["distance"] == pytest.approx(trip)
