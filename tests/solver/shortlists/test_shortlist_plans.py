"""Plans and bounds on shortlists, on problems that are too large to enumerate."""

import numpy as np
import pytest
from conftest import stop_after
from peers import greedy
from test_nearby import KINDS, scattered

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._backends.shortlists.engine import ShortlistEngine
from gpu_mclp._solver.prepare import models
from gpu_mclp._solver.prepare.shortlists import instance, resolution
from gpu_mclp._solver.prepare.shortlists.tuning import CELLS, LISTS
from gpu_mclp._solver.search.breeding.population import Population
from gpu_mclp._solver.search.breeding.tuning import BREEDING
from gpu_mclp._solver.search.shortlists.plans.aims import Aim
from gpu_mclp._solver.search.shortlists.plans.recombination import best_of_each
from gpu_mclp._solver.search.shortlists.plans.runner import Runner

pytestmark = pytest.mark.sampled


def town(points=2500, sites=400, **more):
    rng = np.random.default_rng(points)
    places = {"points": 50 * rng.random((points, 2)), "sites": 50 * rng.random((sites, 2))}
    costs = {"fixed_cost": rng.uniform(400, 600, sites), "transport_cost": 1}
    return Problem.from_arrays(rng.integers(1, 9, points), **places, **(costs | more))


@pytest.mark.parametrize("kind", KINDS)
def test_both_engines_prove_the_same_answers(kind, tmp_path, monkeypatch):
    problem, answers = scattered(kind, 2, tmp_path, fixed_cost=30, transport_cost=1), []
    cheapest = gpu_mclp.solve(problem).scenarios[0]
    question = cheapest["cost"] * np.array([0.99, 1.02, 1.1]), cheapest["mean_distance"]
    for most in (np.inf, 0):
        monkeypatch.setattr(models, "MOST_STORED_PAIRS", most)
        answers.append(gpu_mclp.sweep(problem, *question, out=tmp_path / str(most)).scenarios)
    assert list(answers[1]["status"]) == ["infeasible", "optimal", "optimal"]
    for name in ("covered", "cost", "extra_budget"):
        np.testing.assert_allclose(answers[0][name], answers[1][name], rtol=2e-9)


def test_with_no_time_every_budget_has_a_good_plan(monkeypatch):
    problem = town()
    stop_after(monkeypatch, 25)
    cheapest = gpu_mclp.solve(problem).scenarios[0]
    stop_after(monkeypatch, 25)
    budgets = cheapest["cost"] * np.array([1.01, 1.05, 1.2])
    later = gpu_mclp.sweep(problem, budgets, 3).scenarios
    monkeypatch.undo()
    first = gpu_mclp.sweep(problem, budgets, 3, settings=Settings(time_limit=0))
    assert cheapest["gap_pct"] < 0.3 and first.info["nodes"] == 0
    assert np.all(first.scenarios["covered"] > 0.96 * later["covered"])


@pytest.mark.parametrize("way", ["cells", "cut lists", "regions"])
def test_each_way_to_search_comes_near_the_usual_one(way, monkeypatch):
    problem = town(8000, 150, fixed_cost=6000)
    stop_after(monkeypatch, 16)
    cheapest = gpu_mclp.solve(problem).scenarios[0]["cost"]
    stop_after(monkeypatch, 16)
    usual = gpu_mclp.solve(problem, budget=1.1 * cheapest, radius=4).scenarios[0]
    if way == "regions":
        monkeypatch.setattr(BREEDING, "large_plan", 10)
        monkeypatch.setattr(BREEDING, "region", 12)
    else:
        monkeypatch.setattr(CELLS, "from_points", 0)
        monkeypatch.setattr(CELLS, "least_a_site", 10)
    if way == "cut lists":
        share = resolution.Resolution._share_that_fits
        monkeypatch.setattr(
            resolution.Resolution,
            "_share_that_fits",
            lambda own, h: share(own, h) if own.stride > 1 else 0.2,
        )
    stop_after(monkeypatch, 16)
    row = gpu_mclp.solve(problem, budget=1.1 * cheapest, radius=4).scenarios[0]
    assert row["covered"] > (0.93 if way == "cut lists" else 0.98) * usual["covered"]
    assert row["upper_bound"] >= usual["covered"] and usual["upper_bound"] >= row["covered"]


def test_long_searches_of_regions_still_fill_half_the_rows_of_a_card(monkeypatch):
    rows, sizes, launch = 16, [], Runner.launch

    def counted(runner, visits):
        if regional := [visit for visit in visits if visit.is_regional]:
            sizes.append(sum(len(visit.starts) for visit in regional))
        launch(runner, visits)

    monkeypatch.setattr(Runner, "launch", counted)
    monkeypatch.setattr(ShortlistEngine, "rows_at_once", rows)
    monkeypatch.setattr(BREEDING, "large_plan", 10)
    monkeypatch.setattr(BREEDING, "region", 12)
    monkeypatch.setattr(Population, "_sweeps", lambda *_: BREEDING.most_sweeps)
    stop_after(monkeypatch, 6)
    gpu_mclp.solve(town())
    assert sizes and all(rows / 2 <= size <= rows for size in sizes)


def test_a_run_repeats_exactly(monkeypatch):
    results = []
    for _ in range(2):
        stop_after(monkeypatch, 14)
        results.append(gpu_mclp.frontier(town(), 3))
    assert list(results[0].frontier["sites"]) == list(results[1].frontier["sites"])
    assert results[0].info["steps"] == results[1].info["steps"] > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_better_parts_of_two_plans_are_no_worse_than_ours(seed, monkeypatch):
    monkeypatch.setattr(LISTS, "horizon", 100)
    prepared, rng = (
        instance.by_shortlists(town()._data, np.array([3.0])),
        np.random.default_rng(seed),
    )
    ours = np.sort(rng.permutation(400)[:60])
    theirs = np.union1d(rng.permutation(ours)[:50], rng.permutation(400)[:10])

    def evaluated(plan):
        evaluation = prepared.evaluator.evaluate([prepared.site_of[plan]])
        return (evaluation.fixed + evaluation.transport)[0], evaluation.cover[0, 0]

    cost, covered = evaluated(ours)
    assert evaluated(best_of_each(prepared, Aim(0), ours, theirs))[0] < cost
    within = evaluated(best_of_each(prepared, Aim(0, cost), ours, theirs))
    assert within[0] <= cost and within[1] >= covered
    reaching = evaluated(best_of_each(prepared, Aim(0, level=covered), ours, theirs))
    assert reaching[0] <= cost and reaching[1] >= covered


def test_a_median_with_many_ties_is_proved():
    """Each pair of places needs one site, at either of the two: 2³⁰ plans tie."""
    rng = np.random.default_rng(0)
    first = np.indices((6, 5)).reshape(2, -1).T * 100 + rng.random((30, 2))
    places = np.vstack([first, first + rng.uniform(1, 3, (30, 2))]).repeat(7, axis=0)
    problem = Problem.from_arrays(
        points=places,
        sites=np.vstack([places[::7], 600 * rng.random((340, 2)) + 900]),
        fixed_cost=0,
        transport_cost=1,
        max_sites=30,
    )
    result = gpu_mclp.solve(problem)
    apart = np.hypot(*(places[:210] - places[210:]).T).sum()
    assert (result.scenarios[0]["status"], result.scenarios[0]["cost"]) == (
        "optimal",
        pytest.approx(apart),
    )
    assert result.info["nodes"] < 200


def test_a_slight_transport_cost_gets_plans_as_good_as_greedy_covering():
    places = np.random.default_rng(0).random((700, 2))
    slight, free = (
        Problem.from_arrays(points=places, fixed_cost=1, transport_cost=rate) for rate in (1e-7, 0)
    )
    ours = gpu_mclp.sweep(slight, [5.5, 20.5, 40.5], 0.06, settings=Settings(time_limit=0))
    for row in ours.scenarios:
        assert row["covered"] >= 0.99 * greedy(free, row["budget"], 0.06, 0).covered
