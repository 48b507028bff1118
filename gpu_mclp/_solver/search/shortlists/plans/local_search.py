"""Shares annealing between the aims, and passes on the plans that it finds."""

import math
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
from ..tuning import (
    AIMS,
    ANNEALING,
    FILLING,
    WORK,
    Schedule,
)
from .aims import Aim, aims_of, nearest_rung
from .annealing import Visit
from .filling import Filling
from .population import TransportPopulation, first_penalty
from .runner import Done, Runner


@dataclass(frozen=True)
class Hint:
    """The fractional plan of a node, whose corner has this aim."""

    aim: Aim
    x: Array
    is_counted: bool
    """Whether the node has a set number of sites."""


def _on_idle_rows(visits: list[Visit], rows: int) -> list[Visit]:
    """Late searches of regions are long and few, so each runs with several seeds to fill a GPU."""
    searches = sum(len(visit.starts) for visit in visits)
    times = max(math.ceil(rows / BREEDING.rows_a_regional_search / searches), 1)
    return [
        replace(visit, starts=visit.starts * times) if visit.is_regional else visit
        for visit in visits
    ]


class LocalSearch:
    """Keeps a population for each aim, and decides which searches a round runs.

    They are of three kinds: a node's x, rounded (a hint); a short search for a frontier's missing
    step (a fill); and the founders and children of the populations that are due. A round calls
    `finish` for the last round's searches, `start` for its own, and `publish` while those run.
    """

    def __init__(
        self, instance: ShortlistInstance, plans: Plans, engine: ShortlistEngine, seed: int
    ) -> None:
        self._instance, self._plans, self._engine = instance, plans, engine
        self._random = np.random.default_rng(seed)
        self._runner = Runner(instance, plans, engine, self._random)
        self._filling = Filling(plans, self._random)
        self._populations: dict[Aim, TransportPopulation] = {}
        self._ladder_foot = 0.0
        """The cost of the cheapest plan when the ladder of budgets was set up."""
        self.hints: list[Hint] = []
        """For the next `start`."""

    @property
    def work(self) -> float:
        return self._runner.work

    @property
    def least_work(self) -> float:
        """Of a round that is worth starting: it repays the host, and fills the processor."""
        visits = WORK.least_visits * self._runner.visit_work(self._instance.fine)
        moves = 2 * BREEDING.first_sweeps * min(len(self._instance.sketch), BREEDING.region)
        search = max(self._shortest_work, moves * self._runner.move_work(self._resolution))
        return max(visits, 2 * self._engine.rows_at_once * search)

    @property
    def _shortest_work(self) -> float:
        """Of a search that is worth the host's time."""
        return WORK.shortest_search * WORK.search * self._engine.round_scale

    @cached_property
    def _positions(self) -> Array:
        if self._instance.site_positions is not None:
            return self._instance.site_positions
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
        near = self._nearest(aim)
        if near:
            population.penalty, population.underestimate = near.penalty, near.underestimate
        return population

    def _nearest(self, aim: Aim) -> TransportPopulation | None:
        """The population whose θ suits this aim best. Cost alone has no θ to learn."""
        if aim.is_cheapest:
            return None
        if aim in self._populations:
            return self._populations[aim]
        budget = aim.budget
        if budget == np.inf:
            reaches = self._plans.cover[:, aim.radius] >= aim.level
            budget = self._plans.cost[reaches].min(initial=NO_PLAN)
        others = [
            other
            for other in self._populations
            if other.radius == aim.radius and other.budget < np.inf
        ]
        nearest = min(others, key=lambda other: abs(other.budget - budget), default=None)
        return self._populations[nearest] if nearest else None

    def _population(self, aim: Aim) -> TransportPopulation:
        if aim not in self._populations:
            if len(self._populations) > AIMS.kept_populations:
                del self._populations[next(iter(self._populations))]
            self._populations[aim] = self._new_population(aim)
        return self._populations[aim]

    def penalty(self, aim: Aim) -> float:
        """What annealing has found a unit of missed weight to be worth."""
        near = self._nearest(aim)
        return near.penalty if near else first_penalty(self._instance, self._plans, aim)

    def aims(self, corners: Array, goal: Goal) -> tuple[list[Aim], Array]:
        """As `aims_of`. The ladder stays where it is unless a much cheaper plan is found."""
        if not self._ladder_foot * AIMS.foot_stays < self._plans.cost[0] <= self._ladder_foot:
            self._ladder_foot = float(self._plans.cost[0])
        return aims_of(corners, goal, self._ladder_foot)

    def first_cheap_plan(self) -> None:
        """Offers the sketch, and anneals it for cost alone."""
        instance = self._instance
        self._plans.offer([instance.sketch])
        start = Start(
            np.sort(instance.site_number[instance.sketch]), ANNEALING.melt, self._first_moves
        )
        visit = Visit(self._population(Aim(0)), [start] * 2, self._resolution, breeds=False)
        self._runner.run([visit])

    @property
    def _first_moves(self) -> int:
        return ANNEALING.first_sweeps * (len(self._instance.sketch) + ANNEALING.extra_sites)

    def first_plans(self, goal: Goal) -> None:
        """From the plans so far, one for each of some budgets, in a set amount of work."""
        instance, plans = self._instance, self._plans
        moves = self._first_moves
        plan_work = 2 * moves * self._runner.move_work(self._resolution)
        count = int(np.clip(ANNEALING.first_work / plan_work, 2, ANNEALING.most_first_plans))
        radii = spread(len(instance.radii), max(2, int(count**0.5)))
        limits = self._first_limits(goal, max(1, count // len(radii)))
        visits = []
        for aim in (Aim(radius, limit) for radius in radii.tolist() for limit in limits.tolist()):
            growth = ANNEALING.first_growth * aim.budget / max(plans.cost[0], 1e-300)
            growth = min(growth - (ANNEALING.first_growth - 1), ANNEALING.first_growth)
            population = self._population(aim)
            first = Start(population.best, ANNEALING.melt, int(growth * moves))
            visits.append(Visit(population, [first], self._resolution, breeds=False))
        self._runner.run(visits)

    def _first_limits(self, goal: Goal, most: int) -> Array:
        limits, cheapest = goal.limits, self._plans.cost[0]
        if limits is None:
            above = np.geomspace(AIMS.first_rung, 2, 40)  # close enough to meet every rung
            limits = np.unique(nearest_rung(cheapest * (1 + above), cheapest))
            limits = np.unique(limits.clip(max=goal.top))
        limits = limits[limits > cheapest]
        return limits[spread(len(limits), most)]

    def _from_hint(self, hint: Hint, work: float) -> Visit:
        """A search from the rounded x. One that is nearly whole only needs polishing."""
        population = self._population(hint.aim)
        x = hint.x
        opened = rounded(x, self._random)
        opened = opened[np.argsort(-x[opened], kind="stable")[: self._instance.most_open]]
        size = len(opened) + 1
        if np.minimum(x, 1 - x).sum() < ANNEALING.whole_hint_share * len(opened) + 0.5:
            resolution, schedule = self._instance.fine, ANNEALING.polish
        else:
            resolution, schedule = self._resolution, ANNEALING.mend
        if hint.is_counted:
            schedule = schedule._replace(sites=len(opened))
        affordable = work / self._runner.move_work(resolution) / size
        sweeps = int(np.clip(affordable, ANNEALING.least_hint_sweeps, ANNEALING.most_hint_sweeps))
        return Visit(population, [Start(np.sort(opened), schedule, sweeps * size)], resolution)

    def _from_hints(self, work: float) -> list[Visit]:
        """As many as this work pays for, in random order. The others are dropped."""
        hints, self.hints = self.hints, []
        visits = []
        for turn, number in enumerate(self._random.permutation(len(hints)).tolist()):
            if work <= 0:
                break
            visits.append(self._from_hint(hints[number], work / (len(hints) - turn)))
            work = work - self._runner.work_of(visits[-1])
        return visits

    def _fills(self, corners: Array, goal: Goal, work: float) -> list[Visit]:
        """On the true points: cells would blur what is good in the plans that they start from."""
        fine = self._instance.fine
        visits = []
        resolution = self._resolution if fine.is_cut else fine
        sweeps = FILLING.sweeps if resolution is self._resolution else FILLING.dear_sweeps
        for aim, plan in self._filling.draw(corners, goal):
            population = self._new_population(aim)
            opened = population.sites_of(plan)
            start = Start(opened, ANNEALING.adjust, sweeps * (len(opened) + ANNEALING.extra_sites))
            visits.append(Visit(population, [start], resolution, breeds=False))
            work = work - self._runner.work_of(visits[-1])
            if work <= 0:
                break
        return visits

    def _size(self, population: TransportPopulation) -> int:
        return len(population.members[0]) if population.members else len(population.best)

    def attention(self, aims: list[Aim]) -> Array:
        """For each aim, how much more search is worth, from 0 to 1."""

        def of(population: TransportPopulation) -> float:
            size = self._size(population) + 1
            if population.is_promising(size):
                return 1.0
            return AIMS.attention_if_hard if size >= AIMS.hard_to_prove else AIMS.least_attention

        return np.array([of(self._population(aim)) for aim in aims])

    def _by_resolution(
        self, population: TransportPopulation, starts: list[Start[Schedule]]
    ) -> list[Visit]:
        """Children stay on the true points, to keep what their parents have of them."""
        fine = self._instance.fine
        if self._resolution is fine or fine.is_cut:
            return [Visit(population, starts, self._resolution)]
        children = [
            replace(
                start,
                schedule=ANNEALING.adjust,
                moves=FILLING.dear_sweeps * (len(start.opened) + 1),
            )
            for start in starts
            if start.parent is not None
        ]
        others = [start for start in starts if start.parent is None]
        visits = Visit(population, others, self._resolution), Visit(population, children, fine)
        return [visit for visit in visits if visit.starts]

    def _due(self, aims: list[Aim], priority: Array, work: float) -> list[Visit]:
        """Visits of about this much work, to those first that have had least for their size."""
        populations = [self._population(aim) for aim in aims]
        size = np.array([self._size(population) + 1 for population in populations])
        need = size.clip(max=AIMS.largest_size * BREEDING.large_plan) ** AIMS.size_power * priority
        had = np.array([population.moves for population in populations])
        order = np.argsort((had + 1 + golden_fractions(len(had))) / need, kind="stable")
        move_work = self._runner.move_work(self._resolution)
        shortest = self._shortest_work / move_work
        visits = []
        left = work
        for number in order.tolist():
            population = populations[number]
            neighbours = [
                other
                for other in populations[max(number - 1, 0) : number + 2]
                if other is not population and other.aim.radius == population.aim.radius
            ]
            moves = work * max(need[number] / need.sum(), AIMS.least_share) / move_work
            if self._instance.coarse is not None:
                moves /= 1 + ANNEALING.work_after_cells
            starts = population.starts(moves, shortest, neighbours, self._engine.rows_at_once)
            new = self._by_resolution(population, starts)
            visits += new
            left = left - sum(map(self._runner.work_of, new))
            if left <= 0:
                break
        return visits

    def start(
        self, aims: list[Aim], priority: Array, crowded: Array, goal: Goal, work: float
    ) -> None:
        """Starts about this much work. `crowded` are the corners that have no aim to themselves."""
        visits = self._from_hints(ANNEALING.hint_share * work)
        left = max(
            work - sum(map(self._runner.work_of, visits)), ANNEALING.least_after_hints * work
        )
        if len(crowded) and work > 0:
            visits += self._fills(crowded, goal, FILLING.share * left)
            left *= 1 - FILLING.share
        if aims and work > 0:
            visits += _on_idle_rows(self._due(aims, priority, left), self._engine.rows_at_once)
        self._runner.launch(visits)

    def finish(self) -> list[Done]:
        """Waits for the searches."""
        return self._runner.finish()

    def publish(self, done: list[Done]) -> bool:
        """Says whether any plan improved."""
        return self._runner.publish(done)
