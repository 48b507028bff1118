"""A sparse matrix of ones, as the list of each row's members."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import offsets, ranges
from .types import Array

_LONG_ROW = 200  # from here on, copying slices is faster than an index for each member


def pair_keys(major: Array, minor: Array, shape: tuple[int, int]) -> tuple[Array, int]:
    """Pairs packed into sorted whole numbers, and how many low bits hold `minor`."""
    bits = max(shape[1] - 1, 0).bit_length()
    keys: Array = major.astype(np.int32 if shape[0] << bits < 1 << 31 else np.int64)
    keys <<= bits
    keys |= minor
    keys.sort()
    return keys, bits


@dataclass(frozen=True, eq=False)
class Sets:
    """SciPy's matrices would do, but importing them takes longer than a small run."""

    starts: Array
    members: Array
    """int32 below `width`, ascending in each row. A member that is listed twice counts twice."""
    width: int

    @classmethod
    def from_pairs(cls, row: Array, member: Array, shape: tuple[int, int]) -> "Sets":
        keys, bits = pair_keys(row, member, shape)
        starts = np.searchsorted(keys, np.arange(shape[0] + 1, dtype=keys.dtype) << bits)
        keys &= (1 << bits) - 1
        return cls(starts, keys.astype(np.int32, copy=False), shape[1])

    @classmethod
    def empty(cls, rows: int, width: int) -> "Sets":
        return cls(np.zeros(rows + 1, np.int64), np.zeros(0, np.int32), width)

    @classmethod
    def stacked(cls, pieces: Sequence["Sets"]) -> "Sets":
        """The rows of all pieces, which have one width."""
        if len(pieces) == 1:
            return pieces[0]
        starts = offsets(np.concatenate([piece.sizes for piece in pieces]))
        return cls(starts, np.concatenate([piece.members for piece in pieces]), pieces[0].width)

    @classmethod
    def side_by_side(cls, pieces: Sequence["Sets"]) -> "Sets":
        """The same rows, with each piece's members numbered after those of the one before."""
        if len(pieces) == 1:
            return pieces[0]
        starts = offsets(np.sum([piece.sizes for piece in pieces], axis=0))
        members, filled, width = np.empty(starts[-1], np.int32), starts[:-1].copy(), 0
        for piece in pieces:
            members[ranges(filled, piece.sizes)] = piece.members + width
            filled, width = filled + piece.sizes, width + piece.width
        return cls(starts, members, width)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> Array:
        return self.members[self.starts[row] : self.starts[row + 1]]

    @cached_property
    def sizes(self) -> Array:
        return self.starts[1:] - self.starts[:-1]

    def owners(self) -> Array:
        """The row of each of `members`."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    def members_of(self, rows: Array) -> Array:
        starts, sizes = self.starts[rows], self.sizes[rows]
        if sizes.sum() <= _LONG_ROW * len(rows):
            return self.members.take(ranges(starts, sizes))
        ends = (starts + sizes).tolist()
        return np.concatenate(
            [self.members[start:end] for start, end in zip(starts.tolist(), ends, strict=True)]
        )

    def take(self, rows: Array) -> "Sets":
        return Sets(offsets(self.sizes[rows]), self.members_of(rows), self.width)

    def only(self, kept: Array) -> "Sets":
        """With the members that the mask `kept` names, numbered anew."""
        if kept.all():
            return self
        stays = np.flatnonzero(kept.take(self.members))
        number = np.cumsum(kept, dtype=np.int32) - 1
        members = number.take(self.members.take(stays))
        return Sets(np.searchsorted(stays, self.starts), members, int(np.count_nonzero(kept)))

    def transposed(self) -> "Sets":
        return Sets.from_pairs(self.members, self.owners(), (self.width, len(self)))

    def reduce(self, operation: np.ufunc, values: Array, empty: float = 0) -> Array:
        """Combines, for each row, the values of its members."""
        result = np.full((len(self), *values.shape[1:]), empty, values.dtype)
        filled = np.flatnonzero(self.sizes)
        if len(filled):
            result[filled] = operation.reduceat(values.take(self.members, 0), self.starts[filled])
        return result

    def sums(self, values: Array) -> Array:
        return self.reduce(np.add, values)

    def dense(self) -> tuple[Array, Array]:
        """The members that occur, and a float32 matrix with one column for each."""
        occurs = np.zeros(self.width, bool)
        occurs[self.members] = True
        columns = np.flatnonzero(occurs)
        place = np.empty(self.width, np.int64)
        place[columns] = np.arange(len(columns))
        matrix = np.zeros((len(self), len(columns)), np.float32)
        first = np.repeat(np.arange(len(self)) * len(columns), self.sizes)
        matrix.reshape(-1)[first + place.take(self.members)] = 1
        return columns, matrix
