"""Plans for the budgets between those that got a search: a dearer plan, less its weakest sites."""

import numpy as np

from ...._base.arrays import spread
from ...._base.types import Array, widened
from ...known.plans import Plans
from ...prepare.transport import TransportInstance

_SAMPLED_POINTS = 8000
_FAR = 1e30


def offer_smaller_plans(
    instance: TransportInstance, plans: Plans, plan: Array, radius: int, saving: float
) -> None:
    """Closes the sites that lose least coverage for what they save, until `saving` is saved."""
    data, points = instance.data, spread(len(instance.data.demand), _SAMPLED_POINTS)
    sites, demand = data.usable_sites[plan], data.demand[points]
    distance = np.vstack([block[:, points] for _, block in data.metric.blocks(sites)]).clip(
        max=_FAR
    )
    rate = data.transport_cost * data.total_demand / (demand.sum() or 1)
    covers, may_close = distance <= widened(instance.radii[radius]), ~data.always_open[sites]
    closed: list[int] = []
    nearest, each = np.argsort(distance, axis=0)[:2], np.arange(len(points))
    while saving > 0 and len(closed) < len(plan) - 1:
        detour = distance[nearest[1], each] - distance[nearest[0], each]
        saved = data.fixed_cost[sites] - rate * np.bincount(nearest[0], demand * detour, len(plan))
        alone = covers[nearest[0], each] & ~covers[nearest[1], each]
        lost = np.bincount(nearest[0], demand * alone, len(plan)) + 1e-9
        merit = np.where(may_close, saved / lost, 0)
        if merit[site := int(merit.argmax())] <= 0:
            break
        closed.append(site)
        saving, may_close[site], distance[site], covers[site] = (
            saving - saved[site],
            False,
            2 * _FAR,
            False,
        )
        moved = (nearest == site).any(axis=0)
        nearest[:, moved] = np.argsort(distance[:, moved], axis=0)[:2]
    if closed:
        order = np.append(np.delete(plan, closed), plan[closed[::-1]])
        plans.offer_prefixes(order, np.arange(len(plan) - len(closed), len(plan)))
