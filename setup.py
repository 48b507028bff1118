"""Compiles the CPU kernels, the solver's once for each instruction set. See pyproject.toml too."""

import platform
import sys
from copy import copy
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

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
extensions.append(
    Extension(
        "gpu_mclp._model._short_routes",
        sources=["gpu_mclp/_model/short_routes.cpp"],
        extra_compile_args=FLAGS,
        optional=True,
    )
)


class BuildSideBySide(build_ext):
    """The libraries share one object file name, so each needs a folder of its own."""

    def build_extensions(self) -> None:
        self.force, self.parallel = True, len(self.extensions)
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        own = copy(self)
        own.build_temp = str(Path(self.build_temp, extension.name))
        build_ext.build_extension(own, extension)


setup(
    ext_modules=[] if sys.platform == "win32" else extensions,
    cmdclass={"build_ext": BuildSideBySide},
)
