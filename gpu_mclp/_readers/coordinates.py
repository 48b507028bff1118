"""The coordinates in a sheet: a geometry, two columns, or one column that holds both."""

import re
from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError
from .._base.settings import flag
from .._base.types import Array
from .._model.validation import check_coordinates
from . import names
from .columns import Columns
from .numerals import NumberReader
from .sheet import as_text

_AXES = {"x": names.X, "y": names.Y, "lon": names.LONGITUDE, "lat": names.LATITUDE}
_WKT_POINT = re.compile(r"POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+).*", re.IGNORECASE)


@dataclass(frozen=True)
class CoordinateColumns:
    x: int
    y: int
    geographic: bool
    lon_first: bool = False
    """Where one column holds both."""


def _named_pair(columns: Columns, prefix: str) -> CoordinateColumns | None:
    for x_name, y_name in (("lon", "lat"), ("x", "y")):
        x_option, y_option = f"{prefix}{x_name}_col", f"{prefix}{y_name}_col"
        if columns.named(x_option) is None and columns.named(y_option) is None:
            continue
        x, y = columns.find(_AXES[x_name], x_option), columns.find(_AXES[y_name], y_option)
        if x is None or y is None or x == y:
            raise InputError(
                f"{columns.sheet.name}: name two columns, with {flag(x_option)} and"
                f" {flag(y_option)}."
            )
        return CoordinateColumns(x, y, geographic=x_name == "lon")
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


def _either_pair(prefix: str) -> str:
    x, y, lat, lon = (flag(f"{prefix}{name}_col") for name in ("x", "y", "lat", "lon"))
    return f"{x} and {y}, or {lat} and {lon}"


def _found_pair(columns: Columns, prefix: str, needed: bool) -> CoordinateColumns | None:
    header = columns.sheet.header
    x, y, lon, lat = (
        [] if columns.is_set(f"{prefix}{name}_col") else columns.candidates(role, numeric=True)
        for name, role in _AXES.items()
    )
    if not (lon and lat) and x and y and all("wgs" in names.normal(header[k]) for k in x + y):
        lon, lat = x, y
    if needed and lon and lat and x and y and not set(x) & set(lon):
        raise InputError(
            f"{columns.sheet.name}: the coordinates could be {header[x[0]]!r} and "
            f"{header[y[0]]!r}, or {header[lat[0]]!r} and {header[lon[0]]!r}. "
            f"Choose with {_either_pair(prefix)}."
        )
    found = {"lon": lon, "lat": lat} if lon and lat else {"x": x, "y": y}
    if not all(found.values()):
        return None
    for name, candidates in found.items():
        columns.take(_AXES[name], columns.only(candidates, _AXES[name], f"{prefix}{name}_col"))
    across, up = found.values()
    return CoordinateColumns(across[0], up[0], geographic="lon" in found)


def _found_in_one_column(columns: Columns, prefix: str) -> CoordinateColumns | None:
    for role in (names.LATLON, names.LONLAT):
        candidates = columns.candidates(role, numeric=False)
        paired = [k for k in candidates if _split_pair(as_text(columns.sheet.columns[k][0]))]
        both = columns.take(role, columns.only(paired, role, f"{prefix}latlon_col"))
        if both is not None:
            return CoordinateColumns(both, both, True, lon_first=role is names.LONLAT)
    return None


def find_coordinates(columns: Columns, prefix: str, needed: bool) -> CoordinateColumns | None:
    """None if the sheet's geometry serves, or if there are none and none are `needed`."""
    if (named := _named_pair(columns, prefix)) or columns.sheet.geometry:
        return named
    found = _found_pair(columns, prefix, needed) or _found_in_one_column(columns, prefix)
    if found is None and needed:
        raise InputError(
            f"{columns.sheet.name}: no coordinates found among the columns {columns.all_names()}. "
            f"Name them with {_either_pair(prefix)}; or give --distances. "
            "The table needs a header row."
        )
    return found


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
