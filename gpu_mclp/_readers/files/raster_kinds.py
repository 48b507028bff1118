"""Whether a file is a raster, judged without GDAL, which is slow to import and may be missing."""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

_STARTS = re.compile(
    rb"II[*+]\0|MM\0[*+]|EHFA_HEADER_TAG|\x89HDF|CDF[\1\2\5]|\0\0\0\x0cjP  |\xff\x4f\xff\x51"
    rb"|GRIB.{3}[\1\2]|DS(AA\s|BB|RB)|RUU CROSS SYSTEM MAP|PCIDSK  |binterr"
    rb"|(\xef\xbb\xbf)?\s*((?i:ncols|nrows)\s+\d+\s+(?i:nrows|ncols|xll)|(?i:north):\s*[-\d]"
    rb"|(<\?xml[^>]*>\s*)?<VRTDataset)",
    re.DOTALL,
)
# Formats whose first bytes are values, or whose header is a file of its own.
_HEADLESS = {
    ".bil",
    ".bip",
    ".bsq",
    ".flt",
    ".rst",
    ".sdat",
    ".hgt",
    ".adf",
    ".ers",
    ".grd",
    ".dem",
}
SUFFIXES = {*_HEADLESS, ".tif", ".tiff", ".img", ".asc", ".vrt", ".nc", ".jp2", ".grib", ".grib2"}
_PICTURES = b"\x89PNG", b"\xff\xd8\xff"
_WORLD_FILES = ".pgw", ".jgw", ".wld", ".pngw", ".jpgw"


def _only_holds_rasters(geopackage: Path) -> bool:
    uri = f"{geopackage.absolute().as_uri()}?mode=ro&immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
        kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents")}
        return bool(kinds) and kinds <= {"tiles", "2d-gridded-coverage"}
    return False


def is_raster_folder(path: Path) -> bool:
    """As Esri's grids and Zarr's are."""
    return any((path / name).exists() for name in ("hdr.adf", ".zarray", ".zgroup", "zarr.json"))


def is_raster(path: Path, start: bytes) -> bool:
    """`start` is its first bytes."""
    if _STARTS.match(start) or path.suffix.casefold() in _HEADLESS:
        return True
    if start.startswith(b"SQLite format 3\0"):
        return _only_holds_rasters(path)
    if start.startswith(_PICTURES):
        sides = (*map(path.with_suffix, _WORLD_FILES), path.with_name(f"{path.name}.aux.xml"))
        return any(side.exists() for side in sides)
    headers = path.with_suffix(".hdr"), path.with_name(f"{path.name}.hdr")  # ENVI's and Esri's
    return path.suffix.casefold() != ".csv" and any(header.is_file() for header in headers)
