"""Opens a file or a data frame as a sheet, with the established reader of each format."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.limits import check_memory
from .._base.text import listing, suggestion
from .geo import geo_frame_geometry, import_geopandas
from .names import is_known
from .options import ReadOptions
from .sheet import Geometry, Sheet, as_text, sheet_from_rows
from .text_files import decode, read_text

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_LAYERS = (".gpkg", ".shp", ".fgb", ".zip")
_PLAIN_DEGREES = ("CRS84", "4326")


def open_sheet(
    source: Any, role: str, sheet: str | None, sheet_flag: str, options: ReadOptions
) -> Sheet:
    """`role` names a frame in messages, which has no name of its own."""
    if not isinstance(source, str | PathLike):
        return _from_frame(source, f"the {role} frame")
    path = Path(source)
    suffix = path.suffix.casefold()
    try:
        start = b""
        if path.is_file() or not path.exists():  # a pipe can be read only once
            with path.open("rb") as file:
                start = file.read(8)
        if suffix in _LAYERS:
            return _read_layer(path, sheet, sheet_flag)
        if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            return _read_workbook(path, sheet, sheet_flag, options)
        if start.startswith(b"PAR1"):
            return _read_parquet(path)
        if suffix in (*_WORKBOOKS, ".parquet"):
            raise InputError(f"{path} is not a {suffix} file. If it is text, rename it to .csv.")
        if suffix in (".geojson", ".json"):
            return _read_geojson(path, options)
        return read_text(path, options)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path} cannot be read as {suffix or 'a table'}: {error}") from error


def _pick(path: Path, names: list[str], usable: list[str], wanted: str | None, flag: str) -> str:
    if wanted is not None:
        for name in sorted(names, key=lambda name: name != wanted):
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise InputError(
            f"{flag}: {path} has no {wanted!r}, only"
            f" {listing(names, 20)}.{suggestion(wanted, names)}"
        )
    if len(usable) != 1:
        raise InputError(
            f"{path} holds {listing(usable or names, 20) or 'nothing'}. Choose one with {flag}."
        )
    return usable[0]


def _read_workbook(path: Path, wanted: str | None, flag: str, options: ReadOptions) -> Sheet:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)

    def rows_of(name: str, most: int | None = None) -> list[tuple[int, Sequence[Any]]]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)
        return [(number, row) for number, row in enumerate(rows, 1) if any(map(as_text, row))]

    names = list(book.sheet_names)
    tops = {name: rows_of(name, 60) for name in names} if wanted is None else {}
    filled = [name for name in tops if tops[name]]
    with_names = [
        name
        for name in filled
        if any(sum(is_known(as_text(c)) for c in row) > 1 for _, row in tops[name])
    ]
    # A matrix has no names to know it by, so any sheet might be one.
    name = _pick(path, names, filled if "distances" in flag else with_names or filled, wanted, flag)
    rows = rows_of(name)
    label = f"{path} [{name}]" if len(names) > 1 else str(path)
    return sheet_from_rows(
        label, [row for _, row in rows], [n for n, _ in rows], options._named_columns()
    )


def _read_parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    check_memory(
        metadata.num_rows, 60 * metadata.num_columns, f"rows of {path}", "Drop unused columns."
    )
    if b"geo" in (metadata.metadata or {}):
        return _from_frame(import_geopandas(str(path)).read_parquet(path), str(path))
    table = parquet.read_table(path)
    columns = [
        column.to_numpy() if _is_plain(column) else column.to_pylist() for column in table.columns
    ]
    return _checked(Sheet(str(path), table.column_names, columns, range(1, len(table) + 1)))


def _is_plain(column: Any) -> bool:
    return column.null_count == 0 and str(column.type).startswith(
        ("int", "uint", "float", "double")
    )


def _read_layer(path: Path, wanted: str | None, flag: str) -> Sheet:
    geopandas = import_geopandas(str(path))
    names = list(geopandas.list_layers(path)["name"])
    return _from_frame(
        geopandas.read_file(path, layer=_pick(path, names, names, wanted, flag)), str(path)
    )


def _read_geojson(path: Path, options: ReadOptions) -> Sheet:
    check_memory(path.stat().st_size, 12, f"bytes of JSON in {path}", "GeoParquet needs far less.")
    text, warnings = decode(path.read_bytes(), str(path), options.encoding)
    document = json.loads(text)
    if not isinstance(document, dict) or not isinstance(features := document.get("features"), list):
        raise InputError(f"{path} is not a GeoJSON FeatureCollection.")
    shapes = [feature.get("geometry") or {} for feature in features]
    crs = json.dumps(document.get("crs") or "CRS84")
    if any(shape.get("type", "Point") != "Point" for shape in shapes) or not any(
        n in crs for n in _PLAIN_DEGREES
    ):
        return _read_layer(path, None, "--sheet")
    records = [dict(feature.get("properties") or {}) for feature in features]
    for record, feature in zip(records, features, strict=True):
        if "id" in feature and not any(key.casefold() == "id" for key in record):
            record["id"] = feature["id"]
    header = list({key: None for record in records for key in record})
    sheet = Sheet(
        str(path),
        header,
        [[r.get(key) for r in records] for key in header],
        range(1, len(records) + 1),
    )
    xy = np.array([shape.get("coordinates", [np.nan] * 2)[:2] for shape in shapes], float).reshape(
        len(shapes), 2
    )
    sheet.geometry, sheet.warnings = Geometry(xy, True) if any(shapes) else None, warnings
    return _checked(sheet)


def _frame_column(series: Any) -> Sequence[Any]:
    values = series.to_numpy()
    if values.dtype.kind in "iuf":
        return values
    if hasattr(series, "isna"):
        return list(series.astype(object).where(~series.isna(), None))
    return list(series.to_list())


def _is_bare_matrix(frame: Any) -> bool:
    """Distances alone, with numbers for ids in the index."""
    all_floats = len(frame.columns) > 0 and all(dtype.kind == "f" for dtype in frame.dtypes)
    return all_floats and all(as_text(label).isdigit() for label in frame.columns)


def _from_frame(frame: Any, name: str) -> Sheet:
    frame = frame.collect() if hasattr(frame, "collect") else frame
    if not hasattr(frame, "columns"):
        raise InputError(
            f"{name} must be a path, or a pandas, polars or GeoPandas frame, not"
            f" {type(frame).__name__}."
        )
    sheet = Sheet(name, [], [], range(1, len(frame) + 1))
    if getattr(frame, "active_geometry_name", None):
        sheet.geometry = geo_frame_geometry(frame, sheet.notes)
        frame = frame.drop(columns=frame.active_geometry_name)
    if hasattr(frame, "iloc"):
        # pandas keeps ids in the index, unless that only counts the rows.
        labelled = any(frame.index.names) or frame.index.dtype.kind == "O" or _is_bare_matrix(frame)
        if labelled and not set(frame.index.names) & set(frame.columns):
            unnamed = frame.index.names == [None] and "id" not in [
                str(c).casefold() for c in frame.columns
            ]
            frame = (frame.rename_axis("id") if unnamed else frame).reset_index(
                allow_duplicates=True
            )
        series = [frame.iloc[:, k] for k in range(frame.shape[1])]
    else:
        series = [frame[label] for label in frame.columns]
    sheet.header, sheet.columns = (
        [as_text(label) for label in frame.columns],
        [_frame_column(s) for s in series],
    )
    return _checked(sheet)


def _checked(sheet: Sheet) -> Sheet:
    if len(sheet) == 0:
        raise InputError(f"{sheet.name} has no rows of data.")
    return sheet
