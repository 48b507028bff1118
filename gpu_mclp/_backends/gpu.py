"""Finds a usable GPU, or says what is missing and how to get it."""

import ctypes
import sys
from importlib import import_module
from types import ModuleType

from .._base.errors import BackendError, as_written

_INSTALL = (
    'pip install ".[cuda13]" in the checkout, or ".[cuda12]" for a CUDA 12 driver or a card from '
    "before 2018, such as a V100 or a GTX 10"
)
_OLDEST_FOR_CUDA_13 = 75  # compute capability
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


def might_exist() -> bool:
    """Spares a machine with no driver the slow import of CuPy."""
    return "cupy" in sys.modules or _driver_loads()


def open_gpu(device: int) -> ModuleType:
    """CuPy, once it is known that `device` exists."""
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


def compile_failure(cupy: ModuleType, error: Exception) -> BackendError:
    capability = int(cupy.cuda.Device().compute_capability)
    if capability < _OLDEST_FOR_CUDA_13 and cupy.cuda.runtime.runtimeGetVersion() >= 13_000:
        return BackendError(
            f"CUDA 13 cannot compile for this card (sm_{capability}). Use CUDA 12: pip uninstall "
            'cupy-cuda13x, then pip install ".[cuda12]" in the checkout.'
        )
    return BackendError(
        f"The CUDA kernels did not compile ({first_line(error)}). They need the CUDA toolkit's "
        f"NVRTC, in a version that knows this GPU: {_INSTALL}."
    )


def is_cuda_error(error: Exception) -> bool:
    """The runtime, the driver, NVRTC and the memory pool each have their own class."""
    return type(error).__module__.startswith("cupy")


def first_line(error: Exception) -> str:
    return next(iter(as_written(error).strip().splitlines()), type(error).__name__)


def device_name(cupy: ModuleType, device: int) -> str:
    return str(cupy.cuda.runtime.getDeviceProperties(device)["name"].decode())


def free_memory(cupy: ModuleType) -> int:
    """On the current device, with what CuPy's pool holds idle."""
    return int(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())
