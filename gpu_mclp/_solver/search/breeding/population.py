"""The local searches for one budget of one model, and the plans that they keep."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...._base.types import Array
from .recombination import graft
from .tuning import BREEDING

Schedule = TypeVar("Schedule")
"""What a model's annealing needs to know of a search beside its length, such as temperatures."""


@dataclass(frozen=True)
class Start(Generic[Schedule]):
    """One annealing search: the plan that it starts from, and how it is to run."""

    opened: Array
    schedule: Schedule
    moves: int
    free: Array | None = None
    """A mask of the sites that may open or close; by default all."""
    parent: int | None = None
    """For a child, the member that it was made from."""


class Population(ABC, Generic[Schedule]):
    """Says which searches to run next, and keeps the best and most unlike of their plans.

    The first members are founders: the best plan, melted and cooled again. After those, each search
    mends a child, which is a member with one area taken from another plan. A population that stalls
    starts afresh. A large plan has no members, and is searched region by region.

    Plans are arrays of the model's own site numbers, which run along a curve through the map.
    """

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.members: list[Array] = []
        self.scores: list[float] = []
        """Of the members. Lower is better."""
        self.moves = 0
        """So far."""
        self.restarts = 0
        self.winners: list[tuple[float, Array]] = []
        """The best score and plan of each recent start."""
        self._founders = 0
        self._idle = 0
        """Searches since the best score last fell."""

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
        return self.moves >= BREEDING.moves_before_merging

    def _sweeps(self, size: int) -> int:
        """Short at first, so that every budget soon has a good plan."""
        sweeps = self.moves // (BREEDING.sweep_growth * size)
        return min(max(sweeps, BREEDING.first_sweeps), BREEDING.most_sweeps)

    def starts(
        self, moves: float, shortest: float, neighbours: Sequence["Population[Schedule]"], rows: int
    ) -> list[Start[Schedule]]:
        """Searches of about `moves` in all, and at least one.

        A child of fewer than `shortest` moves is not worth the host's time. `rows` is how many
        searches fill the processor.
        """
        best = self.best
        size = len(best) + 1
        melt, mend = self.schedules()
        if size > BREEDING.large_plan:
            melts = self.random.random() < BREEDING.region_melt_share
            return self.by_region(best, moves, melt if melts else mend, rows)
        length = max(self._sweeps(size) * size, int(shortest) if rows else 0)
        founder_moves = length * (BREEDING.slow_melt if self.restarts % 2 else 1)
        child_moves = int(
            max(BREEDING.child_share * length, BREEDING.least_child_sweeps * size, shortest)
        )
        donors = [member for other in neighbours for member in other.members]
        starts = []
        while moves > 0:
            if self._founders < BREEDING.founders or len(self.members) < 2:
                starts.append(Start(best, melt, founder_moves))
                self._founders += 1
            else:
                child, parent = self._child(best, donors)
                starts.append(Start(child, mend, child_moves, parent=parent))
            moves -= starts[-1].moves + shortest / 4  # with the host's work on the search
        return starts

    def _child(self, best: Array, donors: list[Array]) -> tuple[Array, int]:
        """A member with one area from another plan, and that member's number."""
        members, positions = self.members, self.positions
        parent_draw, donor_draw, borrow_draw, centre_draw, size_draw, count_draw = (
            self.random.random(6)
        )
        parent = int(parent_draw * len(members))
        host = members[parent]
        donor = members[parent - 1 - int(donor_draw * (len(members) - 1))]
        # A restart that borrowed the best plan would only find its way back to it.
        if borrow_draw < BREEDING.borrowed_share and not self.winners:
            donor = [best, *donors][int(donor_draw * (len(donors) + 1))]
        if len(host) == 0:
            return donor, parent
        centre = positions[host[int(centre_draw * len(host))]]
        count = 1 + int((BREEDING.least_graft + BREEDING.graft_range * size_draw) * len(host))
        same_count = count_draw < BREEDING.same_count_share
        return graft(host, donor, positions, centre, count, same_count), parent

    def by_region(
        self, plan: Array, moves: float, schedule: Schedule, rows: int
    ) -> list[Start[Schedule]]:
        """Searches that each move their own sites, so that one plan takes many cores.

        A region is a few far pieces of the map, so that jumps also carry sites between towns.
        Where `rows` searches would fill the processor, a region may get several.
        """
        sites = len(self.positions)
        sweeps = self._sweeps(len(plan))
        sweeps = min(2 * sweeps, max(int(moves / len(plan)), sweeps // 2))
        regions = -(-len(plan) // BREEDING.region)
        # Sites are numbered along a curve through the map, so a run of numbers is compact.
        rank = np.searchsorted(plan, np.arange(sites)) + self.random.integers(len(plan))
        piece = rank % len(plan) * (regions * BREEDING.region_pieces) // len(plan)
        region = (self.random.permutation(regions * BREEDING.region_pieces) % regions)[piece]
        most = max(regions, rows // BREEDING.rows_a_regional_search)
        count = int(np.clip(moves // (sweeps * BREEDING.region), 2, most))
        length = max(sweeps * BREEDING.region, int(moves / count) if rows else 0)
        masks = [region == number for number in range(min(count, regions))]
        return [Start(plan, schedule, length, masks[number % regions]) for number in range(count)]

    def take(self, starts: list[Start[Schedule]], opened: Array, scores: Array) -> list[Array]:
        """Takes in what the searches found. Returns the plans that may improve on the best.

        `opened` is a mask of shape (starts, sites). A search that found no plan scores infinity.
        """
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
        patience = BREEDING.later_patience if self.restarts else BREEDING.first_patience
        if self._idle > patience:
            self._start_afresh()
        founders = [row for row in ended[1:] if starts[row].parent is None]
        passed_on = [ended[0], *founders[: BREEDING.offered_founders]]
        return [np.flatnonzero(opened[row]) for row in passed_on]

    def _start_afresh(self) -> None:
        """Now and then from the winners of the last few starts, each good in its own places."""
        winner = self.scores.index(min(self.scores))
        self.winners.append((self.scores[winner], self.members[winner]))
        self.members, self.scores = [], []
        self._founders = self._idle = 0
        self.restarts += 1
        if len(self.winners) == BREEDING.winners:
            self.scores = [score for score, _ in self.winners]
            self.members = [plan for _, plan in self.winners]
            self.winners = []
            self._founders = BREEDING.founders

    def _admit(self, is_open: Array, score: float, parent: int | None) -> None:
        """A plan competes with a member that is much like it, or else with its parent."""
        members = self.members
        # A gain within the rounding of float32 is none.
        is_record = score < min(self.scores, default=np.inf) * (1 - 1e-6)
        self._idle = 0 if is_record else self._idle + 1
        if len(members) == BREEDING.size and score >= max(self.scores):
            return
        plan = np.flatnonzero(is_open)
        shared = [np.count_nonzero(is_open[member]) for member in members]
        if shared and max(shared) >= BREEDING.alike_share * len(plan):
            rival = shared.index(max(shared))
        elif len(members) < BREEDING.size:
            members.append(plan)
            self.scores.append(score)
            return
        else:
            rival = self.scores.index(max(self.scores)) if parent is None else parent
        if score < self.scores[rival]:
            members[rival], self.scores[rival] = plan, score
