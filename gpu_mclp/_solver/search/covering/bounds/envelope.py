"""What one price vector proves about every budget: a concave curve above the frontier."""

import numpy as np

from ....._base.types import Array
from .relaxation import Relaxation, Relaxed

_EPSILON = float(np.finfo(float).eps)


def lower_ceiling(relaxation: Relaxation, relaxed: Relaxed, lanes: Array, limits: Array) -> bool:
    """Records these lanes' bounds at the limits. Says whether any was news."""
    if len(lanes) == 0 or len(limits) == 0:
        return False
    problem, cost = relaxation.problem, relaxation.cost
    budget = problem.model.budget(limits).clip(0) * problem.cost_scale
    missed = np.zeros(len(limits))
    for lane in lanes.tolist():
        # The fractional knapsack of each budget, read off one order of the sites.
        profit = relaxed.profit[lane]
        with np.errstate(over="ignore"):
            ratio = np.where(cost > 0, profit / np.maximum(cost, 1e-300), np.inf)
        order = np.argsort(-ratio, kind="stable")
        spent, earned = (np.append(0, values[order].cumsum()) for values in (cost, profit))
        whole = np.searchsorted(spent, budget, side="right") - 1
        earned = earned[whole] + (budget - spent[whole]) * np.append(ratio[order], 0)[whole]
        error = _EPSILON * (relaxed.length + 8) * (relaxed.magnitude[lane] + 3 * profit.sum())
        missed = np.fmax(missed, relaxed.general_price_sum[lane] - earned - error)
    level = np.maximum(problem.model.total - np.ceil(missed / problem.weight_scale) + 1, 1)
    return problem.refute(limits, level)
