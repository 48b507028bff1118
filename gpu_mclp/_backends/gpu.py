"""Finds a usable GPU, or says what is missing and how to get it."""

import ctypes
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from .._base.errors import BackendError

_INSTALL = 'pip install ".[cuda13]" in the checkout, or ".[cuda12]" for a CUDA 12 driver'
_NO_CUPY = f"CuPy is not installed. To use a GPU: {_INSTALL}."
_NO_DRIVER = (
    "No NVIDIA driver was found, or it is older than this CuPy needs. Install or update the "
    "driver until nvidia-smi runs; in a container, pass the GPU in (--gpus all)."
)
_NO_DEVICE = (
    "The NVIDIA driver reports no CUDA device. Check nvidia-smi, and that CUDA_VISIBLE_DEVICES "
    "does not hide the GPU."
)
_CUDA_ERROR_NO_DEVICE = 100


def _driver_loads() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def open_gpu(device: int, quick: bool) -> ModuleType:
    """CuPy, once it is known that `device` exists.

    `quick` looks for the driver first, which spares a machine with no GPU the slow import.
    """
    if "cupy" not in sys.modules:
        if find_spec("cupy") is None:
            raise BackendError(_NO_CUPY)
        if quick and not _driver_loads():
            raise BackendError(_NO_DRIVER)
    try:
        cupy = import_module("cupy")
    except ModuleNotFoundError as error:
        raise BackendError(_NO_CUPY) from error
    except ImportError as error:
        raise BackendError(
            f"CuPy is installed but does not load ({first_line(error)}). Uninstall every cupy "
            f"package, since they exclude each other, then: {_INSTALL}."
        ) from error
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        no_device = getattr(error, "status", None) == _CUDA_ERROR_NO_DEVICE
        raise BackendError(_NO_DEVICE if no_device else _NO_DRIVER) from error
    if count == 0:
        raise BackendError(_NO_DEVICE)
    if device >= count:
        raise BackendError(f"--device {device} does not exist: the GPUs are 0 to {count - 1}.")
    return cupy


def compile_failure(error: Exception) -> BackendError:
    return BackendError(
        f"The CUDA kernels did not compile ({first_line(error)}). They need the CUDA toolkit's "
        f"NVRTC, in a version that knows this GPU: {_INSTALL}."
    )


def first_line(error: Exception) -> str:
    return next(iter(str(error).strip().splitlines()), type(error).__name__)


def device_name(cupy: ModuleType, device: int) -> str:
    return str(cupy.cuda.runtime.getDeviceProperties(device)["name"].decode())


def free_memory(cupy: ModuleType) -> int:
    """On the current device, with what CuPy's pool holds idle."""
    return int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())
