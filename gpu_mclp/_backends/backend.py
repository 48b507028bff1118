"""An array module with a form of the kernels."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import BackendError
from .._base.limits import available_memory, usable_cores
from . import gpu
from .covering.cpu_engine import CpuCoveringEngine
from .covering.engine import CoveringEngine
from .cpu_kernels import INSTRUCTION_SETS, libraries
from .transport.batch import Layout
from .transport.cpu_engine import CpuTransportEngine
from .transport.engine import TransportEngine

if TYPE_CHECKING:
    from .shortlists.engine import ShortlistEngine

Models = frozenset[str]
"""Those whose kernels a job may launch: "transport", "shortlists", "covering" and "capacity"."""

_NOT_BUILT = (
    "The compiled kernels are not in this install. For full speed, install a C++17 compiler "
    "(g++ or clang++; on Windows, use WSL) and install gpu-mclp again."
)


@dataclass(frozen=True)
class Backend:
    xp: ModuleType
    fused: Any
    """The CPU's library or the GPU's `Card`; None for array code."""
    hardware: str
    threads: int = 1
    device: int = 0
    users: int = 1
    """Processes that share the GPU's memory."""
    remarks: tuple[str, ...] = field(default=())
    """Why `auto` did not take something faster, or what became of the time to compile."""

    @property
    def name(self) -> str:
        return "numpy" if self.xp is np else "cupy"

    @property
    def kernels(self) -> str:
        return "array" if self.fused is None else "fused"

    def __str__(self) -> str:
        return f"{self.name}, {self.kernels} kernels ({self.hardware})"

    @property
    def facts(self) -> dict[str, str]:
        """For run.json."""
        hardware = "\n".join([str(self), *self.remarks])
        return {"backend": self.name, "kernels": self.kernels, "hardware": hardware}

    def active(self) -> AbstractContextManager[Any]:
        """Engines must be made and used inside this."""
        return nullcontext() if self.xp is np else self.xp.cuda.Device(self.device)

    def memory(self, layout: Layout) -> int:
        """What is left for working on the layout."""
        if self.xp is np:
            return available_memory() // 2
        needed, free = sum(array.nbytes for array in layout.arrays()), gpu.free_memory(self.xp)
        if needed > 0.8 * free:
            raise BackendError(
                f"The problem needs {needed / 1e9:.1f} GB on the GPU, which has {free / 1e9:.1f} "
                "GB free. Use fewer sites, another --device, or --backend numpy."
            )
        return int(0.8 * (free - needed)) // self.users

    def transport_engine(self, layout: Layout) -> TransportEngine:
        """The rarer forms are imported when asked for, since imports are much of a small job."""
        if self.fused is None:
            from .transport.array_engine import ArrayTransportEngine

            return ArrayTransportEngine(self.xp, layout, self.memory(layout))
        if self.xp is np:
            return CpuTransportEngine(layout, self.memory(layout), self.threads, self.fused)
        from .transport.cuda_engine import CudaTransportEngine

        return CudaTransportEngine(self.fused, layout, self.memory(layout))

    def covering_engine(self) -> CoveringEngine:
        if self.fused is None:
            from .covering.array_engine import ArrayCoveringEngine

            return ArrayCoveringEngine(self.xp)
        if self.xp is np:
            return CpuCoveringEngine(self.fused, self.threads)
        from .covering.cuda_engine import CudaCoveringEngine

        return CudaCoveringEngine(self.fused, gpu.free_memory(self.xp) // self.users)

    def shortlist_engine(self) -> "ShortlistEngine":
        if self.fused is None:
            from .shortlists.array_engine import ArrayShortlistEngine

            return ArrayShortlistEngine(self.xp)
        if self.xp is np:
            from .shortlists.cpu_engine import CpuShortlistEngine

            return CpuShortlistEngine(self.fused, self.threads)
        from .shortlists.cuda_engine import CudaShortlistEngine

        return CudaShortlistEngine(self.fused, gpu.free_memory(self.xp) // self.users)


def cpu_backend(kernels: str, threads: int | None = None) -> Backend:
    built = libraries()
    if kernels == "fused" and not built:
        raise BackendError(_NOT_BUILT)
    if kernels == "array" or not built:
        return Backend(np, None, "CPU", remarks=() if kernels == "array" else (_NOT_BUILT,))
    threads, width = threads or usable_cores(), max(built)
    hardware = f"{INSTRUCTION_SETS[width]}, {threads} thread{'s' * (threads > 1)}"
    return Backend(np, built[width], hardware, threads)


def gpu_backend(kernels: str, device: int, self_test: Callable[[Backend], None]) -> Backend:
    """A kernel is compiled at its first use, so `self_test` compiles those that it covers."""
    from .card import Card

    cupy = gpu.open_gpu(device)
    try:
        with cupy.cuda.Device(device):
            hardware = f"GPU {device}: {gpu.device_name(cupy, device)}"
            fused = None if kernels == "array" else Card(cupy)
            backend = Backend(cupy, fused, hardware, device=device)
            self_test(backend)
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(
            f"The GPU failed its self-test ({gpu.first_line(error)}). Run `gpu-mclp doctor`, "
            "or use --backend numpy."
        ) from error
    return backend
