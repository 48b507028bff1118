"""Floors that bind: their prices, their cuts, and `fairness`, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from conftest import stop_after
from planning_oracle import assert_solved, assert_true_of, binding_case, planning_case

import gpu_mclp
from gpu_mclp._api.problem import data_of
from gpu_mclp._backends.transport.batch import Batch
from gpu_mclp._base.sets import Sets
from gpu_mclp._solver import fairness
from gpu_mclp._solver.prepare.models import prepare
from gpu_mclp._solver.search.covering.bounds.floor_cuts import rounded_cuts
from gpu_mclp._solver.search.covering.tuning import PACKS
from gpu_mclp._solver.search.transport.expansion import NODE
from gpu_mclp._solver.search.transport.floors import FloorPrices


@pytest.mark.parametrize("transport", [False, True])
@pytest.mark.parametrize("seed", range(18))
def test_a_floor_that_binds_is_priced_soundly(seed, transport, no_local_search, monkeypatch):
    monkeypatch.setattr(PACKS, "sift_above", seed % 2 * 10**9)
    monkeypatch.setattr(PACKS, "merge_above", 0)
    case, budget, radius = binding_case(seed, transport)
    assert_solved(case, gpu_mclp.sweep(case.problem, [0.85 * budget, budget], radius))


def test_every_cut_from_a_floor_holds_for_every_plan_that_keeps_it():
    rng, found = np.random.default_rng(0), 0
    plans = np.array(list(product((0, 1), repeat=9)))
    for _ in range(300):
        covers, weight = rng.random((12, 9)) < 0.25, rng.integers(1, 9, 12) + 0.0
        missed = (plans @ covers.T == 0) @ weight
        may_miss = float(rng.choice(missed))
        prices = weight * rng.choice([0, 0.4, 1, 1], 12)
        x = rng.choice([0, 0, 0, 0.3, 0.5, 1], 9)
        holders = Sets.from_pairs(*np.nonzero(covers), covers.shape)
        for cut in rounded_cuts(holders, prices, may_miss, x):
            assert x[cut.sites].sum() < cut.need
            assert plans[missed <= may_miss][:, cut.sites].sum(axis=1).min() >= cut.need
            found += 1
    assert found > 30


def assert_floors_are_honest(case, result, budget):
    free = case.best(budget, 3, floor=0)
    for place, row in enumerate(result.fairness):
        floor = row["floor_pct"] * (place > 0)
        number, best = assert_true_of(case, row, 3, floor), case.best(budget, 3, floor)
        assert case.fits(budget)[number] and row["upper_bound"] >= best - case.noise
        assert row["worst_pct"] == pytest.approx(case.worst(case.plans[[number]], 3)[0])
        if row["status"] == "optimal":
            assert row["covered"] == pytest.approx(best, abs=case.noise)
        if result.complete:
            assert row["status"] == "optimal"
            assert row["price"] == pytest.approx(free - best, abs=20 * case.noise)
    if result.fairness and result.info["highest_floor_proved"]:
        assert np.isnan(case.best(budget, 3, result.fairness["floor_pct"][-1] + 0.1))


@pytest.mark.parametrize("seed", range(30))
def test_fairness_has_the_best_plan_at_each_floor(seed, monkeypatch, tmp_path):
    models = [["reach", "bands"], ["move", "cap"], ["types"], [], ["bands", "move"]][seed % 5]
    case = planning_case(seed, models, transport=seed % 10 in (0, 3))
    budget = float(np.round(np.quantile(case.costs, 0.25), 6))
    with monkeypatch.context() as stopped:
        stop_after(stopped, 1 + seed % 7)
        result = gpu_mclp.fairness(case.problem, budget, 3, out=tmp_path, plots=False)
        assert_floors_are_honest(case, result, budget)
    result = gpu_mclp.fairness(case.problem, budget, 3, out=tmp_path, plots=False, resume=True)
    assert_floors_are_honest(case, result, budget)
    assert result.complete and bool(result.fairness) == (case.best(budget, 3) >= 0)
    assert result.info["highest_floor_proved"] or not result.fairness


def test_fairness_lists_ten_round_floors_and_picks_one():
    case, budget, radius = binding_case(1, transport=False)
    data = case.problem._data
    free = gpu_mclp.Problem(replace(data, policy=replace(data.policy, min_cover=None)))
    result = gpu_mclp.fairness(free, budget, radius)
    floors = result.fairness["floor_pct"]
    assert len(floors) > 10 and len(set(np.diff(floors[1:-1]).round(6))) == 1
    assert result.plan().sites == result.fairness["sites"][-1]
    assert result.plan(floor=floors[3]).sites == result.fairness["sites"][3]
    with pytest.raises(gpu_mclp.InputError, match="highest floor"):
        result.plan(floor=100)


@pytest.mark.parametrize("seed", range(12))
def test_a_small_district_exactly_on_its_floor_keeps_it_where_demands_are_rounded(seed):
    demand = np.random.default_rng(seed).random(2) * [1e4, 20]
    terms = {"distances": [[0], [1.5]], "districts": ["A", "B"], "bands": {1: 100, 2: 60}}
    for floor, status in ((60, "optimal"), (60.000001, "infeasible")):
        problem = gpu_mclp.Problem.from_arrays(demand, min_cover=floor, **terms)
        assert gpu_mclp.sweep(problem, 1, [1, 2]).scenarios[0]["status"] == status
    found = gpu_mclp.fairness(gpu_mclp.Problem.from_arrays(demand, **terms), 1, 1)
    assert found.fairness["floor_pct"][-1] == 60


def test_a_tiny_price_refutes_no_plan_that_is_exactly_on_its_floor():
    case, _, radius = binding_case(0, transport=True)
    instance = prepare(data_of(case.problem), np.array([radius]))
    pricing, weight = FloorPrices(instance, 0), instance.layout.exact_weight
    rng, count = np.random.default_rng(0), 200
    is_missed = (rng.random(len(weight)) < 0.5) & (weight > 0)
    pricing._may_miss = np.bincount(pricing._district, weight * is_missed)[None]
    pricing._by_slot = dict(enumerate(10 ** rng.uniform(-16, -10, (count, 4))))
    nodes, rows = np.zeros(count, NODE), np.zeros(count, [("may_miss", float)])
    nodes["price_slot"], rows["may_miss"] = np.arange(count), weight @ is_missed
    batch = pricing.for_bounds(Batch(rows, None), {"radius": np.zeros(count, int)}, nodes)
    assert np.all(batch.weights[:, is_missed].cumsum(axis=1)[:, -1] <= batch.rows["may_miss"])


def test_fairness_keeps_its_floors_when_a_better_free_plan_turns_up_late(
    no_local_search, monkeypatch
):
    monkeypatch.setattr(fairness, "_FIRST_ROUNDS", 0)
    problem = gpu_mclp.Problem.from_arrays(
        [10, 1, 1],
        distances=[[9, 0], [0, 0], [0, 9]],
        fixed_cost=[1, 2],
        transport_cost=1e-3,
        districts=["a", "a", "b"],
    )
    result = gpu_mclp.fairness(problem, 2.5, 1)
    assert result.info["highest_floor_proved"] and len(result.fairness) >= 10
    assert result.fairness["floor_pct"][[0, -1]].tolist() == [0, 9]
