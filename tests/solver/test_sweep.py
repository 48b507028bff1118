"""Sweeps against full enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import stop_after
from oracle import assert_honest, assert_solved, random_case

import gpu_mclp
from gpu_mclp import Problem, Settings
from gpu_mclp._backends.transport.engine import TransportEngine


def test_the_street_on_paper(street, settings):
    rows = list(gpu_mclp.sweep(street, [29, 30, 31], 1, settings=settings).scenarios)
    assert [row["status"] for row in rows] == ["infeasible", "optimal", "optimal"]
    assert rows[0]["extra_budget"] == 1
    assert (rows[1]["sites"], rows[1]["covered"], rows[1]["coverage_pct"]) == (("b", "d"), 9, 75)
    assert (rows[1]["fixed_cost"], rows[1]["transport_cost"]) == (20, 10)
    assert (rows[2]["sites"], rows[2]["covered"], rows[2]["cost"]) == (("b", "c", "d"), 12, 31)


@pytest.mark.parametrize("seed", range(48))
def test_matches_enumeration(seed, settings):
    case = random_case(seed)
    assert_solved(
        case, gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), settings=settings)
    )


@pytest.mark.parametrize("seed", range(100, 124))
def test_branching_alone_matches_enumeration(seed, settings, no_local_search):
    case = random_case(seed, most_points=40, most_sites=12)
    assert_solved(
        case, gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), settings=settings)
    )


@pytest.mark.parametrize("seed", range(200, 208))
def test_many_points_take_the_sparse_path(seed, settings, no_local_search):
    case = random_case(seed * 5, most_points=900, most_sites=9)
    assert_solved(
        case, gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), settings=settings)
    )


@pytest.mark.parametrize("seed", range(300, 324))
def test_bounds_hold_when_stopped_early(seed, settings, no_local_search, monkeypatch):
    case = random_case(seed, most_points=40, most_sites=12)
    stop_after(monkeypatch, 1 + seed % 4)
    assert_honest(
        case, gpu_mclp.sweep(case.problem, case.budgets(), case.radii(), settings=settings)
    )


@pytest.mark.parametrize("seed", range(400, 412))
def test_a_gap_is_kept(seed, settings, no_local_search):
    case = random_case(seed, most_points=40, most_sites=12)
    result = gpu_mclp.sweep(
        case.problem, case.budgets(), case.radii(), settings=replace(settings, gap=15)
    )
    assert_honest(case, result)
    assert np.nanmax(result.scenarios["gap_pct"]) <= 15 + 1e-9


@pytest.mark.parametrize("seed", range(500, 512))
def test_dense_grids_match_enumeration(seed):
    case = random_case(seed)
    budgets = np.linspace(case.costs.min() * 0.95, case.costs.max(), 120)
    assert_solved(case, gpu_mclp.sweep(case.problem, budgets, case.radii()))


def test_no_time_at_all_is_still_honest(settings):
    result = gpu_mclp.sweep(
        gpu_mclp.generate(), "40000:70000", "10:40", settings=replace(settings, time_limit=0)
    )
    proved = gpu_mclp.sweep(gpu_mclp.generate(), "40000:70000", "10:40").scenarios["covered"]
    assert not result.complete
    assert np.all(result.scenarios["upper_bound"] >= proved)
    assert not np.any(result.scenarios["covered"] > proved)


def test_a_run_repeats_exactly():
    first, second = (
        gpu_mclp.sweep(
            gpu_mclp.generate(60), "20000:60000:2000", "10:40", settings=Settings(threads=threads)
        )
        for threads in (1, 2)
    )
    assert list(first.scenarios["sites"]) == list(second.scenarios["sites"])
    assert first.info["steps"] == second.info["steps"]


def test_a_dense_sweep_costs_what_its_answers_cost():
    problem = gpu_mclp.generate(40)
    dense, denser = (gpu_mclp.sweep(problem, f"20000:60000:{step}", "20,30") for step in (20, 1))
    assert len(denser.scenarios) > 19 * len(dense.scenarios)
    assert denser.info["nodes"] < 1.5 * dense.info["nodes"]


def test_the_tables_of_a_huge_grid_are_right():
    problem, radii = gpu_mclp.generate(30), "10:50:1"
    huge, small = (gpu_mclp.sweep(problem, f"10000:40000:{step}", radii) for step in (2, 3000))
    for name in ("scenarios", "shortfall"):
        ours, theirs = getattr(huge, name), getattr(small, name)
        rows = np.isin(ours["budget"], theirs["budget"])
        assert len(theirs) and len(ours) > 100_000
        for column in {"status", "covered", "cost", "cheapest", "extra_cost"} & set(theirs.columns):
            np.testing.assert_array_equal(ours[column][rows], theirs[column])


def test_a_small_queue_changes_no_answer(monkeypatch):
    problem, question = gpu_mclp.generate(50), ("30000:70000", "15,25")
    roomy = gpu_mclp.sweep(problem, *question).scenarios
    slots, start = [], TransportEngine.__init__

    def cramped(engine, *arguments):
        start(engine, *arguments)
        engine.node_capacity, engine.chunk_bytes = 64, 4000
        slots.append(engine)

    monkeypatch.setattr(TransportEngine, "__init__", cramped)
    tight = gpu_mclp.sweep(problem, *question).scenarios
    assert np.array_equal(tight["covered"], roomy["covered"])
    assert np.array_equal(tight["cost"], roomy["cost"])
    assert len(slots[0].prices) <= 64 + 16


def test_tolerances_are_relative_1e_9():
    problem = Problem.from_arrays([1, 1], distances=[[0], [1e6]], fixed_cost=1e6)
    near, far = 1e6 * (1 - 5e-10), 1e6 * (1 - 2e-9)
    scenarios = gpu_mclp.sweep(problem, [far, near], [far, near]).scenarios
    assert list(scenarios["status"]) == ["infeasible", "infeasible", "optimal", "optimal"]
    assert list(scenarios["covered"][2:]) == [1, 2]


def test_no_demand_at_all():
    problem = Problem.from_arrays(
        [0, 0], points=[[0, 0], [1, 1]], fixed_cost=[3, 2], transport_cost=1
    )
    row = gpu_mclp.sweep(problem, 10, 1).scenarios[0]
    assert (row["status"], row["sites"], row["coverage_pct"]) == ("optimal", ("2",), 0)


def test_shortfall_cuts_the_cheapest_plan(street):
    nothing, one_site, two_sites = gpu_mclp.sweep(street, [5, 19, 29], 1).shortfall
    assert (nothing["sites"], nothing["unserved_points"], nothing["cost"]) == ((), 4, 0)
    # Site b reaches two points and d one, so d closes; d and c are then dearest to serve.
    assert (one_site["sites"], one_site["unserved_ids"]) == (("b",), ("c", "d"))
    assert (one_site["cost"], one_site["covered"], one_site["extra_cost"]) == (11, 5, 45)
    assert (two_sites["sites"], two_sites["unserved_ids"]) == (("b", "d"), ("c",))
    assert (two_sites["cost"], two_sites["unserved_demand"], two_sites["extra_cost"]) == (21, 3, 9)


@pytest.mark.parametrize("seed", range(600, 618))
def test_shortfall_stays_within_each_budget(seed):
    case = random_case(seed)
    result = gpu_mclp.sweep(
        case.problem, case.costs.min() * np.array([0.3, 0.7, 0.99]), case.radii()
    )
    assert len(result.shortfall) == np.count_nonzero(result.scenarios["status"] == "infeasible")
    for row in result.shortfall:
        assert row["cost"] <= row["budget"] * (1 + 1e-9)
        unserved = [int(point) - 1 for point in row["unserved_ids"]]
        assert row["unserved_demand"] == pytest.approx(case.demand[unserved].sum())
