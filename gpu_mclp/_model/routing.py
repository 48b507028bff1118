"""Shortest paths from many origins, each only as far as a limit.

SciPy's Dijkstra takes time for every node of its graph at every origin, so short_routes.cpp does
this where it was built. Otherwise neighbouring origins are given the part of the graph that they
can reach, which is cut from the part that a larger group can reach.
"""

import ctypes
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._base.arrays import offsets
from .._base.blocks import blocks_of, on_threads
from .._base.limits import check_memory
from .._base.types import Array, Pulse, no_pulse
from .metric import Listed

_MOST_ORIGINS = 96  # of one call
_MOST_CELLS = 1 << 22  # its origins times its nodes, for which SciPy holds a distance each
_MOST_KERNEL_CELLS = 1 << 25  # the kernel holds none, but must return in time for Ctrl-C
_GROUPS = 6
_GROWTH_BETWEEN_CHECKS = 1.1  # of the routes. Asking how much memory is left is slow

_Found = tuple[Array, Array, Array]
"""For some origins: how many nodes each reaches, those nodes, and their distances."""


@cache
def _kernel() -> ctypes.CDLL | None:
    if (spec := find_spec(f"{__package__}._short_routes")) is None:
        return None
    try:
        library = ctypes.CDLL(spec.origin)
    except OSError:
        return None
    address, whole = ctypes.c_void_p, ctypes.c_int32
    graph = ctypes.c_int64, address, address, address, address
    library.find_routes.argtypes = *graph, ctypes.c_double, whole, whole, address
    library.find_routes.restype = address
    library.take_routes.argtypes, library.take_routes.restype = [address] * 3, None
    return library


def from_any(graph: Any, origins: Array, limit: float = np.inf) -> tuple[Array, Array]:
    """Each node's distance from the nearest origin, and that origin; negative for none."""
    from scipy.sparse.csgraph import dijkstra

    found = dijkstra(graph, indices=origins, limit=limit, min_only=True, return_predecessors=True)
    return found[0], found[2]


def _origins_a_call(nodes: int, most_cells: int) -> int:
    return int(np.clip(most_cells // nodes, 1, _MOST_ORIGINS))


def _by_scipy(
    graph: Any, origins: Array, nodes: Array, wanted: Array, limit: float
) -> Iterator[_Found]:
    """`graph` may be a part of the whole, in which its nodes have the numbers `nodes`."""
    from scipy.sparse.csgraph import dijkstra

    if len(origins) <= (size := _origins_a_call(len(nodes), _MOST_CELLS)):
        distance = dijkstra(graph, indices=origins, limit=limit)
        kept = (distance < np.inf) & wanted
        yield kept.sum(axis=1), np.broadcast_to(nodes, kept.shape)[kept], distance[kept]
        return
    for group in np.array_split(origins, min(_GROUPS, -(-len(origins) // size))):
        near = np.flatnonzero(from_any(graph, group, limit)[0] < np.inf)
        part = graph if len(near) == len(nodes) else graph[near][:, near]
        yield from _by_scipy(part, np.searchsorted(near, group), nodes[near], wanted[near], limit)


def _by_kernel(
    kernel: ctypes.CDLL, graph: Any, origins: int, wanted: Array, limit: float
) -> Iterator[_Found]:
    given = graph.indptr, graph.indices, graph.data, wanted
    kinds = np.int64, np.int32, np.float64, np.bool_
    arrays: list[Array] = list(map(np.ascontiguousarray, given, kinds))

    def route(some: slice) -> _Found:
        counts, addresses = np.empty(some.stop - some.start, np.int64), [a.ctypes for a in arrays]
        routes = kernel.find_routes(
            len(wanted), *addresses, limit, some.start, some.stop, counts.ctypes
        )
        if routes is None:
            raise MemoryError("Use a smaller radius, or fewer sites.")
        nodes, ticks = np.empty(counts.sum(), np.int32), np.empty(counts.sum())
        kernel.take_routes(routes, nodes.ctypes, ticks.ctypes)
        return counts, nodes, ticks

    return on_threads(route, blocks_of(origins, _origins_a_call(len(wanted), _MOST_KERNEL_CELLS)))


def from_each(graph: Any, origins: int, wanted: Array, limit: float, pulse: Pulse) -> Listed:
    """From each of the first nodes, among which neighbours are side by side, to those wanted."""
    if kernel := _kernel():
        routed = _by_kernel(kernel, graph, origins, wanted, limit)
    else:
        nodes = np.arange(len(wanted), dtype=np.int32)
        routed = _by_scipy(graph, nodes[:origins], nodes, wanted, limit)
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


def from_each_of(graph: Any, origins: Array, wanted: Array, limit: float) -> Listed:
    """As `from_each`, from any nodes."""
    count = len(origins)
    larger = _with_new_origins(graph, np.arange(count + 1), origins, np.zeros(count))
    found = from_each(larger, count, np.append(np.zeros(count, bool), wanted), limit, no_pulse)
    return Listed(len(wanted), found.starts, found.points - count, found.distances)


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
