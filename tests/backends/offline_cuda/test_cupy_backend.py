"""Whole runs through the real CuPy backend code, on the stand-in."""

import sys
from unittest import mock

import cupy
import numpy as np
import pytest
from oracle import assert_honest, assert_solved, random_case, towns_case, transport_case
from samples import KINDS, assert_agrees, transport_sample

import gpu_mclp
from gpu_mclp import BackendError, LagrangianSettings, Settings
from gpu_mclp._backends import choice
from gpu_mclp._backends.backend import gpu_backend
from gpu_mclp._backends.card import Card
from gpu_mclp._backends.shapes import upload
from gpu_mclp._backends.shortlists.array_engine import ArrayShortlistEngine
from gpu_mclp._backends.shortlists.cuda_engine import CudaShortlistEngine
from gpu_mclp._solver.search.self_test import self_test

from .in_ci import only_in_ci
from .strict_arrays import Misuse

pytestmark = [pytest.mark.cuda_offline, pytest.mark.sampled]


def waits_of_a_run(gpu, case, **settings):
    """The result, and the waits beyond those of the self-test."""

    def uncounted_self_test(backend, models):
        before = gpu.device.waits
        self_test(backend, models)
        gpu.device.waits = before

    with mock.patch("gpu_mclp._solver.session.self_test", uncounted_self_test):
        return on_gpu(case, **settings), gpu.device.waits


def on_gpu(case, **settings):
    return gpu_mclp.sweep(
        case.problem, case.budgets(), case.radii(), settings=Settings(backend="cupy", **settings)
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_fused_sweep_is_right_and_waits_once_a_launch(install_gpu, seed):
    gpu, case = install_gpu(), random_case(seed + 3000)
    result, waits = waits_of_a_run(gpu, case, kernels="fused", device=1)
    assert_solved(case, result)
    assert (result.info["backend"], result.info["kernels"]) == ("cupy", "fused")
    # A round has a search and a bound. With no transport cost each radius has, with two results.
    a_round = 2 if case.transport_cost else 4 * len(result.info["radii"])
    assert waits <= 2 + a_round * result.info["rounds"]  # two for first plans
    assert {launch.device for launch in gpu.launches} == {1}


@pytest.mark.parametrize("seed", range(3))
def test_an_array_sweep_is_right_and_does_not_wait_each_step(install_gpu, seed):
    gpu, case = install_gpu(), random_case(seed + 3100)
    result, waits = waits_of_a_run(gpu, case, kernels="array")
    assert_solved(case, result)
    assert waits <= 6 + 6 * result.info["rounds"] * (
        1 if case.transport_cost else len(case.radii())
    )


@pytest.mark.parametrize("kernels", ["fused", "array"])
def test_a_sweep_with_capacities_and_a_cap_is_right(install_gpu, kernels):
    install_gpu()
    case = towns_case(2).with_capacities().with_cap()
    assert_solved(case, result := on_gpu(case, kernels=kernels))
    assert result.info["steps"] > 0


@only_in_ci
@pytest.mark.parametrize("kernels", ["fused", "array"])
def test_a_sweep_on_shortlists_is_right(install_gpu, monkeypatch, kernels):
    monkeypatch.setattr("gpu_mclp._solver.prepare.models.MOST_STORED_PAIRS", 0)
    monkeypatch.setattr("gpu_mclp._solver.search.shortlists.tuning.LANES.fewest_steps", 20)
    monkeypatch.setattr("gpu_mclp._solver.search.shortlists.tuning.LANES.most_steps", 20)
    for engine in (CudaShortlistEngine, ArrayShortlistEngine):  # emulated moves are slow
        monkeypatch.setattr(engine, "most_moves", 12)
    monkeypatch.setattr(Card, "round_scale", 0.02)
    gpu, case = install_gpu(), transport_case(3, most_points=16, most_sites=6)
    assert_solved(case, result := on_gpu(case, kernels=kernels))
    assert result.info["steps"] > 0
    assert ({"price", "relocate"} <= {own.name for own in gpu.launches}) == (kernels == "fused")


@pytest.mark.parametrize("kind", KINDS)
def test_array_code_agrees_when_it_skips_idle_pairs(install_gpu, kind, monkeypatch):
    install_gpu()
    monkeypatch.setattr("gpu_mclp._backends.tuning.ARRAYS.worth_a_wait", 0)
    assert_agrees(gpu_backend("array", 0, lambda _: None), kind, 421, 23)


def test_the_papers_method_runs_on_the_device(install_gpu):
    gpu, case = install_gpu(), random_case(3202)
    result = on_gpu(case, method="lagrangian", lagrangian=LagrangianSettings(max_steps=300))
    assert_honest(case, result)
    assert gpu.device.waits < result.lagrangian["steps"].max() / 2


def test_out_of_memory_halves_the_batch(install_gpu):
    gpu = install_gpu(shared_limit=1024)
    instance, relax, _ = transport_sample(100, 41)
    relax = relax[np.zeros(32, np.int64)]
    relax.rows["target_slot"] = np.arange(32)
    engine = gpu_backend("fused", 0, lambda _: None).transport_engine(instance.layout)
    expected = engine.run(relax, None)[0].profit
    gpu.device.memory = gpu.device.used + 32 * engine.row_bytes(relax)[0] // 3
    assert np.array_equal(engine.run(relax, None)[0].profit, expected)
    assert gpu.device.refusals > 0
    assert gpu.launches[-1].blocks <= 8
    gpu.device.memory = gpu.device.used
    with pytest.raises(BackendError, match="Out of memory even with one row"):
        engine.run(relax, None)


def test_batches_are_sized_from_free_memory(install_gpu):
    gpu = install_gpu(shared_limit=1024)
    instance, relax, _ = transport_sample(100, 41)
    gpu.device.memory = 300_000
    engine = gpu_backend("fused", 0, lambda _: None).transport_engine(instance.layout)
    engine.run(relax[np.zeros(32, np.int64)], None)
    assert (gpu.device.refusals, len(gpu.launches) > 1) == (0, True)


@pytest.mark.parametrize("kernels", ["fused", "array"])
@pytest.mark.parametrize("kind", ["transport", "shortlists", "knapsack", "capacity"])
def test_large_arrays_are_uploaded_in_pieces(install_gpu, monkeypatch, kind, kernels):
    gpu = install_gpu()
    monkeypatch.setattr("gpu_mclp._backends.tuning.CUDA.upload_bytes", 100)
    assert_agrees(gpu_backend(kernels, 0, lambda _: None), kind, 33, 17, steps=2)
    assert 0 < gpu.device.largest_copy <= 100


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::2], np.s_[:, 1], np.s_[:, 1:4]])
def test_an_upload_in_pieces_keeps_the_order_of_a_view(install_gpu, monkeypatch, view):
    monkeypatch.setattr("gpu_mclp._backends.tuning.CUDA.upload_bytes", 24)
    values = np.arange(35.0).reshape(5, 7).T[view]
    assert np.array_equal(upload(install_gpu(), values).get(), values)


def no_cupy(install_gpu, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)


def failing_count(status):
    def arrange(install_gpu, monkeypatch):
        def count():
            raise cupy.cuda.runtime.CUDARuntimeError(status)

        install_gpu().cuda.runtime.getDeviceCount = count

    return arrange


def no_compiler(install_gpu, monkeypatch):
    def refuse(**_):
        raise RuntimeError("libnvrtc.so not found")

    install_gpu().RawModule = refuse


def old_card(install_gpu, monkeypatch):
    no_compiler(install_gpu, monkeypatch)
    sys.modules["cupy"].capability = "70"


def wrong_answers(install_gpu, monkeypatch):
    install_gpu(edit=lambda source: source.replace("MOMENTUM = 0.", "MOMENTUM = 0.1"))


@pytest.mark.parametrize(
    ("arrange", "message"),
    [
        (no_cupy, r"CuPy is not installed.*cuda13"),
        (failing_count(35), "No NVIDIA driver.*nvidia-smi"),
        (failing_count(100), "no CUDA device.*CUDA_VISIBLE_DEVICES"),
        (no_compiler, "did not compile.*libnvrtc.*pip install"),
        (old_card, r"CUDA 13 cannot compile for this card \(sm_70\).*cuda12"),
        (wrong_answers, "self-test failed.*doctor"),
    ],
)
def test_each_failure_has_its_cure(install_gpu, monkeypatch, street, arrange, message):
    arrange(install_gpu, monkeypatch)
    with pytest.raises(BackendError, match=message) as failure:
        gpu_mclp.sweep(street, 30, 1, settings=Settings(backend="cupy"))
    monkeypatch.setattr(choice, "WORTH_A_GPU", 0)
    fallback = gpu_mclp.sweep(street, 30, 1)
    assert (fallback.info["backend"], fallback.scenarios[0]["covered"]) == ("numpy", 9)
    assert str(failure.value) in fallback.info["hardware"]


def test_auto_takes_a_gpu_that_passes(install_gpu, cli):
    install_gpu()
    status, out, _ = cli("doctor")
    assert status == 0
    assert "auto picks cupy, fused" in out
    assert out.count("passed.") == 4
    assert "GPUs are 0 to 1" in cli("sweep --v 1 --s 1 --backend cupy --device 5").err


def test_doctor_fails_on_a_gpu_that_disagrees(install_gpu, monkeypatch, cli):
    wrong_answers(install_gpu, monkeypatch)
    status, out, _ = cli("doctor")
    assert (status, "cupy, fused: FAILED" in out) == (1, True)


@pytest.mark.parametrize(
    "slip",
    [
        lambda xp, a: a + np.ones(4),
        lambda xp, a: np.ones(4) * a,
        lambda xp, a: np.asarray(a),
        lambda xp, a: xp.where(a > 0, np.ones(4), a),
        lambda xp, a: a[np.arange(2)],
        lambda xp, a: a[xp.asarray([4])],
        lambda xp, a: a.take(xp.asarray([-1])),
        lambda xp, a: a.max(initial=0),
        lambda xp, a: xp.sum(a, where=a > 0),
        lambda xp, a: xp.maximum.accumulate(a),
        lambda xp, a: xp.busday_count,
        lambda xp, a: xp.argsort(a),
        lambda xp, a: a.__setitem__(xp.asarray([1, 1]), 0),
    ],
)
def test_the_stand_in_refuses_slips(install_gpu, slip):
    gpu = install_gpu()
    with pytest.raises((Misuse, IndexError, AttributeError, TypeError)):
        slip(gpu, gpu.zeros(4))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda xp, args: args[:-1],
        lambda xp, args: [*args[:-1], 0],
        lambda xp, args: [np.zeros(4, np.int32), *args[1:]],
        lambda xp, args: [xp.zeros(4, np.int64), *args[1:]],
        lambda xp, args: [xp.zeros(4, np.int32)[::2], *args[1:]],
    ],
)
def test_the_stand_in_refuses_wrong_launch_arguments(install_gpu, spoil):
    gpu = install_gpu()
    kernel = Card(gpu)._kernel("relax")
    kinds = kernel._emulator.signature("relax")
    arguments = [
        gpu.zeros(4, kind[:-1]) if "*" in kind else np.dtype(kind).type(0) for kind in kinds
    ]
    with pytest.raises(Misuse, match="argument"):
        kernel((1,), (64,), spoil(gpu, arguments))
