"""The source of the GPU's kernels, and how it is compiled."""

import re
from functools import cache
from importlib.resources import files

KERNEL_NAMES = (
    "relax",
    "improve",
    "anneal",
    "ascend",
    "fill",
    "primal_dual",
    "exact_sums",
    "price",
    "relocate",
)


def nvrtc_options(kernel: str) -> tuple[str, ...]:
    """Each kernel is compiled and cached alone, so that a job pays only for those that it uses."""
    # 177 warns of what is never used, which is all that belongs to the other kernels.
    return "--std=c++17", "--diag-suppress=177", f"-DWITH_{kernel}"


@cache
def cuda_source() -> str:
    """With the headers pasted in, so that CuPy's cache notices when one changes."""
    folder = files(__package__) / "kernels"

    def header(match: re.Match[str]) -> str:
        return (folder / match[1]).read_text("utf-8").replace("#pragma once", "")

    return re.sub(r'#include "(.+)"', header, (folder / "entry_cuda.cu").read_text("utf-8"))
