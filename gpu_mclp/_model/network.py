"""Travel over roads or cells: a directed graph from the sites outwards, and where points join it.

Travel is counted in whole ticks, so that every way of summing a route gives the same result.
"""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import ranges
from .._base.cache import Cache, hash_of_arrays
from .._base.sets import Sets
from .._base.types import Array, Pulse, no_pulse
from .metric import Listed, Metric, PairBlocks, Reached
from .routing import from_any, from_each, from_each_as_needed, from_each_of

TICKS = {"min": 1e5, "km": 1e6, "mi": 1e6, "m": 1e3}
"""In one unit."""
NO_SITES = np.zeros(0, np.int64)
_BLOCK_SITES = 32
_BLOCK_CELLS = 1 << 17


class Graph(NamedTuple):
    """The first nodes are where sites stand, with neighbours side by side."""

    arc_starts: Array
    arc_heads: Array
    arc_ticks: Array
    site_node: Array
    point_nodes: Array
    """Shape (ways in, points): the nodes from which each point is reached."""
    point_ticks: Array
    """From those nodes; infinite against a one-way street."""


class Routes(NamedTuple):
    """From each site's node to the nodes of points, for all distances up to `extent`."""

    ticks: Listed
    extent: float
    beside: tuple[int, ...] = ()
    """Sites that are open anyway. A route is left out if one of them is nearer to its end."""

    def extent_beside(self, open_sites: Array) -> float:
        """How far they hold for plans that have these sites. Negative if they do not."""
        holds = not self.beside or set(open_sites.tolist()).issuperset(self.beside)
        return self.extent if holds else -1.0


class Network(Metric):
    def __init__(self, graph: Graph, unit: str) -> None:
        self.graph, self._ticks_a_unit = graph, TICKS[unit]
        self.n_points, self.n_sites = graph.point_nodes.shape[1], len(graph.site_node)
        self._n_nodes = len(graph.arc_starts) - 1
        self.routes: Routes | None = None
        """Those found so far. They only save time: no distance depends on them."""

    @property
    def extent(self) -> float:
        """Up to which every route is known."""
        return self.extent_beside(NO_SITES)

    def extent_beside(self, open_sites: Array) -> float:
        """Up to which the routes are known that matter while these sites are open."""
        return self.routes.extent_beside(open_sites) if self.routes else -1.0

    @property
    def longest(self) -> float:
        """No route is longer."""
        legs = self.graph.point_ticks
        return (self.graph.arc_ticks.sum() + legs[legs < np.inf].max()) / self._ticks_a_unit

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_matrix

        starts, heads, ticks = self.graph[:3]
        return csr_matrix((ticks.copy(), heads.copy(), starts.copy()), (self._n_nodes,) * 2)

    @cached_property
    def _points_at(self) -> Sets:
        way_in, point = np.nonzero(self.graph.point_ticks < np.inf)
        node = self.graph.point_nodes[way_in, point]
        return Sets.from_pairs(node, point, (self._n_nodes, self.n_points))

    @cached_property
    def is_way_in(self) -> Array:
        """For each node, whether some point is reached from it."""
        is_way_in = np.zeros(self._n_nodes, bool)
        is_way_in[self.graph.point_nodes[self.graph.point_ticks < np.inf]] = True
        return is_way_in

    def route(self, extent: float, beside: Array = NO_SITES, pulse: Pulse = no_pulse) -> Routes:
        """Finds the routes up to this distance, unless they are known.

        Only those are needed that are no longer than from the nearest of the sites `beside`.
        """
        if self.routes is None or extent > self.extent_beside(beside):
            origins = int(self.graph.site_node.max()) + 1
            limit, self.routes = extent * self._ticks_a_unit * (1 + 1e-12), None
            if len(beside):
                limit = np.floor(min(limit, self.graph.arc_ticks.sum()))
                needed = from_any(self._matrix, np.unique(self.graph.site_node[beside]), limit)[0]
                needed = np.where(self.is_way_in, np.minimum(needed, limit), -1)
                ticks = from_each_as_needed(self._matrix, origins, needed, pulse)
            else:
                ticks = from_each(self._matrix, origins, self.is_way_in, limit, pulse)
            self.routes = Routes(ticks, extent, tuple(beside.tolist()))
        return self.routes

    def route_through(
        self, cache: Cache, extent: float, beside: Array = NO_SITES, pulse: Pulse = no_pulse
    ) -> None:
        """As `route`. The cache keeps the routes of the largest distance so far."""
        if not cache or extent <= self.extent_beside(beside):
            self.route(extent, beside, pulse)
            return
        key = hash_of_arrays([*self.graph, beside]), self._ticks_a_unit, extent == np.inf
        self.routes = cache.get("routing", key, Routes, Listed)
        if extent <= self.extent_beside(beside):
            cache.used_for.add("routing")
        else:
            cache.put("routing", key, self.route(extent, beside, pulse))

    def with_points(self, points: Array) -> "Network":
        """For only these points, with the routes that are known."""
        fewer, graph = copy(self), self.graph
        fewer.graph = graph._replace(
            point_nodes=graph.point_nodes[:, points], point_ticks=graph.point_ticks[:, points]
        )
        fewer.n_points = len(points)
        for of_all_points in ("_points_at", "_pieces", "is_way_in"):
            vars(fewer).pop(of_all_points, None)
        if self.routes and len(points) < self.n_points / 2:
            fewer.routes = self.routes._replace(ticks=self.routes.ticks.only(fewer.is_way_in))
        return fewer

    def with_sites(self, sites: Array) -> "Network":
        """Every site, in any order and any number of times. No route is known yet."""
        more = copy(self)
        more.graph = self.graph._replace(site_node=self.graph.site_node[sites])
        more.n_sites, more.routes = len(sites), None
        return more

    def rows(self, sites: Array) -> Array:
        rows, graph = np.empty((len(sites), self.n_points)), self.graph
        for row, origin in zip(rows, graph.site_node[sites, None], strict=True):
            if self.routes and self.extent == np.inf:
                ticks = self.routes.ticks.rows(origin)[0]
            else:
                ticks = from_any(self._matrix, origin)[0]
            np.min(ticks[graph.point_nodes] + graph.point_ticks, axis=0, out=row)
        return np.divide(rows, self._ticks_a_unit, out=rows)

    def _at_points(self, position: Array, ticks: Array) -> tuple[Array, Array]:
        """From each node's nearest site and its distance, to each point's."""
        least, site = np.full(self.n_points, np.inf), np.full(self.n_points, -1)
        for nodes, legs in zip(self.graph.point_nodes, self.graph.point_ticks, strict=True):
            this_way = ticks.take(nodes) + legs
            site = np.where(this_way < least, position.take(nodes), site)
            np.minimum(least, this_way, out=least)
        return site, least / self._ticks_a_unit

    def nearest_within_extent(self, sites: Array) -> tuple[Array, Array]:
        """As `nearest`, from the known routes alone: a point beyond their extent has no site."""
        assert self.routes is not None
        position, distance = self._at_points(
            *self.routes.ticks.nearest(self.graph.site_node[sites])
        )
        beyond = distance > self.routes.extent
        return np.where(beyond, -1, position), np.where(beyond, np.inf, distance)

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        if len(sites) == 0:
            return super().nearest(sites)
        if self.extent_beside(sites) == np.inf:
            return self.nearest_within_extent(sites)
        origins, first = np.unique(self.graph.site_node[sites], return_index=True)
        ticks, origin = from_any(self._matrix, origins)
        return self._at_points(first[np.searchsorted(origins, origin)], ticks)

    def is_reached_twice(self, sites: Array, limit: float | Array) -> Array:
        """From the two nearest sites of each node, since a point's two are among those."""
        graph, each, limit = self.graph, np.arange(len(sites)), np.minimum(limit, self.longest)
        most_ticks = float(np.max(limit)) * self._ticks_a_unit * (1 + 1e-12)
        routes = from_each_of(self._matrix, graph.site_node[sites], self.is_way_in, most_ticks)
        first, first_ticks = routes.nearest(each)
        is_first = first[routes.points] == each.repeat(np.diff(routes.starts))
        second_ticks = np.full(self._n_nodes, np.inf)
        np.minimum.at(second_ticks, routes.points[~is_first], routes.distances[~is_first])
        site, least = self._at_points(first, first_ticks)[0], np.full(self.n_points, np.inf)
        for nodes, legs in zip(graph.point_nodes, graph.point_ticks, strict=True):
            other = np.where(first[nodes] == site, second_ticks[nodes], first_ticks[nodes])
            np.minimum(least, other + legs, out=least)
        return least / self._ticks_a_unit <= limit

    def least_distances(self, sites: Array) -> Array:
        return self.nearest(sites)[1]

    def within(self, sites: Array, limit: float) -> PairBlocks:
        return self.within_beside(NO_SITES, sites, limit)

    def within_beside(self, open_sites: Array, sites: Array, limit: float) -> PairBlocks:
        routes = self.route(limit, open_sites).ticks
        return self._pairs(routes, sites, np.broadcast_to(limit, self.n_points))

    def reached_beside(self, open_sites: Array, sites: Array, limits: Array) -> Iterator[Reached]:
        return Reached.of_blocks(self.within_beside(open_sites, sites, float(limits[-1])), limits)

    def known_pairs(self, sites: Array) -> Listed:
        """Those of these sites that the known routes give, as a table of all sites."""
        assert self.routes is not None
        limits, blocks, first = np.broadcast_to(self.routes.extent, self.n_points), [], 0
        for count, site, point, distance in self._pairs(self.routes.ticks, sites, limits):
            blocks.append((point, sites[first + site], distance))
            first += count
        pairs = map(np.concatenate, zip(*blocks, strict=True))
        return Listed.from_pairs((self.n_points, self.n_sites), *pairs)

    def within_horizons(self, sites: Array, horizons: Array) -> PairBlocks:
        """As `within`, with a limit for each point. No search goes further than it must."""
        if self.routes and self.extent >= horizons.max():
            return self._pairs(self.routes.ticks, sites, horizons)
        graph, needed = self.graph, np.full(self._n_nodes, -1.0)
        ticks = np.ceil(np.minimum(horizons, self.longest) * self._ticks_a_unit) + 1
        np.maximum.at(needed, graph.point_nodes.ravel(), (ticks - graph.point_ticks).ravel())
        origins = int(graph.site_node.max()) + 1
        routes = from_each_as_needed(self._matrix, origins, needed)
        return self._pairs(routes, sites, horizons)

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """The connected piece of each node, one-ways aside; and of each point's ways in, ascending.

        A way that is closed has -1.
        """
        from scipy.sparse.csgraph import connected_components

        piece = connected_components(self._matrix, connection="weak")[1]
        way_in = np.where(self.graph.point_ticks < np.inf, piece[self.graph.point_nodes], -1)
        return piece, np.sort(way_in, axis=0)

    def sites_in_reach(self, sites: Array) -> Array:
        """For each point, how many of the sites might have a route to it."""
        piece, way_in = self._pieces
        in_piece = np.bincount(piece[self.graph.site_node[sites]], minlength=piece.max() + 1)
        return (in_piece[way_in] * (np.diff(way_in, axis=0, prepend=-1) > 0)).sum(axis=0)

    def islands(self, points: Array) -> int:
        """How many pieces are the only way to one of these points. Each needs a site of its own."""
        way_in = self._pieces[1][:, points]
        has_one = ((way_in == way_in[-1]) | (way_in < 0)).all(axis=0)
        return len(np.unique(way_in[-1, has_one]))

    def _pairs(self, routes: Listed, sites: Array, limits: Array) -> PairBlocks:
        """From the routes to nodes, those to points within each point's limit."""
        graph = self.graph
        column_of, stamp = np.zeros(self._n_nodes, np.int32), np.zeros(self.n_points, np.int32)
        first, size = 0, 1
        while first < len(sites):
            origins = graph.site_node[sites[first : first + size]]
            counts = routes.starts[origins + 1] - routes.starts[origins]
            pairs = ranges(routes.starts[origins], counts)
            nodes, column = np.unique(routes.points[pairs], return_inverse=True)
            # Column 0 stands for every node that is out of reach.
            ticks = np.full((len(origins), len(nodes) + 1), np.inf)
            ticks[np.arange(len(origins)).repeat(counts), column + 1] = routes.distances[pairs]
            column_of[nodes] = np.arange(1, len(nodes) + 1)
            points = self._points_at.members_of(nodes)
            stamp[points] = np.arange(len(points))
            points = points[stamp[points] == np.arange(len(points))]
            distance = np.full((len(origins), len(points)), np.inf)
            for node, leg in zip(graph.point_nodes, graph.point_ticks, strict=True):
                np.minimum(
                    distance, ticks.take(column_of[node[points]], 1) + leg[points], out=distance
                )
            distance /= self._ticks_a_unit
            near = distance <= np.minimum(limits[points], 1e300)
            site = np.arange(len(origins)).repeat(near.sum(axis=1))
            yield len(origins), site, np.broadcast_to(points, near.shape)[near], distance[near]
            column_of[nodes], first = 0, first + size
            size = int(np.clip(size * _BLOCK_CELLS // (distance.size + 1), 1, _BLOCK_SITES))
