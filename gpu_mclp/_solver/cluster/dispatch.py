"""Spreads a goal over Dask workers, in blocks of neighbouring scenarios and slices of time.

Every slice starts from all that the cluster knows and ends by reporting back, so a lost worker
takes with it only the trees it had open. Workers with no block of their own copy a hard one.
"""

import time
import uuid
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ..._backends.choice import Seat
from ..._base.errors import BackendError
from ..._base.limits import usable_cores
from ..._base.settings import Settings
from ..._base.types import Array
from ..._model.data import ProblemData
from ..._model.snapshot import Snapshot
from ..known.goals import Goal
from ..known.ledger import Ledger
from ..search.search import Counts
from .connection import CONNECT_SECONDS, Connection
from .worker import Block, forget, work

_GRACE_SECONDS = 1.5
_BLOCKS_PER_WORKER = 2
_MAX_LOSSES = 5
_LOST = (
    "The cluster has lost its scheduler, or keeps losing its workers. Check their logs and "
    "memory, then go on with --resume."
)


class Cluster:
    def __init__(self, data: ProblemData, settings: Settings) -> None:
        if settings.workers:
            threads = max(1, (settings.threads or usable_cores()) // settings.workers)
            settings = replace(settings, threads=threads)
        self._data, self._settings, self._connection = data, settings, Connection(settings)
        self._client, self._name = self._connection.client, f"gpu-mclp-{uuid.uuid4().hex}"
        self._backends: dict[str, dict[str, str]] = {}
        self._problem: Any = None
        self._copies = count(1)

    @property
    def backend_facts(self) -> dict[str, str]:
        """Those of the workers that have reported."""
        facts = {
            key: "; ".join(sorted({facts[key] for facts in self._backends.values()}))
            for key in ("backend", "kernels", "hardware")
        }
        return facts | {"hardware": f"Dask workers; {facts['hardware']}".removesuffix("; ")}

    def close(self) -> None:
        self._connection.close(partial(forget, self._name))

    def _blocks(self, radii: Array, goal: Goal) -> list[Block]:
        """Bands of radii, cut by budget too if there are fewer radii than blocks."""
        wanted = _BLOCKS_PER_WORKER * max(1, len(self._connection.workers()))
        bands = np.array_split(radii, min(wanted, len(radii)))
        return [
            Block(f"{self._name}-{uuid.uuid4().hex}", band, part)
            for band in bands
            for part in goal.split(-(-wanted // len(bands)))
        ]

    def _submit(self, block: Block, seat: Seat, known: Snapshot, seconds: float) -> Any:
        if self._problem is None or self._problem.status != "finished":
            self._problem = self._client.scatter(
                [self._data], broadcast=True, hash=False, timeout=CONNECT_SECONDS
            )[0]
        placement = {"workers": [block.worker], "allow_other_workers": True}
        arguments = self._problem, self._settings, seat, block, known, seconds
        return self._client.submit(work, *arguments, pure=False, **placement)

    def _copy_of_hard(self, running: list[Block], unmet: set[str]) -> Block | None:
        searchers = Counter(block.name for block in running)
        hard = [block for block in running if block.slices and block.name in unmet]
        least = min(hard, key=lambda block: searchers[block.name], default=None)
        return least and Block(least.name, least.radii, least.goal, next(self._copies))

    def _hand_out(
        self,
        waiting: deque[Block],
        running: dict[Any, Block],
        unmet: set[str],
        ledger: Ledger,
        seconds: float,
    ) -> None:
        """One task a worker at a time, so that none waits in a queue with a stale time limit."""
        if not running:
            self._connection.wake(max(seconds, CONNECT_SECONDS))
        seats = self._connection.workers()
        idle = sorted(set(seats) - {block.worker for block in running.values()})
        # A block goes back to the worker that holds its trees; others fill the gaps.
        for at_home in (True, False):
            for worker in list(idle):
                block = next(
                    (b for b in waiting if b.worker in (worker, None) or not at_home), None
                )
                if block:
                    waiting.remove(block)
                elif at_home or not (block := self._copy_of_hard(list(running.values()), unmet)):
                    continue
                idle.remove(worker)
                block.worker = worker
                running[self._submit(block, seats[worker], ledger.snapshot(), seconds)] = block

    def pursue(
        self, ledger: Ledger, goal: Goal, counts: Counts, seconds_left: Callable[[float], float]
    ) -> bool:
        waiting = deque(self._blocks(ledger.instance.radii, goal))
        total, unmet, give_up = len(waiting), {block.name for block in waiting}, None
        running: dict[Any, Block] = {}
        while unmet:
            seconds = seconds_left(1 - len(unmet) / total)
            if seconds <= 0:
                give_up = give_up or time.monotonic() + _GRACE_SECONDS
                if not running or time.monotonic() > give_up:
                    break
            else:
                try:
                    self._hand_out(waiting, running, unmet, ledger, seconds)
                except OSError as error:
                    raise BackendError(_LOST) from error
            look_again = time.monotonic() + 0.2
            while time.monotonic() < look_again and not any(future.done() for future in running):
                time.sleep(0.005)
            for future in [future for future in running if future.done()]:
                waiting.append(block := running.pop(future))
                if self._collect(future, block, ledger, counts):
                    unmet.discard(block.name)
            waiting = deque(block for block in waiting if block.name in unmet)
        self._client.cancel(list(running))
        return not unmet

    def _collect(self, future: Any, block: Block, ledger: Ledger, counts: Counts) -> bool:
        """Takes in a slice's report, and says whether its block is done."""
        try:
            report = future.result()
        except (CancelledError, self._connection.dask.KilledWorker) as error:
            block.worker, block.losses = None, block.losses + 1
            if block.losses > _MAX_LOSSES or self._client.status != "running":
                raise BackendError(_LOST) from error
            return False
        ledger.learn(report.known)
        counts.add(report.counts)
        block.worker, block.losses, block.slices = report.worker, 0, block.slices + 1
        self._backends[report.worker] = report.backend
        return bool(report.met)
