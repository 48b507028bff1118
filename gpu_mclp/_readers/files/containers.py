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
from . import raster_kinds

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
}
_NOT_READ = {
    "a PDF document": (b"%PDF-",),
    "a picture": (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"),
    "an R data file": (b"RDX2\n", b"RDX3\n", b"X\n\0\0"),
    "a Stata file": (b"<stata_dta>",),
    "an SPSS file": (b"$FL2", b"$FL3"),
    "a MATLAB file": (b"MATLAB 5", b"MATLAB 7"),
    "a NumPy array": (b"\x93NUMPY",),
    "a Python pickle": (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"),
    "an Access database": (b"\0\1\0\0Standard",),
    "a 7-Zip, RAR or Zstandard archive": (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"),
}
_SIDE_FILES = {".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".xml"}
_SIDE_FILES |= {".md", ".pdf", ".html", ".png", ".jpg", ".xsl", ".tfw", ".ovr", ".hdr", ".wld"}
_SIDE_FILES |= {".aux", ".rrd", ".ige", ".msk", ".tifw", ".j2w", ".blw", ".stx", ".clr", ".rdc"}
_SIDE_FILES |= {".sgrd", ".mgrd", ".gri", ".qml", ".lyr"}
_RASTER_FLAGS = "--sheet", "--friction-sheet"
_PIECE = 1 << 24
_ADVICE = "Unpack it, and keep only what the study needs."


def kind_of(path: Path, name: str) -> str:
    """One of `_READ`'s, "raster", "pbf" or "text"."""
    if path.is_dir() and raster_kinds.is_raster_folder(path):
        return "raster"
    if path.exists() and not path.is_file():  # a pipe can be read only once
        return "layer" if path.suffix.casefold() == ".gdb" else "text"
    with path.open("rb") as file:
        start = file.read(256)
    is_wrapped = any(start.startswith(mark) for mark, kind in _READ.items() if kind in WRAPPERS)
    if not is_wrapped and not start.startswith(b"MATLAB") and raster_kinds.is_raster(path, start):
        return "raster"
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


def _is_side_file(name: str, of: str) -> bool:
    """Such as people.prj and people.tif.aux.xml, for people.tif."""
    stem = PurePosixPath(of).stem
    return name.casefold().startswith(f"{of}.".casefold()) or PurePosixPath(name).stem == stem


def _unpack_stream(path: Path, kind: str, name: str, folder: Path) -> Path:
    inner = folder / (path.stem or "table")
    with _STREAMS[kind](path) as source, inner.open("wb") as target:
        while target.write(source.read(_PIECE)):
            check_memory(target.tell(), 1, f"bytes in {name}", _ADVICE)
    if inner.suffix.casefold() in raster_kinds.SUFFIXES:
        for side in path.parent.iterdir():
            if side.suffix.casefold() in _SIDE_FILES and _is_side_file(side.name, inner.name):
                shutil.copyfile(side, folder / side.name)
    return inner


def _likely(tables: list[str], members: list[str], takes_rasters: bool) -> list[str]:
    """A shapefile or a raster may come with tables that describe it, and a VRT with tiles."""
    kinds = [("hdr.adf",), (".vrt",), tuple(raster_kinds.SUFFIXES)] if takes_rasters else []
    for endings in ((".shp",), *kinds):
        if found := [table for table in tables if table.casefold().endswith(endings)]:
            return found
    headed = [table for table in tables if str(PurePosixPath(table).with_suffix(".hdr")) in members]
    return headed if headed and takes_rasters else tables


def unpack(
    path: Path, kind: str, name: str, folder: Path, wanted: str | None, flag: str
) -> tuple[Path, str | None]:
    """Into `folder`, with its side files. Returns the file, and `wanted` unless that named it."""
    if kind in _STREAMS:
        return _unpack_stream(path, kind, name, folder), wanted
    with zipfile.ZipFile(path) as archive:
        tables = _tables_in(archive.namelist())
        by_stem = {PurePosixPath(member).stem.casefold(): member for member in tables}
        asked = wanted if wanted in tables else by_stem.get((wanted or "").casefold(), wanted)
        if asked not in tables:
            tables = _likely(tables, archive.namelist(), takes_rasters=flag in _RASTER_FLAGS)
        if len(tables) != 1 or asked in tables:
            tables, wanted = [pick(name, tables, tables, asked, flag)], None
        chosen = PurePosixPath(tables[0])
        found, needs_all = folder, chosen.suffix.casefold() in (".vrt", ".adf")
        for member in archive.infolist():
            inner = PurePosixPath(member.filename)
            is_beside = inner.parent == chosen.parent and _is_side_file(inner.name, chosen.name)
            if not member.is_dir() and (needs_all or is_beside):
                check_memory(member.file_size, 1, f"bytes in {name}", _ADVICE)
                extracted = archive.extract(member, folder)  # which keeps it inside the folder
                found = Path(extracted) if inner == chosen else found
    return found, wanted
