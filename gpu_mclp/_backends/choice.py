"""The rule of `--backend`. Under `auto`, a job starts on the CPU and moves to a GPU if it lasts."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .._base.errors import BackendError
from .._base.settings import Settings
from . import gpu
from .backend import Backend, cpu_backend, gpu_backend

WORTH_A_GPU = 1.0  # seconds on the CPU. Importing CuPy and testing the GPU take about as long
_ARRAY_SLOWNESS = 30


class Seat(NamedTuple):
    """Among the workers of a cluster that see the same GPUs."""

    number: int = 0
    of: int = 1


ALONE = Seat()


class BackendChoice:
    def __init__(
        self, settings: Settings, self_test: Callable[[Backend], None], seat: Seat = ALONE
    ) -> None:
        self._settings, self._self_test, self._seat = settings, self_test, seat
        self._kernels = "array" if settings.method == "lagrangian" else settings.kernels
        self._may_move, self._seconds = settings.backend == "auto", 0.0
        self.backend = self._gpu() if settings.backend == "cupy" else self._cpu()

    def _gpu(self) -> Backend:
        """Workers take the GPUs from `--device` on. Those left over share, if a GPU is a must."""
        first, seat = self._settings.device, self._seat
        count = gpu.open_gpu(first).cuda.runtime.getDeviceCount() - first
        shares = self._settings.backend == "cupy"
        if seat.number >= count and not shares:
            raise BackendError("Other workers have them all.")
        backend = gpu_backend(self._kernels, first + seat.number % count, self._self_test)
        return replace(backend, users=-(-seat.of // count) if shares else 1)

    def _cpu(self, *remarks: str) -> Backend:
        backend = cpu_backend(self._kernels, self._settings.threads)
        return replace(backend, remarks=(*remarks, *backend.remarks))

    def moves_for(self, core_seconds: float) -> bool:
        """Counts work, done or foreseen, and says whether the job has now moved to a GPU.

        The work is as the fused kernels would take it. Counting it keeps runs repeatable.
        """
        slowness = _ARRAY_SLOWNESS if self.backend.fused is None else 1 / self.backend.threads
        self._seconds += core_seconds * slowness
        if not self._may_move or self._seconds < WORTH_A_GPU:
            return False
        self._may_move = False
        # On a machine with no NVIDIA driver, advice on CUDA would help nobody.
        if not gpu.might_exist():
            return False
        try:
            self.backend = self._gpu()
        except BackendError as error:
            self.backend = self._cpu(f"No GPU is used. {error}")
            return False
        return True

    def move_now(self) -> None:
        """For a job that is known to be long."""
        self.moves_for(float("inf"))

    def is_gpu_fault(self, error: Exception) -> bool:
        return self.backend.name == "cupy" and (
            isinstance(error, BackendError) or gpu.is_cuda_error(error)
        )

    def fall_back(self, error: Exception) -> None:
        """After a fault of the GPU. Raises unless the choice was `auto`."""
        reason = gpu.first_line(error).removesuffix(".")
        if self._settings.backend == "auto":
            self.backend = self._cpu(f"The GPU failed, so the CPU took over: {reason}.")
        elif isinstance(error, BackendError):
            raise error
        else:
            raise BackendError(
                f"The GPU failed: {reason}. What was known is saved if the run has a folder; go on "
                "with --resume --backend numpy."
            ) from error
