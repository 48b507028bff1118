"""Plans under capacities: greedy from nothing, and from a plan that has lost a few sites."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from ...._base.types import Array
from ...._model.flow import is_short
from ...prepare.capacity import Capacitated, Flows, batches
from .tuning import MOVES, WORK


class Refilling:
    """Adds sites to plans, guided by what their flows leave unmet, and counts its work.

    Plans are positions in the model's sites, and have those that are required.
    """

    def __init__(self, capacitated: Capacitated, random: np.random.Generator) -> None:
        self._capacitated, self._model = capacitated, capacitated.model
        self._random = random
        covers = capacitated.model.covers
        ones = np.ones(len(covers.members))
        self._matrix = csr_array((ones, covers.members, covers.starts), (len(covers), covers.width))
        self._usual_cost = float(np.median(capacitated.model.cost)) or 1.0
        self.work = 0.0

    def _flows(self, plans: Sequence[Array]) -> Iterator[tuple[int, Flows]]:
        """The maximum flows of these plans, some at a time, each with its number of plans."""
        model = self._model
        for some in batches(model.covers, plans):
            self.work += WORK.flow + WORK.flow_pair * model.covers.sizes[np.concatenate(some)].sum()
            yield (
                len(some),
                Flows.of(model.covers, model.weight, self._capacitated.capacity, some, True),
            )

    def covered(self, plans: Sequence[Array]) -> Array:
        return np.concatenate([flows.covered(count) for count, flows in self._flows(plans)])

    def _needs(self, plans: Sequence[Array]) -> Iterator[tuple[Array, Array]]:
        """For each plan: the unmet demand by point, and the served demand that could make room."""
        weight = self._model.weight
        for count, flows in self._flows(plans):
            unmet = np.tile(weight, (count, 1))
            movable = np.zeros((count, len(weight)))
            unmet_share = (flows.pairs.left(flows.flow)[0] / flows.pairs.demand)[flows.group]
            cells = flows.plan, flows.point
            short = is_short(flows.pairs, flows.flow)[flows.group]
            unmet[cells] *= unmet_share
            movable[cells] = weight[flows.point] * (1 - unmet_share) * short
            yield from zip(unmet, movable, strict=True)

    def _additions(
        self,
        plan: Array,
        unmet: Array,
        budget: float,
        charge: float,
        bonus: Array | float,
        luck: Array | float,
    ) -> Iterator[int]:
        """Greedy's sites in turn. Each takes an equal share of the `unmet` in its reach, in place.

        A site scores luck × min(capacity, unmet in reach + bonus) / (cost + charge × usual cost).
        `unmet` has a value for each point, and `bonus` and `luck` one for each site or for all.
        """
        model, capacity = self._model, self._capacitated.capacity
        need = self._matrix @ unmet
        left = budget - model.cost[plan].sum()
        luck = luck * np.ones(len(need))
        luck[plan] = 0
        cheapest = model.cost.min()
        # The 1e-9 keeps a site that is free of charge from dividing by 0.
        per_cost = 1 / (model.cost + (charge + 1e-9) * self._usual_cost)
        self.work += WORK.refill + WORK.refill_entry * len(model.covers.members)
        for _ in range(int(min(model.most, len(need)) - len(plan))):
            gain = np.minimum(capacity, need + bonus) * luck * (model.cost <= left)
            # Money that would buy no further site is not worth saving.
            site = int((gain if left < 2 * cheapest else gain * per_cost).argmax())
            if gain[site] <= 0:
                return
            yield site
            left = left - model.cost[site]
            luck[site] = 0
            if left < cheapest:
                return
            points = model.covers[site]
            taken = unmet[points] * (capacity[site] / max(unmet[points].sum(), capacity[site]))
            unmet[points] -= taken
            holders = model.covered_by.members_of(points)
            need -= np.bincount(holders, taken.repeat(model.covered_by.sizes[points]), len(need))
            self.work += WORK.addition + WORK.addition_pair * len(holders)

    def greedy(self, budget: float, charge: float) -> Array:
        """The required sites, and then greedy's in their order."""
        plan = np.flatnonzero(self._capacitated.is_required)
        unmet, movable = next(self._needs([plan]))
        # Once nothing unmet is within reach, a site can still help by making room elsewhere.
        bonus = 1e-6 * (self._matrix @ (unmet + movable))
        added = np.fromiter(self._additions(plan, unmet, budget, charge, bonus, luck=1), np.int64)
        return np.append(plan, added)

    def refilled(
        self, plans: Sequence[Array], budgets: Array, closed: Sequence[Array]
    ) -> list[Array]:
        """Each with noisy greedy's sites added. The first that it has just `closed` is banned."""
        random = self._random
        full = []
        for plan, budget, shut, (unmet, movable) in zip(
            plans, budgets, closed, self._needs(plans), strict=True
        ):
            noise = random.uniform(MOVES.least_noise, MOVES.most_noise) ** 2
            luck = np.exp(noise * random.gumbel(size=len(self._model.cost)))
            luck[shut[:1]] = 0
            bonus = random.random() * np.minimum(self._matrix @ movable, unmet.sum())
            charge = random.choice(MOVES.site_charges)
            added = list(self._additions(plan, unmet, budget, charge, bonus, luck))
            full.append(np.sort(np.append(plan, added)).astype(np.int64))
        return full
