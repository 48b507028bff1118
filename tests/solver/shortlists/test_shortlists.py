"""The search on shortlists against enumeration, forced on problems that are small enough for it."""

import numpy as np
import pytest
from certified import assert_certified
from conftest import stop_after
from oracle import SLACK, assert_honest, assert_solved, transport_case, true_steps

import gpu_mclp
from gpu_mclp import Settings
from gpu_mclp._solver.prepare import models
from gpu_mclp._solver.prepare.shortlists import instance
from gpu_mclp._solver.prepare.shortlists.resolution import Resolution
from gpu_mclp._solver.prepare.shortlists.tuning import CELLS
from gpu_mclp._solver.search.shortlists.tuning import LANES, NODES

LISTS = "usual", "short", "growing", "cells"


@pytest.fixture(autouse=True)
def always_shortlists(monkeypatch):
    monkeypatch.setattr(models, "MOST_STORED_PAIRS", 0)


@pytest.fixture(params=LISTS)
def lists(request, monkeypatch):
    """Short lists end at a point's nearest site, and only growing ones are ever lengthened."""
    if request.param in ("short", "growing"):
        monkeypatch.setattr(instance, "_past_the_radius", lambda horizon, _: 0 * horizon)
    if request.param == "short":
        monkeypatch.setattr(Resolution, "lengthen", lambda *_: False)
    if request.param == "cells":
        monkeypatch.setattr(CELLS, "from_points", 0)
        monkeypatch.setattr(CELLS, "least_a_site", 0.1)


def swept(case, **options):
    return gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), **options)


@pytest.mark.parametrize("seed", range(12))
def test_sweeps_match_enumeration(seed, lists):
    assert_solved(case := transport_case(seed), swept(case))


@pytest.mark.parametrize("seed", range(50, 53))
def test_array_code_matches_enumeration(seed, monkeypatch):
    monkeypatch.setattr(LANES, "fewest_steps", 20)
    monkeypatch.setattr(LANES, "most_steps", 60)
    case = transport_case(seed, most_points=20, most_sites=7)
    assert_solved(case, swept(case, settings=Settings(kernels="array")))


@pytest.mark.parametrize("seed", range(100, 118))
def test_branching_alone_matches_enumeration(seed, lists, no_local_search):
    assert_solved(case := transport_case(seed), swept(case))


@pytest.mark.parametrize("seed", range(150, 162))
def test_covering_bounds_every_node_that_it_can(seed, no_local_search, monkeypatch):
    monkeypatch.setattr(NODES, "large_penalty", 0)
    assert_solved(case := transport_case(seed), swept(case))


@pytest.mark.parametrize("seed", range(170, 182))
def test_sharpened_prices_prove_nothing_false(seed, no_local_search, monkeypatch):
    monkeypatch.setattr(NODES, "near_a_tie", 1e9)
    assert_solved(case := transport_case(seed), swept(case))


@pytest.mark.parametrize("seed", range(200, 212))
def test_bounds_hold_when_stopped_early(seed, lists, no_local_search, monkeypatch):
    stop_after(monkeypatch, 2 + seed % 4)
    assert_honest(case := transport_case(seed), swept(case))


@pytest.mark.parametrize("seed", range(300, 306))
def test_frontiers_have_every_step(seed, lists):
    case = transport_case(seed)
    result = gpu_mclp.frontier(case.problem, radius := case.radii()[-1])
    steps = np.column_stack([result.frontier["cost"], result.frontier["covered"]])
    np.testing.assert_allclose(steps, true_steps(case, radius, 0, np.inf), rtol=2e-9)
    assert result.frontier["proved"].all() and len(result.envelope) == 0


@pytest.mark.parametrize("seed", range(350, 362))
def test_the_envelope_of_an_unfinished_frontier_holds_every_plan(
    seed, no_local_search, monkeypatch
):
    stop_after(monkeypatch, 3 + seed % 3)
    case = transport_case(seed)
    result = gpu_mclp.frontier(case.problem, radius := case.radii()[-1])
    steps, bands = result.frontier, result.envelope
    for cost, covered in true_steps(case, radius, 0, np.inf):
        spans = (bands["budget_from"] <= cost * SLACK) & (cost <= bands["budget_to"] * SLACK)
        found = steps["covered"][steps["cost"] <= cost * SLACK**2].max(initial=-1)
        assert bands["upper_bound"][spans].max(initial=found) >= covered - case.noise


@pytest.mark.parametrize("seed", range(400, 406))
def test_least_budgets_and_radii(seed, lists):
    case = transport_case(seed)
    radius, budget, cover = case.radii()[-1], np.median(case.costs), [100, 61.3][seed % 2]
    target, covered = cover / 100 * case.demand.sum(), case.coverages(radius)
    row = assert_certified(case.problem, radius=radius, cover=cover).row
    least = case.costs[covered >= min(target, covered.max()) - case.noise].min()
    assert (row["status"], row["cost"]) == ("optimal", pytest.approx(least, rel=2e-9))

    radii = np.unique([0, *case.distance[np.isfinite(case.distance)]])
    best = np.array([case.best(budget, own)[0] for own in radii])
    row = gpu_mclp.solve(case.problem, budget=budget, cover=cover).scenarios[0]
    least = radii[best >= min(target, best.max()) - case.noise][0]
    assert (row["status"], row["radius"]) == ("optimal", pytest.approx(least, rel=2e-9))


@pytest.mark.parametrize("seed", range(500, 509))
def test_the_cheapest_plan_and_its_unfinished_bound(seed, lists, no_local_search, monkeypatch):
    case = transport_case(seed)
    row, least = assert_certified(case.problem).row, case.costs.min()
    assert (row["status"], row["cost"]) == ("optimal", pytest.approx(least, rel=2e-9))
    stop_after(monkeypatch, 3 + seed % 3)
    row = gpu_mclp.solve(case.problem).scenarios[0]
    assert not row["cost_lower_bound"] > least * SLACK**2
    assert row["status"] != "optimal" or row["cost"] <= least * SLACK**2


@pytest.mark.parametrize("seed", range(600, 606))
def test_a_stopped_run_resumes_to_the_right_answer(seed, tmp_path, monkeypatch):
    case = transport_case(seed)
    question, options = (
        (case.problem, case.budgets(), case.radii()),
        {"out": tmp_path, "plots": False},
    )
    with monkeypatch.context() as patch:
        stop_after(patch, 3)
        assert_honest(case, gpu_mclp.sweep(*question, **options))
    assert_solved(case, gpu_mclp.sweep(*question, resume=True, **options))


@pytest.mark.parametrize("seed", range(700, 706))
def test_a_rollout_keeps_its_sites_and_its_budgets(seed):
    case = transport_case(seed)
    budgets, radius = np.unique(np.quantile(case.costs, [0.1, 0.4, 0.8])), case.radii()[-1]
    before = set()
    for row in gpu_mclp.rollout(case.problem, budgets, radius).rollout:
        covered, cost = case.price(row["sites"], radius)
        assert before <= set(row["sites"]) and cost <= row["budget"] * SLACK
        best = case.best(row["budget"], radius)[0]
        assert (row["covered"], row["best_covered"]) == pytest.approx((covered, best))
        before = set(row["sites"])
