"""Reads a friction raster, puts the places on its cells, and says who had to be moved."""

from dataclasses import replace
from os import PathLike

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted, listing
from ..._base.types import Array
from ..._model.metric import EARTH_RADIUS, on_globe
from ..._model.network import Network
from ..._model.parts import Parts, Places
from ..files.formats import unpacked
from ..options import ReadOptions
from ..rasters.opening import open_band
from ..sources import Sources, reading
from .graph import build_graph
from .surface import Surface, cells_under, ground_of, read_surface


def _demand_of(points: Places) -> Array:
    if points.amount is not None and points.amount.any():
        return points.amount
    return np.ones(len(points.ids))


def _check_overlap(points: Places, is_inside: Array, name: str) -> None:
    demand = _demand_of(points)
    if (outside := demand[~is_inside].sum() / demand.sum()) > 0.5:
        raise InputError(
            f"{outside:.0%} of the demand in {points.source} lies outside {name}. Use the raster of"
            " this region, and check that latitude and longitude are not swapped."
        )


def _on_cells(
    surface: Surface, places: Places, cells: Array, is_inside: Array
) -> tuple[Array, Array]:
    """The cell of each place; and the km to it, or 0 if it is the place's own."""
    from scipy.spatial import KDTree

    assert places.xy is not None
    own, km = np.full(len(cells), -1), np.zeros(len(cells))
    column, row = (cells[is_inside] - surface.corner).T
    own[is_inside] = surface.number[row, column]
    if (is_off := own < 0).any():
        tree = KDTree(on_globe(surface.degrees), 32, compact_nodes=False, balanced_tree=False)
        chord, own[is_off] = tree.query(on_globe(places.xy[is_off]))
        km[is_off] = chord * EARTH_RADIUS["km"]
    return own, km


def _say_who_was_moved(places: Places, km: Array, is_inside: Array, kind: str, name: str) -> None:
    moved = np.flatnonzero(km)
    if len(moved) == 0:
        return
    moved, demand = moved[np.argsort(-km[moved], kind="stable")], _demand_of(places)
    share = f" ({demand[moved].sum() / demand.sum():.2%} of the demand)" * (kind == "point")
    outside = np.count_nonzero(~is_inside)
    places.warnings.append(
        f"On no cell of {name} that can be crossed: {counted(len(moved), kind)}{share},"
        f" {listing((places.ids[k] for k in moved), 4)}. Each counts as being on the nearest such"
        f" cell, up to {km.max():,.1f} km away, and that way takes no time."
        + f" The raster ends before {outside:,} of them."
        * bool(outside)
    )


def with_friction(parts: Parts, sources: Sources, options: ReadOptions, unit: str | None) -> Parts:
    if unit not in (None, "min"):
        raise InputError(f"--friction gives minutes, so leave out --unit {unit}.")
    if not isinstance(sources.friction, str | PathLike):
        raise InputError("--friction must be the path of a raster.")
    points, sites = parts.points, parts.sites
    assert points.xy is not None and sites.xy is not None
    with (
        reading(sources.friction, "friction"),
        unpacked(sources.friction, sources.friction_sheet, "--friction-sheet") as file,
    ):
        name = file.name
        if file.kind != "raster":
            raise InputError(f"--friction needs a raster, and {name} is none.")
        with open_band(file, "--friction-sheet") as band:
            ground = ground_of(band, name, options)
            of_points, of_sites = (
                cells_under(band, ground.crs, xy) for xy in (points.xy, sites.xy)
            )
            _check_overlap(points, of_points[1], name)
            inside = np.vstack([cells[is_inside] for cells, is_inside in (of_points, of_sites)])
            surface = read_surface(
                band, name, ground, inside, sources.friction_unit or "min/m", options
            )
    sites.notes += surface.notes
    sites.warnings += surface.warnings
    point_cells, point_km = _on_cells(surface, points, *of_points)
    site_cells, site_km = _on_cells(surface, sites, *of_sites)
    _say_who_was_moved(points, point_km, of_points[1], "point", name)
    if sources.sites is not None or sources.existing is not None:
        _say_who_was_moved(sites, site_km, of_sites[1], "site", name)
    points.unit = "min"
    network = Network(build_graph(surface, point_cells, site_cells), "min")
    return replace(parts, network=network, is_off_road=True)
