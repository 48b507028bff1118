"""The main roads, thinned out for a map."""

import numpy as np

from ..._base.arrays import is_run_end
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
    xy, places = ways.degrees.copy(), places.copy()
    xy[:, 0], places[:, 0] = (in_one_piece(some[:, 0], places[:, 0]) for some in (xy, places))
    width = max(np.ptp(places, axis=0).max(), 0.01)
    low, high = places.min(axis=0) - _MARGIN * width, places.max(axis=0) + _MARGIN * width
    is_inside = ((xy >= low) & (xy <= high)).all(axis=1)
    is_end = is_run_end(ways.way)
    moves = np.diff(np.floor(xy * _PIXELS / width), axis=0, prepend=np.nan).any(axis=1)
    kept = (is_end | moves) & (np.bincount(ways.way, is_inside)[ways.way] > 0)
    kept &= ways.setting != Setting.WATER
    rank = ways.passages["rank"][ways.way]
    counts = np.bincount(rank[kept], 1 + is_end[kept] / 2, rank.max() + 1)
    drawn = np.bincount(rank, ways.metres * is_inside) / 111_000 / width
    fits = (counts.cumsum() <= _MOST_VERTICES) & (drawn.cumsum() - drawn < _ENOUGH)
    kept &= (fits | (counts.cumsum() == counts))[rank]
    ends = np.flatnonzero(np.diff(ways.way[kept], append=-1)) + 1
    return np.insert(ways.degrees[kept], ends, np.nan, axis=0).astype(np.float32)
