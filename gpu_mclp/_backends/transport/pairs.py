"""The (row, site, tile) triples of a batch, and the sums over them, for NumPy or CuPy."""

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from ..._base.arrays import ranges
from ..._base.types import Array, DeviceArray
from ..shapes import INFINITY, TILE, upload, upload_all
from ..tuning import ARRAYS
from .batch import Batch, Layout


def waits_pay(xp: ModuleType, entries: int) -> bool:
    """Whether to drop idle entries, for which a GPU must stop and count them."""
    return xp is np or entries > ARRAYS.worth_a_wait


@dataclass(frozen=True)
class Pairs:
    """The entries of all rows in one list. An entry is one row's distances from a site to a tile.

    Values by point have shape (rows, points), and values by site (rows, sites). The `at_` methods
    spread those over the entries, and the `_by_` methods gather terms of shape (entries, TILE).
    """

    xp: ModuleType
    shape: tuple[int, int, int]
    """Rows, points and sites."""
    row: DeviceArray
    """Shape (entries,), like the next three."""
    site: DeviceArray
    """Flat positions in an array by site."""
    tile: DeviceArray
    """Positions in an array by point, seen as (rows * tiles, TILE)."""
    gap: DeviceArray
    """The least of the entry's distances."""
    distance: DeviceArray
    """Shape (entries, TILE)."""

    def only(self, kept: DeviceArray) -> "Pairs":
        """Drops entries that cannot matter, if that pays. Callers must not rely on it."""
        if not waits_pay(self.xp, len(self.row)):
            return self
        index = self.xp.flatnonzero(kept)
        names = "row", "site", "tile", "gap", "distance"
        return replace(self, **{name: getattr(self, name).take(index, axis=0) for name in names})

    def of_sites(self, wanted: DeviceArray) -> "Pairs":
        return self.only(self.at_sites(wanted))

    def at_points(self, values: DeviceArray) -> DeviceArray:
        return values.reshape(-1, TILE).take(self.tile, axis=0)

    def at_sites(self, values: DeviceArray) -> DeviceArray:
        return values.reshape(-1).take(self.site)

    def at_tiles_max(self, values: DeviceArray) -> DeviceArray:
        """The largest value in each entry's tile."""
        return values.reshape(-1, TILE).max(axis=1).take(self.tile)

    def sum_by_site(self, terms: DeviceArray) -> DeviceArray:
        xp, (rows, _, sites) = self.xp, self.shape
        # Float64 totals hardly depend on the order of a GPU's atomic additions.
        total = xp.zeros(rows * sites, np.float64)
        # NumPy's sum() is slow over so short an axis; a GPU's matrix product may round coarsely.
        by_entry = xp.einsum("ij->i", terms) if xp is np else terms.sum(axis=1)
        xp.add.at(total, self.site, by_entry.astype(np.float64))
        return total.reshape(rows, sites).astype(terms.dtype)

    def _flat_points(self) -> DeviceArray:
        return (self.tile[:, None] * TILE + self.xp.arange(TILE)).reshape(-1)

    def sum_by_point(self, terms: DeviceArray) -> DeviceArray:
        total = self.xp.zeros(self.shape[0] * self.shape[1], np.float64)
        self.xp.add.at(total, self._flat_points(), terms.reshape(-1).astype(np.float64))
        return total.reshape(self.shape[:2]).astype(terms.dtype)

    def least_by_point(self, terms: DeviceArray, at_most: DeviceArray) -> DeviceArray:
        least = at_most.copy()
        self.xp.minimum.at(least.reshape(-1), self._flat_points(), terms.reshape(-1))
        return least

    def nearest(self, wanted: DeviceArray, far: DeviceArray) -> DeviceArray:
        """Each point's distance to its nearest wanted site, at most `far`."""
        pairs = self.of_sites(wanted)
        distance = self.xp.where(pairs.at_sites(wanted)[:, None], pairs.distance, INFINITY)
        return pairs.least_by_point(distance, far)


class DeviceLayout:
    """Spreads a layout over the rows of a batch."""

    def __init__(self, xp: ModuleType, layout: Layout) -> None:
        self.xp = xp
        self.host = layout
        self._distance = upload(xp, layout.distance)
        self.entry_counts = np.diff(layout.site_start)

    def each_row(self, values: Array, rows: int) -> DeviceArray:
        return upload(self.xp, np.tile(values, (rows, 1)))

    def weights(self, batch: Batch) -> list[DeviceArray]:
        """Of each row, in float32 and in float64."""
        shared = self.host.weight, self.host.exact_weight
        given = [upload(self.xp, own) for own in batch.own_weights()]
        return given or [self.each_row(own, len(batch)) for own in shared]

    def pairs(self, wanted: Array) -> Pairs:
        """The entries of each row's wanted sites, which is a mask on the host."""
        xp, layout = self.xp, self.host
        counts = np.where(wanted, self.entry_counts, 0).ravel()
        entry = ranges(np.tile(layout.site_start[:-1].astype(np.int64), len(wanted)), counts)
        site = np.repeat(np.arange(len(counts)), counts)
        row = site // layout.site_stride
        tile = row * (layout.point_stride // TILE) + layout.entry_tile[entry]
        shape = len(wanted), layout.point_stride, layout.site_stride
        row, site, tile, gap = upload_all(xp, (row, site, tile, layout.entry_gap[entry]))
        return Pairs(xp, shape, row, site, tile, gap, self._distance.take(upload(xp, entry), 0))
