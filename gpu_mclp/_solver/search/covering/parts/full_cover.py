"""Corners that ask for every point: set covering, which is reduced further and split in parts."""

import numpy as np

from ....._base.types import Array
from ..enumeration import enumerate_plans
from ..plans.greedy import completed
from ..subproblem import Subproblem
from .split import CHEAPER, PartCorners, Split

_MOST_PARTS = 256


class FullCover(Split):
    """The least cost is the sum of the parts' own, so each is searched alone."""

    def __init__(self, whole: Subproblem, fixed: Array, limit: float) -> None:
        self._whole, self._model = whole, whole.model.for_full_cover()
        parts = self._model.parts(_MOST_PARTS) if len(self._model.sites) else []
        self.parts = Subproblem.of_parts(parts, fixed, must_cover_all=True)
        known = {whole.steps()[-1], *whole.plans.best(np.array([whole.radius]), np.array([limit]))}
        # The plan of all sites is a poor start, and a slow one.
        starts = [
            whole.plans.sites(plan)
            for plan in sorted(known)
            if plan >= 0 and whole.plans.sizes[plan] < len(fixed)
        ] or [np.zeros(0, np.int32)]
        self._combined: object = None
        for part in (part for part in self.parts if not enumerate_plans(part)):
            part.offer([completed(part.model, part.model.opened(start)) for start in starts])

    def _least_costs(self) -> tuple[Array, Array]:
        """Of each part: what is proved, and what is found."""
        found = np.array([part.plans.cost[-1] for part in self.parts])
        refuted = [
            part.bounds.facts[part.bounds.facts[:, 2] <= part.model.total, 1] for part in self.parts
        ]
        proved = [
            part.model.next_cost(own.max(initial=0)) if len(own) else 0
            for part, own in zip(self.parts, refuted, strict=True)
        ]
        return np.minimum(proved, found), found

    def combine(self, limits: Array) -> bool:
        if self._combined == (state := self._state()):
            return False
        whole, total, self._combined = self._whole, np.array([self._whole.model.total]), state
        best = [part.plans.sites(len(part.plans.cost) - 1) for part in self.parts]
        news = whole.plans.offer([np.sort(np.concatenate([self._model.base, *best]))])
        limit = np.array([self._model.base_cost + self._least_costs()[0].sum()]) * (1 - 1e-12)
        return whole.refute(limit[limit > 0], total[limit > 0]) or news

    def corners(self, limits: Array) -> list[PartCorners]:
        proved, found = self._least_costs()
        room = limits.max() - self._model.base_cost - proved.sum()
        own = np.minimum(found * (1 - CHEAPER), proved + room)
        return [
            PartCorners(number, own[[number]], np.array([part.model.total]), np.ones(1, bool))
            for number, part in enumerate(self.parts)
            if own[number] >= proved[number] and found[number] > 0
        ]
