"""The local searches for one budget of one model, and the plans that they keep."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...._base.types import Array
from .recombination import graft

Schedule = TypeVar("Schedule")
"""What a model's annealing needs to know of a search beside its length, such as temperatures."""

# Tuned on city blocks, population rasters and p-center problems. They affect speed only.
SIZE = 16
FOUNDERS = 20  # plans from melting, before children are made
SWEEPS = 20, 500  # moves for each site in a founder, at first and at most
CHILD_SWEEPS = 0.08  # of a founder's
ALIKE_SHARE = 0.75  # of sites in common, from which two plans compete for one place
BORROWED_SHARE = 0.2  # of donors, taken from a neighbouring budget
PATIENCE = 800, 350  # children without a better plan before the first restart, and the others
SLOW_MELT = 3  # times the usual length, for the founders of every other restart
WINNERS = 4
WORTH_MERGING = 12  # sites, and thousands of moves so far
LARGE_PLAN = 200  # sites, beyond which a plan is searched region by region
REGION = 96
REGION_PIECES = 3


@dataclass(frozen=True)
class Start(Generic[Schedule]):
    opened: Array
    schedule: Schedule
    moves: int
    free: Array | None = None
    """A mask of the sites that may open or close; by default all."""
    parent: int | None = None


class Population(ABC, Generic[Schedule]):
    """Says which searches to run next, and keeps the best and most unlike of their plans.

    Plans are arrays of the model's own site numbers, which run along a curve through the map.
    """

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.members: list[Array] = []
        self.scores: list[float] = []
        """Of the members. Lower is better."""
        self.moves = 0
        """So far."""
        self._founders = self._idle = self.restarts = 0
        self.winners: list[tuple[float, Array]] = []

    @property
    @abstractmethod
    def best(self) -> Array:
        """The best plan known for this population's aim, wherever it was found."""

    @property
    @abstractmethod
    def positions(self) -> Array:
        """Of the sites, one a row."""

    @abstractmethod
    def schedules(self) -> tuple[Schedule, Schedule]:
        """One that melts a plan, and one that only mends it."""

    @property
    def is_worth_merging(self) -> bool:
        """Whether its searches are long enough to repay a comparison of plans region by region."""
        return self.moves >= 1000 * WORTH_MERGING

    def _sweeps(self, size: int) -> int:
        """Short at first, so that every budget soon has a good plan."""
        return min(max(self.moves // (4 * size), SWEEPS[0]), SWEEPS[1])

    def starts(
        self, moves: float, shortest: float, neighbours: Sequence["Population[Schedule]"], rows: int
    ) -> list[Start[Schedule]]:
        """Searches of about `moves` in all, and at least one.

        A child of fewer than `shortest` moves is not worth the host's time. `rows` is how many
        searches fill the processor.
        """
        size = len(best := self.best) + 1
        melt, mend = self.schedules()
        if size > LARGE_PLAN:
            return self.by_region(best, moves, melt if self.random.random() < 0.5 else mend, rows)
        length, starts = self._sweeps(size) * size, []
        length = max(length, int(shortest) if rows else 0)
        donors = [member for other in neighbours for member in other.members]
        while moves > 0:
            if self._founders < FOUNDERS or len(self.members) < 2:
                starts.append(Start(best, melt, length * (SLOW_MELT if self.restarts % 2 else 1)))
                self._founders += 1
            else:
                child, parent = self._child(best, donors)
                own = int(max(CHILD_SWEEPS * length, 8 * size, shortest))
                starts.append(Start(child, mend, own, parent=parent))
            moves -= starts[-1].moves + shortest / 4
        return starts

    def _child(self, best: Array, donors: list[Array]) -> tuple[Array, int]:
        draws, members, positions = self.random.random(6), self.members, self.positions
        parent = int(draws[0] * len(members))
        host, donor = members[parent], members[parent - 1 - int(draws[1] * (len(members) - 1))]
        # A restart that borrowed the best plan would only find its way back to it.
        if draws[2] < BORROWED_SHARE and not self.winners:
            donor = [best, *donors][int(draws[1] * (len(donors) + 1))]
        if len(host) == 0:
            return donor, parent
        centre, count = (
            positions[host[int(draws[3] * len(host))]],
            1 + int((0.08 + 0.42 * draws[4]) * len(host)),
        )
        return graft(host, donor, positions, centre, count, same_count=draws[5] < 0.6), parent

    def by_region(
        self, plan: Array, moves: float, schedule: Schedule, rows: int
    ) -> list[Start[Schedule]]:
        """Searches that each move their own sites, so that one plan takes many cores.

        A region is a few far pieces of the map, so that jumps also carry sites between towns.
        Where `rows` searches would fill the processor, a region may get several.
        """
        sites, sweeps = len(self.positions), self._sweeps(len(plan))
        sweeps = min(2 * sweeps, max(int(moves / len(plan)), sweeps // 2))
        regions = -(-len(plan) // REGION)
        # Sites are numbered along a curve through the map, so a run of numbers is compact.
        rank = np.searchsorted(plan, np.arange(sites)) + self.random.integers(len(plan))
        piece = rank % len(plan) * (regions * REGION_PIECES) // len(plan)
        region = (self.random.permutation(regions * REGION_PIECES) % regions)[piece]
        count = int(np.clip(moves // (sweeps * REGION), 2, max(regions, rows // 3)))
        length = max(sweeps * REGION, int(moves / count) if rows else 0)
        masks = [region == own for own in range(min(count, regions))]
        return [Start(plan, schedule, length, masks[own % regions]) for own in range(count)]

    def take(self, starts: list[Start[Schedule]], opened: Array, scores: Array) -> list[Array]:
        """Takes in what the searches found. Returns the plans that may improve on the best."""
        self.moves += sum(start.moves for start in starts)
        ended = np.argsort(scores, kind="stable")[: np.count_nonzero(scores < np.inf)].tolist()
        if not ended:
            return []
        if starts[0].free is not None:
            is_open = np.zeros(opened.shape[1], bool)
            is_open[starts[0].opened] = True
            for row in reversed(ended):  # a region's best search comes last
                is_open = np.where(np.asarray(starts[row].free), opened[row], is_open)
            return [np.flatnonzero(is_open)]
        for row in ended:
            self._admit(opened[row], scores[row], starts[row].parent)
        if self._idle > PATIENCE[self.restarts > 0]:
            self._start_afresh()
        founders = [row for row in ended[1:] if starts[row].parent is None]
        return [np.flatnonzero(opened[row]) for row in [ended[0], *founders[:2]]]

    def _start_afresh(self) -> None:
        """Now and then from the winners of the last few starts, each good in its own places."""
        winner = self.scores.index(min(self.scores))
        self.winners.append((self.scores[winner], self.members[winner]))
        self.members, self.scores, self._founders, self._idle = [], [], 0, 0
        self.restarts += 1
        if len(self.winners) == WINNERS:
            self.scores, self.members = map(list, zip(*self.winners, strict=True))
            self.winners, self._founders = [], FOUNDERS

    def _admit(self, is_open: Array, score: float, parent: int | None) -> None:
        """A plan competes with a member that is much like it, or else with its parent."""
        members, is_record = self.members, score < min(self.scores, default=np.inf) * (1 - 1e-6)
        self._idle = 0 if is_record else self._idle + 1
        if len(members) == SIZE and score >= max(self.scores):
            return
        plan, shared = np.flatnonzero(is_open), [np.count_nonzero(is_open[own]) for own in members]
        if shared and max(shared) >= ALIKE_SHARE * len(plan):
            rival = shared.index(max(shared))
        elif len(members) < SIZE:
            members.append(plan)
            self.scores.append(score)
            return
        else:
            rival = self.scores.index(max(self.scores)) if parent is None else parent
        if score < self.scores[rival]:
            members[rival], self.scores[rival] = plan, score
