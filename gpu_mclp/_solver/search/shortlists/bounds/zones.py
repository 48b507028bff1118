"""Branching on zones: either no site of a small area is open, or at least one is.

Among many sites close together, closing one only hands its share to its neighbour. Closing a zone
moves the bound. A node numbers its zones from 1, and no site is in two of them.
"""

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._backends.shortlists.layout import ZONES
from ....._base.types import Array
from ..tuning import (
    ZONING,
)


def settle(states: Array, zones: Array) -> Array:
    """Draws the consequences of the zones, in place. Returns which nodes can still keep them.

    A zone with an open site is dropped, and the last free site of a zone is opened.
    """
    node, site = np.nonzero(zones)
    key = node * ZONES + zones[node, site]
    state = states[node, site]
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
    Each argument has an entry for each site. A new zone lies within one of `zones`, or outside all.
    """
    used = np.flatnonzero((state == FREE) & (x > ZONING.least_share))
    centres = used[x[used] < 1 - ZONING.least_doubt]
    if len(np.unique(zones)) == ZONES:  # no number is left, so a zone can only be narrowed
        centres = centres[zones[centres] > 0]
    centres = centres[np.argsort(-x[centres], kind="stable")[: ZONING.centres]]
    if len(centres) == 0 or len(used) < 2:
        return None
    apart = np.sqrt(((positions[centres, None] - positions[used]) ** 2).sum(axis=2))
    # Each row is a centre, with the sites in use from the nearest on. Its circle ends at `last`.
    order = np.argsort(apart, axis=1, kind="stable")
    apart = np.take_along_axis(apart, order, 1)
    near = used[order]
    inside = (x[near] * (zones[near] == zones[centres, None])).cumsum(axis=1)
    last = np.abs(inside[:, :-1] - ZONING.held).argmin(axis=1)
    held = inside[np.arange(len(centres)), last]
    # The rest of the nearest whole site is where x would have to come from, or go to.
    rest = np.diff(np.minimum(x[near].cumsum(axis=1), 1), axis=1, prepend=0)
    rest *= np.arange(len(used)) > last[:, None]
    way = (rest * apart).sum(axis=1) / rest.sum(axis=1).clip(1e-9)
    doubt = np.minimum(held, 1 - held)
    best = int((doubt * way * profit[centres] * (doubt > ZONING.least_doubt)).argmax())
    centre = centres[best]
    radius = apart[best, last[best] : last[best] + 2].mean()  # halfway to the next site in use
    same = (state == FREE) & (zones == zones[centre])
    zone = same & (((positions - positions[centre]) ** 2).sum(axis=1) <= radius**2)
    is_new = zones[centre] == 0 or np.count_nonzero(zone) < np.count_nonzero(same)
    return zone if doubt[best] > ZONING.least_doubt and is_new else None


def split_by_zone(state: Array, zones: Array, zone: Array) -> tuple[Array, Array]:
    """The states and zones of two children: the first closes the zone, and the second needs it."""
    number = zones[zone.argmax()] or np.setdiff1d(np.arange(1, ZONES), zones)[0]
    # A site in part of a zone is a site in all of it, so the part takes the place of the whole.
    needing = np.where(zone, number, np.where(zones == number, 0, zones))
    closing = np.where(zone, CLOSED, state)
    return np.array([closing, state], np.int8), np.array([zones, needing], np.int8)
