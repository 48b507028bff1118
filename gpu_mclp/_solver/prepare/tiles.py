"""Points in tiles of 16 neighbours, and for each site the tiles that it can reach.

An entry is the distances from one site to one tile. A site lists only the tiles that it can serve,
nearest first, so a step stops early or skips a tile with one comparison.
"""

import math

import numpy as np

from ..._backends.shapes import TILE
from ..._backends.transport.batch import Layout
from ..._base.arrays import aligned_empty, float32_below, offsets
from ..._base.types import Array


def tile_count(points: int) -> int:
    return max(1, -(-points // TILE))


def tile_order(xy: Array) -> Array:
    """An order in which every run of 16 points is compact: strips, each cut along its length."""
    if len(xy) == 0:
        return np.arange(0)
    tiles = tile_count(len(xy))
    width, height = np.maximum(np.ptp(xy, axis=0), 1e-30)
    strips = min(max(round(math.sqrt(tiles * width / height)), 1), tiles)
    strip = np.empty(len(xy), np.int64)
    strip[np.argsort(xy[:, 0], kind="stable")] = np.arange(len(xy)) // (TILE * -(-tiles // strips))
    return np.lexsort((xy[:, 1], strip))


def entries_from_rows(rows: Array, first_site: int) -> tuple[Array, Array, Array, Array]:
    """The site, tile, gap and distances of each entry, from float32 rows in tile order."""
    tiled = np.full((len(rows), tile_count(rows.shape[1]), TILE), np.inf, np.float32)
    tiled.reshape(len(rows), -1)[:, : rows.shape[1]] = rows
    gap = tiled
    while gap.shape[2] > 1:  # several times faster than min() over so short an axis
        gap = np.minimum(gap[:, :, ::2], gap[:, :, 1::2])
    order = np.argsort(gap[:, :, 0], axis=1, kind="stable")
    sorted_gap = np.take_along_axis(gap[:, :, 0], order, axis=1)
    site, place = np.nonzero(sorted_gap < np.inf)
    tile = order[site, place]
    return site + first_site, tile, sorted_gap[site, place], tiled[site, tile]


def lay_out(
    weight: Array, transport: Array, fixed: Array, pieces: list[tuple[Array, Array, Array, Array]]
) -> Layout:
    """From scaled values, and entries in pieces, whose distances are copied only once."""
    tiles = tile_count(len(weight))

    def by_point(values: Array) -> Array:
        return np.pad(values.astype(float), (0, tiles * TILE - len(values)))

    site, tile, gap = (np.concatenate([piece[k] for piece in pieces]) for k in range(3))
    # Floats that are not negative sort as their bits do.
    links = np.argsort(tile << 32 | gap.view(np.int32), kind="stable")
    distance = aligned_empty(len(gap) * TILE).reshape(-1, TILE)
    np.concatenate([piece[3] for piece in pieces], out=distance)
    return Layout(
        weight=float32_below(by_point(weight)),
        exact_weight=by_point(weight),
        transport=float32_below(by_point(transport)),
        unserved=by_point(np.full(len(weight), np.inf)).astype(np.float32),
        fixed=fixed.astype(np.float32),
        site_start=offsets(np.bincount(site, minlength=len(fixed))).astype(np.int32),
        entry_tile=np.pad(tile.astype(np.int32), (0, TILE)),
        entry_gap=np.pad(gap, (0, TILE)),
        distance=distance,
        tile_start=offsets(np.bincount(tile, minlength=tiles)).astype(np.int32),
        link_site=site[links].astype(np.int32),
        link_entry=links.astype(np.int32),
        link_gap=gap[links],
    )
