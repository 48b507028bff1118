"""Shares annealing between the aims, and passes on the plans that it finds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....._backends.shortlists.engine import ShortlistEngine
from ....._base.arrays import golden_fractions, spread
from ....._base.types import Array
from ....known.goals import Goal
from ....known.plans import NO_PLAN, Plans
from ....prepare.shortlists.instance import ShortlistInstance
from ....prepare.shortlists.resolution import Resolution
from ...breeding.population import Start
from ...breeding.recombination import drawn_together, rounded
from ...breeding.tuning import BREEDING
from .aims import Aim, aims_of, nearest_rung
from .annealing import Visit
from .filling import Filling
from .population import ADJUST, MELT, MEND, POLISH, Schedule, TransportPopulation
from .runner import ROW_WORK, Done, Runner

# Work is in nanoseconds of one core, roughly. These affect speed only.
_LEAST_VISITS = 20  # whose work on the host makes a round
_FIRST_SWEEPS = 60  # moves for each site, in the first searches
_FIRST_WORK = 2e9  # for the first plans of all budgets together
_HINT_SWEEPS = 8, 60
_HINT_SHARE = 0.25  # of a round's work
_FILL_SWEEPS = 30, 10  # where a move is cheap, and where it is not
_FILL_SHARE = 0.7  # of a round's work, where corners share the rungs of a ladder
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
        self._runner = Runner(instance, plans, engine, self._random)
        self._filling = Filling(plans, self._random)
        self._populations: dict[Aim, TransportPopulation] = {}
        self._ladder_foot = 0.0
        self.hints: list[Hint] = []

    @property
    def work(self) -> float:
        return self._runner.work

    @property
    def least_work(self) -> float:
        """Of a round that is worth starting: it repays the host, and fills the processor."""
        visits = _LEAST_VISITS * self._runner.visit_work(self._instance.fine)
        moves = 2 * BREEDING.first_sweeps * min(len(self._instance.sketch), BREEDING.region)
        search = max(self._shortest_work, moves * self._runner.move_work(self._resolution))
        return max(visits, 2 * self._engine.rows * search)

    @property
    def _shortest_work(self) -> float:
        """Of a search that is worth the host's time."""
        return 4 * ROW_WORK * self._engine.round_scale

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

    def first_cheap_plan(self) -> None:
        instance = self._instance
        self._plans.offer([instance.sketch])
        start = Start(np.sort(instance.site_number[instance.sketch]), MELT, self._first_moves)
        visit = Visit(self._population(Aim(0)), [start] * 2, self._resolution, breeds=False)
        self._runner.run([visit])

    @property
    def _first_moves(self) -> int:
        return _FIRST_SWEEPS * (len(self._instance.sketch) + 4)

    def first_plans(self, goal: Goal) -> None:
        """From the plans so far, one for each of some budgets, in a set amount of work."""
        instance, plans, moves = self._instance, self._plans, self._first_moves
        count = int(
            np.clip(_FIRST_WORK / (2 * moves * self._runner.move_work(self._resolution)), 2, 200)
        )
        radii = spread(len(instance.radii), max(2, int(count**0.5)))
        limits = self._first_limits(goal, max(1, count // len(radii)))
        visits = []
        for aim in (Aim(radius, limit) for radius in radii.tolist() for limit in limits.tolist()):
            growth = min(3 * aim.budget / max(plans.cost[0], 1e-300) - 2, 3)
            population = self._population(aim)
            first = Start(population.best, MELT, int(growth * moves))
            visits.append(Visit(population, [first], self._resolution, breeds=False))
        self._runner.run(visits)

    def _first_limits(self, goal: Goal, most: int) -> Array:
        limits, cheapest = goal.limits, self._plans.cost[0]
        if limits is None:
            limits = np.unique(nearest_rung(cheapest * (1 + np.geomspace(0.004, 2, 40)), cheapest))
            limits = np.unique(limits.clip(max=goal.top))
        limits = limits[limits > cheapest]
        return limits[spread(len(limits), most)]

    def _from_hint(self, hint: Hint, work: float) -> Visit:
        population, opened = self._population(hint.aim), rounded(hint.x, self._random)
        opened = opened[np.argsort(-hint.x[opened], kind="stable")[: self._instance.most_open]]
        size, is_whole = (
            len(opened) + 1,
            np.minimum(hint.x, 1 - hint.x).sum() < 0.02 * len(opened) + 0.5,
        )
        resolution = self._instance.fine if is_whole else self._resolution
        sweeps = int(np.clip(work / self._runner.move_work(resolution) / size, *_HINT_SWEEPS))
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
            if (work := work - self._runner.work_of(visits[-1])) <= 0:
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
        need = size.clip(max=10 * BREEDING.large_plan) ** 0.6 * priority
        had = np.array([population.moves for population in populations])
        order = np.argsort((had + 1 + golden_fractions(len(had))) / need, kind="stable")
        has_cells = self._instance.coarse is not None
        move_work, visits, left = self._runner.move_work(self._resolution), [], work
        shortest = self._shortest_work / move_work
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
            if (left := left - sum(map(self._runner.work_of, own))) <= 0:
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
                left -= self._runner.work_of(visits[-1])
        left = max(work - sum(map(self._runner.work_of, visits)), work / 4)
        if len(crowded) and work > 0:
            visits += self._fills(crowded, goal, _FILL_SHARE * left)
            left *= 1 - _FILL_SHARE
        if aims and work > 0:
            visits += self._due(aims, priority, left)
        self._runner.launch(visits)

    def finish(self) -> list[Done]:
        """Waits for the searches."""
        return self._runner.finish()

    def publish(self, done: list[Done]) -> bool:
        """Says whether any plan improved."""
        return self._runner.publish(done)
