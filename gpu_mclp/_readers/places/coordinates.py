"""The coordinates in a sheet: a geometry, two columns, or one column that holds both."""

import re
from dataclasses import dataclass

import numpy as np

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..columns import names
from ..columns.finding import Columns
from ..columns.numerals import NumberReader
from ..columns.sheet import Geometry, Sheet, as_text
from ..files.layers import centroids, import_geo

_AXES = {"x": names.X, "y": names.Y, "lon": names.LONGITUDE, "lat": names.LATITUDE}
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
_WKT_SHAPE = re.compile(r"(SRID=\d+;)?(MULTI|POLYGON|LINESTRING)\w*\s*Z?\s*\(", re.IGNORECASE)
_WKT_POINT = re.compile(r"(?:SRID=\d+;)?POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+).*", re.IGNORECASE)


@dataclass(frozen=True)
class CoordinateColumns:
    x: int
    y: int
    geographic: bool
    lon_first: bool = False
    """Where one column holds both."""
    order_flag: str = ""
    """Where nothing says which of those comes first: the flag for longitude."""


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
    if (both := columns.take(names.LONLAT, columns.named(f"{prefix}lonlat_col"))) is not None:
        return CoordinateColumns(both, both, True, lon_first=True)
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


def _holds_place(cell: object) -> bool:
    return bool(_split_pair(as_text(cell)) or _WKT_SHAPE.match(as_text(cell)))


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
    for name in found:
        columns.name_rivals(_AXES[name], f"{prefix}{name}_col")
    across, up = found.values()
    return CoordinateColumns(across[0], up[0], geographic="lon" in found)


def _found_in_one_column(columns: Columns, prefix: str) -> CoordinateColumns | None:
    for role in (names.LATLON, names.LONLAT):
        candidates = columns.candidates(role, numeric=False)
        paired = [k for k in candidates if any(map(_holds_place, columns.sheet.columns[k][:20]))]
        both = columns.take(role, columns.only(paired, role, f"{prefix}latlon_col"))
        if both is not None:
            is_told = role is names.LONLAT or "lat" in names.normal(columns.sheet.header[both])
            order_flag = "" if is_told else flag(f"{prefix}lonlat_col")
            return CoordinateColumns(both, both, True, role is names.LONLAT, order_flag)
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


def _from_one_column(sheet: Sheet, where: CoordinateColumns, reader: NumberReader) -> Geometry:
    texts, locate = sheet.texts(where.x), sheet.locator(where.x)
    pairs = [_split_pair(text) for text in texts]
    is_shape = np.array([bool(_WKT_SHAPE.match(text)) for text in texts])
    for row, (pair, text) in enumerate(zip(pairs, texts, strict=True)):
        if pair is None and not is_shape[row]:
            reader.bad.add(row, locate, f"{text[:60]!r} is not a latitude and a longitude.")
    cells = zip(*(pair or ("", "") for pair in pairs), strict=True)
    xy = np.column_stack([reader.read(where.x, own, small=True) for own in cells])
    is_wkt = is_shape | np.array([bool(_WKT_POINT.fullmatch(text)) for text in texts])
    if is_shape.any():
        shapely = import_geo("shapely", f"{sheet.name}, with shapes in WKT,")
        shapes = shapely.from_wkt(
            [_SRID.sub("", texts[row]) for row in np.flatnonzero(is_shape)], "ignore"
        )
        xy[is_shape] = centroids(shapes, _fit_degrees(shapely.bounds(shapes)[:, :2]))
        sheet.notes.append("Shapes that are not points stand at their centroids.")
    if is_wkt.any():
        xy[~is_wkt] = xy[~is_wkt, :: 1 if where.lon_first else -1]
        if len(codes := {own[1] for text in texts if (own := _SRID.match(text))}) > 1:
            raise InputError(f"{sheet.name} mixes several SRIDs. Bring its shapes into one system.")
        return Geometry(
            xy, f"EPSG:{codes.pop()}" if codes else DEGREES if _fit_degrees(xy) else None
        )
    if where.order_flag and _fit_degrees(xy) and not _fit_degrees(xy[:, ::-1]):
        sheet.notes.append(f"{sheet.name}: longitude comes first, since no latitude is above 90.")
        return Geometry(xy, DEGREES)
    is_open = where.order_flag and _fit_degrees(xy)
    return Geometry(
        xy[:, :: 1 if where.lon_first else -1],
        DEGREES,
        order_flag=where.order_flag if is_open else "",
    )


def _fit_degrees(xy: Array) -> bool:
    """As longitude and latitude, but for a stray row."""
    xy = np.abs(xy[~np.isnan(xy).any(axis=1)])
    return bool(np.count_nonzero((xy[:, 0] > 360) | (xy[:, 1] > 90)) <= len(xy) // 10)


def read_coordinates(sheet: Sheet, where: CoordinateColumns, reader: NumberReader) -> Geometry:
    if where.x == where.y:
        return _from_one_column(sheet, where, reader)
    xy = np.column_stack([reader.read(k, small=where.geographic) for k in (where.x, where.y)])
    return Geometry(xy, DEGREES if where.geographic else None)
