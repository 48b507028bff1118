"""How sets overlap: which contain others, which are alike, and which hang together."""

from collections.abc import Iterator

import numpy as np

from ..._base.sets import Sets
from ..._base.types import Array
from .tuning import PRESOLVE


class Overlaps:
    """Counts of shared members, a block of neighbouring rows at a time, by dense products."""

    def __init__(self, sets: Sets) -> None:
        self._sets = sets
        whole = len(sets) * max(sets.width, len(sets)) <= PRESOLVE.one_block
        self._block = len(sets) if whole else PRESOLVE.block
        stride = 1 if whole else max(1, len(sets.members) // (len(sets) * PRESOLVE.sampled_members))
        self._sample = sets.only(np.arange(sets.width) % stride == 0)
        self._holders = None if whole else self._sample.transposed()

    def _blocks(self) -> Iterator[tuple[Array, Array, Array, bool]]:
        """Rows, the rows that they meet, the counts, and whether those are of all members."""
        sample, holders = self._sample, self._holders
        for first in range(0, len(sample), self._block or 1):
            rows = np.arange(first, min(first + self._block, len(sample)))
            members, ours = sample.take(rows).dense()
            if holders is None:
                yield rows, rows, ours @ ours.T, True
                continue
            most_rivals = min(len(sample), holders.sizes[members].sum())
            stride = 1 + int(len(members) * min(most_rivals, 2048) // PRESOLVE.most_cells)
            rivals, theirs = holders.take(members[::stride]).dense()
            if len(rivals):
                yield rows, rivals, ours[:, ::stride] @ theirs, stride == 1 and sample is self._sets

    def supersets(self, rank: Array) -> Array:
        """For each row, one of lower `rank` that has all of its members; or itself.

        `rank` is a permutation, and no row is empty.
        """
        least, unsure = rank.copy(), np.zeros(len(rank), bool)
        for rows, rivals, shared, exact in self._blocks():
            size = self._sample.sizes[rows] if exact else np.maximum(shared.max(axis=1), 1)
            row, rival = np.divmod(
                np.flatnonzero(shared == size[:, None].astype(np.float32)), len(rivals)
            )
            np.minimum.at(least, rows[row], rank[rivals[rival]])
            unsure[rows] = not exact
        found = np.argsort(rank)[least]
        inside = np.zeros(self._sets.width, bool)
        for one in np.flatnonzero(unsure & (least != rank)).tolist():
            inside[theirs := self._sets[int(found[one])]] = True
            found[one] = found[one] if inside[self._sets[one]].all() else one
            inside[theirs] = False
        return found

    def supersets_of_others(self, rank: Array) -> Array:
        """Which rows have all the members of a row of lower `rank`."""
        found = np.zeros(len(rank), bool)
        for rows, rivals, shared, exact in self._blocks():
            if exact:
                size = self._sets.sizes[rows, None].astype(np.float32)
                row, rival = np.divmod(np.flatnonzero(shared == size), len(rivals))
                found[rivals[rival][rank[rivals[rival]] > rank[rows[row]]]] = True
        return found

    def most_alike(self, count: int) -> Array:
        """Shape (rows, count): each row, then those that differ least from it, then -1."""
        alike, sizes = np.full((len(self._sets), count), -1, np.int32), self._sample.sizes
        for rows, rivals, shared, _ in self._blocks():
            differ = np.where(shared > 0, sizes[rivals].astype(np.float32) - 2 * shared, np.inf)
            differ[rows[:, None] == rivals] = np.inf
            most = min(count - 1, len(rivals))
            best = np.argpartition(differ, most - 1, axis=1)[:, :most]
            differ = np.take_along_axis(differ, best, axis=1)
            best = np.where(differ < np.inf, rivals[best], -1)
            order = np.argsort(differ, axis=1, kind="stable")
            alike[rows, 1 : most + 1] = np.take_along_axis(best, order, axis=1)
        alike[:, 0] = np.arange(len(alike))
        return alike


def components(sets: Sets) -> Array:
    """For each row, the first row that it is joined to by a chain of shared members."""
    label, owner = np.arange(len(sets)), sets.owners()
    anchor = np.zeros(sets.width, np.int32)
    anchor[sets.members] = owner
    other = anchor.take(sets.members)
    distinct = np.flatnonzero((np.diff(other, prepend=-1) | np.diff(owner, prepend=-1)) != 0)
    one, other = owner[distinct], other[distinct]
    while len(one):
        np.minimum.at(label, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(label, root := label[label]):
            label = root
        apart = label[one] != label[other]
        one, other = label[one[apart]], label[other[apart]]
    return label
