"""Warnings about results that are probably not what the user was after."""

import numpy as np

from .._base.arrays import spread
from .._base.table import Table
from .._base.text import number
from .._model.data import ProblemData


def _radii_of_interest(data: ProblemData) -> str:
    """From the usual distance to a next site, to where one site covers most points."""
    sites = data.usable_sites[spread(len(data.usable_sites), 16)]
    distances = np.concatenate(
        [block[:, spread(block.shape[1], 2000)] for _, block in data.metric.blocks(sites)]
    )
    distances = distances[(distances > 0) & (distances < np.inf)]
    if len(distances) == 0:
        return ""
    low, high = (float(f"{value:.2g}") for value in np.quantile(distances, [0.02, 0.5]))
    return (
        f" Radii from {number(low)} to {number(high)}{' ' * bool(data.unit)}{data.unit} suit these"
        " distances."
    )


def advise(data: ProblemData, scenarios: Table, least_budget: float) -> list[str]:
    if len(scenarios) == 0:
        return []
    status, covered = scenarios["status"], scenarios["covered"]
    if np.all(status == "infeasible"):
        low = np.ceil(least_budget * 100) / 100
        return [
            f"No budget asked for is enough: the cheapest plan costs {number(least_budget)}. "
            f"Try budgets from {number(low)} to about {number(float(f'{3 * low:.2g}'))}."
        ]
    found = ~np.isnan(covered)
    if np.count_nonzero(found) > 1 and np.ptp(covered[found]) == 0:
        message = (
            "Every scenario with a plan covers the same"
            f" {scenarios['coverage_pct'][found][0]:.1f}%."
        )
        dearest = scenarios["cost"][found].max()
        if dearest > least_budget:
            message += (
                f" Budgets from {number(least_budget)} to {number(dearest)} buy less than that."
            )
        elif scenarios["coverage_pct"][found][0] < 100:
            message += f" More sites may pay from a budget of about {number(2 * least_budget)}."
        return [message + _radii_of_interest(data)]
    return []
