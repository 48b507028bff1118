"""Runs visits on the engine, first on cells and then on the true points, and counts their work."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....._backends.shortlists.batches import Relocated, Relocations
from ....._backends.shortlists.engine import ShortlistEngine
from ....._base.types import Array
from ....known.plans import Plans
from ....prepare.shortlists.instance import ShortlistInstance
from ....prepare.shortlists.resolution import Resolution
from ..tuning import (
    WORK,
)
from .annealing import Annealing, Visit, polishing_moves


class Done(NamedTuple):
    """A visit that has ended, with its rows of the batch and their results."""

    visit: Visit
    rows: Array
    found: Relocated


class Runner:
    """Has one launch under way at most: each `launch` must be followed by a `finish`."""

    def __init__(
        self,
        instance: ShortlistInstance,
        plans: Plans,
        engine: ShortlistEngine,
        random: np.random.Generator,
    ) -> None:
        self._instance, self._engine = instance, engine
        self._annealing = Annealing(instance, plans, engine.most_moves, random)
        self._running: list[tuple[list[Visit], Relocations]] = []
        self._wait: Callable[[], list[Relocated]] = list
        self._unfinished: list[Visit] = []
        """Those that have run on cells, and have yet to run on the true points."""
        self.work = 0.0
        """Of all that was launched."""

    def move_work(self, resolution: Resolution) -> float:
        return self._engine.move_work * resolution.lists.move_nanoseconds

    def visit_work(self, resolution: Resolution) -> float:
        """The host's part of a visit, however few its searches."""
        return WORK.visit + WORK.visit_point * len(resolution.points)

    def work_of(self, visit: Visit) -> float:
        """With what is left to do on the true points."""
        fine, resolution, starts = self._instance.fine, visit.resolution, visit.starts
        moves = sum(min(start.moves, self._engine.most_moves) for start in starts)
        work = self.visit_work(resolution) + moves * self.move_work(resolution)
        work += len(starts) * (WORK.search + WORK.search_point * len(resolution.points))
        if resolution is fine or fine.is_cut:
            return work
        starts = [
            replace(start, moves=polishing_moves(start.moves, len(start.opened)))
            for start in starts
        ]
        return work + self.work_of(replace(visit, starts=starts, resolution=fine))

    def run(self, visits: list[Visit]) -> None:
        """To the end, with their plans published."""
        while visits or self._unfinished:
            self.launch(visits)
            self.publish(self.finish())
            visits = []

    def launch(self, visits: list[Visit]) -> None:
        """These, and what is left to do of the last ones."""
        self.work += sum(map(self.work_of, visits))
        visits = visits + self._unfinished
        self._unfinished = []
        # Long searches first, so that no thread is left alone with one at the end.
        visits = sorted(visits, key=lambda visit: -visit.starts[0].moves)
        for resolution in (self._instance.fine, self._instance.coarse):
            group = [visit for visit in visits if visit.resolution is resolution]
            if group:
                self._running.append((group, self._annealing.batch(group)))
        self._wait = self._engine.start_relocating([batch for _, batch in self._running])

    def finish(self) -> list[Done]:
        """Waits for the searches. Those on cells are not done yet, and go on in the next launch."""
        fine = self._instance.fine
        done = []
        for (visits, batch), found in zip(self._running, self._wait(), strict=True):
            first = 0
            for visit in visits:
                rows = slice(first, first + len(visit.starts))
                first = rows.stop
                result = Relocated(found.opened[rows], found.head[rows])
                if visit.resolution is fine or fine.is_cut:
                    done.append(Done(visit, batch.rows[rows], result))
                else:
                    self._unfinished.append(self._annealing.on_true_points(visit, result))
        self._running, self._wait = [], list
        return done

    def publish(self, done: list[Done]) -> bool:
        """Says whether any plan improved."""
        improved = [self._annealing.publish(visit, rows, found) for visit, rows, found in done]
        return any(improved)
