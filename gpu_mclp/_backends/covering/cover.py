"""The model as the kernels read it."""

from dataclasses import dataclass, fields

import numpy as np

from ..._base.arrays import float32_below
from ..._base.sets import Sets
from ..._base.types import Array
from ..shapes import TILE, padded


@dataclass(frozen=True, eq=False)
class Cover:
    """A scaled model in float32. An entry is a tile, with a bit for each point a site covers."""

    weight: Array
    """(points,), padded to whole tiles. Rounded down, so that prices within it give a bound."""
    exact_weight: Array
    """The same in float64."""
    cost: Array
    """(sites,)."""
    site_start: Array
    """int32 of shape (sites + 1,): where each site's entries start."""
    entry_tile: Array
    entry_mask: Array
    """uint16 of shape (entries,): bit k stands for point k of the entry's tile."""
    point_start: Array
    """int32: where each point's sites start in `point_sites`. It has no padding."""
    point_sites: Array

    @classmethod
    def of(cls, covers: Sets, covered_by: Sets, weight: Array, cost: Array) -> "Cover":
        """From each site's points in ascending order, each point's sites, and float64 values."""
        tile = covers.members // TILE
        is_first = np.append(True, tile[1:] != tile[:-1])
        is_first[covers.starts[:-1]] = True
        first = np.flatnonzero(is_first)
        bits = np.uint16(1) << (covers.members.astype(np.uint16) & (TILE - 1))
        weight = np.append(weight, np.zeros(-len(weight) % TILE))
        return cls(
            weight=float32_below(weight),
            exact_weight=weight,
            cost=cost.astype(np.float32),
            site_start=np.searchsorted(first, covers.starts).astype(np.int32),
            entry_tile=tile[first],
            entry_mask=np.bitwise_or.reduceat(bits, first),
            point_start=covered_by.starts.astype(np.int32),
            point_sites=covered_by.members,
        )

    def covered_by(self) -> Sets:
        """Each point's sites, with an empty set for each point of the padding."""
        starts = np.append(self.point_start, self.point_start[-1].repeat(TILE))
        return Sets(starts[: len(self.weight) + 1], self.point_sites, len(self.cost))

    @property
    def move_nanoseconds(self) -> float:
        """Roughly, on one core: a move weighs about 16 sites."""
        return 16 * (45 + 3.5 * len(self.entry_tile) / len(self.cost))

    def arrays(self) -> list[Array]:
        """In the order of the kernel's parameters."""
        return [getattr(self, field.name) for field in fields(self)]

    @property
    def scratch_floats(self) -> int:
        """What subgradient steps take from a row's scratch memory."""
        return 6 * len(self.weight) + 6 * padded(len(self.cost))
