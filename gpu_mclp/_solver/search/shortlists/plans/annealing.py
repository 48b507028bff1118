"""From a population's searches to the rows of a batch, and from their results to the ledger."""

from dataclasses import dataclass, replace

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN, STARTS_OPEN
from ....._backends.shortlists.batches import RELOCATE_ROW, Relocated, Relocations
from ....._base.types import Array
from ....known.plans import Plans
from ....prepare.shortlists.instance import ShortlistInstance
from ....prepare.shortlists.resolution import Resolution
from ...breeding.population import Start
from ...breeding.tuning import BREEDING
from ..tuning import (
    ANNEALING,
    Schedule,
)
from .population import TransportPopulation
from .recombination import best_of_each


def polishing_moves(moves: int, sites: int) -> int:
    """On the true points, after so many on cells."""
    return int(max(ANNEALING.polish_sweeps * (sites + 1), ANNEALING.polish_share * moves))


@dataclass(frozen=True)
class Visit:
    """Searches of one population, which run side by side."""

    population: TransportPopulation
    starts: list[Start[Schedule]]
    resolution: Resolution
    breeds: bool = True
    """Whether the population takes in the results, or they only go to the ledger."""

    @property
    def is_regional(self) -> bool:
        """Whether each search moves only its own region of one plan."""
        return self.starts[0].free is not None


class Annealing:
    """Translates between visits and the kernel, whose sums are rough and in float32.

    Those sums only choose which plans are offered. The ledger evaluates each of them exactly.
    """

    def __init__(
        self,
        instance: ShortlistInstance,
        plans: Plans,
        most_moves: int,
        random: np.random.Generator,
    ) -> None:
        self._instance, self._plans, self._random = instance, plans, random
        self._most_moves = most_moves

    def batch(self, visits: list[Visit]) -> Relocations:
        """Of visits at one resolution."""
        resolution = visits[0].resolution
        rows, states = [], []
        for visit in visits:
            for start in visit.starts:
                states.append(self._state(start))
                rows.append(self._row(visit, start, states[-1]))
        return Relocations(
            resolution.lists,
            np.concatenate(rows),
            np.array(states),
            resolution.neighbours,
            resolution.unserved,
        )

    def _state(self, start: Start[Schedule]) -> Array:
        """Shape (sites,). Outside a region, sites stay as the plan has them."""
        state = self._instance.root_state.copy()
        state[start.opened[state[start.opened] == FREE]] = STARTS_OPEN
        if start.free is None:
            return state
        frozen = np.where(state == FREE, CLOSED, OPEN)
        return np.where(start.free, state, frozen).astype(np.int8)

    def _row(self, visit: Visit, start: Start[Schedule], state: Array) -> Array:
        """One record of `RELOCATE_ROW`."""
        instance, population = self._instance, visit.population
        aim, fixed = population.aim, visit.resolution.lists.fixed
        size = int(np.count_nonzero(state >= OPEN))
        movable = int(np.count_nonzero(state == STARTS_OPEN))
        spare = instance.most_open - size
        share = 1.0 if start.free is None else max(movable, 1) / max(size, 1)
        budget = (aim.safe_budget - population.underestimate) * instance.scale.cost
        level = instance.coverable[aim.radius] if aim.budget < np.inf else aim.level

        row = np.zeros(1, RELOCATE_ROW)
        row["radius"] = instance.radius(np.array(aim.radius))
        row["budget"] = budget - fixed[state == OPEN].sum(dtype=float)
        # Half a unit and a millionth are room for the kernel's sum of what is missed.
        row["may_miss"] = instance.may_miss(level - 0.5) * (1 + 1e-6) if level else np.inf
        row["share"] = share
        row["most"] = movable + np.ceil(spare * share)
        if start.schedule.sites:
            row["fewest"] = row["most"] = max(movable + start.schedule.sites - size, movable)
        row["penalty"] = population.penalty
        row["moves"] = min(start.moves, self._most_moves)
        row["hot"], row["cold"] = start.schedule.hot, start.schedule.cold
        paid = float(fixed[state >= OPEN].sum())
        if spare < 1 or not paid:
            # Where sites are free or only counted, one is worth half of its catchment's transport.
            of_cheapest = self._plans.evaluation.transport[0] * instance.scale.cost
            paid = max(paid, min(of_cheapest, instance.usual_transport) / 2)
        row["site_cost"] = paid / max(size, 1)
        row["seed"] = self._random.integers(1 << 31)
        return row

    def _whole_plan(self, start: Start[Schedule], opened: Array) -> Array:
        """With the sites that the search could not close."""
        is_open = opened | (self._instance.root_state == OPEN)
        if start.free is not None:
            is_open[start.opened[~start.free[start.opened]]] = True
        return np.flatnonzero(is_open)

    def on_true_points(self, visit: Visit, found: Relocated) -> Visit:
        """The short searches that finish those on cells."""
        self._learn_penalty(visit, found)
        starts = []
        for start, opened, cost in zip(visit.starts, found.opened, found.head["cost"], strict=True):
            moves = polishing_moves(start.moves, int(opened.sum()))
            plan = self._whole_plan(start, opened) if cost < np.inf else start.opened
            starts.append(
                replace(
                    start,
                    opened=plan,
                    schedule=ANNEALING.polish._replace(sites=start.schedule.sites),
                    moves=moves,
                )
            )
            if visit.breeds:  # `take` will count only the polishing
                visit.population.moves += start.moves - moves
        return replace(visit, starts=starts, resolution=self._instance.fine)

    def _learn_penalty(self, visit: Visit, found: Relocated) -> None:
        """Moves the population's θ halfway to where its searches ended, on a log scale."""
        population = visit.population
        penalties = found.head["penalty"][found.head["cost"] < np.inf]
        if len(penalties) and not population.aim.is_cheapest:
            mean = np.exp(np.log(penalties).mean())
            highest = ANNEALING.most_penalty * max(population.first_penalty, 1)
            halfway = np.sqrt(mean * population.penalty)
            population.penalty = float(np.clip(halfway, ANNEALING.least_penalty, highest))

    def _scores(self, rows: Array, head: Array) -> Array:
        """Lower is better, and infinite for a plan that does not meet its aim."""
        if rows["share"][0] < 1:  # a region meets only its share
            return head["cost"] + rows["penalty"] * head["missed"].clip(max=1e30)
        missed = np.maximum(head["missed"], rows["may_miss"])
        if rows["budget"][0] < np.inf:  # cost only breaks ties
            return np.where(head["cost"] <= rows["budget"], missed + 1e-7 * head["cost"], np.inf)
        return np.where(missed <= rows["may_miss"], head["cost"], np.inf)

    def _may_improve(self, visit: Visit, found: Relocated) -> Array:
        """Which results the ledger might keep, by the kernels' sums and a millionth for those."""
        instance, head, plans = self._instance, found.head, self._plans
        required = instance.fixed[instance.root_state == OPEN].sum()
        cost = head["cost"] / instance.scale.cost + required + visit.population.underestimate
        covered = instance.total - head["missed"] * (1 - 1e-6) / instance.weight_a_unit
        radius = np.full(len(cost), visit.population.aim.radius)
        return (cost < np.inf) & (covered + 0.5 > plans.covered(radius, cost * (1 - 1e-6)) + 1)

    def publish(self, visit: Visit, rows: Array, found: Relocated) -> bool:
        """Offers a visit's plans, and what they add to the best. Says whether any improved."""
        self._learn_penalty(visit, found)
        instance, population = self._instance, visit.population
        scores = self._scores(rows, found.head)
        rivals = []
        if visit.breeds:
            opened = found.opened | (instance.root_state == OPEN)
            rivals = population.take(visit.starts, opened, scores)
        offered = rivals if visit.is_regional else self._most_promising(visit, found, scores)
        offered = offered + self._merged_with_best(visit, rivals)
        standing = self._standing(population)
        improved = self._plans.offer(np.sort(instance.site_of[plan]) for plan in offered)
        if self._standing(population) != standing:
            population.moves_at_last_gain = population.moves
        if instance.fine.is_cut and offered and not visit.is_regional:
            self._learn_underestimate(visit, found, int(scores.argmin()))
        return improved

    def _most_promising(self, visit: Visit, found: Relocated, scores: Array) -> list[Array]:
        """The few plans that are worth evaluating."""
        rows = np.flatnonzero(self._may_improve(visit, found))
        rows = rows[np.argsort(scores[rows], kind="stable")][: ANNEALING.offered]
        return [self._whole_plan(visit.starts[row], found.opened[row]) for row in rows.tolist()]

    def _merged_with_best(self, visit: Visit, rivals: list[Array]) -> list[Array]:
        """The aim's best plan with the rivals' better regions; or none, if not worth the time."""
        population = visit.population
        incumbent = population.incumbent
        if not rivals or incumbent < 0 or visit.resolution is not self._instance.fine:
            return []
        merged = population.sites_of(incumbent)
        is_worth_it = population.is_worth_merging and len(merged) >= BREEDING.worth_merging
        if not (visit.is_regional or is_worth_it):
            return []
        for rival in rivals:
            merged = best_of_each(self._instance, population.aim, merged, rival)
        return [merged]

    def _standing(self, population: TransportPopulation) -> float:
        """The cost of the aim's best plan, which tells whether another has taken its place."""
        return self._plans.cost[population.incumbent] if population.incumbent >= 0 else np.inf

    def _learn_underestimate(self, visit: Visit, found: Relocated, row: int) -> None:
        """Lists that were cut, or cells in their place, misjudge a plan's cost."""
        instance = self._instance
        plan = self._whole_plan(visit.starts[row], found.opened[row])
        if len(plan) == 0:
            return
        transport = instance.evaluator.evaluate([np.sort(instance.site_of[plan])]).transport[0]
        cost = transport + instance.fixed[found.opened[row]].sum()
        error = cost - found.head["cost"][row] / instance.scale.cost
        if error < np.inf:
            visit.population.underestimate = error + ANNEALING.underestimate_room * abs(error)
