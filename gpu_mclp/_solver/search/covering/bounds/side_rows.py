"""Adds a subproblem's `Conditions` to a program, once its equal rows are merged.

Elsewhere a point needs no z, but only a cap on its price. Under a floor that cap would let it be
missed at no cost to its district. So each such row loses its cap, and gets a z.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....._backends.covering.program import Program, SideRows
from ....._backends.shapes import CLOSED, FREE
from ....._base.arrays import offsets
from ....._base.sets import Sets
from ....._base.types import Array
from ..tuning import PACKS
from .conditions import NO_ROW, Conditions
from .relaxation import WarmStart


class Scales(NamedTuple):
    """Those by which a program's step sizes were chosen: see `Pack._step_sizes`."""

    column: Array
    row: Array
    dense: float


def _with_z(program: Program, rows: Array, cover: Array, scales: Scales) -> tuple[Program, Array]:
    """With a z for each of these rows, whose sites add up to `cover`; and all columns' scales."""
    weight, row_scale = program.row_terms[rows, 1], scales.row[rows]
    states = np.where(weight[:, None] > program.lanes["may_miss"], CLOSED, FREE)
    z = (1 - cover).clip(0) * (states == FREE)
    scale = np.sqrt(z.mean(axis=1)) + PACKS.column_floor
    terms, row_terms = np.zeros((len(rows), 4), np.float32), program.row_terms.copy()
    terms[:, 0], terms[:, 3] = weight, scale / row_scale.clip(1e-12)
    row_terms[rows, 1] = np.inf
    step = row_terms[rows, 2]  # which is 0 for a row of no scale
    row_terms[rows, 2] = step * row_scale / (row_scale + step * scale).clip(1e-30)
    has_z = np.bincount(rows, minlength=len(program.rows))
    own = Sets(offsets(has_z), np.arange(len(rows), dtype=np.int32), len(rows))
    longer = replace(
        program,
        columns=Sets.stacked([program.columns, own.transposed()]),
        rows=Sets.side_by_side([program.rows, own]),
        column_terms=np.vstack([program.column_terms, terms]),
        row_terms=row_terms,
        states=np.vstack([program.states, states]),
        x=np.vstack([program.x, z], dtype=np.float32),
    )
    return longer, np.append(scales.column, scale)


def with_side_rows(
    program: Program,
    conditions: Conditions,
    prices: Array,
    of_columns: tuple[Array, Array],
    floor_of_row: Array,
    cover: Array,
    scales: Scales,
) -> Program:
    """`of_columns` are each one's side row and coefficient, and `prices` those of the side rows.

    `floor_of_row` is, for each of the program's rows, its district's side row if it has no z yet,
    or else `NO_ROW`. `cover` is the sum of each row at the program's x.
    """
    rows = np.flatnonzero(floor_of_row != NO_ROW)
    side_row = np.append(of_columns[0], floor_of_row[rows])
    coefficient = np.append(of_columns[1], program.row_terms[rows, 1]) * (side_row != NO_ROW)
    program, column_scale = _with_z(program, rows, cover[rows], scales)

    scale, floors = np.full(len(conditions), scales.dense), slice(len(conditions.district))
    scale[floors] = PACKS.district_share * prices[floors].mean(axis=1) + PACKS.district_floor
    column_terms, size = program.column_terms.copy(), np.abs(coefficient)
    column_terms[:, 3] = column_scale / (column_scale / column_terms[:, 3] + scale[side_row] * size)
    load = np.bincount(side_row.clip(0), size * column_scale, len(conditions))
    side = SideRows(
        side_row, coefficient, conditions.limit, scale / np.where(load > 0, load, 1), prices
    )
    return replace(program, column_terms=column_terms, side=side)


def scaled_down(start: WarmStart, most: float) -> WarmStart:
    """Where the sites in play cannot keep a floor, all prices grow together, and without end."""
    assert start.side_prices is not None
    sizes = start.y.sum(dtype=float), start.side_prices.max(), start.rate, abs(start.count_price)
    if (excess := max(*sizes, start.cut_prices.sum(dtype=float)) / most) <= 1:
        return start
    names = "y", "cut_prices", "rate", "count_price", "side_prices"
    return replace(start, **{name: getattr(start, name) / float(excess) for name in names})
