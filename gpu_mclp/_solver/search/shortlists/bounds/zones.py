"""Branching on zones: either no site of a small area is open, or at least one is.

Among many sites close together, closing one only hands its share to its neighbour. Closing a zone
moves the bound. A node numbers its zones from 1, and no site is in two of them.
"""

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._backends.shortlists.layout import ZONES
from ....._base.types import Array

# They affect speed only.
_CENTRES = 48  # tried for a zone
_HELD = 0.42  # the x that a zone should hold
_LEAST_SHARE = 0.01  # of a site that counts as in use
_LEAST_DOUBT = 0.15  # a zone whose x is nearer to 0 or 1 is not worth a branch


def settle(states: Array, zones: Array) -> Array:
    """Draws the consequences of the zones, in place. Returns which nodes can still keep them.

    A zone with an open site is dropped, and the last free site of a zone is opened.
    """
    node, site = np.nonzero(zones)
    key, state = node * ZONES + zones[node, site], states[node, site]
    members, opened, free = (
        np.bincount(key, weights, len(states) * ZONES)
        for weights in (None, state == OPEN, state == FREE)
    )
    is_last = (state == FREE) & (opened[key] == 0) & (free[key] == 1)
    states[node[is_last], site[is_last]] = OPEN
    leaves = (state != FREE) | (opened[key] > 0) | is_last
    zones[node[leaves], site[leaves]] = 0
    return ~((members > 0) & (opened + free == 0)).reshape(-1, ZONES).any(axis=1)


def best_zone(
    x: Array, profit: Array, state: Array, zones: Array, positions: Array
) -> Array | None:
    """A mask of free sites in a circle that holds about half a site of x, or None.

    Of such circles it is the one with most at stake: whose x has furthest to go either way.
    """
    used = np.flatnonzero((state == FREE) & (x > _LEAST_SHARE))
    centres = used[x[used] < 1 - _LEAST_DOUBT]
    if len(np.unique(zones)) == ZONES:
        centres = centres[zones[centres] > 0]
    centres = centres[np.argsort(-x[centres], kind="stable")[:_CENTRES]]
    if len(centres) == 0 or len(used) < 2:
        return None
    apart = np.sqrt(((positions[centres, None] - positions[used]) ** 2).sum(axis=2))
    order, each = np.argsort(apart, axis=1, kind="stable"), np.arange(len(centres))
    apart, near = np.take_along_axis(apart, order, 1), used[order]
    own = x[near] * (zones[near] == zones[centres, None])
    inside = own.cumsum(axis=1)
    last = np.abs(inside[:, :-1] - _HELD).argmin(axis=1)
    held = inside[each, last]
    # The rest of the nearest whole site is where x would have to come from, or go to.
    rest = np.diff(np.minimum(x[near].cumsum(axis=1), 1), axis=1, prepend=0) * (
        np.arange(len(used)) > last[:, None]
    )
    way = (rest * apart).sum(axis=1) / rest.sum(axis=1).clip(1e-9)
    doubt = np.minimum(held, 1 - held)
    best = int((doubt * way * profit[centres] * (doubt > _LEAST_DOUBT)).argmax())
    radius, centre = apart[best, last[best] : last[best] + 2].mean(), centres[best]
    same = (state == FREE) & (zones == zones[centre])
    zone = same & (((positions - positions[centre]) ** 2).sum(axis=1) <= radius**2)
    is_new = zones[centre] == 0 or np.count_nonzero(zone) < np.count_nonzero(same)
    return zone if doubt[best] > _LEAST_DOUBT and is_new else None


def split_by_zone(state: Array, zones: Array, zone: Array) -> tuple[Array, Array]:
    """The states and zones of two children: the first closes the zone, and the second needs it."""
    number = zones[zone.argmax()] or np.setdiff1d(np.arange(1, ZONES), zones)[0]
    # A site in part of a zone is a site in all of it, so the part takes the place of the whole.
    needing = np.where(zone, number, np.where(zones == number, 0, zones))
    return np.array([np.where(zone, CLOSED, state), state], np.int8), np.array(
        [zones, needing], np.int8
    )
