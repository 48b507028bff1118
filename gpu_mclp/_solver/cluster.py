"""Spreads a goal over Dask workers, in blocks of neighbouring scenarios and slices of time.

A worker keeps a block's search between slices. Every slice starts from all that the cluster
knows and ends by reporting back, so a lost worker takes with it only the trees it had open.
"""

import logging
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends.backend import choose_backend, usable_cores
from .._base.errors import BackendError
from .._base.settings import Settings
from .._base.types import Array
from .._model.data import ProblemData
from .._model.snapshot import Snapshot
from .known.goals import Curve, Goal
from .known.ledger import Ledger
from .prepare.models import prepare
from .search.models import new_search
from .search.search import Counts, Search
from .search.self_test import self_test

_SLICE_SECONDS = 3.0
_GRACE_SECONDS = 1.5
_CONNECT_SECONDS = 10
_BLOCKS_PER_WORKER = 2
_MAX_LOSSES = 5
_LOST = (
    "The cluster has lost its scheduler, or keeps losing its workers. Check their logs and "
    "memory, then go on with --resume."
)

_searches: dict[str, tuple[Search, Goal]] = {}
"""On a worker: the blocks that it has worked on, by key."""


@dataclass(eq=False)
class _Block:
    key: str
    radii: Array
    goal: Goal
    worker: str | None = None
    losses: int = 0


@dataclass(frozen=True)
class _Report:
    known: Snapshot
    met: bool
    counts: Counts
    worker: str
    backend: dict[str, str]


def _work(
    data: ProblemData, settings: Settings, block: _Block, known: Snapshot, seconds: float
) -> _Report:
    from distributed import get_worker

    deadline = time.monotonic() + seconds
    # Taken out while in use, so that a repeated task never shares it.
    if (held := _searches.pop(block.key, None)) is None:
        ledger, backend = Ledger(prepare(data, block.radii)), choose_backend(settings, self_test)
        ledger.may_thin = isinstance(block.goal, Curve)
        held = new_search(ledger, backend, settings, Counts()), block.goal
    search, goal = held
    search.counts = Counts()
    search.learn(known)
    slice_end = time.monotonic() + _SLICE_SECONDS
    with search.backend.active():
        met = search.run(
            goal, lambda: deadline - time.monotonic(), lambda: time.monotonic() > slice_end
        )
    report = _Report(
        search.snapshot(), met, search.counts, get_worker().address, search.backend.facts
    )
    if not met:
        _searches[block.key] = held
    return report


def _forget(prefix: str) -> None:
    for key in [key for key in _searches if key.startswith(prefix)]:
        _searches.pop(key, None)


class Cluster:
    def __init__(self, data: ProblemData, settings: Settings) -> None:
        try:
            import distributed
        except ImportError as error:
            raise BackendError(
                '--scheduler and --workers need Dask: pip install ".[cluster]" in the checkout.'
            ) from error
        self._dask, self._data, self._local = distributed, data, None
        self._name = f"gpu-mclp-{uuid.uuid4().hex}"
        self._backends: dict[str, dict[str, str]] = {}
        self._settings = settings
        if settings.workers:
            threads = max(1, (settings.threads or usable_cores()) // settings.workers)
            self._settings = replace(settings, threads=threads)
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
            address = self._local or settings.scheduler
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise BackendError(
                f"--scheduler {settings.scheduler}: no Dask scheduler answers there ({error})."
            ) from error
        try:
            self._problem = self._send_problem()
        except BackendError:
            self.close()
            raise

    def _send_problem(self) -> Any:
        try:
            return self._client.scatter(
                [self._data], broadcast=True, hash=False, timeout=_CONNECT_SECONDS
            )[0]
        except TimeoutError as error:
            raise BackendError(
                "The Dask scheduler has no workers. Start some, then run again."
            ) from error

    @property
    def backend_facts(self) -> dict[str, str]:
        """Those of the workers that have reported."""
        facts = {
            key: "; ".join(sorted({own[key] for own in self._backends.values()}))
            for key in ("backend", "kernels", "hardware")
        }
        return facts | {"hardware": f"Dask workers; {facts['hardware']}".removesuffix("; ")}

    def close(self) -> None:
        if self._local is None and self._client.status == "running":
            self._client.run(_forget, self._name, on_error="ignore")
        self._client.close()
        if self._local is not None:
            self._local.close()

    def _blocks(self, radii: Array, goal: Goal) -> list[_Block]:
        """Bands of radii, cut by budget too if there are fewer radii than blocks."""
        wanted = _BLOCKS_PER_WORKER * max(1, len(self._client.nthreads()))
        bands = np.array_split(radii, min(wanted, len(radii)))
        return [
            _Block(f"{self._name}-{uuid.uuid4().hex}", band, part)
            for band in bands
            for part in goal.split(-(-wanted // len(bands)))
        ]

    def _submit(self, block: _Block, known: Snapshot, seconds: float) -> Any:
        if self._problem.status != "finished":
            self._problem = self._send_problem()
        placement = {"workers": [block.worker], "allow_other_workers": True}
        arguments = self._problem, self._settings, block, known, seconds
        return self._client.submit(_work, *arguments, pure=False, **placement)

    def _hand_out(
        self, waiting: deque[_Block], running: dict[Any, _Block], ledger: Ledger, seconds: float
    ) -> None:
        """One task a worker at a time, so that none waits in a queue with a stale time limit."""
        idle = sorted(set(self._client.nthreads()) - {block.worker for block in running.values()})
        # A block goes back to the worker that holds its trees; others fill the gaps.
        for at_home in (True, False):
            for worker in list(idle):
                block = next(
                    (b for b in waiting if b.worker in (worker, None) or not at_home), None
                )
                if block:
                    waiting.remove(block)
                    idle.remove(worker)
                    block.worker = worker
                    running[self._submit(block, ledger.snapshot(), seconds)] = block

    def pursue(
        self, ledger: Ledger, goal: Goal, counts: Counts, seconds_left: Callable[[float], float]
    ) -> bool:
        waiting = deque(self._blocks(ledger.instance.radii, goal))
        total, unmet, give_up = len(waiting), len(waiting), None
        running: dict[Any, _Block] = {}
        while unmet:
            seconds = seconds_left(1 - unmet / total)
            if seconds <= 0:
                give_up = give_up or time.monotonic() + _GRACE_SECONDS
                if not running or time.monotonic() > give_up:
                    break
            elif waiting:
                try:
                    self._hand_out(waiting, running, ledger, seconds)
                except OSError as error:
                    raise BackendError(_LOST) from error
            look_again = time.monotonic() + 0.2
            while time.monotonic() < look_again and not any(future.done() for future in running):
                time.sleep(0.005)
            for future in [future for future in running if future.done()]:
                block = running.pop(future)
                if self._collect(future, block, ledger, counts):
                    unmet -= 1
                else:
                    waiting.append(block)
        self._client.cancel(list(running))
        return unmet == 0

    def _collect(self, future: Any, block: _Block, ledger: Ledger, counts: Counts) -> bool:
        """Takes in a slice's report, and says whether its block is done."""
        try:
            report = future.result()
        except (CancelledError, self._dask.KilledWorker) as error:
            block.worker, block.losses = None, block.losses + 1
            if block.losses > _MAX_LOSSES or self._client.status != "running":
                raise BackendError(_LOST) from error
            return False
        ledger.learn(report.known)
        counts.add(report.counts)
        block.worker, block.losses = report.worker, 0
        self._backends[report.worker] = report.backend
        return bool(report.met)
