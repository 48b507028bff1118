"""From a node's prices to its bound, the sites that the bound fixes, and its children."""

from dataclasses import dataclass

import numpy as np

from ..._backends.shapes import CLOSED, FREE, OPEN
from ..._base.arrays import ranges
from ..._base.types import Array
from .tuning import BRANCHING

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class NodeBounds:
    """Lower bounds on the weight that a node's plans miss, in the layout's scale."""

    missed: Array
    chosen: Array
    """The free sites that the relaxation opens. Shape (rows, sites), like `flipped`."""
    flipped: Array
    """The bound if a free site is forced the other way."""
    worth: Array
    """K_j - g f_j; minus infinity for a site that is not free."""

    def __getitem__(self, rows: Array) -> "NodeBounds":
        return NodeBounds(
            self.missed[rows], self.chosen[rows], self.flipped[rows], self.worth[rows]
        )


@dataclass(frozen=True)
class Terms:
    """The terms of some nodes' bounds at given prices, summed in float64."""

    profit: Array
    """Shape (rows, sites): what each site earns before its cost. It may be negative."""
    price_sum: Array
    """The part of the bound that does not depend on the free sites."""
    magnitude: Array
    """No profit is larger in size, and no partial sum of `price_sum`."""
    length: int
    """The most terms in one of those sums."""
    rate: Array
    """g, for each row. It prices an upper limit, so it is at least 0."""


def certify(terms: Terms, rows: Array, free: Array, fixed: Array) -> NodeBounds:
    """Solves the choice of sites again in float64, and allows for the rounding that is left.

    With K_j a site's profit and g the rate, each row's bound is

        missed = price_sum - g × budget - Σ (K_j - g f_j) - error

    The sum is over the best free sites: those that gain, but from `fewest` to `most` of them.
    `rows` have the `budget`, `fewest` and `most` that the open sites leave. The mask `free` has
    shape (rows, sites), and the costs `fixed` have that shape or broadcast to it.
    """
    each, rate = np.arange(len(rows)), terms.rate
    fewest, most = rows["fewest"], rows["most"]
    with np.errstate(invalid="ignore", over="ignore"):
        worth = np.where(free, terms.profit - rate[:, None] * fixed, -np.inf)
        # Best first, between two ends that stand for no site at all.
        ranked = np.full((len(rows), worth.shape[1] + 2), -np.inf)
        ranked[:, 0] = np.inf
        ranked[:, -2:0:-1] = np.sort(worth, axis=1)
        count = np.clip(np.count_nonzero(worth > 0, axis=1), fewest, most).astype(np.int64)
        last_in, first_out = ranked[each, count], ranked[each, count + 1]
        # Of tied sites this may take too many, but forcing one of those either way costs nothing.
        chosen = worth >= last_in[:, None]
        top = count.max(initial=0)
        earned = np.where(np.arange(top) < count[:, None], ranked[:, 1 : top + 1], 0)
        of_budget = rate * rows["budget"]
        magnitude = (most + 2) * terms.magnitude + np.abs(earned).sum(axis=1) + 2 * of_budget
        error = _EPSILON * (terms.length + most + 8) * magnitude + 1e-30
        missed = terms.price_sum - of_budget - earned.sum(axis=1) - error

        # Opening a site may push the last one out, and closing one may let the next one in.
        displaced = np.where(count >= most, last_in, np.minimum(last_in, 0))
        replacement = np.where(count <= fewest, first_out, np.maximum(first_out, 0))
        change = np.where(chosen, worth - replacement[:, None], displaced[:, None] - worth)
        flipped = missed[:, None] + change * (1 - 1e-12)
    # Prices that overflowed prove nothing, nor does one of the wrong sign.
    sound = np.isfinite(missed) & (rate >= 0)
    flipped[~sound] = -np.inf
    return NodeBounds(np.where(sound, missed, -np.inf), chosen, flipped, worth)


def tighten(nodes: Array, states: Array, fixed: Array, spendable: Array) -> Array:
    """Applies the budget and the limits on the number of sites, in place. Returns who is alive.

    `spendable` is, for each node, what is left for fixed costs after the least possible transport.
    `fixed` has shape (nodes, sites) or (1, sites).
    """
    opened = states == OPEN
    left = spendable - np.where(opened, fixed, 0).sum(axis=1)
    states[(states == FREE) & (fixed > left[:, None])] = CLOSED
    free = states == FREE
    n_open, n_free = opened.sum(axis=1), free.sum(axis=1)
    if fixed.size and fixed.min() == fixed.max() > 0:
        affordable = np.minimum(left // fixed[:, 0], n_free).clip(0)
    else:
        cheapest_first = np.cumsum(np.sort(np.where(free, fixed, np.inf), axis=1), axis=1)
        affordable = (cheapest_first <= left[:, None]).sum(axis=1)
    nodes["most"] = np.minimum(nodes["most"], n_open + affordable)
    nodes["fewest"] = np.maximum(nodes["fewest"], n_open)
    states[free & (nodes["most"] == n_open)[:, None]] = CLOSED
    states[free & (nodes["fewest"] == n_open + n_free)[:, None]] = OPEN
    return (left >= 0) & (nodes["fewest"] <= nodes["most"])


@dataclass(frozen=True)
class Children:
    """Arrays have one row a child."""

    parent: Array
    """Its position among the nodes that were split."""
    nodes: Array
    """A copy of its parent's record, with its own limits on the count."""
    states: Array
    missed: Array
    """Its bound at its parent's prices."""


def split_by_count(nodes: Array, states: Array, count: Array, missed: Array) -> Children:
    """Three children each: fewer sites than `count`, exactly that many, and more."""
    parent = np.repeat(np.arange(len(nodes)), 3)
    children = nodes[parent]
    children["most"][0::3] = count - 1
    children["fewest"][1::3] = children["most"][1::3] = count
    children["fewest"][2::3] = count + 1
    return Children(parent, children, states[parent], missed[parent])


def rank_sites(share: Array, free: Array, profit: Array, width: Array | int) -> tuple[Array, Array]:
    """The `score` and `width` for `split_by_sites`. `share` is x, of shape (nodes, sites).

    A site scores for being undecided, and for what it earns. Where the relaxation has made up its
    mind, one wide split on the sites that it opens walks down to its plan.
    """
    dive = (np.minimum(share, 1 - share) * free).sum(axis=1) < BRANCHING.nearly_whole
    widths = np.maximum(
        np.minimum(((share > BRANCHING.surely_open) & free).sum(axis=1), BRANCHING.widest_dive)
        * dive,
        width,
    )
    unsure = np.minimum(share, BRANCHING.lean_open * (1 - share)) * profit
    return np.where(dive[:, None], share, unsure), widths


def split_by_sites(
    nodes: Array, states: Array, score: Array, proved: NodeBounds, width: Array
) -> Children:
    """Branches on the `width` best sites at once.

    Child k opens the first k of them and closes the next; the last child opens them all.
    """
    free = states == FREE
    width = np.minimum(width, free.sum(axis=1))
    widest = int(width.max(initial=1))
    score, sites = np.where(free, score, -np.inf), np.empty((len(nodes), widest), np.int64)
    for turn in range(widest):
        wanted = np.flatnonzero(width > turn)
        sites[wanted, turn] = best = score[wanted].argmax(axis=1)
        score[wanted, best] = -np.inf
    parent = np.repeat(np.arange(len(nodes)), width + 1)
    number = ranges(np.zeros(len(nodes), np.int64), width + 1)
    decided = np.minimum(number + 1, width[parent])
    child, place = np.nonzero(np.arange(widest) < decided[:, None])
    site, opens = sites[parent[child], place], place < number[child]
    child_states, missed = states[parent], proved.missed[parent]
    child_states[child, site] = np.where(opens, OPEN, CLOSED)
    against = opens != proved.chosen[parent[child], site]
    np.maximum.at(missed, child[against], proved.flipped[parent[child], site][against])
    return Children(parent, nodes[parent], child_states, missed)
