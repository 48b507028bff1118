"""The roads that a mode may use, as lines of vertices, whatever file they are from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.arrays import is_run_end, offsets, ranks
from ..._base.blocks import by_blocks
from ..._base.limits import check_count, check_memory
from ..._base.types import Array
from ..._model.metric import EARTH_RADIUS, on_globe
from .meaning.rules import Passage, Setting

MAX_VERTICES = 100_000_000
_BYTES_A_VERTEX = 550  # at the peak, while places join the roads
PASSAGE = np.dtype(list(zip(Passage._fields, ("f8", "f8", "i1", "i1", "i4", "f8"), strict=True)))


def check_vertices(count: int, name: str) -> None:
    things, advice = f"road vertices in {name}", "Cut out your region first, with osmium extract."
    check_count(count, MAX_VERTICES, things, advice)
    check_memory(count, _BYTES_A_VERTEX, things, advice)


def in_metres(degrees: Array) -> Array:
    """Positions in space, so that neither the date line nor a pole is special."""
    return by_blocks(lambda rows: on_globe(degrees[rows]) * EARTH_RADIUS["m"], len(degrees))


@dataclass(frozen=True, eq=False)
class Ways:
    """Ways meet only where they share a node. A segment has the number of its first vertex."""

    degrees: Array
    node: Array
    """Of each vertex, counted from 0."""
    way: Array
    """Of each vertex. A way has two vertices or more, side by side."""
    passages: Array
    """Of each way."""
    credit: str

    @classmethod
    def of(
        cls, degrees: Array, node: Array, sizes: Array, passages: Sequence[Passage], credit: str
    ) -> "Ways":
        """A way is cut at a vertex that is NaN, such as one outside an extract."""
        known = np.isfinite(degrees[:, 0]) & np.isfinite(degrees[:, 1])
        is_first = np.zeros(len(node) + 1, bool)
        is_first[offsets(sizes)] = True
        is_first[1:] |= ~known
        piece = np.cumsum(is_first[:-1])
        kept = known & (np.bincount(piece, known)[piece] > 1)
        source = np.searchsorted(offsets(sizes), np.flatnonzero(kept & is_first[:-1]), "right") - 1
        way, node = np.cumsum(is_first[:-1][kept]) - 1, ranks(node[kept])
        passages_kept = np.array(passages, PASSAGE)[source]
        return cls(degrees.compress(kept, axis=0), node, way, passages_kept, credit)

    @cached_property
    def positions(self) -> Array:
        return in_metres(self.degrees)

    @cached_property
    def segments(self) -> Array:
        return np.flatnonzero(self.way[1:] == self.way[:-1])

    @cached_property
    def metres(self) -> Array:
        """From each vertex to the next; 0 at the end of a way."""
        metres, diameter = np.zeros(len(self.way)), 2 * EARTH_RADIUS["m"]
        starts, ends = self.positions[:-1], self.positions[1:]

        def arcs(rows: slice) -> Array:
            x, y, z = (ends[rows] - starts[rows]).T
            return diameter * np.arcsin(np.minimum(np.sqrt(x * x + y * y + z * z) / diameter, 1))

        np.copyto(metres[:-1], by_blocks(arcs, len(ends)), where=self.way[1:] == self.way[:-1])
        return metres

    @cached_property
    def setting(self) -> Array:
        """Of each vertex."""
        return self.passages["setting"][self.way]

    @cached_property
    def road_metres(self) -> Array:
        """As `metres`, with 0 for ferries."""
        is_afloat = self.setting == Setting.WATER
        return np.where(is_afloat, 0, self.metres) if is_afloat.any() else self.metres

    @cached_property
    def is_junction(self) -> Array:
        """Whether each vertex ends a way, or is shared."""
        return is_run_end(self.way) | (np.bincount(self.node)[self.node] > 1)
