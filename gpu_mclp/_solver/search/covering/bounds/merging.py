"""Rows of a program that have the same columns, as one.

Once most sites are closed or sit out, most points of a large model differ only in those. Merging
changes only the iterations: the bound is taken on the true rows, at the prices handed back to them.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....._backends.covering.program import Program
from ....._base.types import Array
from ..tuning import PACKS


@dataclass(frozen=True)
class MergedRows:
    whole: Program
    program: Program
    """A merged row has the sum of its rows' prices, caps and step sizes."""
    merged_row: Array
    """For each row of the whole."""
    first: Array
    """For each merged row, one of those."""

    @classmethod
    def of(cls, whole: Program, group: Array | int = 0) -> "MergedRows | None":
        """Only rows of one `group` are merged. None if that would save too little."""
        if len(whole.rows) < PACKS.merge_above:
            return None
        need, cap, _ = whole.row_terms.T
        signature = (
            whole.rows.sums(np.random.default_rng(0).random(whole.rows.width)) + np.pi * group
        )
        order = np.argsort(signature, kind="stable")
        # The iterations lift the cap of a row that outweighs what may be missed. So heavy rows stay
        # apart, as cuts do, and a run of light ones is broken before it grows heavy.
        light = max(float(whole.lanes["may_miss"].min()) / 4, 1e-30)
        is_heavy = cap[order] > light
        share = np.floor(np.where(is_heavy, 0, cap[order]).cumsum(dtype=float) / light)
        differs = (np.diff(signature[order]) != 0) | (np.diff(share) != 0)
        is_first = np.append(True, differs | is_heavy[1:] | is_heavy[:-1])
        if is_first.mean() > PACKS.worth_merging:
            return None
        # In the order of their first rows, which keeps neighbours side by side.
        starts = np.flatnonzero(is_first)
        by_place = np.argsort(order[starts])
        merged_row = np.empty(len(order), np.int64)
        merged_row[order] = np.argsort(by_place)[np.cumsum(is_first) - 1]
        first = order[starts][by_place]
        row_terms, y = (
            np.add.reduceat(values[order], starts)[by_place]
            for values in (whole.row_terms, whole.y)
        )
        row_terms[:, 0], rows = need[first], whole.rows.take(first)
        program = replace(whole, rows=rows, columns=rows.transposed(), row_terms=row_terms, y=y)
        return cls(whole, program, merged_row, first)

    def prices_of_rows(self, y: Array) -> Array:
        """From the merged rows' prices. Both have one column a lane.

        A fall is shared by price, and a rise by the room left under each cap. That keeps the
        pattern which holds down the profits of the sites that sit out.
        """
        row, before = self.merged_row, self.program.y
        cap, merged_cap = self.whole.row_terms[:, 1:2], self.program.row_terms[:, 1:2]
        with np.errstate(all="ignore"):
            kept = np.where(y < before, y / before, 1)
            filled = np.where(y > before, np.fmin((y - before) / (merged_cap - before), 1), 0)
            shared = self.whole.y * kept[row] + filled[row] * (cap - self.whole.y).clip(0)
        is_alone = np.bincount(row) == 1
        return np.where(is_alone[row, None], y[row], shared).astype(np.float32)
