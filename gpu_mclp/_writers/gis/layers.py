"""plan.gpkg: a plan's sites, their catchments, the districts, closures and a rollout's phases."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._base.table import Table, columns_of, with_columns
from ..._base.types import Array
from ..._model.assignment import Assignment
from ..._model.backdrop import DEGREES
from ..._model.plan_tables import closures_table, districts_table, sites_table
from .catchments import catchments

_OF_CATCHMENTS = "site", "name", "district", "is_new", "demand_covered", "demand_added"
_POLYGONS = 3, 6  # in shapely's numbering


def _rows(table: Table, rows: Array, names: tuple[str, ...] = ()) -> Table:
    return Table({name: table[name][rows] for name in names or table.columns})


def _layers(shapely: Any, plan: Assignment, phases: Table) -> Iterator[tuple[str, Table, Array]]:
    data, locality, sites = plan.data, plan.data.locality, sites_table(plan)
    assert data.site_xy is not None
    places = shapely.points(data.as_given(data.site_xy[plan.sites]))
    for row, site in enumerate(plan.sites.tolist() if locality.site_shapes else ()):
        if shape := locality.site_shapes[site]:
            places[row] = shapely.from_wkb(shape)
    yield "sites", sites, places

    areas = catchments(shapely, plan)
    serving = np.flatnonzero(shapely.area(areas) > 0)
    yield "catchments", _rows(sites, serving, _OF_CATCHMENTS), areas[serving]

    if districts := districts_table(plan):
        shape_of = dict(zip(locality.district_names, locality.district_shapes, strict=False))
        shapes = np.array([shape_of.get(name) for name in districts["district"]], object)
        yield "districts", districts, shapely.from_wkb(shapes)

    if closures := closures_table(plan):
        yield "closures", closures, shapely.points(data.as_given(data.site_xy[plan.closed]))

    if phases:
        phase_of = {site: k for k, opened in enumerate(phases["opened"]) for site in opened}
        built = np.flatnonzero(plan.is_new)
        phase = np.array([phase_of[site] for site in sites["site"][built]], np.int64)
        timing = {"phase": phase + 1, "budget": phases["budget"][phase]}
        yield "phases", with_columns(_rows(sites, built), **timing), places[built]


def _kind(shapely: Any, shapes: Array) -> str:
    kinds = set(shapely.get_type_id(shapes).tolist()) - {-1}
    return "Point" if kinds == {0} else "MultiPolygon" if kinds <= set(_POLYGONS) else "Unknown"


def write_layers(plan: Assignment, phases: Table, file: IO[bytes]) -> None:
    shapely, pyogrio = import_module("shapely"), import_module("pyogrio.raw")
    data = plan.data
    system = data.backdrop.system or (DEGREES if data.geographic else None)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "plan.gpkg")
        for name, table, shapes in _layers(shapely, plan, phases):
            kind = _kind(shapely, shapes)
            pyogrio.write(
                str(path),
                shapely.to_wkb(shapes),
                list(columns_of(table).values()),
                list(table.columns),
                layer=name,
                driver="GPKG",
                geometry_type=kind,
                crs=system,
                promote_to_multi=kind == "MultiPolygon",
            )
        with path.open("rb") as whole:
            shutil.copyfileobj(whole, file)
