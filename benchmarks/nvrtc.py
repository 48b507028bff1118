"""Compiles the kernels as a real run does, with the NVRTC of a wheel. Needs no GPU and no CuPy."""

import ctypes
import re
from importlib import metadata
from typing import NamedTuple

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES, cuda_source, nvrtc_options

WHEELS = {12: "nvidia-cuda-nvrtc-cu12", 13: "nvidia-cuda-nvrtc"}


class Compiled(NamedTuple):
    log: str
    registers: dict[str, int]
    spilled_bytes: dict[str, int]


def library(major: int) -> ctypes.CDLL:
    """Raises `PackageNotFoundError` without the wheel."""
    files = metadata.files(WHEELS[major]) or []
    # The compiler looks for its built-ins by name, so they are loaded first.
    for name in (f"libnvrtc-builtins.so.{major}", f"libnvrtc.so.{major}"):
        loaded = ctypes.CDLL(str(next(own for own in files if own.name.startswith(name)).locate()))
    return loaded


def _compiler_log(nvrtc: ctypes.CDLL, architecture: str, kernel: str) -> str:
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    nvrtc.nvrtcCreateProgram(
        ctypes.byref(program), cuda_source().encode(), b"kernels.cu", 0, None, None
    )
    # CuPy adds the first two. The last makes ptxas run, and report, even for code it has seen.
    options = [
        *nvrtc_options(kernel),
        f"-arch={architecture}",
        "-ftz=true",
        "--ptxas-options=-v",
        "--no-cache",
    ]
    words = (ctypes.c_char_p * len(options))(*(option.encode() for option in options))
    failed = nvrtc.nvrtcCompileProgram(program, len(options), words)
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetProgramLog(program, text := ctypes.create_string_buffer(size.value))
    log = text.value.decode()
    if failed:
        raise RuntimeError(log)
    return log


def compile_for(architecture: str, major: int = 13) -> Compiled:
    nvrtc = library(major)
    log = "\n".join(_compiler_log(nvrtc, architecture, kernel) for kernel in KERNEL_NAMES)
    report = r"entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers"
    kernels = re.findall(report, log, re.DOTALL)
    return Compiled(
        log,
        {name: int(registers) for name, _, registers in kernels},
        {name: int(spilled) for name, spilled, _ in kernels},
    )
