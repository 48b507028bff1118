"""The plans of a batch of local searches, in array code."""

from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import FREE, OPEN, STARTS_OPEN, TILE, ZERO, row_sums, upload
from .annealing import Annealings
from .matrix import Matrix


class OpenSites:
    """One plan a row, with its cost and what it misses kept up to date.

    A `site` or a `slot` has shape (rows, 1), and `sites` (rows, any). -1 means none, which is how a
    row sits out a change.
    """

    def __init__(self, xp: ModuleType, searches: Annealings) -> None:
        cover, states = searches.cover, searches.states
        self.xp = xp
        self.weight = upload(xp, cover.weight)
        self.costs = upload(xp, cover.cost)
        self.site = xp.arange(states.shape[1])
        self._starts = upload(xp, cover.site_start.astype(np.int64))
        self._tiles = upload(xp, cover.entry_tile)
        self._bits = upload(xp, (cover.entry_mask[:, None] >> np.arange(TILE) & 1).astype(bool))
        self._entry = xp.arange(int(np.diff(cover.site_start).max()))
        self._first_tile = xp.arange(len(states))[:, None, None] * (len(cover.weight) // TILE)
        self._charge = upload(xp, searches.rows["charge"].astype(np.float32)[:, None])

        opened = upload(xp, (states >= OPEN).astype(np.float32))
        self.status = upload(xp, states)
        self.count = Matrix(xp, cover.covered_by()).times(opened.T).T.copy()
        """float32 of shape (rows, points): the open sites that cover each point."""
        self.penalty = self.weight + xp.zeros_like(self.count)
        """What a point counts for in the choice of moves: its weight, unless the row penalises."""
        self.slots = upload(xp, np.argsort(states != STARTS_OPEN, axis=1, kind="stable"))
        """(rows, sites): its first `size` slots list the open sites that may close."""
        self.size = row_sums(self.status == STARTS_OPEN)
        self.spent = row_sums((opened * self.costs).astype(np.float64))
        self.missed = row_sums(xp.where(self.count == 0, self.weight, ZERO)).astype(np.float64)

    def at(self, values: DeviceArray, places: DeviceArray) -> DeviceArray:
        """Each row's values at its own places. The value at a place of -1 means nothing."""
        return self.xp.take_along_axis(values, self.xp.maximum(places, 0), axis=1)

    def cost(self, sites: DeviceArray) -> DeviceArray:
        return self.costs.take(self.xp.maximum(sites, 0))

    def _entries(self, sites: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """Tiles among those of all rows, of shape (rows, sites, entries), and their bits."""
        xp = self.xp
        real = xp.maximum(sites, 0)
        entry = self._starts.take(real)[:, :, None] + self._entry
        listed = (entry < self._starts.take(real + 1)[:, :, None]) & (sites >= 0)[:, :, None]
        entry = xp.where(listed, entry, 0)
        tiles = self._tiles.take(entry) + self._first_tile
        return tiles, self._bits.take(entry, axis=0) & listed[..., None]

    def sums(self, sites: DeviceArray, open_sites: int, values: DeviceArray) -> DeviceArray:
        """Of `values`, over each site's points that have this many open sites."""
        tiles, bits = self._entries(sites)
        values = self.xp.where(self.count == open_sites, values, ZERO).reshape(-1, TILE)
        return (values.take(tiles, axis=0) * bits).sum(axis=(2, 3))

    def yields(self, sites: DeviceArray, open_sites: int) -> DeviceArray:
        """For each unit of its cost, what a site would gain (`open_sites` 0) or alone holds (1)."""
        cost = self.xp.maximum(self.cost(sites) + self._charge, np.float32(1e-9))
        return self.sums(sites, open_sites, self.penalty) / cost

    def toggle(self, site: DeviceArray, sign: int) -> DeviceArray:
        """Opens (+1) or closes (-1) a site, slots aside. Returns the weight it alone covers."""
        xp = self.xp
        tiles, bits = self._entries(site)
        before = self.count
        change = xp.zeros((before.size // TILE, TILE), np.float32)
        xp.add.at(change, tiles.reshape(-1), bits.reshape(-1, TILE).astype(np.float32))
        self.count = before + sign * change.reshape(before.shape)
        alone = row_sums(xp.where(before + self.count == 1, self.weight, ZERO))
        self.missed = self.missed - sign * alone
        self.spent = self.spent + sign * xp.where(site >= 0, self.cost(site), ZERO)
        self.status = xp.where(
            self.site == site, np.int8(STARTS_OPEN if sign > 0 else FREE), self.status
        )
        return alone

    def put(self, slot: DeviceArray, site: DeviceArray) -> None:
        self.slots = self.xp.where((self.site == slot) & (site >= 0), site, self.slots)

    def open(self, site: DeviceArray) -> None:
        self.toggle(site, 1)
        self.put(self.size, site)
        self.size = self.size + (site >= 0)

    def close(self, slot: DeviceArray) -> DeviceArray:
        """Returns the site that was in the slot. The plan's last site takes its place."""
        site = self.xp.where(slot >= 0, self.at(self.slots, slot), -1)
        self.toggle(site, -1)
        self.size = self.size - (slot >= 0)
        self.put(slot, self.at(self.slots, self.xp.minimum(self.size, len(self.site) - 1)))
        return site
