"""Questions, as the corners of the known frontier that must be proved empty.

A corner (radius, limit, level) asks: is there a plan within this cost that covers this level?
Finding one moves the corner. A question is answered when all of its corners are refuted.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._base.arrays import spread
from ..._base.types import Array, widened
from ..._model.costs import just_below, strictly_below
from .plans import Plans
from .tuning import GOALS

CORNER = np.dtype(
    [
        ("radius", np.int64),  # a position among the instance's radii
        ("limit", float),
        ("level", float),  # 0 asks for any plan at all
        ("tie", bool),  # whether a plan in it could only lower a cost
        ("subproblem", np.int64),  # set by the search: the radius again, or a part at that radius
    ]
)


def level_above(covered: Array, gap: float) -> Array:
    """The least coverage that beats `covered` by more than the allowed gap."""
    return np.floor(covered / (1 - gap)) + 1


def _corners(radius: Array | int, limit: Array, level: Array | float, tie: bool) -> Array:
    corners = np.zeros(len(limit), CORNER)
    corners["radius"], corners["limit"] = radius, limit
    corners["level"], corners["tie"] = level, tie
    corners["radius"][corners["level"] == 0] = 0  # one search answers this for all radii
    return corners


@dataclass(frozen=True)
class _Steps:
    """The known frontier of every radius, as flat arrays."""

    radius: Array
    cost: Array
    to_beat: Array
    """What it covers, and whatever ties with that."""
    to_match: Array
    """The least that ties with it, and that no cheaper plan is known to cover."""
    next_cost: Array
    """Infinite at the last step of a radius."""

    @classmethod
    def of(cls, plans: Plans) -> "_Steps":
        radius, plan, next_cost = plans.steps()
        cost, covered = plans.cost[plan], plans.cover[plan, radius]
        to_match = np.maximum(covered - plans.tie, plans.covered(radius, just_below(cost)) + 1)
        return cls(radius, cost, covered + plans.tie, to_match, next_cost)

    def ties(self) -> Array:
        """For each step: is there a cheaper plan that covers as much?"""
        level = np.where(self.cost == self.cost.min(), 0, self.to_match)
        return _corners(self.radius, just_below(self.cost), level, tie=True)


def _feasibility(plans: Plans, limits: Array) -> Array:
    """If a budget has no plan yet: whether it has one, and the least budget that has."""
    least = plans.cost[:1]
    short = limits[limits < least.min(initial=np.inf)][-1:]
    return np.concatenate(
        [
            _corners(0, short, 0, tie=False),
            _corners(0, just_below(least[: len(short)]), 0, tie=True),
        ]
    )


class Goal(ABC):
    """A question. It holds no findings, so its corners follow from the plans that it is shown."""

    @property
    def is_open_ended(self) -> bool:
        """Whether it runs up to whatever full coverage costs."""
        return False

    @abstractmethod
    def corners(self, plans: Plans, gap: float) -> Array:
        """What is left to refute if the known plans are the best."""

    @abstractmethod
    def seed_limits(self, plans: Plans, most: int) -> Array:
        """Budgets at which to look for first plans."""

    @property
    def limits(self) -> Array | None:
        """The ascending limits at which it wants plans; None if it has no fixed ones."""
        return None

    def needs(self, cost: Array, covered: Array) -> Array:
        """Which of these plans, each dearer and better than the last, could answer it."""
        assert self.limits is not None
        fitting = np.searchsorted(self.limits, cost)
        return np.diff(fitting, append=len(self.limits)) > 0

    @property
    def top(self) -> float:
        """The largest limit of interest."""
        return np.inf if self.limits is None else float(self.limits[-1])

    def split(self, parts: int) -> "list[Goal]":
        """Up to `parts` goals over neighbouring budgets, which together make this one."""
        return [self]


@dataclass(frozen=True)
class Grid(Goal):
    """The best plan for each of some ascending budgets, at every radius."""

    budgets: Array

    @cached_property
    def limits(self) -> Array:
        return widened(self.budgets)

    def corners(self, plans: Plans, gap: float) -> Array:
        limits, steps = self.limits, _Steps.of(plans)
        # All budgets that share a step are settled by the largest of them.
        last = np.searchsorted(limits, steps.next_cost) - 1
        used = (last >= 0) & (limits[last] >= steps.cost)
        limit = limits[last]
        if len(limits) >= GOALS.dense_grid:
            # Reaching up to the next step proves that one cheapest in the same search.
            close = (steps.next_cost <= limits[-1]) & (steps.next_cost < limit * GOALS.near_step)
            limit = np.where(close, np.maximum(limit, just_below(steps.next_cost)), limit)
        radius, covered = steps.radius[used], steps.to_beat[used]
        corners = [
            _feasibility(plans, limits),
            _corners(radius, limit[used], level_above(covered, gap), tie=False),
        ]
        if gap == 0:
            corners.append(steps.ties()[used])
        return np.concatenate(corners)

    def seed_limits(self, plans: Plans, most: int) -> Array:
        return widened(self.budgets[spread(len(self.budgets), most)])

    def split(self, parts: int) -> list[Goal]:
        return [Grid(part) for part in np.array_split(self.budgets, min(parts, len(self.budgets)))]


@dataclass(frozen=True)
class Curve(Goal):
    """Every step from the one that is best at `low` up to `high`, at every radius."""

    low: float
    high: float

    @property
    def is_open_ended(self) -> bool:
        return self.high == np.inf

    @property
    def top(self) -> float:
        return widened(self.high)

    def needs(self, cost: Array, covered: Array) -> Array:
        return (cost <= self.top) & (np.append(cost[1:], np.inf) > self.low)

    def steps(self, plans: Plans) -> tuple[Array, Array]:
        """Which of `plans.steps()` are on the curve, and the last cost that each answers for.

        A step that ties with the next is left out, unless a budget on the curve buys it and not
        the next. Ties are not transitive, so a chain of them never hides all of its steps.
        """
        radius, plan, next_cost = plans.steps()
        cost, low, high = plans.cost[plan], widened(self.low), widened(self.high)
        limit = np.where(next_cost > high, high, np.maximum(plans.costs.below(next_cost), low))
        # Complex numbers sort as pairs.
        budgets = radius + 1j * np.minimum(widened(cost), high)
        bought = np.searchsorted(radius + 1j * cost, budgets, side="right") - 1
        fits = cost <= high
        np.maximum.at(limit, bought[fits], budgets.imag[fits])
        is_shown = (next_cost > low) & (cost <= limit)
        # Where the next step is left out, a step answers up to the one that is shown for it.
        shown = np.flatnonzero(is_shown)
        step, after = shown[:-1], shown[1:]
        further = np.minimum(plans.costs.below(cost[after]), strictly_below(next_cost[step]))
        is_further = (radius[step] == radius[after]) & (further > limit[step])
        limit[step[is_further]] = further[is_further]
        return is_shown, limit

    def corners(self, plans: Plans, gap: float) -> Array:
        low, steps, (used, limit) = widened(self.low), _Steps.of(plans), self.steps(plans)
        # The corner of the step before proves a step cheapest, unless that step is left out.
        follows_one_left_out = (np.diff(steps.radius, prepend=-1) == 0) & ~np.roll(used, 1)
        needs_a_tie = used & ((steps.cost <= low) | follows_one_left_out) & (gap == 0)
        cheapest = plans.cost[:1]
        below_all = plans.costs.below(cheapest[cheapest > low]).clip(max=widened(self.high))
        return np.concatenate(
            [
                _feasibility(plans, np.array([low])),
                _corners(0, below_all, 0, tie=False),
                _corners(steps.radius, limit, level_above(steps.to_beat, gap), tie=False)[used],
                steps.ties()[needs_a_tie],
            ]
        )

    def seed_limits(self, plans: Plans, most: int) -> Array:
        low, high = max(self.low, plans.cost[0]), min(self.high, plans.cost[-1])
        return widened(np.linspace(high, min(low, high), most))

    def split(self, parts: int) -> list[Goal]:
        if self.is_open_ended:
            return [self]
        return [
            Curve(*ends) for ends in pairwise(np.linspace(self.low, self.high, parts + 1).tolist())
        ]


@dataclass(frozen=True)
class LeastBudget(Goal):
    """The cheapest plan that covers `level` at the only radius."""

    level: float
    grain: float = 0.0
    """Plans that differ in cost differ by this much."""

    @property
    def is_open_ended(self) -> bool:
        return self.level > 0

    def needs(self, cost: Array, covered: Array) -> Array:
        reaching = np.count_nonzero(covered < self.level)
        return np.isin(np.arange(len(cost)), [reaching - 1, reaching])

    def _cost(self, plans: Plans) -> Array:
        return plans.cost[plans.cover[:, 0] >= self.level][:1]

    def corners(self, plans: Plans, gap: float) -> Array:
        cost = self._cost(plans)
        cheaper = np.minimum(just_below(cost) * (1 - gap), cost - 0.99 * self.grain)
        return _corners(0, cheaper, self.level, tie=False)

    def seed_limits(self, plans: Plans, most: int) -> Array:
        count = min(most, GOALS.seeds_for_one_plan) if self.level else 0
        return np.linspace(self._cost(plans)[0], plans.cost[0], count)


@dataclass(frozen=True)
class Reach(Goal):
    """A plan within `budget` that covers `level` at any of the radii, or proof of none."""

    budget: float
    level: float

    @property
    def limits(self) -> Array:
        return np.array([widened(self.budget)])

    def corners(self, plans: Plans, gap: float) -> Array:
        radius = np.arange(plans.cover.shape[1])
        limit = np.full(len(radius), widened(self.budget))
        corners = _corners(radius, limit, self.level, tie=False)
        return corners[:0] if plans.covered(radius, limit).max() >= self.level else corners

    def seed_limits(self, plans: Plans, most: int) -> Array:
        return self.limits
