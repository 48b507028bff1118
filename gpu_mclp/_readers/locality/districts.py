"""Districts from a layer of shapes, and the district of each point and site."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._base.arrays import bounds, spread
from ..._base.errors import InputError
from ..._base.text import counted, listing, number
from ..._base.types import Array
from ..._model.locality import Locality
from ..._model.metric import Planar, Sphere
from ..._model.parts import Parts
from ..columns.bad_rows import BadRows
from ..columns.finding import Columns
from ..columns.numerals import NumberReader
from ..columns.sheet import Sheet, as_text
from ..files.formats import unpacked
from ..files.frames import from_frame
from ..files.layers import import_geo, read_frame
from ..options import ReadOptions
from ..places.reach_columns import read_reach
from ..sources import Sources, is_path
from .names import NO_NAME, name_column
from .systems import into_problem, own_system

_MAP_PIXELS = 1500  # across all districts, to which borders are simplified
_MOST_BORDER_VERTICES = 60_000
_MANY_OUTSIDE = 0.01  # of the demand


def _open(sources: Sources, options: ReadOptions) -> tuple[Any, str, list[str]]:
    if not is_path(sources.districts):
        return sources.districts, "the districts frame", []
    with unpacked(sources.districts, sources.districts_sheet, "--districts-sheet") as file:
        if file.kind in ("raster", "pbf", "workbook"):
            return None, file.name, []
        if file.kind == "parquet":
            geopandas = import_geo("geopandas", f"Reading {file.name}")
            return geopandas.read_parquet(file.path), file.name, []
        flag = "--districts-sheet"
        frame, warnings = read_frame(file.path, file.name, file.wanted, flag, options.encoding)
        return frame, file.name, warnings


def _names(frame: Any, name: str, wanted: str | None, parts: Parts) -> tuple[list[str], str]:
    """Distinct ones, and where they are from."""
    table = frame.drop(columns=frame.active_geometry_name)
    cells = [table.iloc[:, k].tolist() for k in range(table.shape[1])]
    sheet = Sheet(name, list(map(as_text, table.columns)), list(cells), range(len(table)))
    column = name_column(sheet.header, sheet.texts)
    if wanted is not None:
        column = Columns(sheet, ReadOptions()).headed(wanted, "district_name_col")
    if column is None:
        return [f"district {row + 1}" for row in range(len(table))], "numbered by row"
    given = [text or NO_NAME for text in sheet.texts(column)]
    names, taken, times = [], set(given), Counter[str]()
    for text in given:
        times[text] += 1
        while times[text] > 1 and f"{text} ({times[text]})" in taken:
            times[text] += 1
        names.append(text if times[text] == 1 else f"{text} ({times[text]})")
    if shared := [text for text, count in times.items() if count > 1]:
        parts.points.warnings.append(
            f"{name}: several shapes are called {listing(shared, 4)}. Each counts as a district,"
            " with a number after its name. If they are parts of one, dissolve them first."
        )
    return names, f"with names from {sheet.header[column]!r}"


def _areas_only(shapely: Any, shapes: Array) -> Array:
    """Valid multipolygons, which are empty for a shape that has no area."""
    pieces, owner = shapely.make_valid(shapely.force_2d(shapes)), np.arange(len(shapes))
    for _ in range(2):  # a collection may hold multipolygons
        pieces, index = shapely.get_parts(pieces, return_index=True)
        owner = owner[index]
    is_area = shapely.get_type_id(pieces) == shapely.GeometryType.POLYGON
    areas = np.full(len(shapes), shapely.MultiPolygon())
    if is_area.any():
        shapely.multipolygons(pieces[is_area], indices=owner[is_area], out=areas)
    return areas


def _on_one_side(shapely: Any, shapes: Array, places: Array) -> tuple[Array, Array]:
    """With longitudes from -180 or from 0, whichever does not cut the region in two."""

    def counted_from(west: float, xy: Array) -> Array:
        is_beyond = (xy[:, 0] < west) | (xy[:, 0] > west + 360)
        return np.column_stack(
            [np.where(is_beyond, (xy[:, 0] - west) % 360 + west, xy[:, 0]), xy[:, 1]]
        )

    sample = np.vstack([shapely.get_coordinates(shapes), places[spread(len(places), 1000)]])
    widths = {west: np.ptp(counted_from(west, sample)[:, 0]) for west in (-180, 0)}
    wrap = partial(counted_from, 0 if widths[0] < min(widths[-180] - 1, 180) else -180)
    return shapely.transform(shapes, wrap), wrap(places)


def _inside(shapely: Any, shapes: Array, xy: Array) -> tuple[Array, Array]:
    """The smallest shape that holds each place, or -1; and whether several hold it."""
    order = np.argsort(xy[:, 1])
    x, y = xy[order, 0], xy[order, 1]
    found, times = np.full(len(xy), -1, np.int32), np.zeros(len(xy), np.int32)
    shapely.prepare(shapes)
    for shape in np.argsort(-shapely.area(shapes), kind="stable").tolist():
        if not shapes[shape].is_empty:
            west, south, east, north = shapes[shape].bounds
            first, last = np.searchsorted(y, south), np.searchsorted(y, north, "right")
            near = first + np.flatnonzero((x[first:last] >= west) & (x[first:last] <= east))
            inside = order[near[shapely.intersects_xy(shapes[shape], x[near], y[near])]]
            found[inside] = shape
            times[inside] += 1
    return found, times > 1


def _nearest(shapely: Any, shapes: Array, xy: Array, geographic: bool) -> tuple[Array, Array]:
    """The nearest shape of each place, and how far that is: in km, or on the plane."""
    low, high = np.split(shapely.total_bounds(shapes), 2)
    dense = shapely.segmentize(shapes, (high - low).max() / _MAP_PIXELS / 4)
    vertices, shape = shapely.get_coordinates(dense, return_index=True)
    metric = Sphere(xy, vertices, "km") if geographic else Planar(xy, vertices)
    vertex, distance = metric.nearest_by_index(np.arange(len(vertices)))
    return shape[vertex], distance


def _borders(shapely: Any, shapes: Array, places: Array) -> Array:
    low, high = bounds(places)
    tolerance = max((high - low).max(), 1e-9) / _MAP_PIXELS
    rings = shapely.get_rings(shapely.get_parts(shapes))
    while True:
        rings = rings[shapely.length(rings) > 4 * tolerance]
        lines = shapely.simplify(rings, tolerance, preserve_topology=False)
        xy, line = shapely.get_coordinates(lines, return_index=True)
        if len(xy) <= _MOST_BORDER_VERTICES:
            return np.insert(xy, np.flatnonzero(np.diff(line, append=-1)) + 1, np.nan, axis=0)
        tolerance *= 2


def _say_who_is_where(parts: Parts, name: str, out: Array, far: Array, shared: Array) -> None:
    """`out` are the points in no district, `far` how far, and `shared` masks those in several."""
    points = parts.points
    demand = points.amount if points.amount is not None else np.ones(len(points.ids))
    total = demand.sum() or 1
    if len(out):
        share, unit = demand[out].sum() / total, "km" if points.geographic else points.unit
        if len(out) == len(demand):
            raise InputError(
                f"No point of {points.source} lies in a district of {name}. Use the districts of"
                " this region, and check the coordinate systems of both."
            )
        farthest = f"{number(float(f'{far.max():.2g}'))} {unit}".strip()
        (points.warnings if share > _MANY_OUTSIDE else points.notes).append(
            f"In no district of {name}: {counted(len(out), 'point')} ({share:.1%} of the demand),"
            f" up to {farthest} outside. Each counts for the nearest."
        )
    if shared.any():
        share = demand[shared].sum() / total
        (points.warnings if share > _MANY_OUTSIDE else points.notes).append(
            f"In several districts of {name}: {counted(int(shared.sum()), 'point')} ({share:.1%} of"
            " the demand). Each counts for the smallest alone."
        )


def _reach_of_each(frame: Any, name: str, header: str, options: ReadOptions) -> Array:
    sheet = from_frame(frame.drop(columns=frame.active_geometry_name), name)
    column = Columns(sheet, options).headed(header, "reach_col")
    reader = NumberReader(sheet, options.decimal, (), BadRows(sheet, skips=False))
    return read_reach(sheet, column, reader, True)


def with_districts(parts: Parts, sources: Sources, options: ReadOptions) -> Locality:
    frame, name, warnings = _open(sources, options)
    shapely = import_geo("shapely", f"Reading {name}")
    has_shapes = getattr(frame, "active_geometry_name", None) is not None
    given = _areas_only(shapely, frame.geometry.to_numpy()) if has_shapes else np.zeros(0, object)
    if shapely.is_empty(given).all():
        raise InputError(
            f"--districts needs a layer of polygons, and {name} has none. If DEMAND has a column"
            " that names the districts, use --district-col."
        )
    parts.points.warnings += warnings
    names, origin = _names(frame, name, sources.district_name_col, parts)
    parts.points.notes.append(f"{name}: {counted(len(names), 'district')}, {origin}.")
    if len(empty := np.flatnonzero(shapely.is_empty(given))):
        parts.points.warnings.append(
            f"{name}: {listing((names[k] for k in empty), 4)} has no area, and so holds nobody."
        )
    shapes = shapely.transform(given, lambda xy: into_problem(xy, frame.crs, parts, name))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"The shapes of {name} lie outside their coordinate system. Check that.")
    assert parts.points.xy is not None and parts.sites.xy is not None
    places, count = np.vstack([parts.points.xy, parts.sites.xy]), len(parts.points.ids)
    first_x = places[0, 0]
    if geographic := parts.points.geographic:
        shapes, places = _on_one_side(shapely, shapes, places)
    district, shared = _inside(shapely, shapes, places)
    out, far = np.flatnonzero(district < 0), np.zeros(0)
    if len(out):
        district[out], far = _nearest(shapely, shapes, places[out], geographic)
    _say_who_is_where(parts, name, out[out < count], far[out < count], shared[:count])
    if sources.reach_col is not None and parts.points.reach is None:  # a raster has no columns
        parts.points.reach = _reach_of_each(frame, name, sources.reach_col, options)[
            district[:count]
        ]
    if frame.crs and (system := own_system(parts)):
        geopandas = import_geo("geopandas", f"Reading {name}")
        given = geopandas.GeoSeries(given, crs=frame.crs).to_crs(system).to_numpy()
        if geographic and not parts.backdrop.system:  # or one across the date line would tear
            given = np.where(np.ptp(shapely.bounds(given)[:, ::2], axis=1) > 180, shapes, given)
    return replace(
        parts.locality,
        district_names=tuple(names),
        point_district=district[:count],
        site_district=district[count:],
        borders=_borders(shapely, shapes, places) + np.array([first_x - places[0, 0], 0]),
        district_shapes=tuple(shapely.to_wkb(given, hex=True)),
    )
