"""One run of the solver: its clock, its backend, and the knowledge that it gathers."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from .._backends.backend import Backend, Models
from .._backends.choice import COMPILING, BackendChoice
from .._base.cache import NO_CACHE
from .._base.errors import BackendError
from .._base.limits import limited_cores
from .._base.settings import Settings, on_cluster
from .._base.stages import stage
from .._base.types import Array, Pulse, no_pulse
from .._model.data import ProblemData
from .._model.snapshot import Snapshot
from .known.gap import widest_gap
from .known.goals import Curve, Goal
from .known.ledger import Ledger
from .prepare.models import prepare, uses_shortlists
from .prepare.restating import restated
from .prepare.transport import check_transport_size
from .search.relay import Relay, kind_of_search, models_of
from .search.search import Counts

if TYPE_CHECKING:
    from .cluster.dispatch import Cluster

_SECONDS_BETWEEN_SAVES = 2.0
_SECONDS_BETWEEN_GAPS = 0.5
_SECONDS_BETWEEN_LOOKS = 0.1  # at a compile, and so at Ctrl-C
_BRIEF_PREPARATION = 0.2  # seconds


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
        The backend in use and, on further lines, why a faster one is not, or that the GPU's
        kernels are being compiled.
    preparing
        Whether the problem is still being prepared. `done` is then the share of that work.
    gap_pct
        The widest gap between a plan and its bound, in percent. None in the first half second.
    """

    seconds: float
    done: float
    nodes: int
    backend: str
    preparing: bool = False
    gap_pct: float | None = None


def self_test(backend: Backend, models: Models) -> None:
    from .search import self_test  # which imports both models

    self_test.self_test(backend, models)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Session:
    """Pursues goals on one problem, until they are met, time is up or the user interrupts.

    `known` is all that has been found and proved at any radii, and is what gets saved. A ledger
    holds the same for the radii in hand. `complete` stays true only while every goal has been met.
    `data` is the problem as the searches see it: see `restated`.
    """

    def __init__(
        self,
        data: ProblemData,
        settings: Settings,
        known: Snapshot,
        on_progress: Callable[[Progress], None] | None,
        on_save: Callable[[Snapshot], None] | None,
        choice: BackendChoice | None = None,
        floors_at: float | None = None,
    ) -> None:
        self._given, self.data = data, restated(data, floors_at)
        self.settings, self.known = settings, known
        # On a cluster the workers choose; this machine only keeps the ledger.
        here = Settings(backend="numpy", kernels="array") if on_cluster(settings) else settings
        self.choice = choice or BackendChoice(here, self_test)
        # This imports it before the clock starts.
        kind_of_search(self.data, data.capacity is not None)
        self.counts = Counts()
        self.complete, self.interrupted = True, False
        self._on_progress, self._on_save = on_progress, on_save
        self._cluster: Cluster | None = None
        self._search: Relay | None = None
        self.share_left = 0.0
        """Of the time limit, for a search that follows this one."""
        self.gap_pct: float | None = None
        self._next_gap = _SECONDS_BETWEEN_GAPS
        self._has_prepared = self._has_searched = False
        self._reserved, self._cache = 0.0, data.cache
        self._started = self._next_save = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def backend(self) -> Backend:
        return self.choice.backend

    @property
    def backend_facts(self) -> dict[str, str]:
        return self._cluster.backend_facts if self._cluster else self.backend.facts

    def route(self, radius: float) -> None:
        """Before the clock starts, since routing is part of reading.

        A model that stores every pair needs all routes. Shortlists find their own.
        """
        by_shortlists = uses_shortlists(self.data) and self.settings.method == "exact"
        if (network := self._given.network) and not by_shortlists:
            if self.data.transport_cost:
                check_transport_size(self.data)
                network.route_through(self.data.cache, np.inf, pulse=self.preparing())
            else:
                extent, beside = self._given.extent(float(radius)), self.data.open_anyway
                network.route_through(self.data.cache, extent, beside, self.preparing())
            assert self.data.network is not None
            self.data.network.routes, self._has_prepared = network.routes, False
            if self._on_save:
                self._on_save(self.known)

    @contextmanager
    def running(self, goes_on: bool = False) -> Iterator[None]:
        """Within this, a first Ctrl-C ends the search in good order and a second one raises.

        If it `goes_on`, that is for side sessions: on the same clock, and on this machine.
        """

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        catches = threading.current_thread() is threading.main_thread()
        catches = catches and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        try:
            if on_cluster(self.settings) and not goes_on:
                if catches and self.settings.workers:
                    # Workers inherit this, and so leave Ctrl-C to us.
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                from .cluster.dispatch import Cluster

                self._cluster = Cluster(self.data, self.settings)
            if catches:
                signal.signal(signal.SIGINT, interrupt)
            self._started = self._started if goes_on else time.monotonic()
            self._next_save = self._started + _SECONDS_BETWEEN_SAVES / 4
            self.seconds_left(0.0)
            # Threads of BLAS spin between calls, and would take cores from the kernels.
            with (
                _thread_pools().limit(limits=1, user_api="blas"),
                limited_cores(self.settings.threads),
            ):
                yield
        finally:
            if catches:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._cluster and not goes_on:
                self._cluster.close()

    def seconds_left(self, done: float, knowledge: Callable[[], Snapshot] | None = None) -> float:
        """Called between rounds, which is when progress is reported and saved."""
        if self._on_progress:
            nodes, hardware = self.counts.nodes, self.backend_facts["hardware"]
            self._on_progress(Progress(self.seconds, done, nodes, hardware, gap_pct=self.gap_pct))
        if self._on_save and knowledge and (now := time.monotonic()) >= self._next_save:
            self._on_save(self.known.merged(knowledge()))
            # Saving never takes more than a twentieth of the time.
            self._next_save = now + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - now))
        limit = (self.settings.time_limit - self._reserved) * (1 - self.share_left)
        return 0.0 if self.interrupted else limit - self.seconds

    def wait_for_kernels(self, choice: BackendChoice, models: Models) -> None:
        """With the clock stopped. Only `--backend cupy` has to wait.

        Ctrl-C ends the run at once if there is no result yet to keep.
        """
        choice.needs(models)
        while choice.is_waiting:
            began = time.monotonic()
            if self._on_progress:
                hardware = choice.backend.facts["hardware"]
                self._on_progress(Progress(self.seconds, 0.0, self.counts.nodes, hardware))
            if not self.interrupted:
                choice.wait(_SECONDS_BETWEEN_LOOKS)
            elif self._has_searched:
                choice.leave_gpu("The run was interrupted while the GPU's kernels were compiled.")
            else:
                raise KeyboardInterrupt
            self._started += time.monotonic() - began

    def _workers_are_waiting(self) -> bool:
        """Whether all that have reported are compiling, under `--backend cupy`."""
        reports = self.backend_facts["hardware"].split("; ")[1:]
        is_a_must = self.settings.backend == "cupy"
        return is_a_must and bool(reports) and all(COMPILING in report for report in reports)

    def reserve(self, seconds: float) -> None:
        """Ends the search this much sooner, though it keeps at least half of the time."""
        self._reserved = min(seconds, self.settings.time_limit / 2)

    def extend(self, seconds: float) -> None:
        """For work that follows the search: what that left of the time limit, and this much."""
        overrun = max(self.seconds - self.settings.time_limit, 0)
        self._reserved, self.share_left = -(seconds + overrun), 0.0

    def preparing(self) -> Pulse:
        """Reports progress. Ctrl-C ends the run at once if there is no result yet to keep."""
        quiet_until, is_first = self.seconds + _BRIEF_PREPARATION, not self._has_prepared
        self._has_prepared = True

        def pulse(done: float) -> None:
            if self.seconds < quiet_until:
                return
            if self._on_progress:
                hardware = self.backend_facts["hardware"]
                self._on_progress(Progress(self.seconds, done, self.counts.nodes, hardware, True))
            if self.interrupted and is_first:
                raise KeyboardInterrupt

        return pulse

    def ledger(self, radii: Array) -> Ledger:
        """What is known at these radii. Asking again for the same ones prepares nothing."""
        if self._search is None or not np.array_equal(radii, self._search.ledger.instance.radii):
            reused = self._search and self._search.ledger.instance.at_radii(radii)
            self._search = None  # frees the old layout before the new one is built
            with stage("preparing", "Preparing the problem"):
                ledger = Ledger(reused or prepare(self.data, radii, self.preparing(), self._cache))
            self._cache = NO_CACHE  # any later radii are only tried in passing
            self._search = Relay(ledger, self.choice, self.settings, self.counts)
        self._search.learn(self.known)
        return self._search.ledger

    def pursue(self, radii: Array, goal: Goal, most_rounds: float = np.inf) -> Ledger:
        """Searches until the goal is met or the run must stop.

        A caller that gives up after `most_rounds` says itself whether the run is complete.
        """
        ledger, search = self.ledger(radii), self._search
        assert search is not None
        ledger.may_thin, last_round = isinstance(goal, Curve), self.counts.rounds + most_rounds

        def seconds_left(done: float, knowledge: Callable[[], Snapshot]) -> float:
            if self._on_progress and (now := self.seconds) >= self._next_gap:
                gap = widest_gap(ledger, goal, knowledge()) if most_rounds == np.inf else None
                self.gap_pct = self.gap_pct if gap is None else gap
                self._next_gap = now + max(_SECONDS_BETWEEN_GAPS, 50 * (self.seconds - now))
            return self.seconds_left(done, knowledge) if self.counts.rounds < last_round else 0.0

        if self._cluster:
            last_call = time.monotonic()

            def seconds_left_on_cluster(done: float) -> float:
                nonlocal last_call
                before, last_call = last_call, time.monotonic()
                if self._workers_are_waiting():
                    self._started += last_call - before
                return seconds_left(done, ledger.snapshot)

            met = self._cluster.pursue(ledger, goal, self.counts, seconds_left_on_cluster)
        else:
            try:
                self.wait_for_kernels(self.choice, models_of(ledger.instance))
                met = search.run(goal, lambda: seconds_left(search.share_done, search.snapshot))
            except BackendError:
                if self._on_save:
                    self._on_save(self.known.merged(search.snapshot()))
                raise
        self._has_searched = True
        self.complete &= met or self.counts.rounds >= last_round
        self.known = self.known.merged(search.snapshot())
        return ledger


class SideSession(Session):
    """A search of other sites, on this machine and in its owner's time. Its findings stay apart."""

    def __init__(self, owner: Session, data: ProblemData, known: Snapshot) -> None:
        here = replace(owner.settings, scheduler=None, workers=None)
        choice = None if on_cluster(owner.settings) else owner.choice
        super().__init__(
            replace(data, cache=NO_CACHE),
            here,
            known,
            on_progress=None,
            on_save=None,
            choice=choice,
        )
        self._owner, self.counts = owner, owner.counts

    def seconds_left(self, done: float, knowledge: Callable[[], Snapshot] | None = None) -> float:
        return self._owner.seconds_left(done)

    def wait_for_kernels(self, choice: BackendChoice, models: Models) -> None:
        self._owner.wait_for_kernels(choice, models)

    def preparing(self) -> Pulse:
        return no_pulse
