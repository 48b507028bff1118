"""From a user's files or frames to the parts of a problem."""

from functools import cache, partial
from typing import Any

from .._base.errors import InputError
from .._model.metric import Listed
from .._model.validation import Places
from .distances import labels_of, read_distances
from .formats import open_sheet
from .options import ReadOptions
from .places import PlaceReader
from .sheet import Sheet
from .systems import in_one_system


def _place(points: Places, sites: Places, sheets: tuple[Sheet, Sheet], unit: str | None) -> None:
    ours, theirs = (sheet.geometry for sheet in sheets)
    if ours and theirs:
        placed = in_one_system(ours, theirs, (sheets[0].name, sheets[1].name), unit)
        for places, xy in ((points, placed.points), (sites, placed.sites)):
            places.xy, places.geographic, places.unit = xy, placed.geographic, placed.unit
        points.notes += placed.notes
        points.warnings += placed.warnings
        if ours.crs is theirs.crs is None and "no CRS" in ours.label:
            points.warnings.append(
                f"{sheets[0].name} states no coordinate system, so it is taken as a plane. Name its"
                " system with --crs: EPSG:4326 for degrees."
            )


def read_sources(
    demand: Any, sites: Any, distances: Any, options: ReadOptions, unit: str | None, own_costs: bool
) -> tuple[Places, Places, Listed | None]:
    demand_sheet = site_sheet = open_sheet(demand, "demand", options.sheet, "--sheet", options)
    table_sheet, labels = None, None
    if distances is not None:
        table_sheet = open_sheet(
            distances, "distances", options.distances_sheet, "--distances-sheet", options
        )
        labels = cache(partial(labels_of, table_sheet, options))
    points, candidates = PlaceReader(demand_sheet, options, "", labels).read(
        True, sites is None, own_costs
    )
    if sites is not None:
        site_sheet = open_sheet(sites, "sites", options.sites_sheet, "--sites-sheet", options)
        candidates = PlaceReader(site_sheet, options, "site_", labels).read(False, True, own_costs)[
            1
        ]
    try:
        _place(points, candidates, (demand_sheet, site_sheet), unit)
    except InputError:
        if table_sheet is None:  # with distances, coordinates only draw the map
            raise
    if table_sheet is None:
        return points, candidates, None
    table, candidates = read_distances(table_sheet, points, candidates, sites is None, options)
    candidates.notes += table_sheet.notes
    candidates.warnings += table_sheet.warnings
    candidates.skipped += table_sheet.skipped
    return points, candidates, table
