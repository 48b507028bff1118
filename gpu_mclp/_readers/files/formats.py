"""Opens a file or a data frame as a sheet, with the established reader of each format."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ..._base.errors import InputError
from ..columns.sheet import Sheet
from ..options import ReadOptions
from .containers import WRAPPERS, kind_of, unpack
from .frames import from_frame, read_arrow, read_layer
from .json_files import read_json
from .kml import read_kml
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
    ".tif",
    ".tiff",
)
_MOST_WRAPPERS = 3
_NAME_OTHER_FILES = b"<VRTDataset", b"<OGRVRTDataSource", b"<GDAL"
_virtual: ContextVar[list[str] | None] = ContextVar("virtual", default=None)


class Unpacked(NamedTuple):
    path: Path
    name: str
    kind: str
    wanted: str | None
    """The worksheet or layer that is still to be chosen."""


@contextmanager
def virtual_files() -> Iterator[list[str]]:
    """Those that are opened within this, packed or not, and only name the files with their data."""
    token = _virtual.set(names := list[str]())
    try:
        yield names
    finally:
        _virtual.reset(token)


def _note_if_virtual(path: Path, name: str) -> None:
    if (names := _virtual.get()) is not None and path.is_file():
        with path.open("rb") as file:
            start = file.read(4000)
        is_virtual = path.suffix.casefold() in (".adf", ".ers", ".vrt")
        names += [name] * (is_virtual or any(tag in start for tag in _NAME_OTHER_FILES))


@contextmanager
def unpacked(source: str | PathLike[str], wanted: str | None, flag: str) -> Iterator[Unpacked]:
    """A file out of its wrappers. Whatever fails while it is read is put down to the file."""
    path, name = Path(source), str(Path(source))
    try:
        with ExitStack() as folders:
            for _ in range(_MOST_WRAPPERS + 1):
                if (kind := kind_of(path, name)) not in WRAPPERS:
                    _note_if_virtual(path, name)
                    yield Unpacked(path, name, kind, wanted)
                    return
                folder = Path(folders.enter_context(tempfile.TemporaryDirectory()))
                path, wanted = unpack(path, kind, name, folder, wanted, flag)
                name += f" [{path.name}]" * (kind == "zip")
            raise InputError(f"{name} is packed too many times over. Unpack it.")
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror or error}.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        kind = Path(source).suffix.casefold() or "a table"
        raise InputError(f"{source} cannot be read as {kind}: {error}") from error


def _without_sheets(sheet: Sheet, wanted: str | None, flag: str) -> Sheet:
    if wanted is not None:
        sheet.warnings.append(f"{flag} has no effect, since {sheet.name} is one table.")
    return sheet


def open_sheet(
    source: Any, role: str, sheet: str | None, sheet_flag: str, options: ReadOptions
) -> Sheet:
    """`role` names a frame in messages, which has no name of its own."""
    if not isinstance(source, str | PathLike):
        return _without_sheets(from_frame(source, f"the {role} frame"), sheet, sheet_flag)
    with unpacked(source, sheet, sheet_flag) as file:
        return sheet_of(file, sheet_flag, options)


def sheet_of(file: Unpacked, flag: str, options: ReadOptions) -> Sheet:
    (path, name, kind, wanted), suffix = file, file.path.suffix.casefold()
    if kind == "raster":
        raise InputError(f"{name} is a raster, which can only be the DEMAND or --friction.")
    if kind == "pbf":
        raise InputError(f"{name} is an OpenStreetMap extract. Give it with --roads.")
    if kind == "workbook":
        return read_workbook(path, name, wanted, flag, options)
    if kind in ("parquet", "arrow"):
        return _without_sheets(read_arrow(path, name, kind), wanted, flag)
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
    sheet = (
        read_layer(path, name, wanted, flag, None)
        if sheet is None
        else _without_sheets(sheet, wanted, flag)
    )
    sheet.warnings[:0] = warnings
    sheet.was_decoded = True
    return sheet
