"""A real Dask cluster on loopback."""

import logging
import os
import signal
from functools import partial

import numpy as np
import pytest
from conftest import ROOT
from distributed import Client, LocalCluster
from oracle import assert_solved, towns_case
from planning_oracle import assert_solved as assert_planned
from planning_oracle import possible_case

import gpu_mclp
from gpu_mclp import BackendError, Problem, Settings, load_result
from gpu_mclp._solver.cluster import connection, worker
from gpu_mclp._solver.cluster.dispatch import Cluster

pytestmark = pytest.mark.sampled

QUESTION = "20000:70000:1000", "10:40:5"


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        yield local


def assert_same(ours, theirs, *columns):
    for column in columns:
        np.testing.assert_array_equal(ours[column], theirs[column])


def test_workers_prove_a_problem_on_shortlists(cluster):
    question = gpu_mclp.generate(400), [100_000, 140_000], [6, 9]
    settings = Settings(scheduler=cluster.scheduler_address, threads=1)
    spread = gpu_mclp.sweep(*question, settings=settings)
    assert spread.complete
    assert_same(spread.scenarios, gpu_mclp.sweep(*question).scenarios, "status", "covered")


def test_a_worker_killed_on_the_way_changes_no_answer(cluster, monkeypatch):
    with Client(cluster, set_as_default=False) as client:
        processes = client.run(os.getpid)
    killed, submit = [], Cluster._submit

    def submit_and_kill(self, block, *rest):
        """Kills the worker that has just been given the third task."""
        if len(killed) == 2:
            block.worker = next(iter(processes))
        future = submit(self, block, *rest)
        killed.append(len(killed) == 2 and not os.kill(processes[block.worker], signal.SIGKILL))
        return future

    monkeypatch.setattr(Cluster, "_submit", submit_and_kill)
    problem = gpu_mclp.generate()
    spread = gpu_mclp.sweep(
        problem, *QUESTION, settings=Settings(scheduler=cluster.scheduler_address, threads=1)
    )
    assert (any(killed), spread.complete) == (True, True)
    assert_same(
        spread.scenarios,
        gpu_mclp.sweep(problem, *QUESTION).scenarios,
        "status",
        "covered",
        "cost",
        "cheapest",
    )


def test_a_frontier_split_by_budget_and_a_least_radius(cluster):
    problem, settings = (
        gpu_mclp.generate(40),
        Settings(scheduler=cluster.scheduler_address, threads=1),
    )
    spread = gpu_mclp.frontier(problem, 20, "20000:60000", settings=settings)
    assert_same(
        spread.frontier,
        gpu_mclp.frontier(problem, 20, "20000:60000").frontier,
        "covered",
        "cost",
        "proved",
    )
    assert len(spread.envelope) == 0
    radii = [
        gpu_mclp.solve(problem, budget=40000, cover=90, settings=s).scenarios
        for s in (settings, Settings())
    ]
    assert_same(*radii, "radius", "status")


@pytest.mark.parametrize("seed", range(4))
def test_covering_on_a_cluster_matches_enumeration(cluster, seed):
    case, settings = towns_case(seed), Settings(scheduler=cluster.scheduler_address, threads=1)
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets(), [1, 2], settings=settings))


def test_cuts_and_parts_on_a_cluster(cluster):
    rng = np.random.default_rng(0)
    towns = np.vstack([rng.random((50, 2)) + np.array([3 * town, 0]) for town in range(8)])
    problem = gpu_mclp.Problem.from_arrays(rng.integers(1, 50, 400), points=towns)
    results = [
        gpu_mclp.sweep(problem, [25, 40, 70], 0.25, settings=settings).scenarios
        for settings in (Settings(scheduler=cluster.scheduler_address, threads=1), Settings())
    ]
    assert_same(*results, "status", "covered", "cost", "cheapest")


def test_workers_starts_its_own_cluster(cli):
    assert (
        cli("sweep --nodes 30 --v 10000:40000:5000 --s 20 --workers 2 --no-plots --out run").status
        == 0
    )
    result = load_result("run")
    assert result.info["hardware"].startswith("Dask workers; ")
    alone = gpu_mclp.sweep(gpu_mclp.generate(30), "10000:40000:5000", 20)
    assert_same(result.scenarios, alone.scenarios, "covered", "cost", "extra_budget")


def test_a_scheduler_address_that_is_none(cli):
    status, _, err = cli("sweep --v 50000 --s 20 --scheduler nonsense://")
    assert (status, "no Dask scheduler answers" in err) == (2, True)


@pytest.fixture
def threads():
    """A cluster in this process, which starts quickly and sees what a test patches."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as local:
        yield local


def test_an_adaptive_cluster_scales_up_from_nothing(threads, street):
    threads.adapt(minimum=0, maximum=2, interval="50ms", wait_count=100)
    result = gpu_mclp.sweep(street, 30, 1, settings=Settings(scheduler=threads.scheduler_address))
    assert (result.scenarios[0]["covered"], result.complete) == (9, True)


def test_a_scheduler_that_never_gets_a_worker(threads, street, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 1)
    settings = Settings(scheduler=threads.scheduler_address, time_limit=0)
    with pytest.raises(BackendError, match="has had no workers"):
        gpu_mclp.sweep(street, 30, 1, settings=settings)


def test_another_version_on_the_scheduler(cluster, monkeypatch, cli):
    monkeypatch.setattr(gpu_mclp, "__version__", "0.0.1")  # the scheduler is in this process
    status, _, err = cli(f"sweep --v 50000 --s 20 --scheduler {cluster.scheduler_address}")
    assert (status, "The Dask scheduler has gpu-mclp 0.0.1: install" in err) == (2, True)


def test_a_worker_without_the_package(cluster, street):
    def hide(hidden):
        import sys

        sys.modules["hidden"] = sys.modules.get("hidden") or __import__("gpu_mclp")
        sys.modules["gpu_mclp"] = None if hidden else sys.modules["hidden"]

    with Client(cluster, set_as_default=False) as client:
        client.run(hide, True)
        try:
            with pytest.raises(BackendError, match=r"worker tcp\S+ does not have gpu-mclp"):
                gpu_mclp.sweep(
                    street, 30, 1, settings=Settings(scheduler=cluster.scheduler_address)
                )
        finally:
            client.run(hide, False)


def test_one_hard_scenario_takes_every_worker(threads, monkeypatch):
    threads.scale(2)
    threads.wait_for_workers(2)
    monkeypatch.setattr(worker, "_SLICE_SECONDS", (0, 0))  # a slice ends at its first round
    given, submit = [], Cluster._submit

    def note_and_submit(self, block, seat, *rest):
        given.append((block.copy, seat))
        return submit(self, block, seat, *rest)

    monkeypatch.setattr(Cluster, "_submit", note_and_submit)
    results = [
        gpu_mclp.sweep(gpu_mclp.generate(50), 50_000, 20, settings=settings).scenarios
        for settings in (Settings(scheduler=threads.scheduler_address, threads=1), Settings())
    ]
    assert_same(*results, "status", "covered", "cost", "cheapest")
    assert {copy for copy, _ in given} == {0, 1}
    assert {seat for _, seat in given} == {(0, 2), (1, 2)}


def test_the_further_models_on_a_cluster(cluster):
    settings = Settings(scheduler=cluster.scheduler_address, threads=1)
    case = towns_case(1).with_capacities().with_cap()
    assert_solved(case, gpu_mclp.sweep(case.problem, case.budgets(), [1, 2], settings=settings))
    problem = gpu_mclp.generate(40)
    for ask in (gpu_mclp.solve, partial(gpu_mclp.rollout, budgets="30000:50000:10000", radius=25)):
        spread, alone = ask(problem, settings=settings), ask(problem)
        assert_same(spread.scenarios, alone.scenarios, "status", "cost")
        assert len(spread.rollout) == len(alone.rollout)


@pytest.mark.parametrize("models", [["floor", "move", "bands"], ["types", "reach", "cap"]])
def test_workers_prove_the_planners_models(cluster, models):
    case, settings = possible_case(3, 3, models), Settings(scheduler=cluster.scheduler_address)
    assert_planned(case, gpu_mclp.sweep(case.problem, case.budgets(), [2, 3], settings=settings))


def test_workers_share_the_floors(cluster):
    problem = Problem.from_files(ROOT / "sweeps/counties/villages.csv", district_col="County")
    spread = gpu_mclp.fairness(
        problem, 4, 10, settings=Settings(scheduler=cluster.scheduler_address)
    )
    alone = gpu_mclp.fairness(problem, 4, 10)
    assert_same(spread.fairness, alone.fairness, "floor_pct", "covered", "status")
