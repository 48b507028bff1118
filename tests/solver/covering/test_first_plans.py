"""What a run has before any proof: greedy's curve, whatever the time limit."""

import signal

import numpy as np
import pytest
from conftest import stop_after
from families import FAMILIES
from peers import greedy
from samples import covering_sample

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._backends.backend import cpu_backend
from gpu_mclp._solver import session
from gpu_mclp._solver.known import plans
from gpu_mclp._solver.known.goals import Curve
from gpu_mclp._solver.prepare import models
from gpu_mclp._solver.prepare.models import prepare
from gpu_mclp._solver.search.breeding.tuning import BREEDING
from gpu_mclp._solver.search.covering.plans.local_search import LocalSearch, publish
from gpu_mclp._solver.search.covering.plans.population import CoveringPopulation
from gpu_mclp._solver.search.covering.plans.recombination import best_of_each
from gpu_mclp._solver.search.covering.subproblem import Subproblem
from gpu_mclp._solver.search.forest import TREE

NO_TIME = Settings(time_limit=0)


def city(seed=0, points=900, uneven=False, **more):
    rng = np.random.default_rng(seed)
    costs = {"fixed_cost": rng.uniform(0.5, 3, points)} if uneven else {}
    return Problem.from_arrays(
        rng.uniform(1, 99, points), points=rng.random((points, 2)), **costs, **more
    )


@pytest.mark.parametrize("uneven", [False, True])
def test_no_budget_gets_less_than_greedy(uneven):
    problem = city(uneven=uneven)
    grid = gpu_mclp.sweep(problem, "3:60:3", [0.05, 0.09], settings=NO_TIME).scenarios
    for row in grid:
        assert row["covered"] >= greedy(problem, row["budget"], row["radius"], 0).covered * (
            1 - 1e-12
        )
    assert np.all(np.diff(grid["covered"].reshape(-1, 2), axis=1) >= 0)


def test_a_frontier_with_no_time_is_a_whole_curve():
    problem = city()
    steps = gpu_mclp.frontier(problem, 0.05, settings=NO_TIME).frontier
    assert list(steps["cost"]) == list(range(1, len(steps) + 1))
    assert steps["coverage_pct"][-1] == pytest.approx(100)
    assert steps["covered"][39] == pytest.approx(greedy(problem, 40, 0.05, 0).covered)


def test_with_transport_every_budget_has_a_sensible_plan_before_any_proof(monkeypatch):
    monkeypatch.setattr(models, "MOST_STORED_PAIRS", np.inf)  # shortlists have their own test
    problem, budgets = gpu_mclp.generate(600), np.linspace(150_000, 400_000, 26)
    with monkeypatch.context() as patch:
        stop_after(patch, 3)
        first = gpu_mclp.sweep(problem, budgets, 8)
    stop_after(monkeypatch, 12)
    later = gpu_mclp.sweep(problem, budgets, 8).scenarios
    assert first.info["nodes"] == 0
    assert np.all(first.scenarios["covered"] >= 0.93 * later["covered"])


def test_a_large_frontier_leaves_out_close_steps_and_says_so(monkeypatch, tmp_path):
    problem = city(points=3000)
    whole = gpu_mclp.frontier(problem, 0.02, settings=NO_TIME)
    monkeypatch.setattr(plans, "MOST_LISTED_SITES", 1000)
    thin = gpu_mclp.frontier(problem, 0.02, settings=NO_TIME, out=tmp_path, plots=False)
    assert len(thin.frontier) < 0.8 * len(whole.frontier) and "left out" in thin.warnings[0]
    assert thin.frontier["covered"][-1] == whole.frontier["covered"][-1]
    rows = thin.envelope
    for step in whole.frontier:
        assert (
            thin.frontier["covered"][thin.frontier["cost"] <= step["cost"]][-1]
            >= step["covered"] / 1.001
        )
        spans = (rows["budget_from"] <= step["cost"]) & (step["cost"] <= rows["budget_to"])
        assert (
            step["cost"] in thin.frontier["cost"]
            or rows["upper_bound"][spans].max() >= step["covered"]
        )
    with np.load(tmp_path / "progress.npz") as saved:
        assert len(saved["starts"]) <= len(thin.frontier) + 1


@pytest.mark.parametrize(("uneven", "by_region"), [(False, False), (True, False), (False, True)])
def test_local_search_beats_greedy_at_every_budget_and_repeats(uneven, by_region, monkeypatch):
    if by_region:
        monkeypatch.setattr(BREEDING, "large_plan", 10)
        monkeypatch.setattr(BREEDING, "region", 12)
    problem, results = city(points=1500, uneven=uneven), []
    for threads in (1, 2):
        stop_after(monkeypatch, 7)
        settings = Settings(backend="numpy", threads=threads)
        results.append(gpu_mclp.sweep(problem, [60, 75, 90], 0.06, settings=settings).scenarios)
    assert list(results[0]["sites"]) == list(results[1]["sites"])
    for row in results[0]:
        assert row["covered"] > 1.01 * greedy(problem, row["budget"], 0.06, 0).covered


@pytest.mark.parametrize("seed", range(10))
def test_merging_two_plans_fits_and_loses_nothing(seed):
    (model,), rng = (
        prepare(city(seed, 400, seed % 2)._data, np.array([0.04])).models,
        np.random.default_rng(seed),
    )
    ours, theirs = (np.sort(rng.permutation(len(model.sites))[:30]) for _ in range(2))
    budget = model.cost[ours].sum() * (1 + 1e-12)
    merged = best_of_each(model, ours, theirs, budget)
    assert model.cost[merged].sum() <= budget and model.covered(merged) > model.covered(ours)


def test_preparing_reports_progress_and_stops_on_ctrl_c(monkeypatch):
    monkeypatch.setattr(session, "_BRIEF_PREPARATION", 0)
    seen = []

    def press(progress):
        seen.append(progress)
        if progress.preparing:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        gpu_mclp.sweep(city(), 5, 0.1, progress=press)
    assert [own.preparing for own in seen] == [False, True] and 0 < seen[-1].done < 0.5


def test_the_winners_of_restarts_are_bred(monkeypatch):
    monkeypatch.setattr(BREEDING, "first_patience", 3)
    monkeypatch.setattr(BREEDING, "later_patience", 3)
    monkeypatch.setattr(BREEDING, "founders", 2)
    problem = covering_sample("count", 400, 150)
    own = CoveringPopulation(problem, 12 * 1.2, np.random.default_rng(0))
    engine = cpu_backend("fused", 1).covering_engine()
    search, winners = LocalSearch(engine, 0), []
    search._populations[problem, own.budget] = own
    monkeypatch.setattr(type(problem.model), "budget", lambda *_: np.array([own.budget]))
    while own.restarts < BREEDING.winners:
        winners = [score for score, _ in own.winners]
        search.start([problem], np.zeros(1, TREE), np.ones(1), 1e6)
        search.finish()
    assert (own.scores[:-1], own.winners) == (winners, [])
    assert len(own.members) == BREEDING.winners


def test_a_slight_transport_cost_takes_few_nodes_whatever_the_seed():
    problem = FAMILIES["slight-transport"]().problem
    runs = [
        gpu_mclp.solve(
            problem, radius=15, cover=100, settings=Settings(backend="numpy", seed=seed, threads=1)
        )
        for seed in range(4)
    ]
    assert len({run.scenarios[0]["cost"] for run in runs}) == 1
    assert sum(run.info["nodes"] for run in runs) < 2000


def test_a_part_that_opens_nothing_is_no_improvement():
    (model,) = prepare(city(points=60)._data, np.array([0.05])).models
    (part,) = Subproblem.of_parts(model.parts(64)[:1], must_cover_all=False)
    population = CoveringPopulation(part, 0.5, np.random.default_rng(0))
    assert not publish([(population, [np.zeros(0, np.int64)])], lambda _: Curve(0, np.inf))


def test_existing_sites_do_not_crowd_out_a_frontiers_steps(monkeypatch):
    places = np.column_stack([np.arange(110), np.zeros(110)])
    status, demand = ["existing"] * 100 + ["candidate"] * 10, [1000] * 100 + [1] * 10
    monkeypatch.setattr(plans, "MOST_LISTED_SITES", 100)
    problem = gpu_mclp.Problem.from_arrays(demand, points=places, status=status)
    assert gpu_mclp.frontier(problem, 0.1).frontier["cost"].tolist() == list(range(11))
