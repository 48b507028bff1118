"""Corners that ask for every point: set covering, which is reduced further and split in parts."""

import numpy as np

from ....._base.types import Array
from ....._model.costs import barely_below, understated
from ..enumeration import enumerate_plans
from ..plans.greedy import completed
from ..subproblem import Subproblem
from ..tuning import PARTS
from .split import PartCorners, Split


class FullCover(Split):
    """The least cost is the sum of the parts' least costs, so each is searched alone."""

    def __init__(self, whole: Subproblem, limit: float) -> None:
        """The whole's best plan within `limit` is one of those from which the parts start."""
        self._whole, self._model = whole, whole.model.for_full_cover()
        parts = self._model.parts(PARTS.most_parts_of_a_cover) if len(self._model.sites) else []
        self.parts = Subproblem.of_parts(parts, must_cover_all=True)
        known = {whole.steps()[-1], *whole.plans.best(np.array([whole.radius]), np.array([limit]))}
        # The plan of all sites is a poor start, and a slow one.
        starts = [
            whole.plans.sites(plan)
            for plan in sorted(known)
            if plan >= 0 and whole.plans.sizes[plan] < len(whole.model.costs.pieces)
        ] or [np.zeros(0, np.int32)]
        self._combined: object = None
        for part in (part for part in self.parts if not enumerate_plans(part)):
            part.offer([completed(part.model, part.model.opened(start)) for start in starts])

    def _least_costs(self) -> tuple[Array, Array]:
        """Of each part: what is proved, and what is found."""
        found = np.array([part.plans.cost[-1] for part in self.parts])
        proved = np.zeros(len(found))
        for number, part in enumerate(self.parts):
            _, limit, level = part.bounds.facts.T
            if len(too_little := limit[level <= part.model.total]):
                proved[number] = part.model.next_cost(too_little.max(initial=0))
        return np.minimum(proved, found), found

    def combine(self, limits: Array) -> bool:
        if self._combined == (state := self._state()):
            return False
        self._combined = state
        whole, total = self._whole, np.array([self._whole.model.total])
        best = [part.plans.sites(len(part.plans.cost) - 1) for part in self.parts]
        news = whole.plans.offer([np.sort(np.concatenate([self._model.base, *best]))])
        limit = understated(np.array([self._model.base_cost + self._least_costs()[0].sum()]))
        return whole.refute(limit[limit > 0], total[limit > 0]) or news

    def corners(self, limits: Array) -> list[PartCorners]:
        """Each part needs a cheaper cover, as far as the others' bounds leave money for one."""
        proved, found = self._least_costs()
        room = limits.max() - self._model.base_cost - proved.sum()
        limit = np.minimum(barely_below(found), proved + room)
        return [
            PartCorners(number, limit[[number]], np.array([part.model.total]), np.ones(1, bool))
            for number, part in enumerate(self.parts)
            if limit[number] >= proved[number] and found[number] > 0
        ]
