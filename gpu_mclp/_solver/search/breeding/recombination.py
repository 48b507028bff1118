"""New plans from others: children of two plans, and whole plans from fractional ones."""

import numpy as np

from ...._base.types import Array
from .tuning import BREEDING


def graft(
    host: Array, donor: Array, positions: Array, centre: Array, count: int, same_count: bool
) -> Array:
    """`host`, with its `count` sites nearest to `centre` replaced by the donor's.

    The donor gives as many if `same_count`, and otherwise all that it has in the same circle.
    """
    ours, theirs = (((positions[plan] - centre) ** 2).sum(axis=1) for plan in (host, donor))
    order = np.argsort(ours, kind="stable")
    given = count if same_count else np.count_nonzero(theirs <= ours[order[count - 1]])
    return np.concatenate([donor[np.argsort(theirs, kind="stable")[:given]], host[order[count:]]])


def exchanges(gain: Array, extra_cost: Array, room: float) -> Array:
    """A knapsack in which an item may also give up coverage to free money.

    Returns a mask of the items taken, whose extra costs fit `room`.
    """
    taken = np.where(extra_cost == 0, gain > 0, extra_cost < 0)
    fallback = (gain > 0) & (extra_cost <= 0)
    # From the cheapest choice, money goes where it buys most: to an item, or to undoing one.
    trades = np.flatnonzero((gain * extra_cost) > 0)
    left = room - extra_cost[taken].sum()
    for item in trades[np.argsort(-gain[trades] / extra_cost[trades], kind="stable")].tolist():
        if abs(extra_cost[item]) <= left:
            left -= abs(extra_cost[item])
            taken[item] = not taken[item]
    everything = np.full(len(gain), extra_cost.sum() <= room)
    return max((fallback, taken, everything), key=lambda choice: gain[choice].sum())


def rounded(x: Array, random: np.random.Generator) -> Array:
    """Rounds along the order of the sites, which keeps each region's number of them."""
    filled = np.floor(x.round(2).cumsum() + random.random())
    return np.flatnonzero(np.diff(filled, prepend=0))


def drawn_together(neighbours: Array) -> Array:
    """Positions for sites with no coordinates: random ones, drawn towards their neighbours'."""
    positions = np.random.default_rng(0).normal(size=(len(neighbours), 3))
    for _ in range(BREEDING.smoothing_passes):
        positions = positions[neighbours].mean(axis=1)
    return positions
