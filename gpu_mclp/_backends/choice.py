"""The rule of `--backend`. Under `auto`, a job starts on the CPU and moves to a GPU if it lasts."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from .._base.errors import BackendError, as_written
from .._base.settings import Settings
from . import gpu
from .backend import Backend, Models, cpu_backend, gpu_backend

if TYPE_CHECKING:
    from .trial import Request, Trial

WORTH_A_GPU = 1.0  # seconds on the CPU. Importing CuPy takes about as long
_ARRAY_SLOWNESS = 30  # against the fused kernels on one core
COMPILING = "Compiling and testing the GPU's kernels, which can take half a minute the first time."
_MOVED = "The CPU searched until the GPU's kernels were compiled and tested."
_NOT_TIMED = "Compiling and testing the GPU's kernels did not count towards the time."
_Result = TypeVar("_Result")


class Seat(NamedTuple):
    """Among the workers of a cluster that see the same GPUs."""

    number: int = 0
    of: int = 1


ALONE = Seat()


class BackendChoice:
    """Holds the backend in use. Under `auto` it moves to a GPU, and back for good if that fails.

    A GPU is used only for models whose kernels have been compiled and tested. While a `Trial` does
    that, `auto` goes on with the CPU, and `cupy` must `wait` for as long as it `is_waiting`.
    """

    def __init__(
        self, settings: Settings, self_test: Callable[[Backend, Models], None], seat: Seat = ALONE
    ) -> None:
        self._settings, self._self_test, self._seat = settings, self_test, seat
        self._kernels = "array" if settings.method == "lagrangian" else settings.kernels
        self._may_move = settings.backend == "auto"
        self._seconds = 0.0
        """Of the work so far, as it would take on this CPU."""
        self._device: int | None = None
        """The GPU that the job is on, or is bound for."""
        self._gpu: Backend | None = None
        self._needed: Models = frozenset()
        self._tested: Models = frozenset()
        self._trials: dict[Models, Trial] = {}
        if settings.backend == "cupy":
            self._device = self._pick_device()
            self.backend = self._on_gpu()
        else:
            self.backend = self._cpu()

    def _gpu_count(self) -> int:
        first = self._settings.device
        return int(gpu.open_gpu(first).cuda.runtime.getDeviceCount()) - first

    def _pick_device(self) -> int:
        """Workers take the GPUs from `--device` on. Those left over share, if a GPU is a must."""
        count = self._gpu_count()
        if self._seat.number >= count and self._settings.backend != "cupy":
            raise BackendError("Other workers have them all.")
        return self._settings.device + self._seat.number % count

    def _on_gpu(self, *remarks: str) -> Backend:
        if self._gpu is None:
            assert self._device is not None
            shares = self._settings.backend == "cupy"
            untested = gpu_backend(self._kernels, self._device, lambda _: None)
            users = -(-self._seat.of // self._gpu_count()) if shares else 1
            self._gpu = replace(untested, users=users)
        return replace(self._gpu, remarks=remarks)

    def _cpu(self, *remarks: str) -> Backend:
        backend = cpu_backend(self._kernels, self._settings.threads)
        return replace(backend, remarks=(*remarks, *backend.remarks))

    def leave_gpu(self, reason: str) -> None:
        """For the rest of the job."""
        self._device = self._gpu = None
        self.backend = self._cpu(reason)

    @property
    def is_compiling(self) -> bool:
        return self._device is not None and not self._needed <= self._tested

    @property
    def is_waiting(self) -> bool:
        """Whether the job can do nothing until its kernels are ready."""
        return self._settings.backend == "cupy" and self.is_compiling

    def _request(self) -> "Request":
        from .trial import Request

        assert self._device is not None
        return Request(self._kernels, self._device, self._needed - self._tested, self._self_test)

    def _trial(self) -> "Trial":
        from .trial import trial_of

        request = self._request()
        if request.models not in self._trials:
            self._trials[request.models] = trial_of(request)
        return self._trials[request.models]

    def needs(self, models: Models) -> None:
        """Says whose kernels the coming work may launch. The backend can change."""
        self._needed = models
        if self.is_waiting:
            self.backend = self._on_gpu(f"{COMPILING} The time limit waits for it.")
        elif self._device is not None and self._settings.backend == "auto":
            self._take_gpu_if_ready()

    def wait(self, seconds: float) -> None:
        """For the kernels under `cupy`, for about this long at most."""
        if self._trial().ends_within(seconds):
            # The trial only fills the cache. It can fail where this process would not, as on a
            # GPU that admits one process at a time.
            self._request().run()
            self._tested |= self._needed
            self.backend = self._on_gpu(_NOT_TIMED)

    def _take_gpu_if_ready(self) -> None:
        if self.is_compiling:
            if not (trial := self._trial()).ends_within(0):
                self.backend = self._cpu(f"{COMPILING} The CPU searches meanwhile.")
                return
            if trial.failure:
                self.leave_gpu(f"No GPU is used. {trial.failure}")
                return
            self._tested |= self._needed
        try:
            self.backend = self._on_gpu(_MOVED)
        except BackendError as error:
            self.leave_gpu(f"No GPU is used. {as_written(error)}")

    def moves_for(self, core_seconds: float) -> bool:
        """Counts work, done or foreseen, and says whether the job has now moved to a GPU.

        The work is as the fused kernels would take it, so a short job is short on every run.
        """
        slowness = _ARRAY_SLOWNESS if self.backend.fused is None else 1 / self.backend.threads
        self._seconds += core_seconds * slowness
        if self._may_move and self._seconds >= WORTH_A_GPU:
            self._may_move = False
            try:
                # On a machine with no NVIDIA driver, advice on CUDA would help nobody.
                self._device = self._pick_device() if gpu.might_exist() else None
            except BackendError as error:
                self.leave_gpu(f"No GPU is used. {as_written(error)}")
        if self._device is None or self.backend.name == "cupy":
            return False
        self._take_gpu_if_ready()
        return self.backend.name == "cupy"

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
            self.leave_gpu(f"The GPU failed, so the CPU took over: {reason}.")
        elif isinstance(error, BackendError):
            raise error
        else:
            raise BackendError(
                f"The GPU failed: {reason}. What was known is saved if the run has a folder; go on "
                "with --resume and --backend numpy."
            ) from error
