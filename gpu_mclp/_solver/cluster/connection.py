"""Joins or starts a Dask cluster, and checks each of its machines before it is given work."""

import logging
from collections.abc import Callable
from itertools import count
from typing import Any

from ..._backends.choice import Seat
from ..._base.errors import BackendError
from ..._base.settings import Settings
from ..._base.version import VERSION

CONNECT_SECONDS = 10
_WAKING_TASKS = 64  # an adaptive cluster sizes itself by the tasks that wait


def _describer() -> Callable[[], tuple[str | None, str]]:
    """A local function travels by value, and so runs where this package is missing."""

    def describe() -> tuple[str | None, str]:
        import importlib
        import os
        import socket

        try:
            version = importlib.import_module("gpu_mclp").__version__
        except ImportError:
            version = None
        return version, f"{socket.gethostname()} {os.environ.get('CUDA_VISIBLE_DEVICES')}"

    return describe


def _check_version(who: str, version: str | None) -> None:
    if version != VERSION:
        found = "does not have gpu-mclp" if version is None else f"has gpu-mclp {version}"
        raise BackendError(f"{who} {found}: install version {VERSION} there, and start it again.")


class Connection:
    def __init__(self, settings: Settings) -> None:
        try:
            import distributed
        except ImportError as error:
            raise BackendError(
                '--scheduler and --workers need Dask: pip install ".[cluster]" in the checkout.'
            ) from error
        self.dask, self._local = distributed, None
        self._seats: dict[str, tuple[str, int]] = {}
        """By worker: the GPUs that it sees, and its number among those that see the same."""
        if settings.workers:
            self._local = distributed.LocalCluster(
                n_workers=settings.workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        try:
            self.client = distributed.Client(
                self._local or settings.scheduler, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise BackendError(
                f"--scheduler {settings.scheduler}: no Dask scheduler answers there ({error})."
            ) from error
        try:
            _check_version("The Dask scheduler", self.client.run_on_scheduler(_describer())[0])
            self.wake(max(settings.time_limit, CONNECT_SECONDS))
        except BaseException:
            self.close()
            raise

    def wake(self, seconds: float) -> None:
        """Waits until there is a worker."""
        if self.workers():
            return
        tasks = [self.client.submit(int, pure=False) for _ in range(_WAKING_TASKS)]
        try:
            tasks[0].result(timeout=min(seconds, 1e6))
        except TimeoutError as error:
            raise BackendError(
                f"The Dask scheduler has had no workers for {seconds:.0f} s. Start some, or give "
                "an adaptive cluster a longer --time-limit."
            ) from error
        self.workers()

    def workers(self) -> dict[str, Seat]:
        present = set(self.client.nthreads())
        seats = self._seats = {key: seat for key, seat in self._seats.items() if key in present}
        if new := sorted(present - set(seats)):
            answers = self.client.run(_describer(), workers=new, on_error="ignore")
            for worker, (version, gpus) in sorted(answers.items()):
                _check_version(f"The Dask worker {worker}", version)
                seats[worker] = gpus, next(k for k in count() if (gpus, k) not in seats.values())
        machines = [gpus for gpus, _ in seats.values()]
        return {key: Seat(number, machines.count(gpus)) for key, (gpus, number) in seats.items()}

    def close(self, farewell: Callable[[], Any] | None = None) -> None:
        """Workers that outlive the run are given the `farewell` to call."""
        if farewell and self._local is None and self.client.status == "running":
            self.client.run(farewell, on_error="ignore")
        self.client.close()
        if self._local is not None:
            self._local.close()
