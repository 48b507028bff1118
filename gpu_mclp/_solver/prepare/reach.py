"""Which points each site covers at each radius, with equal points merged."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from ..._base.arrays import spread
from ..._base.limits import check_pairs
from ..._base.sets import Sets, pair_keys
from ..._base.types import Array, Pulse, widened
from ..._model.data import ProblemData
from ..._model.metric import Reached

_SAMPLED_ABOVE_PAIRS = 1e8


@dataclass(frozen=True)
class Reach:
    """Points that have the same sites are one. Those with no demand or no site are left out.

    Under a floor, points are merged only within a district.
    """

    covers: Sets
    """For each site, its merged points."""
    weight: Array
    demand: Array
    district: Array
    """Of each merged point. All 0 where there is no floor."""


def find_reach(
    data: ProblemData, sites: Array, point_order: Array, weight: Array, radii: Array, pulse: Pulse
) -> list[Reach]:
    """Merged points keep `point_order`. Radii with the same pairs share one object.

    It holds for plans that have all the sites that are always open, and close no more existing ones
    than they may. No others count.
    """
    if data.network:  # for all points, so that later radii and the page have these routes too
        data.network.route(data.extent(float(radii[-1])), data.open_anyway, lambda _: pulse(0))
    district = data.locality.point_district if data.has_floors else None
    is_settled, holders = _settled(data, sites, float(radii[0]))
    if not is_settled.any() or is_settled.all():
        return _reach(data, sites, point_order, weight, district, radii, pulse)
    rest, new_number = np.flatnonzero(~is_settled), np.cumsum(~is_settled) - 1
    order = new_number[point_order[~is_settled[point_order]]]
    of_rest = None if district is None else district[rest]
    found = _reach(data.with_points(rest), sites, order, weight[rest], of_rest, radii, pulse)
    settled = _as_one(data, is_settled, district, holders, len(sites))
    whole = {id(own): own for own in found}
    whole = {key: _joined(own, settled) for key, own in whole.items()}
    return [whole[id(own)] for own in found]


def _settled(data: ProblemData, sites: Array, radius: float) -> tuple[Array, Array]:
    """The points that every plan covers, where it pays to find them: their pairs are most pairs.

    Also some positions in `sites`, of which every plan has one.
    """
    limit, has_demand = min(widened(radius), 1e300), data.units.weight > 0
    if data.network is not None and data.policy.move:
        existing = np.flatnonzero(data.exists[sites])
        times = np.zeros(len(has_demand), np.int64)
        for block in data.metric.reached(sites[existing], np.array([limit])):
            times += np.bincount(block.point, minlength=len(times))
        return (times > data.policy.move) & has_demand, existing[: data.policy.move + 1]
    if data.network is None or data.capacity is not None or not data.always_open.any():
        return np.zeros(len(data.demand), bool), sites[:0]
    distance = data.nearest(np.flatnonzero(data.always_open), radius)[1]
    return (distance <= limit) & has_demand, np.flatnonzero(data.always_open[sites])[:1]


def _as_one(
    data: ProblemData, is_settled: Array, district: Array | None, holders: Array, sites: int
) -> Reach:
    """One point for each district's settled ones, which these sites cover."""
    group = (
        np.zeros(np.count_nonzero(is_settled), int) if district is None else district[is_settled]
    )
    sums = [np.bincount(group, amount[is_settled]) for amount in (data.units.weight, data.demand)]
    districts = np.flatnonzero(sums[0])
    points = np.tile(np.arange(len(districts)), len(holders))
    covers = Sets.from_pairs(holders.repeat(len(districts)), points, (sites, len(districts)))
    return Reach(covers, sums[0][districts], sums[1][districts], districts)


def _joined(first: Reach, second: Reach) -> Reach:
    by_point = ("weight", "demand", "district")
    return Reach(
        Sets.side_by_side([first.covers, second.covers]),
        *(np.append(getattr(first, name), getattr(second, name)) for name in by_point),
    )


def _reach(
    data: ProblemData,
    sites: Array,
    point_order: Array,
    weight: Array,
    district: Array | None,
    radii: Array,
    pulse: Pulse,
) -> list[Reach]:
    limits = widened(radii)
    _check_size(data, limits)
    blocks, done = [], 0
    for block in data.metric.reached_beside(data.open_anyway, sites, limits):
        blocks.append(_by_level(block, weight, len(radii)))
        done += block.sites
        pulse(0.5 * done / len(sites))
    pairs = sum(ends for _, ends in blocks)
    found: list[Reach] = []
    for level, new_pairs in enumerate(np.diff(pairs, prepend=-1)):
        within = [(b.sites, b.site[: ends[level]], b.point[: ends[level]]) for b, ends in blocks]
        found.append(
            _merged(within, point_order, weight, data.demand, district) if new_pairs else found[-1]
        )
        pulse(0.5 + 0.5 * (level + 1) / len(radii))
    return found


def _by_level(block: Reached, weight: Array, radii: int) -> tuple[Reached, Array]:
    """Sorted so that each radius's pairs come first, and where those end."""
    level = np.where(weight.take(block.point) > 0, block.level, np.uint16(radii))
    ends = np.bincount(level, minlength=radii)[:radii].cumsum()
    is_sorted = ends[0] == len(level)
    order = slice(None) if is_sorted else np.argsort(level, kind="stable")[: ends[-1]]
    return Reached(block.sites, block.site[order], block.point[order], level[:0].copy()), ends


def _check_size(data: ProblemData, limits: Array) -> None:
    sites = data.usable_sites
    if len(sites) * len(data.demand) * len(limits) < _SAMPLED_ABOVE_PAIRS:
        return
    sample = sites[spread(len(sites), 8)]
    pairs = sum(
        np.bincount(block.level, minlength=len(limits)).cumsum()
        for block in data.metric.reached_beside(data.open_anyway, sample, limits)
    ) * (len(sites) / len(sample))
    # Discs cut a plane into fewer than sites² cells, which caps what is left after merging.
    is_discs = data.is_straight and data.policy.point_reach is None
    merged = np.minimum(pairs, float(len(sites)) ** 3 if is_discs else np.inf).sum()
    largest = float(np.max(pairs))
    bytes_each = 6 + 24 * merged / max(largest, 1)
    check_pairs(largest, bytes_each, "Use fewer or smaller radii, or fewer sites.")


def _merged(
    blocks: list[tuple[int, Array, Array]],
    order: Array,
    weight: Array,
    demand: Array,
    district: Array | None,
) -> Reach:
    """Groups points by a hash of their sites, and checks that no two sets of sites collided."""
    for seed in count():
        random, hashes = np.random.default_rng(seed), np.zeros(len(weight), np.uint64)
        reached = np.zeros(len(weight), bool)
        for sites, site, point in blocks:
            np.add.at(hashes, point, _salts(random, sites).take(site))
            reached[point] = True
        points = order[reached[order]]
        keys: Array = hashes[points]
        if district is not None:  # by rank, so that two districts cannot collide
            keys = (
                np.unique(keys, return_inverse=True)[1] * (int(district.max()) + 1)
                + district[points]
            )
        _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
        merged = np.zeros(len(weight), np.int32)
        merged[points] = kind = np.argsort(np.argsort(first))[kind]
        group_size = np.bincount(kind)
        pieces = [
            _whole_groups(n, site, merged.take(point), group_size) for n, site, point in blocks
        ]
        if all(piece is not None for piece in pieces):
            break
    sums = (np.bincount(kind, amount[points]).astype(float) for amount in (weight, demand))
    covers = Sets.stacked([piece for piece in pieces if piece is not None])
    districts = (
        np.zeros(len(first), np.int8) if district is None else district[points[np.sort(first)]]
    )
    return Reach(covers, next(sums), next(sums), districts)


def _salts(random: np.random.Generator, sites: int) -> Array:
    return random.integers(1 << 63, size=sites, dtype=np.uint64)


def _whole_groups(sites: int, site: Array, group: Array, group_size: Array) -> Sets | None:
    """The groups of each site, or None if a site covers only part of one."""
    keys, bits = pair_keys(site, group, (sites, len(group_size)))
    ends = np.flatnonzero(np.append(keys[1:] != keys[:-1], len(keys) > 0))
    keys = keys[ends]
    members = (keys & ((1 << bits) - 1)).astype(np.int32)
    if not np.array_equal(group_size[members].cumsum(), ends + 1):
        return None
    return Sets(np.searchsorted(keys >> bits, np.arange(sites + 1)), members, len(group_size))
