"""Cuts, primal-dual bounds and parts against enumeration.

Small problems would fall to subgradient steps first, so the thresholds are lowered to reach each.
"""

from itertools import product

import numpy as np
import pytest
from certified import assert_certified
from conftest import stop_after
from oracle import SLACK, assert_honest, assert_solved, towns_case

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._base.sets import Sets
from gpu_mclp._model.units import Units
from gpu_mclp._solver.search.covering.bounds import cuts
from gpu_mclp._solver.search.covering.parts import knapsack
from gpu_mclp._solver.search.covering.parts.shared_budget import SharedBudget
from gpu_mclp._solver.search.covering.tuning import CUTS, NODES, PACKS, PARTS

RADII = [1, 2]


@pytest.fixture(params=["programs", "parts", "both"])
def method(request, monkeypatch):
    if request.param != "parts":
        monkeypatch.setattr(NODES, "many_sites_if_large", 0)
        monkeypatch.setattr(NODES, "many_sites_if_small", 0)
        monkeypatch.setattr(PACKS, "sift_above", 0)
        monkeypatch.setattr(PACKS, "fewest_iterations", 40)
        monkeypatch.setattr(PACKS, "most_iterations", 40)
    monkeypatch.setattr(PARTS, "hard_work", np.inf if request.param == "programs" else 0)
    monkeypatch.setattr(PARTS, "hard_visits", 0)
    monkeypatch.setattr(PARTS, "enumerated_work", 0)
    monkeypatch.setattr(PARTS, "searched_work", 0)
    monkeypatch.setattr(PACKS, "many_corners", 0)
    monkeypatch.setattr(PACKS, "many_entries", 0)
    return request.param


def assert_facts_hold(case, folder):
    """All that was saved, which is more than any table shows."""
    unit = Units.of(case.demand).size
    with np.load(folder / "progress.npz") as saved:
        for radius, limit, level in saved["facts"]:
            # Sums of costs may differ in the last place.
            fits = case.costs <= limit * (1 - 1e-15)
            assert (
                case.coverages(radius)[fits].max(initial=-unit) <= (level - 1) * unit + case.noise
            )


@pytest.mark.parametrize("seed", range(20))
def test_every_cut_holds_for_every_plan(seed):
    rng = np.random.default_rng(seed)
    covers = np.isfinite(towns_case(seed).distance)
    covers = covers[covers.any(axis=1)]
    covered_by = Sets.from_pairs(*np.nonzero(covers), covers.shape)
    x = (
        rng.choice([0, 0.5, 0.5, 0.5, 0.4], covers.shape[1])
        if seed % 2
        else np.full(covers.shape[1], 0.5)
    )
    z = np.maximum(1 - covers @ x, 0)
    found = cuts.violated_sets(covered_by.transposed(), x, z, covers @ x + z - 1, 50, rng)
    drawn = [np.sort(rng.permutation(len(covers))[:size]) for size in (3, 3, 5, 7, 9)]
    drawn = Sets(
        np.cumsum([0, *map(len, drawn)]), np.concatenate(drawn).astype(np.int32), len(covers)
    )
    pool = cuts.CutPool(covered_by)
    pool.add(found, np.append(x, z))
    assert len(pool) > 0 or seed % 2 or seed % 4 == 0
    pool.add(drawn, np.zeros(sum(covers.shape)))
    plans = np.array(list(product((0.0, 1.0), repeat=covers.shape[1]))).T
    assert np.all(pool.rows.sums(np.vstack([plans, covers @ plans == 0])) >= pool.need[:, None])


@pytest.mark.parametrize("length", [3, 5, 7])
def test_an_odd_cycle_is_found(length):
    ring = np.eye(length, dtype=bool) | np.roll(np.eye(length, dtype=bool), 1, axis=1)
    covers, zeros = Sets.from_pairs(*np.nonzero(ring), ring.shape), np.zeros(length)
    found = cuts.violated_sets(covers, zeros + 0.5, zeros, zeros, 9, np.random.default_rng(0))
    assert list(found[0]) == list(range(length))


@pytest.mark.parametrize("seed", range(24))
def test_a_sweep_by_bounds_alone(seed, method, no_local_search, tmp_path):
    case = towns_case(seed)
    result = gpu_mclp.sweep(case.problem, case.budgets(), RADII, out=tmp_path, plots=False)
    assert_solved(case, result)
    assert_facts_hold(case, tmp_path)


@pytest.mark.enumerates
@pytest.mark.parametrize("few_sites", [5, 16])
@pytest.mark.parametrize("seed", range(100, 124))
def test_small_models_and_parts_are_enumerated(seed, few_sites, monkeypatch, tmp_path):
    monkeypatch.setattr(PARTS, "few_sites", few_sites)
    monkeypatch.setattr(PARTS, "hard_work", 0)
    monkeypatch.setattr(PARTS, "enumerated_work", 0)
    monkeypatch.setattr(PARTS, "searched_work", 0)
    case = towns_case(seed)
    result = gpu_mclp.sweep(case.problem, case.budgets(), RADII, out=tmp_path, plots=False)
    assert_solved(case, result)
    assert_facts_hold(case, tmp_path)
    assert few_sites < 16 or result.info["nodes"] == 0


@pytest.mark.parametrize("seed", range(24, 30))
def test_a_sweep_on_each_form(seed, method, settings):
    case = towns_case(seed)
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets(), RADII, settings=settings))


@pytest.mark.parametrize("seed", range(30, 42))
def test_the_other_questions(seed, method, tmp_path):
    case = towns_case(seed)
    curve = gpu_mclp.frontier(case.problem, 2, out=tmp_path, plots=False)
    assert (curve.complete, len(curve.envelope)) == (True, 0)
    assert_facts_hold(case, tmp_path)
    for row in curve.frontier:
        assert (
            row["covered"]
            >= case.coverages(2)[case.costs <= row["cost"] / SLACK**2].max(initial=0) - case.noise
        )
    covered = case.coverages(2)
    for cover in (70, 100):
        row = assert_certified(case.problem, radius=2, cover=cover).row
        level = min(case.demand.sum() * cover / 100, covered.max()) - case.noise
        assert row["status"] == "optimal"
        assert row["budget"] == pytest.approx(case.costs[covered >= level].min(), rel=2e-9)


@pytest.mark.parametrize("seed", range(42, 54))
def test_an_early_stop_is_honest_and_resumes(seed, method, no_local_search, monkeypatch, tmp_path):
    case = towns_case(seed)
    budgets = case.budgets()
    with monkeypatch.context() as patch:
        stop_after(patch, 2 + seed % 7)
        assert_honest(case, gpu_mclp.sweep(case.problem, budgets, RADII, out=tmp_path, plots=False))
    assert_facts_hold(case, tmp_path)
    assert_solved(
        case, gpu_mclp.sweep(case.problem, budgets, RADII, out=tmp_path, plots=False, resume=True)
    )


def rings(count, demand=None):
    angle = np.arange(5) * 2 * np.pi / 5
    ring = np.column_stack([np.cos(angle), np.sin(angle)])
    return Problem.from_arrays(
        demand, points=np.vstack([ring + np.array([10 * k, 0]) for k in range(count)])
    )


def test_separate_rings_take_few_nodes():
    result = gpu_mclp.solve(rings(40), radius=1.2, cover=100)
    assert (result.scenarios[0]["status"], result.scenarios[0]["cost"]) == ("optimal", 80)
    assert result.info["nodes"] < 200


def test_a_budget_is_shared_between_parts(monkeypatch):
    combined, combine = [], SharedBudget.combine
    monkeypatch.setattr(
        SharedBudget, "combine", lambda *given: combined.append(1) or combine(*given)
    )
    monkeypatch.setattr(CUTS, "root_lanes", 0)
    monkeypatch.setattr(CUTS, "inner_lanes", 0)
    demand = np.random.default_rng(0).integers(10, 14, (30, 5))
    result = gpu_mclp.sweep(rings(30, demand.ravel()), [37, 44, 59], 1.2)
    one = (demand + np.roll(demand, 1, axis=1) + np.roll(demand, -1, axis=1)).max(axis=1)
    gains = np.sort([*one, *(demand.sum(axis=1) - one)])[::-1].cumsum()
    assert combined and result.complete
    assert list(result.scenarios["covered"]) == list(gains[[36, 43, 58]])


@pytest.mark.parametrize("seed", range(8))
def test_a_coarse_knapsack_still_brackets_the_best(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    options = [tuple(np.append(0, rng.random(4)).cumsum() for _ in range(2)) for _ in range(4)]
    cost, value = (np.sum(list(product(*(own[k] for own in options))), axis=1) for k in range(2))
    budgets = rng.uniform(0, 8, 30)
    best = np.array([value[cost <= budget].max() for budget in budgets])
    assert knapsack.Knapsack(options, 8, False).best(budgets)[0] == pytest.approx(best)
    monkeypatch.setattr(PARTS, "knapsack_states", 6)
    assert np.all(knapsack.Knapsack(options, 8, True).best(budgets)[0] >= best - 1e-12)
    found, chosen = knapsack.Knapsack(options, 8, False).best(budgets)
    spent, covered = (
        sum(own[k][taken] for own, taken in zip(options, chosen, strict=True)) for k in range(2)
    )
    assert np.all(spent <= budgets) and found == pytest.approx(covered)


def test_an_unfinished_frontier_has_a_tight_envelope_all_along(monkeypatch):
    rng = np.random.default_rng(0)
    problem = Problem.from_arrays(rng.integers(1, 99, 1500), points=rng.random((1500, 2)))
    stop_after(monkeypatch, 5)
    result = gpu_mclp.frontier(problem, 0.05, settings=Settings(backend="numpy"))
    assert not result.complete
    assert np.max(result.envelope["upper_bound"] / result.envelope["covered"]) < 1.15
