"""Where the lines of a layer meet, since they have no nodes to say so."""

from typing import Any

import numpy as np

from ...._base.arrays import is_run_end
from ...._base.types import Array
from ...._model.metric import EARTH_RADIUS

_TOUCHING = np.degrees(0.5 / EARTH_RADIUS["m"])
_PRECISION = 1e7


def with_touches(shapely: Any, degrees: Array, line: Array, level: Array) -> tuple[Array, Array]:
    """A loose end that touches a line of its level becomes a vertex of that line too."""
    is_end = is_run_end(line)
    _, place, times = np.unique(_places(degrees), return_inverse=True, return_counts=True)
    loose, first = np.flatnonzero(is_end & (times[place] == 1)), np.flatnonzero(np.diff(line) == 0)
    segments = shapely.linestrings(np.stack([degrees[first], degrees[first + 1]], axis=1))
    end, segment = shapely.STRtree(segments).query(
        shapely.points(degrees[loose]), "dwithin", _TOUCHING
    )
    end, start = loose[end], first[segment]
    fits = (line[end] != line[start]) & (level[line[end]] == level[line[start]])
    end, start = end[fits], start[fits]
    order = np.lexsort((np.linalg.norm(degrees[end] - degrees[start], axis=1), start))
    end, start = end[order], start[order]
    return np.insert(degrees, start + 1, degrees[end], 0), np.insert(line, start + 1, line[start])


def _places(degrees: Array) -> Array:
    """One number for each place, to about a centimetre."""
    x, y = np.rint((degrees + np.array([180, 90])) % 360 * _PRECISION).astype(np.int64).T
    return x << 31 | y


def shared_nodes(degrees: Array, line: Array, level: Array) -> Array:
    """Lines meet at a shared vertex if they are on one level, or if one of them ends there."""
    place = np.unique(_places(degrees), return_inverse=True)[1]
    is_end = is_run_end(line)
    has_end = np.bincount(place, is_end)[place] > 0
    return place * (level.max() + 2) + np.where(has_end, 0, level[line] + 1)
