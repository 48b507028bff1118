"""What the demand itself says of its locality, and the files that add to that."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.locality import Locality
from ..._model.metric import Planar, Sphere
from ..._model.parts import Parts, Places
from ..columns.finding import Columns
from ..columns.sheet import Sheet
from ..files.formats import open_sheet
from ..options import ReadOptions
from ..places.systems import Placed
from ..places.tables import Holds, PlaceReader
from ..rasters.cells import Raster
from ..sources import Sources, reading
from .names import NO_NAME, name_column
from .systems import into_problem

# In a raster's file name, or in the note that names the column of demand.
_OF_PEOPLE = re.compile(
    r"(?<![a-z])(pop(?![a-z])|popul|pobla|ppp|people|persons|residents|inhabitants|einwohner)"
    r"|worldpop",
    re.IGNORECASE,
)


def as_given(shapes: Any, placed: Placed) -> Array | None:
    """From a GeoSeries to what `Places.shapes` holds."""
    if shapes is None:
        return None
    system = placed.system or (DEGREES if placed.geographic else None)
    shapes = shapes.to_crs(system) if shapes.crs and system else shapes
    is_shape = (shapes.geom_type != "Point") & shapes.notna()
    return np.where(is_shape, shapes.force_2d().to_wkb(hex=True), "").astype(object)


def of_names(cells: Sequence[str]) -> Locality:
    """From the name of each point's district."""
    numbers: dict[str, int] = {}
    district = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], np.int32)
    return Locality(
        district_names=tuple(name or NO_NAME for name in numbers), point_district=district
    )


def of_demand(
    demand: Sheet | Raster, points: Places, column: str | None, options: ReadOptions
) -> Locality:
    """`column` names each point's district."""
    if isinstance(demand, Raster):
        if column is not None:
            raise InputError(
                "--district-col needs a table, and DEMAND is a raster. Use --districts."
            )
        locality, label = demand.locality, re.split(r"[\\/]", points.source)[-1]
    else:
        named = re.search(r"demand from ('.*?')", demand.notes[0])
        locality, label = Locality(), named[1] if named else ""
        if column is not None:
            locality = of_names(
                demand.texts(Columns(demand, options).headed(column, "district_col"))
            )
            count = counted(len(locality.district_names), "district")
            points.notes.append(f"{count}, from the column {column!r}.")
    return replace(locality, demand_name="people") if _OF_PEOPLE.search(label) else locality


def _districts_of_nearest_points(parts: Parts) -> Array | None:
    """For each site, where only the points have districts."""
    points, sites, district = parts.points, parts.sites, parts.locality.point_district
    assert district is not None
    if points.xy is not None and sites.xy is not None:
        on_globe = points.geographic
        metric = Sphere(sites.xy, points.xy, "km") if on_globe else Planar(sites.xy, points.xy)
        nearest = metric.nearest(np.arange(len(points.ids)))[0]
    elif parts.table is not None:
        table, nearest = parts.table, np.zeros(len(sites.ids), np.int64)
        site = np.arange(len(sites.ids)).repeat(np.diff(table.starts))
        farthest_first = np.argsort(-table.distances, kind="stable")
        nearest[site[farthest_first]] = table.points[farthest_first]
    else:
        return None
    if sites.ids[: len(points.ids)] == points.ids:  # of two at one place, each is in its own
        nearest[: len(points.ids)] = np.arange(len(points.ids))
    return district[nearest]


def with_site_districts(parts: Parts) -> Locality:
    return replace(parts.locality, site_district=_districts_of_nearest_points(parts))


def _with_towns(parts: Parts, source: object, options: ReadOptions) -> Locality:
    own = ReadOptions(
        site_id_col="none", status_col="none", crs=options.crs, encoding=options.encoding
    )
    sheet = open_sheet(source, "places", None, "--places", own)
    own = replace(own, skip_bad_rows=True)
    parts.sites.warnings += sheet.warnings  # those that follow would be about candidate sites
    PlaceReader(sheet, Holds.SITES, own, None).read(own_costs=False)
    column = name_column(sheet.header, sheet.texts)
    if column is None or sheet.geometry is None:
        raise InputError(f"--places: {sheet.name} needs coordinates and a column called 'name'.")
    if sheet.skipped:
        left_out = counted(len(sheet.skipped), "row")
        parts.sites.warnings.append(f"{sheet.name}: {left_out} with no usable place left out.")
    names = np.array([" ".join(text.split()) for text in sheet.texts(column)], object)
    if not np.any(names != ""):
        raise InputError(f"--places: the column {sheet.header[column]!r} of {sheet.name} is empty.")
    xy = into_problem(sheet.geometry.xy[names != ""], sheet.geometry.crs, parts, sheet.name)
    parts.sites.notes.append(
        f"{sheet.name}: {counted(len(xy), 'place')}, with names from {sheet.header[column]!r}."
    )
    return replace(parts.locality, town_names=tuple(names[names != ""]), town_xy=xy)


def with_locality(parts: Parts, sources: Sources, options: ReadOptions) -> Parts:
    if sources.reach_col is not None and parts.points.reach is None and sources.districts is None:
        raise InputError(
            "--reach-col: DEMAND is a raster, which has no columns. Give --districts, with a column"
            " that holds the reach of each."
        )
    if sources.places is not None:
        with reading(sources.places, "places"):
            parts.locality = _with_towns(parts, sources.places, options)
    if sources.districts is not None:
        from .districts import with_districts

        with reading(sources.districts, "districts"):
            parts.locality = with_districts(parts, sources, options)
    elif parts.locality.district_names:
        parts.locality = with_site_districts(parts)
    return parts
