"""A router's matrix has no ids. It follows the tables, as its waypoints must bear out."""

from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted, listing
from ..._base.types import Array
from ..._model.metric import EARTH_RADIUS, on_globe
from ..._model.parts import Places, row_numbers
from ..columns.sheet import RouterAnswer, Sheet
from ..options import ReadOptions
from .pairs import Index, Pairs, sites_named

_MEASURES = {"durations": ("duration", "time"), "distances": ("distance",)}
_SIZES: dict[str, float] = {
    "seconds": 1,
    "min": 60,
    "metres": 1,
    "m": 1,
    "kilometers": 1000,
    "km": 1000,
}
_SIZES |= dict.fromkeys(("miles", "mi"), 1609.344)
# A router moves a place to its road, and may not say how far. So a waypoint is astray only if it
# is several times nearer to another place, or farther off than any road is likely to be.
_NEARER, _ROUNDING_KM, _FARTHEST_KM = 3.0, 0.1, 20.0


def convert_answer(sheet: Sheet, unit: str) -> None:
    """Keeps only the measure that --unit is of, in that unit."""
    answer, what = sheet.router_answer, "durations" if unit == "min" else "distances"
    assert answer is not None
    if what not in answer.matrices or not {unit, answer.units[what]} <= _SIZES.keys():
        raise InputError(f"{sheet.name} has no {what} that can be put in {unit}. Leave out --unit.")
    values = answer.matrices[what] * _SIZES[answer.units[what]] / _SIZES[unit]
    sheet.router_answer = replace(answer, matrices={what: values}, units={what: ""})


def _measure(sheet: Sheet, answer: RouterAnswer, wanted: str | None) -> str:
    if wanted is None:
        return next(iter(answer.matrices))
    for what in answer.matrices:
        if wanted.casefold() in (what, *_MEASURES[what]):
            return what
    raise InputError(
        f"--distance-col: {sheet.name} has no {wanted!r}, only {listing(answer.matrices)}."
    )


def _in_space(degrees: Array) -> Array:
    return on_globe(degrees[:, :2]) * EARTH_RADIUS["km"]


def _offsets(waypoints: Array | None, places: Places) -> Array | None:
    """The km from each waypoint to the place at its position, if both have coordinates."""
    if waypoints is None or places.xy is None or not places.geographic:
        return None
    if len(waypoints) != len(places.xy):
        return None
    return np.linalg.norm(_in_space(waypoints) - _in_space(places.xy), axis=1)


def _rows_are_sites(answer: RouterAnswer, points: Places, sites: Places) -> bool | None:
    """Of a square matrix. None if the waypoints do not tell."""
    if answer.starts is None or points.xy is None or sites.xy is None:
        return None
    to_points, to_sites = (_offsets(answer.starts, places) for places in (points, sites))
    if to_points is None or to_sites is None or to_points.sum() == to_sites.sum():
        return None
    return bool(to_sites.sum() < to_points.sum())


def _order(sheet: Sheet, waypoints: Array | None, places: Places) -> Array:
    """The place of each waypoint."""
    from scipy.spatial import KDTree

    as_listed, offsets = np.arange(len(places.ids)), _offsets(waypoints, places)
    if offsets is None or waypoints is None or places.xy is None:
        sheet.warnings.append(f"{sheet.name} is taken to be in the order of {places.source}.")
        return as_listed
    least, nearest = KDTree(_in_space(places.xy)).query(_in_space(waypoints))
    moved_to_road = waypoints[:, 2]
    allowed = moved_to_road + np.minimum(_NEARER * least + _ROUNDING_KM, _FARTHEST_KM)
    astray = np.flatnonzero(offsets > allowed)
    if len(astray) and len(set(nearest)) == len(nearest) and np.all(least <= allowed):
        sheet.notes.append(f"{sheet.name} is matched to {places.source} by coordinates.")
        return nearest
    if len(astray):
        first = astray[0]
        fault = (
            f"{sheet.name} does not follow {places.source} at {counted(len(astray), 'waypoint')}:"
            f" number {first + 1} is {offsets[first]:,.1f} km from {places.ids[first]!r}. Ask the"
            " router for these places, in the order of the table."
        )
        if 2 * len(astray) >= len(offsets):
            raise InputError(fault)
        sheet.warnings.append(fault)
    return as_listed


def read_router_matrix(
    sheet: Sheet, points: Index, sites: Index, own_sites: bool, options: ReadOptions
) -> Pairs:
    """With `own_sites` no table lists the sites, so they are the points or else the columns."""
    answer = sheet.router_answer
    assert answer is not None
    if options.from_col or options.to_col:
        raise InputError(
            f"--from-col and --to-col cannot be used, since {sheet.name} is a router's matrix."
            " Say which way round it is with --matrix-rows."
        )
    what = _measure(sheet, answer, options.distance_col)
    values = answer.matrices[what]
    shape, turned = values.shape, options.matrix_rows == "sites"
    if options.matrix_rows is None and shape[0] != shape[1]:
        turned = shape[0] != len(points)
    elif options.matrix_rows is None:
        told = _rows_are_sites(answer, points.places, sites.places)
        turned = bool(told)
        if told is None and not own_sites:
            sheet.warnings.append(
                f"{sheet.name} fits either way round, and its sources are taken as the points. If"
                " they are the sites, use --matrix-rows sites."
            )
    values = values.T if turned else values
    at_points, at_sites = (answer.ends, answer.starts) if turned else (answer.starts, answer.ends)
    names_sites = own_sites and values.shape[1] != len(sites)
    if names_sites:
        sites = sites_named(sheet.name, row_numbers(values.shape[1]))
    if values.shape != (len(points), len(sites)):
        raise InputError(
            f"{sheet.name} has {what} for {counted(shape[0], 'source')} and"
            f" {counted(shape[1], 'destination')}, but there are {counted(len(points), 'point')}"
            f" and {counted(len(sites), 'site')}. Ask the router for just these."
        )
    point = _order(sheet, at_points, points.places)
    site = np.arange(len(sites)) if names_sites else _order(sheet, at_sites, sites.places)
    sheet.notes.append(
        f"{sheet.name}: a router's {what}, from the {'sites' if turned else 'points'}."
    )
    if unit := answer.units[what]:
        sheet.warnings.append(
            f"{sheet.name} gives {what} in {unit}, so --s is in {unit} too. For minutes add --unit"
            " min, and for its lengths --unit km."
        )
    distances = np.where(values <= 1e18, values, np.inf).ravel()
    return Pairs(point.repeat(len(site)), np.tile(site, len(point)), distances, sites.places)
