"""Compiles and tests a job's GPU kernels in a second process, which leaves them in CuPy's cache.

A thread would not do: NVRTC cannot be stopped, and can crash a process that exits while it runs.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NamedTuple

from .._base.errors import BackendError, as_written
from .backend import Backend, Models, gpu_backend

_REFUSED = 3  # the exit status when the last line of output is a BackendError's message
_COMMAND = f"from {__name__} import main; main()"


class Request(NamedTuple):
    kernels: str
    device: int
    models: Models
    self_test: Callable[[Backend, Models], None]
    """A function of a module, so that it can be pickled."""

    def run(self) -> None:
        """In this process. Raises `BackendError`."""
        gpu_backend(self.kernels, self.device, lambda gpu: self.self_test(gpu, self.models))


class Trial:
    """One request, in its own process. That outlasts the job that began it, but not Python."""

    def __init__(self, request: Request) -> None:
        self._failure: str | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()  # the threads of a cluster's worker share a trial
        self._files = ExitStack()
        try:
            self._start(request)
        except OSError as error:
            self._files.close()
            self._failure = f"No process could be started to compile its kernels ({error})."

    def _start(self, request: Request) -> None:
        # Files, since a pipe that nobody reads would fill.
        self._output = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with tempfile.TemporaryFile() as pickled:
            pickle.dump(request, pickled)
            pickled.seek(0)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _COMMAND],
                stdin=pickled,
                stdout=self._output,
                stderr=subprocess.STDOUT,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # Ctrl-C is for the job
            )
        atexit.register(self.stop)

    def ends_within(self, seconds: float) -> bool:
        if process := self._process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
                self._read_outcome()
        return self._process is None

    @property
    def failure(self) -> str | None:
        """Once it has ended: why the GPU cannot be used, or None if it can."""
        return self._failure

    def _read_outcome(self) -> None:
        with self._lock:
            if self._process is None:
                return
            with self._files:
                self._output.seek(0)
                lines = self._output.read().decode(errors="replace").strip().splitlines()
            last_line, status = lines[-1] if lines else "no message", self._process.returncode
            if status == _REFUSED:
                self._failure = last_line
            elif status:
                self._failure = (
                    f"The process that compiles its kernels ended with status {status} "
                    f"({last_line}). Run `gpu-mclp doctor`."
                )
            self._process = None

    def stop(self) -> None:
        """The kernels that it has finished stay in the cache."""
        if process := self._process:
            process.kill()
            self.ends_within(1)


_trials: dict[Request, Trial] = {}
_trials_lock = threading.Lock()


def trial_of(request: Request) -> Trial:
    """The jobs of a process share a trial. One that failed is tried again, as a GPU may be busy."""
    with _trials_lock:
        trial = _trials.get(request)
        if trial is None or (trial.ends_within(0) and trial.failure):
            trial = _trials[request] = Trial(request)
        return trial


def main() -> None:
    status = 0
    try:
        pickle.load(sys.stdin.buffer).run()
    except BackendError as error:
        os.write(1, f"\n{as_written(error)}".encode())
        status = _REFUSED
    os._exit(status)  # so that nothing is printed after the message
