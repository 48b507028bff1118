"""Certificates of small awkward problems hold, and say what trying every plan says."""

import numpy as np
import oracle
import pytest
from certified import assert_certified, certified
from conftest import stop_after
from planning_oracle import binding_case, possible_case

from gpu_mclp import Problem, Settings, _verify
from gpu_mclp._solver.prepare import models
from gpu_mclp._solver.proof import shortlists
from gpu_mclp._solver.proof.prover import Prover
from gpu_mclp._solver.search.covering.tuning import NODES


def certify_questions(case, settings=None):
    """Some budgets, a target and the cheapest plan, each against the oracle."""
    radius, total = case.rng.choice(case.radii()), case.demand.sum()
    for budget in case.rng.choice(case.budgets(), 3):
        found = assert_certified(case.problem, budget=budget, radius=radius, settings=settings)
        if (best := case.best(budget, radius)) is None:
            assert found.fields["level"] == 0
        else:
            assert found.most_covered == pytest.approx(best[0], abs=case.noise, rel=1e-14)
    cover = case.rng.choice([30, 77, 100])
    found = assert_certified(case.problem, cover=cover, radius=radius, settings=settings)
    reaches = case.coverages(radius) >= cover / 100 * total * (1 - 1e-14) - case.noise * (
        cover < 100
    )
    if found.fields["question"] == "cost":
        assert found.least_cost == pytest.approx(case.costs[reaches].min(), rel=2e-9)
    else:
        assert found.most_covered == pytest.approx(case.coverages(radius).max(), abs=case.noise)
    if case.transport_cost:
        found = assert_certified(case.problem, settings=settings)
        assert found.least_cost == pytest.approx(case.costs.min(), rel=2e-9)


@pytest.mark.parametrize("seed", range(45))
def test_any_small_problem(seed):
    case = oracle.random_case(seed)
    case = case.with_cap() if seed % 4 == 0 else case
    if len(case.costs):
        certify_questions(case)
    else:  # no plan within the cap serves everyone
        assert assert_certified(case.problem).fields["level"] == 0


@pytest.mark.parametrize("seed", range(12))
def test_awkward_costs(seed):
    kinds = list(oracle.COSTS.values())
    certify_questions(oracle.random_case(seed // 6 + 7 * seed, fixed_cost=kinds[seed % 6]))


@pytest.mark.parametrize("seed", range(18))
def test_odd_cycles_with_cuts(seed, monkeypatch):
    monkeypatch.setattr(NODES, "many_sites_if_small", 0)
    certify_questions(oracle.towns_case(seed))


@pytest.mark.parametrize("seed", range(18))
def test_on_shortlists(seed, monkeypatch):
    monkeypatch.setattr(models, "MOST_STORED_PAIRS", 0)
    certify_questions(oracle.transport_case(seed))


@pytest.mark.parametrize("most_pairs", [10**6, 100])
def test_trips_are_listed_as_prices_need_them_and_as_far_as_they_fit(most_pairs, monkeypatch):
    monkeypatch.setattr(models, "MOST_STORED_PAIRS", 0)
    monkeypatch.setattr(shortlists, "_FEW_PAIRS", 0)
    points = np.random.default_rng(0).random((80, 2))
    problem = Problem.from_arrays(
        np.ones(80), points=points, fixed_cost=0, transport_cost=1, max_sites=1
    )
    monkeypatch.setattr(_verify, "MOST_PAIRS", most_pairs)
    found = certified(problem)
    assert found.is_optimal == (most_pairs > 100) and found.least_cost <= found.row["cost"] * 1.001
    assert found.is_optimal != any("grew too large" in said for said in found.result.warnings)


def test_a_plan_that_passes_its_least_budget_by_the_tolerance():
    problem = Problem.from_arrays([5, 6], distances=[[0, 9], [9, 0]], fixed_cost=[1, 1 + 6e-10])
    assert assert_certified(problem, cover=40, radius=1).row["covered"] == 6


def test_each_form_of_the_kernels(settings):
    for case in (oracle.towns_case(1), oracle.transport_case(1, most_points=20, most_sites=7)):
        certify_questions(case, settings)


@pytest.mark.parametrize("transport", [False, True])
@pytest.mark.parametrize("seed", range(21))
def test_reach_types_bands_floors_and_moves(seed, transport):
    case = possible_case(seed, radius := 2 + seed % 2, transport=transport)
    for budget in case.rng.choice(case.budgets(), 3):
        found = assert_certified(case.problem, budget=budget, radius=radius)
        if np.isnan(best := case.best(budget, radius)):
            assert found.fields["level"] == 0
        else:
            assert found.most_covered == pytest.approx(best, abs=case.noise)
    found = assert_certified(case.problem, cover=60, radius=radius)
    reaches = case.coverages(radius) >= 0.6 * case.demand.sum() - case.noise
    assert (found.fields["question"] == "cost") == reaches.any()
    if reaches.any():
        assert found.least_cost == pytest.approx(case.costs[reaches].min(), abs=case.money_noise)


@pytest.mark.parametrize("transport", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_floor_that_binds(seed, transport):
    case, budget, radius = binding_case(seed, transport)
    found = assert_certified(case.problem, budget=budget, radius=radius)
    assert found.most_covered == case.best(budget, radius)


@pytest.mark.parametrize("seed", range(24))
def test_a_proof_that_is_stopped_shows_a_true_bound(seed, monkeypatch, no_local_search):
    case = oracle.towns_case(seed) if seed % 2 else oracle.transport_case(seed)
    if seed % 4 == 0:
        monkeypatch.setattr(models, "MOST_STORED_PAIRS", 0)
    rounds, run = seed % 3, Prover.run
    monkeypatch.setattr(
        Prover, "run", lambda self, _: run(self, iter(range(100 * rounds, -1, -100)).__next__)
    )
    if seed % 5 == 0:  # and so is the search
        stop_after(monkeypatch, 3)
    budget, radius = np.median(case.costs).clip(max=1e18), 2
    found = certified(case.problem, budget=budget, radius=radius, settings=Settings())
    assert found.most_covered >= case.best(budget, radius)[0] - case.noise
    is_whole = found.result.info["certificate"]["whole"]
    assert is_whole != any("weaker bound" in said for said in found.result.warnings)
    found = certified(case.problem, cover=40, radius=radius)
    if found.fields["question"] == "cost":
        reaches = case.coverages(radius) >= 0.4 * case.demand.sum() - case.noise
        assert found.least_cost <= case.costs[reaches].min() * (1 + 2e-9)
