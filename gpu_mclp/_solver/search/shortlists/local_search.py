"""Shares annealing between the aims, and passes on the plans that it finds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...._backends.shortlists.batches import Relocated, Relocations
from ...._backends.shortlists.engine import ShortlistEngine
from ...._base.arrays import golden_fractions, spread
from ...._base.types import Array
from ...known.goals import Goal
from ...known.plans import NO_PLAN, Plans
from ...prepare.shortlists.instance import ShortlistInstance
from ...prepare.shortlists.resolution import Resolution
from ..breeding.population import LARGE_PLAN, Start
from ..breeding.recombination import drawn_together, rounded
from .aims import Aim, aims_of, nearest_rung
from .annealing import Annealing, Visit, polishing_moves
from .filling import Filling
from .population import ADJUST, MELT, MEND, POLISH, Schedule, TransportPopulation

# Work is in nanoseconds of one core, roughly. These affect speed only.
_VISIT_WORK = 5e5  # what the host spends on a visit, beside pricing its plans
_ROW_WORK = 1.5e5  # and on one search
_POINT_WORK = 12, 100  # for each point: to start a search, and to price and merge a visit's plans
_LEAST_VISITS = 20  # whose work makes a round
_FIRST_SWEEPS = 60  # moves for each site, in the first searches
_FIRST_WORK = 2e9  # for the first plans of all budgets together
_HINT_SWEEPS = 8, 60
_HINT_SHARE = 0.25  # of a round's work
_FILL_SWEEPS = 30, 10  # where a move is cheap, and where it is not
_FILL_SHARE = 0.6  # of a round's work, where corners share the rungs of a ladder
_HARD_TO_PROVE = 40  # sites. A larger plan is searched on even when it has long been the best
_ATTENTION = 1.0, 0.4, 0.03  # for an aim that is promising, one that is hard to prove, and others
_KEPT_POPULATIONS = 2048


@dataclass(frozen=True)
class Hint:
    """The fractional plan of a node, whose corner has this aim."""

    aim: Aim
    x: Array
    is_counted: bool
    """Whether the node has a set number of sites."""


class LocalSearch:
    def __init__(
        self, instance: ShortlistInstance, plans: Plans, engine: ShortlistEngine, seed: int
    ) -> None:
        self._instance, self._plans, self._engine = instance, plans, engine
        self._random = np.random.default_rng(seed)
        self._annealing = Annealing(instance, plans, engine.most_moves, self._random)
        self._filling = Filling(plans, self._random)
        self._populations: dict[Aim, TransportPopulation] = {}
        self._running: list[tuple[list[Visit], Relocations]] = []
        self._wait: Callable[[], list[Relocated]] = list
        self._unfinished: list[Visit] = []
        """Those that have run on cells, and have yet to run on the true points."""
        self._ladder_foot = 0.0
        self.hints: list[Hint] = []
        self.work = 0.0

    @cached_property
    def _positions(self) -> Array:
        instance = self._instance
        if instance.site_xy is not None:
            return instance.site_xy[instance.site_of]
        neighbours = self._resolution.neighbours
        return drawn_together(
            np.where(neighbours < 0, np.arange(len(neighbours))[:, None], neighbours)
        )

    @property
    def _resolution(self) -> Resolution:
        """On which a search starts."""
        return self._instance.coarse or self._instance.fine

    def _new_population(self, aim: Aim) -> TransportPopulation:
        """It starts with what the population of the nearest budget has learnt."""
        population = TransportPopulation(
            self._instance, self._plans, aim, self._positions, self._random
        )
        if not aim.is_cheapest and (near := self._nearest(aim)):
            population.penalty, population.underestimate = near.penalty, near.underestimate
        return population

    def _nearest(self, aim: Aim) -> TransportPopulation | None:
        if aim in self._populations:
            return self._populations[aim]
        budget = aim.budget
        if budget == np.inf:
            budget = self._plans.cost[self._plans.cover[:, aim.radius] >= aim.level].min(
                initial=NO_PLAN
            )
        others = [
            own for own in self._populations if own.radius == aim.radius and own.budget < np.inf
        ]
        nearest = min(others, key=lambda own: abs(own.budget - budget), default=None)
        return self._populations[nearest] if nearest else None

    def _population(self, aim: Aim) -> TransportPopulation:
        if aim not in self._populations:
            if len(self._populations) > _KEPT_POPULATIONS:
                del self._populations[next(iter(self._populations))]
            self._populations[aim] = self._new_population(aim)
        return self._populations[aim]

    def penalty(self, aim: Aim) -> float:
        """What annealing has found a unit of missed weight to be worth."""
        return self._new_population(aim).penalty

    def aims(self, corners: Array, goal: Goal) -> tuple[list[Aim], Array]:
        """As `aims_of`. The ladder stays where it is unless a much cheaper plan is found."""
        if not self._ladder_foot * 0.99 < self._plans.cost[0] <= self._ladder_foot:
            self._ladder_foot = float(self._plans.cost[0])
        return aims_of(corners, goal, self._ladder_foot)

    def _move_work(self, resolution: Resolution) -> float:
        return self._engine.move_work * resolution.lists.move_nanoseconds

    def _work_of(self, visit: Visit) -> float:
        points, rows = len(visit.resolution.points), len(visit.starts)
        host = _VISIT_WORK + _POINT_WORK[1] * points + rows * (_ROW_WORK + _POINT_WORK[0] * points)
        moves = sum(min(start.moves, self._engine.most_moves) for start in visit.starts)
        return host + moves * self._move_work(visit.resolution)

    def _work_in_all(self, visit: Visit) -> float:
        """With what is left to do on the true points."""
        fine, work = self._instance.fine, self._work_of(visit)
        if visit.resolution is fine or fine.is_cut:
            return work
        starts = [
            replace(start, moves=polishing_moves(start.moves, len(start.opened)))
            for start in visit.starts
        ]
        return work + self._work_of(replace(visit, starts=starts, resolution=fine))

    @property
    def least_work(self) -> float:
        """Of a round that is worth starting."""
        return _LEAST_VISITS * _POINT_WORK[1] * len(self._instance.fine.points)

    def first_plans(self, goal: Goal) -> None:
        """A cheap plan, and from it one for each of some budgets, in a set amount of work."""
        instance, plans = self._instance, self._plans
        plans.offer([instance.sketch])
        start, cheapest = np.sort(instance.site_number[instance.sketch]), self._population(Aim(0))
        moves = _FIRST_SWEEPS * (len(start) + 4)
        self._run(
            [Visit(cheapest, [Start(start, MELT, moves)] * 2, self._resolution, breeds=False)]
        )
        if plans.cost[0] >= NO_PLAN:
            return
        start = cheapest.best
        count = int(np.clip(_FIRST_WORK / (2 * moves * self._move_work(self._resolution)), 2, 200))
        radii = spread(len(instance.radii), max(2, int(count**0.5)))
        limits = self._first_limits(goal, max(1, count // len(radii)))
        visits = []
        for aim in (Aim(radius, limit) for radius in radii.tolist() for limit in limits.tolist()):
            growth = min(3 * aim.budget / max(plans.cost[0], 1e-300) - 2, 3)
            first = Start(start, MELT, int(growth * moves))
            visits.append(Visit(self._population(aim), [first], self._resolution, breeds=False))
        self._run(visits)

    def _first_limits(self, goal: Goal, most: int) -> Array:
        limits, cheapest = goal.limits, self._plans.cost[0]
        if limits is None:
            limits = np.unique(nearest_rung(cheapest * (1 + np.geomspace(0.004, 2, 40)), cheapest))
            limits = (
                np.unique(limits.clip(max=goal.top))
                if len(goal.seed_limits(self._plans, 1))
                else limits[:0]
            )
        limits = limits[limits > cheapest]
        return limits[spread(len(limits), most)]

    def _run(self, visits: list[Visit]) -> None:
        while visits or self._unfinished:
            self._launch(visits)
            self.publish(self.finish())
            visits = []

    def _from_hint(self, hint: Hint, work: float) -> Visit:
        population, opened = self._population(hint.aim), rounded(hint.x, self._random)
        opened = opened[np.argsort(-hint.x[opened], kind="stable")[: self._instance.most_open]]
        size, is_whole = (
            len(opened) + 1,
            np.minimum(hint.x, 1 - hint.x).sum() < 0.02 * len(opened) + 0.5,
        )
        resolution = self._instance.fine if is_whole else self._resolution
        sweeps = int(np.clip(work / self._move_work(resolution) / size, *_HINT_SWEEPS))
        schedule = (POLISH if is_whole else MEND)._replace(sites=len(opened) * hint.is_counted)
        start = Start(np.sort(opened), schedule, sweeps * size)
        return Visit(population, [start], resolution)

    def _fills(self, corners: Array, goal: Goal, work: float) -> list[Visit]:
        """On the true points: cells would blur what is good in the plans that they start from."""
        visits, fine = [], self._instance.fine
        resolution = self._resolution if fine.is_cut else fine
        sweeps = _FILL_SWEEPS[resolution is not self._resolution]
        for aim, plan in self._filling.draw(corners, goal):
            population = self._new_population(aim)
            opened = population.sites_of(plan)
            start = Start(opened, ADJUST, sweeps * (len(opened) + 4))
            visits.append(Visit(population, [start], resolution, breeds=False))
            if (work := work - self._work_in_all(visits[-1])) <= 0:
                break
        return visits

    def _size(self, population: TransportPopulation) -> int:
        return len(population.members[0]) if population.members else len(population.best)

    def attention(self, aims: list[Aim]) -> Array:
        """For each aim, how much more search is worth, from 0 to 1."""

        def of(population: TransportPopulation) -> float:
            size = self._size(population) + 1
            return _ATTENTION[0 if population.is_promising(size) else 1 + (size < _HARD_TO_PROVE)]

        return np.array([of(self._population(aim)) for aim in aims])

    def _by_resolution(
        self, population: TransportPopulation, starts: list[Start[Schedule]]
    ) -> list[Visit]:
        """Children stay on the true points, to keep what their parents have of them."""
        fine = self._instance.fine
        if self._resolution is fine or fine.is_cut:
            return [Visit(population, starts, self._resolution)]
        children = [
            replace(start, schedule=ADJUST, moves=_FILL_SWEEPS[1] * (len(start.opened) + 1))
            for start in starts
            if start.parent is not None
        ]
        others = [start for start in starts if start.parent is None]
        visits = Visit(population, others, self._resolution), Visit(population, children, fine)
        return [visit for visit in visits if visit.starts]

    def _due(self, aims: list[Aim], priority: Array, work: float) -> list[Visit]:
        """Those first that have had least for their size."""
        populations = [self._population(aim) for aim in aims]
        size = np.array([self._size(population) + 1 for population in populations])
        need = size.clip(max=10 * LARGE_PLAN) ** 0.6 * priority
        had = np.array([population.moves for population in populations])
        order = np.argsort((had + 1 + golden_fractions(len(had))) / need, kind="stable")
        has_cells = self._instance.coarse is not None
        move_work, visits, left = self._move_work(self._resolution), [], work
        shortest = 4 * _ROW_WORK * self._engine.round_scale / move_work
        for number in order.tolist():
            population = populations[number]
            near = [
                own
                for own in populations[max(number - 1, 0) : number + 2]
                if own is not population and own.aim.radius == population.aim.radius
            ]
            moves = work * max(need[number] / need.sum(), 1 / 8) / move_work / (1 + 2 * has_cells)
            starts = population.starts(moves, shortest, near, self._engine.rows)
            visits += (own := self._by_resolution(population, starts))
            if (left := left - sum(map(self._work_in_all, own))) <= 0:
                break
        return visits

    def start(
        self, aims: list[Aim], priority: Array, crowded: Array, goal: Goal, work: float
    ) -> None:
        """Starts about this much work. `crowded` are the corners that have no aim to themselves."""
        visits, hints, self.hints = [], self.hints, []
        left = _HINT_SHARE * work
        for turn, number in enumerate(self._random.permutation(len(hints)).tolist()):
            if left > 0:
                visits.append(self._from_hint(hints[number], left / (len(hints) - turn)))
                left -= self._work_in_all(visits[-1])
        left = max(work - sum(map(self._work_in_all, visits)), work / 4)
        if len(crowded) and work > 0:
            visits += self._fills(crowded, goal, _FILL_SHARE * left)
            left *= 1 - _FILL_SHARE
        if aims and work > 0:
            visits += self._due(aims, priority, left)
        self._launch(visits)

    def _launch(self, visits: list[Visit]) -> None:
        """These, and what is left to do of the last ones."""
        self.work += sum(map(self._work_in_all, visits))
        visits, self._unfinished = visits + self._unfinished, []
        # Long searches first, so that no thread is left alone with one at the end.
        visits = sorted(visits, key=lambda visit: -visit.starts[0].moves)
        for resolution in (self._instance.fine, self._instance.coarse):
            if own := [visit for visit in visits if visit.resolution is resolution]:
                self._running.append((own, self._annealing.batch(own)))
        self._wait = self._engine.start_relocating([batch for _, batch in self._running])

    def finish(self) -> list[tuple[Visit, Array, Relocated]]:
        """Waits for the searches. Returns each visit that is done, with its rows and results."""
        done, fine = [], self._instance.fine
        for (visits, batch), found in zip(self._running, self._wait(), strict=True):
            first = 0
            for visit in visits:
                rows = slice(first, first := first + len(visit.starts))
                own = Relocated(found.opened[rows], found.head[rows])
                if visit.resolution is fine or fine.is_cut:
                    done.append((visit, batch.rows[rows], own))
                else:
                    self._unfinished.append(self._annealing.on_true_points(visit, own))
        self._running, self._wait = [], list
        return done

    def publish(self, done: list[tuple[Visit, Array, Relocated]]) -> bool:
        """Says whether any plan improved."""
        return any([self._annealing.publish(*own) for own in done])  # noqa: C419
