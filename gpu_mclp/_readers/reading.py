"""From a user's files or frames to the parts of a problem."""

from functools import cache, partial
from os import PathLike

import numpy as np

from .._base.errors import InputError
from .._base.stages import stage
from .._base.text import counted, listing
from .._model.backdrop import Backdrop
from .._model.data import EXISTING
from .._model.parts import Parts, Places
from .columns.sheet import Geometry, Sheet
from .distances.reading import labels_of, read_distances
from .distances.router_matrix import convert_answer
from .files.formats import open_sheet, sheet_of, unpacked
from .locality.reading import as_given, of_demand
from .options import ReadOptions
from .places.reach_columns import ReachColumns
from .places.site_grid import grid_sites
from .places.site_lists import is_elsewhere, options_for, with_existing, with_grid
from .places.systems import Placed, in_one_system, is_local
from .places.tables import Holds, PlaceReader
from .rasters.cells import Raster, read_raster
from .sources import OwnCosts, Sources, reading
from .unused_flags import unused_flag_warnings

_Located = list[tuple[Places, Geometry | None]]


def _open_demand(sources: Sources, options: ReadOptions) -> Sheet | Raster:
    if isinstance(sources.demand, str | PathLike):
        with unpacked(sources.demand, options.sheet, "--sheet") as file:
            if file.kind == "raster":
                return read_raster(file, sources.cell, options)
            sheet = sheet_of(file, "--sheet", options)
    else:
        sheet = open_sheet(sources.demand, "demand", None, "", options)
    if sources.cell is not None:
        raise InputError(f"--cell sums the cells of a raster, and {sheet.name} is a table.")
    return sheet


def _open_table(sources: Sources, options: ReadOptions, role: str) -> Sheet | None:
    """`role` is "sites", "existing" or "distances"."""
    if (source := getattr(sources, role)) is None:
        return None
    with reading(source, role):
        wanted = getattr(options, f"{role}_sheet")
        return open_sheet(source, role, wanted, f"--{role}-sheet", options)


def _read_places(
    demand: Sheet | Raster,
    sheets: dict[str, Sheet],
    own_sites: bool,
    sources: Sources,
    options: ReadOptions,
    costs: OwnCosts,
) -> tuple[_Located, Places, Places | None]:
    """Each table with its coordinates, the demand first; the candidates; and what exists."""
    labels = None
    if "distances" in sheets:
        labels = cache(partial(labels_of, sheets["distances"], options))
    of_sites = [sheets[role] for role in ("sites", "existing") if role in sheets]
    if own_sites and isinstance(demand, Sheet):
        of_sites.append(demand)

    def read(sheet: Sheet, holds: Holds) -> tuple[Places, Places]:
        reader = PlaceReader(sheet, holds, options_for(sheet, of_sites, options), labels)
        site_reach = None if holds is Holds.POINTS else sources.site_reach_col
        reach = ReachColumns(
            of_points=sources.reach_col if sheet is demand else None,
            of_sites=None
            if site_reach and is_elsewhere(site_reach, sheet, of_sites)
            else site_reach,
            has_types=sources.types is not None and holds is not Holds.POINTS,
        )
        own_costs = costs.of_existing if holds is Holds.EXISTING else costs.of_sites
        return reader.read(own_costs, "sites" in sheets, reach)

    if sources.site_reach_col is not None and not of_sites:
        raise InputError("--site-reach-col needs a table of sites. For a grid, use --types.")
    if isinstance(demand, Raster):
        points, sites = demand.points, Places(demand.points.source, demand.points.ids)
    else:
        points, sites = read(demand, Holds.POINTS_AND_SITES if own_sites else Holds.POINTS)
    located, existing = [(points, demand.geometry)], None
    if "sites" in sheets:
        sites = read(sheets["sites"], Holds.SITES)[1]
        located.append((sites, sheets["sites"].geometry))
    if "existing" in sheets:
        existing = read(sheets["existing"], Holds.EXISTING)[1]
        located.append((existing, sheets["existing"].geometry))
    return located, sites, existing


def _place(located: _Located, sources: Sources, unit: str | None) -> Placed | None:
    """Gives the tables their coordinates. With distances these only draw the map, and may fail."""
    tables = [(places, geometry) for places, geometry in located if geometry]
    if located[0][1] is None:
        return None
    try:
        placed = in_one_system(
            [geometry for _, geometry in tables],
            [places.source for places, _ in tables],
            unit,
            needs_degrees=sources.routed_by,
        )
    except InputError:
        if sources.distances is None:
            raise
        return None
    for (places, geometry), xy in zip(tables, placed.xy, strict=True):
        places.shapes = as_given(geometry.shapes, placed)
        places.xy, places.geographic, places.unit = xy, placed.geographic, placed.unit
    located[0][0].notes += placed.notes
    located[0][0].warnings += placed.warnings
    return placed


def _backdrop(demand: Sheet | Raster, placed: Placed | None) -> Backdrop:
    if placed is None:
        return Backdrop()
    cells: tuple[float, ...] = ()
    if isinstance(demand, Raster):
        corners = placed.of(demand.corners, demand.geometry.crs)
        # Cells that lie askew need larger ones, or some of those would be empty.
        is_askew = np.abs(corners[1, 1] - corners[0, 1]) + np.abs(corners[2, 0] - corners[0, 0]) > 0
        size = np.ptp(corners, axis=0) * (1.3 if is_askew else 1)
        cells = (*corners[0].tolist(), *size.tolist()) if np.isfinite(size).all() else ()
    is_on_earth = placed.system is not None and not is_local(placed.system)
    return Backdrop(placed.system.to_wkt() if is_on_earth else "", placed.scale, cells)


def _read_table(
    parts: Parts, sheet: Sheet, existing: Places | None, own_sites: bool, options: ReadOptions
) -> None:
    """With no table of sites, the distances say which there are, and those that exist follow."""
    if existing is not None and not own_sites:
        parts.sites = with_existing(parts.sites, existing, by_id=sheet.router_answer is None)
    parts.table, parts.sites = read_distances(sheet, parts.points, parts.sites, own_sites, options)
    if existing is not None and own_sites:
        open_ids = {existing.ids[site] for site in np.flatnonzero(existing.status == EXISTING)}
        if unknown := sorted(open_ids - {*parts.sites.ids}):
            raise InputError(
                f"{sheet.name} has no distances for {counted(len(unknown), 'site')} of"
                f" {existing.source}: {listing(unknown)}. Add them, or use the same ids in both."
            )
        parts.sites = with_existing(parts.sites, existing, by_id=True)
    parts.sites.notes += sheet.notes
    parts.sites.warnings += sheet.warnings
    parts.sites.skipped += sheet.skipped


def _with_usual_reach(sites: Places) -> None:
    """For the sites of a grid, and of a table that lacks the column."""
    if sites.reach is not None and (unstated := np.isnan(sites.reach)).any():
        sites.reach = np.where(unstated, 1.0, sites.reach)
        sites.warnings.append(
            f"--site-reach-col: {counted(int(unstated.sum()), 'site')} in no table with that column"
            " are given a reach of 1."
        )


def read_sources(
    sources: Sources, options: ReadOptions, unit: str | None, costs: OwnCosts
) -> Parts:
    with reading(sources.demand, "demand"):
        demand = _open_demand(sources, options)
    opened = (
        (role, _open_table(sources, options, role)) for role in ("distances", "sites", "existing")
    )
    sheets = {role: sheet for role, sheet in opened if sheet is not None}
    own_sites = sources.sites is None and sources.site_grid is None
    located, sites, existing = _read_places(demand, sheets, own_sites, sources, options, costs)
    points, placed = located[0][0], _place(located, sources, unit)
    is_raster, tables = (
        isinstance(demand, Raster),
        [sheet for sheet in (demand, *sheets.values()) if isinstance(sheet, Sheet)],
    )
    points.warnings += unused_flag_warnings(sources, options, is_raster, tables, costs.of_sites)
    if (
        placed
        and (sources.cell or sources.site_grid)
        and unit is None
        and placed.unit
        and not sources.routed_by
        and sources.distances is None
        and placed.unit != "km"
    ):
        points.warnings.append(
            f"--cell and --site-grid are in km, but radii are in {placed.unit}, the unit of the"
            " coordinates. Say which you mean with --unit km or --unit m."
        )
    parts = Parts(points, sites, backdrop=_backdrop(demand, placed))
    parts.locality = of_demand(demand, points, sources.district_col, options)
    if own_sites:
        sites.xy, sites.geographic, sites.unit = points.xy, points.geographic, points.unit
        sites.shapes = points.shapes
    elif sources.site_grid is not None:
        if placed is None:
            raise InputError(f"--site-grid needs coordinates, and {points.source} has none.")
        grid = grid_sites(points, placed, sources.site_grid, parts.backdrop.cells)
        parts.sites = grid if sources.sites is None else with_grid(sites, grid)
    if "distances" in sheets:
        if unit and sheets["distances"].router_answer:
            convert_answer(sheets["distances"], unit)
            parts.is_table_in_unit = True
        _read_table(parts, sheets["distances"], existing, own_sites, options)
    elif existing is not None:
        parts.sites = with_existing(parts.sites, existing, by_id=False)
    if options.capacity_col not in (None, "none") and parts.sites.capacity is None:
        raise InputError(
            f"--capacity-col: no table of sites has a column {options.capacity_col!r}."
        )
    _with_usual_reach(parts.sites)
    if sources.roads is not None:
        from .roads.reading import with_roads

        with stage("joining", "Joining the places to the roads"):
            return with_roads(parts, sources, options, unit)
    if sources.friction is not None:
        from .friction.reading import with_friction

        with stage("joining", "Joining the cells of the friction raster"):
            return with_friction(parts, sources, options, unit)
    return parts
