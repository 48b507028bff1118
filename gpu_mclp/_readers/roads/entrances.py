"""Where a road can be entered from the side: not in a tunnel, on a motorway or high on a bridge."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .meaning.rules import Setting
from .ways import Ways

_LONG_BRIDGE = 100.0  # metres. A shorter one is never far from the ground at one of its ends


class Entrances(NamedTuple):
    segments: Array
    only_at: Array
    """0 or 1 for a segment's start or end alone, and -1 for all of it."""


def whole(segments: Array) -> Entrances:
    return Entrances(segments, np.full(len(segments), -1, np.int8))


def _is_short_bridge(ways: Ways) -> Array:
    """For each segment. A bridge is measured over all the ways that it is drawn in."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    is_bridge = ways.setting[ways.segments] == Setting.BRIDGE
    if len(segments := ways.segments[is_bridge]):
        nodes, ends = np.unique(ways.node[np.append(segments, segments + 1)], return_inverse=True)
        tail, head = np.split(ends, 2)
        graph = csr_matrix((np.ones(len(tail)), (tail, head)), (len(nodes),) * 2)
        bridge = connected_components(graph, directed=False)[1][tail]
        is_bridge[is_bridge.copy()] = (
            np.bincount(bridge, ways.metres[segments])[bridge] <= _LONG_BRIDGE
        )
    return is_bridge


def open_segments(ways: Ways) -> Array:
    """Whether each segment can be entered anywhere."""
    return (ways.setting[ways.segments] == Setting.OPEN) | _is_short_bridge(ways)


def entrances(ways: Ways, is_open: Array, is_wanted: Array) -> Entrances:
    """Of the wanted segments. Exits need no entry, as the roads that meet them are open.

    Where a motorway or a bridge meets no other road, it goes on in one that the map leaves out, so
    that end counts too. A tunnel's dead end is a car park or a platform, and does not.
    """
    found = [ways.segments[is_open & is_wanted]]
    is_above_ground = np.isin(ways.setting[ways.segments], (Setting.BRIDGE, Setting.MOTORWAY))
    closed = ways.segments[is_wanted & ~is_open & is_above_ground]
    # A landing is an end too, and a layer may draw a road once for each direction.
    roads = ways.segments[ways.setting[ways.segments] != Setting.WATER] if len(closed) else closed
    tail, head, count = ways.node[roads], ways.node[roads + 1], ways.node.max() + 1
    lowest, highest = np.full(count, count), np.full(count, -1)
    for node, neighbour in ((tail, head), (head, tail)):
        np.minimum.at(lowest, node, neighbour)
        np.maximum.at(highest, node, neighbour)
    is_dead_end = lowest == highest
    found += [closed[is_dead_end[ways.node[closed + end]]] for end in (0, 1)]
    only_at = np.array([-1, 0, 1], np.int8).repeat([len(segments) for segments in found])
    return Entrances(np.concatenate(found), only_at)
