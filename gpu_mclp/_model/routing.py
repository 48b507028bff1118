"""Shortest paths from many origins, by SciPy's Dijkstra, each only as far as a limit.

SciPy takes time for every node of its graph at every origin. So neighbouring origins are given the
part of the graph that they can reach, which is cut from the part that a larger group can reach.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import chain, islice
from typing import Any

import numpy as np

from .._base.arrays import offsets
from .._base.limits import check_memory, usable_cores
from .._base.types import Array, Pulse, no_pulse
from .metric import Listed

_MOST_ORIGINS = 96  # of one task
_MOST_CELLS = 1 << 22  # its origins times its nodes
_GROUPS = 6
_GROWTH_BETWEEN_CHECKS = 1.1  # of the memory that is left, which is slow to ask for
_CELLS_WORTH_PROCESSES = 6e7  # less takes no longer than starting them

_Task = tuple[Any, Array, Array, Array]
"""A part of the graph, its origins, its nodes' own numbers, and which of those are wanted."""


def from_any(graph: Any, origins: Array, limit: float = np.inf) -> tuple[Array, Array]:
    """Each node's distance from the nearest origin, and that origin; negative for none."""
    from scipy.sparse.csgraph import dijkstra

    found = dijkstra(graph, indices=origins, limit=limit, min_only=True, return_predecessors=True)
    return found[0], found[2]


def _tasks(
    graph: Any, origins: Array, nodes: Array, wanted: Array, limit: float
) -> Iterator[_Task]:
    size = int(np.clip(_MOST_CELLS // len(nodes), 1, _MOST_ORIGINS))
    if len(origins) <= size:
        yield graph, origins, nodes, wanted
        return
    for group in np.array_split(origins, min(_GROUPS, -(-len(origins) // size))):
        near = np.flatnonzero(from_any(graph, group, limit)[0] < np.inf)
        part = graph if len(near) == len(nodes) else graph[near][:, near]
        yield from _tasks(part, np.searchsorted(near, group), nodes[near], wanted[near], limit)


def _route(task: _Task, limit: float) -> tuple[Array, Array, Array]:
    from scipy.sparse.csgraph import dijkstra

    graph, origins, nodes, wanted = task
    distance = dijkstra(graph, indices=origins, limit=limit)
    kept = (distance < np.inf) & wanted
    return kept.sum(axis=1), np.broadcast_to(nodes, kept.shape)[kept], distance[kept]


def from_each(graph: Any, origins: int, wanted: Array, limit: float, pulse: Pulse) -> Listed:
    """From each of the first nodes, among which neighbours are side by side, to those wanted."""
    nodes = np.arange(len(wanted), dtype=np.int32)
    tasks = _tasks(graph, nodes[:origins], nodes, wanted, limit)
    first = list(islice(tasks, 2))
    cells = origins * max(len(task[2]) for task in first)
    routed: Iterator[tuple[Array, Array, Array]]
    if (cores := usable_cores()) > 1 and cells > _CELLS_WORTH_PROCESSES and find_spec("joblib"):
        from joblib import Parallel, delayed

        # Processes, since SciPy's search holds Python's lock.
        pool = Parallel(cores, return_as="generator", max_nbytes=None, batch_size=1)
        routed = pool(delayed(_route)(task, limit) for task in chain(first, tasks))
    else:
        routed = (_route(task, limit) for task in chain(first, tasks))
    pieces, done, pairs, checked = [], 0, 0, 0
    for piece in routed:
        pieces.append(piece)
        done, pairs = done + len(piece[0]), pairs + len(piece[1])
        if pairs > _GROWTH_BETWEEN_CHECKS * checked:
            checked = pairs
            # What is to come, and then the copy that joins the pieces.
            check_memory(
                pairs * origins / done,
                12 * (2 - done / origins),
                "routes from a site to a junction",
                "Use a smaller radius, or fewer sites.",
            )
        pulse(done / origins)
    counts, reached, distance = map(np.concatenate, zip(*pieces, strict=True))
    return Listed(len(wanted), offsets(counts), reached, distance)


def _with_new_origins(graph: Any, starts: Array, heads: Array, ticks: Array) -> Any:
    """The graph with new first nodes, whose arcs lead to its own nodes."""
    from scipy.sparse import csr_matrix

    added = len(starts) - 1
    arcs = np.append(ticks, graph.data), np.append(heads, graph.indices) + added
    size = graph.shape[0] + added
    return csr_matrix((*arcs, np.append(starts[:-1], graph.indptr + len(heads))), (size, size))


def from_each_as_needed(graph: Any, origins: int, needed: Array, pulse: Pulse = no_pulse) -> Listed:
    """As `from_each`, but to each node only up to its own limit; negative if it is not wanted.

    A node's slack is the most that a route to it may have taken and still be of use further on.
    Adding to each arc the slack that it uses up, and starting each origin as far behind as its
    slack is small, turns all those limits into one. Lengths are whole, so nothing is rounded.
    """
    wanted, limit = np.flatnonzero(needed >= 0), float(needed.max(initial=0))
    ends = np.array([0, len(wanted)]), wanted, limit - needed[wanted]
    behind = from_any(_with_new_origins(graph.T.tocsr(), *ends), np.zeros(1, int), limit)[0][1:]
    behind = np.minimum(behind, limit + 1)
    shifted = graph.copy()
    shifted.data += behind[graph.indices] - behind.repeat(np.diff(graph.indptr))
    starts = np.arange(origins + 1), np.arange(origins), behind[:origins]
    is_wanted = np.append(np.zeros(origins, bool), needed >= 0)
    found = from_each(_with_new_origins(shifted, *starts), origins, is_wanted, limit, pulse)
    nodes = found.points - origins
    return Listed(len(needed), found.starts, nodes, found.distances - behind[nodes])
