"""One run of the solver: its clock, its backend, and the knowledge that it gathers."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .._backends.backend import choose_backend, cpu_backend
from .._base.settings import Settings
from .._base.types import Array
from .._model.data import ProblemData
from .._model.snapshot import Snapshot
from .cluster import Cluster
from .known.goals import Goal
from .known.ledger import Ledger
from .prepare.instance import prepare
from .search.search import Counts, Search
from .search.self_test import self_test

_SECONDS_BETWEEN_SAVES = 2.0


@dataclass(frozen=True)
class Progress:
    """How far a run has come.

    Attributes
    ----------
    seconds
        Time spent solving.
    done
        The share of the proofs needed so far that are finished. It can fall as plans are found.
    nodes
        Search nodes so far.
    backend
        The backend in use and, on further lines, why a faster one is not.
    """

    seconds: float
    done: float
    nodes: int
    backend: str


class Session:
    def __init__(
        self,
        data: ProblemData,
        settings: Settings,
        known: Snapshot,
        on_progress: Callable[[Progress], None] | None,
        on_save: Callable[[Snapshot], None] | None,
    ) -> None:
        self.data, self.settings, self.known = data, settings, known
        # On a cluster the workers choose; this machine only keeps the ledger.
        on_cluster = settings._on_cluster
        self.backend = cpu_backend("array") if on_cluster else choose_backend(settings, self_test)
        self.counts = Counts()
        self.complete, self.interrupted = True, False
        self._on_progress, self._on_save = on_progress, on_save
        self._cluster: Cluster | None = None
        self._search: Search | None = None
        self._started = self._next_save = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def backend_facts(self) -> dict[str, str]:
        return self._cluster.backend_facts if self._cluster else self.backend.facts

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, a first Ctrl-C ends the search in good order and a second one raises."""

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        catches = threading.current_thread() is threading.main_thread()
        catches = catches and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        try:
            if self.settings._on_cluster:
                if catches and self.settings.workers:
                    # Workers inherit this, and so leave Ctrl-C to us.
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                self._cluster = Cluster(self.data, self.settings)
            if catches:
                signal.signal(signal.SIGINT, interrupt)
            self._started = time.monotonic()
            self._next_save = self._started + _SECONDS_BETWEEN_SAVES / 4
            self.seconds_left(0.0)
            with self.backend.active():
                yield
        finally:
            if catches:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._cluster:
                self._cluster.close()

    def seconds_left(self, done: float, knowledge: Callable[[], Snapshot] | None = None) -> float:
        """Called between rounds, which is when progress is reported and saved."""
        if self._on_progress:
            self._on_progress(
                Progress(self.seconds, done, self.counts.nodes, self.backend_facts["hardware"])
            )
        if self._on_save and knowledge and (now := time.monotonic()) >= self._next_save:
            self._on_save(self.known.merged(knowledge()))
            # Saving never takes more than a twentieth of the time.
            self._next_save = now + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - now))
        return 0.0 if self.interrupted else self.settings.time_limit - self.seconds

    def ledger(self, radii: Array) -> Ledger:
        """What is known at these radii. Asking again for the same ones prepares nothing."""
        if self._search is None or not np.array_equal(radii, self._search.ledger.instance.radii):
            self._search = None  # frees the old layout before the new one is built
            ledger = Ledger(prepare(self.data, radii))
            self._search = Search(
                ledger, self.backend, self.settings.gap / 100, self.settings.seed, self.counts
            )
        self._search.learn(self.known)
        return self._search.ledger

    def pursue(self, radii: Array, goal: Goal) -> Ledger:
        """Searches until the goal is met or the run must stop."""
        ledger, search = self.ledger(radii), self._search
        assert search is not None
        if self._cluster:
            met = self._cluster.pursue(
                ledger, goal, self.counts, lambda done: self.seconds_left(done, ledger.snapshot)
            )
        else:
            met = search.run(goal, lambda: self.seconds_left(search.share_done, search.snapshot))
        self.complete &= met
        self.known = self.known.merged(search.snapshot())
        return ledger
