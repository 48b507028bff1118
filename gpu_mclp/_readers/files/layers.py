"""GeoPackages, shapefiles and other layers, through GeoPandas."""

import warnings
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..columns.names import ID
from ..columns.sheet import Geometry, as_text, pick
from .text_files import legacy_encoding


def import_geo(module: str, name: str, extra: str = "geo") -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f'{name} needs {module}: pip install ".[{extra}]" in the checkout.'
        ) from None


def centroids(shapes: Array, in_degrees: bool) -> Array:
    """NaN for a shape that is missing. A centroid in degrees is near enough."""
    shapely, shapes = import_module("shapely"), np.array(shapes, object)
    if in_degrees:
        west, _, east, _ = shapely.bounds(shapes).T
        # A shape that seems to go more than half way round the earth lies across the date line.
        across = east - west > 180
        shapes[across] = shapely.transform(
            shapes[across], lambda xy: xy + np.outer(xy[:, 0] < 0, [360, 0])
        )
    middles = np.where(shapely.get_type_id(shapes) == 0, shapes, shapely.centroid(shapes))
    xy = shapely.bounds(middles)[:, :2]
    if in_degrees:
        xy[across & (xy[:, 0] > 180), 0] -= 360
    return xy


def frame_geometry(frame: Any, notes: list[str]) -> Geometry:
    crs, shapes = frame.crs, None
    if not (frame.geometry.geom_type.dropna() == "Point").all():
        notes.append("Shapes that are not points stand at their centroids.")
        shapes = frame.geometry
    xy = centroids(frame.geometry.to_numpy(), in_degrees=bool(crs and crs.is_geographic))
    label = f"geometry ({crs.name if crs else 'no CRS'})"
    return Geometry(xy, crs, label, is_layer=True, shapes=shapes)


def _guessed_encoding(frame: Any) -> str | None:
    """Of a shapefile that states none, and so was read a byte at a time."""
    texts = [
        cell
        for label in frame.columns
        for cell in (label, *frame[label][:2000])
        if isinstance(cell, str)
    ]
    raw = "\n".join(texts).encode("latin-1", "ignore")
    if raw.isascii():
        return None
    return "utf-8" if raw.decode("utf-8", "ignore").encode() == raw else legacy_encoding(raw)


def _with_key(frame: Any, key: str) -> Any:
    """A GeoPackage's primary key is no column to GDAL. It is added where it may hold the ids."""
    named_ids = max(ID.rank(as_text(label)) for label in frame.columns)
    counts_rows = np.array_equal(frame.index, np.arange(1, len(frame) + 1))
    if key and key not in frame.columns:
        is_telling = key.casefold() not in ("fid", "ogc_fid", "objectid")
        if is_telling or not (named_ids or counts_rows):
            frame.insert(0, key, frame.index)
    return frame.reset_index(drop=True)


def read_frame(
    path: Path, name: str, wanted: str | None, flag: str, encoding: str | None
) -> tuple[Any, list[str]]:
    """The layer, and any warnings."""
    geopandas, pyogrio = (
        import_geo(module, f"Reading {name}") for module in ("geopandas", "pyogrio")
    )
    with warnings.catch_warnings(action="ignore"):  # GDAL's, of a name that does not fit the format
        names = list(geopandas.list_layers(path)["name"])
        layer, said = pick(name, names, names, wanted, flag), []
        info = pyogrio.read_info(path, layer=layer)
        is_shapefile = info["driver"] == "ESRI Shapefile"

        def read(encoding: str | None) -> Any:
            return geopandas.read_file(
                path, layer=layer, encoding=encoding, fid_as_index=True, engine="pyogrio"
            )

        frame = read(encoding if is_shapefile else None)
        is_unstated = is_shapefile and not encoding and info["encoding"] == "ISO-8859-1"
        if is_unstated and (guess := _guessed_encoding(frame)):
            frame = read(guess)
            said.append(
                f"{name} states no encoding and was read as {guess}. If names look wrong, use"
                " --encoding."
            )
    return _with_key(frame, info["fid_column"] if info["driver"] != "GeoJSON" else ""), said
