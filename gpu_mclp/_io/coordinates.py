"""The coordinates in a sheet: a geometry, two columns, or one column that holds both."""

import re
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._settings import flag
from .._types import Array
from .._validation import check_coordinates
from . import names
from .columns import Columns
from .numerals import NumberReader

_WKT_POINT = re.compile(r"POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+).*", re.IGNORECASE)


@dataclass(frozen=True)
class CoordinateColumns:
    x: int
    y: int
    geographic: bool
    lon_first: bool = False
    """Where one column holds both."""


def _named_pair(columns: Columns, prefix: str) -> CoordinateColumns | None:
    pairs = (names.LONGITUDE, "lon", names.LATITUDE, "lat"), (names.X, "x", names.Y, "y")
    for x_role, x_name, y_role, y_name in pairs:
        x_option, y_option = f"{prefix}{x_name}_col", f"{prefix}{y_name}_col"
        if columns.named(x_option) is None and columns.named(y_option) is None:
            continue
        x, y = columns.find(x_role, x_option), columns.find(y_role, y_option)
        if x is None or y is None or x == y:
            raise InputError(
                f"{columns.sheet.name}: name two columns, with {flag(x_option)} and"
                f" {flag(y_option)}."
            )
        return CoordinateColumns(x, y, x_role is names.LONGITUDE)
    if (both := columns.take(names.LATLON, columns.named(f"{prefix}latlon_col"))) is not None:
        return CoordinateColumns(
            both, both, True, names.LONLAT.rank(columns.sheet.header[both]) > 0
        )
    return None


def _split_pair(text: str) -> tuple[str, str] | None:
    """Two numbers in one cell, in the order written. WKT is told apart by the caller."""
    if point := _WKT_POINT.fullmatch(text):
        return point[1], point[2]
    text = text.strip("()[] ")
    for separator in (";", ", ", ",", "/", None):
        parts = [part.strip() for part in text.split(separator)]
        if len(parts) == 2 and all(
            re.fullmatch(r"[-+−]?[\d.,]+\s*°?\s*[NSEW]?", part) for part in parts
        ):
            return parts[0], parts[1]
    return None


def find_coordinates(columns: Columns, prefix: str, needed: bool) -> CoordinateColumns | None:
    """None if the sheet's geometry serves, or if there are none and none are `needed`."""
    sheet = columns.sheet
    if (named := _named_pair(columns, prefix)) or sheet.geometry:
        return named
    x, y = (
        [] if columns.is_set(f"{prefix}x_col") else columns.candidates(role, True)
        for role in (names.X, names.Y)
    )
    lon, lat = (columns.candidates(role, True) for role in (names.LONGITUDE, names.LATITUDE))
    if not (lon and lat) and x and y and all("wgs" in names.normal(sheet.header[k]) for k in x + y):
        lon, lat = x, y
    if columns.is_set(f"{prefix}lat_col"):
        lon = lat = []
    if lon and lat and x and y and needed and not set(x) & set(lon):
        both = [
            f"{sheet.header[a[0]]!r} and {sheet.header[b[0]]!r}" for a, b in ((x, y), (lat, lon))
        ]
        raise InputError(
            f"{sheet.name}: the coordinates could be {both[0]}, or {both[1]}. Choose with"
            f" {flag(prefix + 'x_col')} and {flag(prefix + 'y_col')}, or {flag(prefix + 'lat_col')}"
            f" and {flag(prefix + 'lon_col')}."
        )
    for found, roles, options in (
        ((lon, lat), (names.LONGITUDE, names.LATITUDE), ("lon", "lat")),
        ((x, y), (names.X, names.Y), "xy"),
    ):
        if all(found):
            for candidates, role, option in zip(found, roles, options, strict=True):
                columns.take(role, columns.only(candidates, role, f"{prefix}{option}_col"))
            return CoordinateColumns(found[0][0], found[1][0], roles[0] is names.LONGITUDE)
    for role in (names.LATLON, names.LONLAT):
        paired = [
            k
            for k in columns.candidates(role, False)
            if _split_pair(str(sheet.columns[k][0]).strip())
        ]
        if (
            both_in := columns.take(role, columns.only(paired, role, f"{prefix}latlon_col"))
        ) is not None:
            return CoordinateColumns(both_in, both_in, True, role is names.LONLAT)
    if needed:
        raise InputError(
            f"{sheet.name}: no coordinates found among the columns {columns.all_names()}. Name them"
            f" with {flag(prefix + 'lat_col')} and {flag(prefix + 'lon_col')}, or"
            f" {flag(prefix + 'x_col')} and {flag(prefix + 'y_col')}; or give --distances. The"
            " table needs a header row."
        )
    return None


def read_coordinates(columns: Columns, where: CoordinateColumns, reader: NumberReader) -> Array:
    sheet = columns.sheet
    x_cells, y_cells = sheet.columns[where.x], sheet.columns[where.y]
    if where.x == where.y:
        pairs = []
        for row, text in enumerate(sheet.texts(where.x)):
            if (pair := _split_pair(text)) is None:
                raise InputError(
                    f"{sheet.locator(where.x)(row)}: {text[:60]!r} is not a latitude and a"
                    " longitude."
                )
            pairs.append(pair if where.lon_first or _WKT_POINT.fullmatch(text) else pair[::-1])
        x_cells, y_cells = zip(*pairs, strict=True)
    xy = np.column_stack(
        [
            reader.read(where.x, x_cells, where.geographic),
            reader.read(where.y, y_cells, where.geographic),
        ]
    )
    check_coordinates(xy, where.geographic, sheet.locator(where.x), sheet.locator(where.y))
    return xy
