"""Where places join the roads: the nearest point of some segments."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import ranges
from ..._base.blocks import blocks_of, by_blocks, on_threads
from ..._base.hilbert import hilbert_order
from ..._base.limits import usable_cores
from ..._base.types import Array
from ..._model.metric import EARTH_RADIUS
from .entrances import Entrances
from .ways import Ways, in_metres

_PIECE = 60.0  # metres between the points of a segment that are indexed
_CELLS = 1 << 16  # places times indexed points, in one block
_SAGGING_LENGTH = 2500.0  # metres. Such a straight line runs 12 cm under the globe's surface


class Joins(NamedTuple):
    segment: Array
    share: Array
    """Of the way along it."""
    metres: Array
    """From the place."""

    def take(self, places: Array | slice) -> "Joins":
        return Joins(*(values[places] for values in self))

    def degrees(self, ways: Ways) -> Array:
        start, end = ways.positions[self.segment], ways.positions[self.segment + 1]
        x, y, z = (start + self.share[:, None] * (end - start)).T
        angles = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return np.degrees(angles).round(7)


def _on_surface(positions: Array) -> Array:
    return positions * (EARTH_RADIUS["m"] / np.linalg.norm(positions, axis=-1, keepdims=True))


def _dot(ours: Array, theirs: Array) -> Array:
    return np.einsum("ijk,ijk->ij", ours, theirs)


class RoadIndex:
    """A tree of points along the segments. Where two follow each other, they share a point."""

    def __init__(self, ways: Ways, entrances: Entrances) -> None:
        from scipy.spatial import cKDTree

        self._ways, (segments, only_at) = ways, entrances
        is_whole = np.zeros(len(ways.way) + 1, bool)
        is_whole[segments[only_at < 0]] = True
        pieces = np.ceil(ways.metres[segments] / _PIECE).astype(np.int32).clip(1)
        counts = np.where(only_at < 0, pieces + ~is_whole[segments + 1], 1)
        segment, self._only_at = segments.astype(np.int32).repeat(counts), only_at.repeat(counts)
        share = ranges(0 * counts, counts) / pieces.repeat(counts)
        np.copyto(share, self._only_at, where=self._only_at >= 0)
        is_shared = (share == 0) & (self._only_at < 0) & is_whole[segment - 1]
        self._segments = np.column_stack([segment, segment - is_shared])
        """The two that each point is on, which may be the same."""

        def indexed(rows: slice) -> Array:
            start, end = (ways.positions.take(segment[rows] + step, 0) for step in (0, 1))
            points, sags = (
                start + share[rows, None] * (end - start),
                ways.metres[segment[rows]] > _SAGGING_LENGTH,
            )
            points[sags] = _on_surface(points[sags])
            return points

        self._tree = cKDTree(by_blocks(indexed, len(segment)), 32, False, balanced_tree=False)

    def _nearest(self, places: Array, count: int) -> tuple[Joins, Array]:
        """Among the segments of the `count` nearest indexed points; and whether that is sure."""
        reach, found = self._tree.query(places, count + 1)
        found, each = found[:, :-1], np.arange(len(places))
        segment = self._segments.take(found, 0).reshape(len(places), -1)
        only_at, positions = self._only_at.take(found).repeat(2, axis=1), self._ways.positions
        start = positions.take(segment, 0)
        along, off = positions.take(segment + 1, 0) - start, places[:, None] - start
        length = _dot(along, along).clip(1e-12)
        share = np.where(only_at < 0, (_dot(off, along) / length).clip(0, 1), only_at)
        off -= share[:, :, None] * along
        # The depth of a long segment is no way that anyone walks.
        if np.any(sags := length > _SAGGING_LENGTH**2):
            foot = start[sags] + share[sags][:, None] * along[sags]
            off[sags] += foot - _on_surface(foot)
        squares = _dot(off, off)
        best = each, squares.argmin(axis=1)
        # A nearer segment would have an indexed point within half a piece of the foot.
        is_sure = reach[:, -1] ** 2 >= squares[best] + (_PIECE / 2) ** 2
        return Joins(segment[best], share[best], np.sqrt(squares[best])), is_sure

    def rough_metres(self, degrees: Array, most: float) -> Array:
        """To the nearest road, or infinite beyond `most`. It may be too much by half a piece."""
        places = in_metres(degrees)
        return self._tree.query(places, distance_upper_bound=most, workers=usable_cores())[0]

    def join(self, degrees: Array) -> Joins:
        places, count = in_metres(degrees), 2
        joins = Joins(np.zeros(len(places), np.int64), *np.zeros((2, len(places))))

        def settle(some: Array) -> Array:
            """Returns those that need a wider look."""
            found, is_sure = self._nearest(places.take(some, 0), min(count, self._tree.n))
            for of_all, values in zip(joins, found, strict=True):
                of_all[some] = values
            return some[~is_sure]

        waiting = hilbert_order(degrees)  # neighbours take the same way through the tree
        while len(waiting):
            blocks = [waiting[rows] for rows in blocks_of(len(waiting), _CELLS // count + 1)]
            waiting, count = np.concatenate(list(on_threads(settle, blocks))), 4 * count
        return joins
