"""Cuts from odd sets of points. They hold for every plan, so all budgets and nodes share them.

For k points, k odd, of which site j covers n_j, and z_i = 1 if point i is not covered:

    Σ ⌈n_j / 2⌉ x_j + Σ z_i ≥ (k + 1) / 2
"""

import numpy as np

from ....._base.arrays import offsets
from ....._base.sets import Sets
from ....._base.types import Array

_CRUMB = 0.015
_LEAST_VIOLATION = 0.02
_BLOCK = 64
_SEEDS_A_CUT = 3
# Partners tried for each point, of which the best is kept on beyond three; and the largest set.
_QUICK, _THOROUGH = (4, 7), (12, 11)
_FEW_POINTS = 400  # up to which the search is thorough
_MOST_RIVALS = 320
_IDLE_ROUNDS = 2


def cut_rows(covered_by: Sets, points: Sets) -> Sets:
    """Each cut's sites, listed ⌈n_j / 2⌉ times, and then its points, numbered after the sites."""
    sites = covered_by.take(points.members)
    shape = len(points), covered_by.width
    every = Sets.from_pairs(points.owners().repeat(sites.sizes), sites.members, shape)
    place = np.arange(len(every.members))
    starts_run = np.append(True, every.members[1:] != every.members[:-1])[: len(place)]
    starts_run[every.starts[:-1][every.sizes > 0]] = True
    stays = np.flatnonzero((place - np.maximum.accumulate(place * starts_run)) % 2 == 0)
    halved = Sets(np.searchsorted(stays, every.starts), every.members[stays], shape[1])
    return Sets.side_by_side([halved, points])


class CutPool:
    def __init__(self, covered_by: Sets) -> None:
        self._covered_by = covered_by
        self.rows = Sets.empty(0, covered_by.width + len(covered_by))
        self.need, self.ids = np.zeros(0), np.zeros(0, np.int64)
        """`ids` ascend, and are never used again."""
        self._idle, self._keys, self._next_id = np.zeros(0, np.int64), np.zeros(0, np.uint64), 0
        self._salts = np.random.default_rng(0).integers(
            1 << 63, size=len(covered_by), dtype=np.uint64
        )

    def __len__(self) -> int:
        return len(self.ids)

    def add(self, points: Sets, plan: Array) -> None:
        """Takes the new cuts that `plan`, which is x and then z, violates."""
        keys, first = np.unique(points.sums(self._salts), return_index=True)
        points = points.take(np.sort(first[~np.isin(keys, self._keys)]))
        rows, need = cut_rows(self._covered_by, points), (points.sizes + 1) // 2
        if len(new := np.flatnonzero(rows.sums(plan) < need - _LEAST_VIOLATION)):
            self.rows = Sets.stacked([self.rows, rows.take(new)])
            self.need = np.append(self.need, need[new])
            self.ids = np.append(self.ids, self._next_id + np.arange(len(new)))
            self._idle = np.append(self._idle, np.zeros(len(new), np.int64))
            self._keys = np.append(self._keys, points.sums(self._salts)[new])
            self._next_id += len(new)

    def age(self, priced: Array, patience: int) -> None:
        """Drops cuts that have had no price for a while. `priced` are ids."""
        self._idle = np.where(np.isin(self.ids, priced), 0, self._idle + 1)
        kept = np.flatnonzero(self._idle < _IDLE_ROUNDS * patience)
        if len(kept) < 0.8 * len(self):
            self.rows, self.need, self.ids = self.rows.take(kept), self.need[kept], self.ids[kept]
            self._idle, self._keys = self._idle[kept], self._keys[kept]


def violated_sets(
    covers: Sets, x: Array, z: Array, surplus: Array, most: int, random: np.random.Generator
) -> Sets:
    """Up to `most` odd sets of points whose cuts this fractional plan violates.

    A cut is violated by half of what is left of 1 after the set's surplus cover, its z, and the x
    of the sites that cover an odd number of it. So a set grows by the point that leaves least.
    """
    # Crumbs of x are gathered on neighbouring sites, which leaves far fewer to look at.
    crumbs = np.where(x < _CRUMB, x, 0).cumsum() / _CRUMB
    x = np.where(x < _CRUMB, _CRUMB * np.diff(np.floor(crumbs + random.random()), prepend=0), x)
    support = np.flatnonzero(x)
    holders, burden = covers.take(support).transposed(), surplus + z
    salts = random.integers(1 << 63, size=len(support), dtype=np.uint64)
    usable = np.flatnonzero((burden < 0.9) & (holders.sizes > 1))
    usable = usable[np.argsort(burden[usable] + 0.02 * random.random(len(usable)), kind="stable")]
    # Points with the same fractional sites are alike here, so one stands for all.
    usable = np.sort(usable[np.unique(holders.take(usable).sums(salts), return_index=True)[1]])
    if len(usable) < 3:
        return Sets.empty(0, covers.width)
    holders, x, burden = holders.take(usable), x[support].astype(np.float32), burden[usable]
    effort = _THOROUGH if len(usable) <= _FEW_POINTS else _QUICK
    sharing, found = holders.transposed(), []
    all_seeds = np.sort(random.permutation(len(usable))[: _SEEDS_A_CUT * most])
    for seeds in np.array_split(all_seeds, -(-len(all_seeds) // _BLOCK)):
        is_near = np.zeros(len(usable), bool)
        is_near[sharing.members_of(np.unique(holders.members_of(seeds)))] = True
        near = np.flatnonzero(is_near)
        if len(near) > _MOST_RIVALS:
            tightest = np.argsort(burden[near] + 0.1 * random.random(len(near)))[:_MOST_RIVALS]
            near = np.union1d(seeds, near[tightest])
        sites, matrix = holders.take(near).dense()
        own = burden[near].astype(np.float32)
        sets, left = _grow(matrix, x[sites], own, np.searchsorted(near, seeds), *effort, random)
        found.append((np.where(sets < 0, -1, usable[near[sets]]), left))
    sets, left = (np.concatenate(column) for column in zip(*found, strict=True))
    best = np.argsort(left, kind="stable")[:most]
    sets = np.sort(sets[np.sort(best[left[best] < 1 - 2 * _LEAST_VIOLATION])], axis=1)
    return Sets(offsets((sets >= 0).sum(axis=1)), sets[sets >= 0].astype(np.int32), covers.width)


def _grow(
    matrix: Array,
    x: Array,
    burden: Array,
    seeds: Array,
    partners: int,
    longest: int,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """The best odd set from each seed, padded with -1, and what it leaves."""
    weighted = (matrix * x).T
    alone = burden + weighted.sum(axis=0)
    weighted *= -2

    def left_with_each(odd: Array, sets: Array) -> Array:
        left = odd @ weighted
        left += alone
        left[np.arange(len(sets))[:, None], sets] = np.inf
        return left

    partners = min(partners, len(matrix) - 1)
    pair = left_with_each(matrix[seeds], seeds[:, None])
    # A good partner shares about half of the seed's sites: one that shares all adds nothing.
    merit = np.abs(pair - burden) + 2 * burden + 0.4 * random.random(pair.shape, np.float32)
    second = np.argpartition(merit, partners - 1, axis=1)[:, :partners]
    sets = np.column_stack([seeds.repeat(partners), second.ravel()])
    odd = np.abs(matrix[sets[:, 0]] - matrix[sets[:, 1]])
    best_sets, best_left = np.full((len(seeds), longest), -1), np.full(len(seeds), np.inf)
    for size in range(3, min(longest, len(matrix)) + 1):
        sets = np.column_stack([sets, left_with_each(odd, sets).argmin(axis=1)])
        odd = np.abs(odd - matrix[sets[:, -1]])
        if size % 2:
            left = (odd @ x + burden[sets].sum(axis=1)).reshape(len(seeds), -1)
            best = left.argmin(axis=1) + left.shape[1] * np.arange(len(seeds))
            sets, odd, left = sets[best], odd[best], left.ravel()[best]
            better = left + 0.05 * (size - 3) < best_left
            best_sets[better, :size], best_left[better] = sets[better], left[better]
    return best_sets, best_left
