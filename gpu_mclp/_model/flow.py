"""Coverage under capacities: a maximum flow from points to sites, by SciPy's routine."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import rank_within
from .._base.types import Array

_BITS = 30  # SciPy counts in 32 bits, and adds the capacities of opposite arcs
_NEAR_ROUNDS = 8
_FEW_PAIRS = 500


class Pairs(NamedTuple):
    """Who may go where. Amounts are whole units in float64, and so is every flow."""

    point: Array
    site: Array
    demand: Array
    capacity: Array

    def left(self, flow: Array) -> tuple[Array, Array]:
        """Each point's unmet demand, and each site's room."""
        return (
            self.demand - np.bincount(self.point, flow, len(self.demand)),
            self.capacity - np.bincount(self.site, flow, len(self.capacity)),
        )

    def residual(self, unmet: Array, onward: Array, back: Array, room: Array) -> Any:
        """The nodes are the points, the sites, the source and the sink."""
        from scipy.sparse import csr_array

        points, sites = np.arange(len(unmet)), len(unmet) + np.arange(len(room))
        source, site = len(points) + len(sites), sites[self.site]
        tail = np.concatenate([np.full(len(points), source), self.point, site, sites])
        head = np.concatenate([points, site, self.point, np.full(len(sites), source + 1)])
        amount = np.concatenate([unmet, onward, back, room]).astype(np.int32)
        arcs = np.flatnonzero(amount)
        ends = tail[arcs].astype(np.int32), head[arcs].astype(np.int32)
        return csr_array((amount[arcs], ends), (source + 2,) * 2)


def _in_turn(asked: Array, site: Array, room: Array) -> Array:
    """What each gets if those before it at its site are served first. `site` is sorted."""
    # The sums of a batch may pass 64 bits, but their differences within a site are exact.
    before = (whole := asked.astype(np.int64)).cumsum() - whole
    first = np.flatnonzero(np.diff(site, prepend=-1))
    before -= before[first].repeat(np.diff(first, append=len(site)))
    return np.clip(room[site] - before, 0, asked)


def max_flow(pairs: Pairs) -> Array:
    """The flow of each pair. Those of a site are side by side.

    Some maximum flow fills a site with the points that have no other, and sends all who can to a
    site with room for them all. Taking those out first leaves little of a large plan.
    """
    flow, live = np.zeros(len(pairs.point)), np.arange(len(pairs.point))
    unmet, room, before = pairs.demand.copy(), pairs.capacity.copy(), np.inf
    while _FEW_PAIRS < len(live) < 0.9 * before:
        point, site, before = pairs.point[live], pairs.site[live], len(live)
        is_roomy = np.bincount(site, unmet[point], len(room)) <= room
        chosen = np.full(len(unmet), -1)
        sure = np.flatnonzero(is_roomy[site] | (np.bincount(point)[point] == 1))
        chosen[point[sure]] = sure
        sure = sure[chosen[point[sure]] == sure]
        flow[live[sure]] = sent = _in_turn(unmet[point[sure]], site[sure], room)
        unmet[point[sure]] -= sent
        room -= np.bincount(site[sure], sent, len(room))
        live = live[(unmet[point] > 0) & (room[site] > 0)]
    points, point = np.unique(pairs.point[live], return_inverse=True)
    flow[live] = _augmented(Pairs(point, pairs.site[live], unmet[points], room), flow[live])
    return flow


def _augmented(pairs: Pairs, flow: Array) -> Array:
    """To a maximum flow. Large amounts go in several passes, the leading bits first."""
    from scipy.sparse.csgraph import maximum_flow

    source = len(pairs.demand) + len(pairs.capacity)
    most = max(pairs.demand.max(initial=0), pairs.capacity.max(initial=0))
    while len(flow):
        unit, (unmet, room) = 2.0 ** max(int(most).bit_length() - _BITS, 0), pairs.left(flow)
        amounts = unmet, np.full(len(flow), np.inf), flow, room
        graph = pairs.residual(*(np.minimum(own, most) / unit for own in amounts))
        found = maximum_flow(graph, source, source + 1).flow
        flow += unit * found[pairs.point, pairs.site + len(unmet)]
        if unit == 1:
            break
        # Each arc across the least cut has less than a unit left.
        most = unit * (source + np.count_nonzero(flow))
    return flow


def is_short(pairs: Pairs, flow: Array) -> Array:
    """Where a new site would help: points with unmet demand, or that can move to make room."""
    from scipy.sparse.csgraph import breadth_first_order

    unmet, room = pairs.left(flow)
    graph = pairs.residual(unmet > 0, flow >= 0, flow > 0, room < 0)
    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, len(reached) - 2, return_predecessors=False)] = True
    return reached[: len(unmet)]


def nearest_first(pairs: Pairs, distance: Array) -> Array:
    """A maximum flow that sends people to a near site, unless moving them covers more."""
    flow, by_point = np.zeros(len(distance)), np.lexsort((distance, pairs.point))
    choice = rank_within(pairs.point[by_point])
    for turn in range(min(_NEAR_ROUNDS, choice.max(initial=0) + 1)):
        own = by_point[choice == turn]
        own, (unmet, room) = own[np.lexsort((distance[own], pairs.site[own]))], pairs.left(flow)
        flow[own] = _in_turn(unmet[pairs.point[own]], pairs.site[own], room)
    return _augmented(pairs, flow)
