"""What a job compiles, and what it does and says meanwhile."""

import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
from samples import shortlist_sample

import gpu_mclp
from gpu_mclp import LagrangianSettings, Settings
from gpu_mclp._backends import choice
from gpu_mclp._backends.choice import ALONE, COMPILING, BackendChoice
from gpu_mclp._model.snapshot import Snapshot
from gpu_mclp._solver import session
from gpu_mclp._solver.cluster import worker
from gpu_mclp._solver.known.goals import Grid
from gpu_mclp._solver.search.relay import models_of
from gpu_mclp._solver.search.search import Search

from .stand_in import TrialInPlace

pytestmark = pytest.mark.cuda_offline

COVERING = {"anneal", "ascend", "primal_dual", "exact_sums"}
NEVER = float("inf")


@pytest.fixture
def gpu(install_gpu, monkeypatch):
    """Any work at all is worth it, and it has no self-test."""
    monkeypatch.setattr(choice, "WORTH_A_GPU", 1e-12)
    for module in (session, worker):
        monkeypatch.setattr(module, "self_test", lambda *_: None)
    return install_gpu()


@pytest.fixture
def hour_long_looks(monkeypatch):
    """Each look at a trial puts the session's clock on by an hour."""
    hours, look = [], TrialInPlace.ends_within
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 3600 * len(hours))
    monkeypatch.setattr(session, "time", clock)
    monkeypatch.setattr(TrialInPlace, "ends_within", lambda *given: hours.append(1) or look(*given))
    return hours


def scattered(**options):
    random = np.random.default_rng(0)
    places, costs = random.random((16, 2)), random.integers(10, 15, 16)
    return gpu_mclp.Problem.from_arrays(
        random.integers(1, 99, 16), points=places, fixed_cost=costs, **options
    )


def swept(problem, **settings):
    """The result, and what each report of progress said of the backend."""
    reports = []
    options = {"settings": Settings(**settings), "progress": reports.append}
    return gpu_mclp.sweep(problem, [45, 60], 0.25, **options), [one.backend for one in reports]


@pytest.mark.parametrize(
    ("options", "kernels"),
    [
        ({}, COVERING),
        ({"transport_cost": 0.05}, {"relax", "improve"}),
        ({"capacity": 120}, COVERING | {"fill"}),
    ],
)
def test_a_job_compiles_and_tests_only_its_own_kernels(
    install_gpu, no_local_search, options, kernels
):
    gpu = install_gpu()
    swept(scattered(**options), backend="cupy", time_limit=0)
    assert gpu.compiled == {launch.name for launch in gpu.launches} == kernels


def test_shortlists_also_need_the_kernels_of_covering(monkeypatch):
    monkeypatch.setattr("gpu_mclp._solver.prepare.models.MOST_STORED_PAIRS", 0)
    assert models_of(shortlist_sample(33, 17)) == {"shortlists", "covering"}


def test_the_cpu_searches_during_the_compile_and_then_hands_on(gpu, no_local_search):
    gpu.looks_to_compile = 1
    result, said = swept(scattered())
    assert any(text.startswith("numpy") and COMPILING in text for text in said)
    assert (result.info["backend"], bool(gpu.launches)) == ("cupy", True)
    assert "The CPU searched until" in result.info["hardware"]
    expected = swept(scattered(), backend="numpy")[0]
    assert result.scenarios["covered"].tolist() == expected.scenarios["covered"].tolist()


@pytest.mark.parametrize("method", ["exact", "lagrangian"])
def test_a_job_ends_without_waiting_for_the_compile(gpu, monkeypatch, method):
    gpu.looks_to_compile = NEVER
    monkeypatch.setattr(Search, "is_slow_to_start", staticmethod(lambda _: True))
    steps = (
        {"lagrangian": LagrangianSettings(max_steps=5, polish=False)}
        if method == "lagrangian"
        else {}
    )
    result, _ = swept(scattered(transport_cost=0.05), method=method, **steps)
    assert (result.complete, result.info["backend"], gpu.compiled) == (True, "numpy", set())
    assert COMPILING in result.info["hardware"]
    assert gpu.trials == [{"transport"}]


def test_the_papers_method_moves_its_unfinished_scenarios(gpu):
    gpu.looks_to_compile = 3
    problem = scattered(transport_cost=0.05)
    settings = {"method": "lagrangian", "lagrangian": LagrangianSettings(max_steps=8, polish=False)}
    moved, stayed = (swept(problem, backend=name, **settings)[0] for name in ("auto", "numpy"))
    assert (moved.info["backend"], gpu.device.waits > 0) == ("cupy", True)
    for column in ("step", "upper_bound"):
        assert np.allclose(moved.convergence[column], stayed.convergence[column])


def test_a_new_model_goes_back_to_the_cpu_until_its_kernels_are_ready(gpu):
    chooser, names = BackendChoice(Settings(), lambda *_: None), []
    chooser.needs(frozenset({"covering"}))
    chooser.move_now()
    gpu.looks_to_compile = 2
    both = {"covering", "capacity"}
    for models in (both, {"covering"}, both, both):
        chooser.needs(frozenset(models))
        names.append(chooser.backend.name)
    assert names == ["numpy", "cupy", "numpy", "cupy"]
    assert gpu.trials == [{"covering"}, {"capacity"}]


def test_cupy_says_that_it_compiles_and_stops_the_clock(gpu, hour_long_looks):
    gpu.looks_to_compile = 2
    result, said = swept(scattered(), backend="cupy", time_limit=3000)
    assert (len(hour_long_looks), sum(COMPILING in text for text in said)) == (3, 3)
    assert (result.complete, result.solve_seconds < 3000) == (True, True)
    assert "did not count towards the time" in result.info["hardware"]


def test_ctrl_c_ends_the_wait_for_a_compile(gpu):
    gpu.looks_to_compile = NEVER

    def interrupt(progress):
        if COMPILING in progress.backend:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        gpu_mclp.sweep(scattered(), 45, 0.25, settings=Settings(backend="cupy"), progress=interrupt)
    assert not gpu.compiled


def test_the_terminal_says_so_once(gpu, cli):
    gpu.looks_to_compile = 3
    status, out, _ = cli("sweep --v 1 --s 10 --backend cupy --no-plots")
    assert (status, out.count(COMPILING)) == (0, 1)


def test_the_clock_of_a_cluster_waits_for_a_worker_that_compiles(
    gpu, monkeypatch, no_local_search, hour_long_looks
):
    gpu.looks_to_compile, reports = 2, []
    monkeypatch.setattr("distributed.get_worker", lambda: SimpleNamespace(address="here"))
    data, settings = scattered()._data, Settings(backend="cupy", time_limit=3000)

    class OneWorker:
        backend_facts = {"hardware": "Dask workers"}  # noqa: RUF012

        def pursue(self, ledger, goal, counts, seconds_left):
            block = worker.Block("block", ledger.instance.radii, goal)
            while not (reports and reports[-1].met):
                seconds = seconds_left(0)
                assert seconds > 0
                reports.append(worker.work(data, settings, ALONE, block, Snapshot.empty(), seconds))
                block.slices += 1
                if block.slices > 1:
                    seconds_left(0)  # as a cluster does many times while a slice runs
                self.backend_facts = {
                    "hardware": f"Dask workers; {reports[-1].backend['hardware']}"
                }
            return True

    run = session.Session(data, settings, Snapshot.empty(), None, None)
    run._cluster = OneWorker()
    run.pursue(np.array([0.25]), Grid(np.array([45.0])))
    said = [COMPILING in report.backend["hardware"] for report in reports]
    assert (said[:3], reports[2].counts.rounds, reports[-1].met) == ([True, True, False], 0, True)
