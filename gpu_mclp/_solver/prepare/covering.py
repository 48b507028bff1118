"""With no transport cost only covering sets matter: merge equal points, drop dominated sites."""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import offsets, ranges, spread
from ..._base.limits import check_pairs
from ..._base.types import Array, widened
from ..._model.data import ProblemData

_DOMINANCE_WORK = 3e8
_SAMPLED_ABOVE_PAIRS = 1e8


@dataclass(frozen=True)
class Covering:
    """Which merged points each usable site covers at one radius."""

    starts: Array
    members: Array
    weight: Array
    demand: Array
    example: Array
    """One original point for each merged point."""

    def members_of(self, sites: Array) -> Array:
        return self.members[ranges(self.starts[sites], self.starts[sites + 1] - self.starts[sites])]


def find_coverings(data: ProblemData, weight: Array, radii: Array) -> list[Covering]:
    limits = widened(radii)
    _check_size(data, limits)
    reached, ends = [], []
    for points, distances in data.metric.within(data.usable_sites, limits[-1]):
        level = np.searchsorted(limits, distances).astype(np.uint16)
        level[weight[points] == 0] = len(limits)
        # Sorted by level, the points within each radius are a prefix.
        count = np.cumsum(np.bincount(level, minlength=len(limits)))
        reached.append(points[np.argsort(level, kind="stable")].astype(np.int32))
        ends.append(count)
    return [
        _merge([p[: end[k]] for p, end in zip(reached, ends, strict=True)], weight, data.demand)
        for k in range(len(radii))
    ]


def _check_size(data: ProblemData, limits: Array) -> None:
    sites = data.usable_sites
    if len(sites) * len(data.demand) * len(limits) < _SAMPLED_ABOVE_PAIRS:
        return
    sample = sites[spread(len(sites), 8)]
    pairs = sum(
        np.searchsorted(np.sort(row[row <= limits[-1]]), limits, side="right")
        for _, block in data.metric.blocks(sample)
        for row in block
    ) * (len(sites) / len(sample))
    # Discs cut a plane into fewer than sites² cells, which caps what is left after merging.
    merged = np.minimum(pairs, float(len(sites)) ** 3 if data.table is None else np.inf).sum()
    count = float(np.max(pairs))
    bytes_each = 4 + 24 * merged / max(count, 1)
    check_pairs(count, bytes_each, "Use fewer or smaller radii, or fewer sites.")


def _merge(reached: list[Array], weight: Array, demand: Array) -> Covering:
    label = np.zeros(len(weight), np.int64)  # 0: covered by no site
    next_label = 1
    for first in range(0, len(reached), 24):
        chunk = reached[first : first + 24]
        bits = np.repeat(2.0 ** np.arange(len(chunk)), [len(points) for points in chunk])
        pattern = np.bincount(np.concatenate(chunk), bits).astype(np.int64)
        touched = np.flatnonzero(pattern)
        kinds, kind = np.unique(label[touched] << 24 | pattern[touched], return_inverse=True)
        label[touched] = next_label + kind
        next_label += len(kinds)
    covered = np.flatnonzero(label)
    _, first_seen, merged = np.unique(label[covered], return_index=True, return_inverse=True)
    stands_for = np.full(len(weight), -1, np.int32)
    stands_for[covered[first_seen]] = np.arange(len(first_seen))
    members = [(own := stands_for[points])[own >= 0] for points in reached]
    return Covering(
        starts=offsets([len(own) for own in members]),
        members=np.concatenate(members),
        weight=np.bincount(merged, weight[covered]).astype(float),
        demand=np.bincount(merged, demand[covered]).astype(float),
        example=covered[first_seen],
    )


def undominated(covering: Covering, fixed: Array, required: Array) -> Array:
    """The sites worth opening: no other covers the same points, or more, as cheaply."""
    sizes = np.diff(covering.starts)
    useful = np.flatnonzero(sizes > 0)
    keep = sizes > 0
    if len(covering.members) * (len(useful) / 64) <= _DOMINANCE_WORK:
        extra_cost = np.where(required, -1.0, fixed)
        # A site can only be dominated by one before it in this order, so equals spare one.
        order = useful[np.lexsort((-sizes[useful], extra_cost[useful]))]
        rank = np.zeros(len(sizes), np.int64)
        rank[order] = np.arange(len(order))
        for first in range(0, len(order), 64):
            rivals = order[first : first + 64]
            word = np.zeros(len(covering.weight), np.uint64)
            bits = np.uint64(1) << np.arange(len(rivals), dtype=np.uint64)
            np.bitwise_or.at(word, covering.members_of(rivals), np.repeat(bits, sizes[rivals]))
            supersets = np.bitwise_and.reduceat(word[covering.members], covering.starts[useful])
            earlier = np.concatenate([np.zeros(1, np.uint64), np.bitwise_or.accumulate(bits)])
            supersets &= earlier[np.clip(rank[useful] - first, 0, len(rivals))]
            keep[useful[supersets != 0]] = False
    return np.flatnonzero(keep | required)
