"""Coordinates out of their cells: numbers, angles, both in one cell, or shapes in WKT."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.settings import flag
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..columns.degrees import is_angle, read_angle, split_angles
from ..columns.numerals import NumberReader
from ..columns.sheet import Geometry, Sheet, as_text
from ..files.layers import centroids, import_geo

_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
_WKT_SHAPE = re.compile(r"(SRID=\d+;)?(MULTI|POLYGON|LINESTRING)\w*\s*Z?\s*\(", re.IGNORECASE)
_WKT_POINT = re.compile(r"(?:SRID=\d+;)?POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+).*", re.IGNORECASE)
# As ODK and KoboToolbox write it: latitude, longitude, and then height and accuracy.
_GEOPOINT = re.compile(r"(-?\d+\.\d+) +(-?\d+\.\d+)(?: +-?[\d.]+(?:E-?\d+)?){1,2}")
_PLAIN = re.compile(r"[-+\d.,\s]*")


@dataclass(frozen=True)
class CoordinateColumns:
    x: int
    y: int
    geographic: bool
    lon_first: bool = False
    """Where one column holds both."""
    order_flag: str = ""
    """Where nothing says which of those comes first: the flag for longitude."""


def _split_pair(text: str) -> tuple[str, str] | None:
    """Two numbers in one cell, in the order written. WKT is told apart by the caller."""
    if point := _WKT_POINT.fullmatch(text):
        return point[1], point[2]
    if surveyed := _GEOPOINT.fullmatch(text):
        return surveyed[1], surveyed[2]
    text = text.strip("()[] ")
    for separator in (";", ", ", ",", "/", None):
        parts = [part.strip() for part in text.split(separator)]
        if len(parts) == 2 and all(
            re.fullmatch(r"[-+−]?[\d.,]+\s*°?\s*[NSEW]?", part) for part in parts
        ):
            return parts[0], parts[1]
    return split_angles(text)


def holds_place(cell: object) -> bool:
    return bool(_split_pair(as_text(cell)) or _WKT_SHAPE.match(as_text(cell)))


def _read_degrees(
    sheet: Sheet, column: int, cells: Sequence[Any], reader: NumberReader
) -> tuple[Array, Array]:
    """The degrees, and for each the axis that its hemisphere names, if it has one."""
    axes = np.full(len(cells), "", "U9")
    is_numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
    if is_numeric or _PLAIN.fullmatch("".join(cell for cell in cells if isinstance(cell, str))):
        return reader.read(column, cells, small=True), axes
    numbers = list(cells)
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            try:
                numbers[row], axes[row] = read_angle(cell) or (cell, "")
            except ValueError as fault:
                reader.bad.add(row, sheet.locator(column), f"{cell!r} {fault}.")
                numbers[row] = np.nan
    return reader.read(column, numbers, small=True), axes


def _hemisphere_signs(sheet: Sheet, where: CoordinateColumns) -> list[Array] | None:
    """Where a column of E and W follows the longitude, and one of N and S the latitude."""
    signs = []
    for column, positive, negative in ((where.x + 1, "E", "W"), (where.y + 1, "N", "S")):
        if column == len(sheet.header) or as_text(sheet.columns[column][0]).upper() not in (
            positive,
            negative,
        ):
            return None
        signs.append(
            np.array([-1.0 if text.upper() == negative else 1.0 for text in sheet.texts(column)])
        )
    return signs


def _from_two_columns(sheet: Sheet, where: CoordinateColumns, reader: NumberReader) -> Geometry:
    firsts = (as_text(cell) for cell in sheet.columns[where.y][:20])
    if not where.geographic and not any("°" in text and is_angle(text) for text in firsts):
        return Geometry(np.column_stack([reader.read(k) for k in (where.x, where.y)]))
    degrees = []
    for column, other in ((where.x, "latitude"), (where.y, "longitude")):
        values, axes = _read_degrees(sheet, column, sheet.columns[column], reader)
        for row in np.flatnonzero(axes == other).tolist():
            fault = f"{sheet.columns[column][row]!r} is a {other}. Are the columns swapped?"
            reader.bad.add(row, sheet.locator(column), fault)
        degrees.append(values)
    if (signs := _hemisphere_signs(sheet, where)) is not None:
        sheet.notes.append(f"{sheet.name}: the column after each coordinate gives its hemisphere.")
        degrees = [
            np.where(sign < 0, -np.abs(own), own) for own, sign in zip(degrees, signs, strict=True)
        ]
    return Geometry(np.column_stack(degrees), DEGREES)


def _from_one_column(sheet: Sheet, where: CoordinateColumns, reader: NumberReader) -> Geometry:
    texts, locate = sheet.texts(where.x), sheet.locator(where.x)
    pairs = [_split_pair(text) for text in texts]
    is_shape = np.array([bool(_WKT_SHAPE.match(text)) for text in texts])
    for row, (pair, text) in enumerate(zip(pairs, texts, strict=True)):
        if pair is None and not is_shape[row]:
            reader.bad.add(row, locate, f"{text[:60]!r} is not a latitude and a longitude.")
    cells = zip(*(pair or ("", "") for pair in pairs), strict=True)
    (first, axes), (second, others) = (_read_degrees(sheet, where.x, own, reader) for own in cells)
    xy = np.column_stack([first, second])
    for row in np.flatnonzero((axes == others) & (axes != "")).tolist():
        reader.bad.add(row, locate, f"{texts[row]!r} gives the {axes[row]} twice.")
    # Hemispheres overrule the order that the column is said to have.
    due = "longitude" if where.lon_first else "latitude"
    is_turned = (others == due) | ((axes != due) & (axes != ""))
    xy[is_turned] = xy[is_turned, ::-1]
    if np.any(axes != "") or any(map(_GEOPOINT.fullmatch, texts[:20])):
        where = replace(where, order_flag="")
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
    return (_from_one_column if where.x == where.y else _from_two_columns)(sheet, where, reader)


def refuse_swapped(sheet: Sheet, where: CoordinateColumns, found: Geometry, prefix: str) -> None:
    """Where most latitudes can only be longitudes, the headers are wrong and not the rows."""
    if where.x == where.y or not found.in_degrees or not _fit_degrees(found.xy[:, ::-1]):
        return
    if 2 * len(beyond := np.flatnonzero(np.abs(found.xy[:, 1]) > 90)) > len(sheet):
        raise InputError(
            f"{sheet.locator(where.y)(beyond[0])}: the latitude {found.xy[beyond[0], 1]:g} is"
            " outside -90 to 90. Are latitude and longitude swapped? Then name"
            f" {sheet.header[where.x]!r} with {flag(f'{prefix}lat_col')}, and"
            f" {sheet.header[where.y]!r} with {flag(f'{prefix}lon_col')}."
        )
