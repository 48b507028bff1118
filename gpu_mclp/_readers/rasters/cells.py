"""Demand from a raster, read a window at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import spread
from ..._base.errors import InputError
from ..._base.limits import MAX_POINTS, MAX_VALUE, check_memory
from ..._base.table import objects
from ..._base.text import counted, number
from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.locality import Locality
from ..._model.parts import Places, check_coordinates
from ..columns.sheet import Geometry
from ..files.formats import Unpacked
from ..options import ReadOptions
from ..places.systems import is_local, system_named, with_system
from .doubts import Largest, density_warnings
from .ground import Ground
from .opening import Band, open_band
from .values import Window, stored_values, true_values

_WINDOW_CELLS = 1 << 22
_BYTES_A_POINT = 250
_COARSER = "Sum them into coarser cells with --cell."
_MEASURED_CELLS = 1000  # of a window
_ALIKE = 0.1  # cells that differ in size by less than this share count as equal


@dataclass
class Raster:
    points: Places
    geometry: Geometry
    corners: Array
    """Of one cell in the middle, as the geometry has its coordinates."""
    locality: Locality
    """With its grid."""


def _windows(band: Band) -> Iterator[Window]:
    """Of whole blocks, so that none is unpacked twice."""
    source = band.source
    height, width = source.block_shapes[band.number - 1]
    width *= max(1, min(_WINDOW_CELLS // (height * width), -(-source.width // width)))
    height = height * max(1, _WINDOW_CELLS // (height * width))
    height = min(height, max(1, 4 * _WINDOW_CELLS // width))
    for top in range(0, source.height, height):
        for left in range(0, source.width, width):
            yield (top, min(top + height, source.height)), (left, min(left + width, source.width))


class _Cells:
    """Gives the column, row and value of the cells above 0, and counts what it passes over."""

    def __init__(self, band: Band, nodata: float | None) -> None:
        self._band, self._nodata = band, nodata
        self.negative = self.named_nodata = 0
        self.largest = Largest()

    def __iter__(self) -> Iterator[tuple[Array, Array, Array]]:
        for window in _windows(self._band):
            stored, named = stored_values(self._band, window, self._nodata)
            values = true_values(self._band, stored).filled(0)
            self.named_nodata += named
            self.negative += int(np.count_nonzero(values < 0))
            row, column = np.nonzero(values > 0)
            self.largest.add(stored.data[row, column])
            yield column + window[1][0], row + window[0][0], values[row, column]


def _usual_size(ground: Ground, column: Array, row: Array) -> Array:
    """Across and down, of those of these cells that are on the globe. NaN if none is."""
    sizes = ground.sizes(column, row)
    sizes = sizes[np.isfinite(sizes).all(axis=1)]
    return np.median(sizes, axis=0) if len(sizes) else np.full(2, np.nan)


def _size_where_filled(band: Band, ground: Ground, nodata: float | None) -> Array:
    """That of the middle cell, unless those with data differ from it: a tile may be mostly sea."""
    width, height = band.source.width, band.source.height
    column, row = np.array(
        [[width // 2, 0, 0, width - 1, width - 1], [height // 2, 0, height - 1, 0, height - 1]]
    )
    middle, *corners = ground.sizes(column, row)
    if np.allclose(corners, middle, rtol=_ALIKE, atol=0):
        return middle
    samples = [
        np.array([column, row])[:, spread(len(row), _MEASURED_CELLS)]
        for column, row, _ in _Cells(band, nodata)
    ]
    filled = _usual_size(ground, *np.concatenate(samples, axis=1))
    return middle if np.allclose(filled, middle, rtol=_ALIKE, atol=0) else filled


def _summed(keys: Array, sums: Array) -> tuple[Array, Array]:
    if np.all(keys[1:] > keys[:-1]):
        return keys, sums
    keys, cell = np.unique(keys, return_inverse=True)
    return keys, np.array([np.bincount(cell, amounts, len(keys)) for amounts in sums])


def _coarse_cells(
    cells: _Cells, name: str, width: int, factors: Array, by_area: Ground | None
) -> tuple[Array, Array]:
    """Each one's number; and its demand, and that times column and row."""
    pieces, count = [], 0
    for column, row, demand in cells:
        if demand.max(initial=0) > MAX_VALUE:
            raise InputError(
                f"{name} holds the value {demand.max():g}. If that means no data, add --nodata"
                f" {cells.largest.value:g}."
            )
        if by_area:
            demand = demand * by_area.areas(column, row)
            column, row, demand = (values[demand > 0] for values in (column, row, demand))
        keys = row // factors[1] * width + column // factors[0]
        sums = np.array([demand, demand * (column + 0.5), demand * (row + 0.5)])
        pieces.append(_summed(keys, sums))
        if (count := count + len(pieces[-1][0])) > MAX_POINTS:
            raise InputError(f"{name} has more than {MAX_POINTS:,} cells of demand. {_COARSER}")
        check_memory(count, _BYTES_A_POINT, f"cells of {name}", _COARSER)
    keys, sums = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    return _summed(keys, sums)


def _value_warnings(cells: _Cells, band: Band, name: str, options: ReadOptions) -> list[str]:
    warnings = cells.largest.warnings(name) + density_warnings(band, name, options.density)
    if cells.negative:
        warnings.append(f"{name}: {counted(cells.negative, 'negative cell')} taken as no data.")
    if options.nodata is not None and not cells.named_nodata:
        warnings.append(f"--nodata {options.nodata:g} has no effect on {name}: no cell holds it.")
    return warnings


def _cell_warnings(name: str, cell: float | None, factors: Array, band: Band) -> list[str]:
    if cell and factors.max() == 1:
        return [f"--cell {cell:g} has no effect: the cells of {name} are as large."]
    if (
        cell
        and band.source.crs
        and factors[0] >= band.source.width
        and factors[1] >= band.source.height
    ):
        return [
            f"--cell {cell:g} is in km, and sums all of {name} into one point. If you meant"
            f" {cell:g} m, give {cell / 1000:g}."
        ]
    return []


def _cell_ids(row: Array, column: Array) -> tuple[str, ...]:
    """Such as r12c345. Only each row's and each column's part is formatted."""
    parts = []
    for letter, numbers in (("r", row), ("c", column)):
        first = int(numbers.min())
        texts = objects([f"{letter}{number}" for number in range(first, numbers.max() + 1)])
        parts.append(texts[numbers - first])
    return tuple((parts[0] + parts[1]).tolist())


def _read(band: Band, name: str, cell: float | None, options: ReadOptions) -> Raster:
    source = band.source
    crs = system_named(source.crs.to_wkt(), f"{name}: the system") if source.crs else None
    asked = system_named(options.crs, "--crs")
    ground = Ground(source.transform, asked if asked and (crs is None or is_local(crs)) else crs)
    if options.density and ground.crs is None:
        raise InputError(
            f"--density needs the cells' areas, but {name} states no system. Add --crs."
        )
    factors = np.ones(2, np.int64)
    if cell and np.all((size := _size_where_filled(band, ground, options.nodata)) > 0):
        factors = np.clip(np.rint(cell / size), 1, 1 << 30).astype(np.int64)
    cells = _Cells(band, options.nodata)
    keys, sums = _coarse_cells(
        cells, name, source.width, factors, ground if options.density else None
    )
    warnings = _value_warnings(cells, band, name, options) + _cell_warnings(
        name, cell, factors, band
    )

    row, column = np.divmod(keys, source.width)
    # A coarse cell stands where its people are, which keeps one on the coast out of the sea.
    middle = np.array([column, row]) + 0.5 if factors.max() == 1 else sums[1:] / sums[0]
    if ground.crs is not None and ground.crs is not DEGREES and ground.crs.is_projected:
        is_placed = ground.is_on_globe(*middle)
        if is_placed.any() and not is_placed.all():
            warnings.append(
                f"{name}: {counted(int((~is_placed).sum()), 'cell')} with a demand of"
                f" {number(sums[0, ~is_placed].sum())} left out, beyond the edge of its projection."
            )
            row, column, middle, sums = (
                values[..., is_placed] for values in (row, column, middle, sums)
            )
    if len(row) == 0:
        raise InputError(f"{name} has no cell above 0, so there is no demand to cover.")
    ids = _cell_ids(row, column)
    points = Places(name, ids, amount=sums[0], warnings=warnings)

    square = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
    corners = (square + np.array([column, row])[:, [len(ids) // 2]]) * factors[:, None]
    xy = np.vstack([ground.xy(*corners), ground.xy(*middle)])
    geometry = with_system(
        Geometry(xy, crs, "raster", is_layer=True), options.crs, "--crs", name, warnings
    )
    corners, geometry.xy = geometry.xy[:4], geometry.xy[4:]

    def locate(point: int) -> str:
        return f"{name}, cell {ids[point]}"

    check_coordinates(geometry.xy, geometry.in_degrees, locate, locate)

    size = _usual_size(ground, *(middle[:, spread(len(ids), _MEASURED_CELLS)] - 0.5))
    across, down = (number(float(f"{side:.3g}")) for side in size * factors)
    unit = "" if geometry.crs is None else " km"
    summed = f", each the sum of {factors[0]} by {factors[1]}" if factors.max() > 1 else ""
    weighed = " Each value is multiplied by its cell's area." if options.density else ""
    found = f"{counted(len(ids), 'cell')} above 0"
    points.notes.append(f"{name}: {found}, of {across} by {down}{unit}{summed}.{weighed}")
    width, height = (-(-np.array([source.width, source.height]) // factors)).tolist()
    coarse = source.transform * source.transform.scale(*factors.tolist())
    system = ground.crs if ground.crs is None or ground.crs is DEGREES else ground.crs.to_wkt()
    locality = Locality(
        grid=(width, height, *coarse[:6]), grid_system=system or "", point_cell=row * width + column
    )
    return Raster(points, geometry, corners, locality)


def read_raster(file: Unpacked, cell: float | None, options: ReadOptions) -> Raster:
    with open_band(file, "--sheet") as band:
        return _read(band, file.name, cell, options)
