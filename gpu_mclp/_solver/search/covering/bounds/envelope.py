"""What one price vector proves about every budget: a concave curve above the frontier."""

import numpy as np

from ....._base.types import Array
from .relaxation import Relaxation, Relaxed

_EPSILON = float(np.finfo(float).eps)


def bound_other_budgets(
    relaxation: Relaxation, result: Relaxed, roots: Array, limits: Array
) -> bool:
    """Records what the prices of these rows of `result` prove at each limit. True if that is news.

    With K_j a site's profit, every plan within a budget V misses at least

        general_price_sum - max {Σ K_j x_j : Σ f_j x_j ≤ V, 0 ≤ x ≤ 1}

    One order of the sites, by K_j / f_j, solves that fractional knapsack for every V.
    """
    if len(roots) == 0 or len(limits) == 0:
        return False
    subproblem, cost = relaxation.subproblem, relaxation.cost
    budget = subproblem.model.budget(limits).clip(0) * subproblem.cost_scale
    missed = np.zeros(len(limits))
    for root in roots.tolist():
        profit = result.profit[root].clip(0)  # a cap on new sites can make one negative
        with np.errstate(over="ignore"):
            ratio = np.where(cost > 0, profit / np.maximum(cost, 1e-300), np.inf)
        order = np.argsort(-ratio, kind="stable")
        spent = np.append(0, cost[order].cumsum())
        whole_sites = np.searchsorted(spent, budget, side="right") - 1
        of_whole_sites = np.append(0, profit[order].cumsum())[whole_sites]
        of_the_next = (budget - spent[whole_sites]) * np.append(ratio[order], 0)[whole_sites]
        earned = of_whole_sites + of_the_next
        error = _EPSILON * (result.length + 8) * (result.magnitude[root] + 3 * profit.sum())
        missed = np.fmax(missed, result.general_price_sum[root] - earned - error)
    level = np.maximum(subproblem.model.total - np.ceil(missed / subproblem.weight_scale) + 1, 1)
    return subproblem.refute(limits, level)
