"""The real compiler, with the source and options of a real run."""

import pytest
from nvrtc import compile_for

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES

from .in_ci import only_in_ci

pytestmark = [pytest.mark.cuda_offline, only_in_ci]  # each takes ten to twenty seconds

TARGETS = [("sm_70", 12), *((f"sm_{n}", 13) for n in (75, 80, 90, 120))]  # only 12 knows the oldest


@pytest.mark.parametrize(("architecture", "major"), TARGETS)
def test_two_blocks_fit_with_no_spills_or_warnings(architecture, major):
    compiled = compile_for(architecture, major)
    assert [
        line for line in compiled.log.splitlines() if "warning" in line and "deprecated" not in line
    ] == []
    assert compiled.spilled_bytes == dict.fromkeys(KERNEL_NAMES, 0)
    assert max(compiled.registers.values()) <= 128


def test_compiles_for_the_gtx_10_series():
    assert set(compile_for("sm_61", 12).registers) == set(KERNEL_NAMES)
