"""Reading flags that nothing in a run's inputs answers to. None is ever ignored in silence."""

from collections.abc import Sequence
from dataclasses import fields

from .._base.errors import InputError
from .._base.settings import flag
from .columns.sheet import Sheet
from .options import ReadOptions
from .sources import Sources

_OF_DEMAND = "id_col demand_col x_col y_col lat_col lon_col latlon_col lonlat_col"
_OF_DISTANCES = "distances_sheet from_col to_col distance_col matrix_rows"
# The others only warn, since commands that had them ran in earlier releases.
_REFUSED = {
    "sites_where",
    "existing_where",
    "nodata",
    "density",
    "road_class_col",
    "road_speed_col",
}


def unused_flag_warnings(
    sources: Sources,
    options: ReadOptions,
    is_raster: bool,
    sheets: Sequence[Sheet],
    own_costs: bool,
) -> list[str]:
    """`sheets` are all the tables that were opened."""
    has_own_sites = not is_raster and sources.sites is None and sources.site_grid is None
    has_candidates = has_own_sites or sources.sites is not None
    has_existing = sources.existing is not None
    of_sites = " ".join(field.name for field in fields(options) if field.name.startswith("site_"))
    needs = [
        (_OF_DEMAND, not is_raster, "DEMAND is a raster"),
        ("density", is_raster, "DEMAND is no raster"),
        ("nodata", is_raster or sources.friction is not None, "DEMAND is no raster"),
        (
            f"{of_sites} sites_crs",
            sources.sites is not None or has_existing,
            "there is no --sites or --existing",
        ),
        ("sites_sheet", sources.sites is not None, "there is no --sites"),
        ("cost_col sites_where", has_candidates, "no table lists the candidate sites"),
        ("cost_col", own_costs, "--fixed-cost gives all sites one cost"),
        ("status_col existing_col", has_candidates or has_existing, "no table lists sites"),
        ("existing_sheet existing_where", has_existing, "there is no --existing"),
        (_OF_DISTANCES, sources.distances is not None, "there is no --distances"),
        (
            "roads_sheet road_class_col road_speed_col",
            sources.roads is not None,
            "there is no --roads",
        ),
        ("separator", any(sheet.separator for sheet in sheets), "no table is a text file of rows"),
        ("encoding", any(sheet.was_decoded for sheet in sheets), "no table is text or a shapefile"),
        ("decimal", bool(sheets), "no table is read"),
        (
            "crs",
            is_raster or bool(sources.routed_by) or any(sheet.geometry for sheet in sheets),
            "no table has coordinates",
        ),
    ]
    warnings = []
    for names, is_used, reason in needs:
        for name in names.split():
            value = getattr(options, name)
            if not is_used and value is not None and value is not False and value != "none":
                if name in _REFUSED:
                    raise InputError(f"{flag(name)} cannot be used, since {reason}. Leave it out.")
                warnings.append(f"{flag(name)} has no effect, since {reason}.")
    return warnings
