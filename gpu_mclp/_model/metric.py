"""Distances between sites and points, in float64: on a plane, on a sphere or from a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._base.types import Array

EARTH_RADIUS = {"km": 6371.0088, "m": 6371008.8, "mi": 6371.0088 / 1.609344}
_BLOCK_PAIRS = 1 << 19
_INDEX_ABOVE_PAIRS = 4_000_000  # below this, importing a spatial index takes longer than it saves


class Metric(ABC):
    n_points: int
    n_sites: int

    @abstractmethod
    def rows(self, sites: Array) -> Array:
        """Distances of shape (len(sites), n_points); infinite where a site cannot serve."""

    def blocks(self, sites: Array) -> Iterator[tuple[int, Array]]:
        """`rows(sites)` in pieces of bounded size, each with the position where it starts."""
        size = max(1, _BLOCK_PAIRS // self.n_points)
        for start in range(0, len(sites), size):
            yield start, self.rows(sites[start : start + size])

    def within(self, sites: Array, radius: float) -> Iterator[tuple[Array, Array]]:
        """For each site, the points at most `radius` away and their distances."""
        for _, block in self.blocks(sites):
            for row in block:
                points = np.flatnonzero((row <= radius) & (row < np.inf))
                yield points, row[points]

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        """Each point's nearest site as a position in `sites` (-1 for none), and its distance."""
        position = np.full(self.n_points, -1)
        distance = np.full(self.n_points, np.inf)
        for start, block in self.blocks(sites):
            for offset, row in enumerate(block):
                closer = row < distance
                position[closer] = start + offset
                np.minimum(distance, row, out=distance)
        return position, distance


class CoordinateMetric(Metric):
    """Distances from coordinates, which are (x, y) or (longitude, latitude)."""

    def __init__(self, points: Array, sites: Array) -> None:
        self.n_points, self.n_sites = len(points), len(sites)
        self._points, self._sites = self._embed(points), self._embed(sites)

    @abstractmethod
    def _embed(self, coordinates: Array) -> Array:
        """Positions, one axis a row, whose straight-line distances order pairs as ours do."""

    @abstractmethod
    def _between(self, sites: Array, points: Array | slice) -> Array: ...

    @abstractmethod
    def _straight_line(self, radius: float) -> float:
        """An embedded distance that is surely beyond `radius`."""

    def rows(self, sites: Array) -> Array:
        return self._between(sites, slice(None))

    def within(self, sites: Array, radius: float) -> Iterator[tuple[Array, Array]]:
        if len(sites) * self.n_points <= _INDEX_ABOVE_PAIRS:
            yield from super().within(sites, radius)
            return
        from scipy.spatial import cKDTree

        tree = cKDTree(self._points.T, leafsize=64, balanced_tree=False, compact_nodes=False)
        search_radius, count = self._straight_line(radius), 0
        for site in sites[:, None]:
            points: Array | slice = slice(None)
            # Where a site reaches much of the map, a plain pass is faster than the index.
            if count < self.n_points // 16:
                found = tree.query_ball_point(self._sites[:, site[0]], search_radius)
                points = np.fromiter(found, np.intp, len(found))
            distance = self._between(site, points)[0]
            inside = np.flatnonzero(distance <= radius)
            count = len(inside)
            yield inside if isinstance(points, slice) else points[inside], distance[inside]


class Planar(CoordinateMetric):
    def _embed(self, coordinates: Array) -> Array:
        return np.ascontiguousarray(coordinates.T)

    def _between(self, sites: Array, points: Array | slice) -> Array:
        across = self._points[0, points] - self._sites[0, sites, None]
        along = self._points[1, points] - self._sites[1, sites, None]
        across *= across
        along *= along
        across += along
        return np.sqrt(across, out=across)

    def _straight_line(self, radius: float) -> float:
        return radius * (1 + 1e-6) + 1e-100


class Sphere(CoordinateMetric):
    def __init__(self, points: Array, sites: Array, unit: str) -> None:
        super().__init__(points, sites)
        self._radius = EARTH_RADIUS[unit]
        self._point_angles, self._site_angles = np.radians(points.T), np.radians(sites.T)
        self._point_cosines = np.cos(self._point_angles[1])

    def _embed(self, coordinates: Array) -> Array:
        lon, lat = np.radians(coordinates.T)
        return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def _between(self, sites: Array, points: Array | slice) -> Array:
        lon, lat = self._point_angles[:, points]
        site_lon, site_lat = self._site_angles[:, sites, None]
        east = self._point_cosines[points] * np.cos(site_lat) * np.sin((lon - site_lon) / 2) ** 2
        haversine = np.minimum(np.sin((lat - site_lat) / 2) ** 2 + east, 1)
        return 2 * self._radius * np.arcsin(np.sqrt(haversine))

    def _straight_line(self, radius: float) -> float:
        return 2 * np.sin(min(radius / self._radius, np.pi) / 2) * (1 + 1e-6) + 1e-12


class Listed(Metric):
    """Distances that the user gave, kept site by site with missing pairs left out."""

    def __init__(self, n_points: int, starts: Array, points: Array, distances: Array) -> None:
        self.n_points, self.n_sites = n_points, len(starts) - 1
        self.starts, self.points, self.distances = starts, points, distances

    @classmethod
    def from_pairs(
        cls, shape: tuple[int, int], points: Array, sites: Array, distances: Array
    ) -> "Listed":
        """From distinct pairs in any order. `shape` is (points, sites)."""
        order = np.lexsort((points, sites))
        order = order[np.isfinite(distances[order])]
        starts = np.searchsorted(sites[order], np.arange(shape[1] + 1))
        return cls(shape[0], starts, points[order].astype(np.int32), distances[order])

    @classmethod
    def from_matrix(cls, matrix: Array) -> "Listed":
        """From shape (points, sites), with NaN or infinity for a missing pair."""
        present = np.isfinite(matrix.T)
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
        points = np.broadcast_to(np.arange(len(matrix), dtype=np.int32), present.shape)
        return cls(len(matrix), starts, points[present], matrix.T[present])

    def _listed(self, site: int) -> tuple[Array, Array]:
        part = slice(self.starts[site], self.starts[site + 1])
        return self.points[part], self.distances[part]

    def rows(self, sites: Array) -> Array:
        rows = np.full((len(sites), self.n_points), np.inf)
        for row, site in zip(rows, sites, strict=True):
            points, distances = self._listed(site)
            row[points] = distances
        return rows

    def within(self, sites: Array, radius: float) -> Iterator[tuple[Array, Array]]:
        for site in sites:
            points, distances = self._listed(site)
            inside = distances <= radius
            yield points[inside], distances[inside]
