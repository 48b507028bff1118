"""Opens a file or a data frame as a sheet, with the established reader of each format."""

import re
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .containers import WRAPPERS, kind_of, unpack
from .frames import from_frame, read_arrow, read_layer
from .json_files import read_json
from .kml import read_kml
from .options import ReadOptions
from .sheet import Sheet
from .text_files import read_text, text_of
from .workbooks import read_workbook

_NEVER_TEXT = (
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".gpkg",
    ".shp",
    ".fgb",
    ".zip",
)
_MOST_WRAPPERS = 3


def open_sheet(
    source: Any, role: str, sheet: str | None, sheet_flag: str, options: ReadOptions
) -> Sheet:
    """`role` names a frame in messages, which has no name of its own."""
    if not isinstance(source, str | PathLike):
        return from_frame(source, f"the {role} frame")
    path = Path(source)
    try:
        return _open(path, str(path), sheet, sheet_flag, options, _MOST_WRAPPERS)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        kind = path.suffix.casefold() or "a table"
        raise InputError(f"{path} cannot be read as {kind}: {error}") from error


def _open(
    path: Path, name: str, wanted: str | None, flag: str, options: ReadOptions, wrappers: int
) -> Sheet:
    kind, suffix = kind_of(path, name), path.suffix.casefold()
    if kind in WRAPPERS:
        if wrappers == 0:
            raise InputError(f"{name} is packed too many times over. Unpack it.")
        with tempfile.TemporaryDirectory() as folder:
            inner, wanted = unpack(path, kind, name, Path(folder), wanted, flag)
            name += f" [{inner.name}]" * (kind == "zip")
            return _open(inner, name, wanted, flag, options, wrappers - 1)
    if kind == "workbook":
        return read_workbook(path, name, wanted, flag, options)
    if kind in ("parquet", "arrow"):
        return read_arrow(path, name, kind)
    if kind == "layer":
        return read_layer(path, name, wanted, flag, options.encoding)
    if suffix in _NEVER_TEXT:
        raise InputError(f"{name} is not a {suffix} file. If it is text, rename it to .csv.")

    text, warnings = text_of(path, name, options.encoding)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text) or suffix in (".json", ".geojson"):
        sheet = read_json(text, name, options)
    elif re.match(r"\s*<(\?xml|kml|!doctype|html)", text, re.IGNORECASE):
        sheet = read_kml(text, name)
    else:
        sheet = read_text(text, name, options)
    # Shapes and other systems are left to GeoPandas.
    sheet = sheet if sheet is not None else read_layer(path, name, wanted, flag, None)
    sheet.warnings[:0] = warnings
    return sheet
