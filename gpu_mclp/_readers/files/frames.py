"""Data frames, and the files that are read as one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import check_memory
from ..columns.sheet import Sheet, as_text
from .layers import frame_geometry, import_geo, read_frame


def read_layer(path: Path, name: str, wanted: str | None, flag: str, encoding: str | None) -> Sheet:
    frame, warnings = read_frame(path, name, wanted, flag, encoding)
    sheet = from_frame(frame, name)
    sheet.warnings += warnings
    sheet.was_decoded = path.suffix.casefold() in (".shp", ".dbf")
    return sheet


def read_arrow(path: Path, name: str, kind: str) -> Sheet:
    from pyarrow import feather, parquet

    if kind == "parquet":
        metadata = parquet.read_metadata(path)
        check_memory(
            metadata.num_rows, 60 * metadata.num_columns, f"rows of {name}", "Drop unused columns."
        )
        if b"geo" in (metadata.metadata or {}):
            return from_frame(import_geo("geopandas", f"Reading {name}").read_parquet(path), name)
    table = (parquet if kind == "parquet" else feather).read_table(path)
    columns = [
        column.to_numpy() if _is_plain(column) else column.to_pylist() for column in table.columns
    ]
    sheet = Sheet(name, table.column_names, columns, range(1, len(table) + 1), is_typed=True)
    _restore_index(sheet, (table.schema.pandas_metadata or {}).get("index_columns", []))
    return sheet.with_rows()


def _restore_index(sheet: Sheet, levels: list[Any]) -> None:
    """pandas stores consecutive ids in the metadata alone, and others under a name of its own."""
    has_id = "id" in map(str.casefold, sheet.header)
    if levels == ["__index_level_0__"] and not has_id and levels[0] in sheet.header:
        column = sheet.header.index(levels[0])
        sheet.header[column] = "id" if isinstance(sheet.columns[column], list) else ""
    for level in levels:
        if isinstance(level, dict) and level["name"] and level["name"] not in sheet.header:
            values: Any = np.arange(level["start"], level["stop"], level["step"])
            if len(values) == len(sheet):
                sheet.header, sheet.columns = (
                    [level["name"], *sheet.header],
                    [values, *sheet.columns],
                )


def _is_plain(column: Any) -> bool:
    return column.null_count == 0 and str(column.type).startswith(
        ("int", "uint", "float", "double")
    )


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


def from_frame(frame: Any, name: str) -> Sheet:
    frame = frame.collect() if hasattr(frame, "collect") else frame
    if not hasattr(frame, "columns"):
        raise InputError(
            f"{name} must be a path, or a pandas, polars or GeoPandas frame, not"
            f" {type(frame).__name__}."
        )
    sheet = Sheet(name, [], [], range(1, len(frame) + 1), is_typed=True)
    if getattr(frame, "active_geometry_name", None):
        sheet.geometry = frame_geometry(frame, sheet.notes)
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
        sheet.index = frame.index.to_numpy() if frame.index.dtype.kind in "iu" else None
        series = [frame.iloc[:, k] for k in range(frame.shape[1])]
    else:
        series = [frame[label] for label in frame.columns]
    sheet.header, sheet.columns = (
        [as_text(label) for label in frame.columns],
        [_frame_column(s) for s in series],
    )
    return sheet.with_rows()
