"""The paper's cutting algorithm, for many plans at once and on either array module.

It forces a plan within a budget by giving up on serving everyone, so its result is not feasible.
"""

from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray


def _cut_until(
    xp: ModuleType, cost: DeviceArray, order: DeviceArray, allowance: DeviceArray
) -> DeviceArray:
    """Which items stay when they are removed from the end of `order` until the rest fit."""
    fits = xp.cumsum(xp.take_along_axis(cost, order, axis=1), axis=1) <= allowance
    kept = xp.empty(cost.shape, bool)
    kept[xp.arange(len(cost))[:, None], order] = fits
    return kept


def closing_order(
    xp: ModuleType, points_covered: DeviceArray, required: DeviceArray
) -> DeviceArray:
    """Sites from last to be closed to first: those that cover fewest points go first."""
    return xp.argsort(xp.where(required, -np.inf, -points_covered), axis=1, kind="stable")


def cut_sites(
    xp: ModuleType, opened: DeviceArray, fixed: DeviceArray, order: DeviceArray, limit: DeviceArray
) -> DeviceArray:
    """Facility cutting: the sites still open once their fixed costs fit `limit` (rows, 1)."""
    return opened & _cut_until(xp, xp.where(opened, fixed, 0.0), order, limit)


def cut_points(xp: ModuleType, transport: DeviceArray, allowance: DeviceArray) -> DeviceArray:
    """Demand cutting: the points still served once the dearest are dropped to fit `allowance`."""
    return _cut_until(xp, transport, xp.argsort(transport, axis=1, kind="stable"), allowance)
