"""Which roads a place may join: not a stray fragment, and no one-way street that leads nowhere.

Maps have many short pieces that were never joined to the rest. An island has a network of its own
too, so a piece counts as stray only if it is short, and a much longer one is close by.
"""

from typing import Any

import numpy as np

from ..._base.arrays import rank_within
from ..._base.types import Array
from ..._model.routing import from_any
from .ways import Ways

_SHORT = 10_000.0  # metres of road
_MUCH_LONGER = 4
_CLOSE = 2000.0  # metres


def _is_stray(ways: Ways, piece: Array, is_open: Array) -> Array:
    """For each segment, given its piece; a segment of piece -1 is stray."""
    from scipy.spatial import cKDTree

    segments = ways.segments
    length = np.bincount(piece + 1, ways.road_metres[segments])[piece + 1]
    is_stray = piece < 0
    # Long segments get points between their ends.
    counts = (ways.road_metres[segments] * 4 / _CLOSE).astype(np.int64) + 1
    source = np.arange(len(segments)).repeat(counts)
    share = ((rank_within(source) + 0.5) / counts[source])[:, None]
    places = (
        ways.positions[segments[source]] * (1 - share)
        + ways.positions[segments[source] + 1] * share
    )
    # From long to short, each against the longer ones that were kept.
    top = _SHORT
    while np.any(waiting := ~is_stray & (length < top)):
        top = length[waiting].max()
        band = waiting & (length >= (top / 2 if top > 20 else 0))
        # A tunnel or a ferry that passes close by is of no use in place of the piece.
        longer = is_open & ~is_stray & (length > _MUCH_LONGER * top)
        if longer.any():
            index = cKDTree(places[longer[source]], 32, False, balanced_tree=False)
            gap = index.query(places[band[source]], distance_upper_bound=_CLOSE)[0]
            is_stray |= np.isin(piece, piece[source[band[source]][gap < np.inf]])
        top = length[band].min()
    return is_stray


def _graph(ways: Ways) -> Any:
    from scipy.sparse import csr_matrix

    tail, head = ways.node[ways.segments], ways.node[ways.segments + 1]
    passage = ways.passages[ways.way[ways.segments]]
    forward, backward = passage["forward"] > 0, passage["backward"] > 0
    arcs = np.append(tail[forward], head[backward]), np.append(head[forward], tail[backward])
    return csr_matrix((np.ones(len(arcs[0])), arcs), (ways.node.max() + 1,) * 2)


def connected(ways: Ways, is_open: Array) -> tuple[Array, Array]:
    """For each segment, whether a trip that starts there gets anywhere; and one that ends there.

    `is_open` marks the segments that can be entered from the side.
    """
    from scipy.sparse.csgraph import connected_components

    graph, tail, head = _graph(ways), ways.node[ways.segments], ways.node[ways.segments + 1]
    strong, weak = (connected_components(graph, connection=kind)[1] for kind in ("strong", "weak"))
    piece = np.where(strong[tail] == strong[head], strong[tail], -1)
    # Where most roads allow no round trip, as on a single one-way street, all are one piece.
    metres = ways.road_metres[ways.segments]
    is_loose = np.bincount(weak[tail], np.where(piece < 0, metres, -metres))[weak[tail]] > 0
    piece = np.where(is_loose, strong.max() + 1 + weak[tail], piece)
    kept = ~_is_stray(ways, piece, is_open)
    main = np.flatnonzero(np.bincount(np.append(tail[kept], head[kept])))
    linked = (from_any(arcs, main)[0] < np.inf for arcs in (graph.T.tocsr(), graph))
    starts, ends = (kept | (is_linked[tail] & is_linked[head]) for is_linked in linked)
    return starts, ends
