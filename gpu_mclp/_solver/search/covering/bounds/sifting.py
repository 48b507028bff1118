"""The part of a relaxation that matters to some nodes this round.

The variables are the sites' x and then the points' z. The rows are the points and then the cuts.
Leaving out a row only weakens a bound. Sites are left out of the steps, but never of the bound.
"""

from dataclasses import dataclass

import numpy as np

from ....._base.sets import Sets
from ....._base.types import Array
from .relaxation import Relaxation, WarmStart

# They affect speed only.
SURPLUS = 0.3  # of cover, beyond which a point with no price sits a round out
CUT_SURPLUS = 0.05
WORTH_SIFTING = 0.8  # the share of rows or sites below which a smaller matrix is built


@dataclass(frozen=True)
class Submatrix:
    """Arrays of two dimensions have one column a node."""

    points: Array
    cut_ids: Array
    need: Array
    y: Array
    """For each row."""
    sites: Array
    with_z: Array
    """The points that are in a cut. The others need no z: a cap on their price does the same."""
    z: Array
    rows: Sets
    columns: Sets


def _prices(relaxation: Relaxation, starts: list[WarmStart]) -> Array:
    cuts, points = relaxation.cuts, len(relaxation.weight)
    y = np.zeros((len(starts), points + len(cuts)), np.float32)
    for own, start in zip(y, starts, strict=True):
        own[:points] = start.y
        if len(cuts):
            place = np.minimum(np.searchsorted(cuts.ids, start.cut_ids), len(cuts) - 1)
            kept = cuts.ids[place] == start.cut_ids
            own[points + place[kept]] = start.cut_prices[kept]
    return y.T


def submatrix(
    relaxation: Relaxation,
    starts: list[WarmStart],
    x: Array,
    hard: Array,
    usable: Array,
    sifts: bool,
) -> Submatrix:
    """`usable` masks the sites to keep, and `hard` the points that each node must cover."""
    model, cuts, sums = relaxation.problem.model, relaxation.cuts, relaxation.engine.exact_sums
    y, z, first_cut = _prices(relaxation, starts), np.zeros(hard.shape, np.float32), len(hard)
    kept = np.ones(len(y), bool)
    if sifts or len(cuts):
        cover = sums(model.covered_by, x)
        z = np.where(hard, 0, np.maximum(1 - cover, 0)).astype(np.float32)
        surplus = sums(cuts.rows, np.vstack([x, z])) - cuts.need[:, None]
        kept[:] = ((y > 0) | np.vstack([cover < 1 + SURPLUS, surplus < CUT_SURPLUS])).any(axis=1)
        kept[0] = True
        kept[:first_cut] |= not sifts or kept[:first_cut].mean() > WORTH_SIFTING
    points, own_cuts = np.flatnonzero(kept[:first_cut]), np.flatnonzero(kept[first_cut:])
    in_use = np.append(usable, np.zeros(first_cut, bool))
    if len(points) == first_cut and len(own_cuts) == 0 and usable.mean() > WORTH_SIFTING:
        in_use[: len(usable)], rows, columns = True, model.covered_by, model.covers
    else:
        cut_rows = cuts.rows.take(own_cuts)
        in_use[cut_rows.members[cut_rows.members >= len(usable)]] = True
        rows = Sets.stacked([relaxation.point_rows.take(points), cut_rows]).only(in_use)
        columns = rows.transposed()
    sites, with_z = map(np.flatnonzero, np.split(in_use, [len(usable)]))
    need = np.append(np.ones(len(points)), cuts.need[own_cuts])
    return Submatrix(
        points, cuts.ids[own_cuts], need, y[kept], sites, with_z, z[with_z], rows, columns
    )
