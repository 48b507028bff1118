"""Opens a raster in any format that GDAL reads from local files, and never from the network."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ..._base.errors import InputError
from ..._base.text import counted, listing
from ..files.formats import Unpacked
from ..files.layers import import_geo

# These ask a server, or open whatever another file tells them to. A VRT does too, but is checked.
_NOT_LOCAL = """DAAS DERIVED DIMAP ECRGTOC EEDA EEDAI GDALG GeoRaster GTI HTTP ISIS3 JPIPKAK
    KMLSUPEROVERLAY MAP MEM MRF NGW OGCAPI PDF PDS4 PLMOSAIC PLSCENES PostGISRaster PRF RCM RPFTOC
    RS2 SAFE SENTINEL2 STACIT STACTA TIL TileDB TSX WCS WMS WMTS"""
_GDAL_OPTIONS = {
    "GDAL_CACHEMAX": 128,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
_PART_OF_A_FILE = re.compile(r'(?:NETCDF|HDF5):"([^"]+)":[\w/]+', re.IGNORECASE)
_DEEPEST_VRT = 4


class Band(NamedTuple):
    source: Any
    """rasterio's dataset."""
    number: int


def _open_local(path: Path | str, drivers: list[str]) -> Any:
    return import_geo("rasterio.io", "Reading a raster").DatasetReader(str(path), driver=drivers)


def _is_vrt(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"<VRTDataset" in file.read(1024)


def _check_side_files(path: Path, name: str) -> None:
    """GDAL opens a mask and overviews with every driver too. True ones are TIFFs."""
    for ending in (".msk", ".ovr", ".MSK", ".OVR"):
        if (side := path.with_name(path.name + ending)).is_file():
            with side.open("rb") as file:
                if file.read(4) not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
                    raise InputError(f"{name}: its side file {side.name} is no TIFF. Remove it.")


def _check_sources(vrt: Path, name: str, drivers: list[str], depth: int = 0) -> None:
    """GDAL opens a VRT's sources with every driver, so each must first prove to be a local one."""
    if depth > _DEEPEST_VRT:
        raise InputError(f"{name} refers to itself, or through too many other VRTs.")
    for element in ElementTree.parse(vrt).iter():
        attributes = {key.casefold(): value for key, value in element.attrib.items()}
        named = [
            value for key, value in attributes.items() if key.endswith(("filename", "dataset"))
        ]
        if (
            element.tag.casefold().endswith(("filename", "dataset", "path"))
            and (element.text or "").strip()
        ):
            named.append((element.text or "").strip())
        if attributes.get("key", "").casefold().endswith("dataset"):
            named.append((element.text or "").strip())
        for text in named:
            part = _PART_OF_A_FILE.fullmatch(text)
            given = part[1] if part else text
            source = vrt.parent / given if attributes.get("relativetovrt") == "1" else Path(given)
            if re.search(r"://|^/vsi|^\w\w+:|<", given) or not source.exists():
                raise InputError(
                    f"{name} needs {given[:200]!r}, which is no file here. Nothing is read from the"
                    " network: download it, and correct the path."
                )
            _check_side_files(source, name)
            if _is_vrt(source):
                _check_sources(source, name, drivers, depth + 1)
            else:
                _open_local(source, drivers).close()


def _variable(source: Any, file: Unpacked, flag: str) -> tuple[str, str | None]:
    """Of a file that holds several rasters: the one that is wanted, and what is left to choose."""
    by_name = {re.split(r"[:/]", full)[-1]: full for full in source.subdatasets}
    variable, _, band = (file.wanted or "").partition("/")
    if variable not in by_name:
        raise InputError(
            f"{file.name} holds {listing(by_name, 20)}. Choose one with {flag}, and one of its"
            " bands as NAME/2."
        )
    return by_name[variable], band or None


def _band_number(source: Any, name: str, wanted: str | None, flag: str) -> int:
    bands = [k + 1 for k, colour in enumerate(source.colorinterp) if colour.name != "alpha"]
    named = {source.descriptions[k - 1]: k for k in bands} | {str(k): k for k in bands}
    if wanted is None and len(bands) == 1:
        return bands[0]
    if wanted is None or wanted not in named:
        raise InputError(
            f"{name} has {counted(len(bands), 'band')}, and only one is read. Choose it with"
            f" {flag}, from 1 to {len(bands)}."
        )
    return int(named[wanted])


@contextmanager
def open_band(file: Unpacked, flag: str) -> Iterator[Band]:
    """`flag` chooses among several bands. Whatever fails within is put down to the file."""
    rasterio, path = import_geo("rasterio", f"Reading {file.name}"), file.path.absolute()
    with ExitStack() as stack:
        unplaced = rasterio.errors.NotGeoreferencedWarning
        stack.enter_context(warnings.catch_warnings(action="ignore", category=unplaced))
        known = stack.enter_context(rasterio.Env(**_GDAL_OPTIONS)).drivers()
        drivers = sorted(known.keys() - {*_NOT_LOCAL.split(), "VRT"})
        try:
            _check_side_files(path, file.name)
            if is_vrt := _is_vrt(path):
                _check_sources(path, file.name, drivers)
            source = stack.enter_context(_open_local(path, ["VRT"] if is_vrt else drivers))
            wanted = file.wanted
            if source.count == 0 and source.subdatasets:
                variable, wanted = _variable(source, file, flag)
                source = stack.enter_context(_open_local(variable, [source.driver]))
        except rasterio.errors.RasterioIOError:
            raise InputError(
                f"{file.name} cannot be opened as a raster. It may be damaged, lack a side file, or"
                " be in a format that is not read. Export it as a GeoTIFF."
            ) from None
        if source.transform.is_identity and source.crs is None:
            raise InputError(
                f"{file.name} has no place on a map. Keep its side files beside it, or export it as"
                " a GeoTIFF."
            )
        try:
            yield Band(source, _band_number(source, file.name, wanted, flag))
        except rasterio.errors.RasterioIOError:
            raise InputError(f"{file.name} is damaged or cut off. Download it again.") from None
