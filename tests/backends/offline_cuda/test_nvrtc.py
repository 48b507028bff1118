"""The real compiler, with the source and options of a real run."""

import os

import pytest
from nvrtc import compile_for

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES

pytestmark = pytest.mark.cuda_offline

# Each takes ten seconds, so those in between are left to CI. Only NVRTC 12 knows the oldest.
TARGETS = [("sm_70", 12), ("sm_120", 13)]
TARGETS += [("sm_75", 13), ("sm_80", 13), ("sm_90", 13)] * ("CI" in os.environ)


@pytest.mark.parametrize(("architecture", "major"), TARGETS)
def test_two_blocks_fit_with_no_spills_or_warnings(architecture, major):
    compiled = compile_for(architecture, major)
    assert [
        line for line in compiled.log.splitlines() if "warning" in line and "deprecated" not in line
    ] == []
    assert compiled.spilled_bytes == dict.fromkeys(KERNEL_NAMES, 0)
    assert max(compiled.registers.values()) <= 128


@pytest.mark.skipif("CI" not in os.environ, reason="left to CI")
def test_compiles_for_the_gtx_10_series():
    assert set(compile_for("sm_61", 12).registers) == set(KERNEL_NAMES)
