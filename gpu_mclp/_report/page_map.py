"""What the page needs to draw any plan's map."""

from typing import Any

import numpy as np

from .._base.arrays import offsets
from .._base.types import Array, widened
from .._model.data import ProblemData
from .._model.metric import EARTH_RADIUS
from . import geometry
from .packing import packed, short
from .pixels import Pixels

_MOST_ACROSS, _MOST_PIXELS, _MOST_RUNS = 700, 60_000, 350_000


def _runs(data: ProblemData, points: Array, sites: Array, radii: Array) -> list[Array] | None:
    """The site, first radius, first pixel and length of each run of pixels within reach.

    None if they are too many.
    """
    blocks, first, count = [], 0, 0
    for own in data.with_points(points).metric.reached(sites, widened(radii)):
        keys = np.sort((own.site * np.int64(len(radii)) + own.level) << 32 | own.point)
        starts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
        site, level = np.divmod(keys[starts] >> 32, len(radii))
        length = np.diff(starts, append=len(keys))
        blocks.append((first + site, level, keys[starts] & 0xFFFFFFFF, length))
        if (count := count + len(starts)) > _MOST_RUNS and len(points) > 1000:
            return None
        first += own.sites
    return [np.concatenate(own) for own in zip(*blocks, strict=True)]


def _image(data: ProblemData, sites: Array, radii: Array) -> dict[str, Any]:
    """A pixel counts as covered if its largest point is."""
    pixels = Pixels.of(data, _MOST_ACROSS, _MOST_PIXELS)
    while (runs := _runs(data, pixels.largest_points(data), sites, radii)) is None:
        pixels = Pixels.of(data, _MOST_ACROSS, len(pixels.place) / 2)
    site, *details = runs
    return {
        "shape": pixels.shape,
        "extent": pixels.extent,
        "place": packed(pixels.place, "<u4"),
        "opacity": packed(255 * pixels.opacity, "u1"),
        "runsOfSite": offsets(np.bincount(site, minlength=len(sites))).tolist(),
        "runs": packed(np.column_stack(details), "<u2"),
    }


def map_data(data: ProblemData, shown: Array, used: Array, radii: Array) -> dict[str, Any] | None:
    """`shown` are the points to draw, and `used` the sites that some plan opens."""
    if data.point_xy is None or data.site_xy is None or len(used) == 0:
        return None
    every, sites = (geometry.unwrapped(data, xy) for xy in (data.point_xy, data.site_xy[used]))
    backdrop, places = data.backdrop, np.vstack([every, sites])
    roads = None if backdrop.roads is None else geometry.unwrapped(data, backdrop.roads)
    return {
        "points": [short(axis) for axis in every[shown].T],
        "sites": [short(axis) for axis in sites.T],
        "bounds": [short(np.array([axis.min(), axis.max()])) for axis in places.T],
        "ids": [data.point_ids[point] for point in shown],
        "demand": short(data.demand[shown]),
        "allPoints": len(data.demand),
        "aspect": geometry.aspect(data),
        "axes": geometry.axis_labels(data),
        "circles": data.is_straight,
        "earthRadius": EARTH_RADIUS.get(data.unit) if data.geographic else None,
        "roads": None if roads is None else [packed(axis, "<f4") for axis in roads.T],
        "credit": backdrop.credit,
        "image": _image(data, used, radii) if backdrop.cells else None,
    }
