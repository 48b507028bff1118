"""The rule of `--backend`. Under `auto`, a job starts on the CPU and moves to a GPU if it lasts."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from .._base.errors import BackendError, as_written
from .._base.settings import Settings
from . import gpu
from .backend import Backend, cpu_backend, gpu_backend

WORTH_A_GPU = 1.0  # seconds on the CPU. Importing CuPy and testing the GPU take about as long
_ARRAY_SLOWNESS = 30  # against the fused kernels on one core
_Result = TypeVar("_Result")


class Seat(NamedTuple):
    """Among the workers of a cluster that see the same GPUs."""

    number: int = 0
    of: int = 1


ALONE = Seat()


class BackendChoice:
    """Holds the backend in use. Under `auto` it moves to a GPU once, and back if that fails."""

    def __init__(
        self, settings: Settings, self_test: Callable[[Backend], None], seat: Seat = ALONE
    ) -> None:
        self._settings, self._self_test, self._seat = settings, self_test, seat
        self._kernels = "array" if settings.method == "lagrangian" else settings.kernels
        self._may_move = settings.backend == "auto"
        self._seconds = 0.0
        """Of the work so far, as it would take on this CPU."""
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
            self.backend = self._cpu(f"No GPU is used. {as_written(error)}")
            return False
        return True

    def move_now(self) -> None:
        """For a job that is known to be long."""
        self.moves_for(float("inf"))

    def run(
        self, work: Callable[[Backend], _Result], salvage: Callable[[], None] | None = None
    ) -> _Result:
        """Does the work on the backend. If a GPU fails under `auto`, the CPU does it again.

        `salvage` is called after such a fault, whether or not the work can go on.
        """
        while True:
            backend = self.backend
            try:
                with backend.active():
                    return work(backend)
            except Exception as error:
                is_gpu_error = isinstance(error, BackendError) or gpu.is_cuda_error(error)
                if self.backend.name != "cupy" or not is_gpu_error:
                    raise
                if salvage:
                    salvage()
                self._fall_back(error)

    def _fall_back(self, error: Exception) -> None:
        """After a fault of the GPU. Raises unless the choice was `auto`."""
        reason = gpu.first_line(error).removesuffix(".")
        if self._settings.backend == "auto":
            self.backend = self._cpu(f"The GPU failed, so the CPU took over: {reason}.")
        elif isinstance(error, BackendError):
            raise error
        else:
            raise BackendError(
                f"The GPU failed: {reason}. What was known is saved if the run has a folder; go on "
                "with --resume and --backend numpy."
            ) from error
