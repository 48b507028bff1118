"""The real compiler, with the source and options of a real run."""

import pytest
from nvrtc import compile_for

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES

from .in_ci import in_ci, only_in_ci

pytestmark = pytest.mark.cuda_offline

# Each takes ten seconds, so most are left to CI. Only NVRTC 12 knows the oldest.
TARGETS = [("sm_120", 13), in_ci("sm_70", 12), *(in_ci(f"sm_{n}", 13) for n in (75, 80, 90))]


@pytest.mark.parametrize(("architecture", "major"), TARGETS)
def test_two_blocks_fit_with_no_spills_or_warnings(architecture, major):
    compiled = compile_for(architecture, major)
    assert [
        line for line in compiled.log.splitlines() if "warning" in line and "deprecated" not in line
    ] == []
    assert compiled.spilled_bytes == dict.fromkeys(KERNEL_NAMES, 0)
    assert max(compiled.registers.values()) <= 128


@only_in_ci
def test_compiles_for_the_gtx_10_series():
    assert set(compile_for("sm_61", 12).registers) == set(KERNEL_NAMES)
