"""Where a sheet has its coordinates: in a geometry, in two columns, or in one that holds both."""

from ..._base.errors import InputError
from ..._base.settings import flag
from ..columns import names
from ..columns.finding import Columns
from .coordinate_cells import CoordinateColumns, holds_place

_AXES = {"x": names.X, "y": names.Y, "lon": names.LONGITUDE, "lat": names.LATITUDE}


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


def _warn_of_second_pair(columns: Columns, prefix: str, taken: CoordinateColumns) -> None:
    for name in (*_AXES, "latlon", "lonlat"):
        if columns.named(option := f"{prefix}{name}_col") not in (None, taken.x, taken.y):
            columns.sheet.warnings.append(
                f"{flag(option)} has no effect, since other flags name the coordinates too."
            )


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
        sheet, matching = columns.sheet, columns.matching(role, numeric=False)
        paired = [k for k in matching if any(map(holds_place, sheet.columns[k][:20]))]
        paired = [k for k in columns.candidates(role, numeric=False) if k in paired] or paired
        both = columns.take(role, columns.only(paired, role, f"{prefix}latlon_col"))
        if both is not None:
            is_told = role is names.LONLAT or "lat" in names.normal(columns.sheet.header[both])
            order_flag = "" if is_told else flag(f"{prefix}lonlat_col")
            return CoordinateColumns(both, both, True, role is names.LONLAT, order_flag)
    return None


def find_coordinates(columns: Columns, prefix: str, needed: bool) -> CoordinateColumns | None:
    """None if the sheet's geometry serves, or if there are none and none are `needed`."""
    if named := _named_pair(columns, prefix):
        _warn_of_second_pair(columns, prefix, named)
    if named or columns.sheet.geometry:
        return named
    found = _found_pair(columns, prefix, needed) or _found_in_one_column(columns, prefix)
    if found is None and needed:
        raise InputError(
            f"{columns.sheet.name}: no coordinates found among the columns {columns.all_names()}. "
            f"Name them with {_either_pair(prefix)}; or give --distances. "
            "The table needs a header row."
        )
    return found
