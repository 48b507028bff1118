"""The CUDA entry points in an emulated thread block, against NumPy and under sanitizers."""

import pytest
from samples import KINDS, assert_agrees, sample

from gpu_mclp._backends.backend import gpu_backend

from .emulation import SanitizerReport

pytestmark = pytest.mark.cuda_offline

IN_SHARED, IN_GLOBAL = 99 * 1024, 1024


def fused_backend():
    return gpu_backend("fused", 0, lambda _: None, quick=False)


@pytest.mark.parametrize("shared_limit", [IN_SHARED, IN_GLOBAL])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(7, 5), (33, 17), (100, 41), (421, 23)])
def test_agrees_with_numpy(install_gpu, size, kind, shared_limit):
    gpu = install_gpu(shared_limit=shared_limit)
    assert_agrees(fused_backend(), *sample(kind, *size))
    assert (gpu.launches[0].shared > IN_GLOBAL) == (shared_limit == IN_SHARED)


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
    assert_agrees(fused_backend(), *sample(kind, *size, steps=3))


@pytest.mark.parametrize(
    "barrier",
    [
        "team.sync();  // the next site may serve the same points",
        "__syncthreads();\n        return result;",
    ],
)
def test_a_missing_barrier_is_caught(install_gpu, barrier):
    def without_barrier(source):
        assert source.count(barrier) == 1
        return source.replace(barrier, barrier.partition(";")[2])

    install_gpu(sanitizer="thread", edit=without_barrier)
    with pytest.raises(SanitizerReport, match="data race"):
        assert_agrees(fused_backend(), *sample("transport", 70, 19, steps=3))


def test_too_little_scratch_is_caught(install_gpu):
    install_gpu(
        sanitizer="address,undefined",
        edit=lambda s: s.replace(
            "nearest_open = scratch.take(n)", "nearest_open = scratch.take(n + 16)"
        ),
    )
    with pytest.raises(SanitizerReport, match="heap-buffer-overflow"):
        assert_agrees(fused_backend(), *sample("transport", 37, 19, steps=3))
