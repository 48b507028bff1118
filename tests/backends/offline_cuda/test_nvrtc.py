"""The real compiler, with the source and options of a real run."""

import os
import re

import pytest
from cupy_backends.cuda.libs import nvrtc

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES, NVRTC_OPTIONS, cuda_source

pytestmark = pytest.mark.cuda_offline


# Each takes ten seconds, so those in between are left to CI.
ARCHITECTURES = ["sm_75", "sm_120", *["sm_80", "sm_90"] * ("CI" in os.environ)]


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_compiles_without_spills_or_warnings(architecture):
    program = nvrtc.createProgram(cuda_source(), "kernels.cu", (), ())
    # CuPy adds the first two. The last makes ptxas run, and report, even for code it has seen.
    extra = f"-arch={architecture}", "-ftz=true", "--ptxas-options=-v", "--no-cache"
    try:
        nvrtc.compileProgram(program, [*NVRTC_OPTIONS, *extra])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    log = nvrtc.getProgramLog(program)
    assert len(nvrtc.getCUBIN(program)) > 0
    assert "warning" not in log
    assert sorted(re.findall(r"Compiling entry function '(\w+)'", log)) == sorted(KERNEL_NAMES)
    spills = re.findall(r"(\d+) bytes spill (?:stores|loads)", log)
    assert len(spills) >= 2 * len(KERNEL_NAMES)
    assert set(spills) == {"0"}
