"""The compiled kernels on a GPU, through CuPy's RawModule."""

import re
from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import Any

from .shapes import TILE

NVRTC_OPTIONS = ("--std=c++17",)
KERNEL_NAMES = (
    "relax",
    "improve",
    "anneal",
    "ascend",
    "step_columns",
    "step_rows",
    "step_lanes",
    "exact_sums",
)
MAX_THREADS = 256
_PARTIAL_BYTES = 8 * MAX_THREADS // TILE


@cache
def cuda_source() -> str:
    """With the headers pasted in, so that CuPy's cache notices when one changes."""
    folder = files(__package__) / "kernels"

    def header(match: re.Match[str]) -> str:
        return (folder / match[1]).read_text("utf-8").replace("#pragma once", "")

    return re.sub(r'#include "(.+)"', header, (folder / "entry_cuda.cu").read_text("utf-8"))


def compile_kernels(cupy: ModuleType) -> dict[str, Any]:
    module = cupy.RawModule(code=cuda_source(), options=NVRTC_OPTIONS)
    return {name: module.get_function(name) for name in KERNEL_NAMES}


def scratch_place(cupy: ModuleType, floats: int) -> tuple[int, int]:
    """The shared bytes of a block, and its floats in global memory if they do not fit there."""
    shared = _PARTIAL_BYTES + 4 * floats
    fits = shared <= cupy.cuda.Device().attributes["MaxSharedMemoryPerBlockOptin"]
    return (shared, 0) if fits else (_PARTIAL_BYTES, floats)
