"""What the self-test launches, and what it catches."""

import pytest

from gpu_mclp import BackendError
from gpu_mclp._backends.backend import gpu_backend
from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES
from gpu_mclp._solver.search.self_test import self_test

from .stand_in import Kernel

pytestmark = pytest.mark.cuda_offline


def test_every_kernel_is_launched_and_in_teams_if_it_has_them(install_gpu):
    gpu = install_gpu(full_self_test=True)
    gpu.multiprocessors = 5
    gpu_backend("fused", 0, self_test)
    assert {launch.name for launch in gpu.launches} == set(KERNEL_NAMES)
    in_teams = {launch.name for launch in gpu.launches if launch.cooperative}
    assert in_teams == set(KERNEL_NAMES) - {"anneal", "relocate", "exact_sums"}


def test_a_fault_that_only_teams_have_is_caught(install_gpu, monkeypatch):
    launch = Kernel.__call__

    def lose_teams(kernel, *arguments, **keywords):
        if not kernel._cooperative:
            launch(kernel, *arguments, **keywords)

    install_gpu()
    monkeypatch.setattr(Kernel, "__call__", lose_teams)
    with pytest.raises(BackendError, match=r"self-test failed.*in teams of blocks"):
        self_test(gpu_backend("fused", 0, lambda _: None), frozenset({"transport"}))
