"""From ways and joins to the graph that is searched, whose nodes are junctions and sites.

All ways are laid end to end on one line of ticks, so that a place on a road is a single number.
"""

import numpy as np

from ..._base.arrays import distinct, offsets, ranks
from ..._base.blocks import blocks_of, by_blocks, on_threads
from ..._base.hilbert import hilbert_order
from ..._base.types import Array
from ..._model.metric import EARTH_RADIUS
from ..._model.network import TICKS, Graph
from .joining import Joins
from .meaning.access import DIRECTIONS
from .meaning.tag_values import WALKING
from .ways import Ways

_AT_A_VERTEX = 0.05  # metres


def _ticks(metres: Array, speed: Array | float, unit: str) -> Array:
    per_metre = 0.06 / speed if unit == "min" else EARTH_RADIUS[unit] / EARTH_RADIUS["m"]
    return np.rint(metres * per_metre * TICKS[unit])


class _Direction:
    """Travel one way over the stretch that follows each stop, whose way is `way`."""

    def __init__(self, passages: Array, way: Array, direction: str, unit: str) -> None:
        speed = passages[direction][way]
        self.is_open = speed > 0
        # The line is laid out at the speed of each way's faster direction.
        self._slowness, self._wait = np.ones(len(way)), np.zeros(len(way))
        if unit == "min":
            fastest = np.maximum(passages["forward"], passages["backward"])[way]
            np.divide(fastest, speed, out=self._slowness, where=self.is_open)
            if direction == "forward":
                self._wait = np.rint(passages["wait"][way] * TICKS[unit])

    def ticks(self, low: Array, high: Array, stretch: Array | slice = slice(None)) -> Array:
        """Between two places on the line. Each is rounded, so that parts add up to the whole."""
        slowness = self._slowness[stretch]
        return np.rint(high * slowness) - np.rint(low * slowness) + self._wait[stretch]


def _along(ways: Ways, line: Array, joins: Joins) -> Array:
    metres, share = ways.metres[joins.segment], joins.share
    share = np.where(np.minimum(share, 1 - share) * metres < _AT_A_VERTEX, np.rint(share), share)
    start = line[joins.segment]
    return start + np.rint(share * (line[joins.segment + 1] - start)).astype(np.int64)


def _arcs(tail: Array, head: Array, ticks: Array, nodes: int) -> tuple[Array, Array, Array]:
    """Sorted by tail. Of parallel arcs, the shortest."""
    order = np.argsort(pairs := tail * nodes + head)
    first = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    starts = offsets(np.bincount(tail[order[first]], minlength=nodes))
    shortest = np.minimum.reduceat(ticks[order], first)
    return starts, head[order[first]].astype(np.int32), shortest.astype(float)


def build_graph(
    ways: Ways, points: Joins, sites: Joins, xy: tuple[Array, Array], unit: str, to_site: bool
) -> Graph:
    """`xy` are the coordinates of the points and of the sites."""
    fastest = np.maximum(ways.passages["forward"], ways.passages["backward"])
    steps = by_blocks(
        lambda rows: _ticks(ways.metres[rows], fastest[ways.way[rows]], unit), len(ways.way)
    )
    line = offsets(steps.clip(1, out=steps))[:-1]
    # Sites at one place share a node. Complex numbers sort as pairs.
    point_places, site_places = (np.ascontiguousarray(some).view(complex)[:, 0] for some in xy)
    places, first, place_of = np.unique(site_places, return_index=True, return_inverse=True)
    node_of_place = np.argsort(hilbert_order(xy[1][first]))
    site_along, junctions = _along(ways, line, sites)[first], np.flatnonzero(ways.is_junction)

    stops = distinct(np.append(line[junctions], site_along))
    names = ways.node.max() + 1 + np.arange(len(stops))
    names[np.searchsorted(stops, line[junctions])] = ways.node[junctions]
    node = ranks(names) + len(places)
    way = ways.way[np.searchsorted(line, stops, side="right") - 1]
    goes_on = np.append(way[1:] == way[:-1], False)
    # The search runs from the sites outwards, so against the traffic if people come to them.
    directions = DIRECTIONS[::-1] if to_site else DIRECTIONS
    onward, back = (_Direction(ways.passages, way, name, unit) for name in directions)
    with_way, against_way = onward.is_open & goes_on, back.is_open & goes_on
    after, next_stops = np.roll(node, -1), np.roll(stops, -1)
    tail = np.concatenate([node[with_way], after[against_way], node_of_place])
    head = np.concatenate(
        [after[with_way], node[against_way], node[np.searchsorted(stops, site_along)]]
    )
    off_road = _off_road(sites, unit)[first]
    onward_ticks, back_ticks = onward.ticks(stops, next_stops), back.ticks(stops, next_stops)
    ticks = np.concatenate([onward_ticks[with_way], back_ticks[against_way], off_road])

    point_nodes = np.empty((3, len(point_places)), np.int32)
    point_ticks = np.empty(point_nodes.shape)

    def fill_ways_in(rows: slice) -> None:
        joins = points.take(rows)
        along, walk = _along(ways, line, joins), _off_road(joins, unit)
        stop = np.searchsorted(stops, along, side="right") - 1
        from_before = onward.ticks(stops[stop], along, stop)
        from_after = back.ticks(along, next_stops[stop], stop)
        # Nobody walks to the road and back to reach a site that is where they are.
        twin = np.minimum(np.searchsorted(places, point_places[rows]), len(places) - 1)
        point_nodes[:, rows] = node[stop], after[stop], node_of_place[twin]
        point_ticks[:, rows] = (
            np.where(with_way[stop] | (along == stops[stop]), from_before, np.inf) + walk,
            np.where(against_way[stop], from_after, np.inf) + walk,
            np.where(places[twin] == point_places[rows], 0, np.inf),
        )

    list(on_threads(fill_ways_in, blocks_of(len(point_places))))
    ways_in = 3 if point_ticks[2].min() == 0 else 2
    return Graph(
        *_arcs(tail, head, ticks, int(node.max()) + 1),
        node_of_place[place_of].astype(np.int32),
        point_nodes[:ways_in].copy(),
        point_ticks[:ways_in].copy(),
    )


def _off_road(joins: Joins, unit: str) -> Array:
    return _ticks(np.where(joins.metres < _AT_A_VERTEX, 0, joins.metres), WALKING, unit)
