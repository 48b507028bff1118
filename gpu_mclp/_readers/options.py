"""What a user can say about the layout of their tables."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass, fields
from numbers import Real
from typing import NamedTuple

from .._base.errors import InputError
from .._base.settings import check_choice, flag
from .._base.spelling import holds_flags

_MARKS = {
    "point": ".",
    "dot": ".",
    "comma": ",",
    "tab": "\t",
    "\\t": "\t",
    "semicolon": ";",
    "space": " ",
}


class Condition(NamedTuple):
    """`COL=A,B` or `COL!=A,B`, of a filter of rows."""

    column: str
    values: str
    is_negated: bool


def conditions(text: str) -> list[Condition]:
    """They are parted by semicolons, which a value may hold too."""
    parts = (part.partition("=") for part in re.split(r";(?=[^;=]+=)", text))
    return [
        Condition(column.removesuffix("!").strip(), values, column.endswith("!"))
        for column, _, values in parts
    ]


@holds_flags
@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Names for whatever cannot be found, or could be read in two ways. Each is a flag too.

    A column is given by its header, or as "none" to leave it unused. The `site_*` columns are
    in the sites table; `from_col`, `to_col` and `distance_col` are the point, the site and the
    value of a long distance table. `latlon_col` holds "latitude, longitude" in one cell, and
    `lonlat_col` the reverse. `existing_col` says yes or no, and `capacity_col` is used only when it
    is named. A sheet is a worksheet of a workbook, a layer of a GeoPackage, a band of a raster or a
    file in a zip. `crs` is the system of x and y, or of a layer that states none, such as
    "EPSG:4326"; the sites share it unless they have `sites_crs`. `matrix_rows` is "points" or
    "sites". `skip_bad_rows` leaves out rows with no usable place, demand or distance, and with a
    transport cost the points that no site can serve.

    `sites_where` and `existing_where` keep only some rows, as in "type=clinic,hospital" or
    "type!=pharmacy;state=open". `nodata` is a raster's value for no data, and `density` says that
    it holds demand for each km².
    `road_class_col` and `road_speed_col` are columns of a layer of roads.
    """

    id_col: str | None = None
    demand_col: str | None = None
    x_col: str | None = None
    y_col: str | None = None
    lat_col: str | None = None
    lon_col: str | None = None
    latlon_col: str | None = None
    lonlat_col: str | None = None
    site_id_col: str | None = None
    site_x_col: str | None = None
    site_y_col: str | None = None
    site_lat_col: str | None = None
    site_lon_col: str | None = None
    site_latlon_col: str | None = None
    site_lonlat_col: str | None = None
    cost_col: str | None = None
    status_col: str | None = None
    existing_col: str | None = None
    from_col: str | None = None
    to_col: str | None = None
    distance_col: str | None = None
    sheet: str | None = None
    sites_sheet: str | None = None
    distances_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    separator: str | None = None
    crs: str | None = None
    sites_crs: str | None = None
    matrix_rows: str | None = None
    skip_bad_rows: bool = False
    existing_sheet: str | None = None
    roads_sheet: str | None = None
    capacity_col: str | None = None
    road_class_col: str | None = None
    road_speed_col: str | None = None
    sites_where: str | None = None
    existing_where: str | None = None
    nodata: float | None = None
    density: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name == "nodata":
                continue
            is_switch = field.default is False
            if not isinstance(getattr(self, field.name), bool if is_switch else str | None):
                raise InputError(
                    f"{flag(field.name)} must be {'true or false' if is_switch else 'text'}."
                )
        if isinstance(self.nodata, bool) or not isinstance(self.nodata, Real | None):
            raise InputError(f"--nodata must be a number, not {self.nodata!r}.")
        for name in ("sites_where", "existing_where"):
            if (condition := getattr(self, name)) is not None and condition.find("=") < 1:
                raise InputError(
                    f"{flag(name)} takes a column and its values, as in 'type=clinic,hospital', not"
                    f" {condition!r}."
                )
        if self.matrix_rows is not None:
            check_choice("matrix_rows", self.matrix_rows, ("points", "sites"))
        for name in ("decimal", "separator"):
            object.__setattr__(self, name, _MARKS.get(getattr(self, name), getattr(self, name)))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ",", "point", "comma"))
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f"--separator must be one character, or tab, not {self.separator!r}.")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding!r} is unknown. Try utf-8, cp1252 or cp949."
            ) from None


def named_columns(options: ReadOptions) -> list[str]:
    names = (getattr(options, f.name) for f in fields(options) if f.name.endswith("_col"))
    filters = (options.sites_where, options.existing_where)
    return [name for name in names if name] + [
        condition.column for text in filters if text for condition in conditions(text)
    ]


# With a type for each of so many fields, help() would open with a screenful of signature.
ReadOptions.__init__.__annotations__.clear()
