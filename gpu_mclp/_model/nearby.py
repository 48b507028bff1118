"""The sites near each tile of points, found without looking at every pair."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._base.limits import check_pairs, usable_cores
from .._base.types import Array, Pulse
from .metric import CoordinateMetric, Metric, spatial_index
from .network import Network

PAIR_BYTES = 14
"""What a stored pair takes in the end: its distance in both precisions, and a share of indices."""
_ADVICE = "Use fewer sites, merge nearby points, or drop the transport cost."
_BLOCK_ENTRIES = 1 << 12
_BLOCK_TILES = 2048


class Nearby(NamedTuple):
    """Entries, each of one site and one tile, site by site and with the nearest tiles first."""

    site: Array
    """(entries,): a position in the sites that were asked for."""
    tile: Array
    distance: Array
    """(entries, tile size), exactly as the metric gives it. Infinite for a pair left out."""
    beyond: Array
    """(tiles, tile size): no site that was left out is nearer. Infinite if none can serve."""


def find_nearby(metric: Metric, sites: Array, tiles: Array, horizon: Array, pulse: Pulse) -> Nearby:
    """At least the pairs within each tile's horizon.

    `tiles` has a row of points for each tile. Only the last row may repeat a point, at its end.
    """
    if isinstance(metric, CoordinateMetric):
        return _by_index(metric, sites, tiles, horizon, pulse)
    place = np.full(metric.n_points, -1)
    place[tiles.ravel()[::-1]] = np.arange(tiles.size)[::-1]
    horizons = np.where(place >= 0, horizon[place // tiles.shape[1]], -1.0)
    if isinstance(metric, Network):
        blocks, possible = metric.within_horizons(sites, horizons), metric.sites_in_reach(sites)
    else:
        blocks, possible = metric.within(sites, np.inf), None
    return _from_pairs(blocks, len(sites), tiles, place, horizons, possible, pulse)


def _by_index(
    metric: CoordinateMetric, sites: Array, tiles: Array, horizon: Array, pulse: Pulse
) -> Nearby:
    """Takes the sites in a ball around each tile. The triangle inequality bounds the others."""
    points, places = metric.positions
    centre = np.column_stack([axis[tiles].mean(axis=1) for axis in points])
    offset = np.sqrt(
        sum((axis[tiles] - own[:, None]) ** 2 for axis, own in zip(points, centre.T, strict=True))
    )
    ball = np.minimum(metric.as_line(horizon) + offset.max(axis=1), 1e150)
    index, found = spatial_index(places[:, sites]), []
    for first in range(0, len(tiles), _BLOCK_TILES):
        own = slice(first, first + _BLOCK_TILES)
        lists = index.query_ball_point(centre[own], ball[own], return_sorted=False)
        found.append((list(map(len, lists)), np.fromiter(chain.from_iterable(lists), np.int32)))
        pulse(0.2 * first / len(tiles))
    counts, site = map(np.concatenate, zip(*found, strict=True))
    check_pairs(len(site) * tiles.shape[1], PAIR_BYTES, _ADVICE)
    tile = np.arange(len(tiles), dtype=np.int32).repeat(counts)
    apart = sum(
        (axis[sites][site] - own[tile]) ** 2 for axis, own in zip(places, centre.T, strict=True)
    )
    order = np.argsort(site.astype(np.int64) << 32 | np.float32(apart).view(np.int32))
    site, tile, distance = site[order], tile[order], np.empty((len(site), tiles.shape[1]))

    def measure(first: int) -> None:
        own = slice(first, first + _BLOCK_ENTRIES)
        distance[own] = metric.between(sites[site[own], None], tiles[tile[own]])

    with ThreadPoolExecutor(usable_cores()) as pool:
        starts = range(0, len(site), _BLOCK_ENTRIES)
        for first, _ in zip(starts, pool.map(measure, starts), strict=True):
            pulse(0.3 + 0.7 * first / len(site))
    beyond = metric.at_least(ball[:, None] * (1 - 1e-12) - offset * (1 + 1e-12))
    return Nearby(site, tile, distance, np.where(counts[:, None] < len(sites), beyond, np.inf))


def _from_pairs(
    blocks: Iterator[tuple[int, Array, Array, Array]],
    n_sites: int,
    tiles: Array,
    place: Array,
    horizons: Array,
    possible: Array | None,
    pulse: Pulse,
) -> Nearby:
    """From blocks as `Metric.within` gives them.

    `place` is each point's position in the flattened tiles. If the blocks leave out pairs,
    `possible` counts the sites that might serve each point.
    """
    size, first, stored, pieces = tiles.shape[1], 0, 0, []
    listed, beyond = np.zeros(len(place), np.int64), np.full(len(place), np.inf)
    for count, site, point, distance in blocks:
        is_near = distance <= horizons[point]
        np.minimum.at(beyond, point[~is_near], distance[~is_near])
        site, point, distance = site[is_near], point[is_near], distance[is_near]
        np.add.at(listed, point, 1)
        tile, lane = np.divmod(place[point], size)
        keys, entry = np.unique(site.astype(np.int64) * len(tiles) + tile, return_inverse=True)
        rows = np.full((len(keys), size), np.inf)
        rows[entry, lane] = distance
        site, tile = np.divmod(keys, len(tiles))
        order = np.lexsort((rows.min(axis=1), site))
        pieces.append((first + site[order], tile[order], rows[order]))
        first, stored = first + count, stored + rows.size
        check_pairs(stored, PAIR_BYTES, _ADVICE)
        pulse(first / n_sites)
    if possible is not None:
        beyond = np.where(listed < possible, horizons, np.inf)
    site, tile, distance = map(np.concatenate, zip(*pieces, strict=True))
    return Nearby(site.astype(np.int32), tile.astype(np.int32), distance, beyond[tiles])
