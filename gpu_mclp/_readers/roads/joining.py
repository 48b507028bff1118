"""Where places join the roads: the nearest point of some segments."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import ranges
from ..._base.types import Array
from ..._model.metric import EARTH_RADIUS
from .entrances import Entrances
from .ways import Ways, in_metres

_PIECE = 60.0  # metres between the points of a segment that are indexed
_CELLS = 1 << 19
_SAGS = 2500.0  # metres. A straight line of this length runs 12 cm under the globe's surface


class Joins(NamedTuple):
    segment: Array
    share: Array
    """Of the way along it."""
    metres: Array
    """From the place."""

    def take(self, places: Array) -> "Joins":
        return Joins(*(values[places] for values in self))

    def degrees(self, ways: Ways) -> Array:
        start, end = ways.positions[self.segment], ways.positions[self.segment + 1]
        x, y, z = (start + self.share[:, None] * (end - start)).T
        angles = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return np.degrees(angles).round(7)


def _on_surface(positions: Array) -> Array:
    return positions * (EARTH_RADIUS["m"] / np.linalg.norm(positions, axis=-1, keepdims=True))


class RoadIndex:
    def __init__(self, ways: Ways, entrances: Entrances) -> None:
        from scipy.spatial import cKDTree

        self._ways, (segments, only_at) = ways, entrances
        pieces = np.ceil(ways.metres[segments] / _PIECE).astype(np.int64).clip(1)
        counts = np.where(only_at < 0, pieces + 1, 1)
        self._segment, self._only_at = segments.repeat(counts), only_at.repeat(counts)
        share = ranges(0 * counts, counts) / pieces.repeat(counts)
        np.copyto(share, self._only_at, where=self._only_at >= 0)
        start, end = ways.positions[self._segment], ways.positions[self._segment + 1]
        indexed = start + share[:, None] * (end - start)
        sags = (ways.metres[segments] > _SAGS).repeat(counts)
        indexed[sags] = _on_surface(indexed[sags])
        self._tree = cKDTree(indexed, 32, False, balanced_tree=False)

    def _nearest(self, places: Array, count: int) -> tuple[Joins, Array]:
        """Among the segments of the `count` nearest indexed points; and whether that is sure."""
        reach, found = self._tree.query(places, list(range(1, count + 1)), workers=-1)
        segment, each = self._segment[found], np.arange(len(places))
        start = self._ways.positions[segment]
        along, off = self._ways.positions[segment + 1] - start, places[:, None] - start
        length = np.einsum("ijk,ijk->ij", along, along).clip(1e-12)
        share = (np.einsum("ijk,ijk->ij", off, along) / length).clip(0, 1)
        share = np.where(self._only_at[found] < 0, share, self._only_at[found])
        off -= share[:, :, None] * along
        # The depth of a long segment is no way that anyone walks.
        if np.any(sags := length > _SAGS**2):
            foot = start[sags] + share[sags][:, None] * along[sags]
            off[sags] += foot - _on_surface(foot)
        squares = np.einsum("ijk,ijk->ij", off, off)
        best = each, squares.argmin(axis=1)
        # A nearer segment would have an indexed point within half a piece of the foot.
        is_sure = reach[:, -1] ** 2 >= squares[best] + (_PIECE / 2) ** 2
        return Joins(segment[best], share[best], np.sqrt(squares[best])), is_sure

    def rough_metres(self, degrees: Array) -> Array:
        """To the nearest road. It may be too much by half a piece."""
        return self._tree.query(in_metres(degrees), workers=-1)[0]

    def join(self, degrees: Array) -> Joins:
        places, count = in_metres(degrees), 6
        joins = Joins(np.zeros(len(places), np.int64), *np.zeros((2, len(places))))
        waiting = np.arange(len(places))
        while len(waiting):
            count, unsure = min(count, self._tree.n), []
            for some in np.array_split(waiting, 1 + len(waiting) * count // _CELLS):
                found, is_sure = self._nearest(places[some], count)
                for of_all, values in zip(joins, found, strict=True):
                    of_all[some] = values
                unsure.append(some[~is_sure & (count < self._tree.n)])
            waiting, count = np.concatenate(unsure), 4 * count
        return joins
