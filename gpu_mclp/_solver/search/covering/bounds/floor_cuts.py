"""Cuts from a district's floor, which a relaxation would keep with a fraction of a site.

Take any u_i from 0 to h_i for the district's points, and let a_j be the sum of those that site j
covers. A plan covers at most Σ (h_i - u_i) + Σ a_j x_j of the district. So for any δ > 0, a plan
that keeps the floor has

    Σ min(a_j, δ) x_j  ≥  r  =  Σ u_i - what the district may miss - Σ max(a_j - δ, 0)

With r / δ = k - 1 + f, for a whole k and f in (0, 1], mixed-integer rounding gives

    Σ min(1, a_j / (f δ)) x_j  ≥  k

The kernels know only ones, so the cut is multiplied up, and each coefficient is rounded up.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....._base.sets import Sets
from ....._base.types import Array
from ..tuning import CUTS

_ROUNDING = 1e-9  # of the district's weight, and of a coefficient: far more than their sums lose


class FloorCut(NamedTuple):
    sites: Array
    """Each is listed as often as its coefficient says."""
    need: int


def rounded_cuts(holders: Sets, prices: Array, may_miss: float, x: Array) -> Iterator[FloorCut]:
    """The one that `x` violates most, if any. `holders` are the sites of the district's points."""
    priced = np.flatnonzero(prices)
    holders, prices = holders.take(priced), prices[priced]
    worth: Array = np.bincount(holders.members, prices.repeat(holders.sizes), len(x))
    sites = np.flatnonzero(worth)
    if len(sites) == 0:
        return
    worth, x = worth[sites] * (1 + _ROUNDING), x[sites]
    divisors = worth[
        np.argsort(-np.minimum(x, CUTS.lean_open * (1 - x)), kind="stable")[: CUTS.divisors]
    ]
    divisors = np.append(divisors, worth.max(initial=0))[:, None]
    rest = prices.sum() * (1 - _ROUNDING) - may_miss - np.maximum(worth - divisors, 0).sum(axis=1)
    count = rest / divisors[:, 0] - _ROUNDING
    whole = np.ceil(count)
    fraction = np.maximum(count - (whole - 1), 1e-300)[:, None]
    times = np.ceil(
        CUTS.resolution * np.minimum(worth / divisors * (1 + _ROUNDING), fraction) / fraction
    )
    times = np.minimum(times, CUTS.resolution)
    violation = whole - times @ x / CUTS.resolution
    if violation[best := int(violation.argmax())] > CUTS.least_violation:
        yield FloorCut(
            sites.repeat(times[best].astype(np.int64)), int(whole[best]) * CUTS.resolution
        )
