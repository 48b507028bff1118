"""The points at one resolution, with shortlists that can be lengthened."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...._backends.shapes import TILE
from ...._backends.shortlists.batches import NEIGHBOURS
from ...._backends.shortlists.layout import Shortlists
from ...._base.arrays import float32_below, spread
from ...._base.errors import InputError
from ...._base.limits import available_memory
from ...._base.types import Array, Pulse, no_pulse
from ...._model.data import ProblemData
from ...._model.nearby import PAIR_BYTES, find_nearby
from .tuning import LISTS

_BLOCK_SITES = 1024  # whose neighbours are found at once, to bound the memory


@dataclass(frozen=True)
class Scale:
    """Powers of two that bring usual distances and costs near 1, so that they fit float32."""

    distance: float
    cost: float

    @property
    def weight(self) -> float:
        """For transport costs per unit of distance."""
        return self.cost / self.distance


def in_tiles(values: Array) -> Array:
    """Shape (tiles, 16). The last value fills up the last tile."""
    return np.pad(values, (0, -len(values) % TILE), "edge").reshape(-1, TILE)


class Resolution:
    """The true points, or cells that each merge `stride` of them.

    Each tile has a horizon, within which all sites are on its list. Nothing but speed and the
    strength of the bounds depends on it.
    """

    lists: Shortlists
    """Once `build` has been called."""

    def __init__(
        self,
        data: ProblemData,
        points: Array,
        sites: Array,
        horizon: Array,
        scale: Scale,
        stride: int = 1,
    ) -> None:
        """`points` and `sites` index the data, with neighbours side by side.

        `horizon` has a distance for each of the points.
        """
        self.data, self.points, self.stride = data, points, stride
        self._sites, self._scale = sites, scale
        wanted = in_tiles(horizon).max(axis=1)
        share = self._share_that_fits(wanted)
        self.horizon = wanted * share
        """Shape (tiles,), in the data's unit of distance."""
        self._is_full = share < 1
        """Whether there is no room to lengthen the lists."""
        self.is_cut = share < 1
        """Whether the lists are shorter than a good plan needs, for want of room."""

    def padded(self, values: Array) -> Array:
        """Values for the points, with 0 for the padding of the last tile."""
        return np.pad(values, (0, -len(values) % TILE))

    @cached_property
    def has_demand(self) -> Array:
        """The lists' weights cannot tell: they give some to a point that has none."""
        return self.padded(self.data.demand[self.points] > 0)

    def merged(self, stride: int, horizon: Array) -> "Resolution":
        """Every `stride` of the true points as one, at their centre of demand or next to it."""
        data = self.data
        cell = np.arange(len(self.points)) // stride
        demand = data.demand[self.points]
        middle = np.minimum(np.arange(cell[-1] + 1) * stride + stride // 2, len(cell) - 1)
        if data.point_xy is not None:
            xy = data.point_xy[self.points]
            weight = demand + 1e-9 * demand.mean() + 1e-300  # an empty cell has a centre too
            moments = np.column_stack([np.bincount(cell, weight * axis) for axis in xy.T])
            centre = moments / np.bincount(cell, weight)[:, None]
            middle = np.lexsort((((xy - centre[cell]) ** 2).sum(axis=1), cell))[::stride]
        coarse = data.with_points(self.points[middle], np.bincount(cell, demand))
        if data.is_straight:
            coarse = replace(coarse, point_xy=centre)
        longest = np.maximum.reduceat(horizon, np.arange(0, len(cell), stride))
        return Resolution(coarse, np.arange(len(middle)), self._sites, longest, self._scale, stride)

    def _share_that_fits(self, horizon: Array) -> float:
        """Of these horizons, and at most 1, as a sample of the sites tells."""
        room = min(
            max(LISTS.most_pairs, LISTS.most_sites_a_point * len(self.points)),
            available_memory() // (3 * PAIR_BYTES),
        )
        pairs = len(self.points) * len(self._sites)
        if pairs <= room:
            return 1.0
        sample = self._sites[spread(len(self._sites), LISTS.sampled_sites)]
        distance = self.data.with_points(self.points[::TILE]).metric.rows(sample)
        with np.errstate(over="ignore"):
            ratio = (distance / np.clip(horizon, 1e-300, 1e300)).ravel()
        place = int(room / pairs * len(ratio))
        return min(float(np.partition(ratio, place)[place]), 1.0)

    def build(self, pulse: Pulse = no_pulse) -> None:
        """Finds the lists for the present horizons."""
        data, scale = self.data, self._scale
        tiles = in_tiles(self.points)
        site, tile, distance, beyond = find_nearby(
            data.metric, self._sites, tiles, self.horizon, pulse
        )
        distance *= scale.distance
        weight = data.transport_cost * data.demand[self.points] * scale.weight
        beyond = beyond.ravel()[: len(weight)] * scale.distance
        is_empty = weight == 0
        if is_empty.any():
            # A point with no demand only needs some site to be open: all serve it at no distance.
            free = self.padded(is_empty).reshape(-1, TILE)[tile] & (distance < np.inf)
            distance[free] = 0
            beyond[is_empty & (beyond < np.inf)] = 0
            weight[is_empty] = weight.mean() or 1
        # No site serves the padding of the last tile.
        distance[tile == len(tiles) - 1, (len(weight) - 1) % TILE + 1 :] = np.inf
        fixed = data.fixed_cost[self._sites] * scale.cost
        self.lists = Shortlists.of(
            self.padded(weight), self.padded(beyond), fixed.clip(max=1e30), site, tile, distance
        )
        for name in ("unserved", "neighbours"):  # cached from the old lists
            vars(self).pop(name, None)

    @cached_property
    def unserved(self) -> Array:
        """What annealing charges a point that has no listed site open, as a scaled distance.

        Where no other site can serve it, that is well above the cost of opening one that can.
        """
        lists = self.lists
        longest = float(lists.distance.max(initial=0, where=lists.distance < np.inf))
        dear_site = float(np.quantile(lists.fixed, LISTS.dear_quantile))
        dearest = dear_site + longest * float(lists.weight.mean()) + 1
        stranded = 2 * longest + LISTS.stranded * dearest / lists.exact_weight.clip(1e-20)
        beyond = LISTS.unserved * lists.beyond.astype(float)
        is_known = (beyond < np.inf) & ((beyond > 0) | (lists.weight == 0))
        return float32_below(np.where(is_known, beyond, stranded))

    @cached_property
    def neighbours(self) -> Array:
        """Shape (sites, NEIGHBOURS): the others nearest to a site's nearest point, or -1."""
        lists = self.lists
        neighbours = np.full((lists.sites, NEIGHBOURS), -1, np.int32)
        sites = np.flatnonzero(np.diff(lists.site_start))
        entry = lists.site_start[sites]
        place = lists.distance[entry].argmin(axis=1)  # of that point in its tile
        tile = lists.entry_tile[entry]
        for first in range(0, len(sites), _BLOCK_SITES):
            block = slice(first, first + _BLOCK_SITES)
            start, end = (
                lists.tile_start[tile[block], None],
                lists.tile_start[tile[block] + 1, None],
            )
            link = np.minimum(start + np.arange(4 * NEIGHBOURS), end - 1)
            site = lists.link_site[link]
            apart = lists.distance[lists.link_entry[link], place[block, None]]
            apart[(lists.link_gap[link] == np.inf) | (site == sites[block, None])] = np.inf
            best = np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS]
            found = np.take_along_axis(np.where(apart < np.inf, site, -1), best, axis=1)
            # Where there are few, they are listed again, so that no draw is wasted.
            count = np.count_nonzero(found >= 0, axis=1).clip(1)[:, None]
            neighbours[sites[block]] = np.take_along_axis(found, np.arange(NEIGHBOURS) % count, 1)
        return neighbours

    def _entries(self, sites: Array) -> Iterator[tuple[int, slice, Array]]:
        """Each of these sites, with its entries and their tiles."""
        starts, tiles = self.lists.site_start, self.lists.entry_tile
        for site, start, end in zip(
            sites.tolist(), starts[sites].tolist(), starts[sites + 1].tolist(), strict=True
        ):
            yield site, slice(start, end), tiles[start:end]

    def least_distances(self, sites: Array) -> Array:
        """From each point to those of the sites that are on its list, scaled and in float64."""
        least = np.full((len(self.horizon), TILE), np.inf)
        distance = self.lists.exact_distance
        for _, entries, tiles in self._entries(sites):
            least[tiles] = np.minimum(least.take(tiles, 0), distance[entries])
        return least.ravel()

    def assignment(self, sites: Array) -> tuple[Array, Array]:
        """Each point's site (-1 for none) and its distance, as annealing sees them."""
        # Floats that are not negative sort as their bits do, so one minimum finds both.
        bits = self.lists.distance.view(np.int32)
        least = (self.unserved.view(np.int32).astype(np.int64) << 32).reshape(-1, TILE)
        for site, entries, tiles in self._entries(sites):
            packed = bits[entries].astype(np.int64) << 32 | site + 1
            least[tiles] = np.minimum(least.take(tiles, 0), packed, out=packed)
        both = least.ravel()
        return (both & 0xFFFFFFFF) - 1, (both >> 32).astype(np.int32).view(np.float32)

    def lengthen(self, wanted: Array) -> bool:
        """To at least this distance for each tile, as far as there is room. Says whether it did."""
        before = self.horizon
        wanted = np.maximum(before, wanted)
        if self._is_full or np.array_equal(before, wanted):
            return False
        share = self._share_that_fits(wanted)
        self._is_full = share < 1
        self.horizon = np.maximum(before, wanted * share)
        try:
            self.build()
        except InputError:  # the sample misjudged the memory
            self.horizon = before
            self._is_full = True
        return self.horizon is not before
