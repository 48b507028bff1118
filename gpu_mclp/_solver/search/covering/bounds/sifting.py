"""The part of a relaxation that matters to some nodes this round.

The columns are the sites' x and then the points' z. The rows are the points and then the cuts.
Leaving out a row only weakens a bound. Sites are left out of the iterations, never of the bound.
"""

from dataclasses import dataclass

import numpy as np

from ....._base.sets import Sets
from ....._base.types import Array
from ..tuning import PACKS
from .relaxation import Relaxation, WarmStart


@dataclass(frozen=True)
class Submatrix:
    """The rows and columns that a pack keeps. Arrays of two dimensions have one column a lane."""

    points: Array
    cut_ids: Array
    """These two are the rows."""
    need: Array
    """Each row's right-hand side."""
    y: Array
    """Each row's price, to start from."""
    sites: Array
    with_z: Array
    """These two are the columns. A point in no cut needs no z, but only a cap on its price."""
    z: Array
    rows: Sets
    columns: Sets
    """The same matrix, both ways."""


def _start_prices(relaxation: Relaxation, starts: list[WarmStart]) -> Array:
    """Shape (points + cuts, lanes). A start may know cuts that the pool has since dropped."""
    cuts, points = relaxation.cuts, len(relaxation.weight)
    y = np.zeros((len(starts), points + len(cuts)), np.float32)
    for prices, start in zip(y, starts, strict=True):
        prices[:points] = start.y
        if len(cuts):
            place = np.minimum(np.searchsorted(cuts.ids, start.cut_ids), len(cuts) - 1)
            kept = cuts.ids[place] == start.cut_ids
            prices[points + place[kept]] = start.cut_prices[kept]
    return y.T


def submatrix(
    relaxation: Relaxation,
    starts: list[WarmStart],
    x: Array,
    must_cover: Array,
    usable: Array,
    sifts: bool,
) -> Submatrix:
    """Keeps the rows that have a price, or little to spare, in some lane.

    `x` has shape (sites, lanes), and the mask `must_cover` (points, lanes). `usable` masks the
    sites to keep. Unless it `sifts`, every point stays.
    """
    model, cuts = relaxation.subproblem.model, relaxation.cuts
    point_count, site_count = len(must_cover), len(usable)
    y, z = _start_prices(relaxation, starts), np.zeros(must_cover.shape, np.float32)
    kept = np.ones(len(y), bool)
    if sifts or len(cuts):
        cover = relaxation.engine.exact_sums(model.covered_by, x)
        z = np.where(must_cover, 0, np.maximum(1 - cover, 0)).astype(np.float32)
        surplus = relaxation.engine.exact_sums(cuts.rows, np.vstack([x, z])) - cuts.need[:, None]
        is_tight = np.vstack([cover < 1 + PACKS.point_surplus, surplus < PACKS.cut_surplus])
        kept[:] = ((y > 0) | is_tight).any(axis=1)
        kept[0] = True  # a program needs a row
        if not sifts or kept[:point_count].mean() > PACKS.worth_sifting:
            kept[:point_count] = True
    points, kept_cuts = np.flatnonzero(kept[:point_count]), np.flatnonzero(kept[point_count:])

    is_column = np.append(usable, np.zeros(point_count, bool))
    if len(points) == point_count and len(kept_cuts) == 0 and usable.mean() > PACKS.worth_sifting:
        is_column[:site_count] = True
        rows, columns = model.covered_by, model.covers
    else:
        cut_rows = cuts.rows.take(kept_cuts)
        is_column[cut_rows.members[cut_rows.members >= site_count]] = True
        rows = Sets.stacked([relaxation.point_rows.take(points), cut_rows]).only(is_column)
        columns = rows.transposed()
    with_z = np.flatnonzero(is_column[site_count:])
    return Submatrix(
        points=points,
        cut_ids=cuts.ids[kept_cuts],
        need=np.append(np.ones(len(points)), cuts.need[kept_cuts]),
        y=y[kept],
        sites=np.flatnonzero(is_column[:site_count]),
        with_z=with_z,
        z=z[with_z],
        rows=rows,
        columns=columns,
    )
