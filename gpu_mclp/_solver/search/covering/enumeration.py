"""A model of a few sites is quicker to settle by trying every plan than by any search."""

import numpy as np

from ...._base.types import Array
from ...._model.costs import strictly_below
from ...known.bounds import ANY_COST
from .subproblem import Subproblem
from .tuning import PARTS


def _sums_of_subsets(values: Array, sites: int) -> Array:
    """For each set of sites, written as bits, the sum of the values of the sets within it."""
    for site in range(sites):
        halves = values.reshape(-1, 2, 1 << site)
        halves[:, 1] += halves[:, 0]
    return values


def enumerate_plans(subproblem: Subproblem) -> bool:
    """Records the whole frontier with its proof, if the model is small. Says whether it was."""
    model, sites = subproblem.model, len(subproblem.model.sites)
    if not 0 < sites <= PARTS.few_sites:
        return False
    bits = 1 << np.arange(sites)
    # A plan misses the points whose sites are all among those that it leaves closed.
    holders = np.bincount(model.covers.members, bits.repeat(model.covers.sizes)).astype(np.int64)
    missed = _sums_of_subsets(np.bincount(holders, model.weight, 1 << sites), sites)[::-1]
    sums = model.costs.pieces[model.base].sum(axis=0, keepdims=True)
    for of_site in model.costs.pieces[model.sites]:
        sums = np.concatenate([sums, sums + of_site])
    cost = model.costs.total(sums)
    if model.most < sites:
        missed = np.where(np.bitwise_count(np.arange(1 << sites)) <= model.most, missed, np.inf)
        subproblem.refute(np.array([ANY_COST]), model.total - missed.min(keepdims=True) + 1)
    # Only a plan that beats all with fewer whole hundredths of the total cost can be a step.
    band = (100 * ((cost - cost[0]) / max(cost[-1] - cost[0], 1e-300))).astype(np.int64)
    least = np.full(102, np.inf)
    np.minimum.at(least, band + 1, missed)
    plans = np.flatnonzero(missed < np.minimum.accumulate(least)[band])
    plans = plans[np.lexsort((np.bitwise_count(plans), missed[plans], cost[plans]))]
    plans = plans[missed[plans] < np.minimum.accumulate(np.append(np.inf, missed[plans]))[:-1]]

    subproblem.offer([np.flatnonzero(plan & bits) for plan in plans.tolist()])
    # Short of each step's cost, nothing beats the step before.
    subproblem.refute(strictly_below(cost[plans[1:]]), model.total - missed[plans[:-1]] + 1)
    return True
