"""The files of a run that describe one plan: the one that is drawn."""

from functools import partial
from importlib.util import find_spec

from .._base.types import Writer
from .._model.contents import Contents
from .._model.data import ProblemData
from .._model.plan import Plan, assignment_of
from .gis.layers import write_layers
from .gis.travel_raster import write_travel_raster
from .writing import csv_writer, geojson_writer

COMMANDS_WITH_LAYERS = "solve", "rollout", "fairness"
PLAN_TABLES = "districts", "bands", "closures", "losses"
"""Methods of a plan. Each that applies is a CSV file."""
_GEO_EXTRA = "shapely", "pyogrio", "rasterio", "pyproj"


def _gis_files(data: ProblemData) -> list[str]:
    """Plain x and y that are nowhere on the earth get none."""
    locality = data.locality
    has_shapes = locality.district_shapes or locality.site_shapes or locality.point_shapes
    has_layers = data.has_map and bool(data.geographic or data.backdrop.system or has_shapes)
    return ["plan.gpkg"] * has_layers + ["travel.tif"] * bool(locality.grid)


def _has_geo_extra() -> bool:
    return all(map(find_spec, _GEO_EXTRA))


def missing_extra(data: ProblemData) -> list[str]:
    """A warning, if there are files for a GIS that cannot be written."""
    if not (files := _gis_files(data)) or _has_geo_extra():
        return []
    return [
        f'To get {" and ".join(files)} for a GIS, pip install ".[geo]" in the checkout. The other'
        " files are written."
    ]


def plan_writers(result: Contents, plan: Plan, with_layers: bool) -> dict[str, Writer]:
    data, tables = result.data, {name: getattr(plan, name)() for name in PLAN_TABLES}
    writers = {f"{name}.csv": csv_writer(table) for name, table in tables.items() if table.columns}
    if with_layers and _gis_files(data) and _has_geo_extra():
        gis: dict[str, Writer] = {
            "plan.gpkg": partial(write_layers, assignment_of(plan), result.rollout),
            "travel.tif": partial(write_travel_raster, assignment_of(plan)),
        }
        writers |= {name: gis[name] for name in _gis_files(data)}
    return writers


def solution_writers(plan: Plan) -> dict[str, Writer]:
    """Of `solve` alone."""
    writers = {
        "assignments.csv": csv_writer(plan.assignments()),
        "sites.csv": csv_writer(plan.site_loads()),
    }
    if assignment_of(plan).data.is_on_earth:
        writers["plan.geojson"] = geojson_writer(plan)
    return writers
