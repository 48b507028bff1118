"""Which roads a place may join: not a stray fragment, and no one-way street that leads nowhere.

Maps have many short pieces that were never joined to the rest. An island has a network of its own
too, so a piece counts as stray only if it is short, and a much longer one is close by.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import distinct, rank_within, ranks
from ..._base.blocks import by_blocks
from ..._base.types import Array
from ..._model.routing import from_any
from .ways import Ways

_SHORT = 10_000.0  # metres of road
_MUCH_LONGER = 4
_CLOSE = 2000.0  # metres
_SPACING = _CLOSE / 4  # at most, between the places that stand for a segment
_BUCKETS = 1 << 24
_STRIDES = np.array([1, 4099, 12_582_917])  # of a cube's three numbers, among the buckets


class _Stretches(NamedTuple):
    """The roads from junction to junction, which are far fewer than their segments."""

    tail: Array
    head: Array
    """Junctions, counted from 0."""
    passages: Array
    metres: Array
    of_segment: Array

    @classmethod
    def of(cls, ways: Ways) -> "_Stretches":
        segments = ways.segments
        is_first = ways.is_junction[segments]
        first, last = segments[is_first], segments[ways.is_junction[segments + 1]] + 1
        tail, head = np.split(ranks(ways.node[np.append(first, last)]), 2)
        of_segment = np.cumsum(is_first) - 1
        metres = np.bincount(of_segment, ways.road_metres[segments])
        return cls(tail, head, ways.passages[ways.way[first]], metres, of_segment)

    def graph(self) -> Any:
        from scipy.sparse import csr_matrix

        tail, head = self.tail, self.head
        forward, backward = self.passages["forward"] > 0, self.passages["backward"] > 0
        arcs = np.append(tail[forward], head[backward]), np.append(head[forward], tail[backward])
        return csr_matrix((np.ones(len(arcs[0])), arcs), (max(tail.max(), head.max()) + 1,) * 2)


def _places_along(ways: Ways, segments: Array) -> tuple[Array, Array]:
    """One for a short segment and more for a long one, and the position in `segments` of each."""
    counts = (ways.road_metres[segments] / _SPACING).astype(np.int64) + 1
    source = np.arange(len(segments)).repeat(counts)
    share = ((rank_within(source) + 0.5) / counts[source])[:, None]
    start, end = ways.positions[segments[source]], ways.positions[segments[source] + 1]
    return start * (1 - share) + end * share, source


def _may_be_close(ways: Ways, places: Array) -> Array:
    """For each segment. Space is cut into cubes, and it must start in or beside a place's."""

    def bucket(positions: Array) -> Array:
        cube = np.floor(positions / (_CLOSE + _SPACING)).astype(np.int64)
        return cube @ _STRIDES % _BUCKETS

    is_marked, beside = np.zeros(_BUCKETS, bool), np.array(list(product((-1, 0, 1), repeat=3)))
    is_marked[(distinct(bucket(places))[:, None] + beside @ _STRIDES) % _BUCKETS] = True
    is_close = by_blocks(lambda rows: is_marked[bucket(ways.positions[rows])], len(ways.positions))
    return (is_close | (ways.road_metres >= _SPACING))[ways.segments]


def _is_stray(ways: Ways, stretches: _Stretches, piece: Array, is_open: Array) -> Array:
    """For each stretch, given its piece; a stretch of piece -1 is stray."""
    from scipy.spatial import cKDTree

    piece = piece + 1
    length = np.bincount(piece, stretches.metres)
    is_stray = np.arange(len(length)) == 0
    is_short = ~is_stray & (length < _SHORT) & (np.bincount(piece) > 0)
    if not is_short.any():
        return is_stray[piece]
    short_places = _places_along(ways, ways.segments[is_short[piece][stretches.of_segment]])[0]
    nearby = np.flatnonzero(_may_be_close(ways, short_places))
    places, source = _places_along(ways, ways.segments[nearby])
    of_place, is_open = piece[stretches.of_segment[nearby[source]]], is_open[nearby[source]]
    # From long to short, each against the longer ones that were kept.
    top = _SHORT
    while np.any(waiting := is_short & ~is_stray & (length < top)):
        top = length[waiting].max()
        band = waiting & (length >= (top / 2 if top > 20 else 0))
        # A tunnel or a ferry that passes close by is of no use in place of the piece.
        longer = is_open & (~is_stray & (length > _MUCH_LONGER * top))[of_place]
        if longer.any():
            index = cKDTree(places[longer], 32, False, balanced_tree=False)
            gap = index.query(places[band[of_place]], distance_upper_bound=_CLOSE)[0]
            is_stray[of_place[band[of_place]][gap < np.inf]] = True
        top = length[band].min()
    return is_stray[piece]


def connected(ways: Ways, is_open: Array) -> tuple[Array, Array]:
    """Two masks of the segments: where a trip can start, and where one can end.

    `is_open` marks the segments that can be entered from the side.
    """
    from scipy.sparse.csgraph import connected_components

    stretches = _Stretches.of(ways)
    graph, tail, head, metres = stretches.graph(), stretches.tail, stretches.head, stretches.metres
    strong, weak = (connected_components(graph, connection=kind)[1] for kind in ("strong", "weak"))
    piece = np.where(strong[tail] == strong[head], strong[tail], -1)
    # Where most roads allow no round trip, as on a single one-way street, all are one piece.
    is_loose = np.bincount(weak[tail], np.where(piece < 0, metres, -metres))[weak[tail]] > 0
    piece = np.where(is_loose, strong.max() + 1 + weak[tail], piece)
    kept = ~_is_stray(ways, stretches, piece, is_open)
    main = np.flatnonzero(np.bincount(np.append(tail[kept], head[kept])))
    linked = (from_any(arcs, main)[0] < np.inf for arcs in (graph.T.tocsr(), graph))
    starts, ends = (kept | (is_linked[tail] & is_linked[head]) for is_linked in linked)
    return starts[stretches.of_segment], ends[stretches.of_segment]
