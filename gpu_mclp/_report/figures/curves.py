"""What the main figure draws: a sweep's values at its budgets, or a frontier's steps."""

from dataclasses import dataclass, field

import numpy as np

from ..._base.types import Array
from ..._model.assignment import percent_of_demand
from ..._model.contents import Contents


@dataclass
class Curve:
    radii: list[float]
    """Neighbouring radii that would be drawn the same."""
    budget: Array
    share: Array
    is_steps: bool
    gaps: list[tuple[Array, Array, Array]] = field(default_factory=list)
    """Budgets, and the shares between which the best plan lies there. NaN breaks a band."""

    def at(self, budget: Array) -> Array:
        """The share that is drawn there; NaN outside the curve."""
        share = np.interp(budget, self.budget, self.share)
        if self.is_steps:
            share = self.share[np.searchsorted(self.budget, budget, side="right") - 1]
        return np.where((budget >= self.budget[0]) & (budget <= self.budget[-1]), share, np.nan)

    def is_same(self, other: "Curve") -> bool:
        ours, theirs = ([own.budget, own.share, *sum(own.gaps, ())] for own in (self, other))
        return len(ours) == len(theirs) and all(
            np.array_equal(*pair, equal_nan=True) for pair in zip(ours, theirs, strict=True)
        )


def _of_grid(result: Contents, column: int, radius: float) -> Curve | None:
    table, own = result.scenarios, slice(column, None, len(result.info["radii"]))
    rows = ~np.isnan(table["covered"][own])
    if not rows.any():
        return None
    budget, share, gap = (table[name][own][rows] for name in ("budget", "coverage_pct", "gap_pct"))
    bound = percent_of_demand(result.data, table["upper_bound"][own][rows])
    return Curve([radius], budget, share, False, [(budget, share, bound)] * bool(gap.any()))


def _of_steps(result: Contents, radius: float) -> Curve | None:
    steps, bands = result.frontier, result.bands
    if not (own := steps["radius"] == radius).any():
        return None
    cost, share = steps["cost"][own], steps["coverage_pct"][own]
    curve = Curve([radius], np.append(cost, result.last_budget), np.append(share, share[-1]), True)
    if (own := bands["radius"] == radius).any():
        ends = bands["budget_from"][own], bands["budget_to"][own], np.full(own.sum(), np.nan)
        low, high = (
            percent_of_demand(result.data, bands[name][own]).repeat(3)
            for name in ("covered", "upper_bound")
        )
        curve.gaps.append((np.column_stack(ends).ravel(), low, high))
    return curve


def curves_of(result: Contents) -> list[Curve]:
    """By radius. A larger one never covers less at any budget, so no two cross."""
    curves: list[Curve] = []
    for column, radius in enumerate(result.info["radii"]):
        curve = _of_grid(result, column, radius) if result.scenarios else _of_steps(result, radius)
        if curve and curves and curve.is_same(curves[-1]):
            curves[-1].radii.append(radius)
        elif curve:
            curves.append(curve)
    return curves


def without_plans(result: Contents) -> tuple[float, float] | None:
    """The budgets that were asked for and are proved to buy no plan."""
    least = result.info["least_budget"]
    if not result.scenarios:
        asked = result.info["question"].get("v")
        is_short = asked and least is not None and asked[0] < least
        return (asked[0], min(least, asked[1])) if is_short else None
    widest = slice(len(result.info["radii"]) - 1, None, len(result.info["radii"]))
    short = result.scenarios["budget"][widest][result.scenarios["status"][widest] == "infeasible"]
    if np.isnan(short).all():  # also where the question gave no budget
        return None
    return float(short[0]), float(
        min(short[-1] if least is None else least, result.scenarios["budget"][-1])
    )
