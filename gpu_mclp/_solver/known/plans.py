"""The best plans found so far, which all scenarios share."""

from collections.abc import Iterable

import numpy as np

from ..._base.table import objects
from ..._base.types import Array
from ..prepare.evaluation import Evaluation, Evaluator

_REMEMBERED_BYTES = 32 << 20
MOST_LISTED_SITES = 1_000_000
THINNING = 0.001
NO_PLAN = 1e250
UNLIMITED = 1e200
"""A budget that buys any real plan."""


class Plans:
    """The plans that are best for some budget and radius, numbered from the cheapest.

    A plan is a step of a radius if it covers more there than any other that costs no more. Only
    plans that are a step somewhere are kept, so their numbers change whenever one is added.
    `cost` and `sizes` have one item a plan. `cover` and `is_step` have shape (plans, radii).

    Coverages within `tie` units count as equal, so `steps` and `best` give the cheaper plan. The
    dearer is kept all the same, since a tree may rest on its having been offered.
    """

    def __init__(
        self, evaluator: Evaluator, radii: int, most_open: float = np.inf, tie: float = 0
    ) -> None:
        self._evaluator, self._most_open = evaluator, most_open
        self.costs, self.tie = evaluator.costs, tie
        self._seen: set[bytes] = set()
        self._seen_bytes = 0
        # A plan is the start of an order of sites, which the plans of a greedy curve share.
        self._orders, self.sizes = objects([]), np.zeros(0, np.int64)
        self.evaluation = Evaluation(
            np.zeros(0), np.zeros(0), np.zeros((0, radii)), np.zeros((0, radii))
        )
        self.cost = np.zeros(0)
        self._index_steps()

    @property
    def cover(self) -> Array:
        """In units."""
        return self.evaluation.cover

    def sites(self, plan: int) -> Array:
        """Ascending positions among the usable sites."""
        return np.sort(self._orders[plan][: self.sizes[plan]])

    def _index_steps(self) -> None:
        # Row r describes a budget that buys the first r plans.
        self._best = np.full((len(self.cost) + 1, self.cover.shape[1]), -1.0)
        np.maximum.accumulate(self.cover, axis=0, out=self._best[1:])
        at_its_cost = self._best[np.searchsorted(self.cost, self.cost, side="right")]
        self.is_step = (self.cover > self._best[:-1]) & (self.cover == at_its_cost)

    def _is_answer(self) -> Array:
        """`is_step`, without the steps that gain no more than a `tie` on the answer before."""
        if self.tie == 0 or not np.any(self.is_step & (self.cover <= self._best[:-1] + self.tie)):
            return self.is_step
        is_answer, enough = self.is_step.copy(), np.full(self.cover.shape[1], -np.inf)
        for answers, cover in zip(is_answer, self.cover, strict=True):
            answers &= cover > enough
            enough[answers] = cover[answers] + self.tie
        return is_answer

    def offer(self, plans: Iterable[Array]) -> bool:
        """Evaluates the plans, and says whether any of them is an improvement."""
        fresh = self._unseen(plans)
        sizes = np.array([len(plan) for plan in fresh])
        return bool(fresh) and self._take(fresh, sizes, self._evaluator.evaluate(fresh))

    def offer_prefixes(self, order: Array, sizes: Array) -> bool:
        """The same for the plans `order[:size]`. `sizes` ascend."""
        if len(sizes := sizes[(sizes > 0) & (sizes <= self._most_open)]) == 0:
            return False
        return self._take(
            [order] * len(sizes), sizes, self._evaluator.evaluate_prefixes(order, sizes)
        )

    def hold_a_place(self, sites: Array) -> None:
        """Until a real plan is found: one that covers nothing and that no budget buys."""
        nothing = np.zeros((1, self.cover.shape[1]))
        evaluation = Evaluation(np.zeros(1), np.array([NO_PLAN]), nothing, nothing)
        self._take([sites], np.array([len(sites)]), evaluation)

    def _take(self, orders: list[Array], sizes: Array, evaluation: Evaluation) -> bool:
        cost = evaluation.cost
        known = self._best[np.searchsorted(self.cost, cost, side="right")]
        better = (evaluation.cover > known).any(axis=1) & (cost < np.inf)
        if not better.any():
            return False
        self._orders = np.concatenate([self._orders, objects(orders)[better]])
        self.sizes = np.concatenate([self.sizes, sizes[better]])
        self.evaluation = self.evaluation.joined(evaluation.take(better))
        self._keep(np.lexsort((self.sizes, self.evaluation.cost)))
        self._index_steps()
        useful = self.is_step.any(axis=1)
        self._keep(useful)
        self.is_step, self._best = self.is_step[useful], self._best[np.append(True, useful)]
        return True

    def _keep(self, plans: Array) -> None:
        self._orders, self.sizes = self._orders[plans], self.sizes[plans]
        self.evaluation = self.evaluation.take(plans)
        self.cost = self.evaluation.cost

    def _unseen(self, plans: Iterable[Array]) -> list[Array]:
        if self._seen_bytes > _REMEMBERED_BYTES:
            self._seen, self._seen_bytes = set(), 0
        fresh = []
        for plan in plans:
            key = plan.tobytes()
            if 0 < len(plan) <= self._most_open and key not in self._seen:
                self._seen.add(key)
                self._seen_bytes += len(key) + 100
                fresh.append(plan)
        return fresh

    def covered(self, radius: Array, limit: Array) -> Array:
        """The most that a known plan within `limit` covers; -1 if there is none."""
        return self._best[np.searchsorted(self.cost, limit, side="right"), radius]

    def best(self, radius: Array | slice, limit: Array) -> Array:
        """The cheapest plan that covers that much; -1 if there is none.

        A slice of radii gives shape (limits, radii).
        """
        latest = np.full(self._best.shape, -1)
        numbers = np.where(self._is_answer(), np.arange(len(self.cost))[:, None], -1)
        np.maximum.accumulate(numbers, axis=0, out=latest[1:])
        return latest[np.searchsorted(self.cost, limit, side="right"), radius]

    def steps(self) -> tuple[Array, Array, Array]:
        """The radius and plan of each step, by radius and then by cost, and the next one's cost.

        That cost is infinite at the last step of a radius.
        """
        radius, plan = np.divmod(np.flatnonzero(self._is_answer().T), len(self.cost))
        is_last = np.diff(radius, append=-1) != 0
        return radius, plan, np.where(is_last, np.inf, np.roll(self.cost[plan], -1))

    def thinned(self, radius: Array, plan: Array, existing: int) -> Array:
        """Which of these steps to list: all, unless they open too many beside `existing` sites.

        Then those within `THINNING` of the one listed before go, but never a radius's last.
        """
        listed = np.ones(len(plan), bool)
        if (self.sizes[plan] - existing).sum() > MOST_LISTED_SITES:
            is_first = np.diff(radius, prepend=-1) != 0
            needed, enough = is_first | np.roll(is_first, -1), 0.0
            for step, covered in enumerate(self.cover[plan, radius].tolist()):
                listed[step] = needed[step] or covered > enough
                enough = covered * (1 + THINNING) if listed[step] else enough
        return listed
