"""The CUDA entry points in emulated thread blocks, against NumPy and under sanitizers."""

from dataclasses import replace

import numpy as np
import pytest
from samples import KINDS, assert_agrees, covering_sample, transport_sample

from gpu_mclp._backends import card
from gpu_mclp._backends.backend import gpu_backend
from gpu_mclp._backends.card import TEAM_BYTES
from gpu_mclp._backends.covering.ascent import ASCENT_ROW, Ascents
from gpu_mclp._backends.shapes import FREE

from .emulation import SanitizerReport
from .in_ci import in_ci, only_in_ci

pytestmark = pytest.mark.cuda_offline

ALL_SHARED, SOME_SHARED, NONE_SHARED = 99 * 1024, 2048, TEAM_BYTES


def fused_backend():
    return gpu_backend("fused", 0, lambda _: None)


def one_ascent(cover):
    """A root that neither stalls nor is refuted at once."""
    rows, sites = np.zeros(1, ASCENT_ROW), len(cover.cost)
    rows["budget"], rows["most"], rows["may_miss"] = 3 * cover.cost.max(), 3, cover.weight.sum()
    rows["step_size"], rows["steps"], rows["patience"] = 0.01, 4, 50
    return Ascents(cover, rows, np.full((1, sites), FREE, np.int8), cover.weight[None] / 2)


@pytest.fixture
def large_rows(monkeypatch):
    """Every row counts as large enough for several blocks."""
    for model in ("transport", "covering"):
        monkeypatch.setattr(f"gpu_mclp._backends.{model}.cuda_engine.ENTRIES_A_BLOCK", 1)
    monkeypatch.setattr("gpu_mclp._backends.tuning.CUDA.lane_entries_a_block", 1)


@pytest.mark.parametrize("shared_limit", [ALL_SHARED, SOME_SHARED])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(9, 7), (33, 17), (100, 41), (421, 23)])
def test_agrees_with_numpy(install_gpu, size, kind, shared_limit):
    gpu = install_gpu(shared_limit=shared_limit)
    assert_agrees(fused_backend(), kind, *size)
    sharing = "relax", "ascend", "fill", "relocate"
    launch = next(own for own in gpu.launches if own.name in sharing)
    assert TEAM_BYTES < launch.shared <= shared_limit


def test_agrees_with_no_shared_scratch(install_gpu):
    install_gpu(shared_limit=NONE_SHARED)
    assert_agrees(fused_backend(), "transport", 33, 17)


@pytest.mark.parametrize(
    ("kind", "size", "multiprocessors"),
    [
        ("transport", (33, 17), 2),
        ("transport", (421, 23), 3),  # two groups for each site
        in_ci("transport", (700, 5), 17),  # more blocks than a group has lanes
        ("transport", (20, 1100), 2),  # the blocks choose sites together
        ("knapsack", (100, 41), 3),
        ("shortlists", (100, 41), 3),
        ("cover all", (100, 41), 3),
        ("capacity", (100, 41), 3),
    ],
)
def test_a_row_spreads_over_blocks(install_gpu, large_rows, kind, size, multiprocessors):
    gpu = install_gpu()
    gpu.multiprocessors = multiprocessors
    assert_agrees(fused_backend(), kind, *size, steps=3)
    launch = next(own for own in gpu.launches if own.name in ("relax", "ascend", "fill", "price"))
    assert (launch.blocks, launch.cooperative) == (2 * multiprocessors, True)


def test_a_program_spreads_over_blocks_and_packs(install_gpu):
    gpu = install_gpu()
    assert_agrees(fused_backend(), "knapsack", 400, 150, steps=3, nodes=19)
    assert [launch.blocks for launch in gpu.launches if launch.name == "primal_dual"] == [4, 4]


@pytest.mark.parametrize("kind", ["knapsack", "shortlists", "capacity"])
def test_occupancy_is_asked_with_the_shared_memory_of_the_launch(install_gpu, kind):
    gpu = install_gpu()
    assert_agrees(fused_backend(), kind, 33, 17, steps=2)
    sizing = "anneal", "relocate", "fill", "primal_dual"
    launched = {(run.name, run.threads, run.shared) for run in gpu.launches if run.name in sizing}
    assert launched and launched <= set(gpu.occupancies)
    never_without = "anneal", "relocate", "primal_dual"
    assert all(shared > TEAM_BYTES for name, _, shared in gpu.occupancies if name in never_without)


def test_a_launch_ends_by_the_clock(install_gpu, large_rows, monkeypatch):
    install_gpu()
    instance, relax, _ = transport_sample(100, 41, steps=40)
    relax.rows["patience"] = 2
    engine = fused_backend().transport_engine(instance.layout)
    whole = engine.run(relax, None)[0].head["steps"]
    monkeypatch.setattr(card, "LONGEST_LAUNCH", 0)
    assert whole.max() > 2
    assert np.array_equal(engine.run(relax, None)[0].head["steps"], [1, 1])


@pytest.mark.parametrize("kind", ["knapsack", "capacity"])
def test_an_ascent_reads_the_clock_at_each_step(install_gpu, monkeypatch, kind):
    install_gpu()
    engine, cover = fused_backend().covering_engine(), covering_sample("count", 100, 41).cover
    capacity = np.full(len(cover.cost), cover.weight.sum() / 9, float)
    batch = replace(one_ascent(cover), capacity=capacity if kind == "capacity" else None)
    assert engine.ascend(batch).head["steps"] > 1
    monkeypatch.setattr(card, "LONGEST_LAUNCH", 0)
    assert engine.ascend(batch).head["steps"] == 1


def test_an_ascent_starts_without_a_barrier_for_each_site(install_gpu, monkeypatch):
    gpu = install_gpu()
    monkeypatch.setattr(card, "LONGEST_LAUNCH", 0)
    engine, cover = fused_backend().covering_engine(), covering_sample("count", 400, 400).cover
    barriers = card.Card(gpu)._kernel("ascend")._emulator.barriers
    before = barriers()
    engine.ascend(one_ascent(cover))
    assert 0 < barriers() - before < 30 < len(cover.cost) / 4


@only_in_ci
@pytest.mark.parametrize("sanitizer", ["thread", "address,undefined"])
@pytest.mark.parametrize(
    ("kind", "size", "shared_limit"),
    [
        ("transport", (391, 9), ALL_SHARED),
        ("knapsack", (70, 21), SOME_SHARED),
        ("transport", (37, 19), SOME_SHARED),
        ("capacity", (70, 21), SOME_SHARED),
        ("shortlists", (70, 21), SOME_SHARED),
    ],
)
def test_sanitizers_are_clean(install_gpu, sanitizer, kind, size, shared_limit):
    gpu = install_gpu(sanitizer=sanitizer, shared_limit=shared_limit)
    gpu.multiprocessors = 1
    assert_agrees(fused_backend(), kind, *size, steps=3)


@only_in_ci
@pytest.mark.parametrize("sanitizer", ["thread", "address,undefined"])
@pytest.mark.parametrize(
    ("kind", "size"),
    [("transport", (391, 9)), *((kind, (70, 21)) for kind in ("count", "capacity", "shortlists"))],
)
def test_sanitizers_are_clean_across_blocks(install_gpu, large_rows, sanitizer, kind, size):
    gpu = install_gpu(sanitizer=sanitizer)
    gpu.multiprocessors = 2 if kind == "transport" else 3
    assert_agrees(fused_backend(), kind, *size, steps=3)


@only_in_ci
@pytest.mark.parametrize(
    ("barrier", "kernel"),
    [
        ("team.sync();  // the next site may serve the same points", "relax"),
        ("__syncthreads();  // every group has left its value", "relax"),
        ("__threadfence();  // before others may read what this block wrote", "relax"),
        ("team.sync();  // another site may cover these points", "ascend"),
        ("team.sync();  // all lanes of a group read what its leader listed", "price"),
        ("team.sync();  // every group reads these bits", "relocate"),
    ],
)
def test_a_missing_barrier_is_caught(install_gpu, request, barrier, kernel):
    def without_barrier(source):
        assert source.count(barrier) == 1
        return source.replace(barrier, "")

    if "fence" in barrier:
        request.getfixturevalue("large_rows")
    install_gpu(sanitizer="thread", edit=without_barrier, only=(kernel,))
    with pytest.raises(SanitizerReport, match="data race"):
        kind = {"relax": "transport", "ascend": "count"}.get(kernel, "shortlists")
        assert_agrees(fused_backend(), kind, 70, 19, 3)


@only_in_ci
def test_too_little_scratch_is_caught(install_gpu):
    install_gpu(
        sanitizer="address,undefined",
        shared_limit=NONE_SHARED,
        only=("relax",),
        edit=lambda s: s.replace(
            "nearest_open = scratch.take(n)", "nearest_open = scratch.take(n + 16)"
        ),
    )
    with pytest.raises(SanitizerReport, match="heap-buffer-overflow"):
        assert_agrees(fused_backend(), "transport", 37, 19, steps=3)


def test_searches_that_outgrow_memory_take_several_launches(install_gpu):
    gpu = install_gpu(shared_limit=SOME_SHARED)
    gpu.cuda.runtime.memGetInfo = lambda: (1000, 1000)
    assert_agrees(fused_backend(), "knapsack", 100, 41)
    assert [launch.blocks for launch in gpu.launches if launch.name == "anneal"] == [1, 1, 1]


def test_rows_that_need_many_blocks_take_several_launches(install_gpu, large_rows, monkeypatch):
    gpu = install_gpu()
    monkeypatch.setattr("gpu_mclp._backends.tuning.CUDA.row_entries_a_block", 1)
    assert_agrees(fused_backend(), "transport", 33, 17)
    assert [launch.blocks for launch in gpu.launches if launch.name == "improve"] == [4] * 4
