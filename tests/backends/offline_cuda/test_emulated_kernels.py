"""The CUDA entry points in an emulated thread block, against NumPy and under sanitizers."""

import pytest
from samples import KINDS, assert_agrees

from gpu_mclp._backends.backend import gpu_backend

from .emulation import SanitizerReport

pytestmark = pytest.mark.cuda_offline

IN_SHARED, IN_GLOBAL, PARTIAL_SUMS = 99 * 1024, 1024, 128


def fused_backend():
    return gpu_backend("fused", 0, lambda _: None, quick=False)


@pytest.mark.parametrize("shared_limit", [IN_SHARED, IN_GLOBAL])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(9, 7), (33, 17), (100, 41), (421, 23)])
def test_agrees_with_numpy(install_gpu, size, kind, shared_limit):
    gpu = install_gpu(shared_limit=shared_limit)
    assert_agrees(fused_backend(), kind, *size)
    launch = next(own for own in gpu.launches if own.name in ("relax", "ascend"))
    is_tiny = size == (9, 7) and kind != "transport"  # fits in either
    assert (launch.shared > PARTIAL_SUMS) == (shared_limit == IN_SHARED or is_tiny)


def test_a_program_spreads_over_blocks_and_packs(install_gpu):
    gpu = install_gpu()
    assert_agrees(fused_backend(), "knapsack", 400, 150, steps=3, nodes=19)
    assert max(launch.blocks for launch in gpu.launches if launch.name == "step_rows") >= 2 * 5


@pytest.mark.parametrize("sanitizer", ["thread", "address,undefined"])
@pytest.mark.parametrize(
    ("kind", "size", "shared_limit"),
    [
        ("transport", (391, 9), IN_SHARED),
        ("knapsack", (70, 21), IN_GLOBAL),
        ("transport", (37, 19), IN_GLOBAL),
    ],
)
def test_sanitizers_are_clean(install_gpu, sanitizer, kind, size, shared_limit):
    install_gpu(sanitizer=sanitizer, shared_limit=shared_limit)
    assert_agrees(fused_backend(), kind, *size, steps=3)


@pytest.mark.parametrize(
    "barrier",
    [
        "team.sync();  // the next site may serve the same points",
        "__syncthreads();\n        return result;",
        "team.sync();  // another site may cover these points",
    ],
)
def test_a_missing_barrier_is_caught(install_gpu, barrier):
    def without_barrier(source):
        assert source.count(barrier) == 1
        return source.replace(barrier, barrier.partition(";")[2])

    kind, only = (
        ("count", ("anneal", "ascend")) if "cover" in barrier else ("transport", ("relax",))
    )
    install_gpu(sanitizer="thread", edit=without_barrier, only=only)
    with pytest.raises(SanitizerReport, match="data race"):
        assert_agrees(fused_backend(), kind, 70, 19, steps=3)


def test_too_little_scratch_is_caught(install_gpu):
    install_gpu(
        sanitizer="address,undefined",
        only=("relax",),
        edit=lambda s: s.replace(
            "nearest_open = scratch.take(n)", "nearest_open = scratch.take(n + 16)"
        ),
    )
    with pytest.raises(SanitizerReport, match="heap-buffer-overflow"):
        assert_agrees(fused_backend(), "transport", 37, 19, steps=3)
