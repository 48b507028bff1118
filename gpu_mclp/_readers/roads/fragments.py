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


def _is_stray(ways: Ways, piece: Array) -> Array:
    """For each segment, given its piece; a segment of piece -1 is stray."""
    from scipy.spatial import cKDTree

    segments = ways.segments
    length = np.bincount(piece + 1, ways.metres[segments])[piece + 1]
    is_stray = piece < 0
    # Long segments get points between their ends.
    counts = (ways.metres[segments] * 4 / _CLOSE).astype(np.int64) + 1
    own = np.arange(len(segments)).repeat(counts)
    share = ((rank_within(own) + 0.5) / counts[own])[:, None]
    places = ways.positions[segments[own]] * (1 - share) + ways.positions[segments[own] + 1] * share
    # From long to short, each against the longer ones that were kept.
    top = _SHORT
    while np.any(waiting := ~is_stray & (length < top)):
        top = length[waiting].max()
        band = waiting & (length >= (top / 2 if top > 20 else 0))
        longer = ~is_stray & (length > _MUCH_LONGER * top)
        if longer.any():
            index = cKDTree(places[longer[own]], 32, False, balanced_tree=False)
            gap = index.query(places[band[own]], distance_upper_bound=_CLOSE)[0]
            is_stray |= np.isin(piece, piece[own[band[own]][gap < np.inf]])
        top = length[band].min()
    return is_stray


def _graph(ways: Ways) -> Any:
    from scipy.sparse import csr_matrix

    tail, head = ways.node[ways.segments], ways.node[ways.segments + 1]
    passage = ways.passages[ways.way[ways.segments]]
    forward, backward = passage["forward"], passage["backward"]
    arcs = np.append(tail[forward], head[backward]), np.append(head[forward], tail[backward])
    return csr_matrix((np.ones(len(arcs[0])), arcs), (ways.node.max() + 1,) * 2)


def joinable(ways: Ways) -> tuple[Array, Array]:
    """The segments where a trip may start, and those where it may end."""
    from scipy.sparse.csgraph import connected_components

    graph, tail, head = _graph(ways), ways.node[ways.segments], ways.node[ways.segments + 1]
    strong, weak = (connected_components(graph, connection=kind)[1] for kind in ("strong", "weak"))
    piece = np.where(strong[tail] == strong[head], strong[tail], -1)
    # Where most roads allow no round trip, as on a single one-way street, all are one piece.
    metres = ways.metres[ways.segments]
    is_loose = np.bincount(weak[tail], np.where(piece < 0, metres, -metres))[weak[tail]] > 0
    piece = np.where(is_loose, strong.max() + 1 + weak[tail], piece)
    kept = ~_is_stray(ways, piece)
    main = np.union1d(tail[kept], head[kept])
    linked = (from_any(own, main)[0] < np.inf for own in (graph.T.tocsr(), graph))
    starts, ends = (ways.segments[kept | (own[tail] & own[head])] for own in linked)
    return starts, ends
