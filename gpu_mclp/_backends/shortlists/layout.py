"""The shortlists as the kernels read them. The fields mirror kernels/shortlists.h."""

from dataclasses import dataclass, fields

import numpy as np

from ..._base.arrays import aligned_empty, float32_below, offsets
from ..._base.types import Array
from ..shapes import TILE, aligned_copy, padded
from ..tuning import ARRAYS

ZONES = 32
"""The width of a lane's zone prices. Number 0 stands for no zone."""


@dataclass(frozen=True, eq=False)
class Shortlists:
    """A scaled model that holds, for each tile of 16 points, only the sites near it.

    An entry is the distances from one site to one tile. Steps and moves read the float32 arrays,
    and a proof only the `exact` ones, with `beyond` and the gaps, which are rounded down.
    """

    weight: Array
    """(points,): transport cost for each unit of distance, c h_i. 0 for the padding of a tile.

    A point with no demand has some weight, and is at no distance from the sites that can serve it.
    """
    exact_weight: Array
    beyond: Array
    """(points,): no site that is left out of the point's list is nearer."""
    fixed: Array
    """(sites,): f_j."""
    site_start: Array
    """(sites + 1,): where each site's entries start. Its nearest tiles come first."""
    entry_tile: Array
    entry_gap: Array
    """The least of an entry's distances."""
    entry_link: Array
    """Where the entry is among the links."""
    distance: Array
    """(entries, 16), and infinite where the site is not on the point's list."""
    exact_distance: Array
    tile_start: Array
    """(tiles + 1,): where each tile's links start. They are its entries, nearest site first,
    padded to a multiple of 16 by at least one link whose gap is infinite."""
    link_site: Array
    link_entry: Array
    link_gap: Array

    @classmethod
    def of(
        cls, weight: Array, beyond: Array, fixed: Array, site: Array, tile: Array, distance: Array
    ) -> "Shortlists":
        """From float64 values, and entries that are sorted by site.

        `site` and `tile` have shape (entries,), and `distance` (entries, 16).
        """
        rounded = aligned_empty(distance.size).reshape(distance.shape)
        gap = np.empty(len(site), np.float32)
        for first in range(0, len(site), ARRAYS.block_entries):
            block = slice(first, first + ARRAYS.block_entries)
            least = float32_below(distance[block])
            rounded[block] = least
            while least.shape[1] > 1:  # several times faster than min() over so short an axis
                least = np.minimum(least[:, ::2], least[:, 1::2])
            gap[block] = least[:, 0]
        counts = np.bincount(tile, minlength=len(weight) // TILE)
        tile_start = offsets((counts // TILE + 1) * TILE)
        # Floats that are not negative sort as their bits do.
        by_tile = np.argsort(tile.astype(np.int64) << 32 | gap.view(np.int32), kind="stable")
        link = np.empty(len(site), np.int32)
        link[by_tile] = np.arange(len(site)) + (tile_start - offsets(counts))[:-1].repeat(counts)

        def by_link(values: Array, padding: float) -> Array:
            spread_out = np.full(tile_start[-1], padding, values.dtype)
            spread_out[link] = values
            return spread_out

        return cls(
            weight=aligned_copy(weight),
            exact_weight=weight,
            beyond=float32_below(beyond),
            fixed=fixed.astype(np.float32),
            site_start=np.searchsorted(site, np.arange(len(fixed) + 1)).astype(np.int32),
            entry_tile=tile,
            entry_gap=gap,
            entry_link=link,
            distance=rounded,
            exact_distance=distance,
            tile_start=tile_start.astype(np.int32),
            link_site=by_link(site, 0),
            link_entry=by_link(np.arange(len(site), dtype=np.int32), 0),
            link_gap=by_link(gap, np.inf),
        )

    @property
    def points(self) -> int:
        return len(self.weight)

    @property
    def sites(self) -> int:
        return len(self.fixed)

    @property
    def entries(self) -> int:
        return len(self.entry_tile)

    def arrays(self) -> list[Array]:
        """In the order of the kernels' parameters."""
        return [getattr(self, field.name) for field in fields(self)]

    @property
    def pricing_floats(self) -> int:
        """What a lane takes from its scratch memory."""
        tiles, sites = padded(self.points // TILE), padded(self.sites)
        return 2 * tiles + ZONES + 6 * sites + 6 * self.points + 2 * len(self.link_site)

    @property
    def relocation_floats(self) -> int:
        """What a local search takes from its scratch memory."""
        tiles, words = padded(self.points // TILE), padded(len(self.link_site) // TILE)
        return tiles + self.points + words + 3 * padded(self.sites)

    @property
    def move_nanoseconds(self) -> float:
        """Roughly, on one core: a move reads the entries of about ten sites."""
        return 2000 + 150 * self.entries / self.sites
