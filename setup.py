"""Compiles the CPU kernels, once for each instruction set. The rest is in pyproject.toml."""

import platform
import sys
from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("gpu_mclp/_backends/kernels")
FLAGS = ["-std=c++17", "-O3", "-fno-strict-aliasing", "-fvisibility=hidden", "-pthread", "-g0"]
# Keyed by the width of a vector in bytes, which is how the loader picks one.
INSTRUCTION_SETS: dict[int, list[str]] = {16: []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS[32] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS[64] = ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq"]

extensions = [
    Extension(
        f"gpu_mclp._backends._kernels{width}",
        sources=[(KERNELS / "entry_cpu.cpp").as_posix()],
        depends=sorted(header.as_posix() for header in KERNELS.glob("*.h")),
        extra_compile_args=FLAGS + flags,
        extra_link_args=["-pthread"],
        optional=True,  # with no compiler the package runs on its array code
    )
    for width, flags in INSTRUCTION_SETS.items()
]

# The libraries share one object file name, so they must be compiled afresh and in turn.
setup(
    ext_modules=[] if sys.platform == "win32" else extensions,
    options={"build_ext": {"force": True, "parallel": 0}},
)
