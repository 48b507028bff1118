"""Whether the places of a problem make sense together."""

import numpy as np

from .._base.arrays import bounds, spread
from .._base.text import counted, listing, number
from .._base.types import Array
from .data import EXISTING, ProblemData
from .metric import EARTH_RADIUS, on_globe

_FAR = 10  # times the size of the larger table's area
_FAR_ON_EARTH = 50 / EARTH_RADIUS["km"]


def separation(ours: Array, theirs: Array, geographic: bool) -> tuple[float, float]:
    """The gap between two sets of places, and the larger's size. On the globe, in its radii."""
    boxes = []
    for xy in (ours, theirs):
        if geographic:
            xy = on_globe(xy[spread(len(xy), 20_000)])
        boxes.append(bounds(xy))
    gap = np.maximum(boxes[0][0] - boxes[1][1], boxes[1][0] - boxes[0][1]).clip(0)
    return float(np.linalg.norm(gap)), max(float(np.linalg.norm(high - low)) for low, high in boxes)


def strays_at_zero(xy: Array, geographic: bool) -> Array:
    """The rows at 0, 0, if the others are nowhere near: geocoders leave that when they fail."""
    at_zero = (xy[:, 0] == 0) & (xy[:, 1] == 0)
    if at_zero.any() and len(others := xy[~at_zero & np.isfinite(xy).all(axis=1)]):
        nearest, size = np.abs(others).max(axis=1).min(), np.ptp(others, axis=0).max()
        if nearest > 3 if geographic else nearest > max(3 * size, 1000 * (len(others) < 5)):
            return np.flatnonzero(at_zero)
    return np.zeros(0, np.int64)


def looks_like_degrees(xy: Array) -> bool:
    """In range, fractional, and not in a box that starts near the origin as drawn maps do."""
    size = np.sort(np.abs(xy).max(axis=0))
    offset = np.abs(xy).min(axis=0) > np.ptp(xy, axis=0) / 2
    return bool(
        len(xy) > 2
        and size[0] <= 90
        and 3 < size[1] <= 180
        and offset.any()
        and np.any(xy * 10 % 1 > 1e-6)
    )


def in_one_piece(longitudes: Array, region: Array) -> Array:
    """Counted from 0 to 360, if the longitudes of `region` span the date line."""
    width = np.ptp(region)
    return longitudes if width <= 180 or width <= np.ptp(region % 360) else longitudes % 360


def unwrapped(data: ProblemData, xy: Array) -> Array:
    """With longitudes in one piece, for a region that spans the date line."""
    assert data.point_xy is not None
    if not data.geographic:
        return xy
    return np.column_stack([in_one_piece(xy[:, 0], data.point_xy[:, 0]), xy[:, 1]])


def aspect(data: ProblemData) -> float:
    """The length of a unit of y over that of a unit of x, at the middle of the map."""
    if not data.geographic or data.point_xy is None:
        return 1.0
    latitudes = data.point_xy[:, 1]
    return float(1 / max(np.cos(np.radians(latitudes.min() + latitudes.max()) / 2), 0.05))


def outlines(data: ProblemData, centres: Array, radius: float | Array) -> Array:
    """The edge of each site's reach, of shape (sites, corners, 2). Each may have its own radius."""
    radius = np.reshape(radius, (-1, 1))
    bearing, (x, y) = np.linspace(0, 2 * np.pi, 73), centres.T[:, :, None]
    if not data.geographic:
        return np.stack([x + radius * np.sin(bearing), y + radius * np.cos(bearing)], axis=2)
    arc, lat = np.minimum(radius / EARTH_RADIUS[data.unit], 3.1), np.radians(y)
    sine = np.clip(np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing), -1, 1)
    east = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * sine)
    return np.stack([x + np.degrees(east), np.degrees(np.arcsin(sine))], axis=2)


def _far_from_demand(data: ProblemData, sites: Array, kind: str) -> list[str]:
    assert data.point_xy is not None and data.site_xy is not None
    gap, size = separation(data.point_xy, data.site_xy[sites], data.geographic)
    if not (gap > _FAR * size and (gap > _FAR_ON_EARTH if data.geographic else size > 0)):
        return []
    how_far = data.in_unit(float(f"{gap:.2g}"))
    if data.geographic:
        unit = data.unit if data.unit in EARTH_RADIUS else "km"
        how_far = f"{number(float(f'{gap * EARTH_RADIUS[unit]:.2g}'))} {unit}"
    swapped = "whether latitude and longitude are swapped, and " if data.geographic else ""
    return [
        f"The nearest {kind} is about {how_far} away from any demand. Check {swapped}the systems of"
        " both tables (--crs, --sites-crs)."
    ]


def _swapped_sites(data: ProblemData) -> Array:
    """Those that lie well outside the demand's region, but would lie inside the other way round."""
    assert data.point_xy is not None and data.site_xy is not None
    low, high = bounds(data.point_xy)
    margin = max((high - low).max() / 2, np.degrees(_FAR_ON_EARTH) if data.geographic else 0)

    def is_within(xy: Array, margin: float) -> Array:
        return np.asarray(((xy >= low - margin) & (xy <= high + margin)).all(axis=1))

    is_far = ~is_within(data.site_xy, 2 * margin)
    return np.flatnonzero(is_far & is_within(data.site_xy[:, ::-1], margin))


def geography_warnings(data: ProblemData) -> list[str]:
    if data.point_xy is None or data.site_xy is None or data.table is not None:
        return []
    warnings, tables = [], [("point", data.point_xy, data.point_ids)]
    if data.site_ids != data.point_ids or not np.array_equal(data.site_xy, data.point_xy):
        tables.append(("site", data.site_xy, data.site_ids))
        exists = data.status == EXISTING
        for sites, kind in ((~exists, "site"), (exists, "existing site")):
            warnings += _far_from_demand(data, sites, kind) if sites.any() else []
        if not warnings and len(swapped := _swapped_sites(data)):
            axes = "latitude and longitude" if data.geographic else "x and y"
            warnings.append(
                f"Far from the demand, but near it if {axes} are swapped:"
                f" {counted(len(swapped), 'site')},"
                f" {listing(data.site_ids[site] for site in swapped.tolist())}. Correct them."
            )
    for kind, xy, ids in tables:
        if len(strays := strays_at_zero(xy, data.geographic)):
            warnings.append(
                "At 0, 0, far from the rest, as if geocoding had failed:"
                f" {counted(len(strays), kind)}, {listing(ids[row] for row in strays.tolist())}."
                " Correct or remove them."
            )
    return warnings
