"""Candidate sites on a grid, wherever there is demand."""

import numpy as np

from ..._base.arrays import bounds, least_of_each, ranks
from ..._base.errors import InputError
from ..._base.limits import MAX_SITES, check_count
from ..._base.text import counted, number
from ..._model.geography import in_one_piece
from ..._model.metric import EARTH_RADIUS
from ..._model.parts import Places
from .systems import Placed

_KM_A_DEGREE = EARTH_RADIUS["km"] * np.pi / 180


def grid_sites(points: Places, placed: Placed, size: float, cells: tuple[float, ...]) -> Places:
    """One in the middle of each square. `cells` are those of a raster, as `Backdrop` has them."""
    assert points.xy is not None
    xy = points.xy.copy()
    if points.amount is not None and points.amount.any():
        xy = xy.compress(points.amount > 0, axis=0)
    height = size / _KM_A_DEGREE if placed.geographic else size * placed.units_a_km
    if placed.geographic:
        xy[:, 0] = in_one_piece(xy[:, 0], xy[:, 0])
    low, high = bounds(xy)
    if (high - low).max() > height * 1e8:
        raise InputError(f"--site-grid {size:g} is too fine for this region. Use a larger size.")
    centre = (low + high) / 2
    row = np.rint((xy[:, 1] - centre[1]) / height)
    y, width = centre[1] + row * height, np.full(len(xy), height)
    if placed.geographic:  # each row has its own step in longitude, so that squares stay square
        y = y.clip(-90, 90)
        width /= np.cos(np.radians(y)).clip(0.01)
    column = np.rint((xy[:, 0] - centre[0]) / width)
    middle = np.column_stack([centre[0] + column * width, y])
    row, column = (row.max() - row).astype(np.int64), (column - column.min()).astype(np.int64)
    keys = row * (column.max() + 1) + column
    off_middle = np.hypot((xy[:, 0] - middle[:, 0]) / width, (xy[:, 1] - y) / height)
    nearest = least_of_each(ranks(keys), off_middle)
    check_count(len(nearest), MAX_SITES, "sites", "Use a larger --site-grid.")
    places = middle[nearest]
    if cells:  # a raster shows where nobody lives, and that may be the sea
        empty = (np.abs(xy[nearest] - places) > np.array(cells[2:]) / 2).any(axis=1)
        places[empty] = xy[nearest[empty]]
    if placed.geographic and points.xy[:, 0].max() <= 180:
        places[places[:, 0] > 180, 0] -= 360
    names = zip(row[nearest].tolist(), column[nearest].tolist(), strict=True)
    ids = tuple(f"grid-{r}-{c}" for r, c in names)
    unit = " km" * (placed.geographic or placed.system is not None)
    note = f"{counted(len(ids), 'candidate site')} on a grid of {number(size)}{unit}."
    warnings = []
    if len(ids) == 1 < len(xy) and unit and size >= 50:
        warnings.append(
            f"--site-grid {size:g} is in km, and gives one site. If you meant {size:g} m, give"
            f" {size / 1000:g}."
        )
    return Places(
        "the grid",
        ids,
        places,
        placed.geographic,
        placed.unit,
        is_of_grid=np.ones(len(ids), bool),
        notes=[note],
        warnings=warnings,
    )
