"""The main roads, thinned out for a map."""

import numpy as np

from ..._base.arrays import bounds
from ..._base.blocks import by_blocks
from ..._base.types import Array
from ..._model.geography import in_one_piece
from .meaning.rules import Setting
from .ways import Ways

_MOST_VERTICES = 40_000
_PIXELS = 2500  # across the region
_MARGIN = 0.15
_ENOUGH = 12  # times the region's width: no lesser class is added to this much road


def main_roads(ways: Ways, places: Array) -> Array:
    """Those around `places`, as `Backdrop.roads` has them."""
    x, y = in_one_piece(ways.degrees[:, 0], places[:, 0]), ways.degrees[:, 1]
    low, high = bounds(np.column_stack([in_one_piece(places[:, 0], places[:, 0]), places[:, 1]]))
    width = max((high - low).max(), 0.01)
    (left, bottom), (right, top) = low - _MARGIN * width, high + _MARGIN * width
    is_inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    pixel = by_blocks(
        lambda rows: np.floor(x[rows] * _PIXELS / width) + 1j * np.floor(y[rows] * _PIXELS / width),
        len(x),
    )
    starts = np.flatnonzero(np.append(True, ways.way[1:] != ways.way[:-1]))
    kept = np.append(True, pixel[1:] != pixel[:-1])
    kept[starts] = kept[starts - 1] = True
    # From here on, arrays go by way.
    is_shown = np.logical_or.reduceat(is_inside, starts)
    is_shown &= ways.passages["setting"] != Setting.WATER
    rank = ways.passages["rank"]
    counts = np.bincount(rank, (np.add.reduceat(kept, starts) + 1) * is_shown)
    drawn = np.bincount(rank, np.add.reduceat(ways.metres * is_inside, starts)) / 111_000 / width
    fits = (counts.cumsum() <= _MOST_VERTICES) & (drawn.cumsum() - drawn < _ENOUGH)
    kept &= (is_shown & (fits | (counts.cumsum() == counts))[rank])[ways.way]
    ends = np.flatnonzero(np.diff(ways.way[kept], append=-1)) + 1
    return np.insert(ways.degrees[kept], ends, np.nan, axis=0).astype(np.float32)
