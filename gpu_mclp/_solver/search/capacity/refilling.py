"""Plans under capacities: greedy from nothing, and from a plan that has lost a few sites."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from ...._base.types import Array
from ...._model.flow import is_short
from ...prepare.capacity import Capacitated, Flows, batches

_SITE_CHARGES = 0, 0, 0.5, 3  # in usual costs, added to each site's before gains are weighed by it
_NOISE = 0.02, 0.3


class Refilling:
    """Plans are positions in the model's sites, and have those that are required."""

    def __init__(self, own: Capacitated, random: np.random.Generator) -> None:
        self._own, self._model, self._random = own, own.model, random
        covers = own.model.covers
        ones = np.ones(len(covers.members))
        self._matrix = csr_array((ones, covers.members, covers.starts), (len(covers), covers.width))
        self._usual_cost = float(np.median(own.model.cost)) or 1.0
        self.work = 0.0

    def _flows(self, plans: Sequence[Array]) -> Iterator[tuple[int, Flows]]:
        model = self._model
        for some in batches(model.covers, plans):
            self.work += 1e6 + 150.0 * model.covers.sizes[np.concatenate(some)].sum()
            yield len(some), Flows.of(model.covers, model.weight, self._own.capacity, some, True)

    def covered(self, plans: Sequence[Array]) -> Array:
        return np.concatenate([flows.covered(count) for count, flows in self._flows(plans)])

    def _needs(self, plans: Sequence[Array]) -> Iterator[tuple[Array, Array]]:
        """For each plan: the unmet demand by point, and the served demand that could make room."""
        weight = self._model.weight
        for count, flows in self._flows(plans):
            unmet, movable = np.tile(weight, (count, 1)), np.zeros((count, len(weight)))
            share = (flows.pairs.left(flows.flow)[0] / flows.pairs.demand)[flows.group]
            cells, short = (flows.plan, flows.point), is_short(flows.pairs, flows.flow)[flows.group]
            unmet[cells] *= share
            movable[cells] = weight[flows.point] * (1 - share) * short
            yield from zip(unmet, movable, strict=True)

    def additions(
        self,
        plan: Array,
        unmet: Array,
        budget: float,
        charge: float,
        bonus: Array | float,
        luck: Array | float,
    ) -> Iterator[int]:
        """Greedy's sites in turn. Each takes an equal share of all unmet demand in reach."""
        model, capacity = self._model, self._own.capacity
        need, left = self._matrix @ unmet, budget - model.cost[plan].sum()
        luck = luck * np.ones(len(need))
        luck[plan], cheapest = 0, model.cost.min()
        per_cost = 1 / (model.cost + (charge + 1e-9) * self._usual_cost)
        self.work += 1e5 + 1.5 * len(model.covers.members)
        for _ in range(int(min(model.most, len(need)) - len(plan))):
            gain = np.minimum(capacity, need + bonus) * luck * (model.cost <= left)
            # Money that would buy no further site is not worth saving.
            site = int((gain if left < 2 * cheapest else gain * per_cost).argmax())
            if gain[site] <= 0:
                return
            yield site
            left, luck[site], points = left - model.cost[site], 0, model.covers[site]
            if left < cheapest:
                return
            taken = unmet[points] * (capacity[site] / max(unmet[points].sum(), capacity[site]))
            unmet[points] -= taken
            holders = model.covered_by.members_of(points)
            need -= np.bincount(holders, taken.repeat(model.covered_by.sizes[points]), len(need))
            self.work += 6e4 + 8 * len(holders)

    def greedy(self, budget: float, charge: float) -> Array:
        """The required sites, and then greedy's in their order."""
        plan = np.flatnonzero(self._own.is_required)
        unmet, movable = next(self._needs([plan]))
        # Once nothing unmet is within reach, a site can still help by making room elsewhere.
        bonus = 1e-6 * (self._matrix @ (unmet + movable))
        added = np.fromiter(self.additions(plan, unmet, budget, charge, bonus, 1), np.int64)
        return np.append(plan, added)

    def refilled(
        self, plans: Sequence[Array], budgets: Array, closed: Sequence[Array]
    ) -> list[Array]:
        """Each with noisy greedy's sites added. The first that it has just `closed` is banned."""
        random, full = self._random, []
        for plan, budget, shut, (unmet, movable) in zip(
            plans, budgets, closed, self._needs(plans), strict=True
        ):
            luck = np.exp(random.uniform(*_NOISE) ** 2 * random.gumbel(size=len(self._model.cost)))
            luck[shut[:1]] = 0
            bonus = random.random() * np.minimum(self._matrix @ movable, unmet.sum())
            added = list(
                self.additions(plan, unmet, budget, random.choice(_SITE_CHARGES), bonus, luck)
            )
            full.append(np.sort(np.append(plan, added)).astype(np.int64))
        return full
