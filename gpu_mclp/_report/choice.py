"""Which of a run's plans its map and its page show first."""

from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.text import at_least
from .._model.contents import Contents

_TELLING_SHARE = 0.6  # of a curve's rise


class Wanted(NamedTuple):
    """What a user may say of the plan to draw."""

    budget: float | None
    radius: float | None
    floor: float | None


class Choice(NamedTuple):
    row: int
    """Of the result's `listed`."""
    sites: tuple[str, ...]
    radius: float


def _richest_radius(result: Contents) -> float:
    """The middle one of those that have many steps."""
    values, counts = np.unique(result.frontier["radius"], return_counts=True)
    rich = values[counts >= 0.75 * counts.max()]
    return float(rich[len(rich) // 2])


def choose(
    result: Contents,
    budget: float | None = None,
    radius: float | None = None,
    floor: float | None = None,
) -> Choice | None:
    """By default a plan where the curve still rises, or the last phase or floor, if any."""
    if budget is None and np.isnan(result.listed["cost"]).all():
        return None
    if radius is not None or len(result.frontier) == 0:
        radius = result.radius_near(result.info["radii"][-1] if radius is None else radius)
    else:
        radius = _richest_radius(result)
    table = result.listed
    rows, price = result.rows_at(radius)
    if floor is not None:
        rows = np.array([result.row_of_floor(floor)])
    elif budget is not None:
        least = f" The cheapest takes {at_least(price[0])}." if len(rows) else ""
        if len(rows := rows[price <= result.data.limit(budget)]) == 0:
            raise InputError(f"This run has no plan within --v {budget:g}.{least}")
    elif len(rows) == 0:
        raise InputError(f"This run has no plan at --s {radius:g}: none keeps the floor there.")
    elif table is result.frontier:
        rise = table["covered"][rows] - table["covered"][rows[0]]
        rows = rows[rise >= _TELLING_SHARE * rise[-1]][:1]
    return Choice(int(rows[-1]), table["sites"][rows[-1]], radius)


def most_change(result: Contents, choice: Choice | None) -> str:
    """What the dearest plan at the chosen radius changes. Empty if nothing exists to compare."""
    if choice is None or not result.data.existing_sites or result.fairness:
        return ""
    if result.evaluation:
        row = result.evaluation[result.info["radii"].index(choice.radius)]
    else:
        row = result.listed[int(result.rows_at(choice.radius)[0][-1])]
    is_a_curve = not (result.evaluation or result.rollout) and len(result.frontier) > 1
    change = result.headline_of(row, choice.radius)
    return f"At the largest budget, {change[0].lower()}{change[1:]}" if is_a_curve else change
