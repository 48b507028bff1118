"""Points in tiles of 16 neighbours, and for each site the tiles that it can reach.

One format serves dense and sparse problems: a site lists only the tiles that hold a pair that
can matter, nearest first, so a step stops early or skips a tile with one comparison.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._backends.batch import TILE, Layout
from ..._base.arrays import aligned_empty, float32_below, offsets
from ..._base.types import Array


@dataclass(frozen=True)
class Block:
    """One model, scaled. An entry is the distances from one site to one tile."""

    weight: Array
    transport: Array
    fixed: Array
    entry_site: Array
    entry_tile: Array
    entry_gap: Array
    distance: list[Array]
    """In pieces, which are copied only once."""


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


def entries_from_sets(site: Array, point: Array, tiles: int) -> tuple[Array, Array, Array]:
    """The site, tile and distances of each entry, from covering pairs, which get distance 0."""
    keys, entry = np.unique(site.astype(np.int64) * tiles + point // TILE, return_inverse=True)
    distance = np.full((len(keys), TILE), np.inf, np.float32)
    distance[entry, point % TILE] = 0
    return keys // tiles, keys % tiles, distance


def join(blocks: list[Block]) -> Layout:
    """Several models in one set of arrays, so that one batch can hold rows of them all."""
    tiles = [tile_count(len(block.weight)) for block in blocks]
    sites = [len(block.fixed) for block in blocks]
    first_tile, first_site = offsets(tiles), offsets(sites)

    def by_point(values: list[Array]) -> Array:
        joined = np.zeros(first_tile[-1] * TILE)
        for first, own in zip(first_tile * TILE, values, strict=False):
            joined[first : first + len(own)] = own
        return joined

    def by_entry(values: list[Array]) -> Array:
        return values[0] if len(values) == 1 else np.concatenate(values)

    site = by_entry([block.entry_site for block in blocks])
    gap = by_entry([block.entry_gap for block in blocks])
    global_site = by_entry([b.entry_site + first_site[k] for k, b in enumerate(blocks)])
    global_tile = by_entry([b.entry_tile + first_tile[k] for k, b in enumerate(blocks)])
    # Floats that are not negative sort as their bits do.
    links = np.argsort(global_tile << 32 | gap.view(np.int32), kind="stable")
    weight = by_point([block.weight for block in blocks])
    distance = aligned_empty(len(gap) * TILE).reshape(-1, TILE)
    np.concatenate([piece for block in blocks for piece in block.distance], out=distance)
    return Layout(
        models=np.array([first_tile[:-1], tiles, first_site[:-1], sites], np.int32).T.copy(),
        weight=float32_below(weight),
        exact_weight=weight,
        transport=float32_below(by_point([block.transport for block in blocks])),
        unserved=by_point([np.full(len(b.weight), np.inf) for b in blocks]).astype(np.float32),
        fixed=np.concatenate([block.fixed for block in blocks]).astype(np.float32),
        site_start=offsets(np.bincount(global_site, minlength=first_site[-1])).astype(np.int32),
        entry_tile=np.pad(by_entry([b.entry_tile for b in blocks]).astype(np.int32), (0, TILE)),
        entry_gap=np.pad(gap, (0, TILE)),
        distance=distance,
        tile_start=offsets(np.bincount(global_tile, minlength=first_tile[-1])).astype(np.int32),
        link_site=site[links].astype(np.int32),
        link_entry=links.astype(np.int32),
        link_gap=gap[links],
    )
