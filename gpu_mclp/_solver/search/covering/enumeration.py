"""A model of a few sites is quicker to settle by trying every plan than by any search."""

import numpy as np

from ...._base.types import Array
from ...._model.costs import strictly_below
from ...known.bounds import ANY_COST
from ...prepare.covering import Covering
from .subproblem import Subproblem
from .tuning import PARTS


def _sums_of_subsets(values: Array, sites: int) -> Array:
    """For each set of sites, written as bits, the sum of the values of the sets within it."""
    for site in range(sites):
        halves = values.reshape(-1, 2, 1 << site)
        halves[:, 1] += halves[:, 0]
    return values


def _missed(holders: Array, weight: Array, sites: int) -> Array:
    """By each plan: the points whose sites are all among those that it leaves closed."""
    return _sums_of_subsets(np.bincount(holders, weight, 1 << sites), sites)[::-1]


def _is_allowed(model: Covering, holders: Array) -> Array:
    """For each plan, by the cap, the limits on moves and the floor."""
    sites = len(model.sites)
    plans = np.arange(1 << sites)
    size = np.bitwise_count(plans).astype(np.int64)
    is_allowed = size <= model.most
    if model.moves:
        existing = int((1 << np.arange(sites)) @ model.moves.is_existing)
        is_allowed &= model.moves.allow_counts(
            np.bitwise_count(plans & existing).astype(np.int64), size
        )
    if model.districts:
        of_point, may_miss = model.districts
        is_allowed &= may_miss.min() >= 0
        for district in np.unique(of_point).tolist():
            own = of_point == district
            is_allowed &= _missed(holders[own], model.weight[own], sites) <= may_miss[district]
    return is_allowed


def enumerate_plans(subproblem: Subproblem) -> bool:
    """Records the whole frontier with its proof, if the model is small. Says whether it was."""
    model, sites = subproblem.model, len(subproblem.model.sites)
    if not 0 < sites <= PARTS.few_sites:
        return False
    if model.districts and len(model.districts.may_miss) << sites > PARTS.most_district_plans:
        return False
    bits = 1 << np.arange(sites)
    holders = np.bincount(model.covers.members, bits.repeat(model.covers.sizes)).astype(np.int64)
    missed = _missed(holders, model.weight, sites)
    sums = model.costs.pieces[model.base].sum(axis=0, keepdims=True)
    for of_site in model.costs.pieces[model.sites]:
        sums = np.concatenate([sums, sums + of_site])
    cost = model.costs.total(sums)
    if model.most < sites or model.has_conditions:
        missed = np.where(_is_allowed(model, holders), missed, np.inf)
        most = model.total - missed.min(keepdims=True)
        subproblem.refute(np.array([ANY_COST]), most.clip(0) + 1)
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
    if model.has_conditions:  # nor is anything allowed short of the first
        subproblem.refute(strictly_below(cost[plans[:1]]), np.ones(len(plans[:1])))
    return True
