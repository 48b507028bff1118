"""The local searches for one budget of one model, and the plans that they keep."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._base.types import Array
from .recombination import best_of_each, graft
from .subproblem import Subproblem


class Schedule(NamedTuple):
    """The fields of a row that say how to search; see `ANNEAL_ROW`."""

    hot: float = 0.0
    cold: float = 0.0
    jump_period: int = 12
    penalises: bool = False


# Tuned on city blocks, population rasters and p-center problems. They affect speed only.
DESCENT = Schedule(jump_period=3)
MELT = Schedule(hot=0.035, cold=0.001)
MEND = Schedule(hot=0.01, cold=0.0008, jump_period=20)
COVER_ALL = Schedule(hot=0.03, cold=0.025, jump_period=50, penalises=True)
COVER_CHEAPLY = Schedule(jump_period=1, penalises=True)
COVER_MOVES = 100_000
NEARLY_ALL = 0.01  # of the weight: where less is missed, temperatures fall with its root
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
class Start:
    opened: Array
    schedule: Schedule
    moves: int
    free: Array | None = None
    """A mask of the sites that may open or close; by default all."""
    parent: int | None = None


@dataclass(eq=False)
class Population:
    problem: Subproblem
    budget: float
    random: np.random.Generator
    members: list[Array] = field(default_factory=list)
    missed: list[float] = field(default_factory=list)
    moves: int = 0
    """So far."""
    founders: int = 0
    idle: int = 0
    restarts: int = 0
    winners: list[tuple[float, Array]] = field(default_factory=list)
    usable: Array | None = None
    """A mask of the sites that bounds have not ruled out."""

    @property
    def best(self) -> Array:
        """The best plan known within the budget, wherever it was found."""
        return self.problem.best_within(self.problem.model.base_cost + self.budget)

    def _sweeps(self, size: int) -> int:
        """Short at first, so that every budget soon has a good plan."""
        return min(max(self.moves // (4 * size), SWEEPS[0]), SWEEPS[1])

    def cooled(self, schedule: Schedule) -> Schedule:
        """Near full coverage, what is left to gain is small beside what a site covers."""
        model = self.problem.model
        covered = self.problem.covered(np.array([model.base_cost + self.budget]))[0]
        share = min(max((1 - covered / model.total) / NEARLY_ALL, 0.003), 1) ** 0.5
        return schedule._replace(hot=schedule.hot * share**0.5, cold=schedule.cold * share)

    def starts(
        self, moves: float, shortest: float, neighbours: list["Population"], rows: int
    ) -> list[Start]:
        """Searches of about `moves` in all, and at least one.

        A child of fewer than `shortest` moves is not worth the host's time. `rows` is how many
        searches fill the processor.
        """
        size = len(best := self.best) + 1
        if self.problem.must_cover_all:
            return self._covering_all(best)
        melt, mend = self.cooled(MELT), self.cooled(MEND)
        if size > LARGE_PLAN:
            return self.by_region(best, moves, melt if self.random.random() < 0.5 else mend, rows)
        length, starts = self._sweeps(size) * size, []
        length = max(length, int(shortest) if rows else 0)
        donors = [member for other in neighbours for member in other.members]
        while moves > 0:
            if self.founders < FOUNDERS or len(self.members) < 2:
                starts.append(Start(best, melt, length * (SLOW_MELT if self.restarts % 2 else 1)))
                self.founders += 1
            else:
                child, parent = self._child(best, donors)
                own = int(max(CHILD_SWEEPS * length, 8 * size, shortest))
                starts.append(Start(child, mend, own, parent=parent))
            moves -= starts[-1].moves + shortest / 4
        return starts

    def _covering_all(self, best: Array) -> list[Start]:
        """Penalties take long to build up, so there are only two searches, and they grow longer.

        One goes on from the last, and one starts afresh.
        """
        length, schedule = (
            min(max(self.moves // 4, 40 * len(best) + 40), COVER_MOVES),
            self.cover_all,
        )
        return [
            Start(own, schedule, length, self.usable)
            for own in ((self.members or [best])[0], best[:0])
        ]

    @property
    def cover_all(self) -> Schedule:
        """With uneven costs, a site's neighbours are seldom the ones to move it to."""
        return COVER_ALL if self.problem.model.has_even_costs else COVER_CHEAPLY

    def _child(self, best: Array, donors: list[Array]) -> tuple[Array, int]:
        draws, members, positions = self.random.random(6), self.members, self.problem.positions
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

    def by_region(self, plan: Array, moves: float, schedule: Schedule, rows: int) -> list[Start]:
        """Searches that each move their own sites, so that one plan takes many cores.

        A region is a few far pieces of the map, so that jumps also carry sites between towns.
        Where `rows` searches would fill the processor, a region may get several.
        """
        sites, sweeps = len(self.problem.model.sites), self._sweeps(len(plan))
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

    def take(self, starts: list[Start], opened: Array, missed: Array) -> list[Array]:
        """Takes in what the searches found. Returns the plans that may improve on the best."""
        self.moves += sum(start.moves for start in starts)
        ended = np.argsort(missed, kind="stable")[: np.count_nonzero(missed < np.inf)].tolist()
        if not ended:
            return []
        if self.problem.must_cover_all:
            self.members = [np.flatnonzero(opened[ended[0]])]
            return self.members
        if starts[0].free is not None:
            is_open = np.zeros(opened.shape[1], bool)
            is_open[starts[0].opened] = True
            for row in reversed(ended):  # a region's best search comes last
                is_open = np.where(np.asarray(starts[row].free), opened[row], is_open)
            return [np.flatnonzero(is_open)]
        for row in ended:
            self._admit(opened[row], missed[row], starts[row].parent)
        if self.idle > PATIENCE[self.restarts > 0]:
            self._start_afresh()
        founders = [row for row in ended[1:] if starts[row].parent is None]
        return [np.flatnonzero(opened[row]) for row in [ended[0], *founders[:2]]]

    def _start_afresh(self) -> None:
        """Now and then from the winners of the last few starts, each good in its own places."""
        winner = self.missed.index(min(self.missed))
        self.winners.append((self.missed[winner], self.members[winner]))
        self.members, self.missed, self.founders, self.idle = [], [], 0, 0
        self.restarts += 1
        if len(self.winners) == WINNERS:
            self.missed, self.members = map(list, zip(*self.winners, strict=True))
            self.winners, self.founders = [], FOUNDERS

    def merged_with_best(self, plans: list[Array]) -> Array:
        """A plan that is worse as a whole may still be better somewhere."""
        if min(len(plans[0]), self.moves / 1000) < WORTH_MERGING or self.problem.must_cover_all:
            return plans[0]
        best = self.best
        for plan in plans:
            best = best_of_each(self.problem.model, best, plan, self.budget)
        return best if len(best) <= self.problem.model.most else plans[0]

    def _admit(self, is_open: Array, missed: float, parent: int | None) -> None:
        """A plan competes with a member that is much like it, or else with its parent."""
        members, is_record = self.members, missed < min(self.missed, default=np.inf) * (1 - 1e-6)
        self.idle = 0 if is_record else self.idle + 1
        if len(members) == SIZE and missed >= max(self.missed):
            return
        plan, shared = np.flatnonzero(is_open), [np.count_nonzero(is_open[own]) for own in members]
        if shared and max(shared) >= ALIKE_SHARE * len(plan):
            rival = shared.index(max(shared))
        elif len(members) < SIZE:
            members.append(plan)
            self.missed.append(missed)
            return
        else:
            rival = self.missed.index(max(self.missed)) if parent is None else parent
        if missed < self.missed[rival]:
            members[rival], self.missed[rival] = plan, missed
