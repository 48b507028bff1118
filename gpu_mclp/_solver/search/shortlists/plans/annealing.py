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
from .population import POLISH, Schedule, TransportPopulation
from .recombination import best_of_each

# They affect speed only.
_POLISH_SWEEPS = 7, 0.05  # on the true points: at least, and as a share of those on cells
_FLOAT32_ROOM = 2e-7  # of a budget: the kernels' sums may be this much too low


def polishing_moves(moves: int, sites: int) -> int:
    """On the true points, after so many on cells."""
    return int(max(_POLISH_SWEEPS[0] * (sites + 1), _POLISH_SWEEPS[1] * moves))


@dataclass(frozen=True)
class Visit:
    """Searches of one population, which run side by side."""

    population: TransportPopulation
    starts: list[Start[Schedule]]
    resolution: Resolution
    breeds: bool = True
    """Whether the population takes in the results, or they only go to the ledger."""


class Annealing:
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
        rows, states = zip(
            *(self._row(visit, start) for visit in visits for start in visit.starts), strict=True
        )
        return Relocations(
            resolution.lists,
            np.concatenate(rows),
            np.array(states),
            resolution.neighbours,
            resolution.unserved,
        )

    def _row(self, visit: Visit, start: Start[Schedule]) -> tuple[Array, Array]:
        instance, population, row = self._instance, visit.population, np.zeros(1, RELOCATE_ROW)
        aim, fixed, state = population.aim, visit.resolution.lists.fixed, instance.root_state.copy()
        state[start.opened[state[start.opened] == FREE]] = STARTS_OPEN
        size, share = int(np.count_nonzero(state >= OPEN)), 1.0
        if start.free is not None:
            state = np.where(start.free, state, np.where(state == FREE, CLOSED, OPEN)).astype(
                np.int8
            )
            share = max(int(np.count_nonzero(state == STARTS_OPEN)), 1) / max(size, 1)
        movable, spare = np.count_nonzero(state == STARTS_OPEN), instance.most_open - size
        budget = (aim.budget * (1 - _FLOAT32_ROOM) - population.underestimate) * instance.scale.cost
        level = instance.coverable[aim.radius] if aim.budget < np.inf else aim.level
        moves, cheapest = min(start.moves, self._most_moves), self._plans.evaluation

        row["radius"] = instance.radius(np.array(aim.radius))
        row["budget"] = budget - fixed[state == OPEN].sum(dtype=float)
        row["may_miss"] = instance.may_miss(level - 0.5) * (1 + 1e-6) if level else np.inf
        row["share"], row["most"] = share, movable + np.ceil(spare * share)
        if start.schedule.sites:
            row["fewest"] = row["most"] = max(movable + start.schedule.sites - size, movable)
        row["penalty"] = population.penalty
        row["moves"], row["hot"], row["cold"] = moves, *start.schedule[:2]
        # Where sites are free and only counted, one is worth half of its catchment's transport.
        transport = min(cheapest.transport[0] * instance.scale.cost, instance.usual_transport)
        paid = float(fixed[state >= OPEN].sum())
        row["site_cost"] = max(paid, transport / 2 if spare < 1 or not paid else 0) / max(size, 1)
        row["seed"] = self._random.integers(1 << 31)
        return row, state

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
                    schedule=POLISH._replace(sites=start.schedule.sites),
                    moves=moves,
                )
            )
            visit.population.moves += (start.moves - moves) * visit.breeds
        return replace(visit, starts=starts, resolution=self._instance.fine)

    def _learn_penalty(self, visit: Visit, found: Relocated) -> None:
        population = visit.population
        penalties = found.head["penalty"][found.head["cost"] < np.inf]
        if len(penalties) and not population.aim.is_cheapest:
            mean = np.exp(np.log(penalties).mean())
            highest = 1e4 * max(population.first_penalty, 1)
            population.penalty = float(np.clip(np.sqrt(mean * population.penalty), 1e-3, highest))

    def _scores(self, rows: Array, head: Array) -> Array:
        """Lower is better, and infinite for a plan that does not meet its aim."""
        if rows["share"][0] < 1:  # a region meets only its share
            return head["cost"] + rows["penalty"] * head["missed"].clip(max=1e30)
        missed = np.maximum(head["missed"], rows["may_miss"])
        if rows["budget"][0] < np.inf:
            return np.where(head["cost"] <= rows["budget"], missed + 1e-7 * head["cost"], np.inf)
        return np.where(missed <= rows["may_miss"], head["cost"], np.inf)

    def _may_improve(self, visit: Visit, found: Relocated) -> Array:
        """Which results the ledger might keep, by the kernels' own sums."""
        instance, head, plans = self._instance, found.head, self._plans
        required = instance.fixed[instance.root_state == OPEN].sum()
        cost = head["cost"] / instance.scale.cost + required + visit.population.underestimate
        covered = instance.total - head["missed"] * (1 - 1e-6) / instance.weight_a_unit
        radius = np.full(len(cost), visit.population.aim.radius)
        return (cost < np.inf) & (covered + 0.5 > plans.covered(radius, cost * (1 - 1e-6)) + 1)

    def publish(self, visit: Visit, rows: Array, found: Relocated) -> bool:
        """Offers a visit's plans, and what they add to the best. Says whether any improved."""
        self._learn_penalty(visit, found)
        instance, population, plans = self._instance, visit.population, self._plans
        scores, is_regional = self._scores(rows, found.head), visit.starts[0].free is not None
        offered, rivals = [], []
        if not is_regional:
            promising = np.flatnonzero(self._may_improve(visit, found))
            for row in promising[np.argsort(scores[promising], kind="stable")][:2].tolist():
                offered.append(self._whole_plan(visit.starts[row], found.opened[row]))
        if visit.breeds:
            opened = found.opened | (instance.root_state == OPEN)
            rivals = population.take(visit.starts, opened, scores)
        before = population.incumbent
        if is_regional:
            offered += rivals
        if rivals and before >= 0 and visit.resolution is instance.fine:
            merged = population.sites_of(before)
            if is_regional or (
                population.is_worth_merging and len(merged) >= BREEDING.worth_merging
            ):
                for rival in rivals:
                    merged = best_of_each(instance, population.aim, merged, rival)
                offered.append(merged)
        standing = self._standing(population)
        improved = plans.offer(np.sort(instance.site_of[plan]) for plan in offered)
        if self._standing(population) != standing:
            population.moves_at_last_gain = population.moves
        if instance.fine.is_cut and offered and not is_regional:
            self._learn_underestimate(visit, found, int(scores.argmin()))
        return improved

    def _standing(self, population: TransportPopulation) -> float:
        return self._plans.cost[population.incumbent] if population.incumbent >= 0 else np.inf

    def _learn_underestimate(self, visit: Visit, found: Relocated, row: int) -> None:
        """Lists that were cut, or cells in their place, misjudge a plan's cost."""
        instance, plan = self._instance, self._whole_plan(visit.starts[row], found.opened[row])
        if len(plan) == 0:
            return
        transport = instance.evaluator.evaluate([np.sort(instance.site_of[plan])]).transport[0]
        cost = transport + instance.fixed[found.opened[row]].sum()
        if (error := cost - found.head["cost"][row] / instance.scale.cost) < np.inf:
            visit.population.underestimate = error + 0.1 * abs(error)
