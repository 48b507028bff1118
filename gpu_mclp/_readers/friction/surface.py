"""A friction raster around the places: which cells can be crossed, and how slowly."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.limits import check_memory
from ..._base.text import counted
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.metric import EARTH_RADIUS, on_globe
from ..columns.sheet import Geometry
from ..options import ReadOptions
from ..places.systems import in_one_system, moved, system_named
from ..rasters.ground import Ground
from ..rasters.opening import Band
from ..rasters.values import stored_values, true_values

_KMH_AT_ONE_MINUTE_A_METRE = 0.06
_USUAL_KMH = 0.1, 150.0  # between which the median cell lies, if the unit is right
_FASTEST_KMH = 400.0
_SLOWEST_KMH = 1e-4  # a barrier, which some rasters mark with a huge friction
# A route may leave the box around the places, so this much more is read on each side.
_MARGIN_KM, _MARGIN_SHARE = 100.0, 0.25
_BYTES_A_CELL = 400  # at the peak, while its eight steps are put in order


@dataclass
class Surface:
    """Cells that can be crossed are numbered row by row."""

    number: Array
    """Shape (rows, columns) of the part that was read; -1 where a cell cannot be crossed."""
    friction: Array
    """Of each cell, in minutes a metre."""
    centres: Array
    """Of each cell, in metres: on the projection's plane if that is true, and else in space."""
    degrees: Array
    corner: Array
    """The raster's column and row at which that part starts."""
    notes: list[str]
    warnings: list[str]


def ground_of(band: Band, name: str, options: ReadOptions) -> Ground:
    stated = band.source.crs.to_wkt() if band.source.crs else options.crs
    if stated is None:
        raise InputError(f"{name} states no coordinate system. Name it with --crs.")
    return Ground(band.source.transform, system_named(stated, f"{name}: the system"))


def cells_under(band: Band, crs: Any, degrees: Array) -> tuple[Array, Array]:
    """The raster's column and row at each place, and whether it has that cell."""
    source, (x, y) = band.source, moved(degrees, DEGREES, crs).T
    if crs is DEGREES or crs.is_geographic:  # its longitudes may run from 0 to 360
        west = min(source.bounds.left, source.bounds.right)
        x = (x - west) % 360 + west
    a, b, c, d, e, f = (~source.transform)[:6]
    with np.errstate(invalid="ignore"):
        cells = np.floor(np.column_stack([a * x + b * y + c, d * x + e * y + f]))
    is_inside = np.all((cells >= 0) & (cells < (source.width, source.height)), axis=1)
    return np.where(is_inside[:, None], cells, 0).astype(np.int64), is_inside


def _window(band: Band, ground: Ground, cells: Array) -> tuple[Array, Array]:
    """Its first column and row, and those just past it."""
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    size = np.nan_to_num(ground.sizes(*cells[[len(cells) // 2]].T)[0], nan=0).clip(1e-6)
    margin = np.ceil(np.maximum(_MARGIN_KM / size, _MARGIN_SHARE * (high - low))).astype(np.int64)
    whole = band.source.width, band.source.height
    return np.maximum(low - margin, 0), np.minimum(high + margin, whole)


def _check_speeds(kmh: Array, name: str, unit: str) -> list[str]:
    median, fastest = float(np.median(kmh)), float(kmh.max())
    if not _USUAL_KMH[0] <= median <= _USUAL_KMH[1]:
        other = "km/h" if unit == "min/m" else "min/m"
        raise InputError(
            f"The values of {name} cannot be in {unit}: its median cell would be crossed at"
            f" {median:.3g} km/h. If they are in {other}, say so with --friction-unit. In any other"
            " unit, convert them first."
        )
    fault = (
        f"{name} has cells that are crossed at {fastest:.3g} km/h. If their value means no data,"
        " give it as --nodata."
    )
    if fastest > _FASTEST_KMH:
        raise InputError(fault)
    return [fault] if fastest > _USUAL_KMH[1] else []


def _in_metres(xy: Array, ground: Ground, name: str) -> Array:
    placed = in_one_system([Geometry(xy, ground.crs)], [name], "m", needs_degrees="")
    return on_globe(placed.xy[0]) * EARTH_RADIUS["m"] if placed.geographic else placed.xy[0]


def read_surface(
    band: Band, name: str, ground: Ground, cells: Array, unit: str, options: ReadOptions
) -> Surface:
    """Around these cells. `unit` is that of the raster's values."""
    low, high = _window(band, ground, cells)
    advice = "Use a coarser raster, or a smaller region."
    check_memory(int(np.prod(high - low)), 30, f"cells of {name}", advice)
    window = (int(low[1]), int(high[1])), (int(low[0]), int(high[0]))
    values = true_values(band, stored_values(band, window, options.nodata)[0]).filled(np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        kmh = values if unit == "km/h" else _KMH_AT_ONE_MINUTE_A_METRE / values
    row, column = np.nonzero((values > 0) & (kmh > _SLOWEST_KMH))
    if len(row) == 0:
        raise InputError(f"{name} has no cell near the demand that can be crossed. Check its unit.")
    check_memory(len(row), _BYTES_A_CELL, f"cells of {name}", advice)
    warnings = _check_speeds(kmh[row, column], name, unit)
    # A speed of 0 is the usual barrier. A friction of 0 would be a free ride.
    if doubtful := np.count_nonzero(values < 0 if unit == "km/h" else values <= 0):
        warnings.append(
            f"{name}: {counted(int(doubtful), 'cell')} of 0 or less taken as no data, which cannot"
            " be crossed."
        )
    xy = ground.xy(column + low[0] + 0.5, row + low[1] + 0.5)
    degrees = moved(xy, ground.crs, DEGREES)
    is_on_globe = np.isfinite(degrees).all(axis=1)
    row, column, xy, degrees = (own[is_on_globe] for own in (row, column, xy, degrees))
    number = np.full(values.shape, -1, np.int32)
    number[row, column] = np.arange(len(row))
    speeds = kmh[row, column]
    note = (
        f"{name}: {counted(len(row), 'cell')} can be crossed, at {speeds.min():.3g} to"
        f" {speeds.max():.3g} km/h, and the median at {np.median(speeds):.3g}."
    )
    if values.shape != band.source.shape:
        note += f" Cells over {_MARGIN_KM:g} km beyond all places may be left out."
    friction = values[row, column] if unit == "min/m" else _KMH_AT_ONE_MINUTE_A_METRE / speeds
    return Surface(number, friction, _in_metres(xy, ground, name), degrees, low, [note], warnings)
