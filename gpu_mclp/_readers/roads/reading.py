"""Reads the roads, joins the places to them, and says how well that went."""

from dataclasses import replace
from os import PathLike

import numpy as np

from ..._base.arrays import spread
from ..._base.errors import InputError
from ..._base.settings import check_choice
from ..._base.text import counted, listing, number
from ..._base.types import Array
from ..._model.network import TICKS, Network
from ..._model.validation import Parts, Places
from ..files.formats import unpacked
from ..files.layers import import_geo, read_frame
from ..options import ReadOptions
from ..sources import Sources
from .fragments import joinable
from .graph import build_graph
from .joining import Joins, RoadIndex
from .lines import read_lines
from .osm import is_osm, read_osm
from .outline import main_roads
from .rules import WALKING, Rules
from .ways import Ways

_ELSEWHERE = 10_000.0  # metres from every place: the roads are of another region
_FAR = 2000.0  # metres
_MOSTLY_STRAY = 0.2  # of the roads' length
_ON = {"drive": "by car", "bike": "by bike", "walk": "on foot"}


def _read_ways(
    source: object, rules: Rules, options: ReadOptions, warnings: list[str]
) -> tuple[Ways, str]:
    if not isinstance(source, str | PathLike):
        name = "the roads frame"
        return read_lines(source, name, rules, options.crs, warnings), name
    with unpacked(source, options.roads_sheet, "--roads-sheet") as file:
        if is_osm(file):
            return read_osm(file, rules), file.name
        if file.path.suffix.casefold() in (".pbf", ".osm") or file.kind in ("raster", "workbook"):
            raise InputError(f"{file.name} is neither OpenStreetMap data nor a layer of lines.")
        geopandas = import_geo("geopandas", f"Reading {file.name}", "roads")
        if file.kind == "parquet":
            frame = geopandas.read_parquet(file.path)
        else:
            frame = read_frame(file.path, file.name, file.wanted, "--roads-sheet", None)[0]
        return read_lines(frame, file.name, rules, options.crs, warnings), file.name


def _length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 1000 else f"{number(float(f'{metres / 1000:.3g}'))} km"


def _joined(index: RoadIndex, places: Places, name: str) -> Joins:
    assert places.xy is not None
    sample = index.join(places.xy[spread(len(places.xy), 200)])
    if sample.metres.min() > _ELSEWHERE:
        raise InputError(
            f"The roads of {name} are about {_length(sample.metres.min())} from the places of"
            f" {places.source}. Use the extract of this region, and check that latitude and"
            " longitude are not swapped."
        )
    return index.join(places.xy)


def _onto_roads(sites: Places, joins: Joins, ways: Ways) -> tuple[Places, Joins]:
    """Moves a grid's sites to where they join. Of those that meet there, the nearest stays."""
    assert sites.xy is not None and sites.is_of_grid is not None
    moves = sites.is_of_grid
    xy = np.where(moves[:, None], joins.degrees(ways), sites.xy)
    order = np.flatnonzero(moves)[np.argsort(joins.metres[moves], kind="stable")]
    first = order[np.unique(xy[order], axis=0, return_index=True)[1]]
    kept = np.union1d(first, np.flatnonzero(~moves))
    merged = len(sites.ids) - len(kept)
    note = "The grid's sites were moved to the nearest road"
    note += f", where {merged:,} met another and were left out." if merged else "."
    moved = replace(sites.take(kept), xy=xy[kept], notes=[*sites.notes, note])
    return moved, joins._replace(metres=joins.metres * ~moves).take(kept)


def _describe(places: Places, metres: Array, weight: Array | None, kind: str) -> None:
    weight = weight if weight is not None and weight.any() else np.ones(len(metres))
    usual, most = np.quantile(metres, [0.5, 0.95], weights=weight, method="inverted_cdf")
    whose = "the demand" if kind == "point" else "the sites"
    places.notes.append(
        f"Half of {whose} within {_length(usual)} of a road, 95% within {_length(most)}, and all"
        f" within {_length(metres.max())}."
    )
    far = np.flatnonzero(metres > _FAR)
    if weight[far].sum() > (0.01 * weight.sum() if kind == "point" else 0):
        share = f" ({weight[far].sum() / weight.sum():.1%} of the demand)" * (kind == "point")
        names = listing((places.ids[k] for k in far[np.argsort(-metres[far])]), 4)
        places.warnings.append(
            f"More than {_length(_FAR)} from a usable road: {counted(len(far), kind)}{share},"
            f" {names}. That way counts as a straight walk, at {WALKING:g} km/h."
        )


def with_roads(parts: Parts, sources: Sources, options: ReadOptions, unit: str | None) -> Parts:
    check_choice("unit", unit := unit or "min", tuple(TICKS))
    points, sites, rules = parts.points, parts.sites, Rules(sources.mode or "drive", sources.speeds)
    ways, name = _read_ways(sources.roads, rules, options, sites.warnings)
    if len(ways.way) == 0:
        raise InputError(
            f"{name} has no road that can be used {_ON[rules.mode]}. Choose another --mode, or a"
            " file with more kinds of road."
        )
    to_site, (starts, ends) = sources.direction != "from-site", joinable(ways)
    from_here = RoadIndex(ways, starts)
    to_here = from_here if np.array_equal(starts, ends) else RoadIndex(ways, ends)
    point_joins = _joined(from_here if to_site else to_here, points, name)
    site_joins = _joined(to_here if to_site else from_here, sites, name)
    if sources.site_grid is not None:
        sites, site_joins = _onto_roads(sites, site_joins, ways)

    whole = ways.metres.sum()
    stray = whole - ways.metres[np.union1d(starts, ends)].sum()
    left_out = f", of which {_length(stray)} in stray fragments that no place joins" * bool(
        stray > 1
    )
    sites.notes.append(
        f"{name}: {_length(whole)} of road {_ON[rules.mode]}{left_out}. Travel is"
        f" {'to' if to_site else 'from'} the site."
    )
    if stray > _MOSTLY_STRAY * whole:
        sites.warnings.append(
            f"{stray / whole:.0%} of {name} is in fragments that meet no other road. Lines meet"
            " where they share a vertex or one ends on the other, so split them at crossings."
        )
    _describe(points, point_joins.metres, points.amount, "point")
    if sources.sites is not None or sources.existing is not None:
        _describe(sites, site_joins.metres, None, "site")
    assert points.xy is not None and sites.xy is not None
    graph = build_graph(ways, point_joins, site_joins, (points.xy, sites.xy), unit, to_site)
    points.unit, roads = unit, main_roads(ways, np.vstack([points.xy, sites.xy]))
    backdrop = replace(parts.backdrop, roads=roads, credit=ways.credit)
    return Parts(points, sites, None, Network(graph, unit), backdrop)
