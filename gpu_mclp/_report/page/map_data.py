"""What the page needs to draw any plan's map."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import offsets
from ..._base.types import Array, widened
from ..._model.data import ProblemData
from ..._model.geography import aspect, unwrapped
from ..._model.metric import EARTH_RADIUS, on_globe
from .. import style
from ..maps import geometry
from ..maps.pixels import Pixels
from .packing import packed, short

_MOST_ACROSS, _MOST_PIXELS, _MOST_RUNS = 700, 60_000, 350_000


def _runs(data: ProblemData, points: Array, sites: Array, radii: Array) -> list[Array] | None:
    """The site, first radius, first pixel and length of each run of pixels within reach.

    None if they are too many.
    """
    blocks, first, count = [], 0, 0
    metric = data.with_points(points).metric
    for own in metric.reached_beside(
        data.open_anyway, sites, widened(data.policy.outermost(radii))
    ):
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


def _by_axis(xy: Array) -> list[list[float]]:
    return [short(axis) for axis in xy.T]


def in_degrees_if_possible(data: ProblemData) -> tuple[ProblemData, float | None]:
    """In degrees where a projection allows, so that streets fit; and the earth's radius if so."""
    assert data.point_xy is not None and data.site_xy is not None
    if data.geographic or not data.is_on_earth or data.backdrop.cells:
        return data, EARTH_RADIUS.get(data.unit, EARTH_RADIUS["km"]) if data.geographic else None
    ends = on_globe(
        data.in_degrees(data.point_xy[0] + np.array([[0, 0], [0, data.backdrop.scale]]))
    )
    points, sites = map(data.in_degrees, (data.point_xy, data.site_xy))
    earth = data.backdrop.scale / float(np.linalg.norm(ends[1] - ends[0]))
    return replace(data, point_xy=points, site_xy=sites, geographic=True), earth


def map_data(given: ProblemData, shown: Array, used: Array, radii: Array) -> dict[str, Any] | None:
    """`shown` are the points to draw, and `used` the sites that some plan opens."""
    if given.point_xy is None or given.site_xy is None or len(used) == 0:
        return None
    (data, earth), backdrop = in_degrees_if_possible(given), given.backdrop
    assert data.point_xy is not None and data.site_xy is not None
    every, sites = (unwrapped(data, xy) for xy in (data.point_xy, data.site_xy))
    others = geometry.other_sites(given)
    places = np.vstack([every, sites[used], sites[others]])
    roads = None if backdrop.roads is None else unwrapped(data, backdrop.roads)
    borders = given.locality.borders
    if borders is not None:
        borders = unwrapped(data, given.in_degrees(borders) if data.geographic else borders)
        borders = np.where(np.isfinite(borders), borders, np.nan)
    xy, factors = given.site_xy[used], geometry.circle_factors(given, used)
    return {
        "points": _by_axis(every[shown]),
        "sites": _by_axis(sites[used]),
        "others": _by_axis(sites[np.setdiff1d(others, used)]),
        "otherIds": [data.site_ids[site] for site in np.setdiff1d(others, used)],
        "showsOthers": len(others) > 0,
        "bounds": [short(np.array([axis.min(), axis.max()])) for axis in places.T],
        "ids": [data.point_ids[point] for point in shown],
        "demand": short(data.demand[shown]),
        "allPoints": len(data.demand),
        "aspect": aspect(data),
        "scale": geometry.scale_of(data),
        "circles": None if factors is None else short(factors),
        "earthRadius": earth,
        "demandLabels": style.demand_labels(data),
        "degrees": _by_axis(given.in_degrees(xy)) if given.is_on_earth else None,
        "xy": None if given.geographic else _by_axis(given.as_given(xy)),
        "roads": None if roads is None else [packed(axis, "<f4") for axis in roads.T],
        "borders": None if borders is None else [packed(axis, "<f8") for axis in borders.T],
        "credit": backdrop.credit,
        "image": _image(given, used, radii) if backdrop.cells else None,
    }
