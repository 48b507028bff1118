"""When a job moves to the GPU and back, and which GPU a worker takes."""

import sys

import numpy as np
import pytest

import gpu_mclp
from gpu_mclp import BackendError, Settings
from gpu_mclp._api import race
from gpu_mclp._backends import choice
from gpu_mclp._backends import gpu as gpu_module
from gpu_mclp._backends.choice import BackendChoice, Seat
from gpu_mclp._solver.search.transport.search import TransportSearch

pytestmark = [pytest.mark.cuda_offline, pytest.mark.sampled]


@pytest.fixture(params=[0, 1], ids=["covering", "transport"])
def problem(request):
    """It takes several rounds."""
    random = np.random.default_rng(0)
    places, costs = random.random((16, 2)), random.integers(10, 15, 16)
    return gpu_mclp.Problem.from_arrays(
        random.integers(1, 99, 16),
        points=places,
        fixed_cost=costs,
        transport_cost=0.05 * request.param,
    )


@pytest.fixture
def long_job(monkeypatch):
    """Any work at all is worth a GPU. Its self-test is left out, so that launches are the job's."""
    monkeypatch.setattr(choice, "WORTH_A_GPU", 1e-12)
    monkeypatch.setattr("gpu_mclp._solver.session.self_test", lambda *_: None)


def checked_sweep(problem):
    ours, theirs = (
        gpu_mclp.sweep(problem, [45, 60], 0.25, settings=Settings(backend=backend))
        for backend in ("auto", "numpy")
    )
    for column in ("status", "covered", "cost", "cheapest"):
        assert ours.scenarios[column].tolist() == theirs.scenarios[column].tolist()
    return ours


def test_a_short_job_does_not_look_for_a_gpu(monkeypatch, cli):
    monkeypatch.setattr(gpu_module, "might_exist", pytest.fail)
    status, out, _ = cli("sweep --v 20000:70000 --s 10:100 --no-plots")
    assert (status, "GPU" in out or "CUDA" in out) == (0, False)


@pytest.mark.parametrize("has_driver", [False, True])
def test_advice_on_cupy_needs_a_driver(monkeypatch, long_job, has_driver):
    monkeypatch.delitem(sys.modules, "cupy")
    monkeypatch.setattr(gpu_module, "_driver_loads", lambda: has_driver)
    monkeypatch.setattr(gpu_module, "import_module", lambda _: __import__("not_installed"))
    hardware = gpu_mclp.sweep(gpu_mclp.generate(30), 40_000, 20).info["hardware"]
    assert ("CuPy is not installed" in hardware) == has_driver


def test_a_long_job_moves_to_the_gpu(install_gpu, long_job, no_local_search, problem):
    gpu = install_gpu()
    assert (checked_sweep(problem).info["backend"], len(gpu.launches) > 0) == ("cupy", True)


@pytest.mark.parametrize("launches", [0, 1])
def test_the_cpu_takes_over_after_a_cuda_error(
    install_gpu, long_job, no_local_search, problem, launches
):
    install_gpu().fails_after = launches
    info = checked_sweep(problem).info
    assert info["backend"] == "numpy"
    assert "The GPU failed, so the CPU took over: cudaErrorIllegalAddress" in info["hardware"]


def test_the_papers_method_starts_again_on_the_cpu(install_gpu, long_job, street):
    install_gpu().device.memory = 1
    result = gpu_mclp.sweep(street, 30, 1, settings=Settings(method="lagrangian"))
    assert (result.scenarios[0]["covered"], result.info["backend"]) == (9, "numpy")


def test_a_cuda_error_under_cupy_saves_what_is_known(install_gpu, long_job, tmp_path):
    install_gpu().fails_after = 2
    problem = gpu_mclp.generate(20)
    with pytest.raises(BackendError, match=r"The GPU failed.*resume=True.*backend=.numpy"):
        gpu_mclp.sweep(problem, 50_000, 20, settings=Settings(backend="cupy"), out=tmp_path)
    options = {"settings": Settings(backend="numpy", time_limit=0), "plots": False}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "gpu_mclp._solver.search.transport.heuristics.Heuristics.first_plans", lambda *_: []
        )
        resumed = gpu_mclp.sweep(problem, 50_000, 20, out=tmp_path, resume=True, **options)
        fresh = gpu_mclp.sweep(problem, 50_000, 20, **options)
    assert resumed.scenarios[0]["n_sites"] > fresh.scenarios[0]["n_sites"]


def test_rounds_and_local_searches_overlap(install_gpu, monkeypatch):
    monkeypatch.setattr(TransportSearch, "_allowance", lambda _: 1)  # so that nodes are left over
    gpu, problem = install_gpu(), gpu_mclp.generate(12)
    results = [
        gpu_mclp.sweep(problem, "15000:45000:5000", [15, 30], settings=Settings(backend=backend))
        for backend in ("cupy", "numpy")
    ]
    for column in ("status", "cheapest", "n_sites"):
        assert results[0].scenarios[column].tolist() == results[1].scenarios[column].tolist()
    assert {launch.name for launch in gpu.launches if launch.beside} >= {"relax", "improve"}


@pytest.mark.parametrize(
    ("backend", "seat", "expected"),
    [
        ("auto", Seat(1, 3), ("cupy", 1, 1)),
        ("auto", Seat(2, 3), ("numpy", 0, 1)),
        ("cupy", Seat(1, 2), ("cupy", 1, 1)),
        ("cupy", Seat(2, 3), ("cupy", 0, 2)),
    ],
)
def test_each_worker_has_its_own_of_two_gpus(install_gpu, backend, seat, expected):
    install_gpu()
    own = BackendChoice(Settings(backend=backend), lambda _: None, seat)
    own.moves_for(1e9)
    assert (own.backend.name, own.backend.device, own.backend.users) == expected


@pytest.mark.parametrize("overstates", [False, True])
def test_doctor_races_the_gpu_against_the_cpu(install_gpu, monkeypatch, cli, street, overstates):
    install_gpu()
    monkeypatch.setattr(race, "races", lambda: [race.Race("street", street, [30, 40], [1])])
    monkeypatch.setattr("gpu_mclp._api.doctor.self_test", lambda _: None)

    def sweep_with_fault(problem, budgets, radii, settings):
        wider = overstates and settings.backend == "cupy"
        return gpu_mclp.sweep(problem, budgets, 3 if wider else radii, settings=settings)

    monkeypatch.setattr(race, "sweep", sweep_with_fault)
    status, out, _ = cli("doctor --benchmark")
    assert "GPU: " in out
    assert (status, "They DISAGREE" in out, "They agree" in out) == (
        overstates,
        overstates,
        not overstates,
    )
