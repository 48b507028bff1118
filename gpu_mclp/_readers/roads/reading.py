"""Reads the roads, joins the places to them, and says how well that went."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import spread
from ..._base.errors import InputError
from ..._base.settings import check_choice
from ..._base.text import counted, listing
from ..._base.types import Array
from ..._model.network import TICKS, Network
from ..._model.parts import Parts, Places
from ..options import ReadOptions
from ..sources import Sources, reading
from .entrances import entrances, open_segments, whole
from .ferries import with_ferries
from .fragments import connected
from .graph import build_graph
from .joining import Joins, RoadIndex
from .meaning.rules import Rules, Setting
from .meaning.tag_values import WALKING
from .opening import open_roads
from .outline import main_roads
from .remarks import BY_MODE, Remarks, length
from .ways import Ways

_ELSEWHERE = 10_000.0  # metres from every place: the roads are of another region
_FAR = 2000.0  # metres
_MOSTLY_STRAY = 0.2  # of the roads' length
_MUCH_NEARER = 250.0  # metres, or 3 minutes on foot: a dropped road then changes a place's travel


def _joined(index: RoadIndex, places: Places, ways: Ways, name: str) -> Joins:
    assert places.xy is not None
    sample = places.xy[spread(len(places.xy), 200)]
    if index.join(sample).metres.min() > _ELSEWHERE:
        gap = RoadIndex(ways, whole(ways.segments)).join(sample).metres.min()
        if gap > _ELSEWHERE:
            raise InputError(
                f"The roads of {name} are about {length(gap)} from the places of {places.source}."
                " Use the extract of this region, and check that latitude and longitude are not"
                " swapped."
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


def _which(places: Places, some: Array, weight: Array, kind: str) -> str:
    share = f" ({weight[some].sum() / weight.sum():.1%} of the demand)" if kind == "point" else ""
    return f"{counted(len(some), kind)}{share}, {listing((places.ids[k] for k in some), 4)}"


def _describe(places: Places, metres: Array, dropped: RoadIndex | None, kind: str) -> None:
    """`dropped` holds the fragments that these places may not join."""
    assert places.xy is not None
    weight = np.ones(len(metres))
    if kind == "point" and places.amount is not None and places.amount.any():
        weight = places.amount
    elif kind == "site" and places.is_of_grid is not None:
        weight[places.is_of_grid] = 0  # they stand on a road
    if not weight.any():
        return
    usual, most = np.quantile(metres, [0.5, 0.95], weights=weight, method="inverted_cdf")
    whose = "the demand" if kind == "point" else "the sites"
    places.notes.append(
        f"Half of {whose} within {length(usual)} of a road, 95% within {length(most)}, and all"
        f" within {length(metres.max())}."
    )
    far = np.flatnonzero(metres > _FAR)
    if weight[far].sum() > (0.01 * weight.sum() if kind == "point" else 0):
        far = far[np.argsort(-metres[far])]
        places.warnings.append(
            f"More than {length(_FAR)} from a usable road: {_which(places, far, weight, kind)}."
            f" That way counts as a straight walk, at {WALKING:g} km/h."
        )
    off_road = np.flatnonzero((metres > _MUCH_NEARER) & (weight > 0))
    if dropped is None or len(off_road) == 0:
        return
    gap = dropped.rough_metres(places.xy[off_road], metres.max() / 2)
    # Those who are as far from the fragment as from anything else have no road of their own.
    cut_off = off_road[gap < np.minimum(metres[off_road] - _MUCH_NEARER, metres[off_road] / 2)]
    if len(cut_off):
        cut_off = cut_off[np.argsort(-metres[cut_off])]
        places.warnings.append(
            "The nearest road is a stray fragment, and is not used, for"
            f" {_which(places, cut_off, weight, kind)}. They walk straight to another, up to"
            f" {length(metres[cut_off[0]])} away, even over water. Join the fragment to the other"
            " roads in the map, or to a ferry that --ferries uses."
        )


def _open_segments(ways: Ways, remarks: Remarks) -> Array:
    if (is_open := open_segments(ways)).any():
        return is_open
    remarks.warn(
        "all its roads are motorways, tunnels or long bridges, so places join them anywhere. For"
        " true travel times, use a map that has the streets too."
    )
    setting = ways.setting[ways.segments]
    is_above_ground = setting < Setting.TUNNEL
    return is_above_ground if is_above_ground.any() else setting == Setting.TUNNEL


def _describe_roads(ways: Ways, is_used: Array, mode: str, to_site: bool, remarks: Remarks) -> None:
    total, stray = ways.road_metres.sum(), ways.road_metres[ways.segments[~is_used]].sum()
    left_out = f", of which {length(stray)} in stray fragments that no place joins"
    remarks.note(
        f"{length(total)} of road {BY_MODE[mode]}{left_out if stray > 1 else ''}. Travel is"
        f" {'to' if to_site else 'from'} the site."
    )
    if stray > _MOSTLY_STRAY * total:
        remarks.warnings.append(
            f"{stray / total:.0%} of {remarks.name} is in fragments that meet no other road. Lines"
            " meet where they share a vertex or one ends on the other, so split them at crossings."
        )


def _indexes(ways: Ways, is_open: Array, is_linked: Array) -> tuple[RoadIndex, RoadIndex | None]:
    """Of where places may join, and of the fragments where they may not."""
    found, stray = entrances(ways, is_open, is_linked), ways.segments[is_open & ~is_linked]
    if not np.any(is_open & is_linked):  # the fragments are then all that there is
        return RoadIndex(ways, entrances(ways, is_open, is_open | is_linked)), None
    return RoadIndex(ways, found), RoadIndex(ways, whole(stray)) if len(stray) else None


def with_roads(parts: Parts, sources: Sources, options: ReadOptions, unit: str | None) -> Parts:
    check_choice("unit", unit := unit or "min", tuple(TICKS))
    points, sites, to_site = parts.points, parts.sites, sources.direction != "from-site"
    rules = Rules(
        sources.mode or "drive", sources.speeds, sources.ferries is not None, unit == "min"
    )
    with reading(sources.roads, "roads"):
        ways, remarks = open_roads(sources.roads, rules, options)
    ways = with_ferries(ways, rules, sources.ferries, unit, remarks)
    is_open = _open_segments(ways, remarks)
    starts, ends = connected(ways, is_open)
    _describe_roads(ways, starts | ends, rules.mode, to_site, remarks)
    sites.notes += remarks.notes
    sites.warnings += remarks.warnings

    from_here = _indexes(ways, is_open, starts)
    to_here = from_here if np.array_equal(starts, ends) else _indexes(ways, is_open, ends)
    for_points, dropped_for_points = from_here if to_site else to_here
    for_sites, dropped_for_sites = to_here if to_site else from_here
    point_joins = _joined(for_points, points, ways, remarks.name)
    site_joins = _joined(for_sites, sites, ways, remarks.name)
    if sources.site_grid is not None:
        sites, site_joins = _onto_roads(sites, site_joins, ways)
    _describe(points, point_joins.metres, dropped_for_points, "point")
    if sources.sites is not None or sources.existing is not None:
        _describe(sites, site_joins.metres, dropped_for_sites, "site")
    assert points.xy is not None and sites.xy is not None
    graph = build_graph(ways, point_joins, site_joins, (points.xy, sites.xy), unit, to_site)
    points.unit, roads = unit, main_roads(ways, np.vstack([points.xy, sites.xy]))
    backdrop = replace(parts.backdrop, roads=roads, credit=ways.credit)
    locality = parts.locality
    if remarks.towns:
        names, *axes = zip(*remarks.towns, strict=True)
        locality = replace(locality, town_names=names, town_xy=np.column_stack(axes))
    return Parts(points, sites, None, Network(graph, unit), backdrop, locality=locality)
