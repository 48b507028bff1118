"""From a user's files or frames to the parts of a problem."""

from typing import Any

from .._model.metric import Listed
from .._model.validation import Places
from .distances import read_distances
from .formats import open_sheet
from .geo import in_system_of
from .options import ReadOptions
from .places import PlaceReader


def read_sources(
    demand: Any, sites: Any, distances: Any, options: ReadOptions, unit: str | None, own_costs: bool
) -> tuple[Places, Places, Listed | None]:
    has_distances = distances is not None
    demand_sheet = open_sheet(demand, "demand", options.sheet, "--sheet", options)
    reader = PlaceReader(demand_sheet, options, "", has_distances)
    if sites is None:
        points, candidates = reader.read(True, True, own_costs, unit)
    else:
        site_sheet = open_sheet(sites, "sites", options.sites_sheet, "--sites-sheet", options)
        site_reader = PlaceReader(site_sheet, options, "site_", has_distances)
        ours, theirs = demand_sheet.geometry, site_sheet.geometry
        if theirs and ((ours and (ours.crs or ours.geographic)) or reader.has_degree_columns):
            site_sheet.geometry = in_system_of(theirs, None if reader.has_degree_columns else ours)
        elif ours and site_reader.has_degree_columns:
            demand_sheet.geometry = in_system_of(ours, None)
        points = reader.read(True, False, own_costs, unit)[0]
        candidates = site_reader.read(False, True, own_costs, unit)[1]
    if not has_distances:
        return points, candidates, None
    sheet = open_sheet(
        distances, "distances", options.distances_sheet, "--distances-sheet", options
    )
    table = read_distances(sheet, points, candidates, options)
    candidates.notes += sheet.notes
    candidates.warnings += sheet.warnings
    return points, candidates, table
