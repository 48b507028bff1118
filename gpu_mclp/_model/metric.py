"""Distances between sites and points, in float64: on a plane, on a sphere or from a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import offsets, ranges
from .._base.sets import Sets
from .._base.types import Array

EARTH_RADIUS = {"km": 6371.0088, "m": 6371008.8, "mi": 6371.0088 / 1.609344}
_BLOCK_PAIRS = 1 << 19
_INDEX_ABOVE_PAIRS = 20_000_000  # below this, importing a spatial index takes longer than it saves
_CACHED_PAIRS = 1 << 16
_MOST_BLOCK_SITES = 4096
_EMBEDDING_ERROR = 1e-6

PairBlocks = Iterator[tuple[int, Array, Array, Array]]
"""Blocks of consecutive sites: how many, and the site, point and distance of their pairs."""


def on_globe(degrees: Array) -> Array:
    """From rows of (longitude, latitude) to positions on a sphere of radius 1."""
    lon, lat = np.radians(degrees.T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


class Reached(NamedTuple):
    """The pairs of some consecutive sites that are within the last of several limits."""

    sites: int
    site: Array
    """Counted from the first of these sites."""
    point: Array
    level: Array
    """The first limit that the pair is within."""

    @classmethod
    def of(cls, sites: int, site: Array, point: Array, level: Array, limits: int) -> "Reached":
        inside = level < limits
        if not inside.all():
            site, point, level = site[inside], point[inside], level[inside]
        return cls(sites, site.astype(np.uint16), point.astype(np.int32), level.astype(np.uint16))

    @classmethod
    def of_blocks(cls, blocks: PairBlocks, limits: Array) -> Iterator["Reached"]:
        for count, site, point, distance in blocks:
            yield cls.of(count, site, point, np.searchsorted(limits, distance), len(limits))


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

    def reached(self, sites: Array, limits: Array) -> Iterator[Reached]:
        """The pairs within ascending `limits`, in blocks. Fastest with neighbours side by side."""
        return Reached.of_blocks(self.within(sites, float(limits[-1])), limits)

    def reached_beside(self, open_sites: Array, sites: Array, limits: Array) -> Iterator[Reached]:
        """As `reached`, but a pair may be left out where one of `open_sites` is nearer."""
        return self.reached(sites, limits)

    @abstractmethod
    def within(self, sites: Array, limit: float) -> PairBlocks:
        """The pairs that are no further apart than `limit`."""

    def within_beside(self, open_sites: Array, sites: Array, limit: float) -> PairBlocks:
        """As `within`, but a pair may be left out where one of `open_sites` is nearer."""
        return self.within(sites, limit)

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

    def is_reached_twice(self, sites: Array, limit: float | Array) -> Array:
        """For each point, whether two of these sites are within `limit`, which may be its own."""
        times, widest = np.zeros(self.n_points, np.int64), min(float(np.max(limit)), 1e300)
        if isinstance(limit, np.ndarray):
            near = (point[trip <= limit[point]] for *_, point, trip in self.within(sites, widest))
        else:
            near = (block.point for block in self.reached(sites, np.array([widest])))
        for points in near:
            np.add.at(times, points, 1)
        return times > 1

    def least_distances(self, sites: Array) -> Array:
        """From each point to these sites, exactly as `rows` gives them."""
        least = np.full(self.n_points, np.inf)
        for _, block in self.blocks(sites):
            np.minimum(least, block.min(axis=0), out=least)
        return least


class CoordinateMetric(Metric):
    """Distances from coordinates, which are (x, y) or (longitude, latitude)."""

    def __init__(self, points: Array, sites: Array) -> None:
        self.n_points, self.n_sites = len(points), len(sites)
        self._points, self._sites = self._embed(points), self._embed(sites)

    @abstractmethod
    def _embed(self, coordinates: Array) -> Array:
        """Positions, one axis a row, whose straight-line distances order pairs as ours do."""

    @abstractmethod
    def between(self, sites: Array, points: Array | slice) -> Array:
        """`sites` and `points` broadcast against each other."""

    @abstractmethod
    def _straight_line(self, limits: Array) -> tuple[Array, Array]:
        """Embedded distances that are surely within each limit, and surely beyond it."""

    @abstractmethod
    def at_least(self, line: Array) -> Array:
        """A distance that no pair is below whose positions are this far apart."""

    @property
    def positions(self) -> tuple[Array, Array]:
        """Of the points and of the sites, as `_embed` gives them."""
        return self._points, self._sites

    def as_line(self, distance: Array) -> Array:
        """Pairs within this distance have positions no further apart."""
        return self._straight_line(distance)[1]

    def rows(self, sites: Array) -> Array:
        return self.between(sites[:, None], slice(None))

    def within(self, sites: Array, limit: float) -> PairBlocks:
        first = 0
        for own in self.reached(sites, np.array([limit])):
            yield own.sites, own.site, own.point, self.between(sites[first:][own.site], own.point)
            first += own.sites

    def least_distances(self, sites: Array) -> Array:
        least = np.full(self.n_points, np.inf)
        width = min(self.n_points, _CACHED_PAIRS // 4)
        height = max(_CACHED_PAIRS // width, 1)
        for first in range(0, self.n_points, width):
            own = slice(first, first + width)
            for start in range(0, len(sites), height):
                block = self.between(sites[start : start + height, None], own)
                np.minimum(least[own], block.min(axis=0), out=least[own])
        return least

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        if len(sites) * self.n_points <= _INDEX_ABOVE_PAIRS // 8 or len(sites) < 8:
            return super().nearest(sites)
        return self.nearest_by_index(sites)

    def is_reached_twice(self, sites: Array, limit: float | Array) -> Array:
        if len(sites) * self.n_points <= _INDEX_ABOVE_PAIRS or len(sites) < 8:
            return super().is_reached_twice(sites, limit)
        second = spatial_index(self._sites[:, sites]).query(self._points.T, [2])[1][:, 0]
        return self.between(sites[second], slice(None)) <= limit

    def nearest_by_index(self, sites: Array) -> tuple[Array, Array]:
        """Of sites that are equally near, this may name any."""
        workers = -1 if self.n_points > 20_000 else 1
        position = spatial_index(self._sites[:, sites]).query(self._points.T, workers=workers)[1]
        return position, self.between(sites[position], slice(None))

    def _near_by_passes(self, sites: Array, reach: float) -> PairBlocks:
        size = int(np.clip(_CACHED_PAIRS // self.n_points, 1, _MOST_BLOCK_SITES))
        for first in range(0, len(sites), size):
            block = self._sites[:, sites[first : first + size], None]
            squares = np.zeros((block.shape[1], self.n_points))
            for ours, theirs in zip(self._points, block, strict=True):
                apart = ours - theirs
                squares += np.multiply(apart, apart, out=apart)
            near = np.flatnonzero(squares <= reach**2)
            yield block.shape[1], *np.divmod(near, self.n_points), np.sqrt(np.take(squares, near))

    def _near_by_index(self, sites: Array, reach: float) -> PairBlocks:
        points, first, size = spatial_index(self._points), 0, 1
        while first < len(sites):
            block = sites[first : first + size]
            pairs = spatial_index(self._sites[:, block]).sparse_distance_matrix(
                points, reach, output_type="ndarray"
            )
            yield len(block), pairs["i"], pairs["j"], pairs["v"]
            first += size
            fitting = size * _BLOCK_PAIRS // (len(pairs) + 1)
            size = max(1, min(fitting, 2 * size, _MOST_BLOCK_SITES // 4))

    def reached(self, sites: Array, limits: Array) -> Iterator[Reached]:
        (inner, outer), first = self._straight_line(limits), 0
        large = len(sites) * self.n_points > _INDEX_ABOVE_PAIRS
        find = self._near_by_index if large else self._near_by_passes
        for count, site, point, line in find(sites, min(outer[-1], 1e150)):
            level = np.minimum(np.searchsorted(outer, line), len(limits) - 1)
            unsure = np.flatnonzero(line >= inner[level])
            exact = self.between(sites[first + site[unsure]], point[unsure])
            level[unsure] = np.searchsorted(limits, exact)
            yield Reached.of(count, site, point, level, len(limits))
            first += count


def spatial_index(positions: Array) -> Any:
    """A k-d tree of positions with one axis a row."""
    from scipy.spatial import cKDTree

    return cKDTree(positions.T, leafsize=32, balanced_tree=False, compact_nodes=False)


def _either_side(lines: Array, least: float) -> tuple[Array, Array]:
    return lines * (1 - _EMBEDDING_ERROR) - least, lines * (1 + _EMBEDDING_ERROR) + least


class Planar(CoordinateMetric):
    def _embed(self, coordinates: Array) -> Array:
        return np.ascontiguousarray(coordinates.T)

    def between(self, sites: Array, points: Array | slice) -> Array:
        across = self._points[0, points] - self._sites[0, sites]
        along = self._points[1, points] - self._sites[1, sites]
        across *= across
        along *= along
        across += along
        return np.sqrt(across, out=across)

    def _straight_line(self, limits: Array) -> tuple[Array, Array]:
        return _either_side(limits, 1e-100)

    def at_least(self, line: Array) -> Array:
        return _either_side(line, 1e-100)[0].clip(0)


class Sphere(CoordinateMetric):
    def __init__(self, points: Array, sites: Array, unit: str) -> None:
        super().__init__(points, sites)
        self._radius = EARTH_RADIUS[unit]
        self._point_angles, self._site_angles = np.radians(points.T), np.radians(sites.T)
        self._point_cosines = np.cos(self._point_angles[1])

    def _embed(self, coordinates: Array) -> Array:
        return np.ascontiguousarray(on_globe(coordinates).T)

    def between(self, sites: Array, points: Array | slice) -> Array:
        lon, lat = self._point_angles[:, points]
        site_lon, site_lat = self._site_angles[:, sites]
        east = self._point_cosines[points] * np.cos(site_lat) * np.sin((lon - site_lon) / 2) ** 2
        haversine = np.minimum(np.sin((lat - site_lat) / 2) ** 2 + east, 1)
        return 2 * self._radius * np.arcsin(np.sqrt(haversine))

    def _straight_line(self, limits: Array) -> tuple[Array, Array]:
        return _either_side(2 * np.sin(np.minimum(limits / self._radius, np.pi) / 2), 1e-12)

    def at_least(self, line: Array) -> Array:
        return 2 * self._radius * np.arcsin(_either_side(line, 1e-12)[0].clip(0, 2) / 2)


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

    def with_points(self, points: Array) -> "Listed":
        copies = Sets.from_pairs(points, np.arange(len(points)), (self.n_points, len(points)))
        times = copies.sizes[self.points]
        starts, distances = offsets(times)[self.starts], self.distances.repeat(times)
        return Listed(len(points), starts, copies.members_of(self.points), distances)

    def with_sites(self, sites: Array) -> "Listed":
        """One may be named twice."""
        counts = np.diff(self.starts)[sites]
        pairs = ranges(self.starts[sites], counts)
        return Listed(self.n_points, offsets(counts), self.points[pairs], self.distances[pairs])

    def only(self, is_kept: Array) -> "Listed":
        """Without the pairs of the other points, which keep their numbers."""
        pairs = np.flatnonzero(is_kept.take(self.points))
        starts = np.searchsorted(pairs, self.starts)
        return Listed(self.n_points, starts, self.points[pairs], self.distances[pairs])

    def _listed(self, site: int) -> tuple[Array, Array]:
        part = slice(self.starts[site], self.starts[site + 1])
        return self.points[part], self.distances[part]

    def rows(self, sites: Array) -> Array:
        rows = np.full((len(sites), self.n_points), np.inf)
        for row, site in zip(rows, sites, strict=True):
            points, distances = self._listed(site)
            row[points] = distances
        return rows

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        position, distance = np.full(self.n_points, -1), np.full(self.n_points, np.inf)
        starts, counts = self.starts[sites], self.starts[sites + 1] - self.starts[sites]
        size = max(1, _BLOCK_PAIRS // (int(counts.max(initial=0)) + 1))
        # From last to first, so that of equally near sites the first is written last.
        for own in np.array_split(np.arange(len(sites))[::-1], len(sites) // size + 1):
            pairs = ranges(starts[own], counts[own])
            points, distances = self.points[pairs], self.distances[pairs]
            np.minimum.at(distance, points, distances)
            is_nearest = distances == distance[points]
            position[points[is_nearest]] = own.repeat(counts[own])[is_nearest]
        return position, distance

    def within(self, sites: Array, limit: float) -> PairBlocks:
        counts = np.diff(self.starts)[sites]
        size = int(np.clip(_BLOCK_PAIRS // (counts.mean() + 1), 1, _MOST_BLOCK_SITES))
        for first in range(0, len(sites), size):
            own = counts[first : first + size]
            pairs = ranges(self.starts[sites[first : first + size]], own)
            site, near = np.arange(len(own)).repeat(own), self.distances[pairs] <= limit
            yield len(own), site[near], self.points[pairs[near]], self.distances[pairs[near]]
