"""What a file is, by its content; and what is inside a compressed one."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from ..._base.errors import InputError
from ..._base.limits import check_memory
from ..columns.sheet import pick

_STREAMS: dict[str, Callable[[Path], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
WRAPPERS = (*_STREAMS, "zip")
_READ = {
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY" % block_size: "bzip2" for block_size in range(1, 10)},
    b"\xfd7zXZ\0": "xz",
    b"PK\3\4": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"SQLite format 3\0": "layer",
    b"\0\0\x27\x0a": "layer",
    b"fgb\3": "layer",
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "raster"),
}
_NOT_READ = {
    "a PDF document": (b"%PDF-",),
    "a picture": (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"),
    "an R data file": (b"RDX2\n", b"RDX3\n", b"X\n\0\0"),
    "a Stata file": (b"<stata_dta>",),
    "an SPSS file": (b"$FL2", b"$FL3"),
    "a MATLAB file": (b"MATLAB 5", b"MATLAB 7"),
    "an HDF5 or NetCDF file": (b"\x89HDF", b"CDF\1", b"CDF\2"),
    "a NumPy array": (b"\x93NUMPY",),
    "a Python pickle": (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"),
    "an Access database": (b"\0\1\0\0Standard",),
    "a 7-Zip, RAR or Zstandard archive": (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"),
}
_SIDE_FILES = {".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".xml"}
_SIDE_FILES |= {".md", ".pdf", ".html", ".png", ".jpg", ".xsl", ".tfw", ".ovr"}
_PIECE = 1 << 24


def kind_of(path: Path, name: str) -> str:
    """One of `_READ`'s, "pbf" or "text"."""
    if path.exists() and not path.is_file():  # a pipe can be read only once
        return "layer" if path.suffix.casefold() == ".gdb" else "text"
    with path.open("rb") as file:
        start = file.read(32)
    for what, marks in _NOT_READ.items():
        if start.startswith(marks):
            raise InputError(
                f"{name} is {what}, which gpu-mclp does not read. Export the table as CSV."
            )
    if start[4:15] == b"\n\tOSMHeader":
        return "pbf"
    kind = next((own for mark, own in _READ.items() if start.startswith(mark)), "text")
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return "workbook"
            if any(re.search(r"\.(gdb/|tab$|mif$)", own.casefold()) for own in archive.namelist()):
                return "layer"  # of many files, which GDAL reads in place
    return "layer" if path.suffix.casefold() == ".dbf" else kind


def _tables_in(members: list[str]) -> list[str]:
    """Without a shapefile's other parts, notes for readers, and what a Mac adds."""
    paths = {member: PurePosixPath(member) for member in members if not member.endswith("/")}
    return [
        member
        for member, path in paths.items()
        if path.suffix.casefold() not in _SIDE_FILES
        and not path.name.casefold().startswith((".", "readme", "licen"))
    ]


def unpack(
    path: Path, kind: str, name: str, folder: Path, wanted: str | None, flag: str
) -> tuple[Path, str | None]:
    """Into `folder`. Returns the file, and `wanted` unless that named it."""
    advice = "Unpack it, and keep only what the study needs."
    if kind in _STREAMS:
        inner = folder / (path.stem or "table")
        with _STREAMS[kind](path) as source, inner.open("wb") as target:
            while target.write(source.read(_PIECE)):
                check_memory(target.tell(), 1, f"bytes in {name}", advice)
        return inner, wanted
    with zipfile.ZipFile(path) as archive:
        tables = _tables_in(archive.namelist())
        by_stem = {PurePosixPath(member).stem.casefold(): member for member in tables}
        asked = by_stem.get((wanted or "").casefold(), wanted)
        if asked not in tables:  # a shapefile often comes with tables that describe it
            tables = [own for own in tables if own.casefold().endswith(".shp")] or tables
        if len(tables) != 1 or asked in tables:
            tables, wanted = [pick(name, tables, tables, asked, flag)], None
        chosen = PurePosixPath(tables[0])
        for member in archive.infolist():
            own = PurePosixPath(member.filename)
            if own.name and own.with_suffix("") == chosen.with_suffix("") and not member.is_dir():
                check_memory(member.file_size, 1, f"bytes in {name}", advice)
                # Only the last part of a name is used, so that no member can leave the folder.
                with archive.open(member) as source, (folder / own.name).open("wb") as target:
                    shutil.copyfileobj(source, target)
    return folder / chosen.name, wanted
