"""From ways and joins to the graph that is searched, whose nodes are junctions and sites.

All ways are laid end to end on one line of ticks, so that a place on a road is a single number.
"""

import numpy as np

from ..._base.arrays import offsets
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
    order = np.lexsort((ticks, head, tail))
    order = order[np.diff(tail[order] * nodes + head[order], prepend=-1) > 0]
    starts = offsets(np.bincount(tail[order], minlength=nodes))
    return starts, head[order].astype(np.int32), ticks[order].astype(float)


def build_graph(
    ways: Ways, points: Joins, sites: Joins, xy: tuple[Array, Array], unit: str, to_site: bool
) -> Graph:
    """`xy` are the coordinates of the points and of the sites."""
    fastest = np.maximum(ways.passages["forward"], ways.passages["backward"])
    line = offsets(_ticks(ways.metres, fastest[ways.way], unit).clip(1))[:-1]
    # Sites at one place share a node. Complex numbers sort as pairs.
    point_places, site_places = (some[:, 0] + 1j * some[:, 1] for some in xy)
    places, first, place_of = np.unique(site_places, return_index=True, return_inverse=True)
    node_of_place = np.argsort(hilbert_order(xy[1][first]))
    site_along, junctions = _along(ways, line, sites)[first], np.flatnonzero(ways.is_junction)

    stops = np.union1d(line[junctions], site_along)
    names = ways.node.max() + 1 + np.arange(len(stops))
    names[np.searchsorted(stops, line[junctions])] = ways.node[junctions]
    node = np.unique(names, return_inverse=True)[1] + len(places)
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

    along = _along(ways, line, points)
    stop = np.searchsorted(stops, along, side="right") - 1
    from_before = onward.ticks(stops[stop], along, stop)
    from_after = back.ticks(along, next_stops[stop], stop)
    nodes, walk = [node[stop], after[stop]], _off_road(points, unit)
    legs = [
        np.where(with_way[stop] | (along == stops[stop]), from_before, np.inf) + walk,
        np.where(against_way[stop], from_after, np.inf) + walk,
    ]
    # Nobody walks to the road and back to reach a site that is where they are.
    twin = np.minimum(np.searchsorted(places, point_places), len(places) - 1)
    if np.any(is_twin := places[twin] == point_places):
        nodes.append(node_of_place[twin])
        legs.append(np.where(is_twin, 0, np.inf))
    return Graph(
        *_arcs(tail, head, ticks, int(node.max()) + 1),
        node_of_place[place_of].astype(np.int32),
        np.array(nodes, np.int32),
        np.array(legs),
    )


def _off_road(joins: Joins, unit: str) -> Array:
    return _ticks(np.where(joins.metres < _AT_A_VERTEX, 0, joins.metres), WALKING, unit)
