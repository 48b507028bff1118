"""What a lane's prices prove, in float64 and with room for every rounding.

At a penalty θ, any prices give a bound B on cost + θ × missed weight:

    B = Σ_i t_i u_i - Σ_j X_j (K_j - f_j), for the best choice of X

B is in scaled cost. Each factor of 1 ± 1e-14 covers the few roundings of its own line, on the side
that proves less.
"""

import numpy as np

from ....._backends.shapes import FREE, OPEN
from ....._backends.shortlists.batches import Priced
from ....._backends.shortlists.layout import ZONES
from ....._base.types import Array
from ....prepare.shortlists.instance import ShortlistInstance
from ...branching import NodeBounds, Terms, certify

_CHOICE = np.dtype([("budget", float), ("fewest", float), ("most", float)])


def bounds_at(
    instance: ShortlistInstance,
    priced: Priced,
    states: Array,
    zones: Array,
    fewest: Array,
    most: Array,
) -> NodeBounds:
    """B for the plans that keep these states, zones and counts, as `NodeBounds.missed`.

    `certify` bounds a least sum in which each site's cost counts at a rate, less that rate times a
    budget. With a rate of 1 and no budget, that sum is B.
    """
    opened = states == OPEN
    fixed = instance.fixed * instance.scale.cost
    count = opened.sum(axis=1)
    left = np.zeros(len(states), _CHOICE)
    left["fewest"], left["most"] = fewest - count, most - count
    with np.errstate(over="ignore", invalid="ignore"):
        # A zone is priced like a point that only its own sites can serve.
        zone_prices = np.zeros(priced.zone_prices.shape)
        lane, number = np.nonzero(zones)[0], zones[zones > 0]
        zone_prices[lane, number] = np.maximum(priced.zone_prices[lane, number], 0)
        profit = priced.profit + np.take_along_axis(zone_prices, zones, axis=1)
        earned = (profit * opened).sum(axis=1)
        paid = opened @ fixed
        price_sum = priced.head["price_sum"] + zone_prices.sum(axis=1)
        base = price_sum - earned + paid
        magnitude = price_sum + earned + paid
    length = priced.prices.shape[1] + int(count.max()) + ZONES
    terms = Terms(profit, base, magnitude, length, rate=np.ones(len(states)))
    return certify(terms, left, states == FREE, fixed)


def coverage_bound(
    instance: ShortlistInstance, bound: Array, penalty: Array, limit: Array
) -> Array:
    """The most units that a plan within `limit` covers, given B; -1 if there is no such plan."""
    excess = np.maximum(bound - instance.spendable(limit) * instance.scale.cost, 0)
    with np.errstate(over="ignore"):
        missed = excess / np.maximum(penalty * instance.weight_a_unit, 1e-300) * (1 - 1e-14)
    return np.maximum(instance.total - np.ceil(missed), -1)


def cost_bound(instance: ShortlistInstance, bound: Array, penalty: Array, level: Array) -> Array:
    """The least that a plan costs if it covers `level` units, given B."""
    return (bound - penalty * instance.may_miss(level) * (1 + 1e-14)) / instance.scale.cost


def refuting_bound(instance: ShortlistInstance, penalty: Array, corners: Array) -> Array:
    """The B above which no plan is within a corner's limit and reaches its level."""
    limit = instance.spendable(corners["limit"]) * instance.scale.cost
    return (limit + penalty * instance.may_miss(corners["level"])) * (1 + 1e-14)
