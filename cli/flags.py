"""The flags that several commands share, declared once."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gpu_mclp._base.settings import flag

from .terminal import Terminal

# name, type, metavar, help
Flag = tuple[str, type, str | None, str]

_INPUT: list[Flag] = [
    (
        "sites",
        Path,
        "FILE",
        "Candidate sites: id, coordinates, fixed_cost, status. Default: every point.",
    ),
    (
        "distances",
        Path,
        "FILE",
        "Road distances or times, long or as a matrix. Overrides coordinates.",
    ),
    ("fixed_cost", float, "F", "One cost for all sites. Default: their column, or 1."),
    (
        "transport_cost",
        float,
        "C",
        "Per unit of demand and distance. Default: 0 for your own file.",
    ),
    ("unit", str, "km|mi|m|min", "Of radii. Default: km, a projection's own, or min on roads."),
    ("max_sites", int, "N", "At most this many open sites, beside those that exist."),
    ("capacity", float, "C", "The most demand that a site covers."),
    ("capacity_col", str, "NAME", "The column of each site's own capacity."),
    ("require", str, "IDS", "Sites that must be open."),
    ("forbid", str, "IDS", "Sites that must stay closed."),
    ("nodes", int, "N", "The size of the generated instance, without DEMAND. Default: 100."),
]
_OPEN_DATA: list[Flag] = [
    ("cell", float, "KM", "Sum a raster's cells into ones of about this size."),
    ("site_grid", float, "KM", "Candidate sites this far apart, wherever there is demand."),
    ("existing", Path, "FILE", "Sites that are open at no cost, added to the candidates."),
    ("sites_where", str, "COL=A,B", "Use only the rows of --sites that have one of these values."),
    ("existing_where", str, "COL=A,B", "The same for --existing: amenity=clinic,hospital."),
    ("nodata", float, "VALUE", "A raster's value for no data, where the file states none."),
    ("density", bool, None, "The raster holds demand for each km², not for each cell."),
    ("roads", Path, "FILE", "OpenStreetMap, or a layer of lines. Distances follow it."),
    ("mode", str, "drive|bike|walk", "Default: drive."),
    ("direction", str, "to-site|from-site", "Default: people travel to the site."),
    ("speeds", str, "CLASS=KMH,…", "In place of the default speeds: primary=50,track=10."),
    ("ferries", float, "MINUTES", "Use ferries, with this wait at each boarding."),
    ("friction", Path, "FILE", "A raster of how slow each cell is to cross. Distances follow it."),
    ("friction_unit", str, "min/m|km/h", "Of its values. Default: min/m."),
    ("no_cache", bool, None, "Read and route everything again, and keep nothing for next time."),
]
_NAMES: list[Flag] = [
    ("districts", Path, "FILE", "A layer of shapes, by which answers are broken down."),
    ("district_name_col", str, "NAME", "Its column of names."),
    ("districts_sheet", str, "NAME", "Its layer, if the file has several."),
    ("district_col", str, "NAME", "The same, from a column of DEMAND."),
    ("places", Path, "FILE", "Towns, after which new sites are named. Default: those in --roads."),
    ("title", str, "TEXT", "Of the figures and the page."),
    ("demand_name", str, "WORD", "What demand counts: people, say."),
]
_PLANNING: list[Flag] = [
    ("min_cover", str, "PCT", "Every district gets at least this share of its demand covered."),
    ("reach_col", str, "NAME", "A point's radius is --s times its value in this column."),
    ("site_reach_col", str, "NAME", "The same for a site. With both, they multiply."),
    ("types", Path, "FILE", "Kinds of facility: type, fixed_cost, reach and perhaps capacity."),
    ("bands", str, "1=100,2=20", "The percentage that a point counts within multiples of --s."),
    ("move", int, "N", "Up to N existing sites may close, and give their fixed cost back."),
]
_SOLVING: list[Flag] = [
    ("backend", str, "auto|cupy|numpy", "auto moves long jobs to a GPU, if there is one."),
    ("kernels", str, "auto|fused|array", "Compiled kernels, or plain array code."),
    ("method", str, "exact|lagrangian", "Search to a proof (default), or the paper's heuristic."),
    ("gap", float, "PCT", "Stop within this percentage of the bound. Default: 0."),
    ("time_limit", float, "SECONDS", "For the whole run; inf for none. Default: 60."),
    ("threads", int, "N", "Default: all cores."),
    ("seed", int, "K", "For the local search. Default: 0."),
    ("device", int, "N", "Which GPU. Default: 0."),
    ("scheduler", str, "ADDRESS", "Spread the work over this Dask cluster."),
    ("workers", int, "N", "Start a local Dask cluster with this many workers."),
]
_OUTPUT: list[Flag] = [
    ("out", Path, "DIR", "The run folder. Default: a new numbered one."),
    ("overwrite", bool, None, "Replace this program's files in --out."),
    ("resume", bool, None, "Go on from the progress saved in --out."),
    ("no_plots", bool, None, "Write no figures and no page."),
    ("quiet", bool, None, "Print only warnings and errors."),
]
_COORDINATES = {
    "id": "ids",
    "x": "x",
    "y": "y",
    "lat": "latitude",
    "lon": "longitude",
    "latlon": '"lat, lon"',
    "lonlat": '"lon, lat"',
}
_READING: list[Flag] = [
    *((f"{key}_col", str, "NAME", f"The column of {what}.") for key, what in _COORDINATES.items()),
    ("demand_col", str, "NAME", "The column of demand; none weighs each point 1."),
    *(
        (f"site_{key}_col", str, "NAME", f"The column of {what} in tables of sites.")
        for key, what in _COORDINATES.items()
    ),
    ("cost_col", str, "NAME", "The column of fixed costs, or none."),
    ("status_col", str, "NAME", "The column of site statuses, or none."),
    ("existing_col", str, "NAME", "Whether a site exists: yes or no, or a count."),
    ("crs", str, "CODE", "The system of x and y, such as EPSG:4326 for degrees."),
    ("sites_crs", str, "CODE", "The same for --sites. Default: that of DEMAND."),
    ("skip_bad_rows", bool, None, "Leave out unusable rows, and list them in skipped.csv."),
    ("matrix_rows", str, "points|sites", "Which way round a matrix of distances is."),
    ("from_col", str, "NAME", "The column of point ids in --distances."),
    ("to_col", str, "NAME", "The column of site ids in --distances."),
    ("distance_col", str, "NAME", "The column of values in --distances."),
    ("sheet", str, "NAME", "The worksheet, layer or band of DEMAND."),
    ("sites_sheet", str, "NAME", "The worksheet or layer of --sites."),
    ("distances_sheet", str, "NAME", "The worksheet of --distances."),
    ("existing_sheet", str, "NAME", "The worksheet or layer of --existing."),
    ("roads_sheet", str, "NAME", "The layer of --roads."),
    ("friction_sheet", str, "NAME", "The band of --friction, or its file in a zip."),
    ("road_class_col", str, "NAME", "The column of road classes in a layer of lines, or none."),
    ("road_speed_col", str, "NAME", "The column of speeds there, in km/h or mph; or none."),
    ("encoding", str, "NAME", "Of text files, such as cp949."),
    ("decimal", str, "point|comma", "The decimal mark."),
    ("separator", str, "CHAR", "Between cells; tab for a tab."),
]
_PAPER: list[Flag] = [
    ("start", str, "best-site|none", "The first plan. Default: best-site."),
    ("facility_cutting", bool, "both", "Close sites until fixed costs fit. Default: on."),
    ("demand_cutting", bool, "both", "Drop points until the total fits. Default: on."),
    ("momentum", float, "PHI", "Default: 0.4."),
    ("beta", float, "B", "The first length factor. Default: 1."),
    ("beta_steps", int, "N", "Iterations of the first phase. Default: 6 a point."),
    ("beta_divisor", float, "D", "Divides beta and the length after a phase. Default: 2."),
    ("beta_min_steps", int, "N", "Iterations of the shortest phase. Default: 500."),
    ("budget_weight", float, "W", "Of the budget row. Default: from transport costs."),
    ("max_steps", int, "N", "The most iterations. Default: 20000."),
    ("min_step_size", float, "T", "Stop once an iteration moves less. Default: 0.001."),
    ("polish", bool, "both", "End with a short local search. Default: on."),
]
PANELS = {
    "Input: costs and limits": _INPUT,
    "Open data": _OPEN_DATA,
    "Districts and names": _NAMES,
    "Planning: floors, reach, types, bands and moves": _PLANNING,
    "Solving": _SOLVING,
    "Output": _OUTPUT,
    "Reading, where a guess would not be safe": _READING,
    "The paper's method": _PAPER,
}


_MOST_USED = "sites", "distances", "fixed_cost", "transport_cost", "time_limit", "out"


class PlainSwitches:
    """Typer would show the type of a switch, which takes no value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(context)  # type: ignore[misc]
        for own in parameters:
            own.metavar = "" if getattr(own, "is_flag", False) else own.metavar
        return parameters


class Command(PlainSwitches, TyperCommand):
    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        """Typer keeps only the last of a repeated flag. Filters add up, and others are named."""
        takes_value = {
            spelling: own.name
            for own in self.get_params(context)
            for spelling in own.opts
            if spelling.startswith("--") and not own.is_flag
        }
        given: dict[str, list[str]] = {}
        for word, after in zip(arguments, [*arguments[1:], ""], strict=False):
            spelling, has_value, value = word.partition("=")
            if spelling in takes_value:
                given.setdefault(takes_value[spelling], []).append(value if has_value else after)
        rest: list[str] = super().parse_args(context, arguments)
        for name, values in given.items():
            if name.endswith("_where"):
                context.params[name] = ";".join(values)
            elif len(set(values)) > 1:
                Terminal().warn(f"{flag(name)} is repeated, and only the last counts: {values[-1]}")
        return rest


class Group(PlainSwitches, TyperGroup):
    pass


def _parameter(
    panel: str, name: str, kind: Any, metavar: str | None, text: str
) -> inspect.Parameter:
    spelling = "--" + name.replace("_", "-")
    if metavar == "both":
        spelling, metavar = f"{spelling}/--no-{spelling[2:]}", None
    own_panel = None if name in _MOST_USED else panel  # beside the command's own flags
    option = typer.Option(
        spelling, metavar=metavar, help=text, rich_help_panel=own_panel, show_default=False
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_flags(*panels: str) -> Callable[[Any], Any]:
    """Adds the flags of panels, by their first word, to a command that takes `**flags`."""

    def decorate(command: Any) -> Any:
        own = inspect.signature(command).parameters.values()
        shared = [
            _parameter(panel, *flag)
            for panel, flags in PANELS.items()
            if panel.startswith(panels)
            for flag in flags
        ]
        parameters = [
            parameter for parameter in own if parameter.kind != parameter.VAR_KEYWORD
        ] + shared
        command.__signature__ = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate
