"""Demand from a GeoTIFF, read a window at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import MAX_POINTS, MAX_VALUE, check_memory
from ..._base.text import counted, number
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.metric import EARTH_RADIUS
from ..._model.validation import Places, check_coordinates
from ..columns.sheet import Geometry
from ..files.layers import import_geo
from ..options import ReadOptions
from ..places.systems import moved, system_named, with_system

_WINDOW_CELLS = 1 << 22
_BYTES_A_POINT = 250
_COARSER = "Sum them into coarser cells with --cell."


@dataclass
class Raster:
    points: Places
    geometry: Geometry
    corners: Array
    """Of one cell in the middle, as the geometry has its coordinates."""


def _band(source: Any, name: str, wanted: str | None) -> int:
    bands = [k + 1 for k, own in enumerate(source.colorinterp) if own.name != "alpha"]
    named = {str(k): k for k in bands} | {source.descriptions[k - 1]: k for k in bands}
    if wanted is None and len(bands) == 1:
        return bands[0]
    if wanted is None or wanted not in named:
        raise InputError(
            f"{name} has {counted(len(bands), 'band')}, and demand is one of them. Choose it with"
            f" --sheet, from 1 to {len(bands)}."
        )
    return int(named[wanted])


def _windows(source: Any, band: int) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Of whole blocks, so that none is unpacked twice."""
    height, width = source.block_shapes[band - 1]
    width *= max(1, min(_WINDOW_CELLS // (height * width), -(-source.width // width)))
    height = height * max(1, _WINDOW_CELLS // (height * width))
    height = min(height, max(1, 4 * _WINDOW_CELLS // width))
    for top in range(0, source.height, height):
        for left in range(0, source.width, width):
            yield (top, min(top + height, source.height)), (left, min(left + width, source.width))


def _summed(keys: Array, sums: Array) -> tuple[Array, Array]:
    keys, cell = np.unique(keys, return_inverse=True)
    return keys, np.array([np.bincount(cell, own, len(keys)) for own in sums])


def _filled_cells(source: Any, band: int, name: str, factors: Array) -> tuple[Array, Array, int]:
    """Each cell's number; its demand, and that times column and row; and how many are negative."""
    pieces, count, negative = [], 0, 0
    for window in _windows(source, band):
        values = source.read(band, window=window, masked=True, out_dtype="float64")
        values = (values * source.scales[band - 1] + source.offsets[band - 1]).filled(0)
        negative += int(np.count_nonzero(values < 0))
        row, column = np.nonzero(values > 0)
        demand, row, column = values[row, column], row + window[0][0], column + window[1][0]
        if demand.max(initial=0) > MAX_VALUE:
            raise InputError(
                f"{name} holds the value {demand.max():g}. If that means no data, set it as the"
                " raster's no-data value."
            )
        keys = row // factors[1] * source.width + column // factors[0]
        sums = np.array([demand, demand * (column + 0.5), demand * (row + 0.5)])
        pieces.append(_summed(keys, sums))
        if (count := count + len(pieces[-1][0])) > MAX_POINTS:
            raise InputError(f"{name} has more than {MAX_POINTS:,} cells of demand. {_COARSER}")
        check_memory(count, _BYTES_A_POINT, f"cells of {name}", _COARSER)
    keys, sums = (np.concatenate(own, axis=-1) for own in zip(*pieces, strict=True))
    return *_summed(keys, sums), negative


def _placed(source: Any, column: Array, row: Array) -> Array:
    a, b, c, d, e, f = source.transform[:6]
    return np.column_stack([a * column + b * row + c, d * column + e * row + f])


def _cell_size(source: Any, crs: Any) -> Array:
    """Across and down, in the middle: in km, or with no system in the unit of x and y."""
    column, row = source.width // 2 + np.array([0, 1, 0]), source.height // 2 + np.array([0, 0, 1])
    xy = _placed(source, column, row)
    if crs is None or (crs is not DEGREES and not crs.geodetic_crs):
        return np.linalg.norm(xy[1:] - xy[0], axis=1)
    xy = np.radians(moved(xy, crs, DEGREES))
    apart = (xy[1:] - xy[0] + np.pi) % (2 * np.pi) - np.pi
    return np.linalg.norm(apart * [np.cos(xy[0, 1]), 1], axis=1) * EARTH_RADIUS["km"]


def _read(source: Any, name: str, cell: float | None, options: ReadOptions) -> Raster:
    if source.transform.is_identity and source.crs is None:
        raise InputError(f"{name} is a picture with no place on a map. Export it as a GeoTIFF.")
    band, crs = _band(source, name, options.sheet), None
    if source.crs:
        crs = system_named(source.crs.to_wkt(), f"{name}: the system")
    size = _cell_size(source, crs or system_named(options.crs, "--crs"))
    factors = np.clip(np.rint((cell or 0) / size), 1, 1 << 30).astype(np.int64)
    keys, (demand, *moments), negative = _filled_cells(source, band, name, factors)
    if len(keys) == 0:
        raise InputError(f"{name} has no cell above 0, so there is no demand to cover.")
    row, column = np.divmod(keys, source.width)
    ids = tuple(f"r{r}c{c}" for r, c in zip(row.tolist(), column.tolist(), strict=True))
    points = Places(name, ids, amount=demand)
    # A coarse cell stands where its people are, which keeps one on the coast out of the sea.
    middle = (column + 0.5, row + 0.5) if factors.max() == 1 else np.array(moments) / demand
    square = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
    corners = (square + np.array([column, row])[:, [len(keys) // 2]]) * factors[:, None]
    xy = np.vstack([_placed(source, *corners), _placed(source, *middle)])
    geometry = with_system(Geometry(xy, crs, "raster"), options.crs, "--crs", name, points.warnings)
    corners, geometry.xy = geometry.xy[:4], geometry.xy[4:]

    def locate(point: int) -> str:
        return f"{name}, cell {ids[point]}"

    check_coordinates(geometry.xy, geometry.in_degrees, locate, locate)

    across, down = (number(float(f"{own:.3g}")) for own in size * factors)
    summed = f", each the sum of {factors[0]} by {factors[1]}" * bool(factors.max() > 1)
    points.notes.append(
        f"{name}: {counted(len(ids), 'cell')} above 0, of {across} by"
        f" {down}{' km' * (geometry.crs is not None)}{summed}."
    )
    if cell and factors.max() == 1:
        points.warnings.append(f"--cell {cell:g} has no effect: the cells of {name} are as large.")
    if negative:
        points.warnings.append(f"{name}: {counted(negative, 'negative cell')} taken as no data.")
    return Raster(points, geometry, corners)


def read_raster(path: Path, name: str, cell: float | None, options: ReadOptions) -> Raster:
    rasterio = import_geo("rasterio", f"Reading {name}")
    with (
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        rasterio.Env(GDAL_CACHEMAX=128),
        rasterio.open(path, driver="GTiff") as source,
    ):
        try:
            return _read(source, name, cell, options)
        except rasterio.errors.RasterioIOError:
            raise InputError(f"{name} is damaged or cut off. Download it again.") from None
